"""Forecasts and matrices as people save them, and their units."""

import warnings

import numpy as np
import pandas as pd
import pytest

import lmps
from lmps.data.matrices import by_assets
from lmps.data.side_files.by_date import known_on
from lmps.selection.side_data import read_estimates
from lmps.settings.model import ModelSettings
from tests.markets import prices

NAMES = ["AAA", "BRK-B", "MU", "3M", "7203", "NA"]
PRICES = prices(61, NAMES)
MARKET = lmps.read_market(PRICES)
MEANS = pd.Series([0.0021, 0.0034, 0.0012, -0.0008, 0.0027, 0.0015], pd.Index(NAMES, name="Ticker"))
COVARIANCE = MARKET.returns.cov()
LAST_DAY = MARKET.periods[-1]


@pytest.fixture
def read(tmp_path):
    def read(name, given, market=MARKET, notes=None, **file_format):
        if isinstance(given, str):
            (tmp_path / "file.csv").write_text(given)
            given = tmp_path / "file.csv"
        model = ModelSettings(**{name: given, f"{name}_format": file_format})
        found = read_estimates(model, market, [] if notes is None else notes)[name]
        if name != "expected_returns":
            return by_assets(found, market.assets, name)
        found = known_on(found, market.periods[-1]) if isinstance(found, pd.DataFrame) else found
        return [found.get(asset) for asset in market.assets]

    return read


def long(*days, **columns):
    """MEANS are the forecasts of the last day, and twice as much those of the others."""
    parts = {day: MEANS * (1 if day == days[-1] else 2) for day in days}
    return pd.concat(parts, names=["Date"]).rename("Forecast").reset_index().assign(**columns)


HISTORY = long("2019-06-28", "2019-12-31")
WIDE = HISTORY.pivot(index="Date", columns="Ticker", values="Forecast")
FORECASTS = {
    "plain": MEANS.to_csv(),
    "a header that is a ticker": MEANS.rename("Mu").to_csv(),
    "a header that is a number": MEANS.rename("1M").to_csv(),
    "numbered rows and an identifier": long(LAST_DAY, PERMNO=range(90011, 90017)).to_csv(),
    "long": HISTORY.to_csv(index=False),
    "long with split dates": HISTORY.drop(columns="Date")
    .assign(Year=2019, Month=np.repeat([6, 12], 6))
    .to_csv(index=False),
    "wide": WIDE.to_csv(),
    "one row": MEANS.to_frame().T.to_csv(index=False),
    "each on its own date": long(LAST_DAY).assign(Date=PRICES.index[-6:]).to_csv(index=False),
}


@pytest.mark.parametrize("name", FORECASTS)
def test_forecasts_as_they_are_written(read, name):
    assert read("expected_returns", FORECASTS[name]) == pytest.approx(list(MEANS))


@pytest.mark.parametrize("other", ["Return", "Close", "Adj Close", "Price", "Std"])
def test_several_columns_of_numbers_need_value_and_the_note_names_it(read, other):
    text = HISTORY.assign(**{other: np.linspace(0.01, 0.03, 12)}).to_csv(index=False)
    with pytest.raises(lmps.InputError, match=f"'Forecast' or '{other}'; set value in expected"):
        read("expected_returns", text)
    found = read("expected_returns", text, notes=(notes := []), value="forecast")
    assert found == pytest.approx(list(MEANS))
    assert "value in 'Forecast'" in notes[0]


def test_stacked_fields_need_value_too(read):
    text = pd.concat({"Close": 9 + WIDE, "Return": WIDE}, axis=1).to_csv()
    with pytest.raises(lmps.InputError, match="set value in expected_returns_format"):
        read("expected_returns", text)
    assert read("expected_returns", text, value="Return") == pytest.approx(list(MEANS))


def test_forecasts_of_several_models_are_chosen(read):
    both = pd.concat([HISTORY.assign(Model="old", Forecast=0.001), HISTORY.assign(Model="new")])
    with pytest.raises(lmps.InputError, match="'Model=old' or 'Model=new'"):
        read("expected_returns", both)
    assert read("expected_returns", both, where="Model=new") == pytest.approx(list(MEANS))


def test_an_asset_that_a_later_date_lacks_keeps_no_stale_forecast(read):
    assert read("expected_returns", HISTORY[:-1])[-2:] == [MEANS["7203"], None]


