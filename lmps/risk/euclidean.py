"""The SCIP rows of a measure that is a Euclidean norm of the deviations from the mean."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscipopt import quicksum

from lmps.arrays import Floats


def add_norm_rows(model: Any, returns: Sequence[Any], probabilities: Floats, below: bool) -> Any:
    """−s, with the second-order cone Σ p_t d_t² ≤ s², for d_t = mean − y_t.

    With `below`, d_t is only at least that and 0, so the periods above the mean do not count.
    """
    mean = model.addVar("mean", lb=None)
    model.addCons(mean == quicksum(p * y for p, y in zip(probabilities, returns, strict=True)))
    squares = []
    for t, (p, outcome) in enumerate(zip(probabilities, returns, strict=True)):
        deviation = model.addVar(f"deviation{t}", lb=0.0 if below else None)
        model.addCons(deviation >= mean - outcome if below else deviation == mean - outcome)
        squares.append(p * deviation * deviation)
    norm = model.addVar("norm")
    model.addCons(quicksum(squares) <= norm * norm, "cone")
    return -norm


def norm_row_values(returns: Floats, probabilities: Floats, below: bool) -> Floats:
    """The mean, each d_t, and last the norm."""
    mean = probabilities @ returns
    deviations = np.maximum(mean - returns, 0.0) if below else mean - returns
    return np.concatenate([[mean], deviations, [np.sqrt(probabilities @ deviations**2)]])
