"""`cvar_cc` on thousands of scenarios: days drawn at random, plus noise."""

from pathlib import Path
from typing import Any

from benchmarks.common import Bench, checkouts, in_checkout, show
from lmps.data.sources import locate

_SCRIPT = """
import json, sys, numpy as np, lmps
path, assets, periods, limit = json.loads(sys.argv[1])
days, rng = lmps.read_market(path).returns.dropna(axis=1).to_numpy(), np.random.default_rng(0)
days = days[:, np.arange(assets) % days.shape[1]]
returns = rng.normal(0, 0.3 * days.std(axis=0), (periods, assets))
returns += days[rng.integers(len(days), size=periods)]
distances = np.sqrt(2 * (1 - np.corrcoef(days.T)).clip(0).round(9))
problem = lmps.Problem(returns, distances, 10, min_weight=1 / assets, return_floor=returns.mean())
found = lmps.solve(problem, options=lmps.SolverOptions(time_limit=limit))
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 2**20
print(json.dumps([found.seconds, f"{found.gap:.2%}", f"{found.risk:.4%}", peak]))
"""


def solve(checkout: str, assets: int, periods: int, limit: float) -> list[Any]:
    """Beyond the stocks that have every day, the first come again, with noise of their own."""
    path = str(locate("sp500_daily/prices.csv", Path()))
    return [
        checkout,
        assets,
        periods,
        *in_checkout(checkout, _SCRIPT, path, assets, periods, limit),
    ]


def run(bench: Bench) -> None:
    limit = 10 if bench.quick else 60
    cases = [*((c, 392, 10_000, limit) for c in checkouts()), (checkouts()[-1], 500, 50_000, limit)]
    header = ["Checkout", "Stocks", "Scenarios", "Seconds", "Gap", "CVaR", "Peak GB"]
    show(header, bench.each(solve, cases))
