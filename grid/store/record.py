"""One solve as it is stored."""

import json
import platform
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple
from uuid import uuid4

import numpy as np

from grid.config.plan import FORMAT
from grid.text import storable
from lmps import __version__
from lmps.door.basics import Solution, Status, WarmStartData, fingerprint, is_proven
from lmps.errors import InputError
from lmps.settings.solver import Parameter, SolverOptions

if TYPE_CHECKING:  # the tracking process starts faster without pandas and numba
    from lmps.door.backtest import Window
    from lmps.door.modelling import Problem

COLUMNS = (
    "dataset",
    "holding",
    "window",
    "p",
    "model",
    "gamma",
    "status",
    "objective",
    "bound",
    "gap",
    "seconds",
    "f_p",
    "f_limit",
    "weights",
    "risk",
    "beta",
    "distance",
    "risk_value",
    "warm_start",
    "anchors_proven",
    "reason",
    "dropped",
    "raised_turnover_limit",
    "threads",
    "proven",
    "assets",
)
PROOF_COLUMNS = ("certified", "certificate", "uncertified_because")
# The fields that a `Record` and a `Solution` have under the same names
_SHARED = ("objective", "bound", "f_p", "f_limit", "warm_start", "reason")
_LEAST_WEIGHT = 1e-9  # an asset with no more counts as not held
Detail = dict[str, Any]  # the bulky part: clusters, timings, trace, log, versions


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """`weights`, `dropped` and `scip` stay JSON text, which keeps a large grid small in memory."""

    key: str
    status: str
    format: int = FORMAT
    revision: str = field(default_factory=lambda: uuid4().hex)
    finished: float = field(default_factory=time.time)
    time_limit: float = 0.0
    tolerance: float = 1e-4
    scip: str = "{}"
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float = 0.0
    risk_value: float | None = None
    f_p: float | None = None
    f_limit: float | None = None
    weights: str = "{}"
    dropped: str = "{}"
    warm_start: str = "none"
    reason: str = ""
    scope: str = ""
    after: str = ""  # under a turnover limit, a digest of the strategy's earlier portfolios
    raised_turnover_limit: float | None = None  # under relax_turnover, if the config's was too low
    threads: int | None = None  # how many the solve had, which is not known before format 3
    is_cut_off: bool = False  # the user's code was ended at the time limit, without an answer

    def __post_init__(self) -> None:
        if self.reason:  # it may quote anything that the user's code raised
            object.__setattr__(self, "reason", storable(self.reason))

    @property
    def has_portfolio(self) -> bool:
        return self.weights != "{}"

    @property
    def lineage(self) -> str:
        """The `after` of a solve that starts from this one's holdings."""
        return fingerprint(self.after, self.weights)

    def to_dict(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def to_json(self) -> str:
        return json.dumps(self.to_dict())

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Record":
        if stored["format"] > FORMAT:
            raise InputError("A newer lmps stored these results. Upgrade lmps to open them.")
        return cls(**stored)

    @property
    def assets(self) -> int | None:
        """How many it holds, if it has a portfolio."""
        return sum(weight > _LEAST_WEIGHT for weight in json.loads(self.weights).values()) or None

    def row(self, coordinates: dict[str, Any], anchors_proven: bool | None) -> dict[str, Any]:
        row = dict.fromkeys(COLUMNS)
        row.update(zip(_OWN_COLUMNS, _own_cells(self), strict=True))
        row.update(coordinates, anchors_proven=anchors_proven)
        if self.is_cut_off:
            row["weights"] = None
        else:
            row["assets"] = self.assets
        row["proven"] = is_proven(self.status, coordinates["gamma"], anchors_proven)
        return row

    def to_solution(self, assets: tuple[str, ...]) -> Solution:
        """As much of the solution as a later solve builds on."""
        position = {name: j for j, name in enumerate(assets)}
        shared = {name: getattr(self, name) for name in _SHARED}
        members = tuple(position[name] for name in json.loads(self.weights))
        return Solution(
            status=Status(self.status),
            representatives=members,
            loan=WarmStartData(self.scope),
            **shared,
        )


_OWN_COLUMNS = [name for name in COLUMNS if name in Record.__dataclass_fields__]
_own_cells = attrgetter(*_OWN_COLUMNS)


class Proof(NamedTuple):
    """What `lmps certify` made of a record."""

    file: str = ""  # the certificate's path in the result folder, or empty if there is none
    reason: str = ""  # why there is none
    failed: bool = False  # whether there should have been one
    size: int = 0
    data: str = ""  # the file beside it that has its returns and distances
    seconds: float = 0.0
    tolerance: float | None = None  # the tolerance that it proves; before format 3, the record's

    def row(self) -> dict[str, Any]:
        return dict(zip(PROOF_COLUMNS, (bool(self.file), self.file, self.reason), strict=True))


def parameters_text(parameters: Mapping[str, Parameter] | None) -> str:
    return json.dumps(dict(parameters or {}), sort_keys=True)


def to_record(
    key: str,
    solution: Solution,
    window: "Window",
    problem: "Problem | None",
    options: SolverOptions,
) -> tuple[Record, Detail]:
    members = list(solution.representatives)
    weights = solution.weights
    held = {} if weights is None else {window.assets[j]: float(weights[j]) for j in members}
    record = Record(
        key=key,
        status=str(solution.status),
        time_limit=options.time_limit,
        tolerance=options.tolerance,
        scip=parameters_text(options.scip),
        gap=solution.gap,
        seconds=solution.seconds,
        risk_value=solution.risk,
        weights=json.dumps(held, ensure_ascii=False),
        dropped=json.dumps(window.dropped, ensure_ascii=False),
        scope=solution.loan.scope,
        **{name: getattr(solution, name) for name in _SHARED},
    )

    detail: Detail = {
        "clusters": _clusters(members, window, problem),
        "timings": dict(solution.timings),
        "trace": solution.trace,
        "nodes": solution.nodes,
        "period": window.span,
        "versions": versions(),
        "host": platform.node(),
    }
    if solution.log:
        detail["log"] = solution.log
    return record, detail


def _clusters(
    members: list[int], window: "Window", problem: "Problem | None"
) -> dict[str, list[str]]:
    """The assets in each representative's cluster, by name."""
    if problem is None or problem.p is None or not members:
        return {}

    nearest = problem.clusters(members)
    clusters = {}
    for j in members:
        cluster = np.flatnonzero(nearest == j).tolist()
        clusters[window.assets[j]] = [window.assets[i] for i in cluster]
    return clusters


@cache
def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("pyscipopt", "numba", "numpy", "ray")}
    return {"lmps": __version__, "python": platform.python_version(), **packages}
