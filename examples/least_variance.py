"""Which ten stocks have the least variance together?"""

import lmps

# The bundled sample has 20 stocks. Put your own file of prices here.
market = lmps.read_market("skfolio:sp500", frequency="weekly")

# γ = 0 leaves the clustering out, so only the risk counts.
portfolio = lmps.select(
    market, p=10, gamma=0, in_sample=156, risk="volatility", return_floor="none"
)

print(portfolio.weights.sort_values(ascending=False).map("{:.1%}".format).to_string())
print(f"Volatility: {portfolio.risk:.2%} a week. Status: {portfolio.status}.")
