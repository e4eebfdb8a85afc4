"""A limit that the solver has never heard of, written by the recipe in CONTRIBUTING.md.

It caps the sum of the two largest weights. A linear limit on each pair of assets says the same, and
enumeration under those is the reference.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
import pytest
from numba import carray
from pyscipopt import quicksum

import lmps
from lmps import tolerances
from lmps.cones import Auxiliary
from lmps.limits.base import NonlinearLimit, Stated
from lmps.limits.linear import LinearLimit
from lmps.limits.mandate import Mandate
from lmps.limits.turnover import Turnover
from lmps.proof import checker
from lmps.proof.certify import prove
from lmps.proof.claims import Claim
from tests.enumeration import assert_matches, portfolios, random_problem

SIZE = 8


def _oracle(point, output, parameters, length):
    size = length // 2
    weights = carray(point, size)
    slopes, credits, witness = carray(output, 1 + 3 * size)[1:].reshape(3, size)
    output[0] = parameters[0]
    credits[:] = 0.0
    witness[:] = 0.0
    for _ in range(2):
        largest = -1
        for j in range(size):
            if witness[j] == 0.0 and (largest < 0 or weights[j] > weights[largest]):
                largest = j
        witness[largest] = 1.0
    for j in range(size):
        slopes[j] = -witness[j]


@dataclass(frozen=True, eq=False)
class LargestTwo(NonlinearLimit):
    most: float

    oracle = _oracle
    subject = 99

    @property
    def description(self):
        return f"the two largest weights at most {self.most}"

    def miss(self, weights):
        return float(np.sort(weights)[-2:].sum() - self.most)

    def parameters(self):
        return np.array([self.most + tolerances.LIMIT])

    def stated(self):
        return Stated({"largest_two": self.most}, {})

    def add_rows(self, model, label, weights, chosen, slack):
        second = model.addVar("second", ub=1)
        above = {j: model.addVar(f"above{j}", ub=1) for j in weights}
        for j, x in weights.items():
            model.addCons(above[j] >= x - second)
        model.addCons(2 * second + quicksum(above.values()) - slack <= self.most, label)
        added = [Auxiliary(part, partial(_above_second, j)) for j, part in above.items()]
        return [*added, Auxiliary(second, lambda x: np.sort(x)[-2])]


def _above_second(j, weights):
    return max(weights[j] - np.sort(weights)[-2], 0.0)


class CheckedLargestTwo(checker.Limit):
    subject = 99

    def __init__(self, c):
        super().__init__(c)
        self.most = c.number("largest_two")
        self.may_need_cash = self.most is not None

    def described(self):
        return [] if self.most is None else [f"two largest weights <= {self.most!r}"]

    def misses(self, x):
        if self.most is None:
            return []
        return [checker.Miss("largest two", np.sort(x)[-2:].sum() - self.most, 1.0)]

    def supporting_row(self, rows, indices, values):
        shares = checker.dense(indices, values, self.c.size)
        checker.require(self.most is not None and shares.min() >= 0, "bad shares")
        excess = max(shares.max(), shares.sum() / 2, 1.0)
        return rows.row(self.most * excess, 2.0, x=-shares)


@pytest.fixture(autouse=True)
def checker_entry(monkeypatch):
    monkeypatch.setattr(checker, "LIMITS", [*checker.LIMITS, CheckedLargestTwo])


def twins(seed):
    """A problem under the new limit, and the same under linear limits."""
    rng = np.random.default_rng(seed)
    risk = [lmps.CVaR(0.2), lmps.Volatility(), lmps.Gini()][seed % 3]
    turnover = Turnover(rng.dirichlet(np.ones(SIZE)), 0.35) if seed % 2 else None
    plain = random_problem(seed, SIZE, 4, 16, risk=risk, min_weight=0.02)
    most = rng.uniform(0.52, 0.62)
    pairs = [np.eye(SIZE)[[i, j]].sum(axis=0) for i, j in combinations(range(SIZE), 2)]
    linear = tuple(LinearLimit("pair", pair, -np.inf, most) for pair in pairs)
    return (
        replace(plain, mandate=Mandate(turnover=turnover, others=(LargestTwo(most),))),
        replace(plain, mandate=Mandate(linear, turnover=turnover)),
    )


@pytest.mark.parametrize("seed", range(6))
def test_it_is_solved_and_certified_as_enumeration_says(seed, tmp_path):
    problem, twin = twins(seed)
    every_set = portfolios(twin)
    for formulation in ("paper", "cuts"):
        options = lmps.SolverOptions(formulation=formulation, tolerance=1e-6)
        solution = lmps.solve(problem, options=options)
        assert_matches(twin, solution, every_set)

    unlimited = replace(problem, mandate=replace(problem.mandate, others=()))
    assert lmps.solve(unlimited).risk < (solution.risk or np.inf)
    assert "two largest weights <=" in lmps.certify(problem, solution, tmp_path / "proof.npz")


def test_it_is_named_in_a_conflict():
    problem = replace(twins(0)[0], mandate=Mandate(others=(LargestTwo(0.45),)))
    assert "meets the two largest weights at most 0.45." in lmps.solve(problem).reason


def test_its_numbers_are_part_of_the_problem_and_of_its_certificate():
    problem = twins(0)[0]
    looser = replace(problem, mandate=Mandate(others=(LargestTwo(0.9),)))
    unlimited = replace(problem, mandate=Mandate())
    assert len({problem.scope, looser.scope, unlimited.scope}) == 3

    claim = Claim(problem, lmps.solve(problem), 1e-4)
    certificate = checker.Certificate(prove(claim, 60) | claim.data())
    for other in (looser, unlimited):
        with pytest.raises(checker.RefusedError, match="another largest_two"):
            claim._replace(problem=other).confirm(certificate)
