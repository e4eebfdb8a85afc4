"""The unified model as a scikit-learn estimator, in skfolio's conventions."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from skfolio.optimization import BaseOptimization
from sklearn.utils.validation import validate_data

from lmps.data.reader import read_market
from lmps.model.solution import Parameter
from lmps.risk import RiskMeasure
from lmps.selection.api import select
from lmps.selection.settings import Distance, WeightLimit

_SKFOLIO_PARAMETERS = ("portfolio_params", "fallback", "previous_weights", "raise_on_failure")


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
        time_limit: float = 7200.0,
        tolerance: float = 1e-4,
        formulation: str = "cuts",
        scip: Mapping[str, Parameter] | None = None,
        log: bool = False,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        arguments = dict(locals())
        super().__init__(**{name: arguments[name] for name in _SKFOLIO_PARAMETERS})
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:  # noqa: N803
        values = validate_data(self, X, ensure_all_finite="allow-nan")
        numbered = [f"S{j + 1}" for j in range(values.shape[1])]
        names = list(getattr(self, "feature_names_in_", numbered))
        index = "none" if y is None else pd.Series(np.asarray(y, float).reshape(-1), name="index")
        returns = pd.DataFrame(values, columns=names)
        market = read_market(returns, kind="returns", index=index, assets=names)
        settings = {
            k: v for k, v in self.get_params(deep=False).items() if k not in _SKFOLIO_PARAMETERS
        }
        if settings["risk_cap"] is not None:
            settings["gamma"] = None
        self.portfolio_ = select(market, **settings)
        self.weights_ = self.portfolio_.weights.reindex(names, fill_value=0.0).to_numpy()
        self.labels_ = pd.Index(names).get_indexer(
            pd.Index(self.portfolio_.clusters.reindex(names))
        )
        return self
