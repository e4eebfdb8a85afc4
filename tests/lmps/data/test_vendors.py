"""Made-up markets in the shapes that the field's sources, pandas and R write."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import lmps
from tests.markets import prices

DAILY, MONTHLY = prices(260, frequency="B"), prices(130, frequency="MS")
YEARLY, QUARTERLY = (
    prices(40).set_axis(pd.date_range("1980", periods=40, freq="YE")),
    prices(40, frequency="QS-MAR"),
)
RETURNS = MONTHLY.pct_change()[1:].round(4)
RNG = np.random.default_rng(0)
VOLUMES = RNG.lognormal(13, 0.4, len(DAILY)).round().astype(int)


def read(tmp_path, text, name="p.csv", **settings):
    (tmp_path / name).write_text(text)
    return lmps.read_market(tmp_path / name, **settings)


def assert_returns(market, expected, dated=True):
    assert list(market.assets) == list(map(str, expected))
    np.testing.assert_allclose(market.returns, expected, atol=1e-9)
    assert not dated or list(market.returns.index) == list(expected.index)


def assert_prices(market, expected, dated=True):
    assert_returns(market, expected.pct_change()[1:], dated)


def keyed(frame, **columns):
    """The frame with these columns in the place of its dates."""
    keys = pd.DataFrame({name.strip("_"): np.asarray(c) for name, c in columns.items()})
    return pd.concat([keys, frame.reset_index(drop=True)], axis=1)


def since(frame, day):
    return (frame.index - pd.Timestamp(day)).days


D, M, Q = DAILY.index, MONTHLY.index, QUARTERLY.index
DATED = {
    "yyyymm": (MONTHLY, {"k": M.strftime("%Y%m").astype(int)}),
    "yyyymmdd": (DAILY, {"k": D.strftime("%Y%m%d").astype(int)}),
    "ddmmyyyy": (DAILY, {"k": D.strftime("%d%m%Y")}),
    "years": (YEARLY, {"k": YEARLY.index.year}),
    "excel": (DAILY, {"k": since(DAILY, "1899-12-30")}),
    "R days": (DAILY, {"k": since(DAILY, "1970-01-01")}),
    "matlab": (DAILY, {"k": since(DAILY, "1970-01-01") + 719529}),
    "R ts": (MONTHLY, {"k": (M.year + (M.month - 1) / 12).to_numpy().round(3)}),
    "shiller": (MONTHLY, {"k": M.year + M.month / 100}),
    "stata": (MONTHLY, {"k": [f"{day.year}m{day.month}" for day in M]}),
    "quarters": (QUARTERLY, {"k": Q.to_period("Q").astype(str)}),
    "sas": (DAILY, {"k": D.strftime("%d%b%Y").str.upper()}),
    "chinese": (DAILY, {"k": [f"{day.year}年{day.month}月{day.day}日" for day in D]}),
    "year, month": (MONTHLY, {"Year": M.year, "Month": M.month}),
    "year, month name": (MONTHLY, {"Year": M.year, "Month": M.strftime("%b")}),
    "year, quarter": (QUARTERLY, {"year": Q.year, "quarter": Q.quarter}),
    "day, month, year unnamed": (DAILY, {"a": D.day, "b": D.month, "c": D.year}),
    "parts beside the date": (DAILY, {"Date": D, "year": D.year, "weekday": D.day_of_week}),
    "two kinds": (DAILY, {"unix": since(DAILY, "1970-01-01") * 86400, "Date": D}),
    "row numbers": (DAILY, {"index": range(260), "Date": D}),
    "filtered row numbers": (DAILY, {"Unnamed: 0": 3 * np.arange(260) + 17, "Date": D}),
    "identifiers": (DAILY, {"Date": D, "ISIN": ["ZZ0000000001"] * 260, "id": [7] * 260}),
    "volumes": (DAILY, {"Date": D, "AAA Volume": VOLUMES / 7, "Stück": VOLUMES}),
} | {
    f"unix 1e{digits}": (DAILY, {"k": since(DAILY, "1970-01-01") * 86400 * 10**digits})
    for digits in (0, 3, 6, 9)
}


@pytest.mark.parametrize("name", DATED)
@pytest.mark.slow
def test_dates_are_read_and_nothing_else_is_an_asset(tmp_path, name):
    expected, columns = DATED[name]
    table = keyed(expected, **columns)
    for frame in (table, table[::-1]):
        assert_prices(read(tmp_path, frame.to_csv(index=False)), expected)
        assert_prices(lmps.read_market(frame), expected)
    if list(columns) == ["k"]:
        assert_prices(read(tmp_path, table.to_csv(index=False).removeprefix("k")), expected)
        assert_prices(lmps.read_market(table.set_index("k").rename_axis(None)), expected)
        assert_prices(read(tmp_path, table.to_csv()), expected)
        headless = read(tmp_path, table.to_csv(index=False, header=False))
        assert_prices(headless, expected.set_axis([f"S{j}" for j in range(1, 7)], axis=1))


def test_prices_in_whole_numbers_and_tickers_like_words_stay_assets(tmp_path):
    names = ["VOL", "LOW", "ID", "X", "DAY", "MON", "Low Vol"]
    frame = (prices(260, names, frequency="B") / prices(260, names).iloc[0] * 45000).round()
    frame["MON"] = (frame["MON"] / 1000).round(2)
    frame["Cash"] = 40000 + np.arange(260) * 3 // 2
    kept = frame.drop(columns="VOL").assign(VOL=frame["VOL"] / 7)
    assert_prices(
        read(tmp_path, kept.to_csv(float_format="%.10g")), kept.map(lambda x: float(f"{x:.10g}"))
    )


@pytest.mark.parametrize(
    ("frequency", "per_year"),
    [("B", 261), ("D", 365), ("W", 52), ("2W", 26), ("6MS", 2), ("YS", 1)],
)
def test_the_periods_in_a_year_follow_from_the_dates(frequency, per_year):
    assert lmps.read_market(prices(frequency=frequency)).periods_per_year == per_year


def french(separator):
    def table(title, frame, form):
        rows = (100 * frame).fillna(-99.99).set_axis(frame.index.strftime(form))
        lines = [separator.join([day, *(f"{x:7.2f}" for x in row)]) for day, row in rows.iterrows()]
        return "\n".join([f"  {title}", separator.join(["", *frame]), *lines, "", ""])

    late = RETURNS.assign(BBB=RETURNS.BBB.where(RETURNS.index > "2020-06"))
    return late, "\n".join(
        [
            "This made-up file has value- and equal-weighted returns for 6 portfolios.\n",
            "Missing data are indicated by -99.99 or -999.\n",
            table("Value Weighted Returns -- Monthly", late, "%Y%m"),
            table("Equal Weighted Returns -- Monthly", 2 * RETURNS, "%Y%m"),
            table("Value Weighted Returns -- Annual", RETURNS[::12], "  %Y"),
            "Copyright 2030 Nobody",
        ]
    )


@pytest.mark.parametrize("separator", [",", " "])
def test_the_french_library(tmp_path, separator):
    expected, text = french(separator)
    with zipfile.ZipFile(tmp_path / "6_Portfolios_CSV.zip", "w") as archive:
        archive.writestr("6_Portfolios.CSV", text)
    market = lmps.read_market(tmp_path / "6_Portfolios_CSV.zip")
    assert_returns(market, expected)
    assert market.periods_per_year == 12
    assert "-99.99 are codes for missing" in " ".join(market.notes)
    row = int(" ".join(market.notes).partition("to its row: ")[2].split()[0])
    assert_returns(read(tmp_path, text, header_row=row), 2 * RETURNS)


def crsp(**extra):
    returns = RETURNS.set_axis(range(90011, 90017), axis=1)
    table = returns.rename_axis(columns="PERMNO").unstack().rename("RET").reset_index()
    table["date"] = table.pop("Date").dt.strftime("%Y%m%d")
    table = table.assign(PRC=RNG.uniform(-9, 90, len(table)).round(2), SHROUT=900, **extra)
    table["RET"] = table.pop("RET").astype(object)
    table.loc[[0, 1, 130], "RET"], returns.iloc[:2, 0], returns.iloc[1, 1] = (
        ["C", "B", -99],
        np.nan,
        np.nan,
    )
    return returns, table


@pytest.mark.parametrize("settings", [{}, {"kind": "returns"}, {"field": "ret"}])
def test_crsp_is_read_by_its_returns(tmp_path, settings):
    expected, table = crsp(SICCD=3571, COMNAM="SOME CORP")
    assert_returns(read(tmp_path, table.to_csv(index=False), **settings), expected)


def test_a_ticker_names_an_asset_only_if_it_never_changes(tmp_path):
    expected, table = crsp(TICKER=np.repeat(list(RETURNS), len(RETURNS)))
    assert_returns(
        read(tmp_path, table.to_csv(index=False)), expected.set_axis(list(RETURNS), axis=1)
    )
    table.loc[300:320, "TICKER"] = "OLD"
    assert_returns(read(tmp_path, table.to_csv(index=False)), expected)


@pytest.mark.parametrize("names", [[f"99900{j}.SZ" for j in range(6)], list(range(7201, 7207))])
@pytest.mark.parametrize("order", ["Wertpapier", "Date"])
def test_a_long_table_whatever_its_headers(tmp_path, names, order):
    expected = DAILY.set_axis(names, axis=1)
    table = expected.rename_axis(columns="Wertpapier").unstack().rename("Stand").reset_index()
    table = table.sort_values(order, kind="stable").assign(vol=np.tile(VOLUMES, 6))
    table = pd.concat([table.astype(object), pd.DataFrame({"Date": [D[3]]})])
    table["Wertpapier"] = table["Wertpapier"].map(
        lambda x: "" if pd.isna(x) else str(x).removesuffix(".0")
    )
    assert_prices(read(tmp_path, table.to_csv(index=False)), expected)


def test_datastream(tmp_path):
    top = "Start,2019-01-04\nEnd,2020-01-02\nFrequency,D\n"
    table = DAILY.assign(a=["$$ER: E100,NO CODE", *[""] * 259], b="").to_csv(header=False)
    header = f"Name,{','.join(DAILY)},#ERROR,#ERROR\nCURRENCY,U$,E,U$,E,E,E,,\n"
    assert_prices(market := read(tmp_path, top + header + table), DAILY)
    assert "'#ERROR'" in " ".join(market.notes)
    assert_prices(read(tmp_path, top + header + table, exclude="#ERROR"), DAILY)


@pytest.mark.parametrize("start", ["5 259\n", " 5\n 259\n"])
@pytest.mark.parametrize("width", [1, 10, 260])
def test_or_library(tmp_path, start, width):
    lines = [
        " ".join(map(str, DAILY[name][k : k + width]))
        for name in DAILY
        for k in range(0, 260, width)
    ]
    market = read(tmp_path, start + "\n".join(lines), "p.txt")
    assert_prices(market, DAILY.iloc[:, 1:].set_axis([f"S{j}" for j in range(1, 6)], axis=1), False)
    np.testing.assert_allclose(market.index, DAILY.AAA.pct_change()[1:])
    with pytest.raises(lmps.InputError, match="not 1560"):
        read(tmp_path, start + "\n".join(lines[:-1]), "p.txt")


def bars(close):
    opening = close.shift().bfill()
    ends = pd.concat([opening, close], axis=1)
    return opening, 1.01 * ends.max(axis=1), 0.99 * ends.min(axis=1), close


UNIX = since(DAILY, "1970-01-01") * 86400
END = D.strftime("%FT23:59:59.999Z")
# Each feed's header, and its columns: n is the name, ohwc are the open, high, low and close.
FEEDS = {
    "binance": (None, [1000 * UNIX, *"ohwcv", 1000 * UNIX + 86399999, *"vVvv", 0]),
    "kraken": (None, [UNIX, *"ohwcvV"]),
    "coinbase": (None, [UNIX, *"whocv"]),
    "coingecko": (
        "snapped_at,price,market_cap,total_volume",
        [D.strftime("%F 00:00:00 UTC"), *"cmV"],
    ),
    "cryptodatadownload": (
        "An address\nunix,date,symbol,open,high,low,close,Volume X,Volume USD",
        [UNIX, D, *"nohwcvV"],
    ),
    "coinmarketcap": (
        "timeOpen,timeClose,open,high,low,close,volume,marketCap,timestamp",
        [D.strftime("%FT00:00:00.000Z"), END, *"ohwcVm", END],
    ),
    "alpha vantage": (
        "date,1. open,2. high,3. low,4. close,5. adjusted close,6. volume,7. dividend amount,"
        "8. split coefficient",
        [D, *"ohwocV", 0.0, 1.0],
    ),
    "nse": (
        "Date,Symbol,Series,Prev Close,Open,High,Low,Last,Close,VWAP,Volume,Trades",
        [D, "n", "EQ", *"oohwocoVV"],
    ),
    "stooq": (
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        ["n", "D", D.strftime("%Y%m%d"), "000000", *"ohwcV", 0],
    ),
    "akshare": (
        "日期,开盘,收盘,最高,最低,成交量,成交额,振幅,涨跌幅,涨跌额,换手率",
        [D, *"ochwVVrdd", VOLUMES / 1e6],
    ),
    "fred": ("observation_date,{n}", [D, "c"]),
}


def feed_of(feed, n, o, h, w, c):
    header, columns = FEEDS[feed]
    known = {"n": n, "o": o, "h": h, "w": w, "c": c, "V": VOLUMES, "v": VOLUMES / 3}
    known |= {"m": 1e6 * c, "r": h - w, "d": c - o}
    filled = [known.get(one, one) if isinstance(one, str) else one for one in columns]
    return header and header.format(n=n), filled


@pytest.mark.parametrize("feed", FEEDS)
@pytest.mark.slow
def test_a_folder_from_a_free_feed(tmp_path, feed):
    for name in DAILY:
        header, columns = feed_of(feed, name, *(part.to_numpy() for part in bars(DAILY[name])))
        body = pd.DataFrame(dict(enumerate(columns))).to_csv(index=False, header=False)
        (tmp_path / f"{name}.csv").write_text(f"{header}\n{body}" if header else body)
    assert_prices(lmps.read_market(tmp_path), DAILY)


@pytest.mark.parametrize("flat", [0, 30, 230, 260])
@pytest.mark.parametrize("order", ["ohwc", "ochw"])
@pytest.mark.parametrize("time", ["00:00", "0"])
def test_bars_without_a_header_are_one_asset(tmp_path, flat, order, time):
    """A feed's early history often has only closes, and now and then a bar is wrong."""
    table = pd.concat(bars(DAILY.AAA), axis=1, keys=list("ohwc"))[list(order)]
    table.iloc[:flat] = DAILY[["AAA"] * 4][:flat].to_numpy()
    if flat < 100:
        table.loc[D[150], "h"] = table.loc[D[150], "w"]
    table.insert(0, "time", time)
    market = read(tmp_path, table.assign(volume=1).to_csv(header=False), "AAA.csv")
    assert_prices(market, DAILY[["AAA"]])


