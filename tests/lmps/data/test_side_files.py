"""Holdings, groups and prices, in the shapes that funds and brokers give them."""

import warnings

import pandas as pd
import pytest

import lmps
from lmps.data.names import Names
from lmps.data.side_files.groups import read_groups
from lmps.data.side_files.holdings import read_holdings
from lmps.data.side_files.prices import read_prices

NAMES = Names(["AAA", "BRK-B", "CCC", "COST", "0700"])
LAST = {"AAA": 50.0, "BRK-B": 1000.0, "CCC": 20.0}


def saved(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "file.csv").write_text(text, encoding)
    return path


def holdings(given, notes=None, **file_format):
    file_format = {key: [value] for key, value in file_format.items()}
    return read_holdings(given, NAMES, file_format, [] if notes is None else notes, LAST)


IN_WEIGHTS = [
    "AAA,0.5\nbrk.b,0.4\n",
    "0.5,AAA\n0.4,BRK-B\n",
    ",0\nAAA,0.5\nBRK-B,0.4\n",
    ",asset,weight\n0,AAA,0.5\n1,BRK-B,0.4\n",
    "ticker,value\nAAA,0.5\nBRK-B,0.4\n",
    "Ticker;Name;Weight\nAAA;Alpha;50 %\nBRK-B;Beta;40,0 %\n",
    "Weight,Name,Ticker\n50,Alpha,AAA\n40,Beta,BRK-B\n10,Cash,\n100,Total,\n",
    "Ticker,Target Weight,Weight (%)\nAAA,10,20\nBRK-B,90,40\nAAA,0,30\n,,90\n",
    "Fund:,CCC\nAs of,2021-10-15\n\nSymbol,Weight\n,(%)\nAAA,50\nBRK-B,40\n\nSource: the fund\n",
]
IN_SHARES = [
    "Symbol,Quantity\nAAA,60\nBRK-B,4\nAAA,40\nCash,1000\n",
    'Symbol,Shares,Cost Price,Market Value\nAAA,100,7,"5,000"\nBRK-B,4,9,"4,000"\nUSD,,,"1,000"\n',
    "Symbol,Shares,Weight\nAAA,100,0.5\nBRK-B,4,0.4\n",
    "Account,Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Percent Of "
    "Account,Cost Basis Total\n1,MMXX**,HELD IN MONEY MARKET,,,,$1000.00,10.00%,\n"
    "1,AAA,ALPHA,100,$50.00,+$0.10,$5000.00,50.00%,$10.00\n"
    '1,BRK/B,BETA,4,$1000.00,-$2.00,$4000.00,40.00%,$9.00\n\n"Not advice, and no offer."\n',
    "Depotübersicht\n\nWertpapier;Symbol;Stück;Einstandskurs;Kurs;Kurswert\n"
    "Alpha;AAA;100;1,00;50,00 EUR;5.000,00\nBeta;BRK-B;4;2,00;1.000,00 EUR;4.000,00\n"
    "Verrechnungskonto;;;;;1.000,00\nGesamt;;;;;10.000,00\n",
    ",,Cost,,Market,\nSymbol,Qty,Price,Value,Price,Value\nAAA,100,1,100,50,5000\n"
    "BRK-B,4,2,8,1000,4000\nCash,,,,,1000\n",
    "Symbol,Shares,Price (GBp),Value\nAAA,100,5000,5000\nBRK-B,4,100000,4000\nCash,,,1000\n",
    "Name,Symbol,Shares,Share Price,Total Value\nAlpha,AAA,100,50,5000\nBeta,BRK-B,4,1000,4000\n"
    "Federal Money Market,MMXX,1000,1,1000\n\nTrade Date,Symbol,Shares,Share Price,Amount\n"
    "2021-01-04,CCC,7,20,140\n",
    "Symbol,Quantity,Value\nAAA,100,5000\nSubtotal,,5000\nSymbol,Quantity,Value\nBRK-B,4,4000\n"
    "Cash & Cash Investments,,1000\nTotal,,10000\n",
]


@pytest.mark.parametrize("text", IN_WEIGHTS + IN_SHARES)
def test_holdings_as_they_are_written(tmp_path, text):
    with warnings.catch_warnings(action="error"):
        found = holdings(saved(tmp_path, text, "cp1252"))
    assert found.weights == pytest.approx({"AAA": 0.5, "BRK-B": 0.4})
    if text in IN_SHARES:
        assert (found.shares, found.worth) == ({"AAA": 100, "BRK-B": 4}, pytest.approx(10_000))


def test_holdings_in_a_workbook_a_table_or_a_mapping(tmp_path):
    table = pd.DataFrame({"Ticker": ["AAA", 700, "Cash"], "Market Value": [500.5, 399.5, 100]})
    table.assign(Bought=pd.Timestamp("2020-01-02")).to_excel(tmp_path / "h.xlsx", startrow=2)
    money = table.set_index("Ticker")["Market Value"]
    for found in (
        holdings(tmp_path / "h.xlsx"),
        holdings(table),
        holdings(money.to_dict(), unit="money"),
    ):
        assert (found.weights, found.worth) == (
            pytest.approx({"AAA": 0.5005, "0700": 0.3995}),
            1000,
        )
    assert holdings(pd.Series({"AAA": 3}, name="shares")).worth == 150


