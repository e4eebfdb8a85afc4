"""Loops over vectors, written so that the compiler vectorises them."""

from lmps.arrays import Array, Floats
from lmps.compiling import kernel


@kernel
def add_scaled(target: Floats, factor: float, source: Floats, size: int) -> None:
    for j in range(size):
        target[j] += factor * source[j]


@kernel
def dot(left: Floats, right: Floats, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += left[j] * right[j]
    return total


@kernel
def copy(target: Array, source: Array, size: int) -> None:
    for j in range(size):
        target[j] = source[j]


@kernel
def clear(target: Floats) -> None:
    for j in range(len(target)):
        target[j] = 0.0


@kernel
def combine(target: Floats, factors: Floats, rows: Floats) -> None:
    """target = factors · rows, skipping the factors that are zero."""
    clear(target)
    for i in range(len(rows)):
        if factors[i] != 0.0:
            add_scaled(target, factors[i], rows[i], len(target))


@kernel
def sort_descending(items: Array, size: int, key: Floats) -> None:
    """Insertion sort of a short list of indices by `key`."""
    for k in range(1, size):
        item = items[k]
        while k > 0 and key[items[k - 1]] < key[item]:
            items[k] = items[k - 1]
            k -= 1
        items[k] = item
