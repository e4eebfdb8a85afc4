"""A search's steps: from what the kernels noted to what a certificate holds."""

from collections.abc import Sequence
from typing import NamedTuple, Self, cast

import numpy as np

from lmps.arrays import Array, Floats
from lmps.model.problem import Problem
from lmps.proof.checker import ALL_SETS, BENDERS, POINT, PRUNE, RISK, SUMS, TANGENT, dense
from lmps.risk.base import CompiledRisk
from lmps.solver.kernels.proof_log import SHARES


class ProofSteps(NamedTuple):
    """Steps in which every index has a value. A certificate leaves those of Benders cuts out."""

    steps: Array  # [step]: kind, subject, length
    indices: Array
    values: Floats

    @classmethod
    def of(cls, steps: Sequence[tuple[int, dict[int, float]]]) -> Self:
        return cls(
            np.array([(kind, 0, len(entries)) for kind, entries in steps], np.int32),
            np.array([index for _, entries in steps for index in entries], np.int32),
            np.array([value for _, entries in steps for value in entries.values()], float),
        )

    @classmethod
    def listing(cls, sets: Array, cutoff: float) -> Self:
        """The step that leaves only these sets, as no other reaches the cutoff."""
        indices = np.append(0, sets).astype(np.int32)
        values = np.append(cutoff, np.ones(sets.size))
        return cls(np.array([(ALL_SETS, 0, len(indices))], np.int32), indices, values)

    @classmethod
    def joined(cls, parts: Sequence["ProofSteps"]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def entries_of(self, chosen: Array) -> Array:
        return np.repeat(chosen, self.steps[:, 2])


def for_certificate(noted: ProofSteps, problem: Problem) -> dict[str, Array]:
    units = given_units(problem)
    steps = _with_points(_needed(noted, len(units)), problem)
    kinds = steps.steps[:, 0]
    by_kind = np.ones(TANGENT + 1)
    by_kind[[RISK, BENDERS]] = problem.scaling.typical_return, problem.scaling.typical_distance
    sums = steps.entries_of(np.isin(kinds, SUMS))
    steps.values[sums] /= np.r_[units, by_kind[kinds[_makes_row(kinds)]]][steps.indices[sums]]
    portfolios = steps.entries_of((kinds == RISK) & (steps.steps[:, 1] != POINT))
    steps.values[portfolios] /= problem.scaling.typical_return
    tangents = steps.entries_of(kinds == TANGENT)
    steps.values[tangents] *= _units_of_tangent(problem)[steps.indices[tangents]]
    return steps._asdict() | {"values": steps.values[steps.entries_of(kinds != BENDERS)]}


def given_units(problem: Problem) -> list[float]:
    """What the kernels divide each of the checker's first rows by."""
    units = [1.0, 1.0, problem.scaling.typical_distance]  # Σx ≥ 1, Σx ≤ 1, and the budget
    for limit in problem.limits:
        units += [limit.unit] * len(limit.rows())
    if problem.p is not None:
        for count in problem.mandate.counts:
            units += [1.0] * len(count.sides())
    return units


def _units_of_tangent(problem: Problem) -> Floats:
    """What turns each of its entries into the checker's: y, the cutoff, μ, and the prices."""
    unit = problem.scaling.typical_return
    prices = [unit / limit.unit for limit in problem.limits for _ in limit.rows()]
    return np.concatenate([np.full(problem.size, 1 / unit), [unit, 1.0], prices, [1.0]])


def _makes_row(kinds: Array) -> Array:
    return np.asarray((kinds < PRUNE) | (kinds == TANGENT))


def _needed(noted: ProofSteps, given: int) -> ProofSteps:
    """Without the rows that no sum needs, and with the others numbered anew."""
    kinds = noted.steps[:, 0]
    lengths = noted.steps[:, 2]
    is_row = _makes_row(kinds)
    is_sum = np.isin(kinds, SUMS)
    ends = np.cumsum(lengths)
    numbers = given - 1 + np.cumsum(is_row)
    is_used = np.arange(given + is_row.sum()) < given
    is_used[noted.indices[noted.entries_of(kinds == PRUNE)]] = True
    for k in np.flatnonzero(is_row & is_sum)[::-1]:
        if is_used[numbers[k]]:
            is_used[noted.indices[ends[k] - lengths[k] : ends[k]]] = True
    kept = np.where(is_row, is_used[numbers], ~is_sum | (lengths > 0))
    entries = noted.entries_of(kept)
    steps = ProofSteps(noted.steps[kept], noted.indices[entries], noted.values[entries])
    sums = steps.entries_of(is_sum[kept])
    steps.indices[sums] = (np.cumsum(is_used) - 1)[steps.indices[sums]]
    return steps


def _with_points(noted: ProofSteps, problem: Problem) -> ProofSteps:
    """With q in the place of the shares of a measure's box."""
    risk = cast(CompiledRisk, problem.risk)
    chances = problem.scenario_weights
    steps = noted.steps.copy()
    ends = np.cumsum(noted.steps[:, 2])
    indices = []
    values = []
    done = 0
    for k in np.flatnonzero((steps[:, 0] == RISK) & (steps[:, 1] == SHARES)):
        own = slice(ends[k] - steps[k, 2], ends[k])
        shares = dense(noted.indices[own], noted.values[own], len(chances) + 1)
        q = risk.point_of(shares, chances)
        periods = np.flatnonzero(q).astype(np.int32)
        indices += [noted.indices[done : own.start], periods]
        values += [noted.values[done : own.start], q[periods]]
        steps[k, 1:] = (POINT, len(periods))
        done = own.stop
    return ProofSteps(
        steps,
        np.concatenate([*indices, noted.indices[done:]]),
        np.concatenate([*values, noted.values[done:]]),
    )
