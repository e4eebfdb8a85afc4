"""Mandates as users state them. The sweep holds the solver itself against enumeration."""

from itertools import combinations
from math import inf

import cvxpy
import numpy as np
import pandas as pd
import pytest
from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk
from skfolio.utils.equations import equations_to_matrix

import lmps
from lmps.selection.constraints import parse_constraint
from tests.markets import prices

NAMES = ["AAPL", "BRK-B", "XOM", "CVX", "JPM", "BAC", "KO", "PEP", "7203", "NEE"]
SECTORS = ["Tech", "Financials", "Energy", "Energy", "Financials", "Financials"]
GROUPS = dict(zip(NAMES, [*SECTORS, *["Consumer Staples"] * 2, "Tech", "Utilities"], strict=True))
PRICES = prices(121, NAMES, seed=3)
RETURNS = PRICES.pct_change()[1:]
KNOWN = {*NAMES, *GROUPS.values()}
HELD = {"AAPL": 0.4, "XOM": 0.3, "KO": 0.2, "NEE": 0.1}


@pytest.mark.parametrize(
    "text",
    [
        "Energy <= 0.25",
        "2*AAPL + Energy >= Financials",
        "Tech * 0.5 - KO + 0.1 <= 3 * Utilities - 0.2",
        "Consumer Staples == 1e-1",
        "-XOM >= -0.4",
    ],
)
def test_constraints_mean_what_they_mean_to_skfolio(text):
    ((factors, least, most),) = parse_constraint(text, KNOWN)
    row = np.array([factors.get(name, 0) + factors.get(GROUPS[name], 0) for name in NAMES])
    equal, value, under, bound = equations_to_matrix([NAMES, list(GROUPS.values())], [text])
    sign = -1 if most == inf else 1
    assert sign * row == pytest.approx(np.r_[equal, under][0])
    assert sign * (least if most == inf else most) == pytest.approx(np.r_[value, bound][0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Tech >= 0.60", ({"Tech": 1}, 0.6, inf)),
        ("Tech <= 25%", ({"Tech": 1}, -inf, 0.25)),
        ("Tech <= 1", ({"Tech": 1}, -inf, 1)),
        ("45*Tech <= 0.60", ({"Tech": 45}, -inf, 0.6)),
        ("45 <= 0.60", ({"45": 1}, -inf, 0.6)),
        ("Tech + '45' <= 0.60", ({"Tech": 1, "45": 1}, -inf, 0.6)),
    ],
)
def test_a_number_is_a_number_even_if_a_group_is_called_so(text, expected):
    names = {"Tech", "0.60", "25%", "1", "45"}
    assert parse_constraint(text, names) == [expected]
    with pytest.raises(lmps.InputError, match="45 is a number and a name"):
        parse_constraint("Tech + 45 <= 0.6", names)


