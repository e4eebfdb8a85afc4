"""Build the stored cells' problems again, from the folder's copy of the data."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from grid.config.estimates import Estimates, read_distance
from grid.config.extensions import resolve_distance, resolve_risk
from grid.config.plan import FORMAT_OF_0_3, Cell, Chain, Plan, Study
from grid.config.schema import MODEL_KEYS
from grid.config.sklearn_config import configured
from grid.config.windows import backtester_of
from grid.store.earlier_inputs import earlier_inputs
from grid.store.record import Record
from grid.store.results import Results
from lmps.door.backtest import Backtester, Window
from lmps.door.basics import Solution
from lmps.door.modelling import Problem, Settings
from lmps.door.solving import Claim, model_problem
from lmps.errors import InputError, LmpsError


def stored_settings(results: Results, study: Study) -> Settings:
    """A user's code, matrices and forecasts are loaded again, from the folder's copies."""
    folders = results.folders
    config = results.plan.config_of(study)
    market = results.market(study)
    if results.plan.format <= FORMAT_OF_0_3:
        inputs = earlier_inputs(config, study.distance, folders, market)
    else:
        found = resolve_distance(study.distance, folders)
        distance = read_distance(found, config, market, notes=[])
        # Forecasts without a unit were solved as fractions per period, even if that was unlikely.
        estimates = Estimates.of(
            config, folders, study.dataset, market, notes=[], default_unit="fraction"
        )
        inputs = estimates.settings() | {"distance": distance.value}

    measure = resolve_risk(study.risk, study.beta or Settings.beta, folders).value
    given = config.model_dump(include=set(MODEL_KEYS)) | inputs
    per_year = config.dataset_named(study.dataset).periods_per_year
    with warnings.catch_warnings(action="ignore"):  # the run has given those that apply
        return Settings(risk=measure, **given).for_market(market, config.in_sample, per_year)


@contextmanager
def running_own_code(plan: Plan, study: Study) -> Iterator[None]:
    """Let the user's code run as it did in the grid, and explain its failure.

    It may fail here for want of a library, or of a file that it reads.
    """
    options = plan.sklearn if study.code else {}
    try:
        with configured(options):
            yield
    except (Exception, SystemExit) as error:
        if not study.code or isinstance(error, LmpsError):
            raise
        raise InputError(
            f"The study's own code ({', '.join(study.code)}) raised {error!r}. It needs the "
            "libraries that it imports and the files that it reads, which the folder does not keep."
        ) from error


@dataclass(frozen=True)
class Leg:
    """The stored cells of one chain in one window. Nothing is computed until it is asked for."""

    results: Results
    settings: Settings
    stored: list[tuple[Cell, Record]]

    @cached_property
    def window(self) -> Window:
        cell, _ = self.stored[0]
        market = self.results.market(cell.study)
        config = self.results.plan.config_of(cell.study)
        return backtester_of(market, config, cell.study.dataset, cell.study.holding).window(
            cell.window
        )

    @cached_property
    def _base(self) -> Problem:
        cell, _ = self.stored[0]
        with running_own_code(self.results.plan, cell.study):
            return self.settings.problem(self.window, cell.milp_size)

    def problem(self, cell: Cell, record: Record) -> Problem:
        raised = record.raised_turnover_limit if self.settings.relax_turnover else None
        return model_problem(
            self._base.with_turnover(raised),
            cell.model,
            record.f_limit,
            self.results.plan.config_of(cell.study).risk_cap,
        )

    def solution(self, record: Record) -> Solution:
        named = json.loads(record.weights)
        assets = self.window.assets
        unknown = named.keys() - set(assets)
        if unknown:
            raise InputError(f"it holds {min(unknown)}, which is not in its window")

        weights = np.array([named.get(name, 0.0) for name in assets]) if named else None
        return replace(record.to_solution(assets), weights=weights, risk=record.risk_value)

    def claim(self, cell: Cell, record: Record) -> Claim:
        """What the record claims, at today's tolerance or at its own if that is tighter."""
        if cell.p and not cell.milp_size:
            raise InputError("it is a benchmark's rule")
        tolerance = min(record.tolerance, self.results.plan.config.solver.tolerance)
        if record.status == "optimal" and (record.gap or 0.0) > tolerance:
            raise InputError("its gap is above today's tolerance, so run the grid again")
        return Claim(self.problem(cell, record), self.solution(record), tolerance)


def stored_legs(results: Results) -> Iterator[Leg]:
    """Each leg that has stored cells. A leg that several variants share comes once."""
    seen: set[str] = set()
    for study in results.plan.studies:
        config = results.plan.config_of(study)
        settings = stored_settings(results, study)
        backtester = backtester_of(results.market(study), config, study.dataset, study.holding)
        for chain in results.plan.chains(study):
            keys = [cell.key for cell in chain]
            if not seen.issuperset(keys):
                seen.update(keys)
                yield from _legs_of(chain, results, settings, backtester)


def _legs_of(
    chain: Chain, results: Results, settings: Settings, backtester: Backtester
) -> Iterator[Leg]:
    """Each leg starts from the holdings that the one before it leaves."""
    book = backtester.new_book()
    assets = set(backtester.market.assets)
    for window, entries in groupby(results.entries_of(chain), lambda entry: entry.cell.window):
        stored = [(entry.cell, entry.record) for entry in entries if entry.record]
        if not stored:
            continue
        yield Leg(results, replace(settings, previous_weights=book.weights), stored)

        _, last_record = stored[-1]
        weights = json.loads(last_record.weights)
        if weights.keys() <= assets:  # `verify` reports a portfolio with any other asset
            book.carry(window, weights)
