"""The unified model as a scikit-learn estimator, in skfolio's conventions."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike
from skfolio.optimization import BaseOptimization
from sklearn.utils.validation import validate_data

from lmps.arguments import whole
from lmps.arrays import Floats
from lmps.data.cells.sheet import has_no_names
from lmps.errors import InputError
from lmps.model.solution import Parameter
from lmps.risk import RiskMeasure
from lmps.selection.api import select
from lmps.selection.estimator_data import market_of
from lmps.selection.modelling import Distance, WeightLimit

_SKFOLIO_PARAMETERS = ("portfolio_params", "fallback", "previous_weights", "raise_on_failure")


class _NoTableError(InputError, TypeError):
    """scikit-learn expects a TypeError for some inputs, and a ValueError for others."""


class UnifiedPortfolio(BaseOptimization):  # type: ignore[misc]
    """`select` behind `fit`, with the same settings. X holds returns; y, if given, the index's.

    After `fit`: `weights_` for every column, `labels_` with the column of each asset's
    representative (-1 if the asset was dropped), and the whole result as `portfolio_`.
    """

    def __init__(
        self,
        p: int = 5,
        gamma: float = 0.5,
        *,
        risk_cap: float | None = None,
        risk: str | RiskMeasure = "cvar",
        beta: float = 0.05,
        distance: Distance = "pearson",
        threshold: float | None = None,
        min_weight: WeightLimit = None,
        max_weight: WeightLimit = None,
        probabilities: Sequence[float] | None = None,
        decay: float | None = None,
        return_floor: str | float | None = "index",
        required: Sequence[str] = (),
        excluded: Sequence[str] = (),
        relative: bool = False,
        groups: Any = None,
        linear_constraints: Sequence[str] | None = None,
        group_cardinalities: Mapping[str, Any] | None = None,
        turnover_limit: float | None = None,
        relax_turnover: bool = False,
        time_limit: float = 7200.0,
        tolerance: float = 1e-4,
        formulation: str = "cuts",
        scip: Mapping[str, Parameter] | None = None,
        log: bool = False,
        threads: int = 1,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        arguments = dict(locals())
        super().__init__(**{name: arguments[name] for name in _SKFOLIO_PARAMETERS})
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    @property
    def needs_previous_weights(self) -> bool:
        """So that skfolio's `cross_val_predict` passes each fold's weights on to the next."""
        return self.turnover_limit is not None or bool(super().needs_previous_weights)

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:  # noqa: N803
        values, names = self._validated(X)
        market, scale = market_of(values, names, y, getattr(X, "index", None))
        settings = {
            k: v for k, v in self.get_params(deep=False).items() if k not in _SKFOLIO_PARAMETERS
        }
        if self.turnover_limit is not None:
            settings["previous_weights"] = self.previous_weights
        for name in ("risk_cap", "return_floor"):
            if isinstance(settings[name], Real):
                settings[name] /= scale
        if settings["risk_cap"] is not None:
            if settings["gamma"] not in (None, 0.5):
                warnings.warn("gamma has no effect beside risk_cap.", stacklevel=3)
            settings["gamma"] = None
        if isinstance(self.beta, Real) and self.beta == 0.05:  # the default, so perhaps not meant
            del settings["beta"]
        if whole("p", settings["p"], 1) > len(names):
            warnings.warn(
                f"p is {settings['p']}, so all {len(names)} assets are held.", stacklevel=3
            )
            settings["p"] = len(names)
        self.portfolio_ = select(market, **settings)
        self.weights_ = self.portfolio_.weights.reindex(names, fill_value=0.0).to_numpy()
        self.labels_ = pd.Index(names).get_indexer(
            pd.Index(self.portfolio_.clusters.reindex(names))
        )
        return self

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
