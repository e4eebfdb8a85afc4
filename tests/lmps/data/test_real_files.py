"""Real files, each beside a reading that is written for that file alone."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import lmps
from lmps.data.check import check_source


def assert_prices(market, expected):
    expected = expected.sort_index().dropna(how="all")
    returns = (expected / expected.ffill().shift() - 1)[1:]
    assert sorted(market.assets) == sorted(expected)
    np.testing.assert_allclose(market.returns[list(expected)], returns, atol=1e-12)


@pytest.mark.parametrize(
    "name",
    [
        "DowJones.mat",
        "DowJones.xlsx",
        "FF49Industries.mat",
        "FTSE100.mat",
        "NASDAQ100.mat",
        "SP500.mat",
    ],
)
@pytest.mark.slow
def test_bruni(real_data, name):
    market, stored = (
        lmps.read_market(real_data / name),
        loadmat((real_data / name).with_suffix(".mat")),
    )
    np.testing.assert_allclose(market.returns, stored["Assets_Returns"], atol=1e-12)
    np.testing.assert_allclose(market.index, stored["Index_Returns"][:, 0], atol=1e-12)


@pytest.mark.parametrize("name", ["EURSTX_const.csv", "FRAPO_NASDAQ.csv", "EURSTOXX.csv"])
@pytest.mark.slow
def test_wide(real_data, name):
    assert_prices(
        lmps.read_market(real_data / name, index="none"), pd.read_csv(real_data / name, index_col=0)
    )


def test_long(real_data):
    table = pd.read_csv(
        path := real_data / "exports/long_monthly.csv", parse_dates=["date"], date_format="%b %d %Y"
    )
    assert_prices(
        lmps.read_market(path), table.pivot(index="date", columns="symbol", values="price")
    )


def test_yfinance(real_data):
    table = pd.read_csv(
        path := real_data / "exports/yfinance_multi.csv", header=[0, 1], index_col=0
    )
    assert_prices(lmps.read_market(path), table.xs("Adj Close", axis=1, level=1))
    folder = real_data / "exports/yfinance_per_ticker"
    parts = [pd.read_csv(file, header=[0, 1], index_col=0)["Close"] for file in folder.iterdir()]
    assert_prices(lmps.read_market(folder), pd.concat(parts, axis=1))


def test_investing(real_data):
    folder = real_data / "exports/investing"
    parts = {
        f.name[:4]: pd.read_csv(f, index_col=0, parse_dates=True)["Price"] for f in folder.iterdir()
    }
    assert_prices(lmps.read_market(folder), pd.DataFrame(parts))


@pytest.mark.slow
def test_bloomberg(real_data):
    table = pd.read_excel(
        path := real_data / "exports/bloomberg_pairs.xls", header=4, engine="calamine"
    )
    pairs = (table.iloc[:, c : c + 2].dropna() for c in range(0, table.shape[1], 2))
    parts = {
        p.columns[0]: pd.Series(p.iloc[:, 1].to_numpy(float), pd.to_datetime(p.iloc[:, 0]))
        for p in pairs
    }
    assert_prices(lmps.read_market(path, index="none"), pd.DataFrame(parts))
    assert lmps.read_market(path).index_name == "SX5E Index"


def test_check_finds_the_known_flaws(real_data):
    findings = check_source(real_data / "EURSTX_const.csv", {})[1]
    splits = {f.asset for f in findings if f.kind == "likely split"}
    holes = {f.asset for f in findings if f.kind in ("late start", "long gap", "early end")}
    assert {"EI.PA", "FRE.DE", "INGA.AS", "ISP.MI", "ITX.MC", "SAF.PA"} <= splits
    assert {"UL.PA", "UNA.AS", "VOW3.DE"} <= holes
    assert len(splits) < 15
