"""One optimisation problem, validated and frozen."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from numbers import Integral
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from lmps.arguments import number
from lmps.arrays import Floats, Ints, frozen_array
from lmps.covariance import Covariance
from lmps.errors import InputError
from lmps.factors import FactorCovariance, FactorModel
from lmps.limits.base import Limit
from lmps.limits.floor import ReturnFloor
from lmps.limits.mandate import Mandate
from lmps.model.checks import check_distances, per_asset, scenario_weights
from lmps.model.identity import scope_of, with_budget
from lmps.model.margins import Margins
from lmps.model.scaling import Scaling
from lmps.risk import RiskMeasure, is_built_in
from lmps.risk.cvar import CVaR
from lmps.risk.volatility import Volatility
from lmps.settings.model import ObjectiveFunction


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
        covariance: A matrix or a `FactorModel`, which gives the volatility in place of the returns.
            For the risk against an index, give that of the returns minus the index's, and no
            `index`.
        expected_returns: They replace the means, in the floor and the ratio.
        objective_function: With "max_ratio", the goal "risk" maximises the expected return above
            `risk_free`, divided by the risk. With "max_return", it maximises the expected return.
        risk_free: A return per period.
        max_risk: The cap on the risk that "max_return" needs. It holds under either goal.
        min_assets: From this many to p assets may be held.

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
    covariance: ArrayLike | FactorModel | Covariance | FactorCovariance | None = field(
        default=None, repr=False
    )
    expected_returns: ArrayLike | None = field(default=None, repr=False)
    objective_function: ObjectiveFunction = "min_risk"
    risk_free: float = 0.0
    max_risk: float | None = None
    min_assets: int | None = None

    def __post_init__(self) -> None:
        for name in ("returns", "distances"):
            object.__setattr__(self, name, frozen_array(name, getattr(self, name)))
        if self.returns.ndim != 2 or 0 in self.returns.shape:
            raise InputError("returns must be a table: a row per period, a column per asset.")
        check_distances(self.distances, self.size)
        self._check_choices()
        if (
            self.index is not None
            and frozen_array("index", self.index).shape != self.returns.shape[:1]
        ):
            raise InputError(f"index must be {len(self.returns)} returns, one for each period.")
        if (self.lower < 0).any() or (self.lower > self.upper).any():
            raise InputError("Weights need 0 ≤ min_weight ≤ max_weight for every asset.")
        for name in ("return_floor", "clustering_budget", "risk_cap", "max_risk"):
            limit = getattr(self, name)
            if limit is not None and np.isinf(number(name, limit)):
                raise InputError(f"{name} must be a finite number, or None for no limit.")
        probabilities = scenario_weights(self.probabilities, len(self.returns))
        object.__setattr__(self, "probabilities", probabilities)
        self._check_objective()
        self._check_sizes()
        self._check_covariance()

    def _check_objective(self) -> None:
        if self.objective_function not in get_args(ObjectiveFunction):
            raise InputError(
                f"objective_function is {self.objective_function!r}; choose min_risk, max_ratio or "
                "max_return."
            )
        if np.isinf(number("risk_free", self.risk_free)):
            raise InputError("risk_free must be a finite return per period.")
        if self.maximises_ratio and self.risk_cap is not None:
            raise InputError("risk_cap does not go with max_ratio. Leave one out.")
        if (self.objective_function == "max_return") != (self.max_risk is not None):
            raise InputError("max_return and max_risk go together. Give both, or neither.")
        caps = [cap for cap in (self.risk_cap, self.max_risk) if cap is not None]
        object.__setattr__(self, "risk_cap", min(caps, default=None))
        if self.means.shape != (self.size,):
            raise InputError(f"expected_returns must be {self.size} numbers, one for each asset.")

    def _check_sizes(self) -> None:
        least = self.min_assets
        if least is None:
            return
        if self.p is None or not isinstance(least, Integral) or not 1 <= least <= self.p:
            raise InputError(
                f"min_assets is {least!r}, but it must be a whole number from 1 to p ({self.p})."
            )
        if least == self.p:
            object.__setattr__(self, "min_assets", None)

    def _check_covariance(self) -> None:
        given = self.covariance
        if given is None:
            return
        if not isinstance(self.risk, Volatility):
            raise InputError("A covariance gives only the volatility. Set risk=lmps.Volatility().")
        if isinstance(given, FactorModel):
            given = given.over(None)
        if not isinstance(given, Covariance | FactorCovariance):
            given = Covariance(given)
        if isinstance(given, FactorCovariance) and not self.risk_is_built_in:
            given = Covariance(given.among(range(given.size)), is_relative=given.is_relative)
        object.__setattr__(self, "covariance", given)

        if self.index is not None and not given.is_relative:
            raise InputError(
                "A covariance takes the place of the returns, so index would not count. Leave "
                "index out, and give the covariance of the returns minus the index's."
            )
        if given.size != self.size:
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

    @property
    def sizes(self) -> range:
        """How many assets may be held. It is empty without p."""
        if self.p is None:
            return range(0)
        least = self.min_assets or self.p
        return range(least, max(min(self.p, self.size), least) + 1)

    def allows(self, members: Sequence[int]) -> bool:
        """Whether this set may be held, as far as that does not depend on its weights."""
        held = set(members)
        if len(held) != len(members) or len(held) not in self.sizes or max(held) >= self.size:
            return False
        if not held.issuperset(self.required) or not held.isdisjoint(self.excluded):
            return False
        is_within_budget = self.clustering_cost(members) <= self.margins.allowed_cost
        return is_within_budget and not self.mandate.miscounted(tuple(members))

    def of_size(self, p: int) -> Self:
        """The same with exactly p assets."""
        return replace(self, p=p, min_assets=None)

    def with_any_size(self) -> Self:
        """The relaxation with any number of assets, and so without minimum weights or a budget."""
        return replace(
            self, p=None, min_assets=None, min_weight=0.0, required=(), clustering_budget=None
        )

    def least_risk_from(self, floor: float | None) -> Self:
        """The same limits, but for this floor and no cap, with the least risk as the objective."""
        return replace(
            self, objective_function="min_risk", max_risk=None, risk_cap=None, return_floor=floor
        )

    def without_objective(self) -> "Problem":
        """The same limits, but for the cap, under the plain objective of the least risk."""
        plain = replace(self.least_risk_from(self.return_floor), goal="risk")
        return Problem(**{one.name: getattr(plain, one.name) for one in fields(Problem)})

    def among(self, assets: Sequence[int]) -> Self:
        """The same problem on these assets alone, in their order, without a budget on F."""
        kept = list(assets)
        covariance = None
        if isinstance(self.covariance, Covariance | FactorCovariance):
            is_relative = self.covariance.is_relative
            covariance = Covariance(self.covariance.among(kept), is_relative=is_relative)
        return replace(
            self,
            returns=self.returns[:, kept],
            distances=self.distances[np.ix_(kept, kept)],
            min_weight=self.lower[kept],
            max_weight=self.upper[kept],
            clustering_budget=None,
            required=[k for k, j in enumerate(kept) if j in self.required],
            excluded=[k for k, j in enumerate(kept) if j in self.excluded],
            mandate=self.mandate.among(kept),
            covariance=covariance,
            expected_returns=self.means[kept],
        )

    @property
    def factors(self) -> FactorCovariance | None:
        return self.covariance if isinstance(self.covariance, FactorCovariance) else None

    @cached_property
    def outcomes(self) -> Floats:
        """The returns whose risk counts. As Σx = 1, the index can come off each asset's.

        Under a factor model they take n² numbers, so the solver does without them.
        """
        if self.factors:
            return self.scenarios_of(range(self.size))[0]
        if isinstance(self.covariance, Covariance):
            return self.covariance.scenarios
        return self.returns if self.index is None else self.returns - np.c_[self.index]

    @cached_property
    def scenario_weights(self) -> Floats:
        """The probabilities of the `outcomes`."""
        own = self.probabilities if self.covariance is None else None
        return scenario_weights(own, len(self.outcomes))

    def scenarios_of(self, assets: Sequence[int]) -> tuple[Floats, Floats]:
        """Outcomes and their probabilities that give the risk of any weights on these assets."""
        if self.factors is None:
            return self.outcomes[:, assets], self.scenario_weights
        scenarios = Covariance(self.factors.among(assets)).scenarios
        return scenarios, scenario_weights(None, len(scenarios))

    def own_risk(self, asset: int, sign: float = 1.0) -> float:
        """The risk of holding this asset alone, or with a `sign` of −1 of selling it short."""
        if self.factors:
            return float(self.factors.volatilities[asset])
        return self.risk.risk(sign * self.outcomes[:, asset], self.scenario_weights)

    @cached_property
    def means(self) -> Floats:
        if self.expected_returns is not None:
            return frozen_array("expected_returns", self.expected_returns)
        return np.asarray(np.asarray(self.probabilities) @ self.returns)

    @property
    def linear_term(self) -> Floats | None:
        """A subclass may add linear_term·x to M, as `ratio.Parametric` does."""
        return None

    @cached_property
    def lower(self) -> Floats:
        if self.p is None:
            return np.zeros(self.size)
        return per_asset("min_weight", self.min_weight, self.size)

    @cached_property
    def upper(self) -> Floats:
        given = per_asset("max_weight", self.max_weight, self.size)
        return np.minimum(given, np.maximum(self.lower, 1))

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
    def maximises_return(self) -> bool:
        return self.goal == "risk" and self.objective_function == "max_return"

    @property
    def risk_matters(self) -> bool:
        return self.goal == "risk" or self.risk_cap is not None

    @property
    def clustering_matters(self) -> bool:
        return self.goal != "risk" or self.clustering_budget is not None

    @property
    def risk_is_built_in(self) -> bool:
        return is_built_in(self.risk)

    @cached_property
    def scope(self) -> str:
        """Identifies every field but the clustering budget, and of a user's measure the class."""
        return scope_of(self)

    @cached_property
    def identity(self) -> str:
        """Identifies the clustering budget too."""
        return with_budget(self.scope, self.clustering_budget)

    @cached_property
    def scaling(self) -> Scaling:
        # Each asset's volatility stands for the size of its returns under a factor model.
        outcomes = self.factors.volatilities[None] if self.factors else self.outcomes
        if self.maximises_ratio:
            return Scaling(outcomes, self.distances, "ratio")
        if self.maximises_return:
            return Scaling(outcomes, self.distances, "return")
        return Scaling(outcomes, self.distances, self.goal)

    @cached_property
    def margins(self) -> Margins:
        return Margins(self.scaling, self.clustering_budget, self.risk_cap, bool(self.mandate))

    @cached_property
    def floor(self) -> ReturnFloor:
        return ReturnFloor(self.means, self.return_floor, self.scaling.return_scale)

    @property
    def limits(self) -> list[Limit]:
        """Every limit on the weights, beyond each asset's own. The floor comes first."""
        return [self.floor, *self.mandate.on_weights.values()]

    @property
    def turnover_limit(self) -> float | None:
        return self.mandate.turnover.limit if self.mandate.turnover else None

    def with_turnover(self, limit: float | None) -> "Problem":
        """The same with another turnover limit, if one is given and there are previous weights."""
        if limit is None or self.mandate.turnover is None:
            return self
        turnover = replace(self.mandate.turnover, limit=limit)
        return replace(self, mandate=replace(self.mandate, turnover=turnover))

    def risk_of(self, weights: Floats) -> float:
        if self.factors:
            return self.factors.risk_of(weights)
        return 0.0 + self.risk.risk(self.outcomes @ weights, self.scenario_weights)

    def safety(self, weights: Floats) -> float:
        """M(x): minus the risk of these weights."""
        if self.linear_term is None:
            return 0.0 - self.risk_of(weights)
        return float(self.linear_term @ weights) - self.risk_of(weights)

    def objective(self, members: Sequence[int], weights: Floats) -> float:
        """M(x), F(S), the expected return, or the ratio. That needs a risk above 0."""
        if self.maximises_return:
            return float(self.means @ weights)
        if self.maximises_ratio:
            return float(self.means @ weights - self.risk_free) / self.risk_of(weights)
        return self.safety(weights) if self.goal == "risk" else self.clustering_cost(members)

    def clustering_cost(self, representatives: Sequence[int]) -> float:
        """F(S)."""
        return float(self.distances[list(representatives)].min(axis=0).sum())

    def clusters(self, representatives: Sequence[int]) -> Ints:
        return nearest_members(self.distances, np.array(representatives))

    if not TYPE_CHECKING:  # so that mypy refuses these names in our own code

        def __getattr__(self, name: str) -> Any:
            if name not in _EARLIER_NAMES:
                raise AttributeError(f"'Problem' object has no attribute {name!r}")
            return _EARLIER_NAMES[name](self)


# Attributes that a released Problem had, and where each is now
_EARLIER_NAMES: dict[str, Callable[[Problem], Any]] = {
    "typical_return": attrgetter("scaling.typical_return"),
    "typical_distance": attrgetter("scaling.typical_distance"),
    "unit": attrgetter("scaling.unit"),
    "return_scale": attrgetter("scaling.return_scale"),
    "resolution": attrgetter("margins.resolution"),
    "is_swamped": attrgetter("margins.is_badly_scaled"),
    "allowed_cost": attrgetter("margins.allowed_cost"),
    "allowed_risk": attrgetter("margins.allowed_risk"),
    "is_within_cap": lambda problem: lambda x: problem.risk_of(x) <= problem.margins.accepted_risk,
    "excess": attrgetter("floor.row"),
    "excess_unit": attrgetter("floor.unit"),
    "limit_rows": lambda problem: np.array([row for one in problem.limits for row in one.rows()]),
    "tilt": attrgetter("linear_term"),
    "cost_matters": attrgetter("clustering_matters"),
}


def nearest_members(distances: Floats, members: Ints) -> Ints:
    """Each asset's nearest representative. A representative is its own."""
    nearest: Ints = members[distances[members].argmin(axis=0)]
    nearest[members] = members
    return nearest
