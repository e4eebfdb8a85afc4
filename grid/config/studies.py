"""Read a config's files, and make the studies of each variant with their checked settings."""

from collections.abc import Container, Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from grid.config.datasets import read_dataset
from grid.config.digests import Keys, Parts, contents_of
from grid.config.estimates import Estimates, names_in, read_distance
from grid.config.extensions import Resolved, resolve_distance, resolve_risk
from grid.config.history import History
from grid.config.loading import Loaded
from grid.config.plan import Study, cells_per_window
from grid.config.schema import MODEL_KEYS, Config
from grid.config.size import check_size
from grid.config.windows import backtester_of
from lmps.door.backtest import Schedule
from lmps.door.data import Market
from lmps.door.modelling import (
    Settings,
    Volatility,
    limits_per_period,
    read_side_files,
    warn_of_forced_sales,
    warn_of_hindsight,
    warn_of_idle,
)
from lmps.errors import InputError
from lmps.settings.backtest import HoldingPeriod

_SIDE_FILES = ("groups", "previous_weights")


class Windows(NamedTuple):
    """The windows of one dataset under one holding period."""

    dataset: str
    holding: HoldingPeriod
    numbers: list[int]


class _Variant(NamedTuple):
    values: dict[str, Any]  # the values of the keys in `vary`
    changes: dict[str, Any]  # those values, with their side files read
    config: Config  # the grid's config with those changes


def side_files_in(keys: Container[str]) -> list[str]:
    """The side files whose own key, or the key of whose format, is among these keys."""
    return [name for name in _SIDE_FILES if name in keys or f"{name}_format" in keys]


def side_files_outside(keys: Container[str]) -> list[str]:
    return [name for name in _SIDE_FILES if name not in side_files_in(keys)]


