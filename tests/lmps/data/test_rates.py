"""Risk-free rates as they are published."""

import numpy as np
import pandas as pd
import pytest

import lmps
from tests.markets import prices

PRICES = prices()
DAYS = pd.bdate_range("2018-12-03", "2020-04-30", name="DATE")
MONTHS = pd.date_range("2018-12-01", "2020-04-01", freq="MS", name="DATE")


def wobbling(dates, mean, step):
    return pd.Series(mean + step * np.resize([-1, 0, 1], len(dates)), dates).round(8)


def yearly(tmp_path, text, **file_format):
    (tmp_path / "rate.csv").write_text(text)
    market = lmps.read_market(PRICES, risk_free=tmp_path / "rate.csv", risk_free_format=file_format)
    assert f"{market.risk_free.mean() * 52:.2%} a year" in market.notes[-1]
    return market.risk_free.mean() * 52


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (wobbling(DAYS, 2.0, 0.03).rename("DTB3").astype(str).mask(DAYS.day == 4, "."), 0.02),
        (wobbling(MONTHS, 0.04, 0.01).rename("TB3MS"), 0.0004),
        (wobbling(MONTHS, 4.5, 0.01).rename("X"), 0.045),
        (wobbling(MONTHS, 1.5, 0.01).rename("Yield").astype(str) + "%", 0.015),
        (wobbling(MONTHS, 0.01, 0.01).rename("RF"), 0.0012),
        (wobbling(DAYS, 0.008, 0.001).rename("RF"), 0.008 / 100 * 261),
        (pd.DataFrame({"Mkt-RF": wobbling(MONTHS, 0.5, 2), "RF": 0.15}), 0.018),
        (wobbling(MONTHS, 0.0015, 0.0001).rename("RF"), 0.018),
    ],
)
def test_the_unit_is_read_from_the_header_and_the_digits(tmp_path, table, expected):
    assert yearly(tmp_path, table.to_csv()) == pytest.approx(expected, rel=0.08)


def test_what_is_unclear_is_refused_until_the_user_says(tmp_path):
    text = pd.DataFrame({"a": wobbling(DAYS, 0.0197, 0.0001), "b": 1.0}).to_csv()
    with pytest.raises(lmps.InputError, match="set rate in risk_free_format"):
        yearly(tmp_path, text)
    with pytest.raises(lmps.InputError, match="set unit in risk_free_format"):
        yearly(tmp_path, text, rate="a")
    assert yearly(tmp_path, text, rate="a", unit="annual_fraction") == pytest.approx(
        0.0197, rel=0.01
    )
    market = lmps.read_market(PRICES, risk_free=2, risk_free_format={"unit": "annual_percent"})
    assert market.risk_free == pytest.approx(0.02 / 52)


@pytest.mark.parametrize(("holidays", "expected"), [(0, 261), (9, 252), (16, 245)])
def test_a_year_of_daily_data_follows_its_dates(holidays, expected):
    days = pd.bdate_range("2019-01-01", "2019-12-31")
    days = days.delete(np.arange(holidays) * 15 + 5)
    assert lmps.read_market(prices(len(days)).set_axis(days)).periods_per_year == expected


def test_the_unit_is_judged_on_the_markets_own_dates(tmp_path):
    """Percent a day, after years of high inflation, whose figures look like percent a year."""
    earlier = wobbling(pd.bdate_range("1992", "1995"), 1.2, 0.012345)
    text = pd.concat([earlier, wobbling(DAYS, 0.02, 0.000123)]).rename("taxa").to_csv()
    with pytest.raises(lmps.InputError, match="set unit in risk_free_format"):
        yearly(tmp_path, text)
    assert yearly(tmp_path, text, unit="percent") == pytest.approx(0.0002 * 261, rel=0.01)


@pytest.mark.parametrize(("name", "earlier", "now"), [("X", 5.2, 0.012), ("rate", 0.05, 0.0005)])
def test_a_low_annual_rate_is_not_taken_for_a_monthly_one(tmp_path, name, earlier, now):
    history = wobbling(pd.date_range("2000", "2018-11", freq="MS"), earlier, 0.000123)
    text = pd.concat([history, wobbling(MONTHS, now, 0.000123)]).rename(name).to_csv()
    with pytest.raises(lmps.InputError, match="a year as annual_percent"):
        yearly(tmp_path, text)
