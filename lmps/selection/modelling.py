"""The problem that the model's settings make of a window."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lmps.arguments import number
from lmps.arrays import Floats
from lmps.backtest.windows import Window
from lmps.data.cells.containers import is_table_file
from lmps.data.market import Market
from lmps.data.matrices import by_assets
from lmps.data.side_files.by_date import known_on
from lmps.errors import InputError, UnknownAssetError, suggest
from lmps.limits.mandate import Mandate
from lmps.model.checks import check_distances, scenario_weights
from lmps.model.problem import Problem
from lmps.network.distances import DISTANCES, from_covariance
from lmps.network.graph import path_distances
from lmps.risk import RiskMeasure, risk_measure
from lmps.risk.volatility import Volatility
from lmps.selection.annual import limits_per_period, warn_if_meant_for_a_year
from lmps.selection.estimates import (
    COVARIANCES,
    covariance_of,
    expected_returns_of,
    is_estimator,
    risk_free_of,
)
from lmps.selection.factor_models import factor_model_in, index_weights_in
from lmps.selection.window_mandate import Requirements, characteristic_in
from lmps.settings.model import ModelSettings, WeightLimit
from lmps.settings.values import EQUAL, OTHERS
from lmps.tolerances import WEIGHT_SUM


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings(ModelSettings):
    """The declared settings, with the checks that need the risk measures and the data."""

    _requirements: Requirements = field(default_factory=Requirements)  # `for_market` makes them

    def __post_init__(self) -> None:
        super().__post_init__()
        risk_measure(self.risk, self.beta)
        for name, methods in (("distance", DISTANCES), ("covariance", COVARIANCES)):
            given = getattr(self, name)
            if isinstance(given, str) and given not in methods and not is_table_file(given):
                raise InputError(f"There is no {name} {given!r}. {suggest(given, methods)}")
        self._check_limits()

    def _check_limits(self) -> None:
        lower = _least_by_name(self.min_weight, 0.0, equal=0.0)
        upper = _by_name(self.max_weight, 1.0)
        for name in lower | upper:
            least = lower.get(name, lower[OTHERS])
            most = upper.get(name, upper[OTHERS])
            if not 0 <= least <= most <= 1:
                whose = "" if name == OTHERS else f" of {name}"
                raise InputError(
                    f"The weight limits{whose} are {least:g} and {most:g}, but they are fractions "
                    "with 0 ≤ min_weight ≤ max_weight ≤ 1."
                )

    @property
    def measure(self) -> RiskMeasure:
        return risk_measure(self.risk, self.beta)

    @property
    def has_own_covariance(self) -> bool:
        return not (isinstance(self.covariance, str) and self.covariance == "sample")

    @property
    def has_factor_model(self) -> bool:
        """Whether that is known before an estimator is fitted."""
        if isinstance(self.covariance, str):
            return self.covariance == "pca"
        return not is_estimator(self.covariance) and factor_model_in(self.covariance) is not None

    @property
    def uses_covariance(self) -> bool:
        return isinstance(self.measure, Volatility) or self.max_tracking_error is not None

    def for_market(self, market: Market, in_sample: int, per_year: int | None = None) -> "Settings":
        """The settings with their constraints parsed, and their limits per period.

        It refuses what does not fit the market. Its side files must be as `read_side_files` and
        `read_estimates` give them. `per_year` overrides the market's periods in a year.
        """
        assets = market.assets
        known = {*assets, OTHERS}
        limits = {*_least_by_name(self.min_weight, 0.0, equal=0.0), *_by_name(self.max_weight, 1.0)}
        unknown = sorted({*self.required, *self.excluded, *limits} - known)
        if unknown:
            hint = suggest(unknown[0], assets)
            raise UnknownAssetError(f"There is no asset {unknown[0]!r}. {hint}", unknown)
        if market.covariance is not None:
            self._check_for_moments()
        self._probabilities(in_sample)

        periods = per_year or market.periods_per_year
        warn_if_meant_for_a_year(self.max_tracking_error, periods)
        per_period: dict[str, Any] = limits_per_period(vars(self), self.measure, market, per_year)
        requirements = Requirements.of(self, assets, periods)
        return replace(self, groups=None, _requirements=requirements, **per_period)

    def _check_for_moments(self) -> None:
        need_returns = {
            f"The risk {self.measure.name}": not isinstance(self.measure, Volatility),
            "Another covariance": self.has_own_covariance,
            "That distance": callable(self.distance)
            or (isinstance(self.distance, str) and self.distance != "pearson"),
            "An estimate of expected_returns": is_estimator(self.expected_returns),
            "Weighing the periods": self.decay is not None or self.probabilities is not None,
            "Relative risk": self.relative,
            "max_tracking_error": self.max_tracking_error is not None,
            "An estimate of index_weights": self.names_index and self.index_weights is None,
        }
        for what, is_set in need_returns.items():
            if is_set:
                raise InputError(
                    f"{what} needs returns, and this data has only means and a covariance. Leave "
                    "that setting out, or give returns."
                )

    def for_window(self, window: Window) -> "Settings":
        """The settings with no more of dated numbers than this window may see."""
        known: dict[str, Any] = {}
        for name in ("expected_returns", "index_weights"):
            if isinstance(getattr(self, name), pd.DataFrame):
                known[name] = known_on(getattr(self, name), window.last_date, name)
        if self.characteristics:
            known["characteristics"] = {
                name: dict(zip(window.assets, characteristic_in(given, window), strict=True))
                for name, given in self.characteristics.items()
                if name in self._requirements.characteristics
            }
        return replace(self, **known) if known else self

    def given_estimates(self, window: Window) -> list[Any]:
        """What a window takes from the user's forecasts and rates. It checks a matrix too."""
        found: list[Any] = []
        if not window.assets:
            return found
        probabilities = self._probabilities(len(window.returns))
        if isinstance(self.covariance, pd.DataFrame):
            covariance_of(replace(self, relative=self.is_against_index), window, probabilities)
        uses_weights = self.is_against_index or self._requirements.need_index_weights
        if uses_weights and self.index_weights is not None:
            found.append(index_weights_in(self.index_weights, window, probabilities))
        if self.expected_returns is not None:
            found.append(window.has_index)
            if not is_estimator(self.expected_returns):
                found.append(self._expected_returns(window))
        if self.objective_function == "max_ratio":
            found.append(risk_free_of(window, probabilities))
        allowed = self.allowed(window.assets)
        return found + self._requirements.given_numbers(self, window, probabilities, allowed)

    def _expected_returns(self, window: Window) -> Floats | None:
        barred = set(window.assets).difference(self.allowed(window.assets))
        return expected_returns_of(self.expected_returns, window, barred)

    def allowed(self, assets: Sequence[str]) -> list[str]:
        """Those of these assets that may be held."""
        return allowed_assets(assets, self.excluded, self.max_weight)

    def problem(self, window: Window, p: int | None, distances: Floats | None = None) -> Problem:
        """Maximise M over p of the window's assets, with no budget yet."""
        conflict = self.conflict(window, p)
        if conflict:
            raise InputError(conflict)

        if distances is None:
            distances = self.distances(window)
        probabilities = self._probabilities(len(window.returns))
        assets = window.assets
        upper = _by_name(self.max_weight, 1.0)
        most = np.array([upper.get(name, upper[OTHERS]) for name in assets])
        least = list(map(least_weight(self.min_weight, len(assets), p or 1), assets))
        allowed = set(self.allowed(assets))
        if p and _is_equal(self.min_weight) and p * upper[OTHERS] >= 1:
            too_small = {name for name, limit in upper.items() if p * limit < 1 - WEIGHT_SUM}
            allowed -= too_small.difference(self.required)
        excluded = [j for j, name in enumerate(assets) if name not in allowed]
        expected = self._expected_returns(window)
        min_assets = None if p is None else self.min_assets
        covariance = None
        wants_ratio = self.objective_function == "max_ratio"
        if isinstance(self.measure, Volatility):
            covariance = covariance_of(self, window, probabilities)
        return Problem(
            window.returns,
            distances,
            p,
            risk=self.measure,
            probabilities=probabilities,
            return_floor=self._floor(window, probabilities, expected),
            min_weight=0.0 if p is None else np.minimum(least, most),
            max_weight=most,
            required=[assets.index(name) for name in self.required] if p is not None else (),
            excluded=excluded,
            index=window.index if self.relative else None,
            mandate=self.mandate(window, p),
            covariance=covariance,
            expected_returns=expected,
            objective_function=self.objective_function,
            risk_free=risk_free_of(window, probabilities) if wants_ratio else 0.0,
            max_risk=None if self.max_risk is None else float(self.max_risk),
            min_assets=min_assets,
        )

    def _floor(
        self, window: Window, probabilities: Floats, expected: Floats | None
    ) -> float | None:
        """A market without an index has its equal weights in that place."""
        if not isinstance(self.return_floor, str):
            return self.return_floor
        if self.return_floor == "none":
            return None
        is_index = self.return_floor == "index"
        if expected is not None and not (is_index and window.has_index):
            return float(expected.mean())
        returns = window.index if is_index else window.returns.mean(axis=1)
        return float(probabilities @ returns)

    def mandate(self, window: Window, p: int | None) -> Mandate:
        """Without p, it has no cardinalities."""
        probabilities = self._probabilities(len(window.returns))
        mandate = self._requirements.mandate(
            self, window, probabilities, self.allowed(window.assets)
        )
        return replace(mandate, counts=()) if p is None else mandate

    def conflict(self, window: Window, p: int | None) -> str | None:
        """Why the window's universe leaves no problem to solve, if it does not."""
        if not window.assets:
            reason = f"No asset has a usable history in this window ({window.span})."
            return window.explain(reason, p)
        if p is None:  # it holds any assets, so none is required
            return None
        for name in self.required:
            if name in window.dropped:
                return f"The required asset {name} is not in this window: {window.dropped[name]}."
        return None

    def distances(self, window: Window) -> Floats:
        if isinstance(self.distance, str) and window.covariance is not None:
            matrix = from_covariance(window.covariance)
        elif isinstance(self.distance, str):
            matrix = DISTANCES[self.distance](window.returns)
        else:
            matrix = _users_matrix(self.distance, window)
        if self.threshold is not None:
            matrix = path_distances(matrix, self.threshold, window.assets)
        matrix.flags.writeable = False
        return matrix

    def _probabilities(self, periods: int) -> Floats:
        if self.decay is None:
            return scenario_weights(self.probabilities, periods)
        weights = self.decay ** np.arange(periods - 1.0, -1.0, -1.0)
        return np.asarray(weights / weights.sum())


