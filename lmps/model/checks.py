"""Check the arrays from which a problem is made."""

import numpy as np
from numpy.typing import ArrayLike

from lmps.arrays import Floats, frozen_array
from lmps.errors import InputError


def per_asset(name: str, value: ArrayLike, size: int) -> Floats:
    """One number for each asset, from as many or from a single one."""
    array = frozen_array(name, value)
    if array.shape not in ((), (size,)):
        raise InputError(f"{name} must be one number, or one for each of {size} assets.")
    return np.array(np.broadcast_to(array, size))


def scenario_weights(probabilities: ArrayLike | None, periods: int) -> Floats:
    """The probabilities, checked; equal ones by default."""
    if probabilities is None:
        return np.full(periods, 1.0 / periods)
    given = np.array(frozen_array("probabilities", probabilities))
    total = given.sum()
    if given.shape != (periods,) or (given < 0).any() or abs(total - 1.0) > 1e-6:
        raise InputError(
            f"probabilities must be {periods} numbers, one per period, that are not negative and "
            f"sum to 1; got {given.size} that sum to {total:.6g}."
        )
    if abs(total - 1.0) < 1e-13:
        return given
    return np.asarray(given / total)


def check_distances(distances: Floats, size: int) -> None:
    if distances.shape != (size, size):
        raise InputError(f"distances must be {size} × {size}, but they are {distances.shape}.")
    is_symmetric = np.array_equal(distances, distances.T)
    if not is_symmetric or not distances.min() >= 0 or distances.diagonal().any():
        raise InputError(
            "distances must be symmetric and not negative, with zeros on the diagonal. "
            "(d + d.T) / 2 removes round-off; sqrt(2 (1 − ρ)) turns a correlation into a distance."
        )
