"""Does the result change if every stock must have a real weight?"""

import grid


def inverse_volatility(returns):
    weights = 1 / returns.std()
    return weights / weights.sum()


config = {
    "datasets": [{"path": "skfolio:sp500", "frequency": "weekly", "start": "2016-01-01"}],
    "p": 5,
    "gamma": [0.5, 1],
    "benchmarks": ["equal_weight", inverse_volatility],
    "vary": {"min_weight": [0.05, 0.2]},
}
study = grid.run_grid(config, out="runs/real-weights")

# The annual Sharpe ratio out of sample, and whether it differs from the best benchmark's by more
# than luck could explain.
columns = ["min_weight", "model", "gamma", "annual_sharpe", "benchmark", "low", "high", "verdict"]
print(study.overview[columns].round(2).to_string(index=False))
print(f"The report is in {study.folder / 'report.html'}")
