import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import lmps
from lmps.selection.instance import build_instance
from tests.enumeration import portfolios
from tests.markets import prices, returns_of

PRICES = prices(names="ABCDEFGHI", seed=5)


def problem_of(**settings):
    return build_instance(PRICES, 3, None, settings).base


def test_a_chain_follows_the_papers_budgets():
    listed = portfolios(problem_of())
    least, loosest = min(e[2] for e in listed), max(listed, key=lambda e: e[1])[2]
    median, safest, *unified = lmps.chain(PRICES, 3, [0.3, 1, 0])
    assert (median.objective, safest.f_p) == pytest.approx((least, loosest))
    assert [one.gamma for one in unified] == [1, 0.3, 0]
    for one in unified:
        budget = one.gamma * least + (1 - one.gamma) * loosest
        assert one.f_limit == (pytest.approx(budget) if one.gamma else None)
        assert one.objective == pytest.approx(max(e[1] for e in listed if e[2] <= budget + 1e-9))
        assert set(one.clusters) == set(one.weights.index)
        assert one.anchors_proven


@pytest.mark.parametrize("risk", ["cvar", "mad", "minimax"])
def test_the_frontier_is_every_non_dominated_portfolio(risk):
    listed = [(-safety, cost) for _, safety, cost in portfolios(problem_of(risk=risk))]
    best = []
    for value, cost in sorted(listed, key=lambda pair: (round(pair[1], 9), pair[0])):
        if not best or value < best[-1][0] - 1e-10:
            best.append((value, cost))
    found = [(point.risk, point.f_p) for point in lmps.frontier(PRICES, 3, risk=risk)]
    assert len(best) > 2
    assert np.array(found) == pytest.approx(np.array(best[::-1]))


def test_a_risk_cap_gives_the_best_clustering_within_it():
    middle = lmps.frontier(PRICES, 3)[1]
    assert lmps.select(PRICES, 3, risk_cap=middle.risk + 1e-7).objective == pytest.approx(
        middle.f_p
    )
    with pytest.raises(lmps.InfeasibleError, match="risk cap"):
        lmps.select(PRICES, 3, risk_cap=0.0)


def test_the_models_freedoms_reach_the_problem():
    limits = {"min_weight": {"A": 0.3, "default": 0.05}, "max_weight": {"B": 0.2}}
    problem = problem_of(
        **limits, decay=0.9, required=["A"], excluded=["C"], return_floor="equal_weight"
    )
    assert (list(problem.lower[:2]), list(problem.upper[:3])) == ([0.3, 0.05], [1, 0.2, 1])
    assert (problem.required, problem.excluded) == ((0,), (2,))
    weights = problem.scenario_weights
    assert weights[-2] / weights[-1] == pytest.approx(0.9)
    assert problem.return_floor == pytest.approx(weights @ returns_of(PRICES).mean(axis=1))
    assert [problem_of(return_floor=f).return_floor for f in ("none", None, 0.01)] == [
        None,
        None,
        0.01,
    ]
    assert problem_of().lower == pytest.approx(1 / 9)


def test_a_users_distances_are_matched_by_name():
    matrix = pd.DataFrame(problem_of(distance="kendall").distances, PRICES.columns, PRICES.columns)
    for given in (
        matrix.iloc[::-1, ::-1],
        matrix.to_numpy(),
        lambda r: np.sqrt(2 - 2 * r.corr("kendall")),
    ):
        assert problem_of(distance=given).distances == pytest.approx(matrix.to_numpy())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"risk": "cvr"}, "Did you mean 'cvar'"),
        ({"distanse": "kendall"}, "Did you mean 'distance'"),
        ({"required": ["Z"]}, "no asset 'Z'"),
        ({"gamma": 2}, "gamma is 2"),
        ({"min_weight": 0.5, "max_weight": 0.4}, "weight limits"),
        ({"threshold": 0.99}, "falls apart"),
        ({"in_sample": 500}, "does not fit"),
    ],
)
def test_bad_settings_are_explained(settings, words):
    with pytest.raises(lmps.InputError, match=words):
        lmps.select(PRICES, 3, **settings)


@pytest.mark.slow
def test_the_library_imports_neither_ray_nor_mlflow():
    script = """
import sys, lmps
from tests.markets import prices
lmps.select(prices(), 2)
[getattr(lmps, name) for name in lmps.__all__]
print({"ray", "mlflow", "grid"} & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_estimator_works_in_scikit_learn_and_skfolio():
    returns = PRICES.pct_change().dropna()
    model = clone(lmps.UnifiedPortfolio(p=3, gamma=0.7, risk="mad"))
    expected = lmps.select(PRICES, 3, 0.7, risk="mad").weights.reindex(
        returns.columns, fill_value=0
    )
    assert model.fit(returns).weights_ == pytest.approx(expected.to_numpy())
    assert set(model.labels_) == set(np.flatnonzero(expected))
    splits = WalkForward(train_size=30, test_size=10)
    held = cross_val_predict(model, returns, returns.mean(axis=1), cv=splits)
    first = clone(model).fit(returns[:30].to_numpy()).weights_
    assert len(held.returns) == 30
    assert held.returns[:10] == pytest.approx(returns[30:40].to_numpy() @ first)
    search = GridSearchCV(
        model, {"p": [2, 4], "gamma": [0, 1]}, cv=splits, error_score="raise"
    ).fit(returns)
    assert np.count_nonzero(search.best_estimator_.weights_) == search.best_params_["p"]
