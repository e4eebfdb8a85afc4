"""Which rows and which table of a side file count. Where that is in doubt, lmps asks."""

import re
import warnings

import pandas as pd
import pytest

import lmps
from lmps.data.names import Names
from lmps.data.side_files.groups import read_groups
from lmps.data.side_files.holdings import read_holdings
from lmps.data.side_files.prices import read_prices
from lmps.settings.model import ModelSettings

NAMES = Names(["AAA", "BBB", "CCC", "COST", "MU", "SAP.DE"])
LAST = {"AAA": 50.0, "BBB": 1000.0, "CCC": 20.0, "SAP.DE": 100.0}
HELD = {"AAA": 100, "BBB": 4}  # worth 9,000


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "file.csv").write_text(text)
        return path

    return save


def holdings(given, notes=None, **file_format):
    checked = ModelSettings(previous_weights_format=file_format).previous_weights_format
    return read_holdings(given, NAMES, checked, [] if notes is None else notes, LAST)


# Each has the setting that the refusal must offer, and that must lead to HELD.
IN_DOUBT = {
    "summary and lots": (
        "Statement,Header,Field,Text\nStatement,Data,Period,March\n"
        "Open,Header,Level,Symbol,Opened,Quantity,Price\nOpen,Data,Summary,AAA,-,100,50\n"
        "Open,Data,Lot,AAA,2021-02-03,70,50\nOpen,Data,Lot,AAA,2021-05-17,30,50\n"
        "Open,Data,Summary,BBB,-,4,1000\nOpen,Data,Lot,BBB,2021-03-22,4,1000\n",
        {"where": "Level=Lot"},
    ),
    "a summary that only lacks a date": (
        "Symbol,Acquired,Shares\nAAA,,100\nAAA,2021-02-03,100\nBBB,,4\nBBB,2021-03-22,4\n",
        {"where": "Acquired="},
    ),
    "a summary of various dates": (
        "Symbol,Open Date,Shares\nAAA,Various,100\nAAA,02/13/2021,75\nAAA,05/17/2021,25\n"
        "BBB,Various,4\n",
        {"where": "Open Date=Various"},
    ),
    "kinds in another language": (
        "Ticker;Rodzaj;Quantity\nAAA;suma;100\nAAA;partia;100\nBBB;suma;4\nBBB;partia;4\n",
        {"where": "Rodzaj=suma"},
    ),
    "kinds as codes": (
        "Ticker,Level,Quantity\nAAA,1,100\nAAA,2,100\nBBB,1,4\nBBB,2,4\n",
        {"where": "Level=1"},
    ),
    "snapshots": (
        "As of,Ticker,Shares\n2021-10-14,AAA,90\n2021-10-14,BBB,4\n2021-10-15,AAA,100\n"
        "2021-10-15,BBB,4\n",
        {"where": "As of=2021-10-15"},
    ),
    "snapshots with dates as numbers": (
        "Ticker,Stichtag,Shares\nAAA,20210930,90\nAAA,20211029,100\nBBB,20211029,4\n",
        {"where": "Stichtag=20211029"},
    ),
    "snapshots by trade date": (
        "Trade Date,Ticker,Shares\n2021-10-14,AAA,100\n2021-10-14,BBB,4\n2021-10-15,AAA,100\n"
        "2021-10-15,BBB,4\n",
        {"where": "Trade Date=2021-10-15"},
    ),
    "snapshots that share no asset": (
        "As of,Ticker,Shares\n2021-09-30,CCC,90\n2021-10-29,AAA,100\n2021-10-29,BBB,4\n",
        {"where": "As of=2021-10-29"},
    ),
    "the same, under dated titles": (
        "As of 29 Oct 2021\nSymbol,Qty\nAAA,100\nBBB,4\n\nAs of 30 Sep 2021\nSymbol,Qty\nCCC,90\n",
        {"header_row": 2},
    ),
    "an option under its stock's ticker": (
        "Ticker,Shares,Put/Call\nAAA,100,\nBBB,4,\nCCC,500,Put\n",
        {"where": "Put/Call!=Put"},
    ),
    "settled and traded": (
        "Account,Basis,Symbol,Qty\n7,Traded,AAA,100\n7,Settled,AAA,80\n7,Traded,BBB,4\n",
        {"where": "Basis=Traded"},
    ),
    "all accounts and each": (
        "Account,Symbol,Qty\nAll,AAA,100\nOne,AAA,70\nTwo,AAA,30\nAll,BBB,4\nOne,BBB,4\n",
        {"where": "Account=All"},
    ),
    "sales without a sign": (
        "Symbol,Trade Date,Quantity,Action\nAAA,2021-02-03,160,Buy\nAAA,2021-05-17,60,Sell\n"
        "BBB,2021-03-22,4,Buy\n",
        {"repeats": "add"},
    ),
    "sales with a sign": ("Symbol,B/S,Qty\nAAA,B,160\nAAA,S,-60\nBBB,B,4\n", {"repeats": "add"}),
    "long and short": (
        "Symbol,Side,Qty\nAAA,Long,130\nAAA,Short,30\nBBB,Long,4\n",
        {"repeats": "add"},
    ),
    "a row that is the sum of the others": (
        "Symbol,Qty\nAAA,50\nAAA,25\nAAA,25\nBBB,4\n",
        {"repeats": "add"},
    ),
    "snapshots below each other": (
        "September\nSymbol,Qty\nAAA,90\nBBB,4\n\nOctober\nSymbol,Qty\nAAA,100\nBBB,4\n",
        {"header_row": 7},
    ),
    "trades above the positions": (
        "Trade Date,Symbol,Shares\n2021-01-04,CCC,7\n\nSymbol,Shares\nAAA,100\nBBB,4\n",
        {"header_row": 4},
    ),
    "dividends below the positions": (
        "Symbol,Shares\nAAA,100\nBBB,4\nPaid on,Symbol,Shares,Amount\n2021-01-04,AAA,60,12\n",
        {"header_row": 1},
    ),
    "a table for each kind of security": (
        "Stocks\nSymbol,Shares,Yield\nAAA,100,2.1\n\nFunds\nName,Shares,Symbol\nBeta,4,BBB\n",
        {"header_row": [2, 6]},
    ),
}


