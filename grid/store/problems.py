"""Build the stored cells' problems again, from the folder's copy of the data."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from grid.config.estimates import Estimates, read_distance
from grid.config.extensions import resolve_distance, resolve_risk
from grid.config.plan import FORMAT_OF_0_3, Cell, Plan, Study
from grid.config.schema import MODEL_KEYS
from grid.config.sklearn_config import configured
from grid.config.windows import backtester_of, window_of
from grid.store.earlier_inputs import earlier_inputs
from grid.store.record import Record
from grid.store.results import Results
from lmps.backtest.windows import Window
from lmps.errors import InputError, LmpsError
from lmps.model.problem import Problem
from lmps.model.solution import Solution
from lmps.proof.claims import Claim
from lmps.selection.chain import model_problem
from lmps.selection.modelling import Settings


def stored_settings(results: Results, study: Study) -> Settings:
    """A user's code, matrices and forecasts are loaded again, from the folder's copies."""
    folders = results.folders
    config = results.plan.config_of(study)
    market = results.market(study)
    if results.plan.format <= FORMAT_OF_0_3:
        inputs = earlier_inputs(config, study.distance, folders, market)
    else:
        distance = read_distance(resolve_distance(study.distance, folders), config, market, [])
        # A study that gave no unit was solved in fractions per period, however likely that was.
        estimates = Estimates.of(config, folders, study.dataset, market, [], "fraction")
        inputs = estimates.settings() | {"distance": distance.value}
    return Settings(
        risk=resolve_risk(study.risk, study.beta or 0.05, folders).value,
        **config.model_dump(include=set(MODEL_KEYS)) | inputs,
    ).for_market(market, config.in_sample)


@contextmanager
def running_own_code(plan: Plan, study: Study) -> Iterator[None]:
    """As in the run. It may fail here, for want of a library or of a file that it reads."""
    try:
        with configured(plan.sklearn if study.code else {}):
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
        cell = self.stored[0][0]
        results = self.results
        return window_of(
            results.market(cell.study),
            results.plan.config_of(cell.study),
            cell.study.holding,
            cell.window,
        )

    @cached_property
    def _base(self) -> Problem:
        cell, _ = self.stored[0]
        with running_own_code(self.results.plan, cell.study):
            return self.settings.problem(self.window, cell.p)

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
        if strangers := named.keys() - set(assets):
            raise InputError(f"it holds {min(strangers)}, which is not in its window")
        weights = np.array([named.get(name, 0.0) for name in assets]) if named else None
        return replace(record.to_solution(assets), weights=weights, risk=record.risk_value)

    def claim(self, cell: Cell, record: Record) -> Claim:
        """Under today's tolerance, unless the record proves a tighter one."""
        tolerance = min(record.tolerance, self.results.plan.config.solver.tolerance)
        if record.status == "optimal" and (record.gap or 0.0) > tolerance:
            raise InputError("its gap is above today's tolerance, so run the grid again")
        return Claim(self.problem(cell, record), self.solution(record), tolerance)


def stored_legs(results: Results) -> Iterator[Leg]:
    """A leg that several variants share comes once."""
    seen = set[str]()
    for study in results.plan.studies:
        config = results.plan.config_of(study)
        settings = stored_settings(results, study)
        market = results.market(study)
        backtester = backtester_of(market, config, study.dataset, study.holding)
        for chain in results.plan.chains(study):
            if seen.issuperset(keys := [cell.key for cell in chain]):
                continue
            seen.update(keys)
            book = backtester.new_book()
            for window, entries in groupby(
                results.entries_of(chain), lambda entry: entry.cell.window
            ):
                if stored := [(entry.cell, entry.record) for entry in entries if entry.record]:
                    yield Leg(results, replace(settings, previous_weights=book.weights), stored)
                    weights = json.loads(stored[-1][1].weights)
                    if weights.keys() <= set(market.assets):  # `verify` names any other
                        book.carry(window, weights)
