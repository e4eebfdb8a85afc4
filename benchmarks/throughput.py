"""How many results a second one driver can take, and a tracking server.

The driver's figure is from its own processor time, since here it shares two cores with its workers.
Set LMPS_BENCH_SERVER to a tracking address to measure that too.
"""

import os
import shutil
import time
from pathlib import Path
from uuid import uuid4

from benchmarks.common import Bench, show
from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.running.cluster import ray_session
from grid.running.cursor import Cursor
from grid.store.results import Results
from grid.tracking.handle import Tracker


def rates(preset: str, chains: int, folder: str) -> list[float]:
    """Results a second: for the driver, a local store and the server."""
    experiment = plan_experiment(load_config(preset, rename=f"throughput-{uuid4().hex[:8]}"))
    out = Path(folder, "throughput-run")
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir(parents=True)
    with Results.begin(out, experiment)[0] as results:
        with ray_session(None, None):
            from grid.running.scheduler import Scheduler

            chosen = [chain for chain in experiment.plan.chains() if chain[0].p == 20][:chains]
            started = time.process_time()
            cursors = [Cursor(chain, experiment, results) for chain in chosen]
            Scheduler(cursors, local=False, say=print).run(lambda: None)
            found = [len(results.added) / (time.process_time() - started)]
        for uri in [None, *filter(None, [os.environ.get("LMPS_BENCH_SERVER")])]:
            with Tracker(results, uri, required=True) as tracker:
                tracker.restore()
                started = time.perf_counter()
                tracker.finish([])
                found.append(len(results.added) / (time.perf_counter() - started))
    return found


def run(bench: Bench) -> None:
    chains = 20 if bench.quick else 60
    cases = [("table5", chains)]
    found = bench.each(rates, [(*case, str(bench.folder)) for case in cases], workers=1)
    rows = [[name, *row] for (name, _), row in zip(cases, found, strict=True)]
    show(["Grid", "Driver", "Local store", "Server"][: len(rows[0])], rows)
