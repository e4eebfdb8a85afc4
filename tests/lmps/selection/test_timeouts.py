"""A solve whose time runs out without a portfolio is not said to be infeasible."""

import pytest

import lmps
from lmps.solver.state import SolveState
from tests.markets import prices

CALLS = {
    "select": lambda **more: lmps.select(prices(), 3, **more),
    "risk only": lambda **more: lmps.select(prices(), 3, 0, **more),
    "chain": lambda **more: lmps.chain(prices(), 3, [0.5], **more),
    "frontier": lambda **more: lmps.frontier(prices(), 3, **more),
    "backtest": lambda **more: lmps.run_backtest(prices(), 3, in_sample=40, holding=20, **more),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_timeout_has_an_error_of_its_own(name, monkeypatch):
    with pytest.raises(lmps.InfeasibleError) as conflict:
        CALLS[name](max_weight=0.2)
    assert type(conflict.value) is lmps.InfeasibleError
    monkeypatch.setattr(SolveState, "elapsed", property(lambda _: 1e6))
    with pytest.raises(lmps.TimeLimitError, match="Raise the time limit"):
        CALLS[name]()
