"""Risk shares and prices against finite differences, and the best sets against enumeration."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lmps
from lmps.selection.instance import build_instance
from lmps.selection.next_best import next_best
from tests.enumeration import best_merit, feasible, portfolios, random_problem, varied_problem

ASSETS = list("ABCDEFGH")
GROUPS = dict(zip(ASSETS, "XXXYYYZZ", strict=True))
HELD = {"A": 0.5, "D": 0.2, "H": 0.2}
RISKS = ["cvar", "volatility", "semi_deviation", "mad", "gini", "minimax", "cdar"]


@pytest.fixture(scope="module")
def market():
    returns = random_problem(3, 8, periods=60).returns
    dates = pd.date_range("2020-01-03", periods=60, freq="W-FRI")
    table = pd.DataFrame(returns, dates, ASSETS).assign(Index=returns.mean(axis=1))
    return lmps.read_market(table, kind="returns", index="Index")


def solved(market, **settings):
    """The portfolio, its problem and its weights over all assets."""
    portfolio = lmps.select(market, 4, 0, tolerance=1e-6, **settings)
    problem = build_instance(market, 4, None, settings).base
    return portfolio, problem, portfolio.weights.reindex(ASSETS, fill_value=0.0).to_numpy()


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        *({"risk": risk} for risk in RISKS),
        {"risk": "volatility", "covariance": "pca", "factors": 2},
    ],
    ids=str,
)
def test_a_share_of_the_risk_lies_between_its_finite_differences(market, settings, relative):
    portfolio, problem, x = solved(market, relative=relative, min_weight=0.02, **settings)
    shares = portfolio.explain().contributions
    assert shares.sum() == pytest.approx(1.0)

    risk = problem.risk_of(x)
    for name, share in shares.items():
        step = 1e-5 * x * (np.array(ASSETS) == name)
        below = (risk - problem.risk_of(x - step)) / (1e-5 * risk)
        above = (problem.risk_of(x + step) - risk) / (1e-5 * risk)
        assert below - 1e-5 <= share <= above + 1e-5


LIMITS = {  # the row of the explanation, and the settings with that limit loosened by a step
    "X <= 0.1": lambda step: {"groups": GROUPS, "linear_constraints": f"X <= {0.1 + step}"},
    "0.6 <= Z <= 0.9": lambda step: {
        "groups": GROUPS,
        "linear_constraints": f"{0.6 - step} <= Z <= 0.9",
    },
    "turnover_limit": lambda step: {"previous_weights": HELD, "turnover_limit": 0.2 + step},
    "max_tracking_error": lambda step: {"max_tracking_error": 0.0046 + step / 100},
    "min_weight": lambda step: {"min_weight": 0.245 - step},
    "max_weight": lambda step: {"max_weight": 0.255 + step},
}


@pytest.mark.parametrize(
    "aim",
    [
        {"risk": "volatility"},
        {"risk": "mad"},
        {"risk": "volatility", "objective_function": "max_ratio"},
        {"risk": "volatility", "objective_function": "max_return", "max_risk": 0.02},
    ],
    ids=str,
)
@pytest.mark.parametrize("name", LIMITS)
def test_a_price_is_what_an_independent_solver_gains_on_the_same_assets(market, name, aim):
    plain = {"return_floor": "none", "min_weight": 0.02} | aim
    portfolio, problem, x = solved(market, **plain | LIMITS[name](0))
    limits = portfolio.explain().limits
    row = limits[limits.index.str.startswith(name)].iloc[0]

    step = 1e-4
    members = np.flatnonzero(x)
    looser = build_instance(market, 4, None, plain | LIMITS[name](step)).base
    gain = best_merit(looser, members) - best_merit(problem, members)
    step /= 100 if name == "max_tracking_error" else 1
    assert row["price"] == pytest.approx(gain / step, rel=0.03, abs=2e-5)
    assert row["slack"] == pytest.approx(
        min(row["value"] - row["least"], row["most"] - row["value"]), abs=1e-7
    )
    if aim == {"risk": "volatility"}:
        assert row["price"] > 0


def test_the_floor_and_the_most_risk_have_prices_that_are_inverse(market):
    floor = float(market.returns.mean().quantile(0.8))
    safest = lmps.select(market, 4, 0, risk="volatility", return_floor=floor, min_weight=0.02)
    aim = {"objective_function": "max_return", "max_risk": safest.risk, "return_floor": "none"}
    richest = lmps.select(market, 4, 0, risk="volatility", min_weight=0.02, **aim)
    prices = safest.explain().limits["price"], richest.explain().limits["price"]
    assert prices[0]["return_floor"] * prices[1]["max_risk"] == pytest.approx(1.0, rel=0.02)


def test_the_exposures_before_and_after_and_the_text(market):
    settings = {"groups": GROUPS, "group_cardinalities": {"X": 1}, "previous_weights": HELD}
    portfolio = lmps.select(market, 4, 0.5, risk="volatility", **settings)
    explanation = pickle.loads(pickle.dumps(portfolio)).explain()

    before = market.returns[list(HELD)] @ pd.Series(HELD) / 0.9
    exposures = explanation.exposures
    assert exposures.loc["risk"].tolist() == pytest.approx([before.std(ddof=0), portfolio.risk])
    assert exposures.loc["expected return", "before"] == pytest.approx(before.mean())
    assert exposures["before"][list("XYZ")].tolist() == pytest.approx([5 / 9, 2 / 9, 2 / 9])
    assert explanation.groups.to_dict() == {
        name: [GROUPS[name]] for name in portfolio.weights.index
    }
    assert explanation.limits.loc["budget on F", "value"] == portfolio.f_p
    assert f"({portfolio.risk * 52**0.5:.2%} a year)" in str(explanation)
    assert "10.00% is in cash" in str(explanation)


def test_names_stay_text_in_a_notebook(market):
    groups = dict.fromkeys(ASSETS, "<b>")
    portfolio = lmps.select(market, 4, 0, groups=groups, group_cardinalities={"<b>": 4})
    assert "<b>" not in portfolio.explain()._repr_html_()


def greedy(ranked, count, differing):
    """By enumeration: the best sets, of which each differs enough from those before it."""
    chosen = []
    for objective, members in ranked:
        if all(len(set(members) ^ set(other)) >= 2 * differing - 1 for _, other in chosen):
            chosen.append((objective, members))
    return chosen[:count]


@pytest.mark.parametrize("seed", range(24))
def test_the_best_sets_are_those_of_enumeration_in_its_order(seed):
    differing = 1 + seed % 2
    if differing == 1 and seed % 4:
        problem = varied_problem(seed)  # its ties decide which sets come, but not their values
    else:
        problem = random_problem(seed, 9, 4, risk=[lmps.CVaR(0.2), lmps.Volatility()][seed % 3 % 2])
    if seed % 3 == 0:
        problem = replace(problem, min_assets=max(problem.p - 1, 1))
    every_set = portfolios(problem)
    if seed % 5 == 0 and every_set:
        problem = replace(
            problem, clustering_budget=np.median([one[2] for one in every_set]) + 1e-9
        )

    expected = greedy(feasible(problem, every_set), 6, differing)
    options = lmps.SolverOptions(tolerance=1e-6, formulation="paper" if seed == 4 else "cuts")
    best = lmps.solve(problem, options=options)
    found = next_best(problem, best, 6, differing, options)[0] if expected else []
    assert [one.objective for one in found] == pytest.approx([x for x, _ in expected], 3e-6, 1e-8)
    assert {one.status for one in found} <= {"optimal"}
    assert len({one.representatives for one in found}) == len(found)


def test_a_first_set_that_is_not_the_best_gives_way():
    problem = random_problem(0, 9, 4)
    ranked = feasible(problem, portfolios(problem))
    third = lmps.solve(replace(problem, required=ranked[2][1]))
    unproven = replace(third, status=lmps.Status.TIME_LIMIT, bound=ranked[0][0] + 0.01)
    found, _ = next_best(problem, unproven, 4, 1, lmps.SolverOptions())
    assert [one.representatives for one in found] == [members for _, members in ranked[:4]]
    assert found[0].status == "time_limit"


def test_alternatives_begin_with_select_and_end_where_the_sets_do(market):
    found = lmps.alternatives(market, 4, 0.3, count=3, return_floor="none")
    first = lmps.select(market, 4, 0.3, return_floor="none")
    assert found[0].weights.equals(first.weights)
    assert {one.f_limit for one in found} == {first.f_limit}
    assert len(lmps.alternatives(market, 4, 0, differing=4, return_floor="none")) == 2
    with pytest.raises(lmps.InputError, match="only 4 assets"):
        lmps.alternatives(market, 4, differing=5)
