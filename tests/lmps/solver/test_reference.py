"""Known optima on real markets. Set LMPS_TEST_ALL=1 for every row; it takes some minutes."""

import os

import pandas as pd
import pytest

import lmps
from lmps.selection.chain import model_problem
from lmps.selection.instance import build_instance

FIRST_ROW = {"DowJones": 11, "FTSE100": 92, "SP500": 23}
pytestmark = pytest.mark.slow
EVERYTHING = bool(os.environ.get("LMPS_TEST_ALL"))


@pytest.mark.parametrize(
    ("dataset", "formulation", "every"),
    [
        ("DowJones", "cuts", 1),
        ("FTSE100", "cuts", 3),
        ("SP500", "cuts", 16),
        ("DowJones", "paper", 97),
    ],
)
def test_reference_optima(real_data, dataset, formulation, every):
    if not (path := real_data.parent / "reference" / "optima.csv").exists():
        pytest.skip(f"{path} is not there")
    rows = pd.read_csv(path).query("dataset == @dataset")
    market = lmps.read_market(real_data / f"{dataset}.mat")
    for row in rows[:: 1 if EVERYTHING and formulation == "cuts" else every].itertuples():
        first = FIRST_ROW[dataset] + 52 * row.window
        instance = build_instance(market, row.p, 104, {"formulation": formulation}, first)
        solution = lmps.solve(
            model_problem(instance.base, row.model, row.f_limit), options=instance.options
        )
        sign, size = -1 if row.model == "p_median" else 1, abs(row.objective)
        assert solution.status == "optimal", row
        assert sign * (solution.bound - row.objective) >= -1e-7 * size, row
        assert not row.proven or abs(solution.objective - row.objective) <= 1e-4 * size, row
