"""The page of `lmps solve --plot` and `lmps frontier`."""

from pathlib import Path

from grid.labels import measure_name
from grid.reporting.network import draw_network
from grid.reporting.page import write_page
from lmps.selection.api import Instance
from lmps.selection.portfolio import Portfolio


def write_plot(path: Path, title: str, instance: Instance, portfolios: list[Portfolio]) -> None:
    assets = instance.window.assets
    column = {name: j for j, name in enumerate(assets)}
    points = [
        {
            "f": portfolio.f_p,
            "risk": portfolio.risk,
            "status": portfolio.status,
            "hover": " ".join(portfolio.weights.index),
            "held": {column[name]: weight for name, weight in portfolio.weights.items()},
            "clusters": [column[name] for name in portfolio.clusters],
        }
        for portfolio in sorted(portfolios, key=lambda portfolio: portfolio.f_p)
    ]
    network = draw_network(instance.base.distances) | {"assets": list(range(len(assets)))}
    data = {
        "assets": assets,
        "points": points,
        "network": network,
        "risk": measure_name(instance.base.risk.name),
    }
    write_page(path, title, ["charts.js", "single.js"], data | {"about": instance.window.span})
