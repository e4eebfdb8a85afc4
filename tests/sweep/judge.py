"""Solve a case's chain, and say what is wrong with the answers."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from unittest.mock import patch

import numpy as np

import lmps
from lmps.factors import FactorCovariance
from lmps.model.solution import PROVEN
from lmps.selection.chain import PlannedSolve, plan_solve
from lmps.selection.steps import Step, steps
from lmps.solver.kernels import tuning
from lmps.solver.scip.handler import SubtreeHandler
from tests.enumeration import best_merit, best_safety, cap_on_merit, portfolios
from tests.sweep.planted import planted_problem

_ERROR = 2e-7  # of the reference LP, in typical returns


class Excuse(str):
    """Something short of a certified proof that has a known cause, and so is no fault."""


@dataclass
class Solved:
    name: str
    problem: lmps.Problem
    options: lmps.SolverOptions
    solution: lmps.Solution
    wall: float


def judge(case, enumerated):
    """The case's faults, its solves' statuses, and how often a subtree went back to SCIP."""
    with (
        patch.object(tuning, "SUBTREE_NODES", case.subtree_nodes or tuning.SUBTREE_NODES),
        patch.object(tuning, "NODES_ALONE", case.subtree_nodes or tuning.NODES_ALONE),
        patch.object(
            SubtreeHandler, "_branch", autospec=True, side_effect=SubtreeHandler._branch
        ) as branch,
    ):
        solves = list(_solves(case))
    known = portfolios(case.problem) if enumerated else []
    widened, floor = [], case.problem.return_floor  # SCIP's bound need not cover a widened floor
    for one in solves:
        if one.problem.p and (found := one.solution).weights is not None:
            is_exact = floor is None or found.weights @ (case.problem.means - floor) >= 0
            (known if is_exact else widened).append(
                (found.representatives, _merit(case.problem, found), found.f_p)
            )
    findings = [
        (one.name, finding)
        for one in solves
        for finding in (
            *_timing(one, enumerated),
            *_portfolio(one),
            *_certificate(one, enumerated),
            *_claims(one, known + widened * (one.options.formulation != "paper"), enumerated),
        )
    ]
    return _sorted_out(findings) | {
        "statuses": [str(one.solution.status) for one in solves],
        "overshoot": max(one.wall - one.options.time_limit for one in solves),
        "hand_overs": branch.call_count,
    }


def _sorted_out(findings):
    """The faults, each with its solve's name, and how often each excuse was made."""
    faults = [f"{name}: {one}" for name, one in findings if not isinstance(one, Excuse)]
    excused = Counter(one for _, one in findings if isinstance(one, Excuse))
    return {"faults": faults, "excused": excused}


def _merit(problem, found):
    """M, the expected return or the ratio, whichever model the portfolio is from."""
    if problem.maximises_return:
        return found.weights @ problem.means if found.risk <= problem.max_risk else -np.inf
    if not problem.maximises_ratio:
        return -found.risk
    excess, least = (
        found.weights @ problem.means - problem.risk_free,
        1e-5 * problem.scaling.typical_return,
    )
    return excess / found.risk if min(excess, found.risk) > least else -np.inf


def judge_planted(seed):
    """One tight mandate in all three formulations. Each must find a portfolio."""
    problem, weights = planted_problem(seed)
    members = tuple(np.flatnonzero(weights))
    known = [(members, problem.safety(weights), problem.clustering_cost(members))]
    known += portfolios(problem) if problem.p else []
    findings, solves = [], []
    for formulation in ("cuts", "paper", "heuristic"):
        options, started = (
            lmps.SolverOptions(time_limit=10, formulation=formulation),
            perf_counter(),
        )
        solution = lmps.solve(problem, options=options)
        solves.append(
            one := Solved(formulation, problem, options, solution, perf_counter() - started)
        )
        found = [*_timing(one, True), *_portfolio(one), *_claims(one, known, True)]
        found += _certificate(one, True) if formulation == "cuts" else []
        findings += [(formulation, finding) for finding in found]
    return _sorted_out(findings) | {"statuses": [str(one.solution.status) for one in solves]}


