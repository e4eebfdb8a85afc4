"""How do I use a risk measure that lmps does not have?"""

import numpy as np

import lmps


class DownsideDeviation(lmps.RiskMeasure):
    """The root of the mean squared loss. Gains count as zero."""

    name = "downside_deviation"

    def risk(self, returns, probabilities):
        return float(np.sqrt(probabilities @ np.minimum(returns, 0) ** 2))

    def worst_case(self, returns, probabilities):
        """Minus the gradient of the risk. The solver builds its proof from these vectors."""
        risk = self.risk(returns, probabilities)
        return probabilities * np.maximum(-returns, 0) / risk if risk else 0 * returns


market = lmps.read_market("skfolio:sp500", frequency="weekly")
portfolio = lmps.select(market, p=4, gamma=0.5, in_sample=104, risk=DownsideDeviation())

print(portfolio.weights.round(3).to_string())
print(f"Downside deviation: {portfolio.risk:.2%} a week. Status: {portfolio.status}.")
