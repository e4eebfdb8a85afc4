"""Check stored portfolios against the data again."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from grid.config.plan import Cell
from grid.config.planning import read_source
from grid.labels import describe_cell
from grid.store.posing import Leg, stored_legs
from grid.store.record import Proof, Record
from grid.store.results import Results
from lmps.backtest.benchmarks import RULES
from lmps.errors import InputError
from lmps.model.mandate import Mandate
from lmps.model.verification import violations
from lmps.proof.checker import RefusedError, load

_FORMAT_1_RESOLUTION = 1e-9  # whatever the unit of the returns
_REMEDY = "Delete it, and run `lmps certify` again."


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
    for leg in stored_legs(results):
        held = [pair for pair in leg.stored if pair[1].has_portfolio]
        for cell, record in held:
            complaints = _complaints(leg, cell, record) + _beaten(cell, record, held)
            yield describe_cell(results.plan, cell), complaints


def check_proofs(results: Results) -> Iterator[tuple[str, list[str]]]:
    """Each certified cell, and why its file does not prove what the cell claims."""
    for leg in stored_legs(results):
        for cell, record in leg.stored:
            if (proof := results.proof_of(record)) and proof.file:
                complaints = []
                try:
                    leg.claim(cell, record).confirm(load(results.folder / proof.file))
                except (RefusedError, InputError) as error:
                    complaints.append(f"{proof.file} is refused: {error}. {_REMEDY}")
                yield describe_cell(results.plan, cell), complaints


def check_export(results: Results) -> list[str]:
    """results.csv is a view of the records, and must agree with them."""
    if not (path := results.folder / "results.csv").exists():
        return []
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    known = {
        (r.status, r.weights, str(r.objective), claimed)
        for _, r in results.database.records()
        for claimed in (False, bool(results.proofs.get(r.revision, Proof()).file))
    }
    objectives = table["objective"].replace("", "None")
    certified = table.reindex(columns=["certified"])["certified"] == "True"
    shown = zip(table["status"], table["weights"], objectives, certified, strict=True)
    return [
        f"results.csv, line {line}: it differs from the stored record; `lmps report` rewrites it"
        for line, row in enumerate(shown, 2)
        if row not in known
    ]


def _complaints(leg: Leg, cell: Cell, record: Record) -> list[str]:
    problem = leg.problem(cell, record)
    if cell.model in RULES:
        problem = replace(
            problem, return_floor=None, max_weight=1.0, excluded=(), mandate=Mandate()
        )
    resolution = _FORMAT_1_RESOLUTION if record.format == 1 else problem.resolution
    try:
        solution = replace(leg.solution(record), resolution=resolution)
    except InputError as error:
        return [str(error)]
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
