"""Two grids side by side."""

from dataclasses import dataclass

import pandas as pd

from grid.config.plan import STUDY_AXES
from grid.reporting.summary import summarise
from grid.store.results import Results
from lmps.errors import InputError

_STRATEGY = ["model", "p", "gamma"]

_PERFORMANCE = ["av", "sharpe", "complete", "infeasible"]


@dataclass(frozen=True)
class Comparison:
    table: pd.DataFrame  # a row per strategy that both have, with columns ending in _a and _b
    notes: list[str]


def compare(first: Results, second: Results) -> Comparison:
    """Pair solves by coordinates and first row. An axis with one value a side may differ."""
    varied = list({**first.plan.config.vary, **second.plan.config.vary})
    axes = [*STUDY_AXES, *varied]
    solves, summaries = zip(*(_frames(one, varied) for one in (first, second)), strict=True)
    single = [a for a in axes if all(frame[a].nunique(dropna=False) == 1 for frame in summaries)]
    changed = [a for a in single if str(summaries[0][a].iloc[0]) != str(summaries[1][a].iloc[0])]
    keys = [axis for axis in axes if axis not in changed] + _STRATEGY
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


def _frames(results: Results, varied: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A key that only the other grid varies has this one's single value, as text."""
    plan = results.plan
    axes = [*STUDY_AXES, *varied, *_STRATEGY]
    solved = []
    rows = []
    for study in plan.studies:
        config = plan.config_of(study)
        summary = summarise(results, study)
        values = {key: config.value_of(key) for key in varied} | study.variant
        own = {key: str(values[key]) for key in varied}
        for entry in (e for e in results.entries(study) if e.record and e.cell.serves is None):
            first_row = summary.backtester.rows_of(entry.cell.window).chosen_on.start
            solved.append(entry.row() | own | {"first_row": first_row})
        rows += [strategy.row | own for strategy in summary.strategies]
    figures = ["first_row", "proven", "objective", "gap", "seconds"]
    solves = pd.DataFrame(solved, columns=[*axes, *figures])
    strategies = pd.DataFrame(rows, columns=[*axes, *_PERFORMANCE])
    numbers = dict.fromkeys(["beta", "p", "gamma"], float)
    solves = solves.astype(numbers | {"objective": float, "gap": float})
    return solves, strategies.astype(numbers)


def _settings_notes(first: Results, second: Results) -> list[str]:
    plans = first.plan, second.plan
    a, b = (
        plan.shared_settings()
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