@pytest.mark.parametrize("line", ["{k},{name}", "{name},2001-0{k}-01,{k}.5"])
def test_a_list_of_tickers_in_a_folder_may_repeat_one(tmp_path, line):
    for name in DAILY:
        DAILY[[name]].to_csv(tmp_path / f"{name}.csv", header=["Close"])
    lines = [line.format(k=k, name=name) for k, name in enumerate([*DAILY, "AAA"], 1)]
    (tmp_path / "tickers.csv").write_text("\n".join(lines))
    assert_prices(market := lmps.read_market(tmp_path), DAILY)
    assert "Left out, as holding no prices: tickers.csv." in market.notes


def test_files_that_continue_each_other(tmp_path):
    for name in DAILY:
        for month, part in DAILY[[name]].set_axis(["close"], axis=1).groupby(D.strftime("%Y-%m")):
            part.to_csv(tmp_path / f"{name}-1d-{month}.csv")
    assert_prices(lmps.read_market(tmp_path), DAILY)


def r_table(frame, **options):
    return frame.to_csv(sep=" ", quoting=2, **options)


@pytest.mark.parametrize(
    "text",
    [
        r_table(DAILY, index_label=False),
        r_table(DAILY.reset_index().rename(index=lambda k: str(k + 1)), index_label=False),
        r_table(DAILY, index_label="Index"),
        DAILY.reset_index().rename(index=lambda k: str(k + 1)).to_csv(quoting=2),
        DAILY.reset_index().rename(index=lambda k: str(k + 1)).to_csv(sep=";", decimal=","),
        DAILY.to_csv(date_format="X%Y.%m.%d", index_label=""),
    ],
    ids=["write.table", "with row names", "write.zoo", "write.csv", "write.csv2", "made names"],
)
def test_what_r_writes(tmp_path, text):
    assert_prices(read(tmp_path, text), DAILY)


