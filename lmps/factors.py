"""Factor models: the user's own, and the form in which a problem holds one.

The solver is compiled before pandas is installed, so this module knows tables by their attributes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lmps.arrays import Floats, Ints, fingerprint, frozen_array
from lmps.covariance import Covariance
from lmps.errors import InputError, abridged


@dataclass(frozen=True, eq=False)
class FactorModel:
    """A covariance B F B' + diag(d), to give as `covariance`. The solver keeps its structure.

    All numbers are per period, and of returns as fractions. Tables are matched by their labels.
    Plain arrays must have the assets in the order of the data's columns.

    Args:
        loadings: B, with a row for each asset and a column for each factor.
        factor_covariance: F, with a row and a column for each factor.
        specific_variances: d, with a number for each asset.

    Raises:
        InputError: The three do not fit together, or they are no covariance.

    Example:
        >>> import lmps, pandas as pd
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> betas = pd.DataFrame({"market": 1.0}, index=market.assets)
        >>> model = lmps.FactorModel(betas, [[0.03**2]], pd.Series(0.04**2, market.assets))
        >>> portfolio = lmps.select(market, 4, gamma=0, risk="volatility", covariance=model)
        >>> round(portfolio.risk, 4)
        0.0361
    """

    loadings: Any
    factor_covariance: Any
    specific_variances: Any

    def __post_init__(self) -> None:
        self._whole  # noqa: B018  (so that a wrong model is refused at once)

    @cached_property
    def names(self) -> list[str] | None:
        """The assets' names, if the loadings have them."""
        if not _has_labels(self.loadings):
            return None
        return [str(label) for label in self.loadings.index]

    @property
    def digest(self) -> str:
        return fingerprint(self.names, self._whole.digest)

    def over(self, assets: Sequence[str] | None) -> "FactorCovariance":
        """The model of these assets, in this order. With None, of all in their own order."""
        whole = self._whole
        if assets is None or (self.names is None and len(assets) == whole.size):
            return whole
        if self.names is None:
            raise InputError(
                f"The factor model has {whole.size} assets without names, and the window has "
                f"{len(assets)}. Give its loadings as a DataFrame with the assets as its index."
            )

        row_of = {name: row for row, name in enumerate(self.names)}
        lacking = [name for name in assets if name not in row_of]
        if lacking:
            raise InputError(
                f"The factor model lacks {abridged(lacking, 5)}. Add them to it, or leave them out "
                "of the data."
            )
        rows = [row_of[name] for name in assets]
        return FactorCovariance(whole.loadings[rows], whole.specific[rows])

    @cached_property
    def _whole(self) -> "FactorCovariance":
        loadings = frozen_array("loadings", self.loadings)
        if loadings.ndim != 2 or 0 in loadings.shape:
            raise InputError(
                "loadings must have a row for each asset and a column for each factor."
            )
        if self.names and len(set(self.names)) < len(self.names):
            raise InputError("loadings has an asset twice. Keep one row for each.")

        size, factors = loadings.shape
        covariance = frozen_array("factor_covariance", self._aligned_factors())
        specific = frozen_array("specific_variances", self._aligned_variances())
        if covariance.shape != (factors, factors):
            raise InputError(
                f"loadings has {factors} columns, so factor_covariance must be {factors} × "
                f"{factors}. Its shape is {covariance.shape}."
            )
        if specific.shape != (size,) or specific.min() < 0:
            raise InputError(f"specific_variances must be {size} numbers that are not negative.")
        return FactorCovariance(loadings @ Covariance(covariance).factor.T, specific)

    def _aligned_factors(self) -> Any:
        given = self.factor_covariance
        if not (_has_labels(given) and hasattr(self.loadings, "columns")):
            return given
        factors = self.loadings.columns
        if set(given.index) != set(factors) or set(given.columns) != set(factors):
            raise InputError(
                "The rows and columns of factor_covariance must be named like the columns of "
                f"loadings: {abridged(list(map(str, factors)), 5)}."
            )
        return given.loc[factors, factors]

    def _aligned_variances(self) -> Any:
        given = self.specific_variances
        if not (isinstance(given, Mapping) or _has_labels(given)):
            return given
        if self.names is None:
            raise InputError("specific_variances has names and loadings has none. Name its rows.")

        by_name = {str(label): value for label, value in given.items()}
        lacking = [name for name in self.names if name not in by_name]
        if lacking:
            raise InputError(f"specific_variances lacks {abridged(lacking, 5)}. Add them.")
        return [by_name[name] for name in self.names]


def _has_labels(table: Any) -> bool:
    """Whether it is a table of pandas whose rows are not just numbered."""
    return hasattr(table, "loc") and list(table.index) != list(range(len(table)))


@dataclass(frozen=True, eq=False)
class FactorCovariance:
    """Σ = B B' + diag(d), for factors that are uncorrelated and have a variance of 1.

    With the index's weights b, a portfolio's risk is that of x − b. It is the length of its
    outcome: its exposures B'(x − b), followed by sqrt(d_j) (x_j − b_j) for each asset.
    """

    loadings: Floats  # B
    specific: Floats  # d
    index_weights: Floats | None = None  # b, which sums to 1

    @property
    def size(self) -> int:
        return len(self.specific)

    @property
    def is_relative(self) -> bool:
        return self.index_weights is not None

    @cached_property
    def digest(self) -> str:
        return fingerprint(self.loadings, self.specific, self.index_weights)

    @cached_property
    def benchmark(self) -> Floats:
        """b, which is all zeros if the risk is not relative."""
        return np.zeros(self.size) if self.index_weights is None else self.index_weights

    @cached_property
    def active_loadings(self) -> Floats:
        """Each asset's loadings less the index's."""
        return np.asarray(self.loadings - self.benchmark @ self.loadings)

    @cached_property
    def offsets(self) -> Floats:
        """The s for which the returns above the index's have the covariance that follows.

        For the assets i and j, it is s_i + s_j plus the product of their active loadings. If i is
        j, add d_j.
        """
        weighted = self.specific * self.benchmark
        return np.asarray(weighted @ self.benchmark / 2 - weighted)

    @cached_property
    def volatilities(self) -> Floats:
        """The risk of holding each asset alone."""
        common = (self.active_loadings**2).sum(axis=1)
        return np.asarray(np.sqrt(np.maximum(common + self.specific + 2 * self.offsets, 0.0)))

    def outcome_of(self, weights: Floats) -> Floats:
        active = weights - weights.sum() * self.benchmark
        return np.concatenate([weights @ self.active_loadings, np.sqrt(self.specific) * active])

    def scores_under(self, point: Floats) -> Floats:
        """For each asset, the product of this point with the outcome of holding it alone."""
        exposures, specific = np.split(point, [self.loadings.shape[1]])
        own = np.sqrt(self.specific) * specific
        return np.asarray(self.active_loadings @ exposures + own - own @ self.benchmark)

    def risk_of(self, weights: Floats) -> float:
        return float(np.linalg.norm(self.outcome_of(weights)))

    def worst_case(self, weights: Floats) -> Floats:
        """The point of length at most 1 whose product with the outcome is least."""
        outcome = self.outcome_of(weights)
        return -outcome / (np.linalg.norm(outcome) or 1.0)

    def among(self, assets: Sequence[int] | Ints) -> Floats:
        """The covariance matrix of some assets, as their risk counts it."""
        chosen = np.asarray(assets)
        loadings = self.active_loadings[chosen]
        offsets = self.offsets[chosen]
        own = np.diag(self.specific[chosen])
        return np.asarray(loadings @ loadings.T + own + offsets + offsets[:, None])
