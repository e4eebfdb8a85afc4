"""The steps of a search, written down for a certificate. `proof/checker.py` says what they mean.

A row that is noted gets the next number. An ordinary solve's ledger has no room, and notes nothing.
"""

from typing import Final, Self

import numpy as np

from lmps.arrays import Array, Floats
from lmps.jit.compiling import call_back, kernel
from lmps.jit.structs import Struct

RISK, LOCATION, TURNOVER, COVER, LOCAL_COVER, PRUNE, BRANCH, END = range(8)
INVESTED, NOT_MORE, BUDGET, LIMITS = range(4)  # the given rows; the limits' and counts' follow
NO_ROW = -1  # for a row that the checker does without
POINT, SHARES = range(2)  # the subject of a RISK step: q itself, or shares of the measure's box
_ROOM = 2**16


class Ledger(Struct):
    emptier: Final[int]  # address of the callback that takes the steps, or 0
    longest: Final[int]  # of a step
    rows: int = 0  # the next one's number
    count: int = 0
    steps: Array  # [step]: kind, subject, length
    used: int = 0
    indices: Array
    values: Floats

    @classmethod
    def allocate(cls, emptier: int = 0, longest: int = 0) -> Self:
        room = _ROOM * bool(emptier)
        return cls(
            emptier=emptier,
            longest=longest,
            steps=np.zeros((room, 3), np.int32),
            indices=np.zeros(room + longest, np.int32),
            values=np.zeros(room + longest),
        )


@kernel
def is_kept(ledger: Ledger) -> bool:
    return ledger.emptier != 0


@kernel
def note(ledger: Ledger, kind: int, subject: int) -> int:
    """Begin a step. Returns the number of its row, if it makes one."""
    if not is_kept(ledger):
        return NO_ROW
    if ledger.count == _ROOM or ledger.used >= _ROOM:
        call_back(ledger.emptier, ledger.values, ledger.values, ledger.values)
        ledger.count = ledger.used = 0
    step = ledger.steps[ledger.count]
    step[0], step[1], step[2] = kind, subject, 0
    ledger.count, ledger.rows = ledger.count + 1, ledger.rows + (kind < PRUNE)
    return ledger.rows - 1


@kernel
def put(ledger: Ledger, index: int, value: float) -> None:
    """Give the last step another entry."""
    if is_kept(ledger) and value != 0.0 and index != NO_ROW:
        ledger.indices[ledger.used], ledger.values[ledger.used] = index, value
        ledger.steps[ledger.count - 1, 2] += 1
        ledger.used += 1


@kernel
def put_invested(ledger: Ledger, factor: float) -> None:
    """Add this times 1 − Σx to a sum of rows."""
    put(ledger, NOT_MORE if factor > 0.0 else INVESTED, abs(factor))


@kernel
def note_vector(ledger: Ledger, kind: int, subject: int, vector: Floats, unit: float) -> int:
    number = note(ledger, kind, subject)
    for index in range(len(vector) * is_kept(ledger)):
        put(ledger, index, vector[index] / unit)
    return number
