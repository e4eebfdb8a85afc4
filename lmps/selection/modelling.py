"""The problem that the model's settings make of a window."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lmps.arguments import number, several
from lmps.arrays import Floats
from lmps.backtest.windows import Window
from lmps.data.cells.sheet import has_no_names
from lmps.data.market import Market
from lmps.errors import InputError, suggest
from lmps.model.mandate import Mandate, Turnover
from lmps.model.problem import Problem, check_distances, scenario_weights
from lmps.network.distances import DISTANCES
from lmps.network.graph import path_distances
from lmps.risk import RiskMeasure, risk_measure
from lmps.selection.requirements import (
    Requirement,
    count_requirements,
    linear_requirements,
    members_of,
)
from lmps.settings.model import ModelSettings, WeightLimit
from lmps.settings.values import OTHERS


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings(ModelSettings):
    """The declared settings, with the checks that need the risk measures and the data."""

    # What `for_market` makes of the constraints and the cardinalities
    _linear: tuple[Requirement, ...] = ()
    _counts: tuple[Requirement, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        risk_measure(self.risk, self.beta)
        if isinstance(self.distance, str) and self.distance not in DISTANCES:
            hint = suggest(self.distance, DISTANCES)
            raise InputError(f"There is no distance {self.distance!r}. {hint}")
        self._check_limits()

    def _check_limits(self) -> None:
        lower, upper = _by_name(self.min_weight, 0.0), _by_name(self.max_weight, 1.0)
        for name in lower | upper:
            least, most = lower.get(name, lower[OTHERS]), upper.get(name, upper[OTHERS])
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
    def has_group_limits(self) -> bool:
        texts = () if self.linear_constraints is None else self.linear_constraints
        return bool(several("linear_constraints", texts) or self.group_cardinalities)

    def for_market(self, market: Market, in_sample: int) -> "Settings":
        """With its constraints parsed. Refuses what does not fit the market's assets.

        The groups and the holdings must be mappings, as `read_side_files` gives them.
        """
        assets = market.assets
        known = {*assets, OTHERS}
        limits = {*_by_name(self.min_weight, 0.0), *_by_name(self.max_weight, 1.0)}
        for name in sorted({*self.required, *self.excluded, *limits} - known):
            raise InputError(f"There is no asset {name!r}. {suggest(name, assets)}")
        self._probabilities(in_sample)
        members, texts = members_of(self.groups or {}), self.linear_constraints
        return replace(
            self,
            groups=None,
            _linear=() if texts is None else tuple(linear_requirements(texts, members, assets)),
            _counts=tuple(count_requirements(self.group_cardinalities or {}, members)),
        )

    def problem(self, window: Window, p: int | None, distances: Floats | None = None) -> Problem:
        """Maximise M over p of the window's assets, with no budget yet."""
        if conflict := self.conflict(window, p):
            raise InputError(conflict)
        probabilities, assets = self._probabilities(len(window.returns)), window.assets
        upper = _by_name(self.max_weight, 1.0)
        most = np.array([upper.get(name, upper[OTHERS]) for name in assets])
        least = list(map(least_weight(self.min_weight, len(assets)), assets))
        floors = {"index": window.index, "equal_weight": window.returns.mean(axis=1)}
        floor = self.return_floor
        if isinstance(floor, str):
            floor = float(probabilities @ floors[floor]) if floor in floors else None
        return Problem(
            window.returns,
            self.distances(window) if distances is None else distances,
            p,
            risk=self.measure,
            probabilities=probabilities,
            return_floor=floor,
            min_weight=0.0 if p is None else np.minimum(least, most),
            max_weight=most,
            required=[assets.index(name) for name in self.required] if p is not None else (),
            excluded=[j for j, name in enumerate(assets) if name in self.excluded or not most[j]],
            index=window.index if self.relative else None,
            mandate=self._mandate(assets, p),
        )

    def _mandate(self, assets: Sequence[str], p: int | None) -> Mandate:
        """A holding that is not among the assets is sold, and counts as cash."""
        turnover = None
        if self.turnover_limit is not None and self.previous_weights is not None:
            previous = np.array([self.previous_weights.get(name, 0.0) for name in assets])
            turnover = Turnover(previous, float(self.turnover_limit))
        return Mandate(
            tuple(one.over(assets) for one in self._linear),
            tuple(one.over(assets) for one in self._counts if p is not None),
            turnover,
        )

    def conflict(self, window: Window, p: int | None) -> str | None:
        """Why the window's universe leaves no problem to solve, if it does not."""
        if not window.assets:
            reason = f"No asset has a usable history in this window ({window.span})."
            return window.explain(reason, p)
        for name in self.required if p is not None else ():
            if name in window.dropped:
                return f"The required asset {name} is not in this window: {window.dropped[name]}."
        return None

    def distances(self, window: Window) -> Floats:
        if isinstance(self.distance, str):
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


def least_weight(min_weight: WeightLimit, size: int) -> Callable[[str], float]:
    """By the asset's name, in a window with this many assets."""
    lower = _by_name(min_weight, 1.0 / size)
    return lambda name: lower.get(name, lower[OTHERS])


def _by_name(limit: WeightLimit, default: float) -> dict[str, float]:
    if limit is None or isinstance(limit, Real):
        return {OTHERS: default if limit is None else float(limit)}
    if not isinstance(limit, Mapping | pd.Series):
        raise InputError(
            f"A weight limit is a number, or a mapping from asset to number; not {limit!r}."
        )
    return {OTHERS: default} | {
        str(name): number(f"The weight limit of {name}", x) for name, x in limit.items()
    }


def _users_matrix(distance: Any, window: Window) -> Floats:
    assets = list(window.assets)
    given = distance
    if callable(distance):
        given = distance(pd.DataFrame(window.returns, columns=assets))
    if isinstance(given, pd.DataFrame) and not has_no_names(given):
        given = given.rename(index=str, columns=str)
        if missing := [n for n in assets if n not in given.columns or n not in given.index]:
            raise InputError(f"The distance matrix lacks a row or column for {missing[0]!r}.")
        given = given.loc[assets, assets]
    try:
        matrix = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"distance must be a name, a matrix or a function: {error}") from error
    if matrix.shape == (len(assets), len(assets)) and np.allclose(matrix, matrix.T, 1e-9, 1e-7):
        matrix = (matrix + matrix.T) / 2
        np.fill_diagonal(matrix, np.where(abs(matrix.diagonal()) < 1e-6, 0.0, matrix.diagonal()))
    check_distances(matrix, len(assets))
    return matrix
