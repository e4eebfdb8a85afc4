"""Why a portfolio is as it is: the shares of its risk, its limits, and what its trades change."""

from dataclasses import dataclass, field
from html import escape
from math import inf, isfinite, nan, sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.model.problem import Problem
from lmps.selection.annual import risk_factor, with_annual
from lmps.selection.rounding import Limits
from lmps.selection.shadow_prices import LimitAt, Unit, limits_at, on_fixed_assets, prices_of

_NUDGE = 1e-6  # of a weight; it must be well above the round-off in the weights
_VISIBLE_CASH = 5e-5  # a smaller share would show as 0.00%
Factors = dict[Unit, float | None]  # what turns a figure per period into one for a year


class Context(NamedTuple):
    """What an explanation needs beside the problem, for the assets that are chosen or held."""

    groups: dict[str, list[str]]
    characteristics: dict[str, Floats]
    per_year: int


class Section(NamedTuple):
    """A part of an explanation, as text."""

    header: list[str]
    rows: list[list[str]]
    note: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Explanation:
    """What `Portfolio.explain` gives. Print it to read it. All figures are per period.

    Attributes:
        contributions: A Series of each holding's share of the risk. They sum to 1, and a hedge has
            a negative one.
        groups: A Series of each holding's groups.
        limits: A table with each limit's `value`, its bounds `least` and `most`, its `slack` and
            its `price`. That is the objective's gain for each unit by which the limit is loosened,
            with the same assets. It holds for small changes.
        exposures: A table of the risk, the expected return, and each group's and characteristic's
            value `after` the trades. If there were holdings, it also has the column `before`.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> explanation = lmps.select(market, 4, max_weight=0.3).explain()
        >>> print(explanation.contributions.sum().round(6), list(explanation.limits.columns))
        1.0 ['value', 'least', 'most', 'slack', 'price']
    """

    contributions: "pd.Series[float]"
    groups: "pd.Series[list[str]]"
    limits: pd.DataFrame
    exposures: pd.DataFrame
    _sections: list[Section] = field(repr=False)

    def __str__(self) -> str:
        tables = [f"{_frame(one).to_string(index=False)}\n{one.note}" for one in self._sections]
        return "\n\n".join(tables)

    def _repr_html_(self) -> str:
        """A notebook shows this."""
        return "".join(
            f"{_frame(one).to_html(index=False)}<p>{escape(one.note)}</p>" for one in self._sections
        )


def _frame(section: Section) -> pd.DataFrame:
    return pd.DataFrame(section.rows, columns=section.header)


def sections_of(explanation: Explanation) -> list[Section]:
    return explanation._sections


def explain(
    kept: Limits,
    context: Context,
    weights: "pd.Series[float]",
    previous: "pd.Series[float] | None",
    budget: LimitAt | None,
) -> Explanation:
    """`budget` is the limit on F, if there is one."""
    assets = [kept.assets[j] for j in kept.chosen]
    x = weights[assets].to_numpy()
    problem = on_fixed_assets(kept.problem.among(kept.chosen))
    factors: Factors = {
        "risk": risk_factor(problem.risk, context.per_year),
        "return": context.per_year,
        "tracking error": sqrt(context.per_year),
    }

    shares = pd.Series(risk_shares(problem, x), assets, name="share of the risk")
    shares = shares.sort_values(ascending=False, kind="stable")
    groups = pd.Series({name: context.groups.get(name, []) for name in shares.index}, name="groups")

    limits = list(limits_at(problem, x, assets))
    cap = kept.problem.risk_cap
    if cap is not None and cap != problem.max_risk:
        scale = problem.scaling.return_scale
        limits.append(LimitAt("risk_cap", problem.risk_of(x), -inf, cap, "risk", scale))
    if budget:
        limits.append(budget)
    prices = prices_of(problem, limits)
    table = pd.DataFrame(
        [(one.value, one.least, one.most, one.slack) for one in limits],
        index=pd.Index([one.name for one in limits], name="limit"),
        columns=["value", "least", "most", "slack"],
    )

    exposures, exposure_section = _exposures(kept, context, weights, previous, factors)
    sections = [
        _holdings_section(shares, groups, weights),
        _limits_section(problem, limits, prices, factors),
        exposure_section,
    ]
    return Explanation(
        contributions=shares,
        groups=groups,
        limits=table.assign(price=prices),
        exposures=exposures,
        _sections=[section for section in sections if section.rows],
    )


