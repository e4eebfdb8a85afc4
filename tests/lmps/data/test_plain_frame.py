"""A frame of floats that is read without making text of it gives the panel that its text gives."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lmps
from lmps.data.cells.sheet import from_frame
from lmps.data.layouts.panel import to_panel
from lmps.data.layouts.plain_frame import plain_panel
from lmps.settings.reading import ReadOptions

NAMES = [
    *["LOW", "MO", "DD", "DATA", "Date", "Year", "Close", "Volume", "VOL", "Ticker", "PERMNO"],
    *["Index", "^GSPC", "Unnamed: 0", "Currency", "cfacpr", "A.Close", "A1", " A1 ", "a1"],
    *["", "#", "NA", "3M", "1.5", "7203", "2015-12-31", None, 7, 0.5, pd.Timestamp("2020-01-03")],
]
OPTIONS = [
    {"header_row": 3},
    {"field": "A2"},
    {"columns": {"date": ["A2"]}},
    {"exclude": ["A2"]},
    {"assets": ["A2"]},
    {"date_order": "dmy"},
    {"decimal": "comma"},
    {"kind": "log_returns"},
]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def fridays(count):
    return pd.date_range("2010-01-01", periods=count, freq="W-FRI")


def ordinary(rng):
    rows = pick(rng, [2, 3, 14, 14, 30, 30, 30, 210])
    columns = pick(rng, [4, 13, 14, 20])
    returns = rng.normal(0, 0.02, (rows, columns)).round(pick(rng, [2, 9]))
    prices = pick(rng, [50, 2000, 40_000]) * np.cumprod(1 + returns, axis=0)
    index = pick(rng, [None, fridays(rows)])
    return pd.DataFrame(pick(rng, [returns, prices]), index, [f"A{j}" for j in range(columns)])


def odd_column(rng, frame):
    steps = np.arange(len(frame), dtype=float)
    choices = [
        *[steps, steps[::-1], steps % 12 + 1, 1990 + steps, 1990 + steps / 12, 40_000 + 7 * steps],
        *[40_000.5 + steps, 730_000 + steps, 1.3e9 + 86_400 * steps, 0, 10_001, np.nan, np.inf],
        fridays(len(frame)).strftime("%Y%m%d").astype(float),
        np.where(steps == 0, 0.5, 200_001 + steps % 12 + steps // 12 * 100),
        np.where(steps == 0, 0.5, 40_000 + steps),
        np.where(steps < 200, np.nan, 0.5),
        np.where(steps == 1, -np.inf, 0.5),
        rng.integers(1e3, 9e4, len(frame)),
    ]
    frame.isetitem(pick(rng, [0, 1, -1]), np.zeros(len(frame)) + pick(rng, choices))
    return frame


def years_and_months(rng, frame):
    months = np.arange(len(frame))
    frame.isetitem(0, np.where(months == 0, 0.5, pick(rng, [90, 1990]) + months // 12))
    frame.isetitem(1, np.where(months == 0, 0.5, months % 12 + 1))
    return frame


def odd_name(rng, frame):
    names = list(frame.columns)
    names[pick(rng, [0, 1, -1])] = pick(rng, NAMES)
    return frame.set_axis(names, axis=1)


def odd_header(rng, frame):
    count = frame.shape[1]
    tickers = [f"A{j}" for j in range(count)]
    choices = [
        pd.RangeIndex(count),
        pd.RangeIndex(1, count + 1),
        fridays(count),
        fridays(count).strftime("%d %b %Y"),
        [f"{ticker}.Close" for ticker in tickers],
        ["Open", "High", "Low", "Close", *tickers[4:]],
        pd.MultiIndex.from_product([["Close"], tickers]),
        pd.Index(tickers, name="Ticker"),
    ]
    return frame.set_axis(pick(rng, choices), axis=1)


def odd_index(rng, frame):
    count = len(frame)
    days = fridays(count)
    choices = [
        *[days[::-1], days[rng.permutation(count)], days[np.arange(count) // 2], days.as_unit("s")],
        *[days.tz_localize("Asia/Tokyo").tz_convert("UTC"), days + pd.Timedelta(hours=16)],
        *[days.to_period(), days.strftime("%F"), days.where(days != days[1])],
        days.rename(pick(rng, NAMES)),
        days.rename("Date"),
        pd.date_range("1799-12-01", periods=count),
        pd.RangeIndex(count)[::-1],
        pd.RangeIndex(1990, 1990 + count),
        pd.RangeIndex(count, name="week"),
        pd.MultiIndex.from_product([days, ["A"]]),
    ]
    return frame.set_axis(pick(rng, choices))


def odd_row(rng, frame):
    days = 40_000.5 + np.arange(frame.shape[1])
    frame = frame.astype(float)
    frame.iloc[pick(rng, [0, 1, -1])] = pick(rng, [np.nan, np.nan, 0.0, days])
    return frame


def gaps(rng, frame):
    return frame.mask(rng.random(frame.shape) < pick(rng, [0.1, 0.9, 1]))


def other_type(rng, frame):
    return frame.astype(pick(rng, ["float32", "Float64", object]))


def symmetric(rng, frame):
    half = rng.normal(size=(frame.shape[1], frame.shape[1]))
    return pd.DataFrame(half + half.T, columns=frame.columns)


CHANGES = [odd_column, odd_name, odd_header, odd_index, odd_row, gaps, years_and_months, symmetric]


def drawn(rng, change):
    frame = change(rng, ordinary(rng))
    if rng.random() < 0.4:
        frame = pick(rng, [odd_column, odd_name, odd_index, other_type])(rng, frame)
    options = pick(rng, OPTIONS) if rng.random() < 0.2 else {}
    return frame, options


def assert_as_from_text(panel, frame, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        expected = to_panel(from_frame("S1", frame), options)
    pd.testing.assert_frame_equal(
        panel.values, expected.values, check_exact=True, check_index_type=True
    )
    assert replace(panel, values=None) == replace(expected, values=None)


@pytest.mark.parametrize("change", CHANGES)
def test_odd_frames_are_read_alike_or_declined(change):
    rng = np.random.default_rng(CHANGES.index(change))
    declined = []
    for _ in range(300):
        frame, given = drawn(rng, change)
        options = ReadOptions.among(given)
        panel = plain_panel(frame, options)
        declined.append(panel is None)
        if panel is not None:
            assert_as_from_text(panel, frame, options)
    assert 0 < sum(declined) < len(declined)


@pytest.mark.parametrize("columns", [40, 520])
@pytest.mark.parametrize("index", [None, fridays(60).rename("Date")])
def test_a_market_with_a_late_listing_and_tickers_that_are_words_is_taken(index, columns):
    names = [*(f"A{j}" for j in range(4, columns)), "LOW", "MO", "DOW", "COIN"]
    returns = np.random.default_rng(0).normal(0, 0.02, (60, columns))
    returns[0] = np.nan
    returns[:55, 3] = np.nan
    frame = pd.DataFrame(returns, index, names)
    panel = plain_panel(frame, ReadOptions())
    assert_as_from_text(panel, frame, ReadOptions())
    assert not np.shares_memory(panel.values.to_numpy(), frame.to_numpy())


@pytest.mark.parametrize("kind", ["returns", "prices", "auto"])
def test_a_dated_frame_without_any_value_is_refused(kind):
    with pytest.raises(lmps.InputError):
        lmps.read_market(pd.DataFrame(np.nan, fridays(9), list("ABC")), kind=kind)
