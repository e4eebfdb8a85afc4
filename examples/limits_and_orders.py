"""What do I trade to get a portfolio within my sector and turnover limits?"""

import lmps

market = lmps.read_market("skfolio:sp500", frequency="weekly")
sectors = {
    "Technology": ["AAPL", "AMD", "MSFT"],
    "Financials": ["BAC", "JPM"],
    "Energy": ["CVX", "RRC", "XOM"],
    "Health": ["JNJ", "LLY", "MRK", "PFE", "UNH"],
    "Consumer": ["BBY", "HD", "KO", "PEP", "PG", "WMT"],
    "Industrials": ["GE"],
}

portfolio = lmps.select(
    market,
    p=6,
    gamma=0.5,
    in_sample=104,
    min_weight=0.05,
    groups={stock: sector for sector, stocks in sectors.items() for stock in stocks},
    linear_constraints=["Health <= 0.3", "Technology >= 0.1"],
    previous_weights={"AAPL": 0.3, "JNJ": 0.4, "XOM": 0.3},
    turnover_limit=0.5,  # buy at most half of the portfolio's value
    capital=250_000,
)

orders = portfolio.orders()
print(orders.table.round(2))
print(f"Cash left: {orders.cash:,.2f}")
