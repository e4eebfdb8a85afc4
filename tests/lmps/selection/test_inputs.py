"""Python takes what people hold, and raises InputError for the rest."""

import warnings

import numpy as np
import pandas as pd
import polars
import pytest
from skfolio.optimization import MeanRisk
from sklearn.utils.estimator_checks import check_estimator

import lmps
from tests.markets import prices

PRICES = prices()
RETURNS = PRICES.pct_change()[1:]
NUMBERS = [90011, 90027, 90034, 90048, 90052, 90069]


@pytest.mark.parametrize(
    ("data", "names"),
    [
        (RETURNS.to_numpy(), [f"S{j}" for j in range(1, 7)]),
        (polars.from_pandas(PRICES.reset_index()), PRICES),
        (PRICES.stack(), PRICES),
        (PRICES.set_axis(NUMBERS, axis=1), NUMBERS),
        (PRICES.set_axis(range(101, 107), axis=1), range(101, 107)),
    ],
    ids=["numpy", "polars", "stacked", "integers", "range"],
)
def test_tables(data, names):
    expected = lmps.select(PRICES, 3, required="CCC").weights
    found = lmps.select(data, 3.0, required=list(names)[2], in_sample=60.0).weights
    renamed = expected.rename(dict(zip(PRICES, map(str, names), strict=True)))
    pd.testing.assert_series_equal(found, renamed)


@pytest.mark.parametrize(
    "arguments",
    [
        {"data": [[1.0, 2.0]]},
        {"data": None},
        {"data": np.ones((3, 3, 3))},
        {"data": polars.from_pandas(PRICES).lazy()},
        {"p": "3"},
        {"p": 2.5},
        {"gamma": [0.2, 0.5]},
        {"in_sample": 52.5},
        {"max_weight": {"AAA": (0, 0.4)}},
        {"max_weight": [0.5] * 6},
        {"risk": ["cvar"]},
        {"beta": "0.05"},
        {"return_floor": [0]},
        {"decay": "fast"},
        {"distance": object()},
        {"probabilities": "equal"},
        {"risk_cap": "low"},
        {"required": object()},
        {"time_limit": None},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_anything_else_is_an_input_error(arguments):
    with pytest.raises(lmps.InputError):
        lmps.select(**{"data": PRICES, "p": 3} | arguments)


def test_a_chain_takes_one_gamma():
    assert [one.gamma for one in lmps.chain(PRICES, 3, 0.5)] == [None, None, 0.5]


def test_the_estimator_keeps_integer_labels_and_takes_y_as_returns():
    steady = np.linspace(0.001, 0.0011, len(RETURNS))  # the reader would take these for prices
    model = lmps.UnifiedPortfolio(p=3, required=[90034]).fit(
        RETURNS.set_axis(NUMBERS, axis=1), steady
    )
    expected = lmps.select(RETURNS, 3, required="CCC", return_floor=steady.mean())
    assert "90034" in model.portfolio_.weights
    assert model.portfolio_.risk == pytest.approx(expected.risk)


@pytest.mark.parametrize(
    ("x", "y", "words"),
    [
        (PRICES, None, "X holds prices"),
        (PRICES[:8], None, "X holds prices"),
        (PRICES / PRICES.iloc[0] / 50, None, "X holds prices"),
        (RETURNS.assign(Level=PRICES.AAA), None, "X holds prices"),
        (1 + RETURNS, None, "one plus"),
        (RETURNS, PRICES.AAA[1:], "y holds prices"),
        (RETURNS, np.zeros(5), "one for each row"),
        (RETURNS.reset_index(), None, "without a date column"),
    ],
)
def test_the_estimator_refuses_what_is_no_returns(x, y, words):
    with pytest.raises(lmps.InputError, match=words):
        lmps.UnifiedPortfolio(p=3).fit(x, y)


def test_the_estimator_says_when_it_takes_returns_as_percent():
    expected = lmps.UnifiedPortfolio(p=3, return_floor=0.002).fit(RETURNS).weights_
    with pytest.warns(UserWarning, match="taken as percent"):
        found = lmps.UnifiedPortfolio(p=3, return_floor=0.2).fit(100 * RETURNS).weights_
    assert found == pytest.approx(expected)


@pytest.mark.slow
def test_the_estimator_passes_every_check_that_skfolios_passes():
    def failed(estimator):
        with warnings.catch_warnings(action="ignore"):
            results = check_estimator(estimator, on_fail=None)
        return {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}

    excused = failed(MeanRisk())
    assert {k: v for k, v in failed(lmps.UnifiedPortfolio()).items() if k not in excused} == {}
