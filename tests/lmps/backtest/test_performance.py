import numpy as np
import pytest
from skfolio import Portfolio

from lmps.backtest.inference import sharpe_intervals, stationary_samples, walk_forward
from lmps.backtest.performance import hold, measures

RNG = np.random.default_rng(0)
PERIODS = [(RNG.dirichlet(np.ones(4)), RNG.normal(0.002, 0.03, (20, 4))) for _ in range(3)]


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize("cost", [0, 0.01])
def test_holding_matches_keeping_accounts(drift, cost):
    money, wealth = np.zeros(4), [1.0]
    for target, block in PERIODS:
        for t, returns in enumerate(block):
            if t == 0 or not drift:
                money = target * (wealth[-1] - cost * np.abs(target * wealth[-1] - money).sum())
            money = money * (1 + returns)
            wealth.append(money.sum())
    assert np.cumprod(1 + hold(PERIODS, drift, cost).returns) == pytest.approx(wealth[1:])


def test_an_asset_that_disappears_is_cash_at_its_last_price():
    block = np.array([[0.1, 0.02], [np.nan, 0.04]])
    assert hold([(np.array([0.5, 0.5]), block)]).returns == pytest.approx([0.06, 0.02])


def test_measures_match_skfolio():
    weights, block = PERIODS[0]
    ours = measures(hold([(weights, block)]), 52, 0.1)
    theirs = Portfolio(block, weights, compounded=True, cvar_beta=0.9)
    names = {
        "av": "mean",
        "sharpe": "sharpe_ratio",
        "max_drawdown": "max_drawdown",
        "realised_cvar": "cvar",
    }
    assert [ours[k] for k in names] == pytest.approx([getattr(theirs, k) for k in names.values()])
    assert ours["annual_sharpe"] == pytest.approx(theirs.sharpe_ratio * np.sqrt(52))
    assert ours["sortino"] == pytest.approx(
        theirs.mean / np.sqrt(np.mean(theirs.returns.clip(max=0) ** 2))
    )
    assert (1 + ours["annual_return"]) ** (20 / 52) == pytest.approx(theirs.cumulative_returns[-1])


def test_a_full_switch_once_a_year_is_a_turnover_of_one():
    flat = np.zeros((26, 2))
    track = hold([(np.array([1.0, 0]), flat), (np.array([0, 1.0]), flat)])
    assert measures(track, 52, 0.05)["turnover"] == pytest.approx(1)


def test_walk_forward_follows_the_past_and_later_data_cannot_change_it():
    rng = np.random.default_rng(1)
    blocks = {(p, g): rng.normal(0, 0.02, (8, 12)) for p in (5, 8, 20) for g in (0.1, 0.5, 0.9)}
    chosen = walk_forward(blocks)
    past = [
        max(blocks, key=lambda g: blocks[g][:w].mean() / blocks[g][:w].std()) for w in range(1, 8)
    ]
    assert chosen == [(8, 0.5), *past]
    for window in range(8):
        changed = {gamma: block.copy() for gamma, block in blocks.items()}
        changed[next(choice for choice in blocks if choice != chosen[window])][window:] += 0.05
        assert walk_forward(changed)[: window + 1] == chosen[: window + 1]


def noise(seed):
    """Twenty strategies and a benchmark with one true Sharpe ratio, and some memory."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_t(6, (401, 1)) + 0.6 * rng.standard_t(6, (401, 21))
    return 0.002 + 0.015 * (shocks[1:] + 0.2 * shocks[:-1])


PAIRS = [(k, 0) for k in range(1, 21)]


@pytest.mark.slow
def test_on_noise_a_family_of_intervals_rarely_finds_anything():
    def finds(families, seed):
        return any(
            i.low > 0 or i.high < 0 for i in sharpe_intervals(noise(seed), families, draws=300)
        )

    assert 0.01 <= np.mean([finds([PAIRS], seed) for seed in range(200)]) <= 0.1
    assert np.mean([finds([[pair] for pair in PAIRS], seed) for seed in range(40)]) > 0.3


def test_the_bootstrap_draws_the_rows_that_arch_draws():
    from arch.bootstrap import StationaryBootstrap

    theirs = [rows for (rows,), _ in StationaryBootstrap(5, np.arange(130), seed=3).bootstrap(50)]
    np.testing.assert_array_equal(list(stationary_samples(130, 5, 50, 3)), theirs)


def test_a_column_counts_only_in_the_periods_that_it_covers():
    returns = noise(1)[:, :2]
    returns[300:] = np.nan
    (interval,) = sharpe_intervals(returns, [[(0, 1)]])
    (alone,) = sharpe_intervals(returns[:300], [[(0, 1)]])
    assert interval.difference == pytest.approx(alone.difference)
    assert interval.high - interval.low == pytest.approx(alone.high - alone.low, rel=0.1)


def test_a_real_lead_is_found_and_the_draws_are_seeded():
    returns = noise(0) + 0.006 * (np.arange(21) == 3)
    intervals = sharpe_intervals(returns, [PAIRS])
    assert [pair for pair, one in zip(PAIRS, intervals, strict=True) if one.low > 0] == [(3, 0)]
    assert intervals == sharpe_intervals(returns, [PAIRS])
