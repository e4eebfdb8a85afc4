"""A study's answer in a few figures, for the top of the report and the end of a run."""

from math import inf
from typing import Any

from grid.config.plan import Plan
from grid.labels import distinction
from grid.reporting.holdings import concentration_of
from grid.reporting.ranking import named_strategies
from grid.reporting.significance import Row
from grid.reporting.summary import Strategy, StudySummary
from lmps.door.backtest import caveat
from lmps.settings.backtest import WALKS

_VERDICTS = {
    "better": "The lead is more than luck",
    "worse": "It is worse, by more than luck",
    "unclear": "Luck could explain the difference",
    "untested": "There are too few periods to tell that from luck",
}
_RISK_VERDICTS = {
    "better": "lower by more than luck",
    "worse": "higher by more than luck",
    "unclear": "luck could explain that",
    "untested": "that is not tested for luck",
}


def verdicts(plan: Plan, summaries: list[StudySummary], overview: list[Row]) -> list[Row]:
    """One for each study, the best first. Sharpe ratios are annual."""
    by_study: dict[str, list[Row]] = {}
    for row in overview:
        by_study.setdefault(row["study"], []).append(row)
    found = [_verdict(plan, one, by_study.get(one.study.key, [])) for one in summaries]
    return sorted(found, key=_best_sharpe, reverse=True)


def _best_sharpe(verdict: Row) -> float:
    best = verdict["best"]
    return float(best["annual_sharpe"]) if best else -inf


def _verdict(plan: Plan, summary: StudySummary, rows: list[Row]) -> Row:
    def row_of(strategy: Strategy | None) -> Row | None:
        if strategy is None:
            return None
        own = (row for row in rows if strategy.place.items() <= row.items())
        return next((row | {"name": strategy.name} for row in own), None)

    named = named_strategies(summary)
    verdict: dict[str, Any] = {
        "study": summary.study.key,
        "title": plan.title(summary.study),
        "distinction": distinction(plan, summary.study),
        "best": row_of(named.best),
        "forward": row_of(named.forward),
        "risk_name": summary.risk_name,
        "annual_risk_factor": summary.annual_risk_factor,
        "benchmark": named.benchmark and named.benchmark.name,
        "closest": named.closest and named.closest.row | {"name": named.closest.name},
        "passes_over_zero": 0 in plan.config.gamma and bool(named.best and named.best.gamma != 0),
        "statuses": summary.counts,
    }
    caveats = {one.name: caveat(one.name, one.row) for one in named if one}
    verdict["caveats"] = {name: text for name, text in caveats.items() if text}
    spread = named.best and concentration_of(summary, named.best)
    if named.best and spread and spread.has_tokens:
        verdict["tokens"] = f"{named.best.name}, on average: {spread.in_words()}"
    return verdict | {"text": " ".join([_in_words(verdict), *verdict["caveats"].values()])}


def _in_words(verdict: Row) -> str:
    best = verdict["best"]
    forward = verdict["forward"]
    closest = verdict["closest"]
    if not best:
        return "No strategy has a portfolio in every window, so none is ranked."
    kind = "clustering strategy" if verdict["passes_over_zero"] else "strategy"
    text = (
        f"The strongest benchmark is {verdict['benchmark']}, with an annual Sharpe ratio of "
        f"{best['benchmark_annual_sharpe']:.2f}. The best {kind} in hindsight, {best['name']}, "
        f"has {best['annual_sharpe']:.2f}. {_VERDICTS[best['verdict']]}."
    )
    if forward and forward["model"] in WALKS:
        text += f" Chosen from earlier windows instead, it has {forward['annual_sharpe']:.2f}."
    if best.get("predicted_risk") is not None:
        realised = f"{best['realised_risk']:.2%} ("
        if verdict["annual_risk_factor"]:
            annual = verdict["annual_risk_factor"] * best["realised_risk"]
            realised = f"{best['realised_risk']:.2%} a period ({annual:.1%} a year; "
        text += (
            f" The best one's realised {verdict['risk_name']} is {realised}"
            f"{best['predicted_risk']:.2%} predicted), against "
            f"{best['benchmark_realised_risk']:.2%} for the safest benchmark, "
            f"{best['risk_benchmark_name']}: {_RISK_VERDICTS[best['risk_verdict']]}."
        )
    if closest:
        text += (
            f" {closest['name']} tracks the index best: a tracking error of "
            f"{closest['tracking_error']:.1%} a year, and an information ratio of "
            f"{closest['information_ratio']:.2f}."
        )
    return text


def overview_table(found: list[Row]) -> tuple[list[str], list[list[str]]]:
    """A Sharpe ratio shares its cell with its strategy's name, so no width can part them."""
    header = ["Study", "Best in\nhindsight", "Without\nhindsight", "Strongest\nbenchmark", "Lead"]
    rows = []
    for verdict in found:
        best = verdict["best"]
        forward = verdict["forward"]
        cells = ["–"] * (len(header) - 1)
        if best:
            without_hindsight = f"{forward['annual_sharpe']:.2f}" if forward else "–"
            cells = [
                f"{best['annual_sharpe']:.2f}\n{best['name']}",
                without_hindsight,
                f"{best['benchmark_annual_sharpe']:.2f}\n{verdict['benchmark']}",
                best["verdict"],
            ]
        rows.append([verdict["distinction"], *cells])
    return header, rows
