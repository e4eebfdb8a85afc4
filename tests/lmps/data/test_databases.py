"""Research databases: adjustments, delistings, and identifiers that change."""

import numpy as np
import pandas as pd
import pytest

import lmps
from tests.markets import prices

PRICES = prices(41, ["AAA", "BBB", "CCC"])
RETURNS = PRICES.pct_change()[1:]
LONG = PRICES.rename_axis(columns="ticker").unstack().rename("close").reset_index()
NUMBER = LONG.groupby("ticker").cumcount()
LATE = (LONG["ticker"] == "BBB") & (NUMBER >= 20)  # after BBB's split, or its change of name
EVENT = LATE & (NUMBER == 20)
RAW = LONG.assign(close=LONG["close"] / np.where(LATE, 2, 1))
EARLY = (LONG["ticker"] == "BBB") & ~LATE
PERMNO = LONG["ticker"].map({"AAA": 10001, "BBB": 10002, "CCC": 10003})
CUSIP = LONG["ticker"] + np.where(LATE, "X20", "X10")


def read(tmp_path, table, **settings):
    table.to_csv(tmp_path / "long.csv", index=False)
    return lmps.read_market(tmp_path / "long.csv", **settings)


@pytest.mark.parametrize(
    "label",
    ["AdjustmentClose", "close_adjusted", "Adj. Price", "adjusted_last", "Split-adj. close"],
)
def test_an_adjusted_close_wins_in_any_spelling(tmp_path, label):
    table = RAW.assign(**{label: LONG["close"], "AdjustmentVolume": 5, "unadjClose": RAW["close"]})
    np.testing.assert_allclose(read(tmp_path, table).values, RETURNS)


@pytest.mark.parametrize(
    ("table", "factor"),
    [
        (RAW, {"ajexdi": np.where(EARLY, 2, 1)}),
        (RAW, {"adj_factor": np.where(LATE, 6, 3)}),
        (RAW, {"AdjustmentFactor": np.where(EVENT, 0.5, 1)}),
        (RAW, {"splitFactor": np.where(EVENT, 2, 1)}),
        (LONG, {"split_ratio": np.where(EVENT, 2, 1)}),  # the prices are adjusted already
        (
            RAW.assign(close=RAW["close"] / np.where(NUMBER >= 9, 1.01, 1)),
            {"ajexdi": np.where(EARLY, 2, 1), "trfd": np.where(NUMBER >= 9, 2.02, 2)},
        ),
    ],
)
def test_factors_are_applied_whichever_way_they_run(tmp_path, table, factor):
    market = read(tmp_path, table.assign(**factor))
    np.testing.assert_allclose(market.values, RETURNS, atol=1e-12)
    np.testing.assert_allclose(market.last_prices, table.groupby("ticker")["close"].last())


def test_the_user_can_name_each_column(tmp_path):
    table = RAW.assign(
        k=np.where(EARLY, 2, 1), Settled=RAW["Date"] + pd.Timedelta(days=3), id=PERMNO
    )
    market = read(tmp_path, table, columns={"factor": "k", "date": "Settled", "asset": "id"})
    np.testing.assert_allclose(market.values, RETURNS, atol=1e-12)
    assert market.assets == ("10001", "10002", "10003")
    assert market.returns.index[0] == RETURNS.index[0] + pd.Timedelta(days=3)
    unadjusted = read(tmp_path, table.rename(columns={"k": "cfacpr"}), columns={"factor": "none"})
    assert unadjusted.values.min() < -0.4


@pytest.mark.parametrize(("own", "expected"), [(np.nan, -0.3), (0.1, 1.1 * 0.7 - 1), (-99, -0.3)])
def test_delisting_returns_count(tmp_path, own, expected):
    table = LONG.assign(RET=LONG.groupby("ticker")["close"].pct_change().mask(EVENT, own))
    table = table.assign(DLRET=np.where(EVENT, "-0.3", np.where(NUMBER == 40, "A", "")))[
        ~LATE | EVENT
    ]
    assert read(tmp_path, table.drop(columns="close")).returns["BBB"].dropna().iloc[
        -1
    ] == pytest.approx(expected)
    table["close"] = table["close"].mask(EVENT)
    assert read(tmp_path, table).returns["BBB"].dropna().iloc[-1] == pytest.approx(-0.3)