@pytest.mark.parametrize("name", IN_DOUBT)
def test_rows_in_doubt_are_refused_with_the_setting_that_settles_them(saved, name):
    text, choice = IN_DOUBT[name]
    ((key, value),) = choice.items()
    with pytest.raises(lmps.InputError, match=f"set {key} in previous_weights_format") as refusal:
        holdings(saved(text))
    assert key != "where" or repr(value) in str(refusal.value)
    with warnings.catch_warnings(action="error"):
        found = holdings(saved(text), **choice)
    assert (found.shares, found.worth) == (HELD, 9000)


def test_the_refusal_shows_each_reading(saved):
    with pytest.raises(lmps.InputError, match="90 by '2021-10-14', 100 by '2021-10-15', or 190"):
        holdings(saved(IN_DOUBT["snapshots"][0]))


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Date Acquired,Term,Qty,Cost\nAAA,2019-01-15,Long,50,7\nAAA,2021-03-16,Short,25,8\n"
        "AAA,2021-04-19,Short,25,9\nBBB,2021-03-16,Short,4,9\n",
        "Account Number,Account Name,Symbol,Qty,Type\nX1,Own,AAA,70,Cash\nX2,IRA,AAA,30,Margin\n"
        "X2,IRA,BBB,4,Margin\n",
        "Symbol,Lot,Qty\nAAA,1,70\nAAA,2,30\nBBB,1,4\n",
        "Symbol,Qty,Analyst rating\nAAA,100,Sell\nBBB,4,Buy\n",
        "SYMBOL,COST,QTY\nAAA,7,100\nBBB,9,4\n",
        "Symbol,Price,Date,Qty\nAAA,50,2021-10-15,100\nBBB,1000,2021-10-14,4\n",
        "As of,Symbol,Qty\n2021-10-15 16:00,AAA,100\n2021-10-15 16:01,BBB,4\n",
        "Net assets,9008\n\nSymbol,Qty,Value\nAAA,100,5000\nBBB,4,4000\n",
        "Symbol,Qty,Ex-Div Date\nAAA,100,2021-08-06\nBBB,4,2021-09-14\n",
        "Account,As of,Symbol,Qty\nOne,2021-10-14,AAA,100\nTwo,2021-10-15,BBB,4\n",
        "As of 10/15/2021\nSymbol,Qty\nAAA,100\nAs of 10/15/2021\nSymbol,Qty\nBBB,4\n",
        "Account,12345678\nTotal gain,310\nTotal return,4%\nTotal value: $9000\n\n"
        "Symbol,Qty,Value\nAAA,100,5000\nBBB,4,4000\n",
        "Account,Account Value\nOne,5000\nTwo,4000\n\nSymbol,Qty,Value\nAAA,100,5000\nBBB,4,4000\n",
        "Name,Ticker,Mkt Val,Pos\nOur fund,,9000,\nTech,,5000,\nAlpha,AAA,5000,100\n"
        "Banks,,4000,\nBeta,BBB,4000,4\n",
        "Currency,Symbol,Qty\nUSD,AAA,100\nUSD,BBB,4\n",
        "Owner,Jane Doe\nCost method,Average\nSymbol,Qty,Price\nAAA,100,50\nBBB,4,1000\n",
        "Symbol,Qty,Cost,Market\n,,Value,Value\nAAA,100,1,5000\nBBB,4,1,4000\n",
        "Symbol,Qty,Value\nTotal,,9000\nAAA,100,5000\nBBB,4,4000\n",
        "Symbol,Qty,Value\nStocks\nAAA,100,5000\nTotal stocks,,5000\nFunds\nBBB,4,4000\n"
        "Total funds,,4000\nTotal,,9000\n",
        "Symbol,Qty,Price,Value\nAAA,70,50,3500\nAAA,30,50,\nBBB,4,1000,4000\nTotal,,,9000\n",
        '"Symbol" "Qty" "Price"\n"1" "AAA" 100 50\n"2" "BBB" 4 1000\n"3" "CCC" 0 20\n',
    ],
)
def test_ordinary_files_need_no_setting(saved, text):
    with warnings.catch_warnings(action="error"):
        found = holdings(saved(text))
    assert (found.shares, found.worth) == (HELD, 9000)


