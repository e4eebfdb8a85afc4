"""The steps of a search, logged for a certificate. `proof/checker.py` says what they mean.

Each row that is logged gets the next number. An ordinary solve does not record, and logs nothing.
"""

from typing import Final, Self

import numpy as np

from lmps.arrays import Array, Floats
from lmps.jit.compiling import call_back, kernel
from lmps.jit.structs import Struct

RISK, BENDERS, SUPPORT, COVER, LOCAL_COVER, PRUNE, BRANCH, END = range(8)
TANGENT = 9
INVESTED, NOT_MORE, BUDGET, LIMITS = range(4)  # the given rows; the limits' and counts' follow
NO_ROW = -1  # for a row that the checker does without
# A RISK step's subject: q, a portfolio y under the covariance, or shares of the measure's box
POINT = 0
GRADIENT = 1
SHARES = 3
OF_RISK, OF_CAP = range(2)  # a TANGENT step's subject: whether the risk's variance is a part of it
_ROOM = 2**16


class ProofLog(Struct):
    flush_callback: Final[int]  # address of the callback that takes the steps, or 0
    longest: Final[int]  # of a step
    rows: int = 0  # the number of the next row
    count: int = 0
    steps: Array  # [step]: kind, subject, length
    used: int = 0
    indices: Array
    values: Floats

    @classmethod
    def allocate(cls, flush_callback: int = 0, longest: int = 0) -> Self:
        room = _ROOM if flush_callback else 0
        return cls(
            flush_callback=flush_callback,
            longest=longest,
            steps=np.zeros((room, 3), np.int32),
            indices=np.zeros(room + longest, np.int32),
            values=np.zeros(room + longest),
        )


@kernel
def is_recording(proof: ProofLog) -> bool:
    return proof.flush_callback != 0


@kernel
def begin_step(proof: ProofLog, kind: int, subject: int) -> int:
    """Begin a step. Returns the number of its row, if it makes one."""
    if not is_recording(proof):
        return NO_ROW
    if proof.count == _ROOM or proof.used >= _ROOM:
        call_back(proof.flush_callback, proof.values, proof.values, proof.values)
        proof.count = proof.used = 0
    step = proof.steps[proof.count]
    step[0] = kind
    step[1] = subject
    step[2] = 0
    proof.count += 1
    if kind < PRUNE or kind == TANGENT:
        proof.rows += 1
    return proof.rows - 1


@kernel
def add_entry(proof: ProofLog, index: int, value: float) -> None:
    """Give the last step another entry."""
    if is_recording(proof) and value != 0.0 and index != NO_ROW:
        proof.indices[proof.used] = index
        proof.values[proof.used] = value
        proof.steps[proof.count - 1, 2] += 1
        proof.used += 1


@kernel
def add_invested(proof: ProofLog, factor: float) -> None:
    """Add this times 1 − Σx to a sum of rows."""
    row = NOT_MORE if factor > 0.0 else INVESTED
    add_entry(proof, row, abs(factor))


@kernel
def log_vector(proof: ProofLog, kind: int, subject: int, vector: Floats, unit: float) -> int:
    number = begin_step(proof, kind, subject)
    if is_recording(proof):
        for index in range(len(vector)):
            add_entry(proof, index, vector[index] / unit)
    return number
