"""What the solver needs to know about a limit on the weights.

A limit says g(x) ≥ 0 for a concave g. As Σx = 1, a linear limit is a few rows with row·x ≥ 0. Any
other limit has such a row at every point: its supporting row, which the limit's oracle finds.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from ctypes import POINTER, c_double
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.cones import Auxiliary, Variables
from lmps.covariance import Covariance
from lmps.factors import FactorCovariance
from lmps.jit.compiling import Callback, callback_address


class Limit(ABC):
    @property
    @abstractmethod
    def description(self) -> str:
        """The limit as its user would name it, for messages."""

    @abstractmethod
    def miss(self, weights: Floats) -> float:
        """How far the weights are outside the limit, in a unit that makes its rows about 1."""

    @abstractmethod
    def add_rows(
        self, model: Any, label: str, weights: Variables, chosen: Variables, slack: Any
    ) -> list[Auxiliary]:
        """State `miss` ≤ `slack` in a SCIP model. The slack is a number or a linear expression.

        Assets that are not in `weights` have none. `chosen` has their z, or is empty.
        """

    def rows(self) -> list[Floats]:
        """The rows of a linear limit, widened by its tolerance. Weights meet one if row·x ≥ 0."""
        return []

    @property
    def unit(self) -> float:
        """The number by which `rows` and `miss` are divided."""
        return 1.0

    def ceilings(self, size: int) -> Floats:
        """The most that each asset can weigh under this limit alone."""
        return np.full(size, np.inf)

    def free_share(self, cash: int, others: Ints) -> float:
        """A share of the portfolio to which `others` can grow out of cash, in proportion.

        Weights within the limit that give the others less must stay within it on the way there.
        """
        return 0.0


class SupportingRow(NamedTuple):
    """slopes·x + credits·z + constant ≥ 0, for every portfolio within the limit.

    No credit is negative, so the row also holds with all z at 1. The checker derives the row from
    its `witness`. The row must be an affine function of the witness, so that a mix of witnesses
    gives the same mix of rows.
    """

    constant: Floats  # one number
    slopes: Floats
    credits: Floats
    witness: Floats

    @classmethod
    def views_of(cls, output: Floats, size: int) -> "SupportingRow":
        """The parts of an oracle's output, for so many assets."""
        return cls(*np.split(output, [1, 1 + size, 1 + 2 * size]))


class Stated(NamedTuple):
    """A limit as a certificate has it. Each limit has at least one number in the header."""

    numbers: dict[str, float]
    arrays: dict[str, Floats]


class VolatilityCap(NamedTuple):
    """The volatility under this covariance is at most `most`."""

    covariance: Covariance | FactorCovariance
    most: float


class NonlinearLimit(Limit):
    """A limit whose rows are too many to list, so that they are found as they are violated."""

    # oracle(point, output, parameters, length) takes the point (x, z) of this length, and writes
    # the parts of the `SupportingRow` that is tightest there, one after the other. The point may be
    # outside the other limits. The row is widened by `tolerances.LIMIT`. numba compiles it.
    oracle: ClassVar[Callable[..., None]]
    subject: ClassVar[int]  # the number by which the checker knows this kind of limit

    @abstractmethod
    def parameters(self) -> Floats:
        """What the oracle needs to know, as one vector."""

    @abstractmethod
    def stated(self) -> Stated:
        """What the checker needs to know."""

    def among(self, assets: Sequence[int]) -> Self:
        """The same limit on portfolios of these assets alone, in their order."""
        return self

    def witness_length(self, size: int) -> int:
        """It may be at most the number of assets plus that of the periods."""
        return size

    def tight_rows(self, size: int) -> int:
        """How many supporting rows an optimum may need at once. The LPs keep room for them."""
        return size

    @property
    def as_volatility_cap(self) -> VolatilityCap | None:
        """The limit in that form, if it has it. The search then uses its curvature too."""
        return None

    @property
    def tolerance(self) -> float:
        """By how much weights may miss a supporting row. No finite number of rows ends a curve."""
        return 0.0

    @property
    def can_bind(self) -> bool:
        """False if all weights meet it, so that the search can do without it."""
        return True

    def preferred_weights(self) -> Floats | None:
        """Weights well within the limit. Their heaviest assets are tried as a start."""
        return None

    def supporting_row(self, weights: Floats) -> Floats:
        """The tightest row at these weights, in x alone: row·x ≥ 0."""
        row = self.row_at(weights)
        return np.asarray(row.slopes + row.credits.sum() + row.constant)

    def row_at(self, weights: Floats) -> SupportingRow:
        """The oracle's answer at these weights, with every z at 1."""
        size = len(weights)
        point = np.concatenate([weights, np.ones(size)])
        output = np.zeros(1 + 2 * size + self.witness_length(size))
        arrays = point, output, self.parameters()
        oracle = Callback(callback_address(type(self).oracle))
        oracle(*(array.ctypes.data_as(POINTER(c_double)) for array in arrays), len(point))
        return SupportingRow.views_of(output, size)