@pytest.mark.parametrize(("frequency", "per_year"), [("B", 261), ("W-FRI", 52), ("ME", 12)])
@pytest.mark.parametrize("unit", ["annual_fraction", "annual_percent", "percent"])
def test_another_unit_is_asked_for_and_then_converted(read, frequency, per_year, unit):
    market = lmps.read_market(prices(261, NAMES, frequency=frequency))
    years = per_year if "annual" in unit else 1
    scale = 100 if "percent" in unit else 1
    cases = {
        "expected_returns": (MEANS * 52 / per_year, scale, "9.36% a year"),
        "covariance": (market.returns.cov(), scale**2, "a volatility of"),
    }
    for name, (per_period, factor, words) in cases.items():
        text = (per_period * years * factor).to_csv()
        with pytest.raises(lmps.InputError, match=f"{words}.* as {unit}.*set unit in {name}_f"):
            read(name, text, market)
        found = read(name, text, market, notes := [], unit=unit)
        np.testing.assert_allclose(found, per_period)
        assert words in notes[0]
        np.testing.assert_allclose(read(name, per_period.to_csv(), market), per_period)


@pytest.mark.parametrize(
    ("frequency", "annual", "understood"), [("QE", 0.04, "16.00%"), ("ME", 0.01, "12.00%")]
)
def test_forecasts_that_may_be_annual_get_a_warning(read, frequency, annual, understood):
    market = lmps.read_market(prices(61, NAMES, frequency=frequency) ** 3)
    text = pd.Series(annual, MEANS.index, name="Forecast").to_csv()
    with pytest.warns(UserWarning, match=f"{understood} a year as fraction.* set unit"):
        assert read("expected_returns", text, market) == [annual] * 6
    with warnings.catch_warnings(action="error"):
        assert read("expected_returns", text, market, unit="fraction") == [annual] * 6


def test_a_covariance_that_may_be_annual_gets_a_warning(read):
    market = lmps.read_market(prices(61, NAMES, frequency="QE"))
    with pytest.warns(UserWarning, match="a volatility of .* as annual_fraction"):
        read("covariance", (3.5 * market.returns.cov()).to_csv(), market)


PAIRS = COVARIANCE.rename_axis(index="One", columns="Other").stack().rename("Covariance")


@pytest.mark.parametrize(
    "text",
    [
        PAIRS.to_csv(),
        PAIRS[np.tri(6, dtype=bool).ravel()]
        .reset_index()
        .assign(Date=LAST_DAY)
        .to_csv(index=False),
        COVARIANCE.assign(Kind="COV").to_csv() + ",1,1,1,1,1,1,MEAN\n,60,60,60,60,60,60,N\n",
    ],
    ids=["pairs", "half of the pairs", "statistics below"],
)
def test_matrices_as_risk_models_and_sas_write_them(read, text):
    np.testing.assert_allclose(read("covariance", text), COVARIANCE)


def test_pairs_are_found_where_a_sample_of_rows_misses_assets(read):
    market = lmps.read_market(prices(30, [f"T{k}" for k in range(120)]))
    matrix = market.returns.cov()
    np.testing.assert_allclose(read("covariance", matrix.stack().to_csv(), market), matrix)


def test_pairs_are_chosen_by_their_headers(read):
    dated = pd.concat({"2019-12-31": 2 * PAIRS, LAST_DAY: PAIRS}, names=["Date"])
    text = dated.to_frame().assign(Correlation=0.5).to_csv()
    with pytest.raises(lmps.InputError, match="'Covariance' or 'Correlation'; set value"):
        read("covariance", text)
    with pytest.raises(lmps.InputError, match="set where in covariance_format"):
        read("covariance", text, value="Covariance")
    found = read("covariance", text, value="Covariance", where=f"Date={LAST_DAY}")
    np.testing.assert_allclose(found, COVARIANCE)


def test_a_header_that_speaks_of_years_is_not_overruled_by_small_numbers(read):
    text = MEANS.rename("alpha_annualised").to_csv()
    with pytest.raises(lmps.InputError, match="set unit"):
        read("expected_returns", text)
    assert read("expected_returns", text, unit="fraction") == pytest.approx(list(MEANS))


@pytest.mark.parametrize("unit", ["annual_percent", "annual_fraction"])
def test_percent_signs_are_applied_once(read, unit):
    text = (5200 * MEANS).map("{:.4f}%".format).to_csv()
    assert read("expected_returns", text, unit=unit) == pytest.approx(list(MEANS))


