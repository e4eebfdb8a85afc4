"""Read a config's data and lay out its grid. All bad input is refused here."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from grid.config.estimates import Estimates, names_in
from grid.config.extensions import Resolved, resolve_distance, resolve_risk
from grid.config.loading import Loaded
from grid.config.plan import Plan, Study, cells_per_window
from grid.config.schema import MODEL_KEYS, Config, Dataset
from lmps.arrays import fingerprint
from lmps.backtest.backtester import Backtester
from lmps.backtest.windows import Window, cut_window, window_count
from lmps.data.cells.containers import SUFFIXES
from lmps.data.market import Market
from lmps.data.reader import Source, read_market
from lmps.data.sources import DEMO, demo_prices, locate, sha256
from lmps.errors import InputError
from lmps.risk.volatility import Volatility
from lmps.selection.idle_settings import warn_of_hindsight, warn_of_idle
from lmps.selection.modelling import Settings
from lmps.selection.side_data import read_side_files
from lmps.solver.scip.parameters import check_parameters

MAX_CELLS = 500_000
_UNORDERED = ("groups", "linear_constraints", "group_cardinalities")


@dataclass(frozen=True)
class Experiment:
    """A plan, with what solving it takes."""

    loaded: Loaded
    plan: Plan
    markets: dict[str, Market]  # by dataset name
    settings: dict[str, Settings]  # by study key
    notes: list[str]  # how the side files were read


def window_of(market: Market, config: Config, holding: int, number: int) -> Window:
    return cut_window(market, number * holding, config.in_sample, config.max_gap)


def backtester_of(market: Market, config: Config, dataset: str, holding: int) -> Backtester:
    """`config` is a plan's, in which a file of holdings has been read."""
    return Backtester(
        market=market,
        in_sample=config.in_sample,
        holding=holding,
        max_gap=config.max_gap,
        drift=config.drift,
        cost=config.cost,
        periods_per_year=next(d for d in config.datasets if d.name == dataset).periods_per_year,
        previous_weights=config.previous_weights,
        has_turnover_limit=config.turnover_limit is not None,
    )


def find_source(path: str, settings: dict[str, Any], folder: Path) -> tuple[Source, dict[str, Any]]:
    """The data, and its settings with the files that they name found in the same places."""
    for key in ("index", "membership", "risk_free"):
        if isinstance(name := settings.get(key), str) and name.lower().endswith(SUFFIXES):
            with suppress(InputError):  # the reader also looks beside the data
                settings = settings | {key: str(locate(name, folder))}
    return demo_prices() if path == DEMO else locate(path, folder), settings


def read_source(path: str, settings: dict[str, Any], folder: Path) -> Market:
    source, found = find_source(path, settings, folder)
    return read_market(source, **found)


def plan_experiment(loaded: Loaded) -> Experiment:
    config, markets = loaded.config, {}
    axes = ("datasets", "holding", "risk", "distance", "p", "gamma")
    _check_size(loaded, prod(len(getattr(config, axis)) for axis in axes))
    risks, distances = _extensions(loaded)
    with loaded.blame("solver"):
        config.solver.options()
    for name, value in config.solver.scip.items():
        with loaded.blame("solver", "scip", name):
            check_parameters(replace(config.solver.options(), scip={name: value}))
    for k, dataset in enumerate(config.datasets):
        with loaded.blame("datasets", k):
            _check_hash(dataset, loaded.folder)
            markets[dataset.name] = read_source(
                dataset.path, config.read_settings(dataset), loaded.folder
            )
    if config.risk_free is not None and all(d.risk_free is not None for d in config.datasets):
        warnings.warn("risk_free has no effect, since each dataset has its own.", stacklevel=2)
    config, notes = _with_files_read(loaded, list(markets.values()))
    with loaded.blame():
        estimates = Estimates.of(config, loaded.folder, markets.values())
    windows = {
        (name, holding): _window_numbers(loaded, name, market, holding)
        for (name, market), holding in product(markets.items(), config.holding)
    }
    variants = len(risks) * len(distances)
    _check_size(loaded, sum(map(len, windows.values())) * variants * cells_per_window(config))
    shared = config.model_dump(include={"previous_weights", *MODEL_KEYS}) | estimates.settings()
    has_volatility = any(isinstance(risk.value, Volatility) for risk in risks.values())
    warn_of_hindsight(Settings(**estimates.settings()))
    studies, settings = [], {}
    for (name, holding), numbers in windows.items():
        market = markets[name]
        backtester = backtester_of(market, config, name, holding)
        with loaded.blame("risk_free"):
            market.risk_free_in(backtester.rows_held(numbers))
        with loaded.blame():
            contents = _contents(backtester, config, numbers, Settings(**shared))
        for (risk, beta), distance in product(risks, distances):
            measure, identity = risks[risk, beta]
            identities = identity, distances[distance].identity, *estimates.identities(measure)
            coordinates = {"dataset": name, "holding": holding, "risk": risk, "distance": distance}
            key = fingerprint(coordinates, identities, _changed(config), config.in_sample)
            with loaded.blame():
                own = Settings(risk=measure, distance=distances[distance].value, **shared)
                if has_volatility and not isinstance(measure, Volatility):
                    own = replace(own, covariance="sample")  # so that it is not called idle
                settings[key] = own.for_market(market, config.in_sample)
            has_tail = any(tail is not None for _, tail in risks)
            betas = config.beta if config.beta != [Settings.beta] and (beta or not has_tail) else []
            warn_of_idle(
                own, config.solver.options(), betas, windows=len(numbers), is_backtest=True
            )
            digests = {w: fingerprint(key, w, content) for w, content in contents.items()}
            size, data = len(market.assets), market.fingerprint
            studies.append(
                Study(key=key, beta=beta, data=data, size=size, windows=digests, **coordinates)
            )
            _check_network(loaded, studies[-1], market, settings[key])
    plan = Plan(config=config, studies=studies)
    return Experiment(loaded, plan, markets, settings, notes + estimates.notes)


