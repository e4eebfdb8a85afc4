"""The statistics by column agree with those of pandas."""

import numpy as np
import pandas as pd
import pytest

from lmps.data import by_column

IN_PANDAS = {
    by_column.counts: pd.DataFrame.count,
    by_column.distinct_counts: pd.DataFrame.nunique,
    by_column.medians: pd.DataFrame.median,
    by_column.means: pd.DataFrame.mean,
    by_column.deviations: pd.DataFrame.std,
    by_column.carried_forward: pd.DataFrame.ffill,
    by_column.mean_steps: lambda frame: frame.ffill().diff().abs().mean(),
}


@pytest.mark.parametrize("rows", [1, 2, 3, 40])
@pytest.mark.parametrize("statistic", IN_PANDAS)
def test_with_gaps_ties_and_infinities(statistic, rows):
    rng = np.random.default_rng(rows)
    table = rng.normal(size=(rows, 60)).round(1)
    table[rng.random(table.shape) < 0.02] = np.inf
    table[rng.random(table.shape) < 0.02] = -np.inf
    table[rng.random(table.shape) < np.linspace(0, 1, 60)] = np.nan
    with np.errstate(invalid="ignore"):
        expected = IN_PANDAS[statistic](pd.DataFrame(table))
    np.testing.assert_allclose(statistic(table), expected, atol=1e-14)
