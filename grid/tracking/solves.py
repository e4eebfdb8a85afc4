"""The MLflow runs of a grid's solves, and the record that each can give back."""

import json
from typing import Any

from grid.config.plan import Cell, Plan, Study
from grid.labels import cell_label, run_name
from grid.store.entries import Entry
from grid.store.progress import RunningSolve
from grid.store.record import Detail, Record, parameters_text
from grid.tracking.spec import FAILED, FINISHED, RUNNING, RunSpec

SOLUTION = "solution.json"
EARLIER = "earlier_solution.json"  # of a cell that is being solved again
KEEPS = "lmps.keeps"  # the tag of a run that has that file
UNIVERSE = "lmps.universe"  # the tag with the digest of a solve's universe
TOP = "grid"  # the top run's key
_SOLVE_METRICS = (
    "objective",
    "bound",
    "gap",
    "seconds",
    "f_p",
    "f_limit",
    "risk_value",
    "threads",
    "assets",
)


def top_run(plan: Plan) -> RunSpec:
    return RunSpec(key=TOP, kind="grid", name=plan.config.name, status=RUNNING)


def solve_revision(entry: Entry, record: Record) -> str:
    if entry.anchors_proven is False:
        return f"{record.revision}-unproven-anchors"
    return record.revision


def outcome_tags(entry: Entry) -> dict[str, str]:
    """The UI shows a metric with all its digits, so the gap is also a tag."""
    tags = {"outcome": entry.outcome}
    if entry.record and entry.record.gap is not None:
        tags["Gap"] = f"{entry.record.gap:.2%}"
    return tags


def solve_run(
    plan: Plan, entry: Entry, record: Record, detail: Detail, live_seconds: float = 0.0
) -> RunSpec:
    """`live_seconds` is how far its progress was logged while it ran, by the driver's clock."""
    cell = entry.cell
    metrics = [(name, getattr(record, name), 0) for name in _SOLVE_METRICS]
    metrics += [(f"seconds_{phase}", spent, 0) for phase, spent in detail["timings"].items()]
    metrics.append(("nodes", detail["nodes"], 0))
    for seconds, objective, bound in detail["trace"]:
        step = round(1000 * seconds)
        metrics += [("progress/incumbent", objective, step), ("progress/bound", bound, step)]
    # The UI shows the point with the highest step, which must be the final one.
    last_step = round(1000 * max(record.seconds, live_seconds)) + 1
    final = {"incumbent": record.objective, "bound": record.bound, "gap": record.gap}
    metrics += [(f"progress/{name}", value, last_step) for name, value in final.items()]
    outcome = {name: getattr(record, name) for name in ("status", "warm_start", "reason")}
    versions = {f"version.{name}": number for name, number in detail["versions"].items()}
    artifacts = {SOLUTION: _solution(entry, record, detail)}
    if "log" in detail:
        artifacts["solve.log"] = detail["log"]
    return RunSpec(
        **_identity(plan, cell, record.time_limit, record.tolerance, record.scip),
        revision=solve_revision(entry, record),
        tags=outcome
        | outcome_tags(entry)
        | versions
        | {UNIVERSE: cell.study.universes.get(cell.window)}
        | {"anchors_proven": entry.anchors_proven, "period": detail["period"]}
        | {name: detail[name] for name in detail.keys() & {"host"}},
        metrics=metrics,
        artifacts=artifacts,
        times=(record.finished - record.seconds, record.finished),
        status=FAILED if record.status == "failed" else FINISHED,
    )


def running_run(
    plan: Plan, cell: Cell, solve: RunningSolve, earlier: tuple[Record, Detail] | None
) -> RunSpec:
    """It takes the place of the cell's earlier run, so it keeps what that could give back."""
    solver = plan.config.solver
    step = round(1000 * solve.seconds)
    figures = {"incumbent": solve.objective, "bound": solve.bound, "gap": solve.gap}
    tags = {"status": "running", "outcome": "running"}
    kept = {}
    if earlier:
        record, detail = earlier
        kept[EARLIER] = _solution(Entry(cell, record, None), record, detail)
        tags[KEEPS] = EARLIER
    return RunSpec(
        **_identity(plan, cell, solver.time_limit, solver.tolerance, parameters_text(solver.scip)),
        revision=f"running-{solve.began}",
        tags=tags,
        metrics=[(f"progress/{name}", value, step) for name, value in figures.items()],
        artifacts=kept,
        times=(solve.began, solve.began + solve.seconds),
        status=RUNNING,
    )


def _identity(
    plan: Plan, cell: Cell, time_limit: float, tolerance: float, scip: str
) -> dict[str, Any]:
    """What a solve's run has from its start."""
    limits = {"time_limit": float(time_limit), "tolerance": float(tolerance)}
    limits |= {f"scip/{name}": value for name, value in json.loads(scip).items()}
    params = cell.coordinates | settings_of(plan, cell.study) | limits
    params.pop("cost", None)  # the solve serves every variant of it
    return {
        "key": cell.key,
        "kind": "solve",
        "name": run_name(plan, cell.study, f"{cell_label(cell)} w={cell.window}"),
        "parent": parent_of(plan, cell),
        "params": params,
    }


def _solution(entry: Entry, record: Record, detail: Detail) -> str:
    content = entry.row() | {
        name: json.loads(getattr(record, name)) for name in ("weights", "dropped")
    }
    content |= {
        "clusters": detail["clusters"],
        "record": record.to_dict(),
        "detail": detail | {"clusters": None},
    }
    return json.dumps(content, ensure_ascii=False)


def restore_record(solution: dict[str, Any]) -> tuple[Record, Detail]:
    detail = solution["detail"] | {"clusters": solution["clusters"]}
    return Record.from_dict(solution["record"]), detail


def parent_of(plan: Plan, cell: Cell) -> RunSpec:
    study = cell.study
    p = cell.p
    name = "Benchmark solves" if p is None else f"p={p} solves"
    return RunSpec(
        key=f"solves/{study.key}/{p}",
        kind="solves",
        name=run_name(plan, study, name),
        parent=top_run(plan),
        params=study.coordinates | {"p": p},
    )


def settings_of(plan: Plan, study: Study) -> dict[str, Any]:
    given = {
        name: value
        for name, value in plan.shared_settings(study).items()
        if value not in (None, [], {}) and value is not False
    }
    varied = {key: study.coordinates[key] for key in study.variant}
    varied |= {key: "none" for key, value in varied.items() if value is None}
    return given | varied | {"data_fingerprint": study.data}
