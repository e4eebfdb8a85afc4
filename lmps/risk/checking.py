"""Every proof rests on a user's dual set, so hold it against the direct value on samples."""

import numpy as np

from lmps import tolerances
from lmps.arrays import Floats
from lmps.errors import InputError
from lmps.risk.base import RiskMeasure

_SAMPLES = 24


def check_dual_set(risk: RiskMeasure, returns: Floats, probabilities: Floats) -> None:
    mixes = np.random.default_rng(0).dirichlet(np.full(returns.shape[1], 0.2), _SAMPLES)
    scales = np.geomspace(1.0, 1.0 / (np.abs(returns).mean() or 1.0), _SAMPLES)
    samples = mixes @ returns.T * scales[:, None]
    safety = np.array([-risk.risk(sample, probabilities) for sample in samples])
    slack = tolerances.CHECKED_DUAL_SET * np.abs(samples).sum(axis=1)
    values = np.array([risk.worst_case(sample, probabilities) for sample in samples]) @ samples.T
    agrees = (abs(values.diagonal() - safety) <= slack).all() and (values >= safety - slack).all()
    if agrees and (box := risk.dual_box(probabilities)) is not None:
        outcomes = samples @ box[0].T
        taken = np.minimum(np.cumsum(box[1][np.argsort(outcomes)], axis=1), 1.0)
        least = (np.diff(taken, prepend=0.0) * np.sort(outcomes)).sum(axis=1)
        agrees = (abs(least - safety) <= slack).all()
    if not agrees:
        raise InputError(
            f"The dual set of {risk!r} disagrees with its risk. For any returns y and y', "
            "q = worst_case(y) must give q·y = −risk(y) and q·y' ≥ −risk(y')."
        )
