"""The field's own benchmarks with minimum weights, and the cost of a whole frontier."""

import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import lmps
from benchmarks import hard
from benchmarks.common import Bench, show
from lmps.arrays import Floats
from lmps.data.sources import locate
from lmps.selection.instance import build_instance

_FLOORS = 50
_RIVAL_SECONDS = 10.0
_PROVEN = 1e-4
_PISA = [f"pard{size}_{letter}" for size in (200, 300, 400) for letter in "abcde"]


def _port(number: int, p: int, **settings: Any) -> lmps.Problem:
    path = locate(f"orlib/port{number}.txt", Path())
    return build_instance(path, p, None, {"return_floor": "none"} | settings).base


def _unconstrained(number: int) -> tuple[Floats, Floats]:
    """The returns and the volatilities of the published frontier, in rising order."""
    returns, variances = np.loadtxt(locate(f"orlib/portef{number}.txt", Path()))[::-1].T
    return returns, np.sqrt(variances)


def _chang(number: int) -> list[lmps.Problem]:
    """Exactly 10 assets from 0.01. The floors run from the least risky return to the greatest."""
    base = _port(number, 10, min_weight=0.01)
    greatest = np.sort(base.means)[-10:] @ np.append(np.full(9, 0.01), 0.91)
    floors = np.linspace(_unconstrained(number)[0][0], greatest, _FLOORS)
    return [replace(base, return_floor=floor) for floor in floors.tolist()]


def chang(number: int) -> list[Any]:
    """A point's error is the lesser of its two percentage distances from the published frontier."""
    returns, volatilities = _unconstrained(number)
    seconds = []
    errors = []
    with TemporaryDirectory() as folder:
        for problem in _chang(number):
            found = lmps.solve(problem)
            lmps.certify(problem, found, Path(folder, "proof.npz"))
            own_return = problem.means @ np.asarray(found.weights)
            in_risk = (found.risk or np.nan) / np.interp(own_return, returns, volatilities) - 1
            in_return = 1 - own_return / np.interp(found.risk or np.nan, volatilities, returns)
            errors.append(min(in_risk, in_return))
            seconds.append(found.seconds)
    return [f"port{number}", problem.size, sum(seconds), max(seconds), f"{np.mean(errors):.3%}"]


def _pisa(name: str) -> lmps.Problem:
    """An instance of Frangioni and Gentile. It may hold any number of assets."""

    def numbers(suffix: str) -> Floats:
        path = locate(f"frangioni_gentile/{name}.{suffix}", Path())
        text = path.read_text(encoding="utf-8").split()
        length = 1 if suffix == "rho" else len(text)
        return np.array(text[:length], float)

    means = numbers("txt")[1::2]
    size = len(means)
    lower, upper = numbers("bds").reshape(size, 2).T
    return lmps.Problem(
        means[None],
        1 - np.eye(size),
        size,
        min_assets=1,
        risk=lmps.Volatility(),
        covariance=numbers("mat")[1:].reshape(size, size),
        min_weight=lower,
        max_weight=upper,
        return_floor=numbers("rho")[0],
    )


def pisa(name: str) -> list[Any]:
    found = lmps.solve(_pisa(name), options=lmps.SolverOptions(time_limit=60))
    reached = min(at for at, objective, _ in found.trace if objective == found.objective)
    variance = f"{(found.risk or np.nan) ** 2:.4f}"
    return [name, found.status, len(found.representatives), variance, reached, found.seconds]


def in_scip(name: str, seconds: float) -> list[Any]:
    """The middle floor of one of Chang's markets, or one of the other instances."""
    problem = _pisa(name) if name in _PISA else _chang(int(name[-1]))[_FLOORS // 2]
    options = lmps.SolverOptions(formulation="paper", time_limit=seconds)
    found = lmps.solve(problem, options=options)
    ours = lmps.solve(problem)
    above = (found.risk or np.nan) / (ours.risk or np.nan) - 1
    return [name, ours.seconds, found.seconds, found.gap, f"{above:.2%}"]


def with_ridge(number: int, p: int) -> list[Any]:
    """After Bertsimas and Cory-Wright: a ridge of √n / 100, and a floor 30% up the range."""
    base = _port(number, p, min_weight=0)
    ridge = np.sqrt(base.size) / 100 * np.eye(base.size)
    base = replace(base, covariance=np.cov(base.outcomes.T, ddof=0) + ridge)
    least = base.means @ np.asarray(lmps.solve(base.with_any_size()).weights)
    floor = least + 0.3 * (base.means.max() - least)
    found = lmps.solve(replace(base, return_floor=floor), options=lmps.SolverOptions(time_limit=60))
    return [found.seconds, found.gap]


def whole_frontier(first: int) -> list[Any]:
    market = hard.market("weekly", first, first + 104)
    lmps.efficient_frontier(market, 10)  # so that neither time includes an import
    started = time.perf_counter()
    points = lmps.efficient_frontier(market, 10)
    middle = time.perf_counter()
    for point in points:
        lmps.select(market, 10, 0, return_floor=point.return_floor)
    return [first, middle - started, time.perf_counter() - middle]


def run(bench: Bench) -> None:
    numbers = [1] if bench.quick else range(1, 6)
    rows = bench.each(chang, [(number,) for number in numbers])
    show(["Market", "Assets", "Summed s", "Longest s", "Mean percentage error"], rows)

    names = _PISA[:1] if bench.quick else _PISA
    rows = bench.each(pisa, [(name,) for name in names])
    show(["Instance", "Status", "Held", "Variance", "Reached, s", "Proven, s"], rows)

    shared = [*(f"port{number}" for number in numbers), *names[::5]]
    rows = bench.each(in_scip, [(name, _RIVAL_SECONDS) for name in shared])
    show(["Case", "lmps, s", "SCIP, s", "Its gap", "Its volatility above ours"], rows)

    cases = [(number, p) for number in numbers for p in (5, 10, 20)]
    seconds, gaps = np.array(bench.each(with_ridge, cases)).T
    row = [f"{(gaps <= _PROVEN).sum()}/{len(gaps)}", seconds.sum(), seconds.max()]
    show(["Proven with a ridge", "Summed s", "Longest s"], [row])

    rows = bench.each(whole_frontier, [(75,), (231,), (387,)])
    show(["First row", "The frontier, s", "Twenty solves, s"], rows)
