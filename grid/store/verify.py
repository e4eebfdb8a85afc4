"""Check stored portfolios against the data again."""

import csv
import io
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from grid.config.copies import snapshot_name
from grid.config.datasets import read_source, stored_market
from grid.config.plan import Cell
from grid.config.schema import Dataset
from grid.labels import describe_cell, is_rule
from grid.store.earlier_inputs import differs_only_in_rate
from grid.store.files import is_owned, put_csv
from grid.store.problems import Leg, stored_legs
from grid.store.record import Record
from grid.store.results import Results
from lmps.door.backtest import without_outsiders
from lmps.door.basics import RefusedError, load
from lmps.door.modelling import Mandate, violations
from lmps.errors import InputError

_FORMAT_1_RESOLUTION = 1e-9  # format 1 used this whatever the unit of the returns
_ROUND_OFF = 1e-8  # by which a portfolio may seem to beat a valid bound
_CELL = ("dataset", "holding", "window", "p", "model", "gamma", "risk", "beta", "distance")
_REWRITE = "`lmps report` rewrites the file."
_RESTORE = "`lmps run` restores it from the original."
_REMEDY = "Delete it, and run `lmps certify` again."


class Finding(NamedTuple):
    is_well: bool
    text: str


def check_sources(results: Results) -> Iterator[Finding]:
    """A finding for each dataset, and for each other file that has changed."""
    for dataset in results.plan.config.datasets:
        yield from _check_dataset(results, dataset)

    for name in results.plan.files:
        if not results.copies.is_whole(name):
            text = f"The copy of {name} in the folder was altered. {_RESTORE}"
            yield Finding(is_well=False, text=text)
        elif results.copies.has_changed(name):
            text = f"{name} has changed since the run; using the stored copy."
            yield Finding(is_well=True, text=text)


def _check_dataset(results: Results, dataset: Dataset) -> Iterator[Finding]:
    """Check the folder's snapshot of a dataset, and then the original."""
    name = dataset.name
    studies = [study for study in results.plan.studies if study.dataset == name]
    study = studies[0]
    if not stored_market(results.folder / snapshot_name(study.data)):
        text = f"{name}: the copy of the data in the folder was altered. {_RESTORE}"
        yield Finding(is_well=False, text=text)

    try:
        settings = results.plan.config_of(study).read_settings(dataset)
        market = read_source(dataset.path, settings, results.folders)
    except InputError:
        text = f"{name}: {dataset.path} cannot be read here; using the stored copy."
        yield Finding(is_well=True, text=text)
        return

    if market.fingerprint == study.data:
        yield Finding(is_well=True, text=f"{name}: {dataset.path} is unchanged.")
    elif differs_only_in_rate(market, results, study):
        text = f"{name}: risk_free now gives other rates; using the stored ones."
        yield Finding(is_well=True, text=text)
    else:
        text = f"{name}: {dataset.path} has changed since the run; run the grid again."
        yield Finding(is_well=False, text=text)


def check_portfolios(results: Results) -> Iterator[tuple[str, list[str]]]:
    """Each stored portfolio's cell, and what is wrong with it."""
    for leg in stored_legs(results):
        held = [(cell, record) for cell, record in leg.stored if record.has_portfolio]
        for cell, record in held:
            complaints = _complaints(leg, cell, record) + _beaten(leg, cell, record, held)
            yield describe_cell(results.plan, cell), complaints


def check_proofs(results: Results) -> Iterator[tuple[str, list[str]]]:
    """Each certified cell, and why its file does not prove what the cell claims."""
    for leg in stored_legs(results):
        for cell, record in leg.stored:
            proof = results.proof_of(record)
            if proof is None or not proof.file:
                continue

            complaints = []
            try:
                claim = leg.claim(cell, record)
                claim = claim._replace(tolerance=results.plan.config.solver.tolerance)
                claim.confirm(load(results.folder / proof.file))
            except (RefusedError, InputError) as error:
                complaints.append(f"{proof.file} is refused: {error}. {_REMEDY}")
            yield describe_cell(results.plan, cell), complaints


