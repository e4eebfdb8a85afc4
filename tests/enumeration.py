"""An independent answer for small problems: every set of p assets, each by HiGHS or Clarabel."""

from dataclasses import replace
from itertools import chain, combinations

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import lmps
from lmps.factors import FactorCovariance


def _risk_rows(problem, returns):
    """(cost, A, bounds) over (x, helpers), with A·(x, helpers) ≤ 0 and the risk as the cost."""
    prob, periods = problem.scenario_weights, len(returns)
    name, eye, ones = problem.risk.name, np.eye(periods), np.ones((periods, 1))
    free, positive = (None, None), (0, None)
    if name == "volatility":
        return np.ones(1), np.zeros((0, returns.shape[1] + 1)), [positive]
    if name == "semi_deviation":  # the helpers are the risk and the shortfalls
        rows = np.hstack([prob @ returns - returns, 0 * ones, -eye])
        return np.r_[1, np.zeros(periods)], rows, [positive] * (1 + periods)
    if name == "cvar":
        cost = np.r_[1, prob / problem.risk.beta]
        return cost, np.hstack([-returns, -ones, -eye]), [free] + [positive] * periods
    if name == "minimax":
        return np.ones(1), np.hstack([-returns, -ones])[prob > 0], [free]
    if name == "cdar":
        total, zeros = np.cumsum(returns, axis=0), np.zeros((periods, periods))
        rows = [
            np.hstack([total, 0 * ones, zeros, -eye]),  # peak ≥ total
            np.hstack([0 * total, 0 * ones, zeros, np.eye(periods, k=-1) - eye]),  # peaks rise
            np.hstack([-total, -ones, -eye, eye]),
        ]
        cost = np.r_[1, prob / problem.risk.beta, np.zeros(periods)]
        return cost, np.vstack(rows), [free] + [positive] * 2 * periods
    if name == "mad":
        terms, cost = returns - prob @ returns, prob
    else:
        s, t = np.triu_indices(periods, 1)
        terms, cost = returns[s] - returns[t], prob[s] * prob[t]
    eye = np.eye(len(terms))
    return cost, np.block([[terms, -eye], [-terms, -eye]]), [positive] * len(terms)


def _cone(problem, members, returns, width):
    """C, such that the first helper is at least the norm of C·(x, helpers, ...); or None."""
    prob, size = problem.scenario_weights, len(members)
    if problem.risk.name == "semi_deviation":
        return np.sqrt(prob)[:, None] * np.eye(len(prob), width, size + 1)
    if problem.risk.name != "volatility":
        return None
    factor = np.sqrt(prob)[:, None] * (returns - prob @ returns)
    if problem.covariance is not None:
        values, vectors = np.linalg.eigh(covariance_of(problem)[np.ix_(members, members)])
        values[values < 1e-14 * values.max()] = 0.0
        factor = np.sqrt(values)[:, None] * vectors.T / problem.scaling.typical_return
    return factor @ np.eye(size, width)


def _cap(problem, members, width):
    """C, such that the tracking error is within its cap if C·(x, ...) is no longer than Σx."""
    cap = problem.mandate.volatility_cap
    if cap is None:
        return None
    values, vectors = np.linalg.eigh(_matrix_of(cap.covariance)[np.ix_(members, members)])
    factor = np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T / cap.most
    return np.vstack([-np.ones(len(members)), factor]) @ np.eye(len(members), width)


def covariance_of(problem):
    """The matrix that a problem was given, or that its factor model stands for."""
    return _matrix_of(problem.covariance)


def _matrix_of(model):
    if not isinstance(model, FactorCovariance):
        return model.matrix
    whole = model.loadings @ model.loadings.T + np.diag(model.specific)
    active = np.eye(model.size)
    if model.index_weights is not None:
        active -= model.index_weights[:, None]
    return active.T @ whole @ active


def _minimise(cost, rows, limits, equal, sides, bounds, cone, cap=None, risk=None):
    """The least cost; infinite if it is infeasible, and minus that if it is unbounded.

    `risk` is the row that the cone bounds, if that is not the cost.
    """
    risk = cost if risk is None else risk
    tight = {"primal_feasibility_tolerance": 1e-10}
    result = linprog(cost, rows or None, limits or None, equal, sides, bounds, options=tight)
    cones = [] if cone is None else [np.vstack([-risk, cone])]
    cones += [] if cap is None else [cap]
    if not cones or result.status not in (0, 3):
        return {0: result.fun, 3: -np.inf}.get(result.status, np.inf)
    for unit, (least, most) in zip(np.eye(len(cost)), bounds, strict=True):
        rows = [*rows, *[-unit] * (least is not None), *[unit] * (most is not None)]
        limits = [*limits, *([] if least is None else [-least]), *([] if most is None else [most])]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-11, 1e-11
    settings.tol_feas = 1e-11
    found = clarabel.DefaultSolver(
        sparse.csc_matrix((len(cost), len(cost))),
        cost,
        sparse.csc_matrix(np.vstack([*equal, *rows, *cones])),
        np.r_[sides, limits, np.zeros(sum(map(len, cones)))],
        [
            clarabel.ZeroConeT(len(sides)),
            clarabel.NonnegativeConeT(len(limits)),
            *(clarabel.SecondOrderConeT(len(one)) for one in cones),
        ],
        settings,
    ).solve()
    if "PrimalInfeasible" in str(found.status):
        return np.inf
    if "DualInfeasible" in str(found.status):
        return -np.inf
    return found.obj_val if "Solved" in str(found.status) else np.nan


