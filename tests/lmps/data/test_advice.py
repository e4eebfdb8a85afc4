"""Following a message leads to the right reading."""

import re

import numpy as np
import pandas as pd
import pytest

import lmps
from tests.markets import prices

PRICES = prices(130)
RETURNS = PRICES.pct_change()[1:]
ADVICE = re.compile(r"set (\w+) \(--[\w-]+\) to ((?:'[^']*'(?: and )?)+|\w+)")


def follow(path, **settings):
    """Read the file, taking the first setting that each refusal offers."""
    for _ in range(3):
        try:
            return lmps.read_market(path, **settings), settings
        except lmps.InputError as error:
            advice = ADVICE.search(str(error))
            assert advice, error
            settings |= {advice[1]: re.findall("'([^']*)'", advice[2]) or advice[2]}
    raise AssertionError(f"the advice goes in circles: {settings}")


TABLES = {
    "prices": PRICES,
    "small prices": PRICES / PRICES.iloc[0] * 2,
    "returns": RETURNS,
    "percent_returns": 100 * RETURNS,
    "gross_returns": 1 + RETURNS,
}


@pytest.mark.parametrize("given", ["auto", "returns", "percent_returns", "log_returns", "prices"])
@pytest.mark.parametrize("name", TABLES)
def test_a_wrong_kind_is_refused_and_the_advice_mends_it(tmp_path, name, given):
    TABLES[name].to_csv(path := tmp_path / "p.csv")
    undecidable = {("returns", "log_returns"), ("gross_returns", "prices")}
    if (name, given) == ("percent_returns", "log_returns"):
        with pytest.raises(lmps.InputError, match="divide by 100"):
            lmps.read_market(path, kind=given)
    elif (name, given) == ("returns", "percent_returns"):
        assert "set kind (--kind) to returns" in " ".join(follow(path, kind=given)[0].notes)
    elif (name, given) in undecidable:
        assert follow(path, kind=given)[1] == {"kind": given}
    else:
        np.testing.assert_allclose(follow(path, kind=given)[0].returns, RETURNS, atol=1e-12)


@pytest.mark.parametrize(
    ("table", "settings"),
    [
        (RETURNS.assign(Level=PRICES.AAA, Other=PRICES.BBB), {}),
        (RETURNS.assign(Percent=100 * RETURNS.AAA), {}),
        (PRICES.assign(Change=RETURNS.AAA), {}),
        (PRICES.assign(Change=RETURNS.AAA), {"non_positive": "missing"}),
        (PRICES.assign(Odd=["1.5", "2.5 x", *["3.5"] * 128]), {}),
    ],
)
def test_a_column_of_another_kind_is_named_and_can_be_left_out(tmp_path, table, settings):
    table.to_csv(path := tmp_path / "p.csv")
    market, used = follow(path, **settings)
    assert set(used["exclude"]) == set(table) - set(PRICES)
    np.testing.assert_allclose(market.returns, RETURNS, atol=1e-12)


def test_prices_within_the_day_become_closes(tmp_path):
    rows = pd.concat([(0.9 * PRICES).shift(9, "h"), PRICES.shift(17, "h")]).sort_index()
    rows[::-1].to_csv(path := tmp_path / "p.csv")
    np.testing.assert_allclose(follow(path)[0].returns, RETURNS)


def test_a_field_is_never_offered_for_exclusion(tmp_path):
    table = RETURNS.rename_axis(columns="ticker").stack().rename("ret").astype(object).reset_index()
    table.loc[9, "ret"] = "0.1 x"
    table.to_csv(path := tmp_path / "p.csv", index=False)
    with pytest.raises(lmps.InputError, match=r"Row 11 of 'ret'.* Correct or empty that cell\.$"):
        lmps.read_market(path, exclude="ret")


def test_a_confidence_level_for_beta_gets_a_warning():
    with pytest.warns(UserWarning, match="tail's share here.*set beta to 0.05"):
        lmps.select(PRICES, 3, beta=0.95)
