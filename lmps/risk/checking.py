"""Test the dual set of a user's measure on samples, since every proof rests on it."""

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.errors import InputError
from lmps.risk.base import RiskMeasure

_SAMPLES = 24


def check_dual_set(risk: RiskMeasure, returns: Floats, probabilities: Floats) -> None:
    """Raise an InputError unless `worst_case` and `dual_box` agree with `risk`."""
    samples = _sample_outcomes(returns)
    safety = np.array([-risk.risk(sample, probabilities) for sample in samples])
    slack = tolerances.CHECKED_DUAL_SET * np.abs(samples).sum(axis=1)

    worst_cases = np.array([risk.worst_case(sample, probabilities) for sample in samples])
    values = worst_cases @ samples.T
    is_tight = (abs(values.diagonal() - safety) <= slack).all()
    is_valid = (values >= safety - slack).all()
    agrees = is_tight and is_valid

    box = risk.dual_box(probabilities) if agrees else None
    if box is not None:
        vertices, caps = box
        least = _least_over_box(samples @ vertices.T, caps)
        agrees = (abs(least - safety) <= slack).all()

    if not agrees:
        raise InputError(
            f"The dual set of {risk!r} disagrees with its risk. For any returns y and y', "
            "q = worst_case(y) must give q·y = −risk(y) and q·y' ≥ −risk(y')."
        )


def _sample_outcomes(returns: Floats) -> Floats:
    """The returns of random portfolios, as [sample, period], scaled from their own size up to 1."""
    portfolios = np.random.default_rng(0).dirichlet(np.full(returns.shape[1], 0.2), _SAMPLES)
    typical_return = np.abs(returns).mean() or 1.0
    scales = np.geomspace(1.0, 1.0 / typical_return, _SAMPLES)
    return np.asarray(portfolios @ returns.T * scales[:, None])


def _least_over_box(outcomes: Floats, caps: Floats) -> Floats:
    """For each row of outcomes, the least w·outcomes with 0 ≤ w ≤ caps and Σ w = 1."""
    filled = np.minimum(np.cumsum(caps[np.argsort(outcomes)], axis=1), 1.0)
    shares = np.diff(filled, prepend=0.0)
    return np.asarray((shares * np.sort(outcomes)).sum(axis=1))