@pytest.mark.parametrize("index", [True, False])
def test_an_array_as_pandas_writes_it(tmp_path, index):
    frame = pd.DataFrame(DAILY.to_numpy())
    market = read(tmp_path, frame.to_csv(index=index))
    assert_prices(market, frame, dated=False)
    assert "no dates" in " ".join(market.notes)


@pytest.mark.parametrize("zones", [("America/New_York", "Europe/Paris"), ("Asia/Tokyo",) * 2])
@pytest.mark.parametrize("expected", [DAILY, MONTHLY], ids=["daily", "monthly"])
def test_midnights_that_were_joined_in_utc(tmp_path, zones, expected):
    if expected is MONTHLY and len(set(zones)) == 1:
        expected = DAILY[::5]  # by itself, only the days of the week can tell
        expected = expected.set_axis(expected.index + pd.Timedelta(days=3))
    parts = [
        expected.iloc[:, 3 * k : 3 * k + 3].tz_localize(z).tz_convert("UTC")
        for k, z in enumerate(zones)
    ]
    assert_prices(read(tmp_path, pd.concat(parts, axis=1, sort=True).to_csv()), expected)


@pytest.mark.parametrize("time", ["23:31:10", "23:00:00"])
@pytest.mark.parametrize("late", [[2], [8, 16], [9, 10, 11]])
def test_a_late_stamp_among_midnights_stays_on_its_day(tmp_path, time, late):
    expected = prices(40, frequency="D")
    times = [time if k in late else "00:00:00" for k in range(40)]
    stamps = [f"{day:%F} {own} UTC" for day, own in zip(expected.index, times, strict=True)]
    assert_prices(read(tmp_path, expected.set_axis(stamps).to_csv()), expected)


