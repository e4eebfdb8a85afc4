"""The dual ratio test: Harris's two passes, with bound flipping.

It sees the variables of the working set, by position: the columns, then the rows' slacks.
"""

from typing import Self

from lmps import tolerances
from lmps.arrays import Floats
from lmps.jit import lanes
from lmps.jit.compiling import kernel
from lmps.jit.lanes import WIDTH, aligned, greater, lesser, load, spread, store, where
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning

_NEVER = 1e30  # the ratio of a variable that no step reaches


class RatioTest(Struct):
    width: int = 0
    reduced: Floats
    move: Floats  # +1 at the lower bound, -1 at the upper, 0 if basic, fixed or padding
    span: Floats  # from one bound to the other
    pivot_row: Floats

    slope: Floats  # how fast a dual step uses up the reduced cost
    ratio: Floats  # the step at which the reduced cost reaches zero
    loose: Floats  # the step at which it passes zero by the tolerance
    absorbs: Floats  # how much of the violation a flip takes away
    passed: float = -1.0  # the variables with a ratio up to this are to be flipped

    @classmethod
    def allocate(cls, variables: int) -> Self:
        names = ("reduced", "move", "span", "pivot_row", "slope", "ratio", "loose", "absorbs")
        arrays = aligned(len(names), variables + 2 * WIDTH)
        return cls(**dict(zip(names, arrays, strict=True)))


@kernel
def entering(ratios: RatioTest, excess: float) -> int:
    """The position of the variable that takes up the violation, or -1 if all together cannot."""
    sign = 1.0 if excess > 0.0 else -1.0
    step = _find_ratios(ratios, sign)
    left = abs(excess)
    ratios.passed = -1.0
    scans = 0
    while step < _NEVER:
        absorbed, steepest, next_step = _scan(ratios, step)
        if not absorbed < left - tolerances.PRIMAL:
            return _position_of(ratios, step, steepest)

        ratios.passed = step
        step = next_step
        scans += 1
        if scans == tuning.SCANS and step < _NEVER:
            _leap(ratios, left, step)
            _, _, step = _scan(ratios, ratios.passed)
    return -1


@kernel
def _find_ratios(ratios: RatioTest, sign: float) -> float:
    """Compute each variable's ratios. Returns the longest step that no reduced cost forbids."""
    step = spread(_NEVER)
    for at in range(0, ratios.width, WIDTH):
        move = load(ratios.move, at)
        slope = sign * move * load(ratios.pivot_row, at)
        room = greater(load(ratios.reduced, at) * move, 0.0)
        usable = slope > tolerances.SMALLEST_PIVOT
        reciprocal = 1.0 / slope
        loose = where(usable, (room + tolerances.DUAL) * reciprocal, _NEVER)
        store(ratios.slope, at, slope)
        store(ratios.ratio, at, where(usable, room * reciprocal, _NEVER))
        store(ratios.loose, at, loose)
        store(ratios.absorbs, at, slope * load(ratios.span, at))
        step = lesser(loose, step)
    return float(lanes.least(step))


@kernel
def _scan(ratios: RatioTest, step: float) -> tuple[float, float, float]:
    """Look at the variables that this step reaches.

    Returns the violation that flipping them all would absorb, the steepest slope among those not
    yet passed, and the next step.
    """
    absorbed = spread(0.0)
    steepest = spread(0.0)
    next_step = spread(_NEVER)
    passed = ratios.passed
    for at in range(0, ratios.width, WIDTH):
        ratio = load(ratios.ratio, at)
        reached = ratio <= step
        absorbed += where(reached, load(ratios.absorbs, at), 0.0)
        slope = where(reached, where(ratio > passed, load(ratios.slope, at), 0.0), 0.0)
        steepest = greater(slope, steepest)
        next_step = lesser(where(reached, _NEVER, load(ratios.loose, at)), next_step)

    following = lanes.least(next_step)
    if not following > step:
        following = _NEVER
    return lanes.total(absorbed), lanes.most(steepest), following


@kernel
def _position_of(ratios: RatioTest, step: float, slope: float) -> int:
    """The first variable with this slope that the step reaches and that is not yet passed."""
    for at in range(0, ratios.width, WIDTH):
        ratio = load(ratios.ratio, at)
        not_passed = where(ratio > ratios.passed, load(ratios.slope, at), -1.0)
        own = where(ratio <= step, not_passed, -1.0)
        found = lanes.bits(own == slope)
        if found:
            return int(at + lanes.lowest_bit(found))
    return -1


@kernel
def _leap(ratios: RatioTest, left: float, step: float) -> None:
    """Pass many variables at once, by bisection on the step."""
    low = ratios.passed
    high = _NEVER
    low_count = 0.0
    high_count = float(ratios.width)
    for _ in range(tuning.LEAPS):
        step = (low + high) / 2 if high < _NEVER else tuning.LEAP_GROWTH * max(low, step)
        absorbed = spread(0.0)
        count = spread(0.0)
        for at in range(0, ratios.width, WIDTH):
            reached = load(ratios.ratio, at) <= step
            absorbed += where(reached, load(ratios.absorbs, at), 0.0)
            count += where(reached, 1.0, 0.0)

        if step < _NEVER and lanes.total(absorbed) < left - tolerances.PRIMAL:
            low = step
            low_count = lanes.total(count)
        else:
            high = step
            high_count = lanes.total(count)
        if high_count - low_count <= tuning.SCANS:
            break
    ratios.passed = low
