"""Every chart, written once for the pages and for `GridResults.figures`.

To add one, write a function with the `@chart` decorator in one of these modules.
"""

from grid.reporting.charts import limits, performance, portfolios, risk
from grid.reporting.charts.registry import CHARTS, Selection

__all__ = ["CHARTS", "Selection", "limits", "performance", "portfolios", "risk"]
