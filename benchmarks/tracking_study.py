"""Which way of tracking the S&P 500 does best out of sample? For docs/studies.md."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import Bench, show
from grid import load_results
from lmps.backtest.inference import degrees_of_freedom, intervals_from, resampled_risk
from lmps.backtest.realised import RealisedRisk
from lmps.data.sources import locate
from lmps.risk.volatility import Volatility

_STUDY: dict[str, Any] = {
    "in_sample": 504,
    "holding": 126,
    "p": [30, 50],
    "gamma": [0.5, 1],
    "risk": "volatility",
    "relative": True,
    "return_floor": "none",
    "benchmarks": [],
    "vary": {"covariance": ["sample", "pca"]},
    "solver": {"time_limit": 5},
}
_IN_PERCENT_A_YEAR = 100 * 252**0.5
_MODELS = "model in ('cvar_cc', 'unified')"
_STRATEGY = ["p", "covariance", "gamma"]


def run(bench: Bench) -> None:
    data = str(locate("sp500_daily/prices.csv", Path()))
    windows = [0] if bench.quick else None
    bench.grid("tracking-study", "sp500-daily", "--data", data, windows=windows, **_STUDY)
    study = load_results(bench.folder / "tracking-study")

    summary = study.summary.query(_MODELS).fillna({"gamma": 0.0}).set_index(_STRATEGY).sort_index()
    returns = study.returns.query(_MODELS).fillna({"gamma": 0.0})
    table = returns.pivot_table("return", "date", _STRATEGY)[summary.index]
    index = study.returns.query("model == 'index' and covariance == 'pca'")["return"]
    active = table.to_numpy() - index.to_numpy()[:, None]

    # Each strategy stands against the factor model with its own p and γ = 0.
    places = list(summary.index)
    pairs = [(k, places.index((p, "pca", 0.0))) for k, (p, _, _) in enumerate(places)]
    pairs = [pair for pair in pairs if pair[0] != pair[1]]
    risk = RealisedRisk(Volatility(), is_relative=True)
    resampled = np.column_stack([resampled_risk(risk, column) for column in active.T])
    intervals = intervals_from(resampled, [pairs], degrees=degrees_of_freedom(len(active)))
    differences = {own: interval for (own, _), interval in zip(pairs, intervals, strict=True)}

    rows = []
    for k, row in enumerate(summary.to_dict("records")):
        figures = [row["predicted_risk"], resampled[0, k], *differences.get(k, (0.0, 0.0, 0.0))]
        annual = [_IN_PERCENT_A_YEAR * figure for figure in figures]
        rows.append(
            [*places[k], *annual, row["kept"], row["gap"], f"{row['proven']}/{row['windows']}"]
        )
    errors = ["Predicted", "Realised", "Difference", "Low", "High"]
    show([*_STRATEGY, *errors, "Kept", "Mean gap", "Proven"], rows)
