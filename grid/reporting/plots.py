"""The page of `lmps solve --plot` and `lmps frontier`."""

from pathlib import Path

import numpy as np

from grid.labels import measure_name
from grid.reporting.charts.efficient import efficient_figure
from grid.reporting.charts.one_window import Point, network_figure, trade_off_figure
from grid.reporting.network import clusters_of, escaped_names, picture_of
from grid.reporting.page import Page
from lmps.door.solving import Instance, Portfolio

_FRONTIER_TITLE = "Non-dominated portfolios; click one (open circles are not proven)"


def write_efficient_plot(
    path: Path,
    title: str,
    instance: Instance,
    points: list[Portfolio],
    unlimited: list[tuple[float, float]],
) -> None:
    page = Page()
    chart = efficient_figure(measure_name(instance.base.risk.name), points, unlimited)
    data = {"about": instance.window.span, "frontier": page.add(chart)}
    page.write(path, title, ["efficient.js"], data)


def write_plot(path: Path, title: str, instance: Instance, portfolios: list[Portfolio]) -> None:
    """A network for each portfolio, and their frontier if there are several."""
    assets = instance.window.assets
    column_of = {name: j for j, name in enumerate(assets)}
    columns = np.arange(len(assets))
    picture = picture_of(instance.base.distances, escaped_names(assets), columns)
    risk_name = measure_name(instance.base.risk.name)

    page = Page()
    networks = []
    points = []
    for portfolio in sorted(portfolios, key=lambda portfolio: portfolio.f_p):
        held = {column_of[name]: float(weight) for name, weight in portfolio.weights.items()}
        clusters = clusters_of(columns, np.array([column_of[name] for name in portfolio.clusters]))
        heading = f"F {portfolio.f_p:.3f}, {risk_name} {portfolio.risk:.3%}"
        networks.append(page.add(network_figure(heading, picture, clusters, held)))

        held_names = " ".join(portfolio.weights.index)
        points.append(Point(portfolio.f_p, portfolio.risk, portfolio.status, held_names))

    frontier = None
    if len(points) > 1:
        frontier = page.add(trade_off_figure(_FRONTIER_TITLE, risk_name, points, height=460))
    data = {"about": instance.window.span, "frontier": frontier, "networks": networks}
    page.write(path, title, ["single.js"], data)
