"""A study's annual figures, risks and intervals, as tables for a paper."""

from math import isfinite, sqrt
from typing import Any

from grid.config.plan import Plan
from grid.labels import label
from grid.reporting.ranking import named_strategies
from grid.reporting.summary import Strategy, StudySummary
from grid.reporting.tables import MARKS, Figure, Table, marks_of

Row = dict[str, Any]
_FIGURES = {  # Each column's title and format
    "annual_return": ("Return", ".1%"),
    "annual_volatility": ("Volatility", ".1%"),
    "annual_sharpe": ("Sharpe", ".2f"),
    "predicted_risk": ("Predicted", ".2%"),
    "realised_risk": ("Realised", ".2%"),
    "kept": ("Kept", ".0%"),
}
_PERCENTILES = {
    "random_percentile": ("Random: Sharpe", ".1%"),
    "random_risk_percentile": ("Random: risk", ".1%"),
}


def annual_tables(plan: Plan, summary: StudySummary, comparison: list[Row]) -> list[Table]:
    """A table for each p. Its intervals are against the strongest benchmark's model at that p."""
    strongest = named_strategies(summary).benchmark
    model = strongest.model if strongest else None
    leads = {(r["model"], r["p"], r["gamma"]): r for r in comparison if r["benchmark"] == model}
    columns = _FIGURES | _PERCENTILES if summary.draws else _FIGURES

    header = ["Model", *(title for title, _ in columns.values())]
    if leads:
        header += ["Sharpe lead", "Risk difference"]

    tables = []
    for p in sorted(plan.config.p):
        strategies = [one for one in summary.strategies if one.p in (None, p)]
        rows = []
        for one in strategies:
            figures = [Figure(_shown(one.row.get(key), form)) for key, (_, form) in columns.items()]
            figures[2].marks = marks_of(one)
            if leads:
                figures += _intervals(summary, leads.get((one.model, one.p, one.gamma), {}))
            rows.append((label(one.model, None, one.gamma, summary.study.risk), figures))

        title = f"{plan.title(summary.study)}, p = {p}: out of sample"
        rival = label(model, None, None, summary.study.risk) if model and leads else None
        tables.append(Table(title, header, rows, _notes(summary, strategies, rival)))
    return tables


def _intervals(summary: StudySummary, row: Row) -> list[Figure]:
    """The lead in the annual Sharpe ratio, and the difference in the risk in percentage points."""
    figures = []
    for prefix, scale in (("", sqrt(summary.backtester.per_year)), ("risk_", 100)):
        values = [row.get(prefix + key) for key in ("difference", "low", "high")]
        if None in values:
            figures.append(Figure("–"))
            continue
        difference, low, high = (_shown(scale * value, "+.2f") for value in values)  # type: ignore[operator]
        figures.append(Figure(f"{difference} ({low}, {high})"))
    return figures


def _notes(summary: StudySummary, strategies: list[Strategy], rival: str | None) -> list[str]:
    risk = summary.risk_name
    notes = [
        "The return, the volatility and the Sharpe ratio are annual.",
        f"Predicted is the mean {risk} of one period in the windows, and Realised that of the "
        "held periods.",
        "Kept is the share of a window's assets that the next one still holds.",
    ]
    if summary.draws:
        notes.append("Random gives the share of random portfolios of p assets that it beats.")
    if rival:
        notes.append(
            f"The last columns are against {rival}, the risk in percentage points, with 95% "
            "intervals that hold together over γ and p."
        )

    used = "".join(map(marks_of, strategies))
    return notes + [f"{mark} {meaning}." for mark, meaning in MARKS.items() if mark in used]


def _shown(value: float | None, form: str) -> str:
    if value is None or not isfinite(value):
        return "–"
    return format(value, form).replace("-", "−")
