"""The efficient frontier, the greatest return and a range of sizes, as users ask for them."""

from itertools import pairwise

import numpy as np
import pytest

import lmps


@pytest.fixture(scope="module")
def market():
    return lmps.read_market("skfolio:sp500", frequency="weekly", start="2021-01-01")


@pytest.mark.parametrize("risk", ["cvar", "volatility"])
def test_each_point_is_what_select_gives_at_its_floor(market, risk):
    points = lmps.efficient_frontier(market, 4, [0, 0.8], points=5, risk=risk, max_weight=0.5)
    assert [point.gamma for point in points] == [0] * 5 + [0.8] * 5

    for point in points:
        floor = point.return_floor
        alone = lmps.select(market, 4, point.gamma, risk=risk, max_weight=0.5, return_floor=floor)
        assert (point.status, point.anchors_proven) == ("optimal", True)
        assert point.risk == pytest.approx(alone.risk, rel=1e-5)
        assert point.expected_return == pytest.approx(
            market.returns.mean().mul(point.weights).sum()
        )


def test_it_runs_evenly_from_the_least_risk_to_the_greatest_return(market):
    points = lmps.efficient_frontier(market, 4, points=6, min_weight=0.1)
    safest = lmps.select(market, 4, 0, min_weight=0.1, return_floor="none")
    greatest = np.sort(market.returns.mean())[-4:] @ [0.1, 0.1, 0.1, 0.7]

    expected = np.linspace(safest.expected_return, greatest, 6)
    np.testing.assert_allclose([point.return_floor for point in points], expected, rtol=1e-6)
    assert all(a.risk <= b.risk + 1e-12 for a, b in pairwise(points))
    assert not any(point.is_dominated for point in points)


def test_the_greatest_return_keeps_a_mandate(market):
    best = market.returns.mean().nlargest(3)
    limit = f"{best.index[0]} + {best.index[1]} <= 0.4"
    *_, last = lmps.efficient_frontier(market, 2, points=2, linear_constraints=[limit])
    assert last.expected_return == pytest.approx(0.4 * best.iloc[0] + 0.6 * best.iloc[2], rel=1e-4)


def test_exactly_the_dominated_points_are_marked(market):
    points = lmps.efficient_frontier(market, 4, 0.9, points=12)
    for point in points:
        better = [
            other
            for other in points
            if other.risk < point.risk - 1e-6 and other.expected_return > point.expected_return
        ]
        assert point.is_dominated == bool(better)
    assert any(point.is_dominated for point in points)


def test_the_greatest_return_within_a_points_risk_is_its_return(market):
    point = lmps.efficient_frontier(market, 4, points=4)[2]
    settings = {"objective_function": "max_return", "max_risk": point.risk}
    chain = lmps.chain(market, 4, [0.5, 1], **settings)

    assert chain[1].objective == pytest.approx(point.expected_return, rel=1e-4)
    assert all(one.status == "optimal" and one.risk <= point.risk + 1e-9 for one in chain)


def test_a_range_of_sizes_gives_the_best_of_them(market):
    settings = {"min_weight": 0.15, "gamma": 0, "return_floor": "none"}
    ranged = lmps.select(market, 8, min_assets=2, **settings)
    by_size = {p: lmps.select(market, p, **settings).risk for p in range(2, 7)}
    assert ranged.p == len(ranged.weights) == min(by_size, key=by_size.get)
    assert ranged.risk == pytest.approx(by_size[ranged.p])

    estimator = lmps.UnifiedPortfolio(8, min_assets=2, **settings).fit(market.returns)
    assert np.count_nonzero(estimator.weights_) == ranged.p


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"points": 1}, "points"),
        ({"gamma": []}, "gamma"),
        ({"gamma": [0, 2]}, "gamma"),
        ({"objective_function": "max_ratio"}, "Leave objective_function out"),
        ({"objective_function": "max_return"}, "needs max_risk"),
        ({"max_risk": 0.1}, "needs objective_function max_return"),
        ({"min_assets": 5}, "from 1 to p"),
    ],
)
def test_wrong_settings_are_refused(market, settings, message):
    with pytest.raises(lmps.InputError, match=message):
        lmps.efficient_frontier(market, 4, **settings)
