"""A user's own benchmarks in `run_backtest`."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from skfolio.optimization import BenchmarkTracker, InverseVolatility, MeanRisk
from skfolio.pre_selection import SelectKExtremes
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import lmps
from tests.markets import prices

MARKET = lmps.read_market(prices())
SIZES = {"in_sample": 30, "holding": 10}


def inverse_volatility(returns):
    return (1 / returns.std()) / (1 / returns.std()).sum()


def backtest(benchmarks, **settings):
    return lmps.run_backtest(MARKET, 3, benchmarks=benchmarks, **SIZES, **settings)


def test_a_function_an_estimator_and_a_file_agree_with_the_arithmetic(tmp_path):
    (tmp_path / "own.py").write_text(
        "def from_file(r):\n    return [*(w := 1 / r.std()) / w.sum()]"
    )
    returns = backtest(
        [inverse_volatility, InverseVolatility(), f"{tmp_path}/own.py:from_file"]
    ).returns
    wanted = np.concatenate(
        [
            MARKET.values[k + 30 : k + 40] @ inverse_volatility(MARKET.returns[k : k + 30])
            for k in (0, 10, 20)
        ]
    )
    for name in ("inverse_volatility", "InverseVolatility", "from_file"):
        assert returns[name].to_numpy() == pytest.approx(wanted)


def test_a_pipeline_holds_only_what_it_selects():
    pipeline = make_pipeline(SelectKExtremes(k=1), InverseVolatility())
    returns = backtest({"best one": pipeline}).returns["best one"]
    assert (MARKET.returns[30:40].sub(returns[:10], axis=0).abs().max() < 1e-15).sum() == 1


def one_asset():
    return make_pipeline(SelectKExtremes(k=1), InverseVolatility())


@pytest.mark.parametrize(
    "nested",
    [
        make_pipeline(one_asset()),
        make_pipeline(SelectKExtremes(k=4), one_asset()),
        make_pipeline(make_pipeline(SelectKExtremes(k=1)), "passthrough", InverseVolatility()),
        GridSearchCV(one_asset(), {"selectkextremes__k": [1]}, cv=2),
        make_pipeline(SelectKExtremes(k=4), GridSearchCV(one_asset(), {}, cv=2)),
    ],
)
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_searches_and_nested_pipelines_give_their_weights(nested, output):
    with sklearn.config_context(transform_output=output):
        returns = backtest({"plain": one_asset(), "nested": nested}).returns
    assert list(returns["nested"]) == list(returns["plain"])


class Regression:
    def fit(self, returns, y=None):
        self.weights_ = np.linalg.lstsq(returns, y)[0].round(9)


@pytest.mark.parametrize(
    "estimator",
    [
        Regression,
        BenchmarkTracker(),
        MeanRisk(max_tracking_error=1e-5, fallback=InverseVolatility()),
        GridSearchCV(make_pipeline(BenchmarkTracker()), {}, cv=2),
    ],
)
def test_an_estimator_that_needs_the_index_gets_it(estimator):
    index = (MARKET.returns @ [0.4, 0.2, 0.1, 0.1, 0.1, 0.1]).rename("Index")
    market = lmps.read_market(MARKET.returns, index=index, kind="returns")
    returns = lmps.run_backtest(market, 3, 0, benchmarks={"own": estimator}, **SIZES).returns
    assert list(returns["own"]) == pytest.approx(list(returns["index"]), abs=1e-4)


def test_it_sees_only_its_window_and_cannot_spoil_it():
    seen = []

    def spoiler(returns):
        seen.append(returns.copy())
        values = returns.to_numpy()
        assert (values if values.base is None else values.base).size == returns.size
        returns.iloc[:] = 0.0
        return {"BBB": 1.0}

    found = backtest([spoiler, inverse_volatility], excluded=["AAA"])
    for k, returns in enumerate(seen):
        wanted = MARKET.returns[10 * k : 10 * k + 30].drop(columns="AAA")
        pd.testing.assert_frame_equal(returns, wanted, check_names=False, check_freq=False)
    assert found.measures["complete"].all()


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ([0.5, 0.5], "must give 6 weights"),
        (None, "must give 6 weights"),
        ({"AAA": 60, "BBB": 40}, "sum to 100"),
        ({"AAA": 1.5, "BBB": -0.5}, "none may be negative"),
        ({"AAA": np.nan}, "missing or infinite"),
        ({"ZZZ": 1.0}, "holds 'ZZZ'"),
    ],
)
def test_bad_weights_fail_that_benchmark_alone(answer, complaint):
    with pytest.warns(UserWarning, match="bad failed"):
        found = backtest({"bad": lambda _: answer, "good": "equal_weight"})
    assert dict(found.measures["windows"]) == {"strategy": 3, "bad": 0, "good": 3, "index": 3}
    assert any(complaint in note for note in found.notes)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ([lambda r: 0, lambda r: 1], "Two benchmarks are called lambda"),
        ({"index": inverse_volatility}, "as one of the models is"),
        ({"<b>": inverse_volatility}, "use up to 60 letters"),
        (["hpr"], "Did you mean 'hrp'"),
        ([3], "no function of the returns"),
    ],
)
def test_a_wrong_benchmark_is_refused(given, complaint):
    with pytest.raises(lmps.InputError, match=complaint):
        backtest(given)
