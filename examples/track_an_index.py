"""Which five stocks follow the S&P 500 most closely?"""

import lmps

market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2014-01-01")

# With `relative`, the risk is that of the portfolio's return minus the index's.
backtest = lmps.run_backtest(
    market, p=5, gamma=0, risk="volatility", relative=True, return_floor="none", holding=52
)

for portfolio in filter(None, backtest.portfolios):
    print(portfolio.period, "→", " ".join(portfolio.weights.index))
error = backtest.measures.loc["strategy", "tracking_error"]
print(f"Tracking error in the years that followed: {error:.1%} a year")