def _solves(case):
    """A chain, a cap at or above the least risk, the LP, and one solve again from scratch.

    That one has its assets in reverse, and the other formulation where it stands a chance.
    """
    base, rng, chain = case.problem, np.random.default_rng(case.problem.size), []

    def timed(name, planned, problem=base, options=case.options):
        started = perf_counter()
        solution = planned.solve(problem, options)
        return Solved(name, planned.problem(problem), options, solution, perf_counter() - started)

    for step in steps([1.0, round(rng.random(), 2)]):
        if not (planned := plan_solve(step, chain)).answer:
            yield (last := timed(f"{step.model} {step.gamma}", planned))
        chain.append(planned.answer or last.solution)
    if base.objective_function == "min_risk" and None not in (
        risks := [chain[1].risk, chain[0].risk]
    ):
        cap = risks[0] + [0.0, 0.3][len(base.returns) % 2] * (risks[1] - risks[0])
        yield timed("risk_capped", plan_solve(Step("risk_capped"), [], cap))
    yield timed("lp", PlannedSolve(model="cvar"), base.with_any_size())
    other = "paper" if case.options.formulation == "cuts" and base.size <= 30 else "cuts"
    options = replace(case.options, formulation=other, threads=1)
    again = timed("again", PlannedSolve(model="again"), _reversed(last.problem), options)
    if (found := again.solution).weights is not None:
        members = tuple(base.size - 1 - j for j in found.representatives)
        found = replace(found, weights=found.weights[::-1], representatives=members)
    yield replace(again, problem=last.problem, solution=found)


def _reversed(problem):
    return replace(
        problem,
        mandate=problem.mandate.among(range(problem.size)[::-1]),
        returns=problem.returns[:, ::-1],
        distances=problem.distances[::-1, ::-1],
        covariance=_reversed_covariance(problem),
        expected_returns=None if problem.expected_returns is None else problem.means[::-1],
        min_weight=problem.lower[::-1],
        max_weight=problem.upper[::-1],
        required=[problem.size - 1 - j for j in problem.required],
        excluded=[problem.size - 1 - j for j in problem.excluded],
    )


def _reversed_covariance(problem):
    model = problem.factors
    if model is None:
        return problem.covariance and problem.covariance.matrix[::-1, ::-1]
    weights = model.benchmark[::-1] if model.is_relative else None
    return FactorCovariance(model.loadings[::-1], model.specific[::-1], weights)


def _unit(problem):
    """The size of a return. A factor model has no returns of its own."""
    sizes = problem.factors.volatilities if problem.factors else np.abs(problem.outcomes)
    return sizes.mean() or 1.0


def _timing(one, enumerated):
    status, limit = one.solution.status, one.options.time_limit
    if one.wall > limit + max(0.05 * limit, 1.0):
        yield f"it took {one.wall:.2f} s with a limit of {limit}"
    if "no maximum" in one.solution.reason:
        yield Excuse("early stop: a ratio without a maximum")
    elif "almost all cash" in one.solution.reason and _has_cash(one.problem):
        yield Excuse("early stop: a ratio that cash hides under a mandate")
    elif status == "stopped" and _is_too_fine(one):
        yield Excuse("early stop: too few digits for a ratio, or for SCIP's cone")
    elif status == "stopped" or (status == "time_limit" and (one.wall < limit or enumerated)):
        yield f"it gave up as {status} after {one.wall:.2f} s, with a gap of {one.solution.gap}"


def _is_too_fine(one):
    """Near a risk of zero, neither a ratio nor SCIP's cone has the digits that a proof needs."""
    problem, found = one.problem, one.solution
    is_cone = problem.risk.name in ("volatility", "semi_deviation")
    has_gap = problem.maximises_ratio and found.gap is not None
    if has_gap and found.gap * found.risk < 2e-8 * problem.scaling.typical_return:
        return True
    if not (is_cone and one.options.formulation == "paper" and found.risk is not None):
        return False
    is_near = found.gap is not None and found.gap < 1e-6
    return is_near or found.risk < 0.05 * problem.scaling.typical_return or _has_cash(problem)


