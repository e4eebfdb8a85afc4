"""Lay out a config's grid. All bad input is refused here."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from grid.config.datasets import read_dataset
from grid.config.digests import Keys, Parts, contents_of, rule_identity
from grid.config.estimates import Estimates, names_in, read_distance
from grid.config.extensions import Resolved, resolve_benchmark, resolve_distance, resolve_risk
from grid.config.folders import Folders
from grid.config.history import NO_HISTORY, History
from grid.config.loading import Loaded
from grid.config.plan import Copy, Plan, Study, cells_per_window
from grid.config.schema import MODEL_KEYS, Config, short_name
from grid.config.sklearn_config import changed_config, configured
from grid.config.windows import backtester_of, window_of
from lmps.backtest.benchmarks import check_names
from lmps.backtest.windows import window_count
from lmps.data.market import Market
from lmps.data.user_code import names_code
from lmps.errors import InputError
from lmps.risk.volatility import Volatility
from lmps.selection.idle_settings import warn_of_hindsight, warn_of_idle
from lmps.selection.modelling import Settings
from lmps.selection.side_data import read_side_files, warn_of_forced_sales
from lmps.solver.scip.parameters import check_parameters

MAX_CELLS = 500_000
_SIDE_FILES = ("groups", "previous_weights")


@dataclass(frozen=True)
class Experiment:
    """A plan, with what solving it takes."""

    loaded: Loaded
    plan: Plan
    markets: dict[str, Market]  # by their fingerprints
    settings: dict[str, Settings]  # by study key
    rules: dict[str, Any]  # each benchmark's function or estimator
    notes: list[str]  # how the side files were read
    files: dict[str, bytes]  # the copies that the result folder keeps, by their paths in it
    digests: dict[str, str]  # see `History`, with this plan's
    sklearn: dict[str, Any]  # the plan's changes to its configuration, and those of the user's code

    @property
    def source(self) -> Path:
        """The folder in which the originals of the config's files are looked for."""
        folders = self.loaded.folders
        if folders.copies and folders.copies.source and folders.replaced:
            return folders.copies.source
        return folders.beside

    def market_of(self, dataset: str) -> Market:
        """Its first study's. The others' differ at most in the risk-free rate."""
        return self.markets[next(s.data for s in self.plan.studies if s.dataset == dataset)]

    @property
    def has_users_code(self) -> bool:
        return bool(self.loaded.folders.loaded)


def plan_experiment(loaded: Loaded, history: History = NO_HISTORY) -> Experiment:
    with configured(history.sklearn):
        return _plan(loaded, history)


def _plan(loaded: Loaded, history: History) -> Experiment:
    config = loaded.config
    least = _least_cells(config)
    _check_size(loaded, least * len(config.datasets) * len(config.holding))
    planner = _Planner(loaded, history)
    _check_solver(loaded)
    with loaded.blame("benchmarks"):
        check_names([short_name(text) for text in config.benchmarks])
        rules = {n: resolve_benchmark(text, loaded.folders) for n, text in config.rules.items()}
    if all(dataset.risk_free is not None for dataset in config.datasets) and (
        config.risk_free is not None or "risk_free" in config.vary
    ):
        warnings.warn("risk_free has no effect, since each dataset has its own.", stacklevel=2)
    first = config.changed({key: values[0] for key, values in config.vary.items()})
    _check_size(loaded, least * sum(map(len, planner.windows_of(first).values())))
    shared = config.changed(planner.read_side_files(first, but=config.vary))
    studies = [study for one in config.variants() for study in planner.studies_of(shared, one)]
    order = [dataset.name for dataset in config.datasets]
    studies.sort(
        key=lambda study: (order.index(study.dataset), config.holding.index(study.holding))
    )
    identities = {
        name: rule_identity(rule, history) for name, rule in rules.items() if rule.identity
    }
    copies = _copies_for(shared, loaded.folders)
    plan = Plan(
        config=shared,
        studies=studies,
        rules=identities,
        files={name: copy for name, (copy, _) in copies.items()},
        code_token=history.code_token,
        sklearn=history.sklearn,
    )
    if replaced := ", ".join(dict.fromkeys(loaded.folders.replaced)):
        planner.notes.append(f"The folder's copies are read in place of {replaced}.")
    return Experiment(
        loaded,
        plan,
        {market.fingerprint: market for own in planner.markets.values() for market in own.values()},
        planner.settings,
        {name: rule.value for name, rule in rules.items()},
        list(dict.fromkeys(planner.notes)),
        {path: content for _, files in copies.values() for path, content in files.items()},
        history.digests | plan.digests,
        changed_config(),
    )


