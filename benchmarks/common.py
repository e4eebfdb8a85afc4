"""What the benchmarks share: resumable jobs, grids through the command line, and tables."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from grid.config.datasets import read_source
from grid.config.loading import presets
from grid.labels import slug
from grid.store.files import write_text
from lmps.selection.instance import Instance, build_instance

HERE = str(Path(__file__).parents[1])
ROWS = {"DowJones": (11, 1363), "FTSE100": (92, 716), "SP500": (23, 595), "FF49Industries": None}


@dataclass(frozen=True)
class Bench:
    folder: Path
    quick: bool

    def each(
        self, job: Callable[..., Any], cases: Iterable[tuple[Any, ...]], workers: int = 0
    ) -> list[Any]:
        """The job's result for each case, from a process of its own or from an earlier run."""
        folder = self.folder / job.__module__.rpartition(".")[2]
        paths = {
            case: folder / f"{slug('-'.join(str(x)[-16:] for x in case))}.json" for case in cases
        }
        with ProcessPoolExecutor(workers or os.cpu_count(), max_tasks_per_child=1) as pool:
            todo = {
                pool.submit(job, *case): path for case, path in paths.items() if not path.exists()
            }
            for future in as_completed(todo):
                if not future.exception():
                    write_text(todo[future], json.dumps(future.result()))
        for future in todo:
            future.result()  # a failure is raised once the others are stored
        return [json.loads(path.read_text()) for path in paths.values()]

    def grid(
        self, name: str, preset: str, *flags: str, checkout: str = HERE, **changes: Any
    ) -> float:
        """Run a preset with changes through `lmps run`, and return the seconds that took."""
        config = yaml.safe_load(presets()[preset].read_text(encoding="utf-8"))
        config["solver"].pop("threads", None)  # one core for each solve
        config |= changes
        path = self.folder / f"{name}.yaml"
        write_text(path, yaml.safe_dump(config))
        return command(
            "run", str(path), "--out", str(self.folder / name), *flags, checkout=checkout
        )

    def table(self, name: str, file: str = "results") -> pd.DataFrame:
        return pd.read_csv(self.folder / name / f"{file}.csv")


def command(*arguments: str, checkout: str = HERE) -> float:
    """The seconds that lmps takes with these arguments."""
    started = time.perf_counter()
    python = [sys.executable, "-m", "grid", *arguments]
    environment = os.environ | {"PYTHONPATH": checkout}  # for Ray's workers too
    subprocess.run(python, check=True, stdout=sys.stderr, cwd=checkout, env=environment)
    return time.perf_counter() - started


def checkouts() -> list[str]:
    """The one that LMPS_BASELINE names, if any, and then this one."""
    return [*filter(None, [os.environ.get("LMPS_BASELINE")]), HERE]


def in_checkout(checkout: str, script: str, *arguments: Any) -> Any:
    """Run a script on that checkout's lmps. It gets its arguments, and answers, in JSON."""
    python = [sys.executable, "-P", "-c", script, json.dumps(arguments)]
    return json.loads(subprocess.check_output(python, env=os.environ | {"PYTHONPATH": checkout}))


def window(dataset: str, number: int, p: int, **settings: Any) -> Instance:
    market = read_source(f"{dataset}.mat", {"rows": ROWS[dataset]})
    return build_instance(market, p, 104, settings, first=52 * number)


def peak_gb() -> float:
    """This process's largest resident size."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss may be the parent's
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def show(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(map(_cell, row))} |")
    print(flush=True)


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
