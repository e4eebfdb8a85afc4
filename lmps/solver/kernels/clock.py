"""How kernels learn that they must stop. They ask Python, about once a millisecond."""

from typing import Final

from lmps.arrays import Floats
from lmps.compiling import call_back, kernel
from lmps.solver.kernels import tuning
from lmps.solver.kernels.structs import Struct


class Clock(Struct):
    reader: Final[int]  # address of the callback that sets the two flags
    nothing: Floats  # its arguments
    stopped: bool = False  # leave whatever is being done, even an LP
    phase_over: bool = False  # begin nothing new
    work: int = 0  # since the last reading


@kernel
def is_up(clock: Clock) -> bool:
    clock.work = 0
    call_back(clock.reader, clock.nothing, clock.nothing, clock.nothing)
    return clock.stopped


@kernel
def spend(clock: Clock, work: int) -> bool:
    """Count some work, and read the clock after enough of it. True if it has stopped."""
    clock.work += work
    return is_up(clock) if clock.work >= tuning.WORK_PER_READING else clock.stopped
