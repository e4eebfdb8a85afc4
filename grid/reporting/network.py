"""A picture of the asset network: its minimum spanning tree, spread evenly over the plane."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from grid.reporting.style import plain
from lmps.door.basics import Array, Floats, Ints
from lmps.door.modelling import spanning_tree

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_GOLDEN_FRACTION = 0.618
_EVENNESS = 0.65  # how far each asset moves to its place among a sunflower's seeds


class Picture(NamedTuple):
    """A network as a chart needs it. `names`, `x` and `y` have an entry per asset of the market."""

    size: int  # the number of assets that are in the network
    names: Array  # escaped for Plotly
    x: Floats
    y: Floats
    link_x: Floats  # the two ends of each link, and then a NaN, which lifts the pen
    link_y: Floats


class _RootedTree(NamedTuple):
    order: list[int]  # the assets, with each parent before its children
    parent: list[int]
    subtree_size: Floats


def escaped_names(assets: Sequence[str]) -> Array:
    return np.array([plain(name) for name in assets], dtype=object)


def picture_of(distances: Floats, names: Array, columns: Ints) -> Picture:
    """`columns` are the market's assets that `distances` covers, and `names` are all of them."""
    network = draw_network(distances)
    x = np.full(len(names), np.nan)
    y = np.full(len(names), np.nan)
    x[columns] = network["x"]
    y[columns] = network["y"]

    ends = columns[np.array(network["links"], dtype=int).reshape(-1, 2)]
    pen_lifts = np.full(len(ends), np.nan)
    link_x = np.column_stack([x[ends], pen_lifts]).ravel()
    link_y = np.column_stack([y[ends], pen_lifts]).ravel()
    return Picture(len(columns), names, x, y, link_x, link_y)


def clusters_of(columns: Ints, representative_of: Ints) -> dict[int, list[int]]:
    """For each representative, the other assets of its cluster."""
    clusters: dict[int, list[int]] = {}
    for asset, representative in zip(columns.tolist(), representative_of.tolist(), strict=True):
        others = clusters.setdefault(representative, [])
        if asset != representative:
            others.append(asset)
    return clusters


def draw_network(distances: Floats) -> dict[str, Any]:
    """The tree's centre is in the middle, and each branch has a wedge that fits its size.

    Only the links count and not their lengths, so an outlier cannot crowd the others together.
    """
    size = len(distances)
    links = spanning_tree(distances)

    # The centre is the root of the smallest subtree that holds half of the assets.
    tree = _rooted(links, size, root=0)
    large = [j for j in tree.order if 2 * tree.subtree_size[j] >= size]
    centre = min(large, key=lambda j: tree.subtree_size[j])
    places = _radial_places(_rooted(links, size, root=centre))

    seeds = np.arange(size)
    sunflower = np.sqrt((seeds + 0.5) / size) * np.exp(1j * _GOLDEN_ANGLE * seeds)
    even_places = _matched(places, sunflower)
    places = (places + _EVENNESS * (even_places - places)).round(3)
    return {"x": places.real.tolist(), "y": places.imag.tolist(), "links": links}


def _radial_places(tree: _RootedTree) -> Array:
    """Each asset's place as a complex number: its depth gives a ring, and its wedge an angle."""
    size = len(tree.order)
    depth = np.zeros(size)
    wedge_start = np.zeros(size)
    next_child_start = np.zeros(size)
    for j in tree.order[1:]:
        parent = tree.parent[j]
        depth[j] = depth[parent] + 1
        wedge_start[j] = next_child_start[parent]
        next_child_start[parent] += tree.subtree_size[j]
        next_child_start[j] = wedge_start[j] + 0.5
    angle = 2 * np.pi * (wedge_start + tree.subtree_size / 2) / max(size - 1, 1)

    # Each ring has the area that its assets need. Neighbouring leaves are staggered within it.
    stagger = (_GOLDEN_FRACTION * _ranks(angle)) % 1
    is_leaf = tree.subtree_size == 1
    radius = np.sqrt(_ranks(depth + np.where(is_leaf, 0.9 * stagger, 0.0)) / size)
    return np.asarray(radius * np.exp(1j * angle))


def _ranks(values: Floats) -> Ints:
    return values.argsort().argsort()


def _matched(places: Array, targets: Array) -> Array:
    """A target for each place, found by halving both sets by y and by x in turn."""
    size = len(places)
    place_order = np.arange(size)
    target_order = np.arange(size)
    part = np.zeros(size)
    for level in range(size.bit_length()):
        coordinate = np.real if level % 2 == 1 else np.imag
        place_order = place_order[np.lexsort([coordinate(places[place_order]), part])]
        target_order = target_order[np.lexsort([coordinate(targets[target_order]), part])]
        part = np.arange(size) * 2 ** (level + 1) // size
    return np.asarray(targets[target_order[place_order.argsort()]])


def _rooted(links: list[tuple[int, int]], size: int, root: int) -> _RootedTree:
    neighbours: list[list[int]] = [[] for _ in range(size)]
    for i, j in links:
        neighbours[i].append(j)
        neighbours[j].append(i)

    order = [root]
    parent = [-1] * size
    for j in order:  # a breadth-first search, in which the list grows as it is read
        for other in neighbours[j]:
            if other != parent[j]:
                parent[other] = j
                order.append(other)

    subtree_size = np.ones(size)
    for j in reversed(order[1:]):
        subtree_size[parent[j]] += subtree_size[j]
    return _RootedTree(order, parent, subtree_size)
