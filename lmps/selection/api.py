"""Portfolios from data in one call."""

from collections.abc import Iterable
from os import PathLike
from typing import Any

from lmps.arguments import several, whole
from lmps.errors import CertificateError, InputError
from lmps.model.solution import no_portfolio
from lmps.proof.certify import writable
from lmps.selection.chain import run_chain
from lmps.selection.efficient import efficient_points
from lmps.selection.frontier import trace_frontier
from lmps.selection.instance import GAMMA, RISK_CAP, Data, Instance, P, build_instance
from lmps.selection.modelling import Settings
from lmps.selection.portfolio import Portfolio
from lmps.selection.steps import Step, anchors_proven
from lmps.settings.declaring import shows
from lmps.settings.model import GAMMAS
from lmps.settings.orders import OrderSettings
from lmps.settings.reading import ReadOptions, SideData
from lmps.settings.solver import SolverOptions


@shows(Settings, SolverOptions, OrderSettings, ReadOptions, SideData, also=[P, GAMMA, RISK_CAP])
def select(
    data: Data,
    p: int,
    gamma: float | None = None,
    *,
    risk_cap: float | str | None = None,
    in_sample: int | None = None,
    certificate: str | PathLike[str] | None = None,
    **settings: Any,
) -> Portfolio:
    """Choose p assets and their weights, and prove the choice optimal.

    The portfolio has the least risk among those that represent the market as well as `gamma` asks.
    γ = 0 is one solve. Any other γ first takes two more for its budget, and each has `time_limit`.

    Args:
        data: Prices or returns, with a row for each period and a column for each asset: a file, a
            table, a `Market`, or `Moments`.
        p: The number of assets to hold.
        gamma: From 0 (risk only) to 1 (the best clustering). The default is 0.5.
        risk_cap: In place of `gamma`: find the best clustering whose risk is at most this.
        in_sample: Use only this many returns, the last ones. The default is all of them.
        certificate: Write the proof to this file, and check it.

    Returns:
        A `Portfolio`. Check its `status`, since at the time limit it is the best one found.

    Raises:
        InputError: The data or a setting is wrong.
        InfeasibleError: No portfolio meets the limits.
        TimeLimitError: None was found in time. It is a kind of `InfeasibleError`.
        CertificateError: A certificate was asked for, and could not be made.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> portfolio = lmps.select(market, p=4, gamma=0.5)
        >>> print(portfolio.status, len(portfolio.weights))
        optimal 4
    """
    path = None if certificate is None else writable(certificate)
    instance = build_instance(data, p, in_sample, settings, orders=OrderSettings.among(settings))
    selection = instance.select(gamma, risk_cap)

    if path is not None:
        try:
            selection.certify(path)
        except CertificateError as error:
            error.portfolio = selection.portfolio
            raise
    return selection.portfolio


@shows(Settings, SolverOptions, OrderSettings, ReadOptions, SideData, also=[P, GAMMA])
def alternatives(
    data: Data,
    p: int,
    gamma: float | None = None,
    count: int = 5,
    *,
    differing: int = 1,
    in_sample: int | None = None,
    **settings: Any,
) -> list[Portfolio]:
    """Find the best sets of assets in order, each with its best weights and its own proof.

    The first is that of `select`. Each later one is the best that differs from all before it in at
    least `differing` assets, within the same limits and the same budget.

    Args:
        data: Prices or returns, with a row for each period and a column for each asset: a file, a
            table, a `Market`, or `Moments`.
        p: The number of assets to hold.
        gamma: From 0 (risk only) to 1 (the best clustering). The default is 0.5.
        count: The number of sets. Each solve has `time_limit`.
        differing: The least number of assets in which any two sets differ.
        in_sample: Use only this many returns, the last ones. The default is all of them.

    Returns:
        A list of `Portfolio`, the best first. It is shorter than `count` if no further set meets
        the limits.

    Raises:
        InputError: The data or a setting is wrong.
        InfeasibleError: No portfolio meets the limits.
        TimeLimitError: None was found in time. It is a kind of `InfeasibleError`.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> best, second = lmps.alternatives(market, 4, gamma=0, count=2, differing=3)
        >>> best.risk < second.risk, len(best.weights.index.difference(second.weights.index)) >= 3
        (True, True)
    """
    count, differing = checked_alternatives(count, differing, P.checked(p))
    instance = build_instance(data, p, in_sample, settings, orders=OrderSettings.among(settings))
    return instance.select(gamma, risk_cap=None).alternatives(count, differing)


def checked_alternatives(count: int, differing: int, p: int) -> tuple[int, int]:
    differing = whole("differing", differing, least=1)
    if differing > p:
        raise InputError(f"differing is {differing}, but a set has only {p} assets. Lower it.")
    return whole("count", count, least=1), differing


