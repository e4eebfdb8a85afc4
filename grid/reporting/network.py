"""A picture of the asset network: places in the plane, and the strongest links."""

from typing import Any

import numpy as np

from lmps.arrays import Floats
from lmps.network.graph import spanning_tree


def draw_network(distances: Floats) -> dict[str, Any]:
    """Classical scaling, so that near assets lie near each other, and the minimum spanning tree."""
    size = len(distances)
    centred = distances**2
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1)[:, None]
    basis = np.random.default_rng(0).normal(size=(size, min(size, 12)))
    for _ in range(12):  # subspace iteration: a full decomposition would take n³
        basis = np.linalg.qr(centred @ basis)[0]
    values, vectors = np.linalg.eigh(-0.5 * basis.T @ centred @ basis)
    places = np.zeros((size, 2))
    places[:, : min(size, 2)] = (basis @ vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :2]
    x, y = (places / (np.abs(places).max() or 1.0)).round(3).T.tolist()
    return {"x": x, "y": y, "links": spanning_tree(distances)}
