"""Stray rows, which make a window lose most of its assets."""

import warnings

import numpy as np
import pytest

import lmps
from tests.markets import prices

PRICES = prices()
DAYS = PRICES.index.strftime("%F")


def without(rows):
    frame = PRICES.copy()
    frame.iloc[rows, 2:] = np.nan
    return frame


@pytest.mark.parametrize("early", [1, 40])
def test_early_stocks_are_named_as_the_cause_with_the_date_to_start_from(early):
    frame, words = (
        without(slice(early)),
        rf"4 of 6 assets .* set start \(--start\) to {DAYS[early]}",
    )
    with pytest.warns(UserWarning, match=words):
        result = lmps.run_backtest(frame, 3, in_sample=10, holding=10)
    assert not any("Lower p" in note for note in result.notes)
    with warnings.catch_warnings(action="error", category=UserWarning):
        lmps.run_backtest(lmps.read_market(frame, start=DAYS[early]), 3, in_sample=10, holding=10)


@pytest.mark.parametrize(("rows", "day"), [([60], 60), ([30, 31, 32], 32)])
def test_a_holiday_is_named_and_can_be_filled(rows, day):
    words = f"only 2 have a price on {DAYS[day]}.*fill_holidays"
    with pytest.warns(UserWarning, match=words), pytest.raises(lmps.InfeasibleError, match=words):
        lmps.select(without(rows), 3)
    filled = lmps.select(lmps.read_market(without(rows), fill_holidays=True), 3)
    assert filled.weights.to_dict() == lmps.select(without(rows).ffill(), 3).weights.to_dict()


def test_one_late_listing_is_no_cause_for_a_warning():
    frame = PRICES.assign(AAA=PRICES["AAA"][20:])
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert list(lmps.select(frame, 3).dropped) == ["AAA"]
