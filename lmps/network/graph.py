"""The paper's general network: only strong links, and distances along them."""

from collections.abc import Sequence

import numpy as np

from lmps.arrays import Floats
from lmps.errors import InputError, abridged


def path_distances(distances: Floats, threshold: float, assets: Sequence[str]) -> Floats:
    """Shortest paths over the pairs whose correlation, 1 − d²/2, is at least `threshold`."""
    from scipy.sparse import csgraph

    links = np.where(distances <= np.sqrt(2.0 * (1.0 - threshold)), distances, np.inf)
    graph = csgraph.csgraph_from_dense(links, null_value=np.inf)
    count, part = csgraph.connected_components(graph, directed=False)
    if count > 1:
        cut_off = [assets[j] for j in np.flatnonzero(part != np.bincount(part).argmax()).tolist()]
        longest = max(distances[i, j] for i, j in spanning_tree(distances))
        raise InputError(
            f"At a correlation threshold of {threshold:g} the network falls apart into {count} "
            f"parts, cutting off {abridged(cut_off, 5)}. It holds "
            f"together up to a threshold of {np.floor(1000 * (1 - longest**2 / 2)) / 1000:g}."
        )
    paths = csgraph.shortest_path(graph, directed=False)
    return np.asarray(np.minimum(paths, paths.T))


def spanning_tree(distances: Floats) -> list[tuple[int, int]]:
    """The edges of a minimum spanning tree, by Prim's method, which needs no second n × n array."""
    reach = distances[0].copy()
    source = np.zeros(len(distances), int)
    outside = np.arange(len(distances)) > 0
    edges = []
    while outside.any():
        j = int(np.where(outside, reach, np.inf).argmin())
        edges.append((int(source[j]), j))
        outside[j] = False
        source[distances[j] < reach] = j
        np.minimum(reach, distances[j], out=reach)
    return edges
