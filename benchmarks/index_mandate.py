"""Forty stocks within limits beside the index, and the five best sets of Table 4's market."""

import time
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

import lmps
from benchmarks import rivals
from benchmarks.common import Bench, show, window
from benchmarks.tracking import daily
from lmps.data.sources import locate
from lmps.factors import FactorCovariance
from lmps.solver.solve import prepare

_WINDOWS = (0, 504), (378, 882), (754, 1258)
_LIMITS = {"volatility": 30.0, "cvar": 60.0}
_NEAR = 0.01  # the gap whose time is given


def mandate_problem(risk: str, first: int, end: int) -> lmps.Problem:
    returns = daily(first, end, 40).window
    betas = np.cov(returns.returns.T, returns.index)[-1, :-1] / returns.index.var(ddof=1)
    mandate = {
        "min_weight": 0.01,
        "covariance": "pca",
        "groups": locate("sp500_daily/sectors.csv", Path()),
        "characteristics": {"Beta": dict(zip(returns.assets, betas, strict=True))},
        "linear_constraints": ["-3% <= sector - index(sector) <= 3%", "Beta <= 0.85"],
        "max_tracking_error": 0.03 / 252**0.5,
    }
    return daily(first, end, 40, risk=risk, relative=False, **mandate).base


def ours(risk: str, first: int, end: int) -> list[Any]:
    """The seconds to a portfolio and to a gap of 1%, and the gap and the risk at the limit."""
    options = lmps.SolverOptions(time_limit=_LIMITS[risk])
    found = lmps.solve(mandate_problem(risk, first, end), options=options)
    points = [(at, value, bound) for at, value, bound, *_ in found.trace if value is not None]
    near = [at for at, value, bound in points if bound and bound - value < _NEAR * -value]
    return [points[0][0], min(near, default=nan), found.gap, found.risk]


def skfolio(first: int, end: int) -> list[Any]:
    import cvxpy

    problem = mandate_problem("cvar", first, end)
    cap = problem.mandate.volatility_cap
    assert cap
    assert isinstance(cap.covariance, FactorCovariance)
    model = cap.covariance

    def limits(x: Any) -> list[Any]:
        specific = cvxpy.multiply(np.sqrt(model.specific), x - model.benchmark)
        outcome = cvxpy.hstack([model.active_loadings.T @ x, specific])
        sides = [side for limit in problem.mandate.linear for side in limit.sides()]
        rows = [side.coefficients @ x >= side.least for side in sides]
        return [cvxpy.norm(outcome / cap.most) <= 1, *rows]

    return rivals.skfolio(problem, _LIMITS["cvar"], add_constraints=limits)


def best_sets(number: int) -> list[float]:
    """The seconds for one solve, and for the five best sets."""
    prepare()
    instance = window("SP500", number, 10)
    instance.select(0, None)  # so that neither time includes an import
    started = time.perf_counter()
    selection = instance.select(0, None)
    first = time.perf_counter() - started
    selection.alternatives(5, differing=1)
    return [first, time.perf_counter() - started]


def run(bench: Bench) -> None:
    windows = _WINDOWS[-1:] if bench.quick else _WINDOWS
    cases = [(risk, *rows) for risk in _LIMITS for rows in windows]
    rows = [
        [*case, first, near, f"{gap:.2%}", f"{risk:.4%}"]
        for case, (first, near, gap, risk) in zip(cases, bench.each(ours, cases), strict=True)
    ]
    show(["Risk", "From", "To", "First portfolio, s", "Gap of 1%, s", "Gap", "Daily risk"], rows)

    found = bench.each(skfolio, windows)
    rows = [[*one, s, f"{risk:.4%}"] for one, (s, _, risk) in zip(windows, found, strict=True)]
    show(["From", "To", "skfolio, s", "Its CVaR"], rows)

    one, five = np.array(bench.each(best_sets, [(number,) for number in range(9)])).T
    ratios = five / one
    row = [one.sum(), five.sum(), ratios.min(), ratios.max()]
    show(["One solve, summed s", "Five sets", "Least ratio", "Largest"], [row])