@shows(Settings, SolverOptions, ReadOptions, SideData, also=[P])
def chain(
    data: Data,
    p: int,
    gamma: Iterable[float] = GAMMAS,
    *,
    in_sample: int | None = None,
    **settings: Any,
) -> list[Portfolio]:
    """Solve for several values of γ, each starting from the one before.

    Args:
        data: Prices or returns, with a row for each period and a column for each asset: a file, a
            table, a `Market`, or `Moments`.
        p: The number of assets to hold.
        gamma: The values, each from 0 (risk only) to 1 (the best clustering).
        in_sample: Use only this many returns, the last ones. The default is all of them.

    Returns:
        A list of `Portfolio`. It has the best clustering (`p_median`), the least risk (`cvar_cc`),
        and then one for each γ from the largest down.

    Raises:
        InputError: The data or a setting is wrong.
        InfeasibleError: One of the solves has no portfolio.
        TimeLimitError: That is so because its time ran out. It is a kind of `InfeasibleError`.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> [(one.model, one.gamma) for one in lmps.chain(market, 4, [0.3, 0.7])]
        [('p_median', None), ('cvar_cc', None), ('unified', 0.7), ('unified', 0.3)]
    """
    instance = build_instance(data, p, in_sample, settings)
    solved = list(run_chain(instance.base, gamma, instance.options))
    proven = anchors_proven([solution for _, solution in solved])

    portfolios = []
    for step, solution in solved:
        needs_no_anchors = step.gamma == 0
        portfolios.append(instance.portfolio_of(solution, step, proven or needs_no_anchors))
    return portfolios


@shows(Settings, SolverOptions, ReadOptions, SideData, also=[P])
def frontier(
    data: Data, p: int, *, in_sample: int | None = None, **settings: Any
) -> list[Portfolio]:
    """Find every portfolio that no other beats in both risk and clustering.

    Args:
        data: Prices or returns, with a row for each period and a column for each asset: a file, a
            table, a `Market`, or `Moments`.
        p: The number of assets to hold.
        in_sample: Use only this many returns, the last ones. The default is all of them.

    Returns:
        A list of `Portfolio`, from the least risky to the best clustering. Their `anchors_proven`
        says whether it is proven that no point is missing.

    Raises:
        InputError: The data or a setting is wrong.
        InfeasibleError: No portfolio meets the limits.
        TimeLimitError: None was found in time. It is a kind of `InfeasibleError`.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> safest, *_, best_clustered = lmps.frontier(market, 4)
        >>> safest.risk < best_clustered.risk and safest.f_p > best_clustered.f_p
        True
    """
    instance = build_instance(data, p, in_sample, settings)
    portfolios, _ = frontier_of(instance)
    return portfolios


@shows(Settings, SolverOptions, ReadOptions, SideData, also=[P])
def efficient_frontier(
    data: Data,
    p: int,
    gamma: float | Iterable[float] = 0,
    points: int = 20,
    *,
    in_sample: int | None = None,
    **settings: Any,
) -> list[Portfolio]:
    """Find the least risk at evenly spaced floors, from the safest portfolio's return to the most.

    Each point is what `select` gives at its floor. The frontier has no other floor, unless you set
    `return_floor` as its lowest.

    Args:
        data: Prices or returns, with a row for each period and a column for each asset: a file, a
            table, a `Market`, or `Moments`.
        p: The number of assets to hold.
        gamma: From 0 (risk only) to 1 (the best clustering), or a list for a frontier of each.
        points: The number of floors.
        in_sample: Use only this many returns, the last ones. The default is all of them.

    Returns:
        A list of `Portfolio`: for each γ in turn, from the least risk to the greatest return.

    Raises:
        InputError: The data or a setting is wrong.
        InfeasibleError: No portfolio meets the limits.
        TimeLimitError: None was found in time. It is a kind of `InfeasibleError`.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> safest, *_, richest = lmps.efficient_frontier(market, 4, points=5)
        >>> safest.risk < richest.risk and safest.expected_return < richest.expected_return
        True
    """
    instance = build_instance(data, p, in_sample, {"return_floor": "none"} | settings)
    return efficient_frontier_of(instance, gamma, points)


def efficient_frontier_of(instance: Instance, gamma: Any, points: int) -> list[Portfolio]:
    gammas = list(dict.fromkeys(GAMMA.checked(one) for one in several("gamma", gamma)))
    if not gammas or None in gammas:
        raise InputError("gamma must be a number from 0 to 1, or a list of such numbers.")
    return efficient_points(instance, gammas, whole("points", points, least=2))


def frontier_of(instance: Instance) -> tuple[list[Portfolio], bool]:
    """The frontier's portfolios, and whether it is proven that there are no others."""
    points, complete, last = trace_frontier(instance.base, instance.options)
    if not points:
        raise no_portfolio(last.status, instance.window.explain(last.reason, instance.base.p))

    portfolios = [instance.portfolio_of(point, Step("unified"), complete) for point in points]
    return portfolios, complete
