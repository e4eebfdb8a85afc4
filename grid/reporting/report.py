"""A grid's report.html: the data that its scripts put in tables, and the figures of its charts."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

from grid.config.plan import STUDY_AXES
from grid.labels import cell_label
from grid.reporting import formats, latex, suspects
from grid.reporting.charts import CHARTS, Selection
from grid.reporting.csv_tables import Tables
from grid.reporting.holdings import concentration_of
from grid.reporting.mandate import studied
from grid.reporting.page import Page
from grid.reporting.status import WORDS, in_words, tally
from grid.reporting.study_view import StudyView
from grid.reporting.summary import Strategy, StudySummary
from grid.reporting.tables import MARKS, marks_of, paper_table
from grid.store.entries import RULE, Entry
from grid.store.record import Record

_SCRIPTS = ("answer.js", "mandate.js", "performance.js", "holdings.js", "report.js")
_DETAILED_CELLS = 30_000  # past this, later studies get tables and curves, but no single solves
_COMPARED = ("against", "verdict", "risk_verdict")
_FINDINGS_SHOWN = 100
_TROUBLE_SHOWN = 200
Data = dict[str, Any]


def write_report(tables: Tables) -> None:
    """The studies come in the order of their verdicts, so the best one has its solves shown."""
    plan = tables.results.plan
    page = Page()
    studies: list[Data] = []
    cell_count = 0
    for verdict in tables.verdicts:
        summary = tables.summary_of(verdict)
        cell_count += sum(len(strategy.entries) for strategy in summary.strategies)
        view = StudyView(tables, summary, detailed=cell_count <= _DETAILED_CELLS or not studies)
        studies.append(_study(view, page) | {"verdict": verdict})

    varied_values = {}
    for key in plan.config.vary:
        labels = [plan.labels(study)[key] for study in plan.studies]
        varied_values[key] = list(dict.fromkeys(labels))

    data = {
        "studies": studies,
        "vary": varied_values,
        "counts": in_words(_counts(tables)),
        "marks": MARKS,
        "words": WORDS,
        "chart_sections": {name: chart.section for name, chart in CHARTS.items()},
    }
    page.write(tables.results.folder / "report.html", plan.config.name, _SCRIPTS, data)


def _counts(tables: Tables) -> Counter[str]:
    if tables.results.plan.config.vary:  # variants may share cells, which must count once
        return tally(tables.results.entries())
    return sum((summary.counts for summary in tables.summaries), Counter[str]())


def _study(view: StudyView, page: Page) -> Data:
    summary = view.summary
    study = summary.study
    plan = summary.results.plan
    table = paper_table(plan, summary)
    strategies = [
        _strategy(view, strategy) | {"limits": view.limits[strategy]}
        for strategy in summary.strategies
    ]
    headline = suspects.warning_of(summary)[:1]

    return _trouble(summary) | {
        "title": plan.title(study),
        "axes": [study.coordinates[axis] for axis in STUDY_AXES],
        "variant": plan.labels(study),
        "studied": studied(summary),
        "unit": view.unit,
        "risk_name": view.risk_name,
        "has_draws": bool(summary.draws),
        "per_year": summary.backtester.per_year,
        "annual_risk_factor": summary.annual_risk_factor,
        "relative": summary.config.relative,
        "assets": view.market.assets,
        "windows": view.windows,
        "purchase_dates": view.purchase_dates,
        "table": table,
        "exports": {
            "csv": formats.to_csv(table),
            "md": formats.to_markdown(table),
            "tex": latex.to_latex(table),
        },
        "strategies": strategies,
        "figure_numbers": _add_figures(view, page),
        "comparison": [{key: row[key] for key in _COMPARED} for row in view.intervals],
        "clusters": {window: network.clusters for window, network in view.networks.items()},
        "findings": suspects.findings_of(summary)[:_FINDINGS_SHOWN],
        "warning": headline,
    }


def _can_be_chosen(strategy: Strategy) -> bool:
    return strategy.p is not None or strategy.model == "walk_forward_both"


def _strategy(view: StudyView, strategy: Strategy) -> Data:
    data = strategy.row | {
        "name": strategy.name,
        "marks": marks_of(strategy),
        "can_be_chosen": _can_be_chosen(strategy),
    }
    if not _can_be_chosen(strategy):
        return data

    strategies = view.summary.strategies
    data["shown_beside"] = [strategies.index(other) for other in view.shown_beside(strategy)]
    data["solves"] = view.solves[strategy]
    if view.solves[strategy]:
        concentration = concentration_of(view.summary, strategy)
        if concentration:
            data["concentration"] = concentration.in_words()
            data["has_tokens"] = concentration.has_tokens
    return data


def _add_figures(view: StudyView, page: Page) -> dict[str, list[list[int]]]:
    """Add each chart's figures to the page. Returns their numbers by chart, strategy and window."""
    selections = [
        [Selection(view, strategy, index) for index in range(len(view.windows))]
        for strategy in view.summary.strategies
        if _can_be_chosen(strategy)
    ]
    numbers: dict[str, list[list[int]]] = {}
    for name, chart in CHARTS.items():
        if not chart.applies(view):
            continue
        numbers[name] = []
        number_by_key: dict[Hashable, int] = {}
        for of_strategy in selections:
            keys = [chart.one_per(selection) for selection in of_strategy]
            for key, selection in zip(keys, of_strategy, strict=True):
                if key not in number_by_key:
                    number_by_key[key] = page.add(chart.draw(selection))
            numbers[name].append([number_by_key[key] for key in keys])
    return numbers


def _trouble(summary: StudySummary) -> Data:
    """The finished solves that are not proven. Under a turnover limit, each γ's anchors count."""
    entries = list(summary.results.entries(summary.study))
    rows = [
        {
            "name": cell_label(entry.cell),
            "window": entry.cell.window,
            "outcome": entry.outcome,
            "gap": entry.record.gap,
            "reason": _reason(entry, entry.record),
        }
        for entry in entries
        if entry.record and entry.outcome not in ("optimal", RULE)
    ]
    return {
        "trouble": rows[:_TROUBLE_SHOWN],
        "more_trouble": max(len(rows) - _TROUBLE_SHOWN, 0),
        "own_anchors": sum(entry.cell.serves is not None for entry in entries),
    }


def _reason(entry: Entry, record: Record) -> str:
    if record.f_limit is None or entry.anchors_proven:
        return record.reason
    return f"Its budget comes from an anchor that is not proven. {record.reason}".strip()
