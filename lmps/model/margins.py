"""The tolerances of `lmps/tolerances.py`, in the units of one problem."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

from lmps import tolerances
from lmps.model.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Margins:
    scaling: Scaling
    clustering_budget: float | None
    risk_cap: float | None
    has_mandate: bool

    @cached_property
    def resolution(self) -> float:
        """A difference of objective values that counts as none."""
        scaling = self.scaling
        if scaling.objective == "ratio":
            return tolerances.NEGLIGIBLE_RATIO
        if scaling.objective == "return":
            return tolerances.NEGLIGIBLE_RETURN * scaling.return_scale
        if scaling.objective == "risk":
            return tolerances.NEGLIGIBLE * scaling.return_scale
        return tolerances.NEGLIGIBLE * scaling.distance_scale

    @property
    def is_badly_scaled(self) -> bool:
        """Whether outliers have inflated the objective's unit, so SCIP's tolerances are coarse."""
        return self.resolution < tolerances.NEGLIGIBLE * self.scaling.unit

    @property
    def allowed_cost(self) -> float:
        """The largest clustering cost F that counts as within the budget."""
        budget = self.clustering_budget
        if budget is None:
            return inf
        return budget + tolerances.BUDGET * abs(budget)

    @property
    def allowed_risk(self) -> float:
        """The largest risk that counts as within the cap.

        A cap is often the risk of an earlier answer. That answer may miss a mandate's limits by
        LIMIT_MISS, and have less risk for it than any weights that meet them. So under a mandate,
        the cap is widened by a few times that tolerance too.
        """
        if self.risk_cap is None:
            return inf
        margin = tolerances.CAP
        if self.has_mandate:
            margin += 4 * tolerances.LIMIT_MISS
        return self.risk_cap + margin * self.scaling.return_scale

    @property
    def accepted_risk(self) -> float:
        """The largest risk of weights that an LP finds on a set whose bound meets the cap."""
        return self.allowed_risk + tolerances.CAP_MISS * self.scaling.return_scale
