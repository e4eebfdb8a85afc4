"""The paper's table of a study, as cells that any format can draw."""

import csv
from dataclasses import dataclass, field
from functools import cache
from math import isfinite
from typing import Any

from grid.config.loading import presets
from grid.config.plan import Plan
from grid.labels import label, measure_name
from grid.reporting.summary import Strategy, StudySummary
from grid.store.entries import UNPROVEN_ANCHOR
from lmps.door.data import UNNAMED

MARKS = {
    "†": "not proven in every window",
    "~": "heuristic: no proof is claimed",
    "∅": "infeasible in some window",
    "↑": "its turnover limit was raised in some window",
    "!": "failed in some window",
    "…": "windows are missing, so it is not ranked",
    "✓": "certified in every window",
}
_LEGEND = (
    "Bold is the best in its column. Italic, as in the paper, beats the other models among γ, "
    "{0}-CC, {0} and the index in both Av and Sh."
)
_ORDER = (
    "unified",
    "cvar_cc",
    "p_median",
    "walk_forward",
    "walk_forward_both",
    "risk_capped",
    "cvar",
    "index",
    "equal_weight",
    "hrp",
)
_RIVALS = ("cvar_cc", "cvar", "index")


@dataclass
class Figure:
    text: str = ""
    bold: bool = False
    italic: bool = False
    marks: str = ""
    paper: str = ""  # what the paper prints in this place


@dataclass
class Table:
    title: str
    header: list[str]
    rows: list[tuple[str, list[Figure]]]
    notes: list[str] = field(default_factory=list)


def marks_of(strategy: Strategy) -> str:
    outcomes = strategy.outcomes
    flags = [
        outcomes["time_limit"] or outcomes["stopped"] or outcomes[UNPROVEN_ANCHOR],
        outcomes["heuristic"],
        outcomes["infeasible"],
        strategy.row.get("relaxed"),
        outcomes["failed"],
        not strategy.complete,
        strategy.row.get("certified") == strategy.row["planned"],
    ]
    return "".join(mark for mark, flag in zip(MARKS, flags, strict=True) if flag)


def paper_table(plan: Plan, summary: StudySummary) -> Table:
    """A third column per p has the mean time, or the mean gap if a solve is not proven."""
    strategies = summary.strategies
    sizes = sorted(plan.config.p)
    gaps = any(s.outcomes["time_limit"] or s.outcomes["stopped"] for s in strategies)
    rows: dict[str, list[Figure]] = {}
    order = [*_ORDER, *plan.config.rules]
    config = summary.config
    for strategy in sorted(strategies, key=lambda s: (order.index(s.model), s.gamma)):
        name = label(strategy.model, None, strategy.gamma, summary.study.risk)
        if strategy.model == "cvar" and strategy.row["assets"]:
            name += f" ({strategy.row['assets']:.1f} assets)"
        figures = rows.setdefault(name, [Figure() for _ in range(3 * len(sizes))])
        for k, p in enumerate(sizes):  # a strategy without a p stands in every p's columns
            if strategy.p in (None, p):
                peers = [s for s in strategies if s.complete and s.p in (None, p)]
                number = plan.config.paper_table if strategy.p or not k else None
                figures[3 * k : 3 * k + 3] = _figures(strategy, peers, gaps, number)
    used = "".join(figure.marks for figures in rows.values() for figure in figures)
    notes = ["Av is the mean return per period × 1000, and Sh its Sharpe ratio."]
    notes.append(_LEGEND.format(measure_name(summary.study.risk)))
    notes += [f"{mark} {meaning}." for mark, meaning in MARKS.items() if mark in used]
    if "∅" in used and config.turnover_limit is not None:
        notes.append(
            "In an infeasible window, a strategy keeps what it holds, within limits or not."
        )
        if not config.relax_turnover:
            notes.append("With relax_turnover, it trades the least that restores its other limits.")
    if config.relative:
        notes.append("The risk is that of the return above the index's.")
    if summary.backtester.market.index_name != UNNAMED:
        notes.append(f"Index: {summary.backtester.market.index_name}.")
    effort = "Gap%" if gaps else "Time"
    header = [f"{name}-{p}" for p in sizes for name in ("Av", "Sh", effort)]
    title = f"{plan.title(summary.study)}, {len(summary.study.windows)} windows"
    return Table(title, ["Model", *header], list(rows.items()), notes)


def _figures(
    strategy: Strategy, peers: list[Strategy], gaps: bool, number: int | None
) -> list[Figure]:
    ranked = strategy.complete and strategy.model in ("unified", "cvar_cc")
    contenders = [s for s in peers if s.model in ("unified", *_RIVALS)]
    rivals = [s for s in contenders if s.model != strategy.model]
    whole_field = {s.model for s in contenders} >= set(_RIVALS)
    beats = all(
        _value(strategy, name) > _value(s, name) for s in rivals for name in ("av", "sharpe")
    )
    italic = ranked and whole_field and beats
    printed = _printed().get((number, strategy.model, strategy.p, strategy.gamma), {})
    figures = []
    for name, scale, column in (("av", 1000, "av_e3"), ("sharpe", 1, "sharpe")):
        shown = round(scale * _value(strategy, name), 3)
        best = max((round(scale * _value(s, name), 3) for s in peers), default=shown)
        bold = strategy.complete and isfinite(shown) and shown == best
        figures.append(
            Figure(
                _number(strategy.row.get(name), scale), bold, italic, paper=printed.get(column, "")
            )
        )
    figures[1].marks = marks_of(strategy)
    if gaps:
        effort = Figure(_number(strategy.row.get("gap"), 100), paper=printed.get("gap_percent", ""))
    else:
        effort = Figure(_number(strategy.row.get("seconds"), 1), paper=printed.get("seconds", ""))
    return [*figures, effort]


def _value(strategy: Strategy, name: str) -> float:
    value = strategy.row.get(name)
    return value if value is not None and isfinite(value) else float("-inf")


def _number(value: float | None, scale: float) -> str:
    return "–" if value is None or value != value else f"{scale * value:.3f}"


@cache
def _printed() -> dict[tuple[Any, ...], dict[str, str]]:
    """The figures of the paper's seven tables."""
    with (presets()["demo"].parent / "paper_figures.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))

    printed: dict[tuple[Any, ...], dict[str, str]] = {}
    for row in rows:
        p = int(row["p"]) if row["p"] else None
        gamma = float(row["gamma"]) if row["gamma"] else None
        printed[int(row["table"]), row["model"], p, gamma] = row
    return printed
