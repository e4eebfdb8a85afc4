"""Orders in whole shares, from what is held to what is wanted."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import lmps
from grid.cli.orders import write
from lmps.selection.orders import whole_trades
from tests.markets import prices
from tests.processes import lmps as command

PRICES = prices()
LAST = PRICES.iloc[-1]
HELD = pd.DataFrame({"Symbol": ["AAA", "BBB", "OLD", "Cash"], "Quantity": [70, 33.5, 12, 900]})
HELD["Price"] = [*LAST[["AAA", "BBB"]], 25.0, np.nan]
pytestmark = pytest.mark.filterwarnings("ignore:Not in the market")


@pytest.mark.parametrize("seed", range(5))
def test_trades_never_sell_more_than_is_held_or_spend_more_than_there_is(seed):
    rng = np.random.default_rng(seed)
    for _ in range(200):
        cost = rng.lognormal(4, 1.5, 6).round(2) + 0.01
        held = rng.integers(0, 30, 6) * rng.integers(0, 2, 6) / rng.choice([1, 1, 8])
        cash = rng.choice([0, 500.0])
        if not (capital := held @ cost + cash):
            continue
        wanted = rng.dirichlet(np.ones(6)) * (np.arange(6) < 3)
        wanted *= capital / wanted.sum()
        trades = whole_trades(wanted, held, cost, capital)
        assert (trades % 1 == 0).all()
        assert (held + trades >= 0).all()
        assert trades @ cost <= cash + 1e-6
        if not (held % 1).any():
            assert (np.abs((held + trades) * cost - wanted) < cost).all()


@pytest.mark.parametrize("price", [1e-5, 1e-9])
def test_a_cheap_coin_makes_up_for_a_fraction_that_cannot_be_sold(price):
    """Half a share ties up 300 of the 400, so the two that are wanted share the other 100."""
    cost, held = np.array([600, price, 0.5]), np.array([0.5, 0, 200])
    trades = whole_trades(np.array([0, 220.0, 180]), held, cost, 400)
    assert (held + trades) * cost == pytest.approx([300, 70, 30], abs=0.5)
    assert -1e-9 <= -trades @ cost < 0.5


def test_a_tiny_price_keeps_its_digits_and_an_uncountable_order_is_refused(tmp_path):
    portfolio = lmps.select(PRICES, 3, required="AAA")
    write(tmp_path / "o.csv", portfolio.orders(1000, {**LAST, "AAA": 1.234e-9}))
    assert pd.read_csv(tmp_path / "o.csv", index_col="asset").loc["AAA", "price"] == 1.234e-9
    with pytest.raises(lmps.InputError, match="AAA has more shares than can be counted"):
        portfolio.orders(1e9, {**LAST, "AAA": 1e-12})


def test_the_screen_the_json_the_file_and_python_agree(tmp_path):
    PRICES.to_csv(tmp_path / "p.csv")
    HELD.to_csv(tmp_path / "held.csv", index=False)
    options = ["solve", "p.csv", "-p", 3, "--in-sample", 60, "--previous-weights", "held.csv"]
    screen = command(*options, "--orders", "orders.csv", cwd=tmp_path)
    row = json.loads(command(*options, "--json", cwd=tmp_path).splitlines()[0])
    portfolio = lmps.select(PRICES, 3, previous_weights=HELD)
    orders, written = portfolio.orders(), pd.read_csv(tmp_path / "orders.csv", index_col="asset")
    pd.testing.assert_frame_equal(written, orders.table)
    pd.testing.assert_frame_equal(pd.DataFrame(row["orders"]).set_index("asset"), orders.table)
    lines = [line.split() for line in screen.splitlines() if line.startswith(("Buy", "Sell"))]
    shown = {words[1]: int(words[3]) * (1 if words[0] == "Buy" else -1) for words in lines}
    assert shown == orders.table["shares"].to_dict()
    assert shown["OLD"] == -12

    before = HELD.set_index("Symbol")["Quantity"].drop("Cash")
    after = before.add(orders.table["shares"], fill_value=0)
    assert row["shares"] == portfolio.shares().table["shares"].to_dict()
    assert row["shares"] == after.reindex(portfolio.weights.index, fill_value=0).to_dict()
    assert row["cash"] == pytest.approx(900 - orders.table["value"].sum())
    assert orders.capital == pytest.approx(900 + (HELD["Quantity"] * HELD["Price"]).sum())


def test_it_says_what_the_rounding_breaks_and_who_gets_no_share():
    mandate = {"required": ["AAA", "BBB"], "linear_constraints": "BBB >= 0.3", "return_floor": None}
    portfolio = lmps.select(PRICES, 3, **mandate)
    orders = portfolio.orders(1000, LAST.clip(upper=10).mask(LAST.index == "BBB", 900))
    assert orders.unfunded == ("BBB",)
    assert orders.broken["'BBB >= 0.3'"] == pytest.approx(0.3)
    assert orders.broken["min_weight of BBB"] == pytest.approx(1 / 6)


def test_a_turnover_limit_of_zero_gives_no_orders():
    held = pd.Series({"AAA": 7, "BBB": 11, "CCC": 13}, name="shares")
    settings = {
        "previous_weights": held,
        "turnover_limit": 0,
        "return_floor": None,
        "min_weight": 0,
    }
    orders = lmps.select(PRICES, 3, **settings).orders()
    assert (len(orders.table), orders.broken, orders.cash) == (0, {}, pytest.approx(0))


def test_more_capital_than_is_held_counts_as_cash_and_other_prices_revalue_the_shares():
    held = pd.Series({"AAA": 10}, name="shares")
    portfolio = lmps.select(
        PRICES, 3, previous_weights=held, prices=LAST * 2, capital=80 * LAST["AAA"]
    )
    assert portfolio.weights.get("AAA", 0) - portfolio.trades["AAA"] == pytest.approx(0.25)
    assert "is added to the account" in portfolio.orders().notes[0]


def test_a_backtest_sells_what_is_not_in_its_market():
    settings = {"in_sample": 30, "holding": 10, "turnover_limit": 0.8, "return_floor": None}
    ours, plain = (
        lmps.run_backtest(PRICES, 3, previous_weights=held, **settings).returns
        for held in ({"AAA": 0.5, "OLD": 0.3}, {"AAA": 0.5})
    )
    pd.testing.assert_frame_equal(ours, plain)


def test_no_orders_are_made_while_a_total_disagrees(tmp_path):
    PRICES.to_csv(tmp_path / "p.csv")
    (tmp_path / "held.csv").write_text("Symbol,Value\nAAA,5000\nBBB,4000\nTotal,12000\n")
    options = ["solve", "p.csv", "-p", 3, "--in-sample", 60, "--previous-weights", "held.csv"]
    screen = command(*options, cwd=tmp_path)
    assert "No orders" in screen
    assert not [line for line in screen.splitlines() if line.startswith(("Buy", "Sell"))]
    assert "row 4 is 12,000" in command(*options, "--orders", "o.csv", cwd=tmp_path, status=2)
    assert not (tmp_path / "o.csv").exists()
    with pytest.warns(UserWarning, match="sum to 9,000"):
        portfolio = lmps.select(PRICES, 3, previous_weights=tmp_path / "held.csv")
    with pytest.raises(lmps.InputError, match="Orders need holdings that are certain"):
        portfolio.orders()
    choice = ["--previous-weights-format", "where=Symbol!=Total"]
    assert "Buy" in command(*options, *choice, cwd=tmp_path)


@pytest.mark.parametrize(
    ("rows", "words", "remedy"),
    [
        (slice(20, 25), r"a gap of more than 2 .* set max_gap \(--max-gap\) to 5", {"max_gap": 5}),
        (slice(60, None), "add its latest price, or set end", {"end": PRICES.index[59]}),
        (slice(0, 10), "add its earlier prices, or set in_sample", {"in_sample": 50}),
    ],
)
def test_a_holding_that_lacks_prices_is_warned_of_with_its_weight(rows, words, remedy):
    gappy = PRICES.copy()
    gappy.iloc[rows, 0] = np.nan
    held = {"AAA": 0.4, "BBB": 0.6}
    with pytest.warns(UserWarning, match=f"AAA is 40.0% of the holdings, and must be .*{words}"):
        assert lmps.select(gappy, 3, previous_weights=held).trades["AAA"] == -0.4
    with warnings.catch_warnings(action="error"):
        assert not lmps.select(gappy, 3, previous_weights=held, **remedy).dropped
