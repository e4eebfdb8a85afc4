"""How kernels count their work, and learn from Python that they must stop."""

from typing import Final

from lmps.arrays import Floats
from lmps.jit.compiling import call_back, kernel
from lmps.jit.structs import Struct
from lmps.solver.kernels import tuning


class Clock(Struct):
    reader: Final[int]  # address of the callback that sets the two flags
    nothing: Floats  # a stand-in for the callback's arguments, which it does not use
    stopped: bool = False  # leave whatever is being done, even an LP
    phase_over: bool = False  # begin nothing new
    work: int = 0  # multiplications so far, roughly. Unlike the time, it is the same in every run
    last_reading: int = 0  # the work when the callback was last called


@kernel
def is_up(clock: Clock) -> bool:
    """Read the clock now. Returns True if it has stopped."""
    clock.last_reading = clock.work
    call_back(clock.reader, clock.nothing, clock.nothing, clock.nothing)
    return clock.stopped


@kernel
def spend(clock: Clock, work: int) -> bool:
    """Count some work, and read the clock after enough of it. Returns True if it has stopped."""
    clock.work += work
    if clock.work - clock.last_reading >= tuning.WORK_PER_READING:
        return is_up(clock)
    return clock.stopped
