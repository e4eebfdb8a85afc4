"""Check stored portfolios against the data again."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from grid.config.carrying import carried, first_holdings, starting_from
from grid.config.extensions import resolve_distance, resolve_risk
from grid.config.plan import Cell, Study
from grid.config.planning import read_source, window_of
from grid.config.schema import MODEL_KEYS
from grid.labels import describe_cell
from grid.store.record import Record
from grid.store.results import Results
from lmps.backtest.benchmarks import RULES
from lmps.backtest.windows import Window
from lmps.errors import InputError
from lmps.model.mandate import Mandate
from lmps.model.problem import Problem
from lmps.model.verification import violations
from lmps.selection.chain import pose
from lmps.selection.settings import Settings

_FORMAT_1_RESOLUTION = 1e-9  # whatever the unit of the returns


def stored_settings(results: Results, study: Study) -> Settings:
    """A user's risk measure or distance is loaded again from beside the config."""
    folder, config = Path(results.database.note("source")), results.plan.config
    return Settings(
        risk=resolve_risk(study.risk, study.beta or 0.05, folder).value,
        distance=resolve_distance(study.distance, folder).value,
        **config.model_dump(include=set(MODEL_KEYS)),
    ).for_assets(results.market(study).assets, config.in_sample)


def check_sources(results: Results) -> Iterator[tuple[bool, str]]:
    """For each dataset: whether all is well with its file, and what was found."""
    folder = Path(results.database.note("source"))
    for dataset in results.plan.config.datasets:
        study = next(s for s in results.plan.studies if s.dataset == dataset.name)
        if results.market(study).fingerprint != study.data:
            yield False, f"{dataset.name}: the copy of the data in the folder was altered."
        try:
            market = read_source(dataset.path, results.plan.config.read_settings(dataset), folder)
            same = market.fingerprint == study.data
        except InputError:
            yield (
                True,
                f"{dataset.name}: {dataset.path} cannot be read here; using the stored copy.",
            )
        else:
            verb = "is unchanged" if same else "has changed since the run; run the grid again"
            yield same, f"{dataset.name}: {dataset.path} {verb}."


def check_portfolios(results: Results) -> Iterator[tuple[str, list[str]]]:
    """Each stored portfolio's cell, and what is wrong with it."""
    config = results.plan.config
    for study in results.plan.studies:
        settings, market = stored_settings(results, study), results.market(study)
        for chain in results.plan.chains(study):
            holdings = first_holdings(config)
            for number, leg in groupby(results.entries_of(chain), lambda e: e.cell.window):
                if not (stored := [(e.cell, e.record) for e in leg if e.record]):
                    continue
                if held := [pair for pair in stored if pair[1].has_portfolio]:
                    window = window_of(market, config, study.holding, number)
                    base = starting_from(settings, holdings).problem(window, chain[0].p)
                for cell, record in held:
                    problem = pose(base, cell.model, record.f_limit, config.risk_cap)
                    complaints = _complaints(cell, record, window, problem)
                    yield (
                        describe_cell(results.plan, cell),
                        complaints + _beaten(cell, record, held),
                    )
                holdings = carried(market, config, *stored[-1], holdings)


def check_export(results: Results) -> list[str]:
    """results.csv is a view of the records, and must agree with them."""
    if not (path := results.folder / "results.csv").exists():
        return []
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    known = {(r.status, r.weights, str(r.objective)) for _, r in results.database.records()}
    shown = zip(
        table["status"], table["weights"], table["objective"].replace("", "None"), strict=True
    )
    return [
        f"results.csv, line {line}: it differs from the stored record; `lmps report` rewrites it"
        for line, row in enumerate(shown, 2)
        if row not in known
    ]


def _complaints(cell: Cell, record: Record, window: Window, problem: Problem) -> list[str]:
    named = json.loads(record.weights)
    if strangers := named.keys() - set(window.assets):
        return [f"it holds {min(strangers)}, which is not in its window"]
    if cell.model in RULES:
        problem = replace(
            problem, return_floor=None, max_weight=1.0, excluded=(), mandate=Mandate()
        )
    weights = np.array([named.get(name, 0.0) for name in window.assets])
    resolution = _FORMAT_1_RESOLUTION if record.format == 1 else problem.resolution
    solution = replace(
        record.to_solution(window.assets),
        weights=weights,
        risk=record.risk_value,
        resolution=resolution,
    )
    misstated = record.gap != solution.gap
    return violations(problem, solution, record.tolerance) + ["its gap is misstated"] * misstated


def _beaten(cell: Cell, record: Record, held: list[tuple[Cell, Record]]) -> list[str]:
    """No portfolio of the chain that is feasible here may beat this bound."""
    if record.bound is None or cell.p is None or cell.model == "risk_capped":
        return []
    for other, rival in held:
        if rival.f_p is None or rival.risk_value is None:
            continue
        if cell.model == "p_median":
            beats = rival.f_p < record.bound - 1e-8 * rival.f_p
        else:
            within = record.f_limit is None or rival.f_p <= record.f_limit
            beats = within and -rival.risk_value > record.bound + 1e-8
        if beats:
            return [f"the portfolio of {other.model} {other.gamma or ''} beats its bound"]
    return []
