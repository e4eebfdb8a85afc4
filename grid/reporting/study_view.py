"""One study as its charts and the report show it. Assets are the columns of its market."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from grid.labels import is_rule, label
from grid.reporting.csv_tables import Rows, Tables
from grid.reporting.holdings import cluster_sizes
from grid.reporting.limits import limits_of
from grid.reporting.mandate import periods_in
from grid.reporting.network import Picture, clusters_of, escaped_names, picture_of
from grid.reporting.ranking import named_strategies
from grid.reporting.significance import RISK_INTERVAL
from grid.reporting.status import outcome_in_words
from grid.reporting.summary import Strategy, StudySummary
from grid.store.entries import Entry
from grid.store.problems import running_own_code, stored_settings
from lmps.door.backtest import Holding
from lmps.door.basics import Array, Floats
from lmps.door.modelling import nearest_members
from lmps.errors import InputError

_NETWORK_WORK = 5e7  # summed n² over the networks of a study; past it, windows are skipped


@dataclass(slots=True)
class Solve:
    """A strategy in one window. The report's scripts read these fields by name."""

    status: str
    state: str  # the status in words
    kept: bool = False  # whether it has no portfolio of its own, and keeps that of the last window
    p: int | None = None
    gamma: float | None = None
    reason: str = ""
    held: dict[int, float] = field(default_factory=dict)
    before: dict[int, float] | None = None  # the weights before trading, if anything is held
    sizes: dict[int, int] = field(default_factory=dict)  # of each representative's cluster
    set_number: int | None = None  # solves that chose the same assets in a window share it
    risk: float | None = None
    f: float | None = None
    certificate: str | None = None  # the file
    uncertified: str | None = None  # why there is no file


class Network(NamedTuple):
    picture: Picture
    span: str  # the window's dates
    clusters: dict[int, dict[int, list[int]]]  # by set number, as `clusters_of` gives them


