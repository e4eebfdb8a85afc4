"""One optimisation problem, validated and frozen."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Literal, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from lmps import tolerances
from lmps.arguments import number
from lmps.arrays import Floats, Ints, fingerprint
from lmps.covariance import Covariance
from lmps.errors import InputError
from lmps.model.mandate import Mandate
from lmps.risk import RiskMeasure, is_built_in
from lmps.risk.cvar import CVaR
from lmps.risk.volatility import Volatility
from lmps.settings.model import ObjectiveFunction

SCOPE_PREFIX = "2-"  # the scopes that records of formats 1 to 4 hold have none


@dataclass(frozen=True, eq=False)
class Problem:
    """One optimisation problem in plain arrays, for `solve`. `select` builds these for you.

    It asks for p representatives and their weights, long-only and fully invested. It has no floor,
    minimum weight or budget unless you give one.

    Args:
        returns: A row for each period and a column for each asset.
        distances: Between the assets: symmetric, not negative, and 0 on the diagonal.
        p: The number of assets. With None, any number may be held, without a minimum weight.
        goal: "risk" maximises M(x), which is minus the risk. "clustering" minimises F(S), the
            summed distance of every asset to its nearest representative.
        risk: The risk measure; CVaR by default.
        probabilities: Of the periods; equal by default.
        return_floor: The least mean return.
        min_weight: The least weight of a held asset: one number, or one for each asset.
        max_weight: The largest, likewise.
        clustering_budget: The most that F may be.
        risk_cap: The most that the risk may be.
        required: The columns that must be held.
        excluded: The columns that are represented but never held.
        index: An index's returns. The risk is then that of the portfolio's return minus these.
        mandate: Further limits. They are stated by name, through `select`.
        covariance: It gives the volatility in place of the returns. For the risk against an index,
            give that of the returns minus the index's, and no `index`.
        expected_returns: They replace the means, in the floor and the ratio.
        objective_function: With "max_ratio", the goal "risk" maximises the expected return above
            `risk_free`, divided by the risk.
        risk_free: A return per period.

    Raises:
        InputError: An argument has the wrong shape or value.

    Example:
        >>> import lmps
        >>> returns = [[0.02, -0.01, 0.03], [-0.01, 0.02, -0.05]]
        >>> problem = lmps.Problem(returns, [[0, 1, 1], [1, 0, 1], [1, 1, 0]], p=2)
        >>> problem.clustering_cost([0, 1])
        1.0
    """

    returns: Floats = field(repr=False)
    distances: Floats = field(repr=False)
    p: int | None
    _: KW_ONLY
    goal: Literal["risk", "clustering"] = "risk"
    risk: RiskMeasure = field(default_factory=CVaR)
    probabilities: ArrayLike | None = field(default=None, repr=False)
    return_floor: float | None = None
    min_weight: ArrayLike = field(default=0.0, repr=False)
    max_weight: ArrayLike = field(default=1.0, repr=False)
    clustering_budget: float | None = None
    risk_cap: float | None = None
    required: Sequence[int] = ()
    excluded: Sequence[int] = ()
    index: ArrayLike | None = field(default=None, repr=False)
    mandate: Mandate = field(default_factory=Mandate, repr=False)
    covariance: ArrayLike | Covariance | None = field(default=None, repr=False)
    expected_returns: ArrayLike | None = field(default=None, repr=False)
    objective_function: ObjectiveFunction = "min_risk"
    risk_free: float = 0.0

    def __post_init__(self) -> None:
        for name in ("returns", "distances"):
            object.__setattr__(self, name, _frozen(name, getattr(self, name)))
        if self.returns.ndim != 2 or 0 in self.returns.shape:
            raise InputError("returns must be a table: a row per period, a column per asset.")
        check_distances(self.distances, self.size)
        self._check_choices()
        if self.index is not None and _frozen("index", self.index).shape != self.returns.shape[:1]:
            raise InputError(f"index must be {len(self.returns)} returns, one for each period.")
        if (self.lower < 0).any() or (self.lower > self.upper).any():
            raise InputError("Weights need 0 ≤ min_weight ≤ max_weight for every asset.")
        for name in ("return_floor", "clustering_budget", "risk_cap"):
            if (limit := getattr(self, name)) is not None and np.isinf(number(name, limit)):
                raise InputError(f"{name} must be a finite number, or None for no limit.")
        probabilities = scenario_weights(self.probabilities, len(self.returns))
        object.__setattr__(self, "probabilities", probabilities)
        self._check_estimates()

    def _check_estimates(self) -> None:
        if self.objective_function not in get_args(ObjectiveFunction):
            raise InputError(
                f"objective_function is {self.objective_function!r}; choose min_risk or max_ratio."
            )
        if np.isinf(number("risk_free", self.risk_free)):
            raise InputError("risk_free must be a finite return per period.")
        if self.maximises_ratio and self.risk_cap is not None:
            raise InputError("risk_cap does not go with max_ratio. Leave one out.")
        if self.means.shape != (self.size,):
            raise InputError(f"expected_returns must be {self.size} numbers, one for each asset.")
        if self.covariance is None:
            return
        if not isinstance(self.risk, Volatility):
            raise InputError("A covariance gives only the volatility. Set risk=lmps.Volatility().")
        if not isinstance(self.covariance, Covariance):
            object.__setattr__(self, "covariance", Covariance(self.covariance))
        if self.index is not None and not cast(Covariance, self.covariance).is_relative:
            raise InputError(
                "A covariance takes the place of the returns, so index would not count. Leave "
                "index out, and give the covariance of the returns minus the index's."
            )
        if len(self.outcomes.T) != self.size:
            raise InputError(f"The covariance must be {self.size} × {self.size}.")

    def _check_choices(self) -> None:
        if self.goal not in ("risk", "clustering"):
            raise InputError(f"goal is {self.goal!r}; choose 'risk' or 'clustering'.")
        if not isinstance(self.risk, RiskMeasure):
            raise InputError(f"risk is {self.risk!r}; pass a RiskMeasure, such as lmps.CVaR().")
        if self.p is None:
            if self.goal != "risk" or self.clustering_budget is not None or len(self.required):
                raise InputError("Clustering and required assets need a number of assets: set p.")
            if np.any(self.min_weight):
                warnings.warn("min_weight has no effect without p.", stacklevel=4)
        elif not isinstance(self.p, Integral) or self.p < 1:
            raise InputError(f"p is {self.p!r}; it must be a whole number of at least 1.")
        for name in ("required", "excluded"):
            if any(j not in range(self.size) for j in getattr(self, name)):
                raise InputError(f"{name} must hold column numbers from 0 to {self.size - 1}.")
            object.__setattr__(self, name, tuple(sorted({int(j) for j in getattr(self, name)})))
        if set(self.required) & set(self.excluded):
            raise InputError("An asset is both required and excluded. Remove it from one list.")

    @property
    def size(self) -> int:
        return int(self.returns.shape[1])

    @cached_property
    def outcomes(self) -> Floats:
        """The returns whose risk counts. As Σx = 1, the index can come off each asset's."""
        if isinstance(self.covariance, Covariance):
            return self.covariance.scenarios
        return self.returns if self.index is None else self.returns - np.c_[self.index]

    @cached_property
    def scenario_weights(self) -> Floats:
        """The probabilities of the `outcomes`."""
        own = self.probabilities if self.covariance is None else None
        return scenario_weights(own, len(self.outcomes))

    @cached_property
    def means(self) -> Floats:
        if self.expected_returns is not None:
            return _frozen("expected_returns", self.expected_returns)
        return np.asarray(np.asarray(self.probabilities) @ self.returns)

    @property
    def tilt(self) -> Floats | None:
        """What M gains from each asset's weight beside minus the risk; see `ratio.Parametric`."""
        return None

    @cached_property
    def lower(self) -> Floats:
        return self._per_asset("min_weight", 0.0 if self.p is None else self.min_weight)

    @cached_property
    def upper(self) -> Floats:
        return np.minimum(self._per_asset("max_weight", self.max_weight), np.maximum(self.lower, 1))

    @cached_property
    def candidates(self) -> Ints:
        return np.delete(np.arange(self.size), list(self.excluded))

    @property
    def sign(self) -> float:
        """Turns the objective into a merit, of which more is better."""
        return 1.0 if self.goal == "risk" else -1.0

    @property
    def maximises_ratio(self) -> bool:
        return self.goal == "risk" and self.objective_function == "max_ratio"

    @property
    def risk_matters(self) -> bool:
        return self.goal == "risk" or self.risk_cap is not None

    @property
    def cost_matters(self) -> bool:
        return self.goal != "risk" or self.clustering_budget is not None

    @property
    def risk_is_built_in(self) -> bool:
        return is_built_in(self.risk)

    @cached_property
    def scope(self) -> str:
        """Identifies every field but the clustering budget, and of a user's measure the class."""
        parts: list[object] = []
        for name in (one.name for one in fields(self) if one.name != "clustering_budget"):
            parts += [name, _comparable(getattr(self, name))]
        return SCOPE_PREFIX + fingerprint(*parts)

    @cached_property
    def identity(self) -> str:
        """The scope, with the budget."""
        return self.identity_under(self.scope)

    def identity_under(self, scope: str) -> str:
        budget = self.clustering_budget
        return fingerprint(scope, None if budget is None else float(budget))

    @cached_property
    def typical_return(self) -> float:
        """The unit in which the solver and its tolerances measure returns."""
        return float(np.abs(self.outcomes).mean() or 1.0)

    @cached_property
    def typical_distance(self) -> float:
        """The same for distances. It is 1 if that will do, which saves a copy of the matrix."""
        mean = float(self.distances.mean() or 1.0)
        return 1.0 if 0.2 < mean < 5.0 else mean

    @property
    def unit(self) -> float:
        """The objective's."""
        if self.maximises_ratio:
            return 1.0
        return self.typical_return if self.goal == "risk" else self.typical_distance

    @cached_property
    def return_scale(self) -> float:
        """`typical_return`, unless a few huge returns have made that far from typical."""
        return _unless_swamped(self.typical_return, np.abs(self.outcomes).mean(axis=0))

    @property
    def has_outliers(self) -> bool:
        return self.return_scale < self.typical_return

    @cached_property
    def resolution(self) -> float:
        """A difference of objective values that counts as none."""
        if self.maximises_ratio:
            return tolerances.NEGLIGIBLE_RATIO
        if self.goal == "risk":
            return tolerances.NEGLIGIBLE * self.return_scale
        nearest = self.distances.min(axis=0, where=self.distances > 0, initial=np.inf)
        return tolerances.NEGLIGIBLE * _unless_swamped(self.typical_distance, nearest)

    @property
    def is_swamped(self) -> bool:
        """Whether outliers have inflated the objective's unit, so SCIP's tolerances are coarse."""
        return self.resolution < tolerances.NEGLIGIBLE * self.unit

    @cached_property
    def excess(self) -> Floats:
        """The means above the floor, scaled to at most 1 in size: x meets it if excess·x ≥ 0."""
        return self._excess / self.excess_unit

    @cached_property
    def limit_rows(self) -> Floats:
        """The floor, then each side of each linear limit: x meets one if row·x ≥ 0."""
        return np.array([self.excess, *self.mandate.rows()])

    @property
    def excess_unit(self) -> float:
        return float(np.abs(self._excess).max() or 1.0)

    @cached_property
    def _excess(self) -> Floats:
        if self.return_floor is None:
            return np.zeros(self.size)
        slack = np.clip(
            tolerances.FLOOR_OF_SPREAD * np.ptp(self.means),
            tolerances.FLOOR_ROUND_OFF * self.return_scale,
            tolerances.FLOOR * self.return_scale,
        )
        return np.asarray(self.means - self.return_floor + slack)

    @property
    def allowed_cost(self) -> float:
        """The largest F that counts as within the budget."""
        budget = self.clustering_budget
        return np.inf if budget is None else budget + tolerances.BUDGET * abs(budget)

    @property
    def allowed_risk(self) -> float:
        """The largest risk that counts as within the cap.

        The cap may be the risk of weights that gained from the doubt in a mandate's limits.
        """
        if self.risk_cap is None:
            return np.inf
        doubt = 4 * tolerances.LIMIT_DOUBT if self.mandate else 0.0
        return self.risk_cap + (tolerances.CAP + doubt) * self.return_scale

    @property
    def turnover_limit(self) -> float | None:
        return self.mandate.turnover.limit if self.mandate.turnover else None

    def with_turnover(self, limit: float | None) -> "Problem":
        """The same with another turnover limit, if one is given and there are previous weights."""
        if limit is None or self.mandate.turnover is None:
            return self
        turnover = self.mandate.turnover._replace(limit=limit)
        return replace(self, mandate=replace(self.mandate, turnover=turnover))

    def is_within_cap(self, weights: Floats) -> bool:
        """For the weights that an LP found on a set whose bound meets the cap."""
        doubt = tolerances.CAP_DOUBT * self.return_scale
        return self.risk_cap is None or self.risk_of(weights) <= self.allowed_risk + doubt

    def risk_of(self, weights: Floats) -> float:
        return 0.0 + self.risk.risk(self.outcomes @ weights, self.scenario_weights)

    def safety(self, weights: Floats) -> float:
        """M(x): minus the risk of these weights."""
        return (0.0 if self.tilt is None else float(self.tilt @ weights)) - self.risk_of(weights)

    def objective(self, members: Sequence[int], weights: Floats) -> float:
        """M(x), F(S), or the ratio. That needs a risk above 0."""
        if self.maximises_ratio:
            return float(self.means @ weights - self.risk_free) / self.risk_of(weights)
        return self.safety(weights) if self.goal == "risk" else self.clustering_cost(members)

    def clustering_cost(self, representatives: Sequence[int]) -> float:
        """F(S)."""
        return float(self.distances[list(representatives)].min(axis=0).sum())

    def clusters(self, representatives: Sequence[int]) -> Ints:
        return nearest_members(self.distances, np.array(representatives))

    def _per_asset(self, name: str, value: ArrayLike) -> Floats:
        array = _frozen(name, value)
        if array.shape not in ((), (self.size,)):
            raise InputError(f"{name} must be one number, or one for each of {self.size} assets.")
        return np.array(np.broadcast_to(array, self.size))