def test_chosen_rows_keep_cash_that_has_no_kind(saved):
    path = saved("Symbol,Kind,Value\nAAA,Sum,500\nAAA,Lot,500\nBBB,Sum,400\nCash,,100\n")
    for where in ("kind = sum", "Kind!=Lot", ["Kind=Sum", "Symbol!=CCC"]):
        assert holdings(path, where=where).weights == {"AAA": 0.5, "BBB": 0.4}


def test_a_header_row_passes_over_a_total_above_it(saved):
    path = saved("Total value,12000\nSymbol,Value\nAAA,5000\nBBB,4000\n")
    assert holdings(path, header_row=2).doubts == ()


@pytest.mark.filterwarnings("ignore:Not in the market")
def test_a_holding_without_a_ticker_may_equal_the_next(saved):
    path = saved("Name,Ticker,Weight\nGold,,0.25\nAlpha,AAA,0.25\nBeta,BBB,0.5\n")
    assert holdings(path).weights == {"Gold": 0.25, "AAA": 0.25, "BBB": 0.5}
    path = saved("Symbol,Name,Value\n,Cash,1500\nAAA,Alpha,1500\n,Sweep,3000\nBBB,Beta,3000\n")
    assert holdings(path).cash == 4500


@pytest.mark.parametrize(
    "text", ["AAA,BBB\n0.25,0.5\n", ",AAA,BBB\n0,0.25,0.5\n", "Date,AAA,BBB\n2021-10-15,0.25,0.5\n"]
)
def test_one_row_may_have_a_column_for_each_asset(saved, text):
    assert holdings(saved(text)).weights == {"AAA": 0.25, "BBB": 0.5}
    assert read_prices(saved(text), NAMES, None, []) == {"AAA": 0.25, "BBB": 0.5}


