import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

import lmps
from lmps.network.distances import DISTANCES
from lmps.network.graph import path_distances, spanning_tree

RETURNS = np.random.default_rng(0).normal(0, 0.05, (40, 6)).round(2)  # rounded, to have ties


@pytest.mark.parametrize("name", ["pearson", "spearman", "kendall"])
def test_correlations_match_pandas(name):
    expected = np.sqrt(2 * (1 - pd.DataFrame(np.log1p(RETURNS)).corr(name)))
    assert DISTANCES[name](RETURNS) == pytest.approx(expected.to_numpy(), abs=1e-7)


def test_tail_dependence_counts_shared_worst_periods():
    ranks = np.tile(np.arange(20.0)[:, None], 3)
    ranks[[1, 10], 1], ranks[:, 2] = (10, 1), ranks[::-1, 0]
    assert DISTANCES["lower_tail"](ranks / 100)[0] == pytest.approx([0, 1, np.sqrt(2)])


def test_a_threshold_sends_distances_along_strong_links():
    direct = np.array([[0, 0, 1.3, 0.9], [0, 0, 0.8, 1.2], [1.3, 0.8, 0, 1.4], [0.9, 1.2, 1.4, 0]])
    assert path_distances(direct, 0.5, "abcd")[2] == pytest.approx([0.8, 0.8, 0, 1.7])
    with pytest.raises(
        lmps.InputError, match=r"2 parts, cutting off d.* up to a threshold of 0\.59"
    ):
        path_distances(direct, 0.65, "abcd")


def test_the_spanning_tree_is_minimal():
    distances = DISTANCES["pearson"](RETURNS)
    length = sum(distances[edge] for edge in spanning_tree(distances))
    assert length == pytest.approx(minimum_spanning_tree(distances).sum())
