"""An MLflow run as plain data. No MLflow is needed to describe one."""

import time
from dataclasses import dataclass, field
from math import isfinite
from typing import Any, NamedTuple

from grid.config.plan import FORMAT

LONGEST_VALUE = 4000  # of a tag or a parameter
RUNNING = "RUNNING"
FINISHED = "FINISHED"
FAILED = "FAILED"
KILLED = "KILLED"
STOP_SECONDS = 8.0  # that the tracking process has after a stop
Point = tuple[str, float, int, int]  # a metric's name, value, timestamp and step


class Input(NamedTuple):
    """A dataset, in the order of the columns in which MLflow keeps one."""

    name: str
    digest: str
    source_type: str
    source: str
    schema: str | None
    profile: str


INPUT_TAG = "mlflow.data.context", "backtest"


@dataclass(kw_only=True)
class RunSpec:
    """A run is known by its key. A new revision takes the place of the old run."""

    key: str
    kind: str
    name: str
    revision: str = "0"
    parent: "RunSpec | None" = None
    params: dict[str, Any] = field(default_factory=dict)
    tags: dict[str, Any] = field(default_factory=dict)
    metrics: list[tuple[str, Any, int]] = field(default_factory=list)  # name, value, step
    artifacts: dict[str, str] = field(default_factory=dict)
    times: tuple[float, float] = field(default_factory=lambda: (time.time(),) * 2)
    status: str = FINISHED

    def __post_init__(self) -> None:
        self.name = self.name[:250]
        self.metrics = [m for m in self.metrics if m[1] is not None and isfinite(m[1])]
        self.params = {name: as_text(value) for name, value in self.params.items()}
        own = {"kind": self.kind, "lmps.key": self.key, "lmps.revision": self.revision}
        self.tags = {k: as_text(v) for k, v in (self.tags | own | {"lmps.format": FORMAT}).items()}

    @property
    def milliseconds(self) -> tuple[int, int]:
        return int(1000 * self.times[0]), int(1000 * self.times[1])

    def points(self) -> list[Point]:
        """The metrics by rising step, with one value for each name and step."""
        started, ended = self.milliseconds
        values = {(step, name): float(value) for name, value, step in self.metrics}
        points = []
        for (step, name), value in sorted(values.items()):
            timestamp = started + step if name.startswith("progress/") else ended
            points.append((name, value, timestamp, step))
        return points


class Conclusion(NamedTuple):
    """What is logged once the grid is done. The driver works it out, and hands it over."""

    runs: list[RunSpec]
    inputs: list[tuple[str, Input]]  # with the key of the run that used each
    notes: str
    status: str  # of the top run
    must_check: bool = False  # that the store still has all that it was sent


class Stop(NamedTuple):
    """The driver ends without a conclusion."""

    status: str  # of the top run


def now_in_milliseconds() -> int:
    return int(1000 * time.time())


def as_text(value: Any) -> str:
    text = "" if value is None else str(value)
    return text.lower() if isinstance(value, bool) else text[:LONGEST_VALUE]