def test_a_programs_numbers_get_a_warning_in_place_of_a_refusal(read):
    annual = dict(52 * MEANS)
    with pytest.warns(UserWarning, match="set unit in expected_returns_format"):
        assert read("expected_returns", annual) == list(annual.values())
    assert read("expected_returns", annual, unit="annual_fraction") == pytest.approx(list(MEANS))
    with pytest.raises(lmps.InputError, match="must give fractions per period"):
        read("covariance", lambda returns: 52 * returns.cov(), unit="annual_fraction")


def test_a_unit_is_judged_on_the_markets_own_dates(read):
    earlier = pd.DataFrame(0.2, pd.date_range("2010", periods=50, freq="ME"), WIDE.columns)
    text = pd.concat([earlier, WIDE.set_axis(pd.to_datetime(["2018-12-31", LAST_DAY]))]).to_csv()
    assert read("expected_returns", text) == pytest.approx(list(MEANS))


LOWER = np.tri(6, dtype=bool)
MATRICES = {
    "blank lines and a footer": COVARIANCE.to_csv() + "\n\nSource: our model\n",
    "titles": "Covariance,weekly\nAs of,2020-02-28\n" + COVARIANCE.to_csv(),
    "row numbers": COVARIANCE.rename_axis("ticker").reset_index().to_csv(),
    "no row names": COVARIANCE.to_csv(index=False),
    "row names last": COVARIANCE.assign(Name=NAMES).to_csv(index=False),
    "R": COVARIANCE.to_csv(sep=" ", index_label=False),
    "other spellings": COVARIANCE.to_csv().lower().replace("brk-b", "BRK.B"),
    "lower half": COVARIANCE.where(LOWER).to_csv(),
    "upper half": COVARIANCE.where(LOWER.T).to_csv(),
    "another order": COVARIANCE.iloc[::-1, [2, 0, 1, 5, 4, 3]].to_csv(sep=";", decimal=","),
    "further assets and text": COVARIANCE.assign(ZZZ=0.5, Sector="Oil").to_csv(),
}


@pytest.mark.parametrize("setting", ["covariance", "distance"])
@pytest.mark.parametrize("name", MATRICES)
def test_matrices_as_they_are_written(read, name, setting):
    np.testing.assert_allclose(read(setting, MATRICES[name]), COVARIANCE)


def test_a_table_in_python_is_matched_as_a_file_is(read):
    half = COVARIANCE.where(LOWER).rename(columns=str.lower).reset_index(drop=True)
    np.testing.assert_allclose(read("covariance", half), COVARIANCE)


def test_a_matrix_may_use_any_identifier_of_the_prices(read):
    table = PRICES.rename_axis(columns="Ticker").stack().rename("Close").reset_index()
    numbers = dict(zip(NAMES, range(90011, 90017), strict=True))
    market = lmps.read_market(table.assign(PERMNO=table["Ticker"].map(numbers)))
    matrix = COVARIANCE.rename(index=numbers, columns=numbers)
    for given in (matrix, "Our estimate\n" + matrix.to_csv()):
        np.testing.assert_allclose(read("covariance", given, market), COVARIANCE)


def test_one_of_several_matrices_is_chosen(read):
    dated = pd.concat({"2019-12-31": 2 * COVARIANCE, LAST_DAY: COVARIANCE}, names=["Date"])
    stacked = f"Correlation\n{MARKET.returns.corr().to_csv()}\nCovariance\n{COVARIANCE.to_csv()}"
    for text, key, value in (
        (dated.to_csv(), "where", f"Date={LAST_DAY}"),
        (stacked, "header_row", 11),
    ):
        with pytest.raises(lmps.InputError, match=f"set {key} in covariance_format"):
            read("covariance", text)
        np.testing.assert_allclose(read("covariance", text, **{key: value}), COVARIANCE)


@pytest.mark.parametrize("name", ["expected_returns", "covariance"])
@pytest.mark.parametrize("text", ["", "\n,\n", "Ticker,AAA\n", "AAA\n"])
def test_a_file_without_numbers_is_refused(read, name, text):
    with pytest.raises(lmps.InputError, match=r"file\.csv"):
        read(name, text)


def test_correlations_are_no_covariance(read):
    with pytest.raises(lmps.InputError, match="diagonal is all 1"):
        read("covariance", MARKET.returns.corr().round(6).to_csv())


@pytest.mark.parametrize("kind", ["auto", "returns", "prices"])
@pytest.mark.parametrize("name", MATRICES)
def test_a_matrix_is_not_taken_for_market_data(tmp_path, name, kind):
    (path := tmp_path / "matrix.csv").write_text(MATRICES[name])
    with pytest.raises(lmps.InputError, match=r"It is a matrix.*--covariance"):
        lmps.read_market(path, kind=kind)
