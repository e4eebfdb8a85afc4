"""The MLflow runs of a grid's strategies."""

import json
import time
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from grid.config.plan import Plan
from grid.labels import is_rule, run_name
from grid.reporting.periods import by_window, by_year
from grid.reporting.summary import Strategy, StudySummary
from grid.reporting.suspects import warning_of
from grid.store.results import Results
from grid.tracking.solves import TOP, settings_of, top_run
from grid.tracking.spec import (
    FAILED,
    FINISHED,
    KILLED,
    LONGEST_VALUE,
    RUNNING,
    Conclusion,
    Input,
    RunSpec,
)
from grid.tracking.views import gamma_tag
from lmps.door.basics import fingerprint

_WEALTH_POINTS = 120
_OVER_GAMMA = ("predicted_risk", "realised_risk", "kept", "assets")


def conclusion_of(results: Results, summaries: list[StudySummary], is_running: bool) -> Conclusion:
    plan = results.plan
    runs = []
    inputs = []
    remarks = []
    for summary in summaries:
        study = summary.study
        market = summary.backtester.market
        own = strategy_runs(plan, summary, summary.strategies)
        runs += own
        source = next(d.path for d in plan.config.datasets if d.name == study.dataset)
        profile = json.dumps({"num_rows": len(market.periods), "about": market.describe()})
        data = Input(study.dataset, study.data, "local", json.dumps({"uri": source}), None, profile)
        inputs += [(key, data) for key in (TOP, *(run.key for run in own if run.kind == "curve"))]
        said = [*summary.conditions, *warning_of(summary)]
        remarks += [f"{plan.title(study)}: {line.strip()}" for line in said]
    status = RUNNING if is_running else _final_status(summaries)
    notes = "\n".join(remarks)[:LONGEST_VALUE]
    return Conclusion(runs, inputs, notes, status)


def _final_status(summaries: list[StudySummary]) -> str:
    statuses = {status for summary in summaries for status in summary.counts}
    if "pending" in statuses:
        return KILLED
    return FAILED if "failed" in statuses else FINISHED


def strategy_runs(plan: Plan, summary: StudySummary, strategies: list[Strategy]) -> list[RunSpec]:
    """A run for each strategy. If these are all of the study's, the curves over γ come too."""
    runs = list(_curves(plan, summary)) if len(strategies) == len(summary.strategies) else []
    runs += [_strategy_run(plan, summary, one) for one in strategies]
    for spec in runs:
        spec.revision = fingerprint(spec.name, spec.params, spec.metrics, spec.tags)
        spec.tags["lmps.revision"] = spec.revision
    return runs


def _curves(plan: Plan, summary: StudySummary) -> Iterator[RunSpec]:
    """A run for each p, with its figures over γ."""
    unified = [s for s in summary.strategies if s.model == "unified"]
    for p, group in groupby(unified, lambda strategy: strategy.p):
        strategies = list(group)
        yield RunSpec(
            key=f"curve/{summary.study.key}/{p}",
            kind="curve",
            name=run_name(plan, summary.study, f"p={p} over γ"),
            parent=top_run(plan),
            params=_params(plan, summary) | {"p": p},
            metrics=[
                (f"by_gamma/{name}", strategy.row.get(name), round(100 * (strategy.gamma or 0)))
                for strategy in strategies
                for name in ("annual_sharpe", "sharpe", "av", "seconds", "gap", *_OVER_GAMMA)
            ],
            tags={
                gamma_tag(strategy.gamma or 0.0): f"{strategy.row['annual_sharpe']:.2f}"
                for strategy in strategies
                if strategy.complete
            },
            times=_span(strategies),
        )


def _strategy_run(plan: Plan, summary: StudySummary, strategy: Strategy) -> RunSpec:
    study = summary.study
    model = strategy.model
    p = strategy.p
    gamma = strategy.gamma
    params = _params(plan, summary) | {"model": model, "p": p, "gamma": gamma}
    metrics = [(k, v, 0) for k, v in strategy.row.items() if k not in params and k != "complete"]
    return RunSpec(
        key=f"summary/{study.key}/{p}/{model}/{gamma}",
        kind="summary",
        name=run_name(plan, study, strategy.name + _breaches(strategy.row)),
        parent=top_run(plan),
        params=params,
        metrics=metrics + _wealth(strategy) + _over_time(summary, strategy),
        tags={"complete": strategy.complete} | _to_read(strategy.row),
        times=_span([strategy]),
    )


def _breaches(row: dict[str, Any]) -> str:
    """In the run's name, since the landing view ranks the strategies and shows few columns."""
    counts = [f"{row[name]} {name}" for name in ("infeasible", "relaxed") if row.get(name)]
    return f" ({' and '.join(counts)} of {row['planned']} windows)" if counts else ""


def _to_read(row: dict[str, Any]) -> dict[str, str]:
    """The UI shows metrics with all their digits."""
    shown = {"Sharpe": (row.get("sharpe"), ".3f"), "Annual": (row.get("annual_return"), ".1%")}
    shown["Annual Sharpe"] = row.get("annual_sharpe"), ".2f"
    shown["Predicted risk"] = row.get("predicted_risk"), ".2%"
    shown["Realised risk"] = row.get("realised_risk"), ".2%"
    shown["Beats random"] = row.get("random_percentile"), ".1%"
    shown["Gap"] = row.get("gap"), ".2%"
    if row["model"] != "index" and not is_rule(row["model"]):
        shown["Proven"] = _share(row["proven"], row["planned"]), ".0%"
    if "certified" in row:
        shown["Certified"] = _share(row["certified"], row["planned"]), ".0%"
    return {name: format(x, form) for name, (x, form) in shown.items() if x is not None and x == x}


def _share(count: int, total: int) -> float:
    """Rounded down to a whole percent, so that 100% means all."""
    return 100 * count // total / 100


def _params(plan: Plan, summary: StudySummary) -> dict[str, Any]:
    held = {"drift": summary.config.drift, "cost": summary.config.cost}
    return summary.study.coordinates | settings_of(plan, summary.study) | held


def _span(strategies: list[Strategy]) -> tuple[float, float]:
    """A start and an end that lie as far apart as their solves took together."""
    entries = [entry for strategy in strategies for entry in strategy.entries]
    seconds = sum(entry.record.seconds for entry in entries if entry.record)
    now = time.time()
    return now - seconds, now


def _over_time(summary: StudySummary, strategy: Strategy) -> list[tuple[str, Any, int]]:
    """The step is the window's number, or the year. Many windows are thinned out."""
    windows = list(by_window(summary, strategy))
    metrics = []
    for row in windows[:: 1 + len(windows) // _WEALTH_POINTS]:
        for name in ("predicted_risk", "realised_risk"):
            metrics.append((f"by_window/{name}", row[name], row["window"]))
    for row in by_year(summary, strategy):
        metrics.append(("by_year/return", row["return"], row["year"]))
    return metrics


def _wealth(strategy: Strategy) -> list[tuple[str, Any, int]]:
    wealth = np.cumprod([1.0, *(1 + strategy.track.returns)])
    steps = np.unique(np.linspace(0, len(wealth) - 1, _WEALTH_POINTS).round().astype(int))
    return [("wealth", float(wealth[t]), int(t)) for t in steps] if strategy.complete else []
