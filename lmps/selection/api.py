"""Portfolios from data in one call."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lmps.arguments import whole
from lmps.backtest.windows import Window, cut_window
from lmps.data.market import Market
from lmps.data.reader import Source, read_market
from lmps.errors import CertificateError, InfeasibleError, InputError, check_keywords
from lmps.model.problem import Problem
from lmps.model.solution import Solution
from lmps.proof.certify import certify, writable
from lmps.selection.chain import model_problem, plan_solve, run_chain
from lmps.selection.frontier import trace_frontier
from lmps.selection.idle_settings import warn_of_idle
from lmps.selection.modelling import Settings
from lmps.selection.portfolio import Portfolio, name_solution
from lmps.selection.steps import Step, anchors_proven
from lmps.settings.declaring import declared_in, shows
from lmps.settings.model import GAMMAS, Target
from lmps.settings.solver import SolverOptions
from lmps.solver.scip.least_turnover import with_reachable_turnover

Data: TypeAlias = Market | Source
P, GAMMA, RISK_CAP = Target.declared().values()


@dataclass(frozen=True)
class Instance:
    """One window's problem, and how to solve it."""

    market: Market
    first: int  # the window's first row
    window: Window
    base: Problem
    options: SolverOptions
    previous: dict[str, float] | None

    def name(self, solution: Solution, step: Step, anchors_proven: bool) -> Portfolio:
        portfolio = name_solution(solution, self.base, self.window, *step, anchors_proven)
        if self.previous is None:
            return portfolio
        trades = portfolio.weights.sub(pd.Series(self.previous, dtype=float), fill_value=0.0)
        return replace(portfolio, trades=trades.rename("trade"))

    def certify(
        self, solution: Solution, step: Step, risk_cap: float | None, path: str | PathLike[str]
    ) -> str:
        problem = model_problem(self.base, step.model, solution.f_limit, risk_cap)
        return certify(problem, solution, path, self.options)

    def solves(self, gamma: float | None, risk_cap: float | None) -> list[tuple[Step, Solution]]:
        """Those that one portfolio takes. The last one gives it."""
        step = wanted_step(gamma, risk_cap)
        if step.gamma is None:
            return [(step, plan_solve(step, [], risk_cap).solve(self.base, self.options))]
        return list(run_chain(self.base, [step.gamma], self.options))


def wanted_step(gamma: float | None, risk_cap: float | None) -> Step:
    if risk_cap is None:
        return Step("unified", 0.5 if gamma is None else GAMMA.checked(gamma))
    if gamma is not None:
        raise InputError("Give either gamma or risk_cap: they are two ways to set the trade-off.")
    return Step("risk_capped")


def last_of(solved: list[tuple[Step, Solution]]) -> tuple[Step, Solution, bool]:
    """The last solve, and whether the anchors of its budget are proven."""
    return *solved[-1], anchors_proven([solution for _, solution in solved[:-1]])


def as_market(data: Data) -> Market:
    return data if isinstance(data, Market) else read_market(data)


def build_instance(
    data: Data, p: int, in_sample: int | None, keywords: dict[str, Any], first: int | None = None
) -> Instance:
    """The last `in_sample` returns, or those from row `first`."""
    market = as_market(data)
    periods = len(market.periods)
    length = periods if in_sample is None else whole("in_sample", in_sample, 0)
    settings, options = split_keywords(keywords, market.assets)
    warn_of_idle(settings, options, [settings.beta] if "beta" in keywords else [])
    first = periods - length if first is None else first
    window = cut_window(market, first, length, settings.max_gap)
    settings = settings.for_assets(market.assets, length)
    return instance_of(market, first, window, P.checked(p), settings, options)


def split_keywords(
    keywords: dict[str, Any], assets: Sequence[str], others: Iterable[str] = ()
) -> tuple[Settings, SolverOptions]:
    """`others` are further settings that the caller takes."""
    check_keywords(keywords, [*declared_in(Settings, SolverOptions), *others])
    distance = keywords.get("distance")
    if isinstance(distance, np.ndarray) and distance.shape == (len(assets), len(assets)):
        keywords = keywords | {"distance": pd.DataFrame(distance, assets, assets)}
    return Settings.among(keywords), SolverOptions.among(keywords)


def instance_of(
    market: Market, first: int, window: Window, p: int, settings: Settings, options: SolverOptions
) -> Instance:
    base = settings.problem(window, p)
    if settings.relax_turnover:
        base = with_reachable_turnover(base)
    return Instance(market, first, window, base, options, settings.previous_weights)


@shows(Settings, SolverOptions, also=[P, GAMMA, RISK_CAP])
def select(
    data: Data,
    p: int,
    gamma: float | None = None,
    *,
    risk_cap: float | None = None,
    in_sample: int | None = None,
    certificate: str | PathLike[str] | None = None,
    **settings: Any,
) -> Portfolio:
    """The least risky p assets within the clustering budget of `gamma` (0.5 by default).

    With `risk_cap` instead, the best clustering whose risk is within that cap. It uses the last
    `in_sample` returns, or all of them. The proof is written to the file `certificate`, if one is
    named. Raises InfeasibleError if there is no portfolio.
    """
    path = None if certificate is None else writable(certificate)
    instance = build_instance(data, p, in_sample, settings)
    step, solution, proven = last_of(instance.solves(gamma, risk_cap))
    try:
        if path:
            instance.certify(solution, step, risk_cap, path)
    except CertificateError as error:
        error.portfolio = instance.name(solution, step, proven)
        raise
    return instance.name(solution, step, proven)


@shows(Settings, SolverOptions, also=[P])
def chain(
    data: Data,
    p: int,
    gamma: Iterable[float] = GAMMAS,
    *,
    in_sample: int | None = None,
    **settings: Any,
) -> list[Portfolio]:
    """`p_median`, `cvar_cc`, then a portfolio for each `gamma` from the largest down.

    It uses the last `in_sample` returns, or all of them.
    """
    instance = build_instance(data, p, in_sample, settings)
    solved = list(run_chain(instance.base, gamma, instance.options))
    proven = anchors_proven([solution for _, solution in solved])
    return [instance.name(s, step, proven) for step, s in solved]


@shows(Settings, SolverOptions, also=[P])
def frontier(
    data: Data, p: int, *, in_sample: int | None = None, **settings: Any
) -> list[Portfolio]:
    """Every portfolio that no other beats in both risk and F, from the safest on.

    It uses the last `in_sample` returns, or all of them.
    """
    return frontier_of(build_instance(data, p, in_sample, settings))[0]


def frontier_of(instance: Instance) -> tuple[list[Portfolio], bool]:
    """The points, and whether it is proven that there are no others."""
    points, complete, reason = trace_frontier(instance.base, instance.options)
    if not points:
        raise InfeasibleError(reason)
    return [instance.name(point, Step("unified"), complete) for point in points], complete
