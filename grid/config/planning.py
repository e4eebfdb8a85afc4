"""Lay out a config's grid. All bad input is refused here."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from grid.config.digests import rule_identity
from grid.config.extensions import Resolved, resolve_benchmark
from grid.config.folders import Folders
from grid.config.history import NO_HISTORY, History
from grid.config.loading import Loaded
from grid.config.plan import Copy, Plan, Study
from grid.config.schema import Config, short_name
from grid.config.size import check_size, least_cells_per_window
from grid.config.sklearn_config import changed_config, configured
from grid.config.studies import Planner, side_files_outside
from lmps.door.backtest import check_names, takes_p
from lmps.door.data import Market
from lmps.door.modelling import Settings
from lmps.door.solving import check_parameters
from lmps.door.user_code import names_code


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
    digests: dict[str, str]  # `History.digests`, with those of this plan added
    sklearn: dict[str, Any]  # the options of scikit-learn that the plan or the user's code changed

    @property
    def source(self) -> Path:
        """The folder in which the originals of the config's files are looked for."""
        folders = self.loaded.folders
        if folders.copies and folders.copies.source and folders.replaced:
            return folders.copies.source
        return folders.beside

    def market_of(self, dataset: str) -> Market:
        """The market of a dataset's first study. Its other studies may have other rates."""
        studies = [study for study in self.plan.studies if study.dataset == dataset]
        return self.markets[studies[0].data]

    @property
    def has_users_code(self) -> bool:
        return bool(self.loaded.folders.loaded)


def plan_experiment(loaded: Loaded, history: History = NO_HISTORY) -> Experiment:
    with configured(history.sklearn):
        return _plan(loaded, history)


def _plan(loaded: Loaded, history: History) -> Experiment:
    config = loaded.config
    least_cells = least_cells_per_window(config)
    check_size(loaded, least_cells * len(config.datasets) * len(config.holding))

    planner = Planner(loaded, history)
    _check_solver(loaded)
    rules = _resolve_benchmarks(loaded)
    _warn_of_idle_rate(config)

    first_variant = config.changed({key: values[0] for key, values in config.vary.items()})
    windows = sum(len(schedule.numbers) for schedule in planner.schedules_of(first_variant))
    check_size(loaded, least_cells * windows)

    side_data = planner.read_side_files(first_variant, side_files_outside(config.vary))
    shared = config.changed(side_data)
    studies = _studies_in_order(planner, shared)

    identities = {
        name: rule_identity(rule, history) for name, rule in rules.items() if rule.identity
    }
    copies, files = _copies_for(shared, loaded.folders)
    plan = Plan(
        config=shared,
        studies=studies,
        rules=identities,
        sized_rules=[name for name, rule in rules.items() if takes_p(rule.value)],
        files=copies,
        code_token=history.code_token,
        sklearn=history.sklearn,
    )

    if loaded.folders.replaced:
        replaced = ", ".join(dict.fromkeys(loaded.folders.replaced))
        planner.notes.append(f"The folder's copies are read in place of {replaced}.")
    return Experiment(
        loaded=loaded,
        plan=plan,
        markets=planner.markets_read(),
        settings=planner.settings,
        rules={name: rule.value for name, rule in rules.items()},
        notes=list(dict.fromkeys(planner.notes)),
        files=files,
        digests=history.digests | plan.digests,
        sklearn=changed_config(),
    )


def _resolve_benchmarks(loaded: Loaded) -> dict[str, Resolved]:
    config = loaded.config
    with loaded.blame("benchmarks"):
        check_names([short_name(text) for text in config.benchmarks])
        return {
            name: resolve_benchmark(text, loaded.folders) for name, text in config.rules.items()
        }


def _warn_of_idle_rate(config: Config) -> None:
    is_set = config.risk_free is not None or "risk_free" in config.vary
    if is_set and all(dataset.risk_free is not None for dataset in config.datasets):
        warnings.warn("risk_free has no effect, since each dataset has its own.", stacklevel=3)


def _studies_in_order(planner: Planner, config: Config) -> list[Study]:
    """The studies of all variants, in the config's order of datasets and holding periods."""
    studies: list[Study] = []
    for values in config.variants():
        studies += planner.studies_of(config, values)

    datasets = [dataset.name for dataset in config.datasets]
    studies.sort(
        key=lambda study: (datasets.index(study.dataset), config.holding.index(study.holding))
    )
    return studies


def _copies_for(config: Config, folders: Folders) -> tuple[dict[str, Copy], dict[str, bytes]]:
    """The copies of the files that the plan's config names, and the bytes to write at each path.

    The other files that were read need no copy, since the config holds their content.
    """
    named = set(_texts_in(config.model_dump(exclude={"datasets"})))
    named |= {text.rpartition(":")[0] for text in named if names_code(text)}

    copies = {}
    files = {}
    for name in folders.read:
        if name in named:
            copies[name], contents = folders.copy(name)
            files.update(contents)
    return copies, files


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts_in(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _texts_in(item)


def _check_solver(loaded: Loaded) -> None:
    config = loaded.config
    for formulation in config.vary.get("formulation", [config.solver.formulation]):
        with loaded.blame("solver"):
            options = config.changed({"formulation": formulation}).solver.options()
        for name, value in config.solver.scip.items():
            with loaded.blame("solver", "scip", name):
                check_parameters(replace(options, scip={name: value}))
