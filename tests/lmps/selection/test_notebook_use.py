"""The estimator in a pipeline, reading settings beside a path, and what a notebook shows."""

import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.pre_selection import SelectKExtremes
from sklearn import config_context
from sklearn.pipeline import make_pipeline

import lmps
from tests.markets import prices

NAMES = ["AAA", "BBB", "BRK-B", "DDD", "EEE", "FFF", "GGG", "HHH"]
RETURNS = prices(121, NAMES).pct_change().dropna()
GROUPS = {name: "Odd" if k % 2 else "Even" for k, name in enumerate(NAMES)}


@pytest.mark.parametrize(
    ("named", "without"),
    [
        ({"max_weight": {"AAA": 0.1, "DDD": 0.2}}, {"max_weight": {"DDD": 0.2}}),
        ({"excluded": ["AAA", "DDD"]}, {"excluded": ["DDD"]}),
        (
            {"linear_constraints": ["AAA + BRK-B + DDD >= 0.6"]},
            {"linear_constraints": ["DDD >= 0.6"]},
        ),
        (
            {"groups": {"AAA": "A", "DDD": "D"}, "linear_constraints": ["A + D >= 0.6"]},
            {"linear_constraints": ["DDD >= 0.6"]},
        ),
        (
            {"previous_weights": {"AAA": 1.0}, "turnover_limit": 1.0},
            {},
        ),
    ],
)
def test_an_asset_that_is_gone_counts_as_not_held(named, without):
    left = RETURNS.drop(columns=["AAA", "BRK-B"])
    with pytest.warns(UserWarning, match="X has no (AAA|BRK-B)"):
        found = lmps.UnifiedPortfolio(3, return_floor="none", **named).fit(left)
    wanted = lmps.UnifiedPortfolio(3, return_floor="none", **without).fit(left)
    assert found.weights_ == pytest.approx(wanted.weights_, abs=1e-7)


def test_a_required_asset_that_is_gone_is_an_error():
    gone = pytest.warns(UserWarning, match="X has no AAA")
    with gone, pytest.raises(lmps.InputError, match="required asset AAA is not in this window"):
        lmps.UnifiedPortfolio(3, required=["AAA"]).fit(RETURNS.drop(columns="AAA"))


def test_without_column_names_a_named_asset_is_still_refused():
    with pytest.raises(lmps.InputError, match="no asset 'AAA'"):
        lmps.UnifiedPortfolio(3, max_weight={"AAA": 0.1}).fit(RETURNS.to_numpy())


def test_pre_selection_and_walk_forward():
    model = lmps.UnifiedPortfolio(
        3,
        groups=GROUPS,
        linear_constraints=["Odd <= 0.7", "AAA + HHH <= 0.5"],
        max_weight=dict.fromkeys(NAMES, 0.6),
        turnover_limit=0.95,
        return_floor="none",
    )
    pipeline, splits = make_pipeline(SelectKExtremes(k=5), model), WalkForward(20, 60)
    with config_context(transform_output="pandas"), pytest.warns(UserWarning, match="X has no"):
        predicted = cross_val_predict(pipeline, RETURNS, cv=splits)
    assert len(predicted.portfolios) == 3
    for weights in (one.weights_dict for one in predicted.portfolios):
        assert sum(x for name, x in weights.items() if GROUPS[name] == "Odd") <= 0.7 + 1e-8
        assert max(weights.values()) <= 0.6 + 1e-8


@pytest.mark.parametrize(
    "call",
    [
        lambda data, **s: lmps.select(data, 3, **s).risk,
        lambda data, **s: lmps.chain(data, 3, [0.5], **s)[-1].risk,
        lambda data, **s: lmps.frontier(data, 3, **s)[0].risk,
        lambda data, **s: lmps.run_backtest(data, 3, in_sample=20, holding=5, **s).returns.shape,
    ],
)
def test_reading_settings_go_with_a_path(call, tmp_path):
    prices(200, NAMES, frequency="B").to_csv(path := tmp_path / "daily.csv")
    reading = {"frequency": "weekly", "exclude": ["AAA"]}
    assert call(path, **reading) == call(lmps.read_market(path, **reading)) != call(path)
    with pytest.raises(lmps.InputError, match="Give it to read_market"):
        call(lmps.read_market(path), **reading)


def test_a_portfolio_shows_its_weights_and_keeps_names_as_text():
    shown = lmps.select(prices(names=["<b>", "B", "C"]), 3)._repr_html_()
    assert "&lt;b&gt;" in shown
    assert "<b>" not in shown
    assert "Optimal, with a gap of" in shown