def _portfolio(one):
    """The requirements, checked in units of the data, and more finely than `solve` does."""
    problem, found = one.problem, one.solution
    if found.weights is None:
        return
    unit, held = _unit(problem), list(found.representatives)
    floor, cap = problem.return_floor, problem.risk_cap
    if abs(found.weights.sum() - 1) > 1e-8 or (problem.p and len(held) not in problem.sizes):
        yield "it is no portfolio"
    slack = min(1e-9 * unit, 1e-7 * np.ptp(problem.means) + 1e-12 * unit)
    if floor is not None and found.weights @ (problem.means - floor) < -slack:
        yield f"it misses the floor by {floor - problem.means @ found.weights}"
    if cap is not None and found.risk > cap + 2e-8 * unit:
        yield f"it passes the cap by {found.risk - cap}"
    if found.status == "optimal" and problem.goal == "clustering" and _is_quick(problem):
        best = best_safety(problem, held)
        if best + found.risk > 10 * _ERROR * unit:
            yield f"its weights reach {-found.risk}, and the best ones {best}"


def _claims(one, known, enumerated):
    """No feasible portfolio that is known may beat the bound, or exist if there should be none."""
    problem, found = one.problem, one.solution
    if problem.p is None and (enumerated or (problem.size < 100 and _is_quick(problem))):
        known = [*known, ((), best_merit(problem, problem.candidates), 0.0)]
    unit = _unit(problem)
    budget, cap = problem.clustering_budget, cap_on_merit(problem)
    merits = [
        safety if problem.goal == "risk" else -cost
        for _, safety, cost in known
        if safety > -np.inf
        and (budget is None or cost <= budget)
        and (cap is None or -safety <= cap)
    ]
    if found.status == "infeasible" and merits:
        yield f"it is called infeasible, but a portfolio reaches {max(merits)}"
    if "no maximum" in found.reason and enumerated:
        gain = (problem.means.max() - problem.risk_free) / unit
        if gain > 1e-3 and max(merits, default=np.inf) < 10:
            yield f"it is said to have no maximum, but that is {max(merits)}"
    if problem.maximises_ratio:
        unit = 10 * (1 + abs(found.objective or 0.0)) ** 2
    if found.bound is not None and merits:
        error = _ERROR * (unit if problem.goal == "risk" else problem.distances.mean())
        if max(merits) > problem.sign * found.bound + error:
            yield f"its bound is {found.bound}, but a portfolio reaches {max(merits)}"
    if found.status == "optimal":
        scale = unit if problem.goal == "risk" else max(5 * problem.distances.mean(), 1e-300)
        scale *= 10 if problem.maximises_return else 1  # its resolution is coarser
        allowed = max(one.options.tolerance * abs(found.objective), 1e-7 * scale)
        if abs(found.bound - found.objective) > allowed:
            yield f"it is called optimal at {found.objective} with the bound {found.bound}"


def _certificate(one, enumerated):
    """Every proof of a built-in measure can be written down, if there is time."""
    if one.solution.status in PROVEN and one.problem.risk_is_built_in:
        options = replace(one.options, time_limit=30 if enumerated else 5 * one.wall + 0.5)
        with TemporaryDirectory() as folder:
            try:
                lmps.certify(one.problem, one.solution, Path(folder, "proof.npz"), options)
            except lmps.CertificateError as error:
                if "like cash" in str(error) and _has_cash(one.problem):
                    yield Excuse("no certificate: a ratio that an asset like cash shares")
                elif (
                    "round-off hides" in str(error)
                    and np.ptp(one.problem.means) < 1e-9 * np.abs(one.problem.returns).max()
                ):
                    yield Excuse("no certificate: round-off hides the floor")
                elif not enumerated and "Raise the time limit" in str(error):
                    yield Excuse("no certificate: its search took over five times the solve's time")
                else:
                    yield f"it has no certificate: {error}"


def _has_cash(problem):
    """Mixed with cash that pays the risk-free rate, the risk nears 0 and the ratio stays."""
    least = replace(problem, objective_function="min_risk", max_risk=None)
    return best_safety(least, problem.candidates) > -1e-5 * problem.scaling.typical_return


def _is_quick(problem):
    return len(problem.returns) <= (24 if problem.risk.name == "gini" else 260)
