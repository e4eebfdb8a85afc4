"""The semi-deviation."""

from dataclasses import dataclass

from lmps.risk.euclidean import EuclideanRisk


@dataclass(frozen=True)
class SemiDeviation(EuclideanRisk):
    """The root of the mean squared shortfall below the mean.

    Example:
        >>> import lmps, numpy as np
        >>> returns, chances = np.array([0.03, -0.01, -0.05, 0.03]), np.full(4, 0.25)
        >>> round(lmps.SemiDeviation().risk(returns, chances), 4)
        0.0255
    """

    name = "semi_deviation"
    least_deviation = 0.0
