"""What the estimator hands to skfolio, and what it keeps from one fit to the next."""

import pandas as pd
import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import EqualWeighted

import lmps
from tests.markets import prices

RETURNS = prices(81).pct_change().dropna()
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_predictions_and_scores_have_the_risk_free_rate():
    model = lmps.UnifiedPortfolio(p=3, risk_free=0.002).fit(RETURNS)
    earned = RETURNS @ model.weights_
    assert model.predict(RETURNS).risk_free_rate == 0.002
    assert model.score(RETURNS) == pytest.approx((earned.mean() - 0.002) / earned.std())
    assert cross_val_predict(model, RETURNS, cv=WalkForward(20, 40)).risk_free_rate == 0.002


def test_a_rate_in_another_unit_is_passed_on_per_period():
    model = lmps.UnifiedPortfolio(p=3, risk_free=5.2, risk_free_format={"unit": "annual_percent"})
    assert model.fit(RETURNS).predict(RETURNS).risk_free_rate == pytest.approx(1e-3, rel=0.01)


def test_a_series_of_rates_is_taken_on_the_predicted_dates():
    rates = pd.Series([1e-4] * 40 + [9e-4] * 40, RETURNS.index, name="RF")
    model = lmps.UnifiedPortfolio(p=3, risk_free=rates, risk_free_format={"unit": "fraction"})
    model.fit(RETURNS[:40])
    assert model.predict(RETURNS[40:]).risk_free_rate == pytest.approx(9e-4)
    assert model.predict(RETURNS[40:].reset_index(drop=True)).risk_free_rate == pytest.approx(1e-4)


def test_the_users_own_rate_for_predictions_wins():
    model = lmps.UnifiedPortfolio(p=3, risk_free=0.002, portfolio_params={"risk_free_rate": 0.0})
    assert model.fit(RETURNS).predict(RETURNS).risk_free_rate == 0.0


def test_a_fit_that_falls_back_keeps_nothing_of_the_one_before():
    model = lmps.UnifiedPortfolio(p=3, risk_free=0.002, fallback=EqualWeighted()).fit(RETURNS)
    assert len(model.portfolio_.weights) == 3
    model.set_params(return_floor=0.05).fit(RETURNS)
    assert model.weights_ == pytest.approx([1 / 6] * 6)
    assert not hasattr(model, "portfolio_") and not hasattr(model, "labels_")
    assert model.predict(RETURNS).risk_free_rate == 0.002
