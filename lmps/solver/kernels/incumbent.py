"""The best set so far, and what a set must reach to be of interest.

Merit is the quantity to raise: M, or −F when the goal is clustering.
"""

import numpy as np

from lmps.arrays import Array, Floats, Ints
from lmps.compiling import call_back, kernel
from lmps.solver.kernels.structs import Struct
from lmps.solver.kernels.vectors import copy

STATE = np.dtype(
    [
        ("goal_is_risk", "?"),
        ("least_safety", "f8"),  # minus the risk cap; without one, below every portfolio's M
        ("budget", "f8"),  # without one, above every set's F
        ("merit", "f8"),
        ("tolerance", "f8"),
        ("level", "f8"),  # the merit that a set must pass
        ("safety_level", "f8"),  # a set of interest has M at least this ...
        ("cost_level", "f8"),  # ... and F at most this
        ("unsettled", "f8"),  # the largest bound of a set whose weights stayed in doubt
        ("stop", "i8"),  # address of the callback that reads the clock
    ]
)
ABSOLUTE_TOLERANCE = 5e-10


class Incumbent(Struct):
    state: Array
    members: Ints
    weights: Floats
    signal: Floats


@kernel
def set_levels(incumbent: Incumbent) -> None:
    state = incumbent.state[0]
    level = -np.inf
    if state["merit"] > -np.inf:
        margin = max(state["tolerance"] * abs(state["merit"]), ABSOLUTE_TOLERANCE)
        level = state["merit"] + margin
    state["level"] = level
    state["safety_level"], state["cost_level"] = state["least_safety"], state["budget"]
    if state["goal_is_risk"]:
        state["safety_level"] = max(level, state["least_safety"])
    else:
        state["cost_level"] = min(-level, state["budget"])


@kernel
def offer(incumbent: Incumbent, members: Ints, weights: Floats, value: float, cost: float) -> bool:
    """Keep a portfolio with M = `value` and F = `cost` if it is feasible and the best so far."""
    state = incumbent.state[0]
    merit = value if state["goal_is_risk"] else -cost
    feasible = value >= state["least_safety"] - ABSOLUTE_TOLERANCE and cost <= state["budget"]
    if not (feasible and merit > state["merit"] + 1e-12):
        return False
    state["merit"] = merit
    copy(incumbent.members, members, len(members))
    copy(incumbent.weights, weights, len(weights))
    set_levels(incumbent)
    return True


@kernel
def must_stop(incumbent: Incumbent) -> bool:
    call_back(incumbent.state[0]["stop"], incumbent.signal, incumbent.signal, incumbent.signal)
    return bool(incumbent.signal[0] != 0.0)
