"""The MLflow runs of a grid's solves, and the record that each can give back."""

import json
from typing import Any

from grid.config.plan import Plan, Study
from grid.labels import cell_label
from grid.store.record import Detail, Record
from grid.store.results import Entry
from grid.tracking.spec import RunSpec

SOLUTION = "solution.json"
TOP = "grid"  # the top run's key
_SOLVE_METRICS = ("objective", "bound", "gap", "seconds", "f_p", "f_limit", "risk_value")


def top_run(plan: Plan) -> RunSpec:
    return RunSpec(key=TOP, kind="grid", name=plan.config.name)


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
        "record": record.to_dict(),
        "detail": detail | {"clusters": None},
    }
    limits = {"time_limit": record.time_limit, "tolerance": record.tolerance}
    limits |= {f"scip/{name}": value for name, value in json.loads(record.scip).items()}
    outcome = {name: getattr(record, name) for name in ("status", "warm_start", "reason")}
    versions = {f"version.{name}": number for name, number in detail["versions"].items()}
    own = cell_label(cell)
    return RunSpec(
        key=cell.key,
        revision=solve_revision(entry, record),
        kind="solve",
        name=f"{own} w={cell.window}, {plan.title(cell.study)}",
        parent=_folder_run(plan, cell.study, cell.p),
        params=cell.coordinates | settings_of(plan, cell.study) | limits,
        tags=outcome
        | versions
        | {"anchors_proven": entry.anchors_proven, "period": detail["period"]}
        | {name: detail[name] for name in detail.keys() & {"host"}},
        metrics=metrics,
        artifacts={SOLUTION: json.dumps(content, ensure_ascii=False)}
        | ({"solve.log": detail["log"]} if "log" in detail else {}),
        times=(record.finished - record.seconds, record.finished),
        status="FAILED" if record.status == "failed" else "FINISHED",
    )


def restore_record(solution: dict[str, Any]) -> tuple[Record, Detail]:
    return Record.from_dict(solution["record"]), solution["detail"] | {
        "clusters": solution["clusters"]
    }


def _folder_run(plan: Plan, study: Study, p: int | None) -> RunSpec:
    return RunSpec(
        key=f"solves/{study.key}/{p}",
        kind="solves",
        name=f"{'Benchmark' if p is None else f'p={p}'} solves, {plan.title(study)}",
        parent=top_run(plan),
        params=study.coordinates | {"p": p},
    )


def settings_of(plan: Plan, study: Study) -> dict[str, Any]:
    given = {
        name: value
        for name, value in plan.shared_settings.items()
        if value not in (None, [], {}) and value is not False
    }
    return given | {"data_fingerprint": study.data}