def _comparable(value: Any) -> object:
    """A field's value in a form that `fingerprint` takes, whichever type of number it came in."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Mandate | Covariance):
        return value.digest
    if isinstance(value, RiskMeasure):
        return value if is_built_in(value) else type(value)
    return np.asarray(value, float)


def _unless_swamped(unit: float, by_asset: Floats) -> float:
    """The unit, or a multiple of the median asset's size if that is less."""
    sizes = by_asset[by_asset > 0]
    if not len(sizes):
        return unit
    return min(unit, tolerances.SWAMPING * float(np.quantile(sizes, 0.5, method="higher")))


def nearest_members(distances: Floats, members: Ints) -> Ints:
    """Each asset's nearest representative. A representative is its own."""
    nearest: Ints = members[distances[members].argmin(axis=0)]
    nearest[members] = members
    return nearest


def scenario_weights(probabilities: ArrayLike | None, periods: int) -> Floats:
    """The probabilities, checked; equal ones by default."""
    if probabilities is None:
        return np.full(periods, 1.0 / periods)
    given = np.array(_frozen("probabilities", probabilities))
    if given.shape != (periods,) or (given < 0).any() or abs(given.sum() - 1.0) > 1e-6:
        raise InputError(
            f"probabilities must be {periods} numbers, one per period, that are not negative and "
            f"sum to 1; got {given.size} that sum to {given.sum():.6g}."
        )
    return given if abs(given.sum() - 1.0) < 1e-13 else given / given.sum()


def check_distances(distances: Floats, size: int) -> None:
    if distances.shape != (size, size):
        raise InputError(f"distances must be {size} × {size}, but they are {distances.shape}.")
    symmetric = np.array_equal(distances, distances.T)
    if not symmetric or not distances.min() >= 0 or distances.diagonal().any():
        raise InputError(
            "distances must be symmetric and not negative, with zeros on the diagonal. "
            "(d + d.T) / 2 removes round-off; sqrt(2 (1 − ρ)) turns a correlation into a distance."
        )


def _frozen(name: str, value: ArrayLike) -> Floats:
    """A read-only copy. A read-only array is shared, unless it is a view of another."""
    try:
        shared = isinstance(value, np.ndarray) and value.base is None and not value.flags.writeable
        array = np.array(value, dtype=float, order="C", copy=None if shared else True)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}") from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} has missing or infinite values. Remove or fill them first.")
    array.flags.writeable = False
    return array
