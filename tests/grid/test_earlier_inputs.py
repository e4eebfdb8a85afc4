"""A folder up to format 4 opens with the numbers that it was solved with, which were guessed."""

import pandas as pd
import pytest

from grid.store.problems import stored_settings
from grid.store.results import Results
from grid.store.verify import check_sources
from tests.grid.in_process import begin_grid
from tests.markets import prices
from tests.processes import write_grid

pytestmark = pytest.mark.filterwarnings("ignore:.*has no dates")
NAMES = [f"A{k}" for k in range(12)]
MEANS = pd.Series(
    [(k + 1) / 4096 for k in range(12)], pd.Index(NAMES, name="Ticker"), name="Return"
)
LONG = pd.concat({"2019-01-04": MEANS, "2019-06-28": MEANS}, names=["Date"]).reset_index()


@pytest.fixture
def earlier(tmp_path):
    """A folder as the release left it: of format 4, and without a copy of the file."""

    def earlier(setting, plain, text):
        (tmp_path / "file.csv").write_text(plain)
        plan = begin_grid(write_grid(tmp_path, **{setting: "file.csv"}), tmp_path / "out")
        (tmp_path / "file.csv").write_text(text)
        results = Results.open(tmp_path / "out")
        results.plan = plan.model_copy(update={"format": 4, "files": {}})
        return results

    return earlier


@pytest.mark.parametrize(
    "text",
    [
        LONG.assign(Predicted=0.001).to_csv(index=False),
        MEANS.rename("Annual return").to_csv(),
        f"Base\n{MEANS.to_csv()}\nBear\n{(-MEANS).rename('Bear return').to_csv()}",
        f"{MEANS[:5].to_csv()}\n{MEANS[5:].rename('Alpha').rename_axis('Papier').to_csv()}",
    ],
    ids=["several columns", "annual", "several tables", "a table that goes on"],
)
def test_forecasts_that_are_now_in_doubt(earlier, text):
    with earlier("expected_returns", MEANS.to_csv(), text) as results:
        found = stored_settings(results, results.plan.studies[0]).expected_returns
    assert dict(found.iloc[-1] if isinstance(found, pd.DataFrame) else found) == dict(MEANS)


def test_an_annual_covariance_stays_as_it_was_written(earlier):
    weekly = prices(names=NAMES).pct_change().cov()
    with earlier("covariance", weekly.to_csv(), (52 * weekly).to_csv()) as results:
        found = stored_settings(results, results.plan.studies[0]).covariance
    pd.testing.assert_frame_equal(found, 52 * weekly)


def test_a_rate_that_now_reads_differently_is_no_fault(earlier):
    rate = pd.Series(0.000123, prices().index, name="RF")
    with earlier("risk_free", rate.to_csv(), (2 * rate).to_csv()) as results:
        ((is_well, text),) = check_sources(results)
    assert is_well
    assert "using the stored ones" in text