def test_it_says_which_column_it_took_and_the_user_can_name_another(tmp_path):
    path, notes = saved(tmp_path, "Ticker,Weight,Model\nAAA,0.5,0.2\nTotal,0.5,0.2\n"), []
    assert holdings(path, notes).weights == {"AAA": 0.5}
    assert all(words in notes[0] for words in ("weight in 'Weight'", "used: 'Model'", "totals: 3"))
    assert (
        holdings(path, weight="model").weights == holdings(path, weight="3").weights == {"AAA": 0.2}
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Ticker,Amount\nAAA,100\nCCC,40\n", "set unit in previous_weights_format"),
        ("Ticker,Local value,Value in EUR\nAAA,1,2\nCCC,4,5\n", "set value in previous_weights_f"),
        ("Ticker,Cost\nAAA,0.5\nCCC,0.4\n", "No column is headed as weights"),
        ("Ticker;Value\nAAA;1.000\nCCC;4.000\n", "set decimal in previous_weights_format"),
        ("Ticker,Shares\nAAA,ten\nCCC,4\nBRK-B,1\n", "Row 2 of 'Shares' has 'ten'"),
        ("Ticker,Shares\nAAA,10\n,4\n", "Row 3 has an amount but no asset"),
        ("Ticker,Shares\nAAA,-10\n", "long-only"),
        ("Ticker,Shares\nCOST,10\n", "COST need a price"),
        ("Ticker,Value\nAAA,1000\nCash,-300\n", "does not borrow"),
    ],
)
def test_holdings_that_are_unclear_or_wrong_are_refused(tmp_path, text, words):
    with pytest.raises(lmps.InputError, match=words):
        holdings(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("rows", "words", "expected"),
    [
        ("CCC,#REF!", "no amount for CCC", {}),
        ("First Cash Holdings,0.1", "to be sold", {"First Cash Holdings": 0.1}),
        ("Total,0.7", "rows above it sum to 0.4", {}),
    ],
)
def test_a_row_that_could_change_the_answer_gets_a_warning(tmp_path, rows, words, expected):
    with pytest.warns(UserWarning, match=words):
        found = holdings(saved(tmp_path, f"asset,weight\nAAA,0.4\n{rows}\n"))
    assert found.weights == {"AAA": 0.4} | expected


@pytest.mark.filterwarnings("ignore:.*gives no group")
@pytest.mark.parametrize(
    ("text", "file_format"),
    [
        ("AAA,IT\nCCC,Oil\n", {}),
        ("Sector,Ticker\nIT,AAA\nOil,CCC\n", {}),
        ("Ticker,Sector,Weight (%),Rank\nAAA,IT,0.60,1\nCCC,Oil,0.25,2\n", {}),
        (
            "A fund\nAs of,2021\n\nTicker,Sector,Date added\nLOW,Oil,2001-01-02\n"
            "AAA,IT,2001-01-02\nCCC,oil ,\n",
            {},
        ),
        ("Ticker,Name,Sector\nAAA,Alpha,IT\nCCC,Gamma,Oil\n", {"label": ["Sector"]}),
    ],
)
def test_groups_as_they_are_written(tmp_path, text, file_format):
    found = read_groups(saved(tmp_path, text), NAMES, file_format, [])
    assert (found["AAA"], found["CCC"]) == (["IT"], ["Oil"])


def test_groups_may_be_codes_and_an_asset_may_have_several_rows(tmp_path):
    text = "Ticker,GICS sector,Region\nAAA,45,NA\nCCC,10,EU\nCCC,10,Asia\n"
    with pytest.warns(UserWarning, match="no group for BRK-B"):
        found = read_groups(saved(tmp_path, text), NAMES, None, [])
    assert (found["AAA"], found["CCC"]) == (["45", "NA"], ["10", "EU", "Asia"])


@pytest.mark.parametrize(
    "text",
    [
        "AAA,51.5\nCCC,30\n",
        "Price,Symbol,Shares\n51.5,AAA,10\n30,CCC,4\n",
        "Symbol,Adj Close,Close,Volume,Change\nAAA,1,51.5,9,1\nCCC,1,30,9,1\n",
        "Quotes\nSymbol\tKurs\nAAA\t51,5\nCCC\t30\nDelayed by 15 minutes\n",
    ],
)
def test_prices_as_they_are_written(tmp_path, text):
    assert read_prices(saved(tmp_path, text), NAMES, None, []) == {"AAA": 51.5, "CCC": 30}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Symbol,Shares\nAAA,10\nCCC,4\n", "No column holds prices"),
        ("Symbol,Last,Close\nAAA,10,11\n", "set price in prices_format"),
        ("Symbol,Price\nAAA,10\nAAA,11\n", "a second price"),
    ],
)
def test_prices_that_are_unclear_are_refused(tmp_path, text, words):
    with pytest.raises(lmps.InputError, match=words):
        read_prices(saved(tmp_path, text), NAMES, None, [])
