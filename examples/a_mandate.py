"""From a broker's file to explained orders under a mandate, and a backtest of that mandate."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import yaml

import lmps

data = {"path": "skfolio:sp500", "index": "SP500", "frequency": "weekly", "start": "2016-01-01"}
market = lmps.read_market(data["path"], index="SP500", frequency="weekly", start=data["start"])

# You would get these three files from your broker and your data vendor.
Path("broker.csv").write_text(
    "Symbol,Description,Quantity,Last Price\n"
    "AAPL,Apple,900,125.67\n"
    "JNJ,Johnson & Johnson,400,174.09\n"
    "XOM,Exxon Mobil,600,106.63\n"
)
sectors = {
    "Technology": ["AAPL", "AMD", "MSFT"],
    "Financials": ["BAC", "JPM"],
    "Energy": ["CVX", "RRC", "XOM"],
    "Health": ["JNJ", "LLY", "MRK", "PFE", "UNH"],
    "Other": ["BBY", "GE", "HD", "KO", "PEP", "PG", "WMT"],
}
rows = [(stock, sector) for sector, stocks in sectors.items() for stock in stocks]
pd.DataFrame(rows, columns=["Ticker", "Sector"]).to_csv("sectors.csv", index=False)

# Each date's betas come from the year before it, so the backtest does not look ahead.
covariances = market.returns.rolling(52).cov(market.index)
betas = covariances.div(market.index.rolling(52).var(), axis=0).dropna()
betas.stack().rename("Beta").rename_axis(["Date", "Ticker"]).round(3).to_csv("betas.csv")

mandate = {
    "min_weight": 0.03,
    "return_floor": "none",
    "groups": "sectors.csv",
    "characteristics": "betas.csv",
    "linear_constraints": ["index(Sector) - 5% <= Sector <= index(Sector) + 5%", "Beta <= 0.95"],
    "max_tracking_error": "7%/year",
}

portfolio = lmps.select(
    market, 10, gamma=0, in_sample=104, previous_weights="broker.csv", **mandate
)
print(*portfolio.notes, sep="\n")
print(portfolio.explain(), portfolio.orders().table.round(2), sep="\n\n", flush=True)

# The same mandate in each year. Its report shows every limit against its bounds.
study = {"name": "mandate", "datasets": [data], "p": 10, "gamma": [0, 0.5], "holding": 52}
Path("mandate.yaml").write_text(yaml.safe_dump(study | mandate))
subprocess.run([sys.executable, "-m", "grid", "run", "mandate.yaml"], check=True)  # lmps run
