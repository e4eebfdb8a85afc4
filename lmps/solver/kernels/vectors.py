"""Loops over vectors. Only those that say so need their arrays padded to whole lanes."""

from lmps.arrays import Array, Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.lanes import WIDTH, bits, load, lowest_bit, spread, store, total


@kernel
def add_scaled(target: Floats, factor: float, source: Floats, size: int) -> None:
    for j in range(size):
        target[j] += factor * source[j]


@kernel
def move_towards(mean: Floats, step: float, point: Floats) -> None:
    """One step of a moving mean."""
    for j in range(len(mean)):
        mean[j] += step * (point[j] - mean[j])


@kernel
def dot(left: Floats, right: Floats, size: int) -> float:
    """The dot product of the first `size` entries. Two sums run side by side, for speed."""
    even = spread(0.0)
    odd = spread(0.0)
    at = 0
    rest = 0.0
    while at + 2 * WIDTH <= size:
        even += load(left, at) * load(right, at)
        odd += load(left, at + WIDTH) * load(right, at + WIDTH)
        at += 2 * WIDTH
    if at + WIDTH <= size:
        even += load(left, at) * load(right, at)
        at += WIDTH
    for j in range(at, size):
        rest += left[j] * right[j]
    return float(total(even + odd) + rest)


@kernel
def copy(target: Array, source: Array, size: int) -> None:
    for j in range(size):
        target[j] = source[j]


@kernel
def clear(target: Floats) -> None:
    for j in range(len(target)):
        target[j] = 0.0


@kernel
def combine(target: Floats, factors: Floats, rows: Floats) -> int:
    """target = factors · rows. Returns how many factors are not zero."""
    clear(target)
    return add_rows(target, factors, rows)


@kernel
def add_rows(target: Floats, factors: Floats, rows: Floats) -> int:
    """target += factors · rows. Returns how many factors are not zero."""
    used = 0
    # Rows are added four at a time, which quarters the traffic on `target`. Up to three wait in a,
    # b and c, the newest first.
    a = b = c = -1
    for i in range(len(rows)):
        if factors[i] == 0.0:
            continue
        used += 1
        if c < 0:
            c = b
            b = a
            a = i
            continue

        first = rows[a]
        second = rows[b]
        third = rows[c]
        fourth = rows[i]
        fa = factors[a]
        fb = factors[b]
        fc = factors[c]
        fi = factors[i]
        for j in range(len(target)):
            target[j] += fa * first[j] + fb * second[j] + fc * third[j] + fi * fourth[j]
        a = b = c = -1

    for i in (a, b, c):
        if i >= 0:
            add_scaled(target, factors[i], rows[i], len(target))
    return used


@kernel
def sum_rows(
    target: Floats, width: int, matrix: Floats, starts: Ints, factors: Floats, count: int
) -> None:
    """target = Σ factors[m] · the row that begins at starts[m]. All are padded to `width`."""
    at = 0
    while at + 4 * WIDTH <= width:
        a = b = c = d = spread(0.0)
        for m in range(count):
            start = starts[m] + at
            factor = factors[m]
            a += factor * load(matrix, start)
            b += factor * load(matrix, start + WIDTH)
            c += factor * load(matrix, start + 2 * WIDTH)
            d += factor * load(matrix, start + 3 * WIDTH)
        store(target, at, a)
        store(target, at + WIDTH, b)
        store(target, at + 2 * WIDTH, c)
        store(target, at + 3 * WIDTH, d)
        at += 4 * WIDTH

    while at < width:
        a = spread(0.0)
        for m in range(count):
            a += factors[m] * load(matrix, starts[m] + at)
        store(target, at, a)
        at += WIDTH


@kernel
def find(values: Floats, width: int, wanted: float) -> int:
    """The first place of a value in an array that is padded to `width`, or -1."""
    for at in range(0, width, WIDTH):
        found = bits(load(values, at) == wanted)
        if found:
            return int(at + lowest_bit(found))
    return -1


@kernel
def sort_descending(items: Array, size: int, key: Floats) -> None:
    """Insertion sort of a short list of indices by `key`."""
    for start in range(1, size):
        k = start
        item = items[k]
        while k > 0 and key[items[k - 1]] < key[item]:
            items[k] = items[k - 1]
            k -= 1
        items[k] = item


@kernel
def insert_descending(largest: Array, value: float) -> None:
    """Insert a value into a short falling list, and drop the last entry, which must be smaller."""
    k = len(largest) - 1
    while k > 0 and largest[k - 1] < value:
        largest[k] = largest[k - 1]
        k -= 1
    largest[k] = value
