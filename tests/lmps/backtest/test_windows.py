import numpy as np
import pytest

import lmps
from lmps.backtest.schedule import Schedule
from lmps.backtest.windows import cut_window
from tests.markets import prices


def ragged():
    frame = prices(names=["whole", "short", "long", "late", "gone", "flat"])
    frame.iloc[10:12, 1] = frame.iloc[10:13, 2] = frame.iloc[:5, 3] = frame.iloc[30:, 4] = np.nan
    frame.iloc[:32, 5] = 7.0
    return frame


def test_each_windows_universe_follows_the_rules():
    market = lmps.read_market(ragged())
    first = cut_window(market, 0, 30)
    assert first.dropped == {
        "late": "no price at the start of the window",
        "gone": "no price at the end of the window",
        "long": "a gap of more than 2 periods",
        "flat": "constant price or constant return",
    }
    assert set(cut_window(market, 13, 30).dropped) == {"gone"}
    assert "long" in cut_window(market, 12, 30).dropped  # its first return would span the gap
    assert "long" in cut_window(market, 0, 30, max_gap=3).assets


def test_a_short_gap_is_an_unchanged_price_and_loses_no_return():
    frame = ragged()
    returns = cut_window(lmps.read_market(frame), 0, 30).returns[:, 1]
    assert list(returns[9:11]) == [0, 0]
    assert np.prod(1 + returns) == pytest.approx(frame.iloc[30, 1] / frame.iloc[0, 1])


@pytest.mark.parametrize("end", [11, 12, 29, 30])
def test_nothing_after_a_window_changes_it(end):
    whole, cut = (
        cut_window(lmps.read_market(f), end - 8, 8) for f in (ragged(), ragged()[: end + 1])
    )
    assert (whole.assets, whole.dropped) == (cut.assets, cut.dropped)
    assert np.array_equal(whole.returns, cut.returns)
    assert np.array_equal(whole.index, cut.index)


def test_an_incomplete_holding_period_is_dropped():
    assert [len(Schedule.of(lmps.read_market(prices()), 30, h).windows) for h in (10, 11, 31)] == [
        3,
        2,
        0,
    ]
