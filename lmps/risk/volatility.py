"""The standard deviation."""

from dataclasses import dataclass
from math import inf

from lmps.risk.euclidean import EuclideanRisk


@dataclass(frozen=True)
class Volatility(EuclideanRisk):
    """The standard deviation. With equal probabilities it divides by T, the number of periods.

    Example:
        >>> import lmps, numpy as np
        >>> returns, chances = np.array([0.03, -0.01, -0.05, 0.03]), np.full(4, 0.25)
        >>> round(lmps.Volatility().risk(returns, chances), 4)
        0.0332
    """

    name = "volatility"
    least_deviation = -inf
