"""One market, saved in many ways, is read as the same returns."""

import gzip

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import lmps
from tests.markets import prices, returns_of

PRICES = prices(names=["NA", "TRUE", "7203", "LOW", "Société"])
WIDE = PRICES.to_csv()
LONG = PRICES.rename_axis(columns="Ticker").stack().rename("Close").reset_index()


def grouped(number):
    return f"{number:,.2f}"


def german(number):
    return grouped(number).translate(str.maketrans(",.", ".,"))


def bars(close):
    return pd.DataFrame(
        {
            "Open": 1.0,
            "High": 2 * close,
            "Low": 1.0,
            "Close": 5.0,
            "Adj Close": close,
            "Volume": 900,
        }
    )


STACKED = pd.concat(
    {name: bars(PRICES[name]) for name in PRICES}, axis=1, names=["Ticker", "Price"]
)
PAIRS = pd.concat([PRICES[name].reset_index() for name in PRICES], axis=1)
TEXTS = {
    "plain": WIDE,
    "crlf and blank rows": WIDE.replace("\n", "\r\n\r\n"),
    "old mac": WIDE.replace("\n", "\r"),
    "title and footer": f"Weekly prices\nExported,2024-05-01\n\n{WIDE}\nSource: generated\n",
    "tabs": PRICES.to_csv(sep="\t"),
    "declared separator": "sep=|\n" + PRICES.to_csv(sep="|"),
    "german": PRICES.map(german).to_csv(sep=";", date_format="%d.%m.%Y"),
    "thousands and currency": ("$" + PRICES.map(grouped)).to_csv(date_format="%m/%d/%Y"),
    "units and remarks": PRICES.assign(Remarks="checked")
    .to_csv()
    .replace("\n", "\n" + ",USD" * 6 + "\n", 1),
    "long with a ticker in two spellings": LONG.to_csv(index=False).replace(",LOW,", ",low. ,", 1),
    "newest first": PRICES[::-1].to_csv(),
    "trailing separators": WIDE.replace("\n", ",\n"),
    "percent returns": (100 * PRICES.pct_change()[1:]).map("{:.12f}%".format).to_csv(),
    "returns": PRICES.pct_change().to_csv(),
    "long": LONG.to_csv(index=False),
    "long by ticker": LONG.sort_values("Ticker", kind="stable")
    .rename(columns=str.upper)
    .to_csv(index=False),
    "long with row numbers": LONG.to_csv(),
    "yfinance by ticker": STACKED.to_csv(),
    "yfinance by field": STACKED.swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "flattened": STACKED.set_axis([".".join(pair) for pair in STACKED], axis=1).to_csv(),
    "bloomberg": ",,".join(PRICES)
    + ",\n"
    + PAIRS.to_csv(index=False, header=["Date", "PX_LAST"] * 5),
} | {
    form: PRICES.to_csv(date_format=form)
    for form in (
        "%Y%m%d",
        "%d-%b-%y",
        "%B %d, %Y",
        "%d/%m/%y",
        "%Y/%m/%d 16:00",
        "%Y-%m-%dT00:00:00-05:00",
    )
}


def assert_same(market):
    assert sorted(market.assets) == sorted(PRICES)
    returns = market.returns[list(PRICES)]
    assert returns.to_numpy() == pytest.approx(returns_of(PRICES), abs=1e-12)
    assert list(returns.index) == list(PRICES.index[1:])


@pytest.mark.parametrize("name", TEXTS)
def test_texts(tmp_path, name):
    (tmp_path / "p.csv").write_bytes(TEXTS[name].encode())
    assert_same(lmps.read_market(tmp_path / "p.csv"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_gzip(tmp_path, encoding):
    (tmp_path / "p.csv.gz").write_bytes(gzip.compress(WIDE.encode(encoding)))
    assert_same(lmps.read_market(tmp_path / "p.csv.gz"))


@pytest.mark.parametrize("frame", [PRICES, LONG, STACKED], ids=["wide", "long", "stacked"])
def test_typed_containers(tmp_path, frame):
    frame.to_parquet(tmp_path / "p.parquet")
    frame.to_excel(tmp_path / "p.xlsx", index=frame is not LONG, startrow=2)
    for source in (frame, tmp_path / "p.parquet", tmp_path / "p.xlsx"):
        assert_same(lmps.read_market(source))


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Date,Price,Open,High,Low,Vol.,Change %", "utf-8-sig"),
        ("Datum,Zuletzt,Eröffn.,Hoch,Tief,Vol.,+/- %", "cp1252"),
        ("Дата,Цена,Откр.,Макс.,Мин.,Объём,Изм. %", "cp1251"),
        ("Ngày,Lần cuối,Mở,Cao,Thấp,KL,% Thay đổi", "utf-8"),
    ],
)
def test_a_folder_of_investing_downloads(tmp_path, header, encoding):
    for name in PRICES:
        rows = [
            f'{day:%d.%m.%Y},"{german(x)}",1,1,1,"7,1M","0,5%"'
            for day, x in PRICES[name][::-1].items()
        ]
        (tmp_path / f"{name} Historical Data.csv").write_text("\n".join([header, *rows]), encoding)
    assert_same(lmps.read_market(tmp_path))


def test_a_folder_of_stooq_downloads(tmp_path):
    header = ["Otwarcie", "Najwyższy", "Najniższy", "Zamknięcie", "Wolumen"]
    for name in PRICES:
        table = bars(PRICES[name]).drop(columns="Close")
        table.to_csv(tmp_path / f"{name}.csv", header=header, index_label="Data", encoding="cp1250")
    assert_same(lmps.read_market(tmp_path))


def test_the_bruni_layouts(tmp_path):
    parts = {
        "Assets_Returns": returns_of(PRICES)[:, 1:],
        "Index_Returns": returns_of(PRICES)[:, :1],
    }
    savemat(tmp_path / "b.mat", parts)
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        for name, values in parts.items():
            pd.DataFrame(values).to_excel(book, sheet_name=name, header=False, index=False)
    for file in ("b.mat", "b.xlsx"):
        market = lmps.read_market(tmp_path / file, rows=(2, 50))
        assert market.assets == ("S1", "S2", "S3", "S4")
        assert np.c_[market.index, market.returns] == pytest.approx(returns_of(PRICES)[2:50])


@pytest.mark.parametrize("word", ["", "#N/A", "#N/A N/A", "NA", "null", "-", "n.a."])
def test_words_for_missing(tmp_path, word):
    frame = PRICES.copy()
    frame.iloc[5, 1] = np.nan
    frame.to_csv(tmp_path / "p.csv", na_rep=word)
    assert np.argwhere(lmps.read_market(tmp_path / "p.csv").returns.isna()).tolist() == [[4, 1]]
