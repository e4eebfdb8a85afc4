"""Planning, resuming and summarising a very large grid. Its records are made up, not solved."""

import json
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.common import Bench, peak_gb, show
from benchmarks.large import generated_returns
from grid.config.loading import load_config
from grid.config.plan import Cell
from grid.config.planning import plan_experiment
from grid.reporting.outputs import write_outputs
from grid.running.cursor import open_cells
from grid.store.record import Record
from grid.store.results import Results

_ASSETS = 83
_WINDOWS = 255


def _made_up(cell: Cell, rng: np.random.Generator) -> Record:
    held = rng.permutation(_ASSETS)[: cell.p or 12]
    weights = dict(zip(map("A{}".format, held), rng.dirichlet(np.ones(len(held))), strict=True))
    figures: dict[str, Any] = {
        "objective": -0.02,
        "bound": -0.02,
        "gap": 0.0,
        "risk_value": 0.02,
        "f_p": 64.0,
    }
    budget = None if cell.gamma is None else 64.0
    return Record(
        key=cell.key, status="optimal", weights=json.dumps(weights), f_limit=budget, **figures
    )


def measure(studies: int) -> list[Any]:
    rng = np.random.default_rng(0)
    with TemporaryDirectory() as name:
        folder = Path(name)
        generated_returns(104 + 4 * _WINDOWS, _ASSETS).to_csv(folder / "market.csv", index=False)
        betas = [0.05 + k / 100 for k in range(studies)]
        config = {"datasets": [{"path": "market.csv"}], "holding": 4, "beta": betas}
        (folder / "grid.yaml").write_text(json.dumps(config))
        clock = [time.perf_counter()]
        experiment = plan_experiment(load_config(str(folder / "grid.yaml")))
        clock.append(time.perf_counter())
        with Results.begin(folder, experiment)[0] as results:
            cells = (cell for chain in experiment.plan.chains() for cell in chain)
            results.database.add((_made_up(cell, rng), {"clusters": {}}) for cell in cells)
        clock.append(time.perf_counter())
        with Results.open(folder) as results:
            if any(open_cells(results, chain) for chain in results.plan.chains()):
                raise AssertionError("a stored cell counts as open")
            clock.append(time.perf_counter())
            write_outputs(results)
        clock.append(time.perf_counter())
    planning, _, resuming, summarising = np.diff(clock).tolist()
    return [experiment.plan.cell_count, planning, resuming, summarising, peak_gb()]


def run(bench: Bench) -> None:
    cases = [(1,)] if bench.quick else [(10,)]
    rows = bench.each(measure, cases)
    show(["Cells", "Plan, s", "Resume, s", "Tables and report, s", "Peak GB"], sorted(rows))
