"""What the MLflow runs of a grid contain. No MLflow is needed to describe them."""

import json
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from itertools import groupby
from math import isfinite
from typing import Any

import numpy as np

from grid.config.plan import FORMAT, Plan, Study
from grid.reporting.summary import Strategy, StudySummary
from grid.reporting.tables import describe_cell, label
from grid.store.record import Detail, Record
from grid.store.results import Entry
from lmps.arrays import fingerprint

SOLUTION = "solution.json"
_WEALTH_POINTS = 120
_SOLVE_METRICS = ("objective", "bound", "gap", "seconds", "f_p", "f_limit", "risk_value")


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
    status: str = "FINISHED"

    def __post_init__(self) -> None:
        self.name = self.name[:250]
        self.metrics = [m for m in self.metrics if m[1] is not None and isfinite(m[1])]
        self.params = {name: _text(value) for name, value in self.params.items()}
        own = {"kind": self.kind, "lmps.key": self.key, "lmps.revision": self.revision}
        self.tags = {k: _text(v) for k, v in (self.tags | own | {"lmps.format": FORMAT}).items()}

    @property
    def milliseconds(self) -> tuple[int, int]:
        return int(1000 * self.times[0]), int(1000 * self.times[1])

    def points(self) -> list[tuple[str, float, int, int]]:
        """Each metric's (name, value, timestamp, step), by rising step and once for each."""
        started, ended = self.milliseconds
        values = {(step, name): float(value) for name, value, step in self.metrics}
        return [
            (name, value, started + step if name.startswith("progress/") else ended, step)
            for (step, name), value in sorted(values.items())
        ]


def top_run(plan: Plan) -> RunSpec:
    return RunSpec(key="grid", kind="grid", name=plan.config.name)


def solve_revision(entry: Entry, record: Record) -> str:
    return record.revision + ("-unproven-anchors" if entry.anchors_proven is False else "")


def solve_run(plan: Plan, entry: Entry, record: Record, detail: Detail) -> RunSpec:
    cell = entry.cell
    metrics = [(name, getattr(record, name), 0) for name in _SOLVE_METRICS]
    metrics += [(f"seconds_{phase}", spent, 0) for phase, spent in detail["timings"].items()]
    metrics.append(("nodes", detail["nodes"], 0))
    for seconds, objective, bound in detail["trace"]:
        step = round(1000 * seconds)
        metrics += [("progress/incumbent", objective, step), ("progress/bound", bound, step)]
    content = entry.row() | {
        name: json.loads(getattr(record, name)) for name in ("weights", "dropped")
    }
    content |= {
        "clusters": detail["clusters"],
        "record": asdict(record),
        "detail": detail | {"clusters": None},
    }
    limits = {"time_limit": record.time_limit, "tolerance": record.tolerance}
    limits |= {f"scip/{name}": value for name, value in json.loads(record.scip).items()}
    outcome = {name: getattr(record, name) for name in ("status", "warm_start", "reason")}
    versions = {f"version.{name}": number for name, number in detail["versions"].items()}
    return RunSpec(
        key=cell.key,
        revision=solve_revision(entry, record),
        kind="solve",
        name=describe_cell(plan, cell),
        parent=_folder_run(plan, cell.study, cell.p),
        params=cell.coordinates | _settings(plan, cell.study) | limits,
        tags=outcome
        | versions
        | {"anchors_proven": entry.anchors_proven, "period": detail["period"]},
        metrics=metrics,
        artifacts={SOLUTION: json.dumps(content, indent=1, ensure_ascii=False)}
        | ({"solve.log": detail["log"]} if "log" in detail else {}),
        times=(record.finished - record.seconds, record.finished),
        status="FAILED" if record.status == "failed" else "FINISHED",
    )


def restore_record(solution: dict[str, Any]) -> tuple[Record, Detail]:
    return Record.from_dict(solution["record"]), solution["detail"] | {
        "clusters": solution["clusters"]
    }


def summary_runs(plan: Plan, summary: StudySummary) -> Iterator[RunSpec]:
    """A curve over γ for each p, then a run for each row of the summary."""
    study, config = summary.study, plan.config
    shared = _settings(plan, study) | {"drift": config.drift, "cost": config.cost}
    unified = [s for s in summary.strategies if s.model == "unified"]
    for p, group in groupby(unified, lambda strategy: strategy.p):
        metrics = [
            (f"by_gamma/{name}", strategy.row.get(name), round(100 * (strategy.gamma or 0)))
            for strategy in group
            for name in ("sharpe", "av", "seconds", "gap")
        ]
        params = study.coordinates | {"p": p} | shared
        name = f"{plan.title(study)} p={p} over γ"
        yield _result_run(plan, f"curve/{study.key}/{p}", "curve", name, params, metrics, {})
    for strategy in summary.strategies:
        own = {"model": strategy.model, "p": strategy.p, "gamma": strategy.gamma}
        params = study.coordinates | own | shared
        metrics = [
            (k, v, 0) for k, v in strategy.row.items() if k not in params and k != "complete"
        ]
        yield _result_run(
            plan,
            f"summary/{study.key}/{strategy.p}/{strategy.model}/{strategy.gamma}",
            "summary",
            f"{plan.title(study)} {label(strategy.model, strategy.p, strategy.gamma)}",
            params,
            metrics + _wealth(strategy),
            {"complete": strategy.complete},
        )


def _result_run(
    plan: Plan,
    key: str,
    kind: str,
    name: str,
    params: dict[str, Any],
    metrics: list[tuple[str, Any, int]],
    tags: dict[str, Any],
) -> RunSpec:
    revision = fingerprint(name, params, metrics, tags)
    return RunSpec(
        key=key,
        revision=revision,
        kind=kind,
        name=name,
        parent=top_run(plan),
        params=params,
        metrics=metrics,
        tags=tags,
    )


def _folder_run(plan: Plan, study: Study, p: int | None) -> RunSpec:
    return RunSpec(
        key=f"solves/{study.key}/{p}",
        kind="solves",
        name=f"{plan.title(study)} {'benchmark' if p is None else f'p={p}'} solves",
        parent=top_run(plan),
        params=study.coordinates | {"p": p},
    )


def _settings(plan: Plan, study: Study) -> dict[str, Any]:
    given = {name: value for name, value in plan.shared_settings.items() if value not in (None, [])}
    return given | {"data_fingerprint": study.data}


def _wealth(strategy: Strategy) -> list[tuple[str, Any, int]]:
    wealth = np.cumprod([1.0, *(1 + strategy.track.returns)])
    steps = np.unique(np.linspace(0, len(wealth) - 1, _WEALTH_POINTS).round().astype(int))
    return [("wealth", float(wealth[t]), int(t)) for t in steps] if strategy.complete else []


def _text(value: Any) -> str:
    return ("" if value is None else str(value).lower() if isinstance(value, bool) else str(value))[
        :4000
    ]
