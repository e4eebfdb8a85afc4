"""The user's choices of rows, columns and units in a grid, and in its keys."""

import pandas as pd
import pytest

from grid.config.estimates import Estimates
from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from lmps.errors import InputError
from tests.markets import prices
from tests.processes import write_grid

NAMES = [f"A{k}" for k in range(12)]
COVARIANCE = pd.DataFrame(0.0, NAMES, NAMES) + 2.0**-12
COVARIANCE += pd.DataFrame({name: {name: 2.0**-11} for name in NAMES}).fillna(0.0)
MEANS = pd.Series([(1 + k % 3) / 1024 for k in range(12)], NAMES)  # so that 52 divides exactly


def planned(folder, **changes):
    return plan_experiment(load_config(str(write_grid(folder, risk="volatility", **changes))))


def keys(folder, **changes):
    return {cell.key for chain in planned(folder, **changes).plan.chains() for cell in chain}


pytestmark = pytest.mark.filterwarnings("ignore:.* has no dates, so every window")


@pytest.mark.parametrize(
    ("name", "table"), [("covariance", COVARIANCE), ("expected_returns", MEANS)]
)
def test_keys_follow_the_numbers_that_are_understood(tmp_path, name, table):
    def with_unit(file, **unit):
        return keys(tmp_path, **{name: file, f"{name}_format": unit})

    table.to_csv(tmp_path / "weekly.csv")
    (52 * table).to_csv(tmp_path / "annual.csv")
    weekly = with_unit("weekly.csv")
    assert with_unit("weekly.csv", unit="fraction") == weekly
    assert with_unit("annual.csv", unit="annual_fraction") == weekly
    with pytest.warns(UserWarning, match="as small|larger than"):
        wrong = {"covariance": ("weekly.csv", "percent")}.get(name, ("annual.csv", "fraction"))
        assert not with_unit(wrong[0], unit=wrong[1]) & weekly
    with pytest.raises(InputError, match=f"set unit in {name}_format"):
        with_unit("annual.csv")


def test_the_chosen_column_and_rows_enter_the_keys(tmp_path):
    pd.DataFrame({"Ours": MEANS, "Theirs": 2 * MEANS}).to_csv(tmp_path / "means.csv")
    (tmp_path / "held.csv").write_text("Kind,Ticker,Weight\nOld,A1,0.5\nNew,A1,0.75\n")

    def chosen(value, where):
        return keys(
            tmp_path,
            expected_returns="means.csv",
            expected_returns_format={"value": value},
            previous_weights="held.csv",
            previous_weights_format={"where": where},
            turnover_limit=0.9,
        )

    first = chosen("Ours", "Kind=New")
    plain = {"expected_returns": dict(MEANS), "previous_weights": {"A1": 0.75}}
    assert first == keys(tmp_path, **plain, turnover_limit=0.9)
    assert not first & (chosen("Theirs", "Kind=New") | chosen("Ours", "Kind=Old"))


def test_each_dataset_spreads_a_year_over_its_own_periods(tmp_path):
    prices(names=NAMES, frequency="ME").to_csv(tmp_path / "monthly.csv")
    datasets = [{"path": "market.csv"}, {"path": "monthly.csv"}]
    datasets.append({"name": "own", "path": "market.csv", "periods_per_year": 50})
    annual = {
        "expected_returns": dict.fromkeys(NAMES, 7.8),
        "expected_returns_format": {"unit": "annual_percent"},
    }
    found = planned(tmp_path, datasets=datasets, **annual)
    means = [found.settings[study.key].expected_returns["A0"] for study in found.plan.studies]
    assert means == pytest.approx([0.078 / 52, 0.078 / 12, 0.078 / 50])


def test_a_matrix_of_distances_is_read_as_any_side_file(tmp_path):
    distances = pd.DataFrame(1.0, NAMES, NAMES).mask(COVARIANCE > 2.0**-12, 0.0)
    (tmp_path / "d.csv").write_text(distances.to_csv())
    plain = keys(tmp_path, distance="d.csv")
    (tmp_path / "d.csv").write_text(
        f"Old\n{(2 * distances).to_csv()}\n{distances.to_csv().lower()}"
    )
    assert keys(tmp_path, distance="d.csv", distance_format={"header_row": 16}) == plain


def test_a_stored_study_keeps_the_unit_that_it_was_solved_in(tmp_path):
    (52 * COVARIANCE).to_csv(tmp_path / "annual.csv")
    market = planned(tmp_path).market_of("M")
    loaded = load_config(str(write_grid(tmp_path, covariance="annual.csv")))
    found = Estimates.of(loaded.config, loaded.folders, "M", market, [], default_unit="fraction")
    pd.testing.assert_frame_equal(found.covariance.value, 52 * COVARIANCE)
