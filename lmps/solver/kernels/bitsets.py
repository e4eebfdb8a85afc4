"""Sets of assets, or of covers, as bits: member j is bit j % 64 of word j // 64."""

from lmps.arrays import Ints
from lmps.jit.compiling import kernel
from lmps.jit.lanes import bit_count, lowest_bit


def words_for(size: int) -> int:
    return (size + 63) // 64


@kernel
def has(members: Ints, j: int) -> bool:
    word = members[j >> 6]
    return bool((word >> (j & 63)) & 1)


@kernel
def include(members: Ints, j: int) -> None:
    members[j >> 6] |= 1 << (j & 63)


@kernel
def exclude(members: Ints, j: int) -> None:
    members[j >> 6] &= ~(1 << (j & 63))


@kernel
def count_common(left: Ints, right: Ints) -> int:
    count = 0
    for word in range(len(left)):
        count += bit_count(left[word] & right[word])
    return count


@kernel
def list_common(left: Ints, right: Ints, listed: Ints) -> int:
    """Write the members of both sets to `listed`, and return their number."""
    count = 0
    for word in range(len(left)):
        rest = left[word] & right[word]
        while rest:
            listed[count] = 64 * word + lowest_bit(rest)
            rest &= rest - 1  # clears the lowest bit
            count += 1
    return count


@kernel
def intersect(target: Ints, other: Ints) -> bool:
    """Keep in `target` only what is also in `other`. Returns False if nothing is left."""
    rest = 0
    for word in range(len(target)):
        target[word] &= other[word]
        rest |= target[word]
    return rest != 0
