"""The modelling choices, and the problem that they make of a window."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lmps.arguments import labels, number, several, whole
from lmps.arrays import Floats
from lmps.backtest.windows import MAX_GAP, Window
from lmps.data.cells.sheet import has_no_names
from lmps.data.side_files.by_asset import read_groups, read_weights
from lmps.errors import InputError, check_keywords, suggest
from lmps.model.mandate import Mandate, Turnover
from lmps.model.problem import Problem, check_distances, scenario_weights
from lmps.network.distances import DISTANCES
from lmps.network.graph import path_distances
from lmps.risk import RiskMeasure, risk_measure
from lmps.risk.cvar import CVaR
from lmps.selection.requirements import (
    Requirement,
    count_requirements,
    linear_requirements,
    members_of,
)

Distance: TypeAlias = str | pd.DataFrame | Floats | Callable[[pd.DataFrame], Any]
WeightLimit = float | Mapping[str, float] | None
FLOORS = ("index", "equal_weight", "none")
OTHERS = "default"  # in a per-asset limit, the key for every asset that is not named


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    """The defaults are the paper's. docs/configuration.md explains each."""

    risk: str | RiskMeasure = "cvar"
    beta: float = 0.05
    distance: Distance = "pearson"
    threshold: float | None = None
    min_weight: WeightLimit = None
    max_weight: WeightLimit = None
    probabilities: Sequence[float] | None = None
    decay: float | None = None
    return_floor: str | float | None = "index"
    required: Sequence[str] = ()
    excluded: Sequence[str] = ()
    max_gap: int = MAX_GAP
    relative: bool = False
    groups: Any = None
    linear_constraints: Any = None
    group_cardinalities: Any = None
    previous_weights: Any = None
    turnover_limit: float | None = None
    relax_turnover: bool = False
    # What `for_assets` makes of the constraints and the cardinalities
    _linear: tuple[Requirement, ...] = ()
    _counts: tuple[Requirement, ...] = ()

    def __post_init__(self) -> None:
        for name in ("threshold", "decay", "return_floor"):
            if not isinstance(value := getattr(self, name), str | None) or (
                name != "return_floor" and value is not None
            ):
                number(name, value)
        whole("max_gap", self.max_gap, 0)
        CVaR(self.beta)
        risk_measure(self.risk, self.beta)
        if isinstance(self.distance, str) and self.distance not in DISTANCES:
            hint = suggest(self.distance, DISTANCES)
            raise InputError(f"There is no distance {self.distance!r}. {hint}")
        if isinstance(self.return_floor, str) and self.return_floor not in FLOORS:
            hint = suggest(self.return_floor, FLOORS)
            raise InputError(
                f"return_floor must be a number or a name, not {self.return_floor!r}. {hint}"
            )
        if self.threshold is not None and not -1 <= self.threshold <= 1:
            raise InputError(f"threshold is {self.threshold}; give a correlation from -1 to 1.")
        if self.decay is not None and (not 0 < self.decay <= 1 or self.probabilities is not None):
            raise InputError(
                "decay must be above 0 and at most 1, and cannot go with probabilities."
            )
        if not 0 <= self.max_gap < 250:
            raise InputError(f"max_gap is {self.max_gap}; give a number of periods from 0 to 249.")
        for name in ("required", "excluded"):
            object.__setattr__(self, name, labels(name, getattr(self, name)))
        if both := set(self.required) & set(self.excluded):
            raise InputError(
                f"{min(both)!r} is both required and excluded. Remove it from one list."
            )
        for name in ("relative", "relax_turnover"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} is {value!r:.60}; give true or false.")
        if (limit := self.turnover_limit) is not None and not 0 <= number(
            "turnover_limit", limit
        ) <= 1:
            raise InputError(
                f"turnover_limit is {limit:g}; give a share of the value, from 0 to 1."
            )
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

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Settings":
        check_keywords(settings, [known.name for known in fields(cls) if known.name[0] != "_"])
        return cls(**settings)

    @property
    def measure(self) -> RiskMeasure:
        return risk_measure(self.risk, self.beta)

    @property
    def has_group_limits(self) -> bool:
        texts = () if self.linear_constraints is None else self.linear_constraints
        return bool(several("linear_constraints", texts) or self.group_cardinalities)

    def for_assets(self, assets: Sequence[str], in_sample: int) -> "Settings":
        """With its files read and its constraints parsed. Refuses what does not fit the assets."""
        known = {*assets, OTHERS}
        limits = {*_by_name(self.min_weight, 0.0), *_by_name(self.max_weight, 1.0)}
        for name in sorted({*self.required, *self.excluded, *limits} - known):
            raise InputError(f"There is no asset {name!r}. {suggest(name, assets)}")
        self._probabilities(in_sample)
        members = {} if self.groups is None else members_of(read_groups(self.groups, assets))
        previous, texts = self.previous_weights, self.linear_constraints
        return replace(
            self,
            groups=None,
            previous_weights=None if previous is None else read_weights(previous, assets),
            _linear=() if texts is None else tuple(linear_requirements(texts, members, assets)),
            _counts=tuple(count_requirements(self.group_cardinalities or {}, members)),
        )

    def problem(self, window: Window, p: int | None, distances: Floats | None = None) -> Problem:
        """Maximise M over p of the window's assets, with no budget yet."""
        if conflict := self.conflict(window, p):
            raise InputError(conflict)
        probabilities, assets = self._probabilities(len(window.returns)), window.assets
        lower = _by_name(self.min_weight, 1.0 / len(assets))
        upper = _by_name(self.max_weight, 1.0)
        most = np.array([upper.get(name, upper[OTHERS]) for name in assets])
        least = [lower.get(name, lower[OTHERS]) for name in assets]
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
        """Why the window's universe leaves no problem to pose, if it does not."""
        if not window.assets:
            return f"No asset has a usable history in this window ({window.span})."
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


def _users_matrix(distance: Distance, window: Window) -> Floats:
    assets = list(window.assets)
    given: Any = distance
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