def test_further_dates_and_names_do_no_harm(tmp_path):
    stamps = LONG["Date"].dt.strftime("%Y%m%d")
    table = LONG.assign(NAMEENDT=20991231, COMNAM=np.where(LATE, "NEW", "OLD"), ALTPRCDT=stamps)
    market = read(tmp_path, table[["NAMEENDT", "ticker", "Date", "COMNAM", "ALTPRCDT", "close"]])
    pd.testing.assert_frame_equal(market.returns, lmps.read_market(PRICES).returns)


@pytest.mark.parametrize(
    ("changes", "names"),
    [
        ({"PERMNO": PERMNO, "NCUSIP": CUSIP}, ["AAA", "BBB", "CCC"]),
        ({"cusip": CUSIP}, ["AAA", "BBB", "CCC"]),
        (
            {"PERMNO": PERMNO, "ticker": LONG["ticker"].mask(LATE, "NEW")},
            ["10001", "10002", "10003"],
        ),
        (
            {"cusip": CUSIP, "ticker": LONG["ticker"].mask(LATE & (NUMBER >= 30), "NEW")},
            ["AAA", "NEW", "CCC"],
        ),
        ({"gvkey": 7, "iid": PERMNO - 10000}, ["AAA", "BBB", "CCC"]),
    ],
)
def test_an_asset_stays_one_and_is_found_by_any_identifier(tmp_path, changes, names):
    table = LONG.assign(**changes)
    market = read(tmp_path, table)
    assert list(market.assets) == names
    np.testing.assert_allclose(market.values, RETURNS)
    for column in table.columns.difference(["Date", "close", "gvkey", "iid"]):
        members = pd.DataFrame({column: table[column][EARLY].unique(), "start": "2001-01-02"})
        assert read(tmp_path, table, membership=members).members_on(5) == {names[1]}


def test_a_ticker_that_is_used_again_names_whoever_had_it_then(tmp_path):
    table = LONG.assign(PERMNO=PERMNO.mask(LATE, 10009))
    days = PRICES.index.strftime("%F")
    members = pd.DataFrame({"ticker": ["BBB"], "start": days[25], "end": ""})
    assert read(tmp_path, table, membership=members).members_on(30) == {"10009"}


def test_a_folder_keeps_numeric_tickers_and_leaves_out_its_list(tmp_path):
    for code, name in zip(["000110", "007220", "048330"], PRICES, strict=True):
        own = PRICES[[name]].set_axis(["close"], axis=1).assign(ticker=code, name=f"{name} Inc")
        own.to_csv(tmp_path / f"{code}.csv", date_format="%Y%m%d")
    (tmp_path / "list.csv").write_text("ticker,weight\n000110,0.5\n007220,0.2\n048330,0.3\n")
    market = lmps.read_market(tmp_path)
    assert market.assets == ("000110", "007220", "048330")
    assert "Left out, as holding no prices: list.csv." in market.notes
    PRICES[["AAA"]].to_csv(tmp_path / "undated.csv", index=False)
    with pytest.raises(lmps.InputError, match=r"undated\.csv: It has no dates"):
        lmps.read_market(tmp_path)
    assert lmps.read_market(tmp_path, exclude="undated").assets == market.assets


def test_or_library_with_one_series_more_than_it_says(tmp_path):
    lines = [
        " ".join(map(str, part))
        for name in PRICES
        for part in np.array_split(PRICES[name].to_numpy(), 5)
    ]
    (tmp_path / "track.txt").write_text("\n".join(["1 40", *lines]))
    np.testing.assert_allclose(
        lmps.read_market(tmp_path / "track.txt").values, RETURNS[["BBB", "CCC"]]
    )