def test_a_date_is_chosen_in_any_spelling():
    days = pd.to_datetime(["2021-10-14", "2021-10-15"])
    table = pd.DataFrame({"Date": days, "Ticker": "AAA", "Shares": [90, 100]})
    assert holdings(table, where="Date=15 Oct 2021").shares == {"AAA": 100}


@pytest.mark.parametrize(
    ("text", "file_format", "words"),
    [
        ("Symbol,Side,Qty\nAAA,Long,100\nBBB,Short,4\n", {}, "Row 3 has BBB as sold or short"),
        ("Symbol,Qty\nLong\nAAA,100\nShort positions\nBBB,4\n", {}, "Row 4 heads short"),
        ("Symbol,Qty\nAAA,100\n02/13/2021,100\n", {}, "Row 3 has an amount but no asset"),
        ("Date,AAA,BBB\n2021-09-30,0.5,0.5\n2021-10-29,0.3,0.7\n", {}, "only the row that counts"),
        ("Effective,Symbol,Qty\n2021-09-30,AAA,1\n2021-10-29,BBB,4\n", {}, "several days"),
        ("Symbol,Qty\nAAA,1,000\nBBB,4\n", {}, "Row 2 has more cells than the header"),
        ("Symbol,Qty\nAAA,100\nBBB,4\nAAA,100\nBBB,4\n", {}, "not certain how much AAA"),
        ("Symbol,Qty\nMonday\nAAA,90\nTuesday\nAAA,100\n", {}, "not certain how much AAA"),
        ("Symbol,Qty,,Symbol,Qty\nAAA,100,,CCC,7\nBBB,4,,,\n", {}, "assets may be in"),
        ("Symbol,Qty,Price\nSAP,10,100\nXYZ,4,9\n", {}, "Did you mean 'SAP.DE'"),
        ("Symbol,Qty,Price\nAAA US Equity,10,50\n", {}, "Did you mean 'AAA'"),
        ("Symbol,Kind,Qty\nAAA,Lot,1\n", {"where": "Kind=Lots"}, "Did you mean 'Lot'"),
        ("Symbol,Kind,Qty\nAAA,Lot,1\n", {"where": "Lot"}, "write it as 'Kind=Lot'"),
        ("Symbol,Kind,Qty\nAAA,Lot,1\n", {"where": "Kind!=Lot"}, "No row meets"),
        ("Symbol,Qty\nAAA,1\n", {"header_row": "top"}, "give a row's number"),
        ("Symbol,Qty\nAAA,1\n", {"header_row": 9}, "it has 2 rows"),
    ],
)
def test_what_cannot_be_right_is_refused(saved, text, file_format, words):
    with pytest.raises(lmps.InputError, match=re.escape(words)):
        holdings(saved(text), **file_format)


def test_a_table_that_is_passed_over_is_named(saved):
    text = (
        "Symbol,Shares\nAAA,100\nBBB,4\n\nTrade Date,Transaction Type,Name,Symbol,Shares,Price\n"
        "2021-01-04,Buy,Gamma,CCC,7,20\n\nBond,Face value,Price\nTreasury,1000,99\n"
    )
    assert holdings(saved(text), notes := []).shares == HELD
    assert re.search(r"not read start in the rows 5 \('Trade Date.* 8 \('Bond", notes[0])


