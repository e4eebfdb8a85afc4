"""An index's members over time, and the risk-free return."""

import numpy as np
import pandas as pd
import pytest

import lmps
from lmps.backtest.conditions import about_members
from lmps.backtest.windows import cut_window
from tests.markets import prices

PRICES = prices(81, ["AAA", "BBB", "BRK-B", "DDD", "EEE", "FFF"])
DAYS = list(PRICES.index.strftime("%F"))  # return t ends on DAYS[t + 1]
SPELLS = [
    *((name, "2001-01-02", None) for name in ("AAA", "BBB", "brk.b")),
    ("DDD", DAYS[30], None),
    ("EEE", "2001-01-02", DAYS[30]),
    ("EEE", DAYS[60], None),
    ("GONE", "2001-01-02", DAYS[45]),
]


def market(spells=SPELLS, **settings):
    table = pd.DataFrame(spells, columns=["ticker", "start_date", "end_date"])
    return lmps.read_market(PRICES, membership=table, **settings)


@pytest.mark.parametrize(
    ("last_day", "members"),
    [(29, ["EEE"]), (30, ["DDD", "EEE"]), (31, ["DDD"]), (60, ["DDD", "EEE"])],
)
def test_a_window_has_the_members_of_its_last_date_with_all_their_history(last_day, members):
    window = cut_window(market(), last_day - 20, 20)
    assert list(window.assets) == ["AAA", "BBB", "BRK-B", *members]
    assert "not a member" in window.dropped["FFF"]
    expected = PRICES[list(window.assets)].pct_change()[last_day - 19 : last_day + 1]
    np.testing.assert_allclose(window.returns, expected)


def test_later_spells_cannot_change_an_earlier_window():
    later = [(name, start, end or DAYS[41]) for name, start, end in SPELLS if start < DAYS[40]]
    later += [("FFF", DAYS[41], None), ("NEW", DAYS[41], None)]
    ours, theirs = (cut_window(market(spells), 10, 30) for spells in (SPELLS, later))
    assert (ours.assets, ours.dropped) == (theirs.assets, theirs.dropped)
    np.testing.assert_array_equal(ours.returns, theirs.returns)
    np.testing.assert_array_equal(ours.index, theirs.index)
    assert cut_window(market(later), 20, 30).assets == ("FFF",)


def test_members_without_prices_are_counted():
    assert (
        "0 to 1 had no price at a window's end (1 in all: GONE)"
        in about_members(market(), [20, 70])[0]
    )
    assert about_members(market(), [70]) == ["Every member has prices."]


@pytest.mark.parametrize(
    "text",
    [
        "AAA,2001-01-02,\nBBB,2001-01-02,2019-06-28\n",
        "From;Thru;Symbol\n02.01.2001;present;AAA\n02.01.2001;28.06.2019;BBB\n",
        ",ticker,start,ending\n0,AAA,20010102,99991231\n1,BBB,20010102,20190628\n",
        "Index members\n\nName,Left,Joined,Code\nA,,2001-01-02,AAA\n"
        "B,2019-06-28,2001-01-02,BBB\nSource: us\n",
        "AAA,,36893\nBBB,2019-06-28,2001-01-02\n",
    ],
)
def test_spells_as_people_write_them(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    read = lmps.read_market(PRICES, membership=tmp_path / "m.csv")
    assert read.spells == (("AAA", "2001-01-02", None), ("BBB", "2001-01-02", "2019-06-28"))


def test_a_blank_start_means_from_the_outset_and_a_cell_may_list_several(tmp_path):
    text = (
        "TICKER,DATES_IN,DATES_OUT\nAAA,,\nBBB,20190102-20200101,20190603\nDDD,20200101,20190603\n"
    )
    (tmp_path / "m.csv").write_text(text)
    assert lmps.read_market(PRICES, membership=tmp_path / "m.csv").spells == (
        ("AAA", "", None),
        ("BBB", "2019-01-02", "2019-06-03"),
        ("BBB", "2020-01-01", None),
        ("DDD", "", "2019-06-03"),
        ("DDD", "2020-01-01", None),
    )


def test_one_of_several_indices_is_chosen():
    table = pd.DataFrame({"ticker": ["AAA", "AAA", "BBB"], "list": ["Large", "All", "All"]})
    table["start"] = ["2019-06-03", "2001-01-02", "2001-01-02"]
    with pytest.raises(lmps.InputError, match="'list=All' or 'list=Large'"):
        lmps.read_market(PRICES, membership=table)
    read = lmps.read_market(PRICES, membership=table, membership_format={"where": "list=Large"})
    assert read.spells == (("AAA", "2019-06-03", None),)
    read = lmps.read_market(PRICES, membership=table, membership_format={"repeats": "add"})
    assert len(read.spells) == 3


def test_the_user_can_name_the_columns():
    table = pd.DataFrame(
        {"ticker": ["AAA"], "a": "2001-01-02", "b": "2002-01-02", "c": "2022-01-03"}
    )
    with pytest.raises(lmps.InputError, match="set start in membership_format"):
        lmps.read_market(PRICES, membership=table)
    read = lmps.read_market(PRICES, membership=table, membership_format={"start": "b", "end": "c"})
    assert read.spells == (("AAA", "2002-01-02", "2022-01-03"),)


@pytest.mark.parametrize(
    ("spells", "words"),
    [
        ([("AAA", "2019-05-01", "2018-05-01")], "ends before it starts"),
        ([("AAA", "2019-05-01", "soon")], "'soon' for a date"),
        ([("AAA US", "2001-05-01", None)], "must be spelled as the data's"),
    ],
)
def test_bad_spells_are_refused(spells, words):
    with pytest.raises(lmps.InputError, match=words):
        market(spells)


def test_the_risk_free_return_enters_the_ratios_and_nothing_else():
    plain, net = (
        lmps.run_backtest(PRICES, 3, in_sample=30, holding=10, risk_free=rate)
        for rate in (None, 0.001)
    )
    excess, row = plain.returns["strategy"] - 0.001, net.measures.loc["strategy"]
    assert row["sharpe"] == pytest.approx(excess.mean() / excess.std())
    assert row["sortino"] == pytest.approx(
        excess.mean() / np.sqrt((excess.clip(upper=0) ** 2).mean())
    )
    assert row["annual_return"] == plain.measures.loc["strategy", "annual_return"]


def test_a_daily_rate_compounds_into_weeks_and_a_yearly_one_is_refused():
    daily = pd.Series(1e-4, pd.date_range("2018-12-01", "2020-12-31"))
    np.testing.assert_allclose(lmps.read_market(PRICES, risk_free=daily).risk_free, 1.0001**7 - 1)
    with pytest.raises(lmps.InputError, match="104% a year"):
        lmps.read_market(PRICES, risk_free=0.02)
    with pytest.raises(lmps.InputError, match="longer series"):
        lmps.run_backtest(PRICES, 3, in_sample=30, holding=10, risk_free=daily[:"2020-01-31"])