def allowed_assets(
    assets: Sequence[str], excluded: Collection[str], max_weight: WeightLimit
) -> list[str]:
    """The assets that are not excluded, by name or by a maximum weight of 0."""
    upper = _by_name(max_weight, 1.0)
    return [name for name in assets if name not in excluded and upper.get(name, upper[OTHERS])]


def least_weight(min_weight: WeightLimit | str, size: int, p: int) -> Callable[[str], float]:
    """The minimum weight by the asset's name, in a window with this many assets."""
    lower = _least_by_name(min_weight, 1.0 / size, equal=1.0 / p)
    return lambda name: lower.get(name, lower[OTHERS])


def _is_equal(min_weight: WeightLimit | str) -> bool:
    return isinstance(min_weight, str) and min_weight == EQUAL


def _least_by_name(min_weight: Any, default: float, equal: float) -> dict[str, float]:
    if _is_equal(min_weight):
        return {OTHERS: equal}
    return _by_name(min_weight, default)


def _by_name(limit: WeightLimit, default: float) -> dict[str, float]:
    if limit is None:
        return {OTHERS: default}
    if isinstance(limit, Real):
        return {OTHERS: float(limit)}
    if not isinstance(limit, Mapping | pd.Series):
        raise InputError(
            f"A weight limit is a number, or a mapping from asset to number; not {limit!r}."
        )
    return {OTHERS: default} | {
        str(name): number(f"The weight limit of {name}", x) for name, x in limit.items()
    }


def _users_matrix(distance: Any, window: Window) -> Floats:
    assets = list(window.assets)
    if callable(distance):
        distance = distance(window.table())
    matrix = by_assets(distance, assets, "distance")
    if np.allclose(matrix, matrix.T, 1e-9, 1e-7):
        matrix = (matrix + matrix.T) / 2
        np.fill_diagonal(matrix, np.where(abs(matrix.diagonal()) < 1e-6, 0.0, matrix.diagonal()))
    check_distances(matrix, len(assets))
    return matrix