def risk_shares(problem: Problem, weights: Floats) -> Floats:
    """Euler's shares: each weight times the slope of the risk in it, over the risk.

    An optimum of CVaR or the like lies on a kink, where round-off would choose the slopes. So they
    are the mean of those at the points a little above and below each weight.
    """
    risk = problem.risk_of(weights)
    if abs(risk) <= problem.margins.resolution:
        return np.full(len(weights), nan)

    nudges = _NUDGE * np.eye(len(weights))
    points = [
        problem.risk.worst_case(problem.outcomes @ nudged, problem.scenario_weights)
        for nudged in (*(weights + nudges), *(weights - nudges))
    ]
    parts = -(np.mean(points, axis=0) @ problem.outcomes) * weights
    return np.asarray(parts / parts.sum() + 0.0)


def _shown(figure: float, unit: Unit, annual_factor: float | None = None) -> str:
    if not isfinite(figure):
        return "–"
    if unit == "share":
        return f"{round(figure, 4) + 0.0:.2%}"
    if unit == "number":
        return f"{figure:.5g}"
    return with_annual(figure, annual_factor)


def _holdings_section(
    shares: "pd.Series[float]", groups: "pd.Series[list[str]]", weights: "pd.Series[float]"
) -> Section:
    header = ["Asset", "Weight", "Share of the risk", "Groups"]
    rows = []
    for name in shares.index:
        share = f"{shares[name]:.2%}" if isfinite(shares[name]) else "–"
        rows.append([name, f"{weights[name]:.2%}", share, ", ".join(groups[name])])
    note = "A holding's share is its weight times the slope of the risk in it, over the risk."
    if not any(groups):
        return Section(header[:-1], [row[:-1] for row in rows], note)
    return Section(header, rows, note)


def _limits_section(
    problem: Problem, limits: list[LimitAt], prices: list[float], factors: Factors
) -> Section:
    rows = []
    for limit, price in zip(limits, prices, strict=True):
        figures = limit.value, limit.least, limit.most, limit.slack
        cells = [_shown(figure, limit.unit) for figure in figures]
        if not limit.slack:
            cells[-1] = "binds"
        rows.append([limit.name, *cells, f"{price:.3g}"])

        factor = factors.get(limit.unit)
        if factor:
            annual = [_shown(factor * figure, "share") for figure in figures]
            rows.append(["  a year", *annual, ""])

    gain = "the risk would fall"
    if problem.maximises_ratio:
        gain = "the ratio would rise"
    if problem.maximises_return:
        gain = "the expected return would rise"
    note = (
        f"Loosen a limit by a small amount, and {gain} by its price times that amount, per period "
        "and with these assets. Other assets may gain more."
    )
    return Section(["Limit", "Value", "Least", "Most", "Slack", "Price"], rows, note)


def _exposures(
    kept: Limits,
    context: Context,
    weights: "pd.Series[float]",
    previous: "pd.Series[float] | None",
    factors: Factors,
) -> tuple[pd.DataFrame, Section]:
    portfolios = {"after": weights.reindex(kept.assets, fill_value=0.0).to_numpy()}
    note = "Risks and returns are those of the window, per period."
    if previous is not None:
        before = previous.reindex(kept.assets, fill_value=0.0).to_numpy()
        invested = before.sum()
        if invested > 0:
            portfolios = {"before": before / invested} | portfolios
        if invested > 0 and 1 - invested > _VISIBLE_CASH:
            note += (
                f" Before the trades, {1 - invested:.2%} is in cash or outside the window. The "
                "rest is scaled to 100%."
            )

    columns = [_figures(kept, context, x) for x in portfolios.values()]
    names = [name for name, _, _ in columns[0]]
    values = {
        key: [value for _, value, _ in own] for key, own in zip(portfolios, columns, strict=True)
    }
    rows = [
        [name, *(_shown(own[k][1], own[k][2], factors.get(own[k][2])) for own in columns)]
        for k, name in enumerate(names)
    ]
    header = ["Exposure", "Before", "After"] if len(portfolios) > 1 else ["Exposure", "Value"]
    return pd.DataFrame(values, names), Section(header, rows, note)


def _figures(kept: Limits, context: Context, x: Floats) -> list[tuple[str, float, Unit]]:
    problem = kept.problem
    figures: list[tuple[str, float, Unit]] = [
        ("risk", problem.risk_of(x), "risk"),
        ("expected return", float(problem.means @ x), "return"),
    ]
    cap = problem.mandate.volatility_cap
    if cap:
        figures.append(("tracking error", cap.covariance.risk_of(x), "tracking error"))

    is_held = x > 0
    for name, values in context.characteristics.items():
        figures.append((name, float(values[is_held] @ x[is_held]), "number"))
    for group in sorted({label for own in context.groups.values() for label in own}):
        is_member = [group in context.groups.get(name, ()) for name in kept.assets]
        figures.append((group, float(x[is_member].sum()), "share"))
    return figures