def best_safety(problem, members):
    """The largest M on these assets; minus infinity if they have no feasible weights."""
    return -problem.scaling.typical_return * _minimise(*_model(problem, list(members)))


def best_return(problem, members):
    """The greatest expected return on these assets within the cap; minus infinity without one."""
    unit = problem.scaling.typical_return
    risk, rows, limits, *rest = _model(problem, members := list(members))
    cost = np.zeros(len(risk))
    cost[: len(members)] = -problem.means[members] / unit
    rows, limits = [*rows, risk], [*limits, problem.risk_cap / unit]
    return -unit * _minimise(cost, rows, limits, *rest, risk=risk)


def best_merit(problem, members):
    """M, the ratio or the expected return, as the problem's objective function says."""
    if problem.objective_function == "max_return":
        return best_return(problem, members)
    return (best_ratio if problem.maximises_ratio else best_safety)(problem, members)


def best_ratio(problem, members):
    """By Charnes and Cooper: scale the weights by t, so that the excess return is 1.

    It is minus infinity if no weights beat the risk-free rate, and infinite if the risk can be 0.
    """
    cost, rows, limits, (invested,), _, bounds, cone, cap = _model(
        problem, members := list(members)
    )
    rows = [np.r_[row, -limit] for row, limit in zip(rows, limits, strict=True)]
    for unit, (least, most) in zip(np.eye(len(cost)), bounds[: len(members)], strict=False):
        rows += [np.r_[-unit, least], np.r_[unit, -most]]
    bounds = [*[(0, None)] * len(members), *bounds[len(members) :], (0, 1e6)]
    excess = np.zeros(len(cost) + 1)
    excess[: len(members)] = (
        problem.means[members] - problem.risk_free
    ) / problem.scaling.typical_return
    cone = None if cone is None else np.c_[cone, np.zeros(len(cone))]
    cap = None if cap is None else np.c_[cap, np.zeros(len(cap))]
    equal = [np.r_[invested, -1], excess]
    risk = _minimise(np.r_[cost, 0], rows, [0.0] * len(rows), equal, [0, 1], bounds, cone, cap)
    return -np.inf if risk == np.inf else np.inf if risk < 1e-7 else 1 / risk


def _model(problem, members):
    """The arguments of `_minimise` for the risk, over x, its helpers and the purchases."""
    returns = problem.returns - (0.0 if problem.index is None else np.c_[problem.index])
    if problem.covariance is not None:
        returns = problem.outcomes  # only the unit comes from them
    unit, mandate = problem.scaling.typical_return, problem.mandate
    cost, risk_rows, bounds = _risk_rows(problem, returns[:, members] / unit)
    size, none = len(members), np.zeros(len(cost) + len(members))  # the last are the purchases
    rows = [*np.c_[risk_rows, np.zeros((len(risk_rows), size))]]
    limits = [0.0] * len(rows)
    if problem.return_floor is not None:
        short = problem.return_floor - problem.means[members] - 1e-14 * unit
        rows, limits = [*rows, np.r_[1e3 * short / np.abs(short).max(), none]], [*limits, 0.0]
    for limit in mandate.linear:
        for sign, side in ((-1, limit.least), (1, limit.most)):
            if np.isfinite(side):
                rows.append(np.r_[sign * limit.coefficients[members], none])
                limits.append(sign * side)
    if mandate.turnover:
        rows += [*np.c_[np.eye(size), np.zeros((size, len(cost))), -np.eye(size)]]
        rows.append(np.r_[none, np.ones(size)])
        limits += [*mandate.turnover.previous[members], mandate.turnover.limit]
    held = zip(problem.lower[members], problem.upper[members], strict=True)
    return (
        np.r_[np.zeros(size), cost, np.zeros(size)],
        rows,
        limits,
        [np.r_[np.ones(size), none]],
        [1],
        [*held, *bounds, *[(0, None)] * size],
        _cone(problem, members, returns[:, members] / unit, size + len(none)),
        _cap(problem, members, size + len(none)),
    )


