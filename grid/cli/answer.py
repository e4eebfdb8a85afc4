"""What `lmps solve` says of its result: in words, as JSON and in files."""

import json
from collections import Counter
from collections.abc import Callable
from math import sqrt
from pathlib import Path
from typing import Any

import numpy as np

from grid import console
from grid.cli import orders
from grid.cli.window import warn_of_data
from grid.reporting.formats import finite
from grid.reporting.plots import write_plot
from grid.store.record import Proof, to_record
from lmps.door.modelling import Concentration, concentration, risk_factor, with_annual
from lmps.door.solving import Selection, thread_count
from lmps.settings.model import ModelSettings


class Answer:
    """A selection with its trades. `given` has the model's options that the user gave."""

    def __init__(self, selection: Selection, given: dict[str, Any], wants_orders: bool) -> None:
        self.selection = selection
        self.instance = selection.instance
        self.solution = selection.solution
        self.given = given

        self.trades = orders.Trades()
        if selection.has_portfolio:
            self.trades = orders.trades_of(selection.portfolio, self.instance.account, wants_orders)

    def warn_of_data(self, tell: Callable[[str], None]) -> list[dict[str, Any]]:
        """Warn if the portfolio rests on data that looks wrong, and return the findings."""
        base = self.instance.base
        weights = self.solution.weights
        if weights is None:
            weights = np.zeros(base.size)

        by_asset = dict(zip(self.instance.window.assets, weights.tolist(), strict=True))
        mean_return = float(base.returns.mean(axis=0) @ weights)
        return warn_of_data(self.instance, by_asset, tell, mean_return)

    def show(self) -> None:
        """Print the portfolio and what is proven about it. There must be a portfolio."""
        orders.show(self.selection.portfolio, self.trades)
        console.show(self._concentration().in_words())
        console.show(self._risk_and_clustering())

        base = self.instance.base
        if base.maximises_ratio and self.selection.step.model != "risk_capped":
            expected = self._return(self.selection.portfolio.expected_return)
            console.show(
                f"The objective is the ratio per period: an expected {expected}, less the "
                f"risk-free {self._return(base.risk_free)}, over that risk."
            )
        if base.maximises_return and self.selection.step.model != "risk_capped":
            expected = self._return(self.selection.portfolio.expected_return)
            console.show(
                f"The objective is the expected return per period: {expected}, within a risk of "
                f"{self._risk(base.max_risk or 0.0)}."
            )
        cap = base.mandate.volatility_cap
        if cap:
            error = cap.covariance.risk_of(np.asarray(self.solution.weights))
            factor = sqrt(self.instance.per_year)
            console.show(
                f"The predicted tracking error is {with_annual(error, factor)}, within "
                f"{with_annual(cap.most, factor)}."
            )
        if base.factors:
            console.show(
                "The risk and the proof hold for the factor model, and not for the market."
            )
        console.show(self._status())

        raised_limit = self._raised_turnover_limit()
        if raised_limit:
            console.show(f"The turnover limit is raised to {raised_limit}, the least that will do.")
        if self.solution.reason:
            console.show(self.solution.reason)
        if not self.selection.anchors_proven:
            console.show("The budget comes from an anchor that is not proven.")

    def as_json(self, dataset: str, findings: list[dict[str, Any]], proof: Proof) -> dict[str, Any]:
        """The row that a grid's results would have for this solve, and what only `solve` gives."""
        instance = self.instance
        record, detail = to_record(
            "", self.solution, instance.window, instance.base, instance.options
        )
        row = record.row(self._coordinates(dataset), self.selection.anchors_proven)
        row |= {
            "weights": json.loads(row["weights"]),
            "dropped": json.loads(row["dropped"]),
            "gap": finite(record.gap),
            "clusters": detail["clusters"],
            "period": detail["period"],
            "findings": findings,
            "raised_turnover_limit": self._raised_turnover_limit(),
            "threads": thread_count(instance.base, instance.options),
        }
        if not self.selection.has_portfolio:
            return row | proof.row()

        trading = orders.as_json(self.selection.portfolio, self.trades)
        return row | self._concentration()._asdict() | proof.row() | trading

    def write_orders(self, path: Path) -> None:
        if not self.selection.has_portfolio:
            console.say(f"There are no orders, so {path} has only its header.")
        orders.write(path, self.trades.orders)

    def write_plot(self, path: Path, title: str) -> None:
        write_plot(path, title, self.instance, [self.selection.portfolio])
        console.say(f"Network: {path}")

    def _coordinates(self, dataset: str) -> dict[str, Any]:
        """The columns that would say which cell of a grid this solve is."""
        base = self.instance.base
        return {
            "dataset": dataset,
            "holding": None,
            "window": None,
            "p": base.p,
            "model": self.selection.step.model,
            "gamma": self.selection.step.gamma,
            # The default risk depends on the data: means and a covariance have the volatility.
            "risk": self.given.get("risk", base.risk.name),
            "distance": self.given.get("distance", ModelSettings.distance),
            "beta": getattr(base.risk, "beta", None),
        }

    def _raised_turnover_limit(self) -> float | None:
        """The limit that --relax-turnover put in place of the user's, if it did."""
        limit = self.instance.base.turnover_limit
        return None if limit == self.given.get("turnover_limit") else limit

    def _concentration(self) -> Concentration:
        portfolio = self.selection.portfolio
        assets = self.instance.window.assets
        min_weights = dict(zip(assets, self.instance.base.lower.tolist(), strict=True))
        weights = dict(zip(portfolio.weights.index, portfolio.weights, strict=True))
        return concentration(weights, Counter(portfolio.clusters), min_weights.__getitem__)

    def _risk(self, risk: float) -> str:
        return with_annual(risk, risk_factor(self.instance.base.risk, self.instance.per_year))

    def _return(self, figure: float) -> str:
        return with_annual(figure, self.instance.per_year)

    def _risk_and_clustering(self) -> str:
        portfolio = self.selection.portfolio
        measure = self.instance.base.risk.name
        if self.instance.base.index is not None:
            measure += " against the index"

        text = f"{measure} {self._risk(portfolio.risk)}; F {portfolio.f_p:.4f}"
        if portfolio.f_limit is not None:
            text += f" within a budget of {portfolio.f_limit:.4f}"
        return f"{text}."

    def _status(self) -> str:
        solution = self.solution
        if solution.gap is None:
            bound = "no bound"
        else:
            bound = f"bound {solution.bound:.6g}, gap {solution.gap:.4%}"
        return (
            f"{solution.status}: objective {solution.objective:.6g}, {bound}, "
            f"{solution.seconds:.2f} s."
        )
