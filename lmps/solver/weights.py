"""The best weights on a given set of assets, by the compiled risk LP."""

import ctypes
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.compiling import Callback, callback_address
from lmps.errors import InputError
from lmps.model.problem import Problem
from lmps.risk.base import CompiledRisk
from lmps.solver.callbacks import Guard
from lmps.solver.kernels.market import Assets
from lmps.solver.kernels.pricing import Pricing, weigh
from lmps.solver.kernels.tableau import new_lp

_FLOOR_TOLERANCE = 1e-11


class Weighing(NamedTuple):
    weights: Floats
    bound: float  # on M, for any weights on the same assets


def return_scale(problem: Problem) -> float:
    """The factor that brings returns to a spread near 1, where the solvers' tolerances fit."""
    return 1.0 / float(np.abs(problem.returns).mean() or 1.0)


class Weigher:
    """Owns the scaled returns and the risk LP's work space."""

    def __init__(self, problem: Problem, guard: Guard) -> None:
        self.problem, self.guard, self.scale = problem, guard, return_scale(problem)
        returns, floor = problem.returns * self.scale, problem.return_floor
        excess = 0.0 * problem.means if floor is None else problem.means - floor + _FLOOR_TOLERANCE
        self.assets = Assets(
            returns,
            np.ascontiguousarray(returns.T),
            excess * self.scale,
            problem.lower,
            problem.upper,
            *self._oracle(),
            *np.zeros((2, len(returns))),
        )
        self.pricing = self._pricing()

    def weigh(self, members: Sequence[int]) -> Weighing | None:
        """None if no weights on these assets meet their limits and the return floor."""
        return self._weigh(self.assets, members)

    def relax(self) -> Weighing | None:
        """The best portfolio of any number of assets, without minimum weights."""
        assets = replace(self.assets, lower=np.zeros(self.problem.size))
        return self._weigh(assets, self.problem.candidates)

    def _weigh(self, assets: Assets, members: Sequence[int] | Ints) -> Weighing | None:
        value, bound = weigh(self.pricing, assets, np.array(members, np.int64))
        self.guard.check()
        if value == -np.inf:
            return None
        return Weighing(self.pricing.weights.copy(), bound / self.scale)

    def _oracle(self) -> tuple[int, Floats]:
        risk, probabilities = self.problem.risk, self.problem.scenario_weights
        if isinstance(risk, CompiledRisk) and type(risk).worst_case is CompiledRisk.worst_case:
            return callback_address(type(risk).oracle), risk.parameters(probabilities)

        def call(returns: Any, worst: Any, _parameters: Any, size: int) -> None:
            outcome = np.ctypeslib.as_array(returns, (size,))
            target = np.ctypeslib.as_array(worst, (size,))
            self.guard.run(
                lambda: np.copyto(target, risk.worst_case(outcome.copy(), probabilities))
            )

        self._callback = Callback(call)
        return ctypes.cast(self._callback, ctypes.c_void_p).value or 0, np.zeros(1)

    def _pricing(self) -> Pricing:
        problem, returns = self.problem, self.assets.returns
        periods, size = returns.shape
        box = problem.risk.dual_box(problem.scenario_weights)
        if not type(problem.risk).__module__.startswith("lmps.risk."):
            _check_dual_set(problem, box)
        limited = bool((problem.upper < 1).any())
        at_limit = int(1 / max(problem.upper.min(), 1 / size))
        rows = min(size, max(2 * (problem.p or 0), periods) + at_limit + 8) + 2
        if box is None:
            first = problem.risk.worst_case(returns.mean(axis=1), problem.scenario_weights)
            count = min(rows, 4 * (problem.p or size) + 8) + 16
            features, cap = np.tile(first @ returns, (count, 1)), np.ones(count)
        else:
            features, cap = box[0] @ returns, np.array(box[1], float)
        return Pricing(
            new_lp(len(cap) + 2 + size * limited, rows, rows),
            np.vstack([features, self.assets.excess]),
            cap,
            box is None,
            np.zeros(1, np.int64),
            np.zeros(rows, np.int64),
            *np.zeros((2, size)),
            *np.zeros((2, len(cap) + 1)),
            *np.zeros((3, size)),
        )


def _check_dual_set(problem: Problem, box: tuple[Floats, Floats] | None) -> None:
    """Every proof rests on a user's dual set, so hold it against the direct value on samples."""
    risk, probabilities = problem.risk, problem.scenario_weights
    mixes = np.random.default_rng(0).dirichlet(np.full(problem.size, 0.2), 24)
    samples = mixes @ problem.returns.T * np.geomspace(1.0, return_scale(problem), 24)[:, None]
    safety = np.array([-risk.risk(sample, probabilities) for sample in samples])
    slack = 1e-8 * np.abs(samples).sum(axis=1)
    values = np.array([risk.worst_case(sample, probabilities) for sample in samples]) @ samples.T
    agrees = (abs(values.diagonal() - safety) <= slack).all() and (values >= safety - slack).all()
    if agrees and box is not None:
        outcomes = samples @ box[0].T
        taken = np.minimum(np.cumsum(box[1][np.argsort(outcomes)], axis=1), 1.0)
        least = (np.diff(taken, prepend=0.0) * np.sort(outcomes)).sum(axis=1)
        agrees = (abs(least - safety) <= slack).all()
    if not agrees:
        raise InputError(
            f"The dual set of {risk!r} disagrees with its risk. For any returns y and y', "
            "q = worst_case(y) must give q·y = −risk(y) and q·y' ≥ −risk(y')."
        )