def _check_hash(dataset: Dataset, folder: Path) -> None:
    if dataset.sha256 is None:
        return
    path = locate(dataset.path, folder)
    if not path.is_file() or sha256(path.read_bytes()) != dataset.sha256:
        raise InputError(
            f"{path} is not the file that sha256 names, so the reading settings may not fit it. "
            "Get that file again, remove sha256, or give your own file with --data."
        )


def _changed(config: Config) -> list[tuple[str, Any]]:
    """Only what differs from the defaults, so that a key added later leaves stored keys valid."""
    keys = set(MODEL_KEYS) - {"covariance", "expected_returns"}  # see `Estimates.identities`
    values = config.model_dump(include=keys, exclude_defaults=True)
    for name in ("required", "excluded", "min_weight", "max_weight", *_UNORDERED):
        if isinstance(value := values.get(name), list | dict):
            values[name] = sorted(value.items() if isinstance(value, dict) else value)
    return sorted((values | config.solver_choices).items())


def _with_files_read(loaded: Loaded, markets: list[Market]) -> tuple[Config, list[str]]:
    """The plan then has the groups and the holdings themselves, and needs no other file."""
    config, given = loaded.config, dict[str, Any]()
    for name in ("groups", "previous_weights"):
        with loaded.blame(name):
            source = getattr(config, name)
            given[name] = locate(source, loaded.folder) if isinstance(source, str) else source
            given[f"{name}_format"] = getattr(config, f"{name}_format")
    prices = {n: x for one in markets[::-1] for n, x in one.prices_at(config.in_sample).items()}
    with loaded.blame():
        side = read_side_files(Settings(**given), names_in(markets), prices)
    return config.model_copy(update=side.as_settings()), side.notes


def _contents(
    backtester: Backtester, config: Config, numbers: list[int], shared: Settings
) -> dict[int, str]:
    """A digest of what each window's solves see. Under a turnover limit that is its past too."""
    market, holding, contents = backtester.market, backtester.holding, {}
    past = fingerprint(sorted((backtester.first_holdings or {}).items()), config.drift)
    for number in numbers:
        window = window_of(market, config, holding, number)
        parts = window.returns, window.index, window.assets, sorted(window.dropped.items())
        contents[number] = fingerprint(*parts, *shared.given_estimates(window))
        if config.turnover_limit is not None:
            contents[number] = fingerprint(past, contents[number])
            held = market.values[number * holding + config.in_sample :][:holding]
            past = fingerprint(contents[number], np.nan_to_num(held))
    return contents


def _extensions(
    loaded: Loaded,
) -> tuple[dict[tuple[str, float | None], Resolved], dict[str, Resolved]]:
    """A measure without a β counts once, however many the config lists."""
    config, risks = loaded.config, {}
    with loaded.blame("risk"):
        for name, beta in product(config.risk, config.beta):
            resolved = resolve_risk(name, beta, loaded.folder)
            risks[name, getattr(resolved.value, "beta", None)] = resolved
    with loaded.blame("distance"):
        return risks, {name: resolve_distance(name, loaded.folder) for name in config.distance}


def _window_numbers(loaded: Loaded, name: str, market: Market, holding: int) -> list[int]:
    config = loaded.config
    count = window_count(market, config.in_sample, holding)
    if not count:
        raise InputError(
            f"{loaded.document.at(('in_sample',))}: {name} has {len(market.periods)} returns, and "
            f"one window needs {config.in_sample} + {holding}. Lower in_sample or holding."
        )
    if config.windows and max(config.windows) >= count:
        raise InputError(
            f"{loaded.document.at(('windows',))}: with holding {holding}, {name} has windows 0 to "
            f"{count - 1}. Remove {max(config.windows)}."
        )
    return sorted(config.windows or range(count))


def _check_size(loaded: Loaded, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{loaded.document.path}: the grid has at least {cells:,} cells, and the limit is "
            f"{MAX_CELLS:,}. Split it into several configs."
        )


def _check_network(loaded: Loaded, study: Study, market: Market, settings: Settings) -> None:
    """A threshold can break any window's network; a user's matrix shows its faults on one."""
    config = loaded.config
    if config.threshold is None and (
        isinstance(settings.distance, str) or callable(settings.distance)
    ):
        return
    for number in list(study.windows)[:: 1 if config.threshold is not None else len(study.windows)]:
        window = window_of(market, config, study.holding, number)
        with loaded.blame("distance" if config.threshold is None else "threshold"):
            try:
                if window.assets:
                    settings.distances(window)
            except InputError as error:
                raise InputError(f"{study.dataset}, window {number}: {error}") from error
