"""The active items of a QP, with their values and the inverse of their symmetric KKT matrix."""

from typing import Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels.vectors import add_scaled, copy, dot


class ActiveSet(Struct):
    count: int = 0
    items: Ints  # by place
    places: Ints  # by item; -1 if it is not active
    values: Floats
    inverse: Floats

    @classmethod
    def allocate(cls, items: int) -> Self:
        return cls(
            items=np.zeros(items, np.int64),
            places=np.full(items, -1, np.int64),
            values=np.zeros(items),
            inverse=np.zeros((items, items | 8)),  # rows of 2^k would collide in the cache
        )


@kernel
def solve_with(active: ActiveSet, column: Floats, solution: Floats) -> None:
    for k in range(active.count):
        solution[k] = dot(active.inverse[k], column, active.count)


@kernel
def enter(active: ActiveSet, item: int, value: float, direction: Floats, pivot: float) -> None:
    """Border the matrix. `direction` is the inverse times the new column."""
    inverse = active.inverse
    last = active.count
    for k in range(last):
        factor = direction[k] / pivot
        add_scaled(inverse[k], factor, direction, last)
        inverse[k, last] = inverse[last, k] = -factor
    inverse[last, last] = 1.0 / pivot
    active.items[last] = item
    active.places[item] = last
    active.values[last] = value
    active.count += 1


@kernel
def drop(active: ActiveSet, place: int) -> None:
    """Remove the item at this place. The last item moves there."""
    inverse = active.inverse
    last = active.count - 1
    for k in range(active.count):
        if k != place:
            factor = -inverse[k, place] / inverse[place, place]
            add_scaled(inverse[k], factor, inverse[place], active.count)
            inverse[k, place] = inverse[k, last]
    copy(inverse[place], inverse[last], last)
    leaving = active.items[place]
    moving = active.items[last]
    active.items[place] = moving
    active.values[place] = active.values[last]
    active.places[moving] = place
    active.places[leaving] = -1
    active.count = last


@kernel
def copy_active(target: ActiveSet, source: ActiveSet) -> None:
    for item in target.items[: target.count]:
        target.places[item] = -1
    target.count = source.count
    for k in range(source.count):
        target.items[k] = source.items[k]
        target.values[k] = source.values[k]
        target.places[source.items[k]] = k
        copy(target.inverse[k], source.inverse[k], source.count)