class StudyView:
    """A view that is not `detailed` has no single solves, and no curves of unified strategies."""

    def __init__(self, tables: Tables, summary: StudySummary, detailed: bool) -> None:
        study = summary.study
        self.tables = tables
        self.summary = summary
        self.detailed = detailed
        self.market = summary.results.market(study)
        self.windows = list(study.windows)
        self.sizes = sorted(summary.config.p)
        self.gammas = sorted(summary.config.gamma)
        self.benchmark = named_strategies(summary).benchmark
        self.unified = {(s.p, s.gamma): s for s in summary.strategies if s.model == "unified"}

        self.is_dated = self.market.frequency != "undated"
        self.time_axis_title = "" if self.is_dated else "Row"
        self.unit = periods_in(summary).removesuffix("s")
        self.risk_name = summary.risk_name

        # A portfolio is bought in the period before its first return.
        held = [summary.backtester.rows_of(window).held_in for window in self.windows]
        self.purchase_periods = [self.market.periods[rows.start - 1] for rows in held]
        prefix = "" if self.is_dated else "row "
        self.purchase_dates = [prefix + period for period in self.purchase_periods]
        self.end_dates = [self.market.periods[rows[-1]] for rows in held]

        self._columns = {name: j for j, name in enumerate(self.market.assets)}
        self._set_numbers: dict[int, dict[tuple[int, ...], int]] = {}  # by window, then by assets
        self.solves = {strategy: self._solves_of(strategy) for strategy in summary.strategies}

    def shown_beside(self, chosen: Strategy) -> list[Strategy]:
        """The other models at the same p or without one, and the benchmark of the verdict."""
        others = [s for s in self.summary.strategies if s is not chosen and s.model != "unified"]
        return [s for s in others if s.p in (None, chosen.p) or s is self.benchmark]

    @cached_property
    def limits(self) -> dict[Strategy, Rows]:
        """Each strategy's limits, with their values and bounds by window."""
        strategies = self.summary.strategies
        return dict(zip(strategies, limits_of(self.summary, strategies), strict=True))

    @cached_property
    def periods(self) -> Array:
        """The dates out of sample, or the row numbers of undated data."""
        if self.is_dated:
            return np.array(self.summary.periods, dtype=object)
        return np.array(self.summary.periods).astype(int)

    @cached_property
    def wealth(self) -> dict[Strategy, Floats]:
        """What 1 grows to, under each strategy that has a curve."""
        curves: dict[Strategy, Floats] = {}
        for strategy in self.summary.strategies:
            if strategy.complete and (self.detailed or strategy.model != "unified"):
                curves[strategy] = np.cumprod(1 + strategy.track.returns, dtype=float).round(5)
        return curves

    @cached_property
    def drawdown(self) -> dict[Strategy, Floats]:
        curves = {}
        for strategy, wealth in self.wealth.items():
            peak = np.maximum.accumulate(np.maximum(wealth, 1))
            curves[strategy] = (wealth / peak - 1).round(4)
        return curves

    @cached_property
    def intervals(self) -> Rows:
        """Differences in the Sharpe ratio per period, with the `name` and `against` of each."""
        risk = self.summary.study.risk
        comparison = self.tables.comparisons[self.tables.summaries.index(self.summary)]
        rows: Rows = []
        for row in comparison:
            rows.append(row | {"against": label(row["benchmark"], None, None, risk)})
        rows += self._intervals_of_the_verdict()
        return [row | {"name": label(row["model"], row["p"], row["gamma"], risk)} for row in rows]

    @cached_property
    def draws(self) -> dict[int, tuple[Floats, Floats | None]]:
        """The annual Sharpe ratios and the realised risks of the random portfolios, by p."""
        to_annual = sqrt(self.summary.backtester.per_year)
        found = {}
        for p, draws in self.summary.draws.items():
            risks = None if draws.risk is None else draws.risk.round(6)
            found[p] = (to_annual * draws.sharpe).round(3), risks
        return found

    def _intervals_of_the_verdict(self) -> Rows:
        """The verdict's benchmark may have another p, which a study's comparison never pairs."""
        benchmark = self.benchmark
        if benchmark is None or benchmark.p is None or len(self.sizes) == 1:
            return []

        to_annual = sqrt(self.summary.backtester.per_year)
        wanted = (self.summary.study.key, benchmark.model, benchmark.p)
        rows = []
        for row in self.tables.overview:
            is_wanted = (row["study"], row["benchmark"], row["benchmark_p"]) == wanted
            if is_wanted and row["low"] is not None:
                per_period = {key: row[key] / to_annual for key in ("difference", "low", "high")}
                against = {"against": f"{benchmark.name}, as in the verdict"}
                rows.append(row | per_period | against | dict.fromkeys(RISK_INTERVAL))
        return rows

    def _solves_of(self, strategy: Strategy) -> list[Solve]:
        if not self.detailed or is_rule(strategy.model):  # a rule may hold every asset
            return []
        holdings = {holding.window: holding for holding in strategy.holdings}
        return [self._solve(entry, holdings.get(entry.cell.window)) for entry in strategy.entries]

    def _solve(self, entry: Entry, holding: Holding | None) -> Solve:
        record = entry.record
        if record is None:
            return Solve(status="pending", state="pending")

        solve = Solve(
            status=entry.outcome,
            state=outcome_in_words(entry.outcome),
            p=entry.cell.p,
            gamma=entry.cell.gamma,
            reason=record.reason,
            risk=_six_digits(record.risk_value),
            f=_six_digits(record.f_p),
        )
        proof = self.summary.results.proof_of(record)
        if proof:
            solve.certificate = proof.file
            solve.uncertified = proof.reason
        if holding is None or not holding.weights:
            return solve

        solve.held = self._by_column(holding.weights)
        solve.before = self._by_column(holding.before)
        solve.sizes = self._by_column(cluster_sizes(self.summary, record))
        if not record.has_portfolio:
            solve.kept = True
            solve.state += ": holdings kept"
        elif entry.cell.p:
            numbers = self._set_numbers.setdefault(entry.cell.window, {})
            solve.set_number = numbers.setdefault(tuple(solve.held), len(numbers))
        return solve

    def _by_column(self, values: Any) -> dict[int, Any]:
        return {self._columns[name]: round(value, 4) for name, value in values.items()}

    @cached_property
    def networks(self) -> dict[int, Network]:
        """Each window's picture, with the clusters of each set that was chosen in it."""
        if not self.detailed:
            return {}
        plan = self.summary.results.plan
        try:
            with running_own_code(plan, self.summary.study):
                return self._draw_networks()
        except InputError as error:
            title = plan.title(self.summary.study)
            warnings.warn(f"{title} is shown without networks. {error}", stacklevel=1)
            return {}

    def _draw_networks(self) -> dict[int, Network]:
        study = self.summary.study
        settings = stored_settings(self.summary.results, study)
        names = escaped_names(self.market.assets)
        numbers = sorted(self._set_numbers)
        step = 1 + int(len(numbers) * study.size**2 / _NETWORK_WORK)

        networks = {}
        for number in numbers[::step]:
            window = self.summary.backtester.window(number)
            distances = settings.distances(window)
            columns = np.flatnonzero([name not in window.dropped for name in self.market.assets])
            clusters = {}
            for chosen, set_number in self._set_numbers[number].items():
                nearest = nearest_members(distances, np.searchsorted(columns, chosen))
                clusters[set_number] = clusters_of(columns, columns[nearest])
            networks[number] = Network(picture_of(distances, names, columns), window.span, clusters)
        return networks


def _six_digits(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.6g}")
