"""The fingerprints of a problem. Stored bounds and subtrees serve only a problem with the same."""

from dataclasses import fields
from typing import Any

import numpy as np

from lmps.arrays import fingerprint
from lmps.covariance import Covariance
from lmps.factors import FactorCovariance
from lmps.limits.mandate import Mandate
from lmps.risk import RiskMeasure, is_built_in

SCOPE_PREFIX = "2-"  # the scopes that records of formats 1 to 4 hold have none


def scope_of(problem: Any) -> str:
    """A fingerprint of every field by name, but for the clustering budget."""
    parts: list[object] = []
    for field in fields(problem):
        if field.name != "clustering_budget":
            parts += [field.name, _comparable(getattr(problem, field.name))]
    return SCOPE_PREFIX + fingerprint(*parts)


def with_budget(scope: str, budget: float | None) -> str:
    """A fingerprint of the whole problem."""
    if budget is None:
        return fingerprint(scope, None)
    return fingerprint(scope, float(budget))


def _comparable(value: Any) -> object:
    """A field's value in a form that `fingerprint` takes, whichever type of number it came in."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Mandate | Covariance | FactorCovariance):
        return value.digest
    if isinstance(value, RiskMeasure):
        return value if is_built_in(value) else type(value)  # a user's may have any state
    return np.asarray(value, float)
