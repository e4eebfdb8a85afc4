"""Two grids side by side."""

from dataclasses import dataclass

import pandas as pd

from grid.reporting.summary import summarise
from grid.store.results import Results
from lmps.errors import InputError

_AXES = ["dataset", "holding", "risk", "beta", "distance"]
_STRATEGY = ["model", "p", "gamma"]

_PERFORMANCE = ["av", "sharpe", "complete", "infeasible"]


@dataclass(frozen=True)
class Comparison:
    table: pd.DataFrame  # a row per strategy that both have, with columns ending in _a and _b
    notes: list[str]


def compare(first: Results, second: Results) -> Comparison:
    """Pair solves by coordinates and first row. An axis with one value a side may differ."""
    solves, summaries = zip(*map(_frames, (first, second)), strict=True)
    single = [a for a in _AXES if all(frame[a].nunique(dropna=False) == 1 for frame in summaries)]
    changed = [a for a in single if str(summaries[0][a].iloc[0]) != str(summaries[1][a].iloc[0])]
    keys = [axis for axis in _AXES if axis not in changed] + _STRATEGY
    paired = solves[0].merge(solves[1], on=[*keys, "first_row"], suffixes=("_a", "_b"))
    if paired.empty:
        raise InputError("The two grids have no solved cell in common. Compare grids that overlap.")
    change = (paired["objective_b"] - paired["objective_a"]) / paired["objective_a"].abs()
    paired["differs"] = (change.abs() > 1e-4) | (
        paired["objective_a"].isna() != paired["objective_b"].isna()
    )
    columns = {
        f"{name}_{side}": "mean" for name in ("objective", "gap", "seconds") for side in "ab"
    }
    columns |= {"proven_a": "sum", "proven_b": "sum", "differs": "sum", "first_row": "count"}
    by_strategy = paired.groupby(keys, dropna=False, sort=False).agg(columns).reset_index()
    shown = [frame[[*keys, *_PERFORMANCE]] for frame in summaries]
    performance = shown[0].merge(shown[1], on=keys, suffixes=("_a", "_b"))
    table = performance.merge(
        by_strategy.rename(columns={"first_row": "solves"}), on=keys, how="left"
    )
    notes = [
        f"{axis}: A has {summaries[0][axis].iloc[0]}, B has {summaries[1][axis].iloc[0]}."
        for axis in changed
    ]
    notes += _settings_notes(first, second)
    notes.append(
        f"{len(paired)} solves are in both, {len(solves[0]) - len(paired)} only in A and "
        f"{len(solves[1]) - len(paired)} only in B. Of those in both, {paired['differs'].sum()} "
        f"differ in objective by more than 0.01%. Proven: {paired['proven_a'].sum()} and "
        f"{paired['proven_b'].sum()}. Seconds: {paired['seconds_a'].sum():.1f} and "
        f"{paired['seconds_b'].sum():.1f}."
    )
    return Comparison(table, notes)


def _frames(results: Results) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = [*_AXES, *_STRATEGY, "window", "status", "objective", "gap", "seconds"]
    solves = pd.DataFrame(
        [entry.row() for entry in results.entries() if entry.record and entry.cell.serves is None],
        columns=names,
    )
    rows = [s.row for study in results.plan.studies for s in summarise(results, study).strategies]
    summary = pd.DataFrame(rows, columns=[*_AXES, *_STRATEGY, *_PERFORMANCE])
    numbers = dict.fromkeys(["beta", "p", "gamma"], float)
    solves = solves.astype(numbers | {"objective": float, "gap": float})
    solves["first_row"] = solves.pop("window") * solves["holding"]
    return solves.assign(proven=solves["status"] == "optimal"), summary.astype(numbers)


def _settings_notes(first: Results, second: Results) -> list[str]:
    plans = first.plan, second.plan
    a, b = (
        plan.shared_settings
        | plan.config.solver.model_dump()
        | plan.config.model_dump(include={"drift", "cost"})
        for plan in plans
    )
    notes = [f"{key}: A has {a[key]}, B has {b[key]}."[:200] for key in a if a[key] != b[key]]
    if len({frozenset(study.data for study in plan.studies) for plan in plans}) > 1:
        notes.append("The data differ.")
    if plans[0].config.windows != plans[1].config.windows:
        notes.append("The windows differ, so Av and Sh cover different periods.")
    return notes
