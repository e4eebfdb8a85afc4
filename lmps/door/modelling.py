"""From settings to a problem, and the checks that need no solver."""

from lmps.limits.linear import as_ranges
from lmps.limits.mandate import Mandate
from lmps.model.feasibility import evident_conflict, size_in_words
from lmps.model.problem import Problem, nearest_members
from lmps.model.verification import violations
from lmps.model.warm_start import as_warm_starts, with_tree
from lmps.network.graph import spanning_tree
from lmps.risk import RiskMeasure, is_built_in, risk_measure
from lmps.risk.volatility import Volatility
from lmps.selection.annual import limits_per_period, risk_factor, with_annual
from lmps.selection.concentration import Concentration, concentration, mean_of
from lmps.selection.estimates import is_estimator, needs_factors
from lmps.selection.factor_models import factor_model_in
from lmps.selection.idle_settings import warn_of_hindsight, warn_of_idle
from lmps.selection.modelling import Settings, allowed_assets, least_weight
from lmps.selection.requirements import cardinality_in_words
from lmps.selection.side_data import read_estimates, read_side_files, warn_of_forced_sales

__all__ = [
    "Concentration",
    "Mandate",
    "Problem",
    "RiskMeasure",
    "Settings",
    "Volatility",
    "allowed_assets",
    "as_ranges",
    "as_warm_starts",
    "cardinality_in_words",
    "concentration",
    "evident_conflict",
    "factor_model_in",
    "is_built_in",
    "is_estimator",
    "least_weight",
    "limits_per_period",
    "mean_of",
    "nearest_members",
    "needs_factors",
    "read_estimates",
    "read_side_files",
    "risk_factor",
    "risk_measure",
    "size_in_words",
    "spanning_tree",
    "violations",
    "warn_of_forced_sales",
    "warn_of_hindsight",
    "warn_of_idle",
    "with_annual",
    "with_tree",
]