def check_export(results: Results) -> Iterator[str]:
    """Each row of results.csv must be what its own cell gives under today's settings.

    A column that an earlier release did not write, or that a user added, is passed over.
    """
    path = results.folder / "results.csv"
    if not path.exists():
        return

    varied = list(results.plan.config.vary)
    unseen = {_cell_of(row, varied): row for row in _rows_as_text(results)}
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
        csv.field_size_limit(max(csv.field_size_limit(), path.stat().st_size))
        for line, row in enumerate(csv.DictReader(stream, restval=""), start=2):
            expected = unseen.pop(_cell_of(row, varied), None)
            if expected is None:
                yield f"results.csv, line {line}: it is doubled, or no cell's. {_REWRITE}"
                continue
            columns = ", ".join(_differing_columns(row, expected))
            if columns:
                yield f"results.csv, line {line}: its cell has another {columns}. {_REWRITE}"

    if unseen and not is_owned(results.folder):
        yield f"results.csv lacks {len(unseen)} solved cells. {_REWRITE}"


def _rows_as_text(results: Results) -> Iterator[dict[str, str]]:
    """The rows that results.csv should have, as they would be read back from it."""
    text = io.StringIO(newline="")
    put_csv(text, results.columns, results.rows())
    text.seek(0)
    return csv.DictReader(text)


def _differing_columns(row: dict[str, str], expected: dict[str, str]) -> list[str]:
    shared = [column for column in expected if column in row]
    return [column for column in shared if _value(row[column]) != _value(expected[column])]


def _cell_of(row: dict[str, str], varied: list[str]) -> tuple[float | str, ...]:
    """A row's coordinates. Two datasets may be named 1 and 1.0, so names stay text."""
    numeric = ("holding", "window", "p", "gamma", "beta", *varied)
    coordinates = []
    for key in (*_CELL, *varied):
        text = row.get(key, "")
        coordinate = _value(text) if key in numeric else text
        coordinates.append(coordinate)
    return tuple(coordinates)


def _value(text: str) -> float | str:
    """Another program may have saved 5 as 5.0."""
    try:
        return text if text.lower() == "nan" else float(text)
    except ValueError:
        return text


def _complaints(leg: Leg, cell: Cell, record: Record) -> list[str]:
    problem = leg.problem(cell, record)
    if is_rule(cell.model):
        problem = replace(
            problem,
            return_floor=None,
            max_weight=1.0,
            excluded=(),
            mandate=Mandate(),
            objective_function="min_risk",
            max_risk=None,
            risk_cap=None,
        )
    resolution = _FORMAT_1_RESOLUTION if record.format == 1 else problem.margins.resolution
    try:
        solution = replace(leg.solution(record), resolution=resolution)
    except InputError as error:
        return [str(error)]

    complaints = violations(problem, solution, leg.results.plan.config.solver.tolerance)
    if record.gap != solution.gap:
        complaints.append("its gap is misstated")

    # The data may have gained assets since the run, so those outside the index are left out.
    dropped = json.loads(record.dropped)
    differs = without_outsiders(dropped) != without_outsiders(leg.window.dropped)
    if differs or dropped.keys() & set(leg.window.assets):
        complaints.append("its dropped assets are not those of its window")
    return complaints


def _beaten(leg: Leg, cell: Cell, record: Record, held: list[tuple[Cell, Record]]) -> list[str]:
    """No portfolio of the chain that is feasible here may beat this bound."""
    if record.bound is None or cell.p is None or cell.model == "risk_capped":
        return []

    for rival_cell, rival in held:
        if rival.f_p is None or rival.risk_value is None:
            continue

        if cell.model == "p_median":
            beats = rival.f_p < record.bound - _ROUND_OFF * rival.f_p
        elif record.f_limit is not None and rival.f_p > record.f_limit:
            continue  # it is over this cell's budget
        elif leg.settings.objective_function != "min_risk":
            reached = rival.objective if rival_cell.model in ("cvar_cc", "unified") else None
            beats = reached is not None and reached > record.bound + _ROUND_OFF
        else:
            beats = -rival.risk_value > record.bound + _ROUND_OFF

        if beats:
            return [f"the portfolio of {rival_cell.model} {rival_cell.gamma or ''} beats its bound"]
    return []
