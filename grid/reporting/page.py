"""Pages that work offline: the data as JSON, beside plotly.js and the scripts that draw it."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from html import escape
from math import sqrt
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from grid.config.plan import STUDY_AXES, Study
from grid.config.windows import window_of
from grid.labels import cell_label, is_rule, label, measure_name
from grid.reporting import formats, suspects
from grid.reporting.holdings import cluster_sizes, concentration_of
from grid.reporting.mandate import limits_of, periods_in, studied
from grid.reporting.network import draw_network
from grid.reporting.ranking import named_strategies
from grid.reporting.status import WORDS, in_words, tally
from grid.reporting.summary import Strategy, StudySummary
from grid.reporting.tables import MARKS, marks_of, paper_table
from grid.store.entries import RULE, Entry
from grid.store.files import write_text
from grid.store.problems import running_own_code, stored_settings
from grid.store.record import Record
from grid.store.results import Results
from lmps.backtest.exposure import Holding
from lmps.errors import InputError
from lmps.model.problem import nearest_members

_ASSETS = Path(__file__).parent / "assets"
_REPORT = ("charts.js", "answer.js", "mandate.js", "performance.js", "holdings.js", "report.js")
_DETAILED_CELLS = 30_000  # past this, later studies get tables and curves, but no single solves
_NETWORK_WORK = 5e7  # summed n² over the networks of a study; past it, windows are skipped
_FINDINGS_SHOWN = 100
_TROUBLE_SHOWN = 200
Rows = list[dict[str, Any]]


def write_page(path: Path, title: str, scripts: Sequence[str], data: dict[str, Any]) -> None:
    from plotly.offline import get_plotlyjs

    def asset(name: str) -> str:
        return (_ASSETS / name).read_text(encoding="utf-8")

    content = to_json(data, inf_nan_mode="null").decode().replace("<", "\\u003c")
    policy = (
        "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src "
        "data: blob:"
    )
    write_text(
        path,
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f'<meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
        f"<style>{asset('page.css')}</style></head><body><h1>{escape(title)}</h1><main></main>\n"
        f'<script type="application/json" id="data">{content}</script>\n'
        f"<script>{get_plotlyjs()}</script>\n<script>{''.join(map(asset, scripts))}</script>"
        "</body></html>\n",
    )


def write_report(
    results: Results,
    summaries: list[StudySummary],
    comparisons: list[Rows],
    overview: Rows,
    verdicts: Rows,
) -> None:
    """The studies come in the order of their verdicts, so the best one has its solves shown."""
    parts = {one.study.key: (one, rows) for one, rows in zip(summaries, comparisons, strict=True)}
    studies: list[dict[str, Any]] = []
    cells = 0
    for verdict in verdicts:
        summary, comparison = parts[verdict["study"]]
        cells += sum(len(strategy.entries) for strategy in summary.strategies)
        detailed = cells <= _DETAILED_CELLS or not studies
        study = study_data(results, summary, comparison, overview, detailed)
        study |= _trouble(summary)
        study["findings"] = suspects.findings_of(summary)[:_FINDINGS_SHOWN]
        studies.append(study | {"warning": suspects.warning_of(summary)[:1], "verdict": verdict})
    plan = results.plan
    counts = sum((summary.counts for summary in summaries), Counter[str]())
    vary = {key: list({plan.labels(s)[key]: 0 for s in plan.studies}) for key in plan.config.vary}
    counts = tally(results.entries()) if vary else counts  # variants may share cells
    data = {"studies": studies, "marks": MARKS, "counts": in_words(counts), "vary": vary}
    data["words"] = WORDS
    write_page(results.folder / "report.html", results.plan.config.name, _REPORT, data)


def study_data(
    results: Results, summary: StudySummary, comparison: Rows, overview: Rows, detailed: bool
) -> dict[str, Any]:
    study = summary.study
    config = summary.config
    market = results.market(summary.study)
    table = paper_table(results.plan, summary)
    column = {n: j for j, n in enumerate(market.assets)}
    clusters: dict[tuple[int, tuple[int, ...]], int] = {}  # each distinct set's place in a list
    benchmark = named_strategies(summary).benchmark
    strategies = []
    for strategy, limits in zip(
        summary.strategies, limits_of(summary, summary.strategies), strict=True
    ):
        own = _strategy(strategy, detailed) | {"limits": limits, "solves": []}
        if detailed and not is_rule(strategy.model):  # those may hold every asset
            held = {holding.window: holding for holding in strategy.holdings}
            own["solves"] = [
                _solve(summary, e, held.get(e.cell.window), column, clusters) | _proof(results, e)
                for e in strategy.entries
            ]
            if spread := concentration_of(summary, strategy):
                own["concentration"] = spread._asdict() | {"text": spread.in_words()}
                own["has_tokens"] = spread.has_tokens
        strategies.append(own)
    return {
        "title": results.plan.title(study),
        "axes": [study.coordinates[axis] for axis in STUDY_AXES],
        "variant": results.plan.labels(study),
        "studied": studied(summary),
        "unit": periods_in(summary).removesuffix("s"),
        "per_year": summary.backtester.per_year,
        "ends": summary.periods[study.holding - 1 :: study.holding],
        "risk": measure_name(study.risk) + (" against the index" if config.relative else ""),
        "bought": [market.periods[t - 1] for t in summary.rows[:: study.holding]],
        "assets": market.assets,
        "periods": summary.periods,
        "relative": config.relative,
        "dated": market.frequency != "undated",
        "windows": list(study.windows),
        "holding": study.holding,
        "sizes": sorted(config.p),
        "gammas": sorted(config.gamma),
        "table": asdict(table),
        "exports": {
            "csv": formats.to_csv(table),
            "md": formats.to_markdown(table),
            "tex": formats.to_latex(table),
        },
        "strategies": strategies,
        "benchmark": benchmark and benchmark.name,
        "comparison": _intervals(summary, comparison, overview, benchmark),
        "networks": _networks(results, study, list(clusters)) if detailed else {},
    }


def _intervals(
    summary: StudySummary, comparison: Rows, overview: Rows, benchmark: Strategy | None
) -> Rows:
    """Per period, with each side's name.

    `comparison` pairs a strategy only with benchmarks of its own p. So where there are several p,
    the verdict's benchmark gets its intervals from `overview`.
    """
    risk = summary.study.risk
    rows: Rows = [
        row | {"against": label(row["benchmark"], None, None, risk)} for row in comparison
    ]
    if benchmark and benchmark.p and len(summary.config.p) > 1:
        scale = sqrt(summary.backtester.per_year)
        wanted = summary.study.key, benchmark.model, benchmark.p
        for row in (row for row in overview if row["low"] is not None):
            if (row["study"], row["benchmark"], row["benchmark_p"]) == wanted:
                figures = {key: row[key] / scale for key in ("difference", "low", "high")}
                rows.append(row | figures | {"against": f"{benchmark.name}, as in the verdict"})
    return [row | {"name": label(row["model"], row["p"], row["gamma"], risk)} for row in rows]


def _trouble(summary: StudySummary) -> dict[str, Any]:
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
        "more_trouble": len(rows[_TROUBLE_SHOWN:]),
        "own_anchors": sum(entry.cell.serves is not None for entry in entries),
    }


def _reason(entry: Entry, record: Record) -> str:
    if record.f_limit is None or entry.anchors_proven:
        return record.reason
    return f"Its budget comes from an anchor that is not proven. {record.reason}".strip()


def _strategy(strategy: Strategy, detailed: bool) -> dict[str, Any]:
    drawn = strategy.complete and (detailed or strategy.model != "unified")
    return strategy.row | {
        "name": strategy.name,
        "marks": marks_of(strategy),
        "statuses": strategy.outcomes,
        "returns": strategy.track.returns.round(5).tolist() if drawn else None,
    }


def _solve(
    summary: StudySummary,
    entry: Entry,
    holding: Holding | None,
    column: dict[str, int],
    clusters: dict[tuple[int, tuple[int, ...]], int],
) -> dict[str, Any]:
    if (record := entry.record) is None:
        return {"status": "pending"}
    weights = holding.weights if holding else {}
    held = {column[name]: round(x, 4) for name, x in weights.items()}
    shown = {
        "status": entry.outcome,
        "kept": bool(weights) and not record.has_portfolio,  # the holdings of the window before
        "p": entry.cell.p,
        "gamma": entry.cell.gamma,
        "reason": record.reason,
        "held": held,
    }
    if holding and held:
        shown["before"] = {column[name]: round(x, 4) for name, x in holding.before.items()}
        shown["sizes"] = {column[name]: n for name, n in cluster_sizes(summary, record).items()}
    if entry.cell.p and held and record.has_portfolio:
        shown["set"] = clusters.setdefault((entry.cell.window, tuple(held)), len(clusters))
    figures = {
        "risk": record.risk_value,
        "f": record.f_p,
        "gap": record.gap,
        "seconds": record.seconds,
    }
    return shown | {name: float(f"{x:.6g}") for name, x in figures.items() if x is not None}


def _proof(results: Results, entry: Entry) -> dict[str, Any]:
    proof = results.proof_of(entry.record)
    return {"certificate": proof.file, "uncertified": proof.reason} if proof else {}


def _networks(
    results: Results, study: Study, sets: list[tuple[int, tuple[int, ...]]]
) -> dict[int, Any]:
    """Each window's picture, with the clusters of each set that was chosen in it."""
    try:
        with running_own_code(results.plan, study):
            return _drawn_networks(results, study, sets)
    except InputError as error:
        warnings.warn(
            f"{results.plan.title(study)} is shown without networks. {error}", stacklevel=1
        )
        return {}


def _drawn_networks(
    results: Results, study: Study, sets: list[tuple[int, tuple[int, ...]]]
) -> dict[int, Any]:
    settings = stored_settings(results, study)
    by_window: dict[int, list[int]] = {}
    for place, (number, _) in enumerate(sets):
        by_window.setdefault(number, []).append(place)
    market = results.market(study)
    networks = {}
    for number in sorted(by_window)[:: 1 + int(len(by_window) * study.size**2 / _NETWORK_WORK)]:
        window = window_of(market, results.plan.config_of(study), study.holding, number)
        distances = settings.distances(window)
        columns = np.flatnonzero([name not in window.dropped for name in market.assets])
        clusters = {}
        for place in by_window[number]:
            members = np.searchsorted(columns, sets[place][1])
            clusters[place] = columns[nearest_members(distances, members)].tolist()
        about = {"assets": columns.tolist(), "clusters": clusters, "span": window.span}
        networks[number] = draw_network(distances) | about
    return networks
