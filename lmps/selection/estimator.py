"""The unified model as a scikit-learn estimator, in skfolio's conventions."""

import warnings
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skfolio.optimization import BaseOptimization
from sklearn.utils.validation import validate_data

from lmps.arrays import Floats
from lmps.data.cells.sheet import has_no_names
from lmps.data.market import Market
from lmps.errors import InputError, UnknownAssetError, abridged, suggest
from lmps.selection.annual import ANNUAL_LIMITS
from lmps.selection.api import select
from lmps.selection.estimator_data import market_of, mean_rate, rate_on, with_unpriced
from lmps.selection.instance import GAMMA, RISK_CAP, P, as_market
from lmps.selection.modelling import Settings
from lmps.selection.portfolio import Portfolio
from lmps.settings.declaring import declared_in, shows
from lmps.settings.reading import Rate
from lmps.settings.solver import SolverOptions

_SETTINGS = declared_in(Settings, Rate, SolverOptions)


class _NoTableError(InputError, TypeError):
    """scikit-learn expects a TypeError for some inputs, and a ValueError for others."""


class UnifiedPortfolio(BaseOptimization):  # type: ignore[misc]
    """`select` as a scikit-learn estimator, for skfolio's pipelines and cross-validation.

    Attributes:
        weights_: After `fit`, the weight of every column.
        labels_: The column of each asset's representative, or -1 if the asset was dropped.
        portfolio_: The whole result, as a `Portfolio`. After a fit that failed or fell back, there
            is neither this nor `labels_`.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> model = lmps.UnifiedPortfolio(p=4, gamma=0.5).fit(market.returns)
        >>> print((model.weights_ > 0).sum())
        4
    """

    @shows(Settings, Rate, SolverOptions, also=[P, GAMMA, RISK_CAP])
    def __init__(
        self,
        p: int = P.default,
        gamma: float = 0.5,
        *,
        risk_cap: float | str | None = None,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
        **settings: Any,
    ) -> None:
        """`portfolio_params`, `fallback` and `raise_on_failure` are as in skfolio."""
        super().__init__(
            portfolio_params=portfolio_params,
            fallback=fallback,
            previous_weights=previous_weights,
            raise_on_failure=raise_on_failure,
        )
        self.p = p
        self.gamma = gamma
        self.risk_cap = risk_cap
        for name in settings:
            if name not in _SETTINGS:
                raise TypeError(f"There is no setting {name!r}. {suggest(name, _SETTINGS)}")
        for name, setting in _SETTINGS.items():
            if name != "previous_weights":
                setattr(self, name, settings.get(name, setting.default))

    @property
    def needs_previous_weights(self) -> bool:
        """So that skfolio's `cross_val_predict` passes each fold's weights on to the next."""
        return self.turnover_limit is not None or bool(super().needs_previous_weights)

    @property
    def risk_free_rate(self) -> float:
        """The rate per period, under the name by which skfolio passes it on to predictions.

        That of a series, or of a number in another unit, is known only after `fit`.
        """
        if self.risk_free is None:
            return 0.0
        if self._has_plain_rate:
            return float(self.risk_free)
        return self._fitted_rate

    @property
    def _has_plain_rate(self) -> bool:
        return isinstance(self.risk_free, Real) and not self.risk_free_format

    def predict(self, X: Any) -> Any:  # noqa: N803
        """The skfolio `Portfolio` of the fitted weights over X, with the risk-free rate.

        Args:
            X: The assets' returns. With dates, a series of rates is taken on those.

        Returns:
            The portfolio.
        """
        held = super().predict(X)
        is_series = self.risk_free is not None and not isinstance(self.risk_free, Real)
        if is_series and "risk_free_rate" not in (self.portfolio_params or {}):
            settings = {name: getattr(self, name) for name in Rate.declared()}
            rate = rate_on(getattr(X, "index", None), settings)
            if rate is not None:
                held.risk_free_rate = rate * self._scale
        return held

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:  # noqa: N803
        """Choose the portfolio.

        Args:
            X: The assets' returns, with a row for each period.
            y: The index's returns, if there is an index.

        Returns:
            The estimator itself.

        Raises:
            InputError: X holds prices, or a setting is wrong.
            InfeasibleError: No portfolio meets the limits.
        """
        for name in ("portfolio_", "labels_"):  # skfolio's fallback sets only the weights
            if hasattr(self, name):
                delattr(self, name)
        values, names = self._validated(X)
        market, scale = market_of(values, names, y, getattr(X, "index", None))
        settings = self._settings(scale, len(names))
        rate = {name: settings[name] for name in Rate.declared()}
        self._scale = scale
        self._fitted_rate = scale * mean_rate(as_market(market, rate))
        if self.objective_function != "max_ratio":  # then only the predictions use the rate
            settings |= dict.fromkeys(rate)

        self.portfolio_ = self._select(market, settings)
        self.weights_ = self.portfolio_.weights.reindex(names, fill_value=0.0).to_numpy()
        self.labels_ = pd.Index(names).get_indexer(
            pd.Index(self.portfolio_.clusters.reindex(names))
        )
        return self

    def _settings(self, scale: float, size: int) -> dict[str, Any]:
        """The keywords for `select`, for so many assets whose returns were divided by `scale`."""
        settings = {name: getattr(self, name) for name in ("p", "gamma", "risk_cap", *_SETTINGS)}
        if self.turnover_limit is None:  # skfolio passes them on for its own costs too
            del settings["previous_weights"], settings["previous_weights_format"]
        for name in (*ANNUAL_LIMITS, "risk_free"):
            if isinstance(settings[name], Real):
                settings[name] /= scale
        if settings["risk_cap"] is not None:
            if settings["gamma"] not in (None, 0.5):
                warnings.warn("gamma has no effect beside risk_cap.", stacklevel=4)
            settings["gamma"] = None
        if isinstance(self.beta, Real) and self.beta == Settings.beta:  # it may be the default
            del settings["beta"]
        if P.checked(self.p) > size:
            warnings.warn(f"p is {settings['p']}, so all {size} assets are held.", stacklevel=4)
            settings["p"] = size
            if isinstance(self.min_assets, Real):
                settings["min_assets"] = min(self.min_assets, size)
        return settings

    def _select(self, market: Market, settings: dict[str, Any]) -> Portfolio:
        """An earlier step of a pipeline may have removed assets that the settings name.

        They join the market without any price, so that the window drops them.
        """
        gone: list[str] = []
        while True:
            try:
                return select(with_unpriced(market, gone), **settings)
            except UnknownAssetError as error:
                if not hasattr(self, "feature_names_in_") or set(error.names) <= set(gone):
                    raise
                gone += error.names
                warnings.warn(
                    f"X has no {abridged(error.names, 8)}, which the settings name. Such an asset "
                    "is not held, and counts as 0 in every limit.",
                    stacklevel=4,
                )
            held = settings.get("previous_weights")
            if isinstance(held, list | np.ndarray) and len(held) == len(market.assets):
                settings["previous_weights"] = dict(zip(market.assets, held, strict=True))

    def _validated(self, data: ArrayLike) -> tuple[Floats, list[str]]:
        """The returns, and the assets' names."""
        try:
            values = validate_data(self, data, dtype=float, ensure_all_finite="allow-nan")
        except (TypeError, ValueError) as error:
            raise _NoTableError(
                f"X must be a table of returns, without a date column. {error}"
            ) from error
        names = getattr(self, "feature_names_in_", [f"S{j + 1}" for j in range(values.shape[1])])
        if isinstance(data, pd.DataFrame):
            names = names if has_no_names(data) else map(str, data.columns)
        return values, list(names)
