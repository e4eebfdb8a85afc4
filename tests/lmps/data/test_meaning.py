"""What is ambiguous is refused with the setting that settles it."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lmps
from lmps.data.check import check_source
from tests.markets import prices, returns_of

PRICES = prices()
MONTHLY = prices(frequency="MS")
THOUSANDS = (PRICES.clip(20, 900) * 100).round()
REPEATED = pd.concat([PRICES[:9], PRICES[8:9] + 1, PRICES[9:]])
WITH_ZERO = PRICES.assign(ZERO=[1.0] * 60 + [0.0])


@pytest.mark.parametrize(
    ("text", "setting", "expected"),
    [
        (MONTHLY.to_csv(date_format="%d/%m/%Y"), {"date_order": "dmy"}, MONTHLY),
        (THOUSANDS.map("{:,.0f}".format).to_csv(), {"decimal": "point"}, THOUSANDS),
        ((100 * PRICES.pct_change()).to_csv(), {"kind": "percent_returns"}, PRICES),
        (REPEATED.to_csv(), {"duplicates": "first"}, PRICES),
        (WITH_ZERO.to_csv(), {"exclude": ["zero"]}, PRICES),
        (PRICES.assign(SPX=PRICES.AAA, DAX=1.0).to_csv(), {"index": "SPX"}, PRICES),
    ],
    ids=["date_order", "decimal", "kind", "duplicates", "exclude", "index"],
)
def test_the_message_names_the_setting(tmp_path, text, setting, expected):
    (path := tmp_path / "p.csv").write_text(text)
    with pytest.raises(lmps.InputError, match=f"set {next(iter(setting))} "):
        lmps.read_market(path)
    returns = lmps.read_market(path, **setting).returns
    assert returns.to_numpy() == pytest.approx(returns_of(expected))
    assert list(returns.index) == list(expected.index[1:])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2019-03-01,", "2019-13-01,", "Row 10 has values, but '2019-13-01' is no date"),
        ("2019-01-04,", "yesterday,", "neither a header nor a dated row"),
        ("2019-03-01,", "2019-03-01,1,", "no name|more cells"),
        ("2019-03-01,", "2019-03-01,x", "Row 10 of 'AAA'"),
        ("BBB", "AAA", "2 columns are called 'AAA'"),
    ],
)
def test_damage_is_located(tmp_path, old, new, words):
    (path := tmp_path / "p.csv").write_text(PRICES.to_csv().replace(old, new))
    with pytest.raises(lmps.InputError, match=words):
        lmps.read_market(path)


@pytest.mark.parametrize("name", ["p.csv", "p.mat", "p.xlsx", "p.parquet", "p.gz"])
@pytest.mark.parametrize(
    "content", [b"", b"PK\x03\x04x", b"PAR1x", b"\x1f\x8bx", bytes(range(256))]
)
def test_rubbish_is_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(lmps.InputError, match=name):
        lmps.read_market(tmp_path / name)


def test_gross_returns_are_not_taken_for_prices():
    with pytest.raises(lmps.InputError, match="set kind"):
        lmps.read_market(1 + PRICES.pct_change())


def test_log_returns():
    market = lmps.read_market(np.log(PRICES).diff(), kind="log_returns")
    assert market.values == pytest.approx(returns_of(PRICES))


@pytest.mark.parametrize("name", ["^GSPC", "SX5E Index", "index", "S&P 500"])
def test_an_index_is_never_held_by_accident(name):
    frame = PRICES.rename(columns={"FFF": name})
    market = lmps.read_market(frame)
    assert (market.index_name, name in market.assets) == (name, False)
    assert market.index.to_numpy() == pytest.approx(returns_of(PRICES)[:, -1])
    assert name in lmps.read_market(frame, index="none").assets


def test_without_an_index_the_equal_weight_market_stands_in():
    market = lmps.read_market(PRICES)
    assert market.index.to_numpy() == pytest.approx(returns_of(PRICES).mean(axis=1))
    assert "equal-weight market stands in" in market.notes[-1]


@pytest.mark.parametrize(("frequency", "rule"), [("weekly", "W"), ("monthly", "ME")])
def test_resampling_with_an_index_in_a_second_file(tmp_path, frequency, rule):
    daily = prices(400, frequency="B")
    daily[["FFF"]].to_csv(tmp_path / "index.csv")
    daily.drop(columns="FFF").to_csv(tmp_path / "p.csv")
    settings = {"frequency": frequency, "start": "2019-03-01", "end": "2020-03-31"}
    market = lmps.read_market(tmp_path / "p.csv", index="index.csv", **settings)
    expected = returns_of(daily["2019-03-01":"2020-03-31"].resample(rule).last())
    assert np.c_[market.returns, market.index] == pytest.approx(expected)
    assert market.frequency == frequency
    compounded = lmps.read_market(daily.pct_change(), index="FFF", **settings)
    assert np.c_[compounded.returns, compounded.index][-5:] == pytest.approx(expected[-5:])


def test_an_index_that_does_not_fit_the_dates_is_refused():
    with pytest.raises(lmps.InputError, match="index has a value in only"):
        lmps.read_market(PRICES, index=PRICES.AAA[::4].rename("I"))


def test_check_flags_each_kind_of_flaw_and_nothing_in_clean_data():
    assert check_source(PRICES, {})[1:] == ([], "")
    frame = PRICES.copy()
    frame.iloc[7, 0], frame.iloc[20:35, 1] = -1, 50.0
    frame.iloc[40:, 2] /= 2
    _, findings, refusal = check_source(pd.concat([frame, frame[-1:]]), {})
    found = {(finding.kind, finding.asset) for finding in findings}
    assert found == {
        ("non-positive price", "AAA"),
        ("stale", "BBB"),
        ("likely split", "CCC"),
        ("duplicate date", ""),
    }
    assert "impossible price -1" in refusal


@pytest.mark.slow
def test_files_that_unpack_past_the_limits_are_refused(tmp_path):
    (tmp_path / "p.gz").write_bytes(gzip.compress(b"," * 2**24) * 6)
    with zipfile.ZipFile(tmp_path / "p.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2**27)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(7 * 2**30)
    for name in ("p.gz", "p.xlsx", "far.xlsx", "huge.csv"):
        with pytest.raises(lmps.InputError, match="limit"):
            lmps.read_market(tmp_path / name)


def test_a_damaged_first_row_of_a_long_table_is_not_taken_for_a_title(tmp_path):
    table = PRICES.stack().astype(str).reset_index().set_axis(["date", "ticker", "price"], axis=1)
    table.loc[0, "price"] = "about 20"
    table.to_csv(tmp_path / "p.csv", index=False)
    with pytest.raises(lmps.InputError, match=r"Row 2 .*'about 20'"):
        lmps.read_market(tmp_path / "p.csv")
