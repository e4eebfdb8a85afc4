"""A study's strategies and benchmarks, and those of them that the verdict names."""

from typing import NamedTuple

from grid.reporting.summary import Strategy, StudySummary
from lmps.settings.backtest import WALKS

_CANDIDATES = ("unified", "risk_capped", *WALKS)


class Named(NamedTuple):
    best: Strategy | None  # in hindsight
    forward: Strategy | None  # chosen from earlier windows
    benchmark: Strategy | None  # the strongest that `best` is compared with
    closest: Strategy | None  # to the index, under relative risk


def candidates_of(summary: StudySummary) -> list[Strategy]:
    return [one for one in _ranked(summary) if one.model in _CANDIDATES]


def benchmarks_of(summary: StudySummary) -> list[Strategy]:
    return [one for one in _ranked(summary) if one.model not in _CANDIDATES]


def _ranked(summary: StudySummary) -> list[Strategy]:
    """Those that have a portfolio in every window, and a Sharpe ratio."""
    return [one for one in summary.strategies if one.complete and one.track.excess.std() > 0]


def is_rival(benchmark: Strategy, strategy: Strategy) -> bool:
    """Whether the verdict sets the strategy against this benchmark.

    It asks whether choosing by clusters helps, so the p-median, which is γ = 1 again, is no rival.
    Nor is γ = 0 compared with `cvar_cc` at the same p, which is the same problem.
    """
    if benchmark.model == "p_median":
        return False
    return not (strategy.gamma == 0 and benchmark.model == "cvar_cc" and benchmark.p == strategy.p)


def strongest_benchmark(benchmarks: list[Strategy], strategy: Strategy) -> Strategy | None:
    return _best([one for one in benchmarks if is_rival(one, strategy)])


def safest_benchmark(summary: StudySummary, strategy: Strategy) -> Strategy | None:
    """The rival with the least realised risk. The index has no risk against itself."""
    if summary.risk is None:
        return None
    rivals = [one for one in benchmarks_of(summary) if is_rival(one, strategy)]
    if summary.config.relative:
        rivals = [one for one in rivals if one.model != "index"]
    return min(rivals, key=lambda one: one.row["realised_risk"], default=None)


def named_strategies(summary: StudySummary) -> Named:
    """γ = 0 does not cluster, so it is the best only where the grid has nothing else."""
    config = summary.config
    candidates = candidates_of(summary)
    fixed = [one for one in candidates if one.model not in WALKS]
    best = _best([one for one in fixed if one.gamma != 0] or fixed)
    if len(config.p) > 1:
        chooser = "walk_forward_both"
    elif len(config.gamma) > 1:
        chooser = "walk_forward"
    else:
        chooser = "unified"  # there is nothing to choose
    forward = _best([one for one in candidates if one.model == chooser])
    benchmark = best and strongest_benchmark(benchmarks_of(summary), best)
    closest = None
    if config.relative:
        whole = [one for one in summary.strategies if one.complete and one.p]
        closest = min(whole, key=lambda one: one.row["tracking_error"], default=None)
    return Named(best, forward, benchmark, closest)


def _best(strategies: list[Strategy]) -> Strategy | None:
    return max(strategies, key=lambda one: one.row["annual_sharpe"], default=None)