def _least_cells(config: Config) -> int:
    """Of one window of one dataset and holding period, in all its studies."""
    plainest = config.model_copy(update={"turnover_limit": None, "risk_cap": None})
    studies = prod(map(len, [config.risk, config.distance, *config.vary.values()]))
    return studies * cells_per_window(plainest)


def _copies_for(config: Config, folders: Folders) -> dict[str, tuple[Copy, dict[str, bytes]]]:
    """Of the files that the plan's config still names. It holds the content of the others."""
    named = set(_texts_in(config.model_dump(exclude={"datasets"})))
    named |= {text.rpartition(":")[0] for text in named if names_code(text)}
    return {name: folders.copy(name) for name in folders.read if name in named}


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for one in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(one)


def _check_solver(loaded: Loaded) -> None:
    with loaded.blame("solver"):
        options = loaded.config.solver.options()
    for name, value in loaded.config.solver.scip.items():
        with loaded.blame("solver", "scip", name):
            check_parameters(replace(options, scip={name: value}))


class _Planner:
    """It plans one variant after another, and reads each file once."""

    def __init__(self, loaded: Loaded, history: History) -> None:
        config = loaded.config
        self.loaded = loaded
        self._keys = Keys(history)
        self.risks: dict[tuple[str, float | None], Resolved] = {}
        with loaded.blame("risk"):
            for name, beta in product(config.risk, config.beta):
                resolved = resolve_risk(name, beta, loaded.folders)
                # A measure without a β counts once, however many the config lists.
                self.risks[name, getattr(resolved.value, "beta", None)] = resolved
        with loaded.blame("distance"):
            self.distances = {n: resolve_distance(n, loaded.folders) for n in config.distance}
        self.markets: dict[str, dict[str, Market]] = {}  # by the risk-free rate, then by dataset
        self.settings: dict[str, Settings] = {}
        self.notes: list[str] = []
        self._cells = 0

    def _markets(self, config: Config) -> dict[str, Market]:
        if (rate := repr((config.risk_free, config.risk_free_format))) not in self.markets:
            self.markets[rate] = {}
            for k, dataset in enumerate(config.datasets):
                with self.loaded.blame("datasets", k):
                    market = read_dataset(config, dataset, self.loaded.folders)
                self.markets[rate][dataset.name] = market
        return self.markets[rate]

    def read_side_files(self, config: Config, but: Any = ()) -> dict[str, Any]:
        """The groups and the holdings themselves, so that the plan needs no other file.

        Those are left unread whose file or format is in `but`.
        """
        markets = list(self._markets(config).values())
        given = dict[str, Any]()
        for name in (n for n in _SIDE_FILES if n not in but and f"{n}_format" not in but):
            with self.loaded.blame(name):
                source = getattr(config, name)
                is_file = isinstance(source, str)
                given[name] = self.loaded.folders.locate(source) if is_file else source
                given[f"{name}_format"] = getattr(config, f"{name}_format")
        end = config.offset + config.in_sample
        prices = {name: x for one in markets[::-1] for name, x in one.prices_at(end).items()}
        with self.loaded.blame():
            side = read_side_files(Settings(**given), names_in(markets), prices)
        self.notes += side.notes
        return {name: value for name, value in side.as_settings().items() if name in given}

    def studies_of(self, shared: Config, variant: dict[str, Any]) -> Iterator[Study]:
        config = shared.changed(variant)
        loaded = self.loaded
        read = [n for n in _SIDE_FILES if not {n, f"{n}_format"} & variant.keys()]
        changes = variant | self.read_side_files(config, but=read)
        config, markets = shared.changed(changes), self._markets(config)
        given = config.model_dump(include={"previous_weights", *MODEL_KEYS})
        windows = self.windows_of(config)
        per_window = len(self.risks) * len(self.distances) * cells_per_window(config)
        self._cells += sum(map(len, windows.values())) * per_window
        _check_size(loaded, self._cells)
        for (name, holding), numbers in windows.items():
            market = markets[name]
            with loaded.blame():
                estimates = Estimates.of(config, loaded.folders, name, market, self.notes)
                common = Settings(**given | estimates.settings())
            with loaded.blame("distance"):
                metrics = {
                    text: read_distance(found, config, market, self.notes)
                    for text, found in self.distances.items()
                }
            warn_of_hindsight(common)
            warn_of_forced_sales(
                config.previous_weights, market, config.offset, config.in_sample, config.max_gap
            )
            backtester = backtester_of(market, config, name, holding)
            with loaded.blame("risk_free"):
                market.risk_free_in(backtester.rows_held(numbers))
            with loaded.blame():
                contents = contents_of(backtester, config, numbers, common)
            for (risk, beta), distance in product(self.risks, self.distances):
                (measure, of_risk), metric = self.risks[risk, beta], metrics[distance]
                place = {"dataset": name, "holding": holding, "risk": risk, "distance": distance}
                parts = Parts(place, measure, of_risk, metric, estimates, variant)
                study = Study(
                    beta=beta,
                    data=market.fingerprint,
                    size=len(market.assets),
                    variant=variant,
                    changes=changes,
                    **place,
                    **self._keys.of_study(parts, config, contents, backtester),
                )
                own = replace(common, risk=measure, distance=metric.value)
                self.settings[study.key] = self._checked(own, config, study, market)
                yield study

    def windows_of(self, config: Config) -> dict[tuple[str, int], list[int]]:
        """Their numbers, by dataset and holding period."""
        return {
            (name, holding): self._window_numbers(config, name, market, holding)
            for (name, market), holding in product(self._markets(config).items(), config.holding)
        }

    def _checked(self, own: Settings, config: Config, study: Study, market: Market) -> Settings:
        """A setting that some study of the grid acts on is not called idle."""
        measures = [resolved.value for resolved in self.risks.values()]
        has_volatility = any(isinstance(measure, Volatility) for measure in measures)
        if has_volatility and not isinstance(own.measure, Volatility):
            own = replace(own, covariance="sample")
        with self.loaded.blame():
            settings = own.for_market(market, config.in_sample)
        has_tail = any(beta is not None for _, beta in self.risks)
        is_meant = config.beta != [Settings.beta] and (study.beta or not has_tail)
        betas = config.beta if is_meant else []
        options = config.solver.options()
        warn_of_idle(own, options, betas, windows=len(study.windows), is_backtest=True)
        self._check_network(config, study, market, settings)
        return settings

    def _window_numbers(self, config: Config, name: str, market: Market, holding: int) -> list[int]:
        longest = config.offset + config.in_sample
        at = self.loaded.document.at
        count = window_count(market, longest, holding)
        if not count:
            raise InputError(
                f"{at(('in_sample',))}: {name} has {len(market.periods)} returns, and one window "
                f"needs {longest} + {holding}. Lower in_sample or holding."
            )
        if config.windows and max(config.windows) >= count:
            raise InputError(
                f"{at(('windows',))}: with holding {holding}, {name} has windows 0 to "
                f"{count - 1}. Remove {max(config.windows)}."
            )
        return sorted(config.windows or range(count))

    def _check_network(
        self, config: Config, study: Study, market: Market, settings: Settings
    ) -> None:
        """A threshold can break any window's network; a user's matrix shows its faults on one."""
        numbers = list(study.windows)
        if config.threshold is None:
            is_matrix = not (isinstance(settings.distance, str) or callable(settings.distance))
            numbers = numbers[:1] if is_matrix else []
        for number in numbers:
            window = window_of(market, config, study.holding, number)
            with self.loaded.blame("distance" if config.threshold is None else "threshold"):
                try:
                    if window.assets:
                        settings.distances(window)
                except InputError as error:
                    raise InputError(f"{study.dataset}, window {number}: {error}") from error


def _check_size(loaded: Loaded, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{loaded.document.path}: the grid has at least {cells:,} cells, and the limit is "
            f"{MAX_CELLS:,}. Split it into several configs."
        )