def portfolios(problem):
    """(set, `best_merit`, F) for every set with feasible weights, whatever the budget and cap."""
    found, sizes = [], range(problem.min_assets or problem.p, problem.p + 1)
    for members in chain(*(combinations(range(problem.size), size) for size in sizes)):
        counts = [
            (c.least, sum(c.coefficients[j] for j in members), c.most)
            for c in problem.mandate.counts
        ]
        allowed = set(problem.required) <= set(members) and not set(problem.excluded) & set(members)
        if allowed and all(least <= count <= most for least, count, most in counts):
            cost = problem.distances[:, members].min(axis=1).sum()
            found.append((members, best_merit(problem, members), cost))
    return [entry for entry in found if entry[1] > -np.inf]


def cap_on_merit(problem):
    """The cap that `best_merit` does not know of."""
    return None if problem.max_risk is not None else problem.risk_cap


def feasible(problem, listed):
    """(objective, set) of those within the problem's budget and cap, the best first."""
    budget, cap = problem.clustering_budget, cap_on_merit(problem)
    kept = [
        (safety if problem.goal == "risk" else cost, members)
        for members, safety, cost in listed
        if (budget is None or cost <= budget + 1e-11) and (cap is None or -safety <= cap)
    ]
    return sorted(kept, reverse=problem.goal == "risk")


def assert_matches(problem, solution, listed):
    ranked = feasible(problem, listed)
    if not ranked:
        assert solution.status == "infeasible"
        assert solution.reason
        return
    best, sign = ranked[0][0], 1 if problem.goal == "risk" else -1
    if best == np.inf:
        assert solution.status == "stopped"
        assert "no maximum" in solution.reason
        return
    assert solution.status == "optimal"
    assert abs(solution.objective - best) <= 3e-6 * abs(best) + 1e-8
    assert sign * (solution.bound - best) >= -1e-8, "the bound cuts off the optimum"


def random_problem(seed, size=8, p=3, periods=20, **settings):
    """Returns with a few common factors, and their correlation distances."""
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(periods, 3)) @ rng.uniform(-0.3, 1, (3, size))
    returns = 0.01 * (common + rng.standard_t(5, (periods, size))) + rng.normal(0.002, 0.003, size)
    distances = np.sqrt(np.maximum(2 * (1 - np.corrcoef(returns.T)), 0)) * (1 - np.eye(size))
    settings = {"risk": lmps.CVaR(0.17), "min_weight": 1 / size} | settings
    return lmps.Problem(returns, (distances + distances.T) / 2, p, **settings)


def random_factors(seed, problem, relative):
    """A factor model of about the problem's risk. Some assets have no specific risk or weight."""
    rng, size = np.random.default_rng([seed, 3]), problem.size
    unit = np.abs(problem.returns).mean()
    loadings = unit * rng.normal(0.3, 0.5, (size, rng.integers(1, 4)))
    specific = unit**2 * rng.uniform(0.02, 1.5, size) * (rng.random(size) > 0.05)
    weights = rng.dirichlet(np.ones(size)) * (np.arange(size) % 4 != 3)
    return FactorCovariance(loadings, specific, weights / weights.sum() if relative else None)


def varied_problem(seed, risk=None):
    """A problem that draws on every freedom of the model."""
    rng = np.random.default_rng([seed, 1])
    size = int(rng.integers(4, 10))
    p, periods = int(rng.integers(1, size + 1)), int(rng.integers(5, 18))
    beta = float(rng.choice([0.05, 0.2, 0.5, 1.0]))
    risks = [lmps.CVaR(beta), lmps.MAD(), lmps.Gini(), lmps.Minimax(), lmps.CDaR(beta)]
    problem = random_problem(seed, size, p, periods, risk=risk or risks[seed % 5])
    order, changes = rng.permutation(size), {}
    draws = {
        "min_weight": [0.0, 0.6 / p, rng.uniform(0, 1 / p, size)][rng.integers(3)],
        "max_weight": [1.3 / p, rng.uniform(1 / p, 2 / p, size)][rng.integers(2)],
        "probabilities": rng.dirichlet(np.ones(periods)),
        "return_floor": np.quantile(problem.means, rng.uniform(0.3, 0.8)),
        "required": order[:1],
        "excluded": order[1:2],
        "distances": np.round(problem.distances, 1) * 10.0 ** rng.integers(-2, 3),
        "returns": problem.returns[:, np.r_[0, 0, 2:size]] * 10.0 ** rng.integers(-1, 2),
    }
    for name, value in draws.items():
        if rng.random() < 0.4:
            changes[name] = value
    return replace(problem, **changes)
