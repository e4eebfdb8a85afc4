"""A setting that has no effect beside the others gets a warning."""

import warnings

import numpy as np
import pytest

import lmps
from tests.markets import prices
from tests.sweep.draws import OwnCVaR

PRICES = prices()
RETURNS = PRICES.pct_change()[1:]
CASES = [
    ({"turnover_limit": 0.0}, "turnover_limit has no effect"),
    ({"relax_turnover": True}, "relax_turnover has no effect"),
    ({"risk": lmps.CVaR(), "beta": 0.4}, "beta is 0.4, but the risk measure has its own, 0.05"),
    ({"risk": "mad", "beta": 0.4}, "beta has no effect on the risk mad"),
    ({"groups": {"AAA": "x"}}, "groups has no effect"),
    ({"risk": OwnCVaR(0.1, True), "threads": 2}, "threads has no effect"),
    ({"formulation": "heuristic", "threads": 2}, "threads has no effect"),
    ({"formulation": "heuristic", "scip": {"limits/nodes": 5}}, "scip has no effect"),
]


@pytest.mark.parametrize(("settings", "words"), CASES)
def test_in_the_functions_and_the_estimator(settings, words):
    with pytest.warns(UserWarning, match=words):
        lmps.select(PRICES, 3, **settings)
    with pytest.warns(UserWarning, match=words):
        lmps.UnifiedPortfolio(3, **settings).fit(RETURNS)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lmps.UnifiedPortfolio(3, 0.9, risk_cap=1.0).fit(RETURNS), "gamma has no effect"),
        (lambda: lmps.frontier(PRICES, 2, tolerance=0.01), "proven to a tolerance of 1e-06"),
        (lambda: lmps.Problem(RETURNS, 1 - np.eye(6), None, min_weight=0.1), "min_weight has no"),
        (lambda: lmps.read_market(PRICES, sheet="Prices"), "sheet has no effect"),
        (lambda: lmps.read_market(PRICES, encoding="cp1250"), "encoding has no effect"),
        (lambda: lmps.read_market(RETURNS.to_numpy(), date_order="dmy"), "date_order has no"),
        (
            lambda: lmps.run_backtest(PRICES, 3, in_sample=50, holding=10, turnover_limit=0),
            "turnover",
        ),
    ],
)
def test_elsewhere(call, words):
    with pytest.warns(UserWarning, match=words):
        call()


def test_settings_that_take_effect_get_no_warning():
    with warnings.catch_warnings(action="error", category=UserWarning):
        lmps.select(PRICES, 3, risk=lmps.CVaR(0.1), beta=0.1)
        lmps.UnifiedPortfolio(3, risk=lmps.CVaR(0.1), risk_cap=1.0).fit(RETURNS)
        lmps.run_backtest(
            PRICES, 3, in_sample=40, holding=10, turnover_limit=1, risk="mad", beta=0.2
        )
