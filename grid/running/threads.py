"""How many cores a solve gets under `solver.threads: auto`."""

from collections.abc import Sequence


def threads_for(chains: int, node_cpus: Sequence[int], most: int) -> int:
    """The most threads with which this many solves fit on the nodes at once, and at least 1."""
    candidates = range(min(most, sum(node_cpus) // chains), 1, -1)
    return next((k for k in candidates if sum(cpus // k for cpus in node_cpus) >= chains), 1)
