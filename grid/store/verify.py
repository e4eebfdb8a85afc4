"""Check stored portfolios against the data again."""

import csv
import io
import json
from collections.abc import Iterator
from dataclasses import replace

from grid.config.copies import snapshot_name
from grid.config.datasets import read_source, stored_market
from grid.config.plan import Cell
from grid.labels import describe_cell, is_rule
from grid.store.earlier_inputs import differs_only_in_rate
from grid.store.files import is_owned, put_csv
from grid.store.problems import Leg, stored_legs
from grid.store.record import Record
from grid.store.results import Results
from lmps.backtest.windows import without_outsiders
from lmps.errors import InputError
from lmps.model.mandate import Mandate
from lmps.model.verification import violations
from lmps.proof.checker import RefusedError, load

_FORMAT_1_RESOLUTION = 1e-9  # whatever the unit of the returns
_CELL = ("dataset", "holding", "window", "p", "model", "gamma", "risk", "beta", "distance")
_REWRITE = "`lmps report` rewrites the file."
_RESTORE = "`lmps run` restores it from the original."
_REMEDY = "Delete it, and run `lmps certify` again."


def check_sources(results: Results) -> Iterator[tuple[bool, str]]:
    """For each dataset, and each other file that has changed: whether all is well, and why."""
    for dataset in results.plan.config.datasets:
        study = next(s for s in results.plan.studies if s.dataset == dataset.name)
        if not stored_market(results.folder / snapshot_name(study.data)):
            yield (
                False,
                f"{dataset.name}: the copy of the data in the folder was altered. {_RESTORE}",
            )
        try:
            settings = results.plan.config_of(study).read_settings(dataset)
            market = read_source(dataset.path, settings, results.folders)
            same = market.fingerprint == study.data
        except InputError:
            yield (
                True,
                f"{dataset.name}: {dataset.path} cannot be read here; using the stored copy.",
            )
        else:
            if not same and differs_only_in_rate(market, results, study):
                yield (
                    True,
                    f"{dataset.name}: risk_free now gives other rates; using the stored ones.",
                )
                continue
            verb = "is unchanged" if same else "has changed since the run; run the grid again"
            yield same, f"{dataset.name}: {dataset.path} {verb}."
    for name in results.plan.files:
        if not results.copies.is_whole(name):
            yield False, f"The copy of {name} in the folder was altered. {_RESTORE}"
        elif results.copies.has_changed(name):
            yield True, f"{name} has changed since the run; using the stored copy."


def check_portfolios(results: Results) -> Iterator[tuple[str, list[str]]]:
    """Each stored portfolio's cell, and what is wrong with it."""
    for leg in stored_legs(results):
        held = [pair for pair in leg.stored if pair[1].has_portfolio]
        for cell, record in held:
            complaints = _complaints(leg, cell, record) + _beaten(leg, cell, record, held)
            yield describe_cell(results.plan, cell), complaints


def check_proofs(results: Results) -> Iterator[tuple[str, list[str]]]:
    """Each certified cell, and why its file does not prove what the cell claims."""
    for leg in stored_legs(results):
        for cell, record in leg.stored:
            if (proof := results.proof_of(record)) and proof.file:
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
    if not (path := results.folder / "results.csv").exists():
        return
    put_csv(text := io.StringIO(newline=""), results.columns, results.rows())
    text.seek(0)
    varied = list(results.plan.config.vary)
    expected = {_cell_of(row, varied): row for row in csv.DictReader(text)}
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
        csv.field_size_limit(max(csv.field_size_limit(), path.stat().st_size))
        for line, row in enumerate(csv.DictReader(stream, restval=""), 2):
            if (own := expected.pop(_cell_of(row, varied), None)) is None:
                yield f"results.csv, line {line}: it is doubled, or no cell's. {_REWRITE}"
            elif wrong := [k for k in own if k in row and _value(row[k]) != _value(own[k])]:
                columns = ", ".join(wrong)
                yield f"results.csv, line {line}: its cell has another {columns}. {_REWRITE}"
    if expected and not is_owned(results.folder):
        yield f"results.csv lacks {len(expected)} solved cells. {_REWRITE}"


def _cell_of(row: dict[str, str], varied: list[str]) -> tuple[float | str, ...]:
    """Two datasets may be named 1 and 1.0, so names stay text."""
    numbers = ("holding", "window", "p", "gamma", "beta", *varied)
    cells = ((key, row.get(key, "")) for key in (*_CELL, *varied))
    return tuple(_value(text) if key in numbers else text for key, text in cells)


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
        )
    resolution = _FORMAT_1_RESOLUTION if record.format == 1 else problem.resolution
    try:
        solution = replace(leg.solution(record), resolution=resolution)
    except InputError as error:
        return [str(error)]
    complaints = violations(problem, solution, leg.results.plan.config.solver.tolerance)
    if record.gap != solution.gap:
        complaints.append("its gap is misstated")
    dropped = json.loads(record.dropped)  # the data may have gained assets since
    differs = without_outsiders(dropped) != without_outsiders(leg.window.dropped)
    if differs or dropped.keys() & set(leg.window.assets):
        complaints.append("its dropped assets are not those of its window")
    return complaints


def _beaten(leg: Leg, cell: Cell, record: Record, held: list[tuple[Cell, Record]]) -> list[str]:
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
            merit: float | None = -rival.risk_value
            if leg.settings.objective_function == "max_ratio":
                merit = rival.objective if other.model in ("cvar_cc", "unified") else None
            beats = within and merit is not None and merit > record.bound + 1e-8
        if beats:
            return [f"the portfolio of {other.model} {other.gamma or ''} beats its bound"]
    return []
