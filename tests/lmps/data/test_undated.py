"""Rows without dates can be given some, and the index may lie on another sheet."""

import pandas as pd
import pytest

import lmps
from tests.markets import prices

DAILY = prices(40, frequency="B")
DATING = {"first_date": "2019-01-04", "spacing": "weekdays"}


@pytest.fixture
def workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "panel.xlsx") as writer:
        DAILY.iloc[:, 1:].to_excel(writer, sheet_name="Stocks", header=False, index=False)
        DAILY.iloc[:, :1].to_excel(writer, sheet_name="Market", header=False, index=False)
    return path


def test_the_mondays_of_a_workbook_without_dates(workbook):
    weekly = {
        "frequency": "weekly",
        "week_end": "monday",
        "start": "2019-01-14",
        "end": "2019-02-25",
    }
    market = lmps.read_market(workbook, sheet="Stocks", index="market", **DATING, **weekly)
    expected = DAILY.iloc[6:37:5].pct_change()[1:]
    assert market.periods == tuple(expected.index.strftime("%Y-%m-%d"))
    assert market.values == pytest.approx(expected.to_numpy()[:, 1:])
    assert market.index.to_numpy() == pytest.approx(expected.to_numpy()[:, 0])
    assert any("inferred" in note for note in market.notes)


@pytest.mark.parametrize(
    ("spacing", "last"),
    [("daily", "2019-03-11"), ("weekly", "2019-10-31"), ("monthly", "2022-04-30")],
)
def test_other_spacings(spacing, last):
    market = lmps.read_market(DAILY.to_numpy(), first_date="2019-01-31", spacing=spacing)
    assert (market.frequency, market.periods[-1]) == (spacing, last)


@pytest.mark.parametrize(
    ("data", "settings", "words"),
    [
        (DAILY, DATING, "dates of its own"),
        (DAILY.to_numpy(), {"first_date": "2019-01-04"}, "Set both"),
        (DAILY.to_numpy(), DATING | {"first_date": "2019-01-05"}, "Saturday"),
        (DAILY, {"week_end": "monday"}, "frequency"),
    ],
)
def test_settings_that_do_not_fit(data, settings, words):
    with pytest.raises(lmps.InputError, match=words):
        lmps.read_market(data, **settings)