def test_closing_times_in_utc_stay_on_their_day(tmp_path):
    assert_prices(read(tmp_path, DAILY.to_csv(date_format="%F 21:00:00+00:00")), DAILY)


@pytest.mark.parametrize("labels", [range(1990, 2020), M[:30].strftime("%Y%m"), D[:30].date])
def test_dates_across_the_top_are_named(tmp_path, labels):
    with pytest.raises(lmps.InputError, match="across the top"):
        read(tmp_path, DAILY[:30].set_axis(labels).T.to_csv(index_label="Name"))


@pytest.mark.parametrize("names", [["AAA"], ["AAA", "BBB", "CCC"]])
def test_a_remark_between_the_rows_starts_no_table(tmp_path, names):
    lines = DAILY[names].to_csv().splitlines()
    lines.insert(50, "Holiday,closed")
    assert_prices(read(tmp_path, "\n".join(lines)), DAILY[names])


def test_dates_that_cannot_be_read_are_not_dropped(tmp_path):
    with pytest.raises(lmps.InputError, match="dates in column 1"):
        read(tmp_path, DAILY.to_csv(date_format="%d янв. %Y", index_label=""))


@pytest.mark.parametrize("mark", ",. ")
def test_dates_in_a_numbers_format_are_no_asset(tmp_path, mark):
    table = crsp()[1]
    table["date"] = [f"{int(day):,}".replace(",", mark) for day in table["date"]]
    with pytest.raises(lmps.InputError, match="dates in column"):
        read(tmp_path, table.to_csv(index=False))


def test_a_short_row_is_read_only_where_its_values_are_in_place(tmp_path):
    lines = DAILY.to_csv().splitlines()
    cells = lines[50].split(",")
    lines[50] = ",".join(cells[:-1])
    assert np.argwhere(read(tmp_path, "\n".join(lines)).returns.isna()).tolist() == [[48, 5]]
    lines[50] = ",".join(cells[:2] + cells[3:])
    for text in ("\n".join(lines), "\n".join(lines).replace(",", " ")):
        with pytest.raises(lmps.InputError, match="Row 51 has fewer cells"):
            read(tmp_path, text)


def test_indtrack6(real_data):
    numbers = np.array((real_data / "indtrack6.txt").read_text().split()[2:], float).reshape(
        458, -1
    )
    market = lmps.read_market(real_data / "indtrack6.txt")
    np.testing.assert_allclose(
        np.c_[market.index, market.returns], (numbers[:, 1:] / numbers[:, :-1] - 1).T
    )
