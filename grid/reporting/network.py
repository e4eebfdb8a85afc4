"""A picture of the asset network: its minimum spanning tree, spread evenly over the plane."""

from typing import Any

import numpy as np

from lmps.arrays import Array, Floats
from lmps.network.graph import spanning_tree

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_EVENNESS = 0.65  # how far each asset moves to its place among a sunflower's seeds


def draw_network(distances: Floats) -> dict[str, Any]:
    """The tree's centre is in the middle, and each branch has a wedge that fits its size.

    Only the links count and not their lengths, so an outlier cannot crowd the others together.
    """
    size = len(distances)
    links = spanning_tree(distances)
    order, parent, below = _hung(links, size, 0)
    centre = min((j for j in order if 2 * below[j] >= size), key=lambda j: below[j])
    order, parent, below = _hung(links, size, centre)
    depth = np.zeros(size)
    start = np.zeros(size)
    free = np.zeros(size)
    for j in order[1:]:
        up = parent[j]
        depth[j], start[j] = depth[up] + 1, free[up]
        free[up], free[j] = free[up] + below[j], start[j] + 0.5
    # Each ring has the area that its assets need. Within it, they take turns from inner to outer.
    angle = 2 * np.pi * (start + below / 2) / max(size - 1, 1)
    turn = (0.618 * angle.argsort().argsort()) % 1
    radius = np.sqrt((depth + 0.9 * turn * (below == 1)).argsort().argsort() / size)
    places = radius * np.exp(1j * angle)
    seeds = np.arange(size)
    even = _matched(places, np.sqrt((seeds + 0.5) / size) * np.exp(1j * _GOLDEN_ANGLE * seeds))
    places = (places + _EVENNESS * (even - places)).round(3)
    return {"x": places.real.tolist(), "y": places.imag.tolist(), "links": links}


def _matched(places: Array, targets: Array) -> Array:
    """A target for each place, by halving both sets across and along in turn."""
    own = np.arange(len(places))
    theirs = np.arange(len(places))
    part = np.zeros(len(places))
    for level in range(len(places).bit_length()):
        side = np.real if level % 2 else np.imag
        own = own[np.lexsort([side(places[own]), part])]
        theirs = theirs[np.lexsort([side(targets[theirs]), part])]
        part = np.arange(len(places)) * 2 ** (level + 1) // len(places)
    return np.asarray(targets[theirs[own.argsort()]])


def _hung(links: list[tuple[int, int]], size: int, root: int) -> tuple[list[int], list[int], Any]:
    """From this root: the assets with parents first, each one's parent, and its subtree's size."""
    neighbours: list[list[int]] = [[] for _ in range(size)]
    for i, j in links:
        neighbours[i].append(j)
        neighbours[j].append(i)
    order = [root]
    parent = [-1] * size
    below = np.ones(size)
    for j in order:
        for other in neighbours[j]:
            if other != parent[j]:
                parent[other] = j
                order.append(other)
    for j in reversed(order[1:]):
        below[parent[j]] += below[j]
    return order, parent, below