def test_names_with_hyphens_or_digits_and_two_sides():
    assert parse_constraint("BRK-B-KO+2*7203≤25%", KNOWN) == [
        ({"BRK-B": 1, "KO": -1, "7203": 2}, -inf, 0.25)
    ]
    assert [c[1:] for c in parse_constraint("0.1 <= '7203' <= 0.3", KNOWN)] == [
        (-inf, -0.1),
        (-inf, 0.3),
    ]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"linear_constraints": "Enrgy <= 0.2"}, "Did you mean 'Energy'"),
        ({"linear_constraints": "Energy < 0.2"}, "The relations are"),
        ({"linear_constraints": "Energy <= 0,2"}, "decimal point"),
        ({"linear_constraints": "2 KO <= 0.2"}, r"Write 2\*KO"),
        ({"linear_constraints": "KO * PEP <= 0.2"}, "not linear"),
        ({"linear_constraints": "KO + <= 0.2"}, "is missing"),
        ({"linear_constraints": "KO"}, "needs one of"),
        ({"linear_constraints": "__import__('os').getpid() <= 1"}, "no asset or group"),
        ({"group_cardinalities": {"Utilites": 1}}, "Did you mean 'Utilities'"),
        ({"group_cardinalities": {"Tech": [2, 1]}}, r"\[least, most\]"),
        ({"groups": {"APPL": "Tech"}}, "Did you mean 'AAPL'"),
        ({"previous_weights": {"APPL": 1}}, "Did you mean 'AAPL'"),
        ({"previous_weights": {"AAPL": 60, "KO": 40}}, "as a fraction"),
        ({"turnover_limit": 30}, "from 0 to 1"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(settings, words):
    with pytest.raises(lmps.InputError, match=words):
        lmps.select(PRICES, 4, **{"groups": GROUPS} | settings)


@pytest.mark.parametrize("formulation", ["cuts", "paper", "heuristic"])
@pytest.mark.slow
def test_it_agrees_with_skfolio_where_the_models_coincide(formulation):
    shared = {"groups": GROUPS, "linear_constraints": ["Energy <= 0.2", "Tech >= 0.5 * Financials"]}
    shared["group_cardinalities"] = {"Financials": 1}
    before, index = np.array([HELD.get(name, 0.0) for name in NAMES]), RETURNS.mean(axis=1)
    theirs = MeanRisk(
        risk_measure=RiskMeasure.CVAR,
        cardinality=4,
        add_constraints=lambda x: cvxpy.sum(cvxpy.pos(x - before)) <= 0.45,
        solver="SCIP",
        **shared | {"groups": {name: [label] for name, label in GROUPS.items()}},
    ).fit(RETURNS.sub(index, axis=0))
    own = {"min_weight": 0, "return_floor": None, "formulation": formulation, "relative": True}
    ours = lmps.UnifiedPortfolio(4, 0, previous_weights=HELD, turnover_limit=0.45, **own, **shared)
    assert ours.fit(RETURNS, index).weights_ == pytest.approx(theirs.weights_, abs=1e-4)


@pytest.mark.slow
def test_a_conflict_is_a_smallest_one():
    texts = [f"{label} <= 0.15" for label in sorted(set(GROUPS.values()))]
    texts = ["KO >= 0.3", *texts, "AAPL <= 0.9"]

    def reason(kept):
        try:
            lmps.select(PRICES, 6, groups=GROUPS, linear_constraints=kept, return_floor=None)
        except lmps.InfeasibleError as error:
            return str(error)
        return None

    named = [text for text in texts if repr(text) in reason(texts)]
    assert named == ["KO >= 0.3", "Consumer Staples <= 0.15"]
    assert not any(reason(list(one)) for one in combinations(named, 1))
    with pytest.raises(lmps.InfeasibleError, match=r"'XOM <= 0' together with turnover_limit 0.2"):
        lmps.select(
            PRICES, 4, linear_constraints="XOM <= 0", previous_weights=HELD, turnover_limit=0.2
        )


def test_trades_and_whole_shares():
    portfolio = lmps.select(PRICES, 4, previous_weights=HELD, turnover_limit=0.35)
    after = pd.Series(HELD).add(portfolio.trades, fill_value=0)
    assert after[after > 1e-12].to_dict() == pytest.approx(portfolio.weights.to_dict())
    assert portfolio.trades.clip(lower=0).sum() <= 0.35 + 1e-8
    table, cash = portfolio.shares(50_000, PRICES.iloc[-1])
    assert cash >= 0
    assert table["value"].sum() + cash == pytest.approx(50_000)
    assert ((table["value"] - 50_000 * portfolio.weights).abs() < table["price"]).all()


def test_skfolios_walk_forward_passes_the_weights_on():
    model = lmps.UnifiedPortfolio(4, 0.5, turnover_limit=0.1, return_floor=None)
    folds = cross_val_predict(model, RETURNS, cv=WalkForward(train_size=30, test_size=30))
    bought = np.diff([fold.weights for fold in folds], axis=0).clip(min=0).sum(axis=1)
    assert 0.05 < bought.max() <= 0.1 + 1e-8
