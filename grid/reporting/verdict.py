"""A study's answer in a few figures, for the top of the report and the end of a run."""

from typing import Any

from grid.config.plan import Plan
from grid.labels import label
from grid.reporting.holdings import concentration_of
from grid.reporting.significance import Row
from grid.reporting.summary import StudySummary
from lmps.backtest.backtester import caveat
from lmps.backtest.models import WALKS

_VERDICTS = {
    "better": "The lead is more than luck",
    "worse": "It is worse, by more than luck",
    "unclear": "Luck could explain the difference",
    "untested": "There are too few periods to tell that from luck",
}


def verdicts(plan: Plan, summaries: list[StudySummary], overview: list[Row]) -> list[Row]:
    """One for each study, the best first. Sharpe ratios are annual."""
    by_study: dict[str, list[Row]] = {}
    for row in overview:
        by_study.setdefault(row["study"], []).append(row)
    found = [_verdict(plan, one, by_study.get(one.study.key, [])) for one in summaries]
    return sorted(found, key=lambda one: -one["best"]["annual_sharpe"] if one["best"] else 1e9)


def _verdict(plan: Plan, summary: StudySummary, rows: list[Row]) -> Row:
    def first(*models: str) -> Row | None:
        row = next((row for row in rows if row["model"] in models), None)
        return row and row | {"name": label(row["model"], row["p"], row["gamma"], row["risk"])}

    best = first("unified", "risk_capped")
    one_choice = len(plan.config.p) == len(plan.config.gamma) == 1
    forward = first("unified" if one_choice else WALKS[len(plan.config.p) > 1])
    verdict: dict[str, Any] = {"study": summary.study.key, "title": plan.title(summary.study)}
    verdict |= {"best": best, "forward": forward}
    if summary.config.relative:
        whole = [s for s in summary.strategies if s.complete and s.p]
        closest = min(whole, key=lambda s: s.row["tracking_error"], default=None)
        verdict["closest"] = closest and closest.row | {"name": closest.name}
    verdict["statuses"] = summary.counts
    if best:
        verdict["benchmark"] = label(best["benchmark"], best["benchmark_p"], None, best["risk"])
    named = {one["name"] for one in (best, forward, verdict.get("closest")) if one}
    named.add(verdict.get("benchmark"))
    caveats = {s.name: caveat(s.name, s.row) for s in summary.strategies if s.name in named}
    verdict["caveats"] = {name: text for name, text in caveats.items() if text}
    chosen = next((s for s in summary.strategies if best and s.name == best["name"]), None)
    if chosen and (spread := concentration_of(summary, chosen)) and spread.has_tokens:
        verdict["tokens"] = f"{chosen.name}, on average: {spread.in_words()}"
    return verdict | {"text": " ".join([_in_words(verdict), *verdict["caveats"].values()])}


def _in_words(verdict: Row) -> str:
    if not (best := verdict["best"]):
        return "No strategy has a portfolio in every window, so none is ranked."
    text = (
        f"The strongest benchmark is {verdict['benchmark']}, with an annual Sharpe ratio of "
        f"{best['benchmark_annual_sharpe']:.2f}. The best strategy in hindsight, {best['name']}, "
        f"has {best['annual_sharpe']:.2f}. {_VERDICTS[best['verdict']]}."
    )
    if (forward := verdict["forward"]) and forward["model"] in WALKS:
        text += f" Chosen from earlier windows instead, it has {forward['annual_sharpe']:.2f}."
    if closest := verdict.get("closest"):
        text += (
            f" {closest['name']} tracks the index best: a tracking error of "
            f"{closest['tracking_error']:.1%} a year, and an information ratio of "
            f"{closest['information_ratio']:.2f}."
        )
    return text


def overview_table(found: list[Row]) -> tuple[list[str], list[list[str]]]:
    header = ["Study", "Best", "Sharpe", "No hindsight", "Benchmark", "Sharpe", "Lead"]
    rows = []
    for verdict in found:
        best, forward, cells = verdict["best"], verdict["forward"], ["–"] * (len(header) - 1)
        if best:
            cells = [best["name"], f"{best['annual_sharpe']:.2f}"]
            cells.append(f"{forward['annual_sharpe']:.2f}" if forward else "–")
            cells += [verdict["benchmark"], f"{best['benchmark_annual_sharpe']:.2f}"]
            cells.append(best["verdict"])
        rows.append([verdict["title"], *cells])
    return header, rows