def test_a_second_sheet_that_names_assets_is_not_passed_over(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.Series(HELD, name="Shares").to_excel(book, sheet_name="Held")
        pd.Series(LAST, name="Shares").to_excel(book, sheet_name="Wanted")
    with pytest.raises(lmps.InputError, match=r"'Held'.*set sheet in previous_weights_format"):
        holdings(path)
    assert holdings(path, sheet="Held").shares == HELD


@pytest.mark.filterwarnings("ignore:Not in the market")
@pytest.mark.parametrize(
    ("text", "worth"),
    [
        ("Symbol,Qty,Price,Value\nAAA,100,50,5000\nESZ1,2,4400,0\n", 5000),
        ("Symbol,Qty,Price,Weight\nAAA,100,50,1\nESZ1,2,4400,0\n", 5000),
        ("Symbol,Qty,Price,Value\nAAA,100,50,5000\nBond,1000,98.5,985\n", 5985),
        ("Symbol,Qty,Price,Value\nAAA,100,50,5000\nCall,2,3.1,620\n", 5620),
        ("Symbol,Qty,Price,Value\nAAA,100,50,5010\n", 5010),
    ],
)
@pytest.mark.filterwarnings("ignore:ESZ1 is stated to be worth nothing")
def test_a_stated_value_wins_over_shares_times_price(saved, text, worth):
    assert holdings(saved(text)).worth == pytest.approx(worth)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Symbol,Value\nAAA,5000\nBBB,4000\nTotal,9020\n", "9,020, but the rows above it sum to"),
        ("Symbol,Qty,Value\nAAA,100,5000\n,Total,7000\n", "The total in row 3 is 7,000"),
        ("Symbol,Value\nTotal,12000\nAAA,5000\nBBB,4000\n", "the rows below it sum to 9,000"),
        ("Total value,12000\n\nSymbol,Value\nAAA,5000\nBBB,4000\n", "row 1 is 12,000, but"),
        ("Depotwert: 9.500,00 EUR\nSymbol;Wert\nAAA;5.000,00\nBBB;4.000,00\n", "row 1 is 9,500"),
        (
            "Account,Net Account Value,Total Gain\nOwn,9500,7\n\nSymbol,Qty,Price\nAAA,100,50\n",
            "row 2 is 9,500, but the rows below it sum to 5,000",
        ),
        ("Symbol,Qty,Price\nAAA,100,50\nSAPDE,10,100\n", "SAPDE may be the market's SAP.DE"),
        ("Symbol,Qty,Price\nAAA,100,50\nSAP,10,100\n", "SAP may be the market's SAP.DE"),
    ],
)
@pytest.mark.filterwarnings("ignore:Not in the market")
def test_holdings_that_may_be_wrong_carry_their_doubt(saved, text, words):
    with pytest.warns(UserWarning, match=words):
        assert words in holdings(saved(text)).doubts[0]


@pytest.mark.filterwarnings("ignore:Not in the market")
def test_an_order_price_for_another_number_of_units_is_doubted(saved):
    path = saved("Symbol,Qty,Price,Value\nAAA,100,50,5000\nBond,1000,98.5,985\n")
    with pytest.warns(UserWarning, match="One Bond is worth 0.985 here, and costs 98.5"):
        assert read_holdings(path, NAMES, None, [], LAST, {"AAA": 51, "Bond": 98.5}).doubts


@pytest.mark.filterwarnings("ignore:.*gives no group")
@pytest.mark.parametrize(
    "text",
    [
        "AAA,IT\nZZZ,Oil\nCCC,Oil\n",
        "COST,Retail\nAAA,IT\nCCC,Oil\n",
        "As of,2021-10-15\nPapier,Gruppe\nZZZ,Oil\nAAA,IT\nYYY,IT\nCCC,Oil\n",
        "Ticker,Sector\nCOIN,Stock\nAAA,IT\n\nZeta Holdings,Capital Group\nCCC,Oil\n",
        "Ticker,Sector,Date\nZZZ,Oil,unknown\nAAA,IT,2001-01-15\nYYY,IT,unknown\n"
        "CCC,Oil,2001-01-15\n",
        "Date,Ticker,Sector\n2020-12-31,AAA,IT\n2021-12-31,AAA,IT\n2021-12-31,CCC,Oil\n",
    ],
)
def test_a_row_outside_the_market_is_no_header(saved, text):
    found = read_groups(saved(text), NAMES, None, [])
    assert (found["AAA"], found["CCC"]) == (["IT"], ["Oil"])


@pytest.mark.filterwarnings("ignore:.*gives no group")
def test_groups_and_prices_of_several_dates_are_chosen_too(saved):
    path = saved("Date,Ticker,Sector,Price\n2017-12-29,AAA,IT,40\n2018-12-31,AAA,Media,50\n")
    choice = {"where": ["Date=2018-12-31"]}
    for read, expected in ((read_groups, ["Media"]), (read_prices, 50)):
        with pytest.raises(lmps.InputError, match=r"set where in .* or 'Date=2018-12-31'"):
            read(path, NAMES, None, [])
        assert read(path, NAMES, choice, [])["AAA"] == expected
