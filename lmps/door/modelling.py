"""From settings to a problem, and the checks that need no solver."""

from lmps.limits.mandate import Mandate
from lmps.model.feasibility import evident_conflict, size_in_words
from lmps.model.problem import Problem, nearest_members
from lmps.model.verification import violations
from lmps.model.warm_start import as_warm_starts, with_tree
from lmps.network.graph import spanning_tree
from lmps.risk import RiskMeasure, is_built_in, risk_measure
from lmps.risk.volatility import Volatility
from lmps.selection.concentration import Concentration, concentration, mean_of
from lmps.selection.estimates import is_estimator, needs_factors
from lmps.selection.factor_models import factor_model_in
from lmps.selection.idle_settings import warn_of_hindsight, warn_of_idle
from lmps.selection.modelling import Settings, allowed_assets, least_weight
from lmps.selection.requirements import (
    Requirement,
    count_requirements,
    linear_requirements,
    members_of,
)
from lmps.selection.side_data import read_estimates, read_side_files, warn_of_forced_sales

__all__ = [
    "Concentration",
    "Mandate",
    "Problem",
    "Requirement",
    "RiskMeasure",
    "Settings",
    "Volatility",
    "allowed_assets",
    "as_warm_starts",
    "concentration",
    "count_requirements",
    "evident_conflict",
    "factor_model_in",
    "is_built_in",
    "is_estimator",
    "least_weight",
    "linear_requirements",
    "mean_of",
    "members_of",
    "nearest_members",
    "needs_factors",
    "read_estimates",
    "read_side_files",
    "risk_measure",
    "size_in_words",
    "spanning_tree",
    "violations",
    "warn_of_forced_sales",
    "warn_of_hindsight",
    "warn_of_idle",
    "with_tree",
]
