"""What the solver needs to know about a risk measure."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from ctypes import POINTER, c_double
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lmps.arguments import number
from lmps.arrays import Floats
from lmps.errors import InputError
from lmps.jit.compiling import Callback, callback_address


class RiskMeasure(ABC):
    """The base of a risk measure of your own. A subclass gives `risk` and `worst_case`.

    The measure must be convex, and doubling the returns must double it. Then minus the risk of the
    returns y is the least q·y over some set of vectors q, its dual set.

    Example:
        >>> import lmps
        >>> class MeanLoss(lmps.RiskMeasure):
        ...     def risk(self, returns, probabilities):
        ...         return -float(self.worst_case(returns, probabilities) @ returns)
        ...
        ...     def worst_case(self, returns, probabilities):
        ...         return probabilities * (returns < 0)
        >>> print(lmps.select("skfolio:sp500", 3, in_sample=60, risk=MeanLoss()).status)
        optimal
    """

    name: ClassVar[str] = "custom"

    @abstractmethod
    def risk(self, returns: Floats, probabilities: Floats) -> float:
        """The risk of a portfolio's returns, computed directly. Smaller is better."""

    @abstractmethod
    def worst_case(self, returns: Floats, probabilities: Floats) -> Floats:
        """The point q of the dual set with q·returns = −risk."""

    def dual_box(self, probabilities: Floats) -> tuple[Floats, Floats] | None:
        """Optional, for speed: (V, cap) if the dual set is {w V : 0 ≤ w ≤ cap, Σ w = 1}."""
        return None

    def add_rows(self, model: Any, returns: Sequence[Any], probabilities: Floats) -> Any:
        """Optional, for the printed model: add rows to a SCIP model; return minus the risk."""
        raise InputError(
            f"The risk measure {self!r} has no add_rows method, which formulation 'paper' needs. "
            "Add one, or use formulation 'cuts'."
        )


class CompiledRisk(RiskMeasure):
    """A measure whose worst case the kernels reach without going through Python."""

    # oracle(returns, q, parameters, T), where parameters = [β, probabilities, 3 T of scratch]
    oracle: ClassVar[Callable[..., None]]

    def parameters(self, probabilities: Floats) -> Floats:
        """The oracle's third argument. Each third of the scratch space begins as 0, 1, 2, …"""
        scratch = np.tile(np.arange(len(probabilities)), 3)
        return np.concatenate([[getattr(self, "beta", 0.0)], probabilities, scratch])

    @abstractmethod
    def row_values(self, returns: Floats, probabilities: Floats) -> Floats:
        """The best values for the variables of `add_rows`, in the order in which it adds them."""

    def risk_by_row(self, paths: Floats) -> Floats:
        """The risk of each row of equally likely returns. A measure may do that faster."""
        probabilities = np.full(paths.shape[1], 1 / paths.shape[1])
        return np.array([self.risk(path, probabilities) for path in paths])

    def row_count(self, periods: int) -> int:
        """About how many rows `add_rows` adds."""
        return periods

    def box_times(self, returns: Floats, probabilities: Floats) -> tuple[Floats, Floats] | None:
        """(V·returns, cap) for the (V, cap) of `dual_box`. This avoids V itself, which is T × T."""
        return None

    def point_of(self, shares: Floats, probabilities: Floats) -> Floats:
        """q = shares · V, for a measure with a box."""
        return shares

    def dual_box(self, probabilities: Floats) -> tuple[Floats, Floats] | None:
        return self.box_times(np.eye(len(probabilities)), probabilities)

    def worst_case(self, returns: Floats, probabilities: Floats) -> Floats:
        worst = np.zeros(len(returns))
        arrays = [np.array(returns, float), worst, self.parameters(probabilities)]
        pointers = [array.ctypes.data_as(POINTER(c_double)) for array in arrays]
        oracle = Callback(callback_address(type(self).oracle))
        oracle(*pointers, len(worst))
        return worst


@dataclass(frozen=True)
class TailRisk(CompiledRisk):
    """A measure that averages over the worst `beta` share of the scenarios."""

    beta: float = 0.05

    def __post_init__(self) -> None:
        # A measure is identified by its repr, so β is stored as a plain float.
        object.__setattr__(self, "beta", number("beta", self.beta))
        if not 0.0 < self.beta <= 1.0:
            raise InputError(
                f"beta is {self.beta}, but it is the share of worst scenarios and must be above 0 "
                "and at most 1. For a 95% CVaR use 0.05."
            )
        if 0.5 < self.beta < 1.0:
            warnings.warn(
                f"beta is the tail's share here, so {self.beta:g} averages over the worst "
                f"{self.beta:.0%} of the scenarios. For a confidence of {self.beta:g}, as in "
                f"skfolio, set beta to {1 - self.beta:.6g}.",
                stacklevel=1,
            )
