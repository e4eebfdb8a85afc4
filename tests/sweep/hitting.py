"""Chains on 25 to 80 assets, where the hitting-set search does most of the pruning.

The tabu search is off, so that a lucky incumbent cannot hide a wrong pruning. The judge shares no
code with the solver. It lists every set within the budget, and solves by HiGHS or Clarabel all
those that a bound of its own does not rule out.
"""

from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, combinations
from math import comb
from unittest.mock import patch

import numpy as np
from scipy.optimize import linprog

import lmps
from lmps.limits.linear import LinearLimit
from lmps.limits.mandate import Mandate
from lmps.selection.chain import plan_solve
from lmps.selection.steps import steps
from lmps.solver.kernels import tuning
from lmps.solver.kernels.hitting.search import HittingSearch
from lmps.solver.search.restarts import Restarts
from tests.enumeration import _model, best_safety, random_problem

_MOST_SETS = 1_600_000  # that the judge lists
_PRICE_OF_A_MISS = 1e4
_MARGIN = 1e-5  # in typical returns; the judges are no more precise


def draw_problem(seed):
    rng = np.random.default_rng([25, seed])
    size = round(25 * (80 / 25) ** rng.random())
    risk = [lmps.CVaR(0.2), lmps.Volatility(), lmps.MAD(), lmps.Minimax()][seed % 4]
    p = max(p for p in range(3, 9) if comb(size, p) <= _MOST_SETS)
    periods = int(rng.integers(12, 41))
    if risk.name == "volatility":
        periods += size  # with a singular covariance, the judge's tangents rule out too few sets
    problem = random_problem(seed, size, p, periods, risk=risk)
    sector = LinearLimit("sector", 1.0 * (np.arange(size) % 3 == 0), 0.2, 0.5)
    return replace(
        problem,
        min_weight=rng.choice([0.0, 1 / size, 0.5 / p]),
        max_weight=rng.choice([1.0, 1.0, 1.6 / p]),
        return_floor=np.quantile(problem.means, rng.uniform(0.2, 0.7)),
        mandate=Mandate((sector,) if rng.random() < 0.25 else ()),
    )


@contextmanager
def without_tabu_search():
    """It yields the hitting-set searches that are made meanwhile."""
    searches, make = [], HittingSearch.of

    def noted(*arguments):
        searches.append(make(*arguments))
        return searches[-1]

    shares = dict.fromkeys(["ACTIVE_TABU_SHARE", "IDLE_TABU_SHARE", "WIDE_GAP_TABU_SHARE"], 0.0)
    with (
        patch.multiple(tuning, **shares),
        patch("lmps.solver.search.starts.improve"),
        patch.object(Restarts, "take_turn"),
        patch.object(HittingSearch, "of", noted),
    ):
        yield searches


def judge_hitting(seed):
    """`cvar_cc` and two γ, the second with the covers of the first."""
    base, solved = draw_problem(seed), []
    gammas = np.random.default_rng(seed).uniform([0.1, 0.5], [0.5, 0.95])
    faults, statuses = [], []
    with without_tabu_search() as searches:
        for step in steps(gammas):
            planned = plan_solve(step, solved)
            solved.append(found := planned.solve(base, lmps.SolverOptions(time_limit=60)))
            if step.model == "p_median":
                continue
            statuses.append(str(found.status))
            own = _faults(planned.problem(base), found)
            faults += [f"{step.model} {step.gamma}: {fault}" for fault in own]
    searched = sum(search.work > 0 for search in searches)
    return {"faults": faults, "statuses": statuses, "hitting": searched}


def _faults(problem, found):
    if found.status != "optimal":
        yield f"it ended as {found.status}"
        return
    level = found.bound + _MARGIN * problem.scaling.typical_return
    for members in _sifted(problem, _sets_within_budget(problem), level):
        if (safety := best_safety(problem, members)) > level:
            yield f"its bound is {found.bound}, but {members} reach {safety}"
            return


def _sets_within_budget(problem):
    listed = chain.from_iterable(combinations(range(problem.size), problem.p))
    sets = np.fromiter(listed, int).reshape(-1, problem.p)
    if problem.clustering_budget is None:
        return sets
    blocks = np.array_split(sets, 1 + len(sets) // 5000)
    costs = np.concatenate([problem.distances[block].min(axis=1).sum(axis=1) for block in blocks])
    return sets[costs <= problem.clustering_budget]


def _sifted(problem, sets, level):
    """Those that may pass the level. One set's reduced costs bound the risk of all the others."""
    most_risk = -level / problem.scaling.typical_return
    lp = _RiskLp(problem)
    if problem.risk.name == "volatility":
        sets = sets[_least_variances(problem, lp.covariance, sets) < most_risk**2]
    while len(sets):
        members, sets = sets[0].tolist(), sets[1:]
        risk, weights, reduced_costs = lp.solve(members, most_risk)
        if risk < most_risk:
            yield members
        least_risks = risk - reduced_costs @ weights + _least_sums(problem, reduced_costs[sets])
        sets = sets[least_risks < most_risk]


def _least_variances(problem, covariance, sets):
    """Of each set under Σx = 1 and the floor alone, which Merton's formula gives."""
    excess = (problem.means - problem.return_floor)[sets] / problem.scaling.typical_return
    sides = np.stack([np.ones(sets.shape), excess], axis=2)
    solved = np.linalg.solve(covariance[sets[:, :, None], sets[:, None, :]], sides)
    (a, b), (_, c) = np.einsum("nki,nkj->ijn", sides, solved)
    return np.where(b >= 0, 1 / a, 1 / (a - b * b / c))


class _RiskLp:
    """Its limits may be missed at a high price, so that an infeasible set has duals too."""

    def __init__(self, problem):
        self.problem = problem
        cost, rows, self.limits, invested, _, self.bounds, *_ = _model(
            problem, [*range(problem.size)]
        )
        self.cost = np.r_[cost, _PRICE_OF_A_MISS]
        self.rows = np.c_[rows, -np.ones(len(rows))]
        self.invested = [np.r_[invested[0], 0]]
        self.covariance = np.cov(problem.returns.T / problem.scaling.typical_return, bias=True)

    def solve(self, members, enough):
        """The volatility gets tangents, until it is clear on which side of `enough` it lies."""
        size, rows, limits = self.problem.size, self.rows, self.limits
        own = [pair if j in members else (0, 0) for j, pair in enumerate(self.bounds[:size])]
        bounds = [*own, *self.bounds[size:], (0, None)]
        while True:
            found = linprog(self.cost, rows, limits, self.invested, [1], bounds)
            weights = found.x[:size]
            volatility = np.sqrt(weights @ self.covariance @ weights)
            is_clear = found.fun >= enough or volatility < max(enough, found.fun + _MARGIN / 10)
            if self.problem.risk.name != "volatility" or is_clear:
                return found.fun, weights, (self.cost - found.ineqlin.marginals @ rows)[:size]
            tangent = np.zeros(len(self.cost))
            tangent[: size + 1] = *(self.covariance @ weights / volatility), -1
            rows, limits = np.vstack([rows, tangent]), [*limits, 0.0]


def _least_sums(problem, costs):
    """For each row of costs, the least that weights within their limits can make of it."""
    lower, upper = problem.lower[0], problem.upper[0]
    filled = np.minimum((upper - lower) * np.arange(problem.p + 1), 1 - problem.p * lower)
    return np.sort(costs, axis=1) @ (lower + np.diff(filled))