class Planner:
    """Plans one variant after another, and reads each file once."""

    def __init__(self, loaded: Loaded, history: History) -> None:
        config = loaded.config
        self.settings: dict[str, Settings] = {}  # by study key
        self.notes: list[str] = []
        self._loaded = loaded
        self._keys = Keys(history)
        self._markets_by_rate: dict[str, dict[str, Market]] = {}
        self._cells = 0

        self._risks: dict[tuple[str, float | None], Resolved] = {}
        with loaded.blame("risk"):
            for name, beta in product(config.risk, config.beta):
                resolved = resolve_risk(name, beta, loaded.folders)
                # A measure without a β counts once, however many the config lists.
                self._risks[name, getattr(resolved.value, "beta", None)] = resolved

        with loaded.blame("distance"):
            self._distances = {
                name: resolve_distance(name, loaded.folders) for name in config.distance
            }

    def markets_read(self) -> dict[str, Market]:
        """All markets that have been read, by their fingerprints."""
        return {
            market.fingerprint: market
            for markets in self._markets_by_rate.values()
            for market in markets.values()
        }

    def _markets(self, config: Config) -> dict[str, Market]:
        """Each dataset's market under this config's risk-free rate."""
        rate = repr((config.risk_free, config.risk_free_format))
        if rate not in self._markets_by_rate:
            markets = {}
            for position, dataset in enumerate(config.datasets):
                with self._loaded.blame("datasets", position):
                    markets[dataset.name] = read_dataset(config, dataset, self._loaded.folders)
            self._markets_by_rate[rate] = markets
        return self._markets_by_rate[rate]

    def read_side_files(self, config: Config, names: list[str]) -> dict[str, Any]:
        """The content of these side files, as settings, so that the plan needs no other file."""
        markets = list(self._markets(config).values())
        given: dict[str, Any] = {}
        for name in names:
            source = getattr(config, name)
            if isinstance(source, str):
                with self._loaded.blame(name):
                    source = self._loaded.folders.locate(source)
            given[name] = source
            given[f"{name}_format"] = getattr(config, f"{name}_format")
        if "groups" in names:
            given["group_columns"] = config.group_columns

        # An asset that is in several markets gets its price from the first.
        prices: dict[str, float] = {}
        for market in reversed(markets):
            with self._loaded.blame("holding"):
                schedule = Schedule.of(market, config.in_sample, config.holding[0], config.offset)
            prices.update(market.prices_at(min(schedule.starts, default=len(market.periods))))

        with self._loaded.blame():
            side = read_side_files(Settings(**given), names_in(markets), prices)
        self.notes += side.notes
        return {name: value for name, value in side.as_settings().items() if name in given}

    def studies_of(self, shared: Config, values: dict[str, Any]) -> Iterator[Study]:
        """The studies of the variant in which the keys of `vary` have these values."""
        changes = values | self.read_side_files(shared.changed(values), side_files_in(values))
        config = shared.changed(changes)
        variant = _Variant(values, changes, config)

        schedules = self.schedules_of(config)
        windows = sum(len(schedule.numbers) for schedule in schedules)
        self._cells += windows * len(self._risks) * len(self._distances) * cells_per_window(config)
        check_size(self._loaded, self._cells)

        for schedule in schedules:
            yield from self._studies_on(schedule, variant)

    def _studies_on(self, schedule: Windows, variant: _Variant) -> Iterator[Study]:
        """A study for each risk measure and distance."""
        loaded = self._loaded
        config = variant.config
        dataset, holding, numbers = schedule
        market = self._markets(config)[dataset]

        given = config.model_dump(include={"previous_weights", *MODEL_KEYS})
        with loaded.blame():
            estimates = Estimates.of(config, loaded.folders, dataset, market, self.notes)
            common = Settings(**given | estimates.settings())
        with loaded.blame("distance"):
            distances = {
                name: read_distance(found, config, market, self.notes)
                for name, found in self._distances.items()
            }

        if (config.min_assets or 1) > min(config.p):
            with loaded.blame("min_assets"):
                raise InputError(
                    f"min_assets is {config.min_assets}, above p = {min(config.p)}. Lower it, or "
                    "leave that p out."
                )
        warn_of_hindsight(common)
        backtester = backtester_of(market, config, dataset, holding)
        first = backtester.rows_of(0).chosen_on.start
        warn_of_forced_sales(
            config.previous_weights, market, first, config.in_sample, config.max_gap
        )

        with loaded.blame("risk_free"):
            market.risk_free_in(backtester.rows_held(numbers))  # refuses a rate that has gaps
        with loaded.blame():
            shared = replace(common, risk=next(iter(self._risks.values())).value)
            shared = shared.for_market(market, config.in_sample, backtester.periods_per_year)
            contents = contents_of(backtester, config, numbers, shared)

        for (risk, beta), distance in product(self._risks, distances):
            measure, identity = self._risks[risk, beta]
            place: dict[str, Any] = {
                "dataset": dataset,
                "holding": holding,
                "risk": risk,
                "distance": distance,
            }
            with loaded.blame():
                per_period = limits_per_period(
                    dict(config), measure, market, backtester.periods_per_year
                )
            settings = replace(common, risk=measure, distance=distances[distance].value)
            parts = Parts(
                place=place,
                uses_covariance=settings.uses_covariance,
                measure_identity=identity,
                distance=distances[distance],
                estimates=estimates,
                variant=variant.values,
            )
            keys = self._keys.of_study(parts, config.changed(per_period), contents, backtester)
            study = Study(
                beta=beta,
                data=market.fingerprint,
                size=len(market.assets),
                variant=variant.values,
                changes=variant.changes | per_period,
                **place,
                **keys._asdict(),
            )
            self.settings[study.key] = self._checked(settings, config, study, market)
            yield study

    def schedules_of(self, config: Config) -> list[Windows]:
        return [
            Windows(dataset, holding, self._window_numbers(config, dataset, market, holding))
            for dataset, market in self._markets(config).items()
            for holding in config.holding
        ]

    def _window_numbers(
        self, config: Config, name: str, market: Market, holding: HoldingPeriod
    ) -> list[int]:
        at = self._loaded.document.at
        longest = config.offset + config.in_sample
        with self._loaded.blame("holding"):
            count = len(Schedule.of(market, longest, holding).windows)
        if not count:
            raise InputError(
                f"{at(('in_sample',))}: {name} has {len(market.periods)} returns, and one window "
                f"needs {longest} + {holding}. Lower in_sample or holding."
            )

        if not config.windows:
            return list(range(count))
        if max(config.windows) >= count:
            raise InputError(
                f"{at(('windows',))}: with holding {holding}, {name} has windows 0 to "
                f"{count - 1}. Remove {max(config.windows)}."
            )
        return sorted(config.windows)

    def _checked(self, given: Settings, config: Config, study: Study, market: Market) -> Settings:
        """A study's settings for its market.

        There is a warning of a setting without effect only if no study of the grid uses it.
        """
        has_volatility = any(isinstance(risk.value, Volatility) for risk in self._risks.values())
        if has_volatility and not given.uses_covariance:
            given = replace(given, covariance="sample")
        with self._loaded.blame():
            per_year = config.dataset_named(study.dataset).periods_per_year
            settings = given.for_market(market, config.in_sample, per_year)

        is_beta_set = config.beta != [Settings.beta]
        some_study_has_beta = any(beta is not None for _, beta in self._risks)
        is_beta_for_others = some_study_has_beta and not study.beta
        betas = config.beta if is_beta_set and not is_beta_for_others else []
        options = config.solver.options()
        warn_of_idle(given, options, betas, windows=len(study.windows), is_backtest=True)

        self._check_network(config, study, market, settings)
        return settings

    def _check_network(
        self, config: Config, study: Study, market: Market, settings: Settings
    ) -> None:
        """A threshold can break any window's network; a user's matrix shows its faults on one."""
        if config.threshold is not None:
            blamed = "threshold"
            numbers = list(study.windows)
        elif isinstance(settings.distance, str) or callable(settings.distance):
            return
        else:
            blamed = "distance"
            numbers = [min(study.windows)]

        backtester = backtester_of(market, config, study.dataset, study.holding)
        for number in numbers:
            window = backtester.window(number)
            if not window.assets:
                continue
            with self._loaded.blame(blamed):
                try:
                    settings.distances(window)
                except InputError as error:
                    raise InputError(f"{study.dataset}, window {number}: {error}") from error
