"""The mandate that the settings make of a window."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import inf, sqrt
from typing import Any, Self

import numpy as np
import pandas as pd

from lmps import tolerances
from lmps.arrays import Floats
from lmps.backtest.windows import Window
from lmps.covariance import Covariance
from lmps.data.side_files.by_date import known_on
from lmps.errors import InputError
from lmps.limits.linear import LinearLimit
from lmps.limits.mandate import Mandate
from lmps.limits.tracking_error import TrackingError
from lmps.limits.turnover import Turnover
from lmps.selection.annual import with_annual
from lmps.selection.estimates import covariance_of
from lmps.selection.factor_models import deviations_of, index_weights_in
from lmps.selection.requirements import (
    Requirement,
    Vocabulary,
    WindowNumbers,
    count_requirements,
    linear_requirements,
    members_of,
)
from lmps.settings.model import ModelSettings


@dataclass(frozen=True)
class Requirements:
    """The constraints and the cardinalities, parsed for one market."""

    linear: tuple[Requirement, ...] = ()
    counts: tuple[Requirement, ...] = ()
    per_year: int = 1

    @classmethod
    def of(cls, settings: ModelSettings, assets: Sequence[str], per_year: int) -> Self:
        members = members_of(settings.groups or {})
        vocabulary = Vocabulary(
            assets, members, settings.group_columns or {}, settings.characteristics or {}
        )
        texts = () if settings.linear_constraints is None else settings.linear_constraints
        return cls(
            linear=tuple(linear_requirements(texts, vocabulary)),
            counts=tuple(count_requirements(settings.group_cardinalities or {}, members)),
            per_year=per_year,
        )

    @property
    def characteristics(self) -> list[str]:
        """The names of those that they use."""
        sums = [terms for one in self.linear for terms in (one.terms, one.of_index)]
        return sorted({name for terms in sums for name in terms.by_characteristic})

    @property
    def need_index_weights(self) -> bool:
        return any(one.of_index for one in self.linear)

    def given_numbers(
        self,
        settings: ModelSettings,
        window: Window,
        probabilities: Floats,
        allowed: Collection[str],
    ) -> list[Any]:
        """What they take from the user's files in this window. A missing value is refused."""
        index_weights = None
        if any(one.of_index.by_characteristic for one in self.linear):
            index_weights = index_weights_in(settings.index_weights, window, probabilities)
        numbers = self._numbers(settings, window, allowed, index_weights)
        self._linear_over(numbers)

        found: list[Any] = sorted(one.name for one in self.linear if one.is_of_column)
        for values in numbers.characteristics.values():
            found += [np.nan_to_num(values), np.isnan(values)]
        return found

    def mandate(
        self,
        settings: ModelSettings,
        window: Window,
        probabilities: Floats,
        allowed: Collection[str],
    ) -> Mandate:
        """A holding that is not among the assets is sold, and counts as cash."""
        index_weights = None
        if self.need_index_weights:
            index_weights = index_weights_in(settings.index_weights, window, probabilities)
            by_name = dict(zip(window.assets, index_weights.tolist(), strict=True))
            settings = replace(settings, index_weights=by_name)  # so that they are estimated once
        numbers = self._numbers(settings, window, allowed, index_weights)

        turnover = None
        if settings.turnover_limit is not None and settings.previous_weights is not None:
            previous = [settings.previous_weights.get(name, 0.0) for name in window.assets]
            turnover = Turnover(np.array(previous), float(settings.turnover_limit))

        others = []
        if settings.max_tracking_error is not None:
            others.append(self._tracking_error(settings, window, probabilities))
        linear = self._linear_over(numbers)
        counts = tuple(one.over(numbers) for one in self.counts)
        return Mandate(linear, counts, turnover, tuple(others))

    def _linear_over(self, numbers: WindowNumbers) -> tuple[LinearLimit, ...]:
        limits = tuple(requirement.over(numbers) for requirement in self.linear)
        is_idle: dict[str, bool] = {}
        for requirement, limit in zip(self.linear, limits, strict=True):
            if not (limit.is_share or requirement.of_index):
                values = limit.coefficients[numbers.may_be_held]
                all_meet = bool(((limit.least <= values) & (values <= limit.most)).all())
                is_idle[limit.name] = all_meet and is_idle.get(limit.name, True)

        for name in filter(is_idle.get, is_idle):
            warnings.warn(
                f"Every asset meets {name}, so it limits nothing. Check that it has the unit of "
                "the characteristics: 2% is 0.02.",
                stacklevel=2,
            )
        return limits

    def _numbers(
        self,
        settings: ModelSettings,
        window: Window,
        allowed: Collection[str],
        index_weights: Floats | None,
    ) -> WindowNumbers:
        characteristics = {
            name: characteristic_in(settings.characteristics[name], window)
            for name in self.characteristics
        }
        may_be_held = np.isin(window.assets, list(allowed))
        return WindowNumbers(
            window.assets, window.span, may_be_held, characteristics, index_weights
        )

    def _tracking_error(
        self, settings: ModelSettings, window: Window, probabilities: Floats
    ) -> TrackingError:
        covariance = covariance_of(replace(settings, relative=True), window, probabilities)
        if covariance is None:
            deviations = deviations_of(window.returns - window.index[:, None], probabilities)
            covariance = Covariance(deviations.T @ deviations, window.assets, is_relative=True)

        most = float(settings.max_tracking_error or inf)
        least = tolerances.LEAST_TRACKING_ERROR * float(np.median(covariance.volatilities))
        factor = sqrt(self.per_year)
        if most < least:
            raise InputError(
                f"max_tracking_error is {with_annual(most, factor)}, which round-off would hide. "
                f"Give at least {with_annual(least, factor)}."
            )
        return TrackingError(covariance, most, f"max_tracking_error {with_annual(most, factor)}")


def characteristic_in(given: dict[str, float] | pd.DataFrame, window: Window) -> Floats:
    """The values that are known at the window's end, and NaN for the other assets."""
    if isinstance(given, pd.DataFrame):
        given = known_on(given, window.last_date, "characteristics")
    return np.array([given.get(name, np.nan) for name in window.assets])
