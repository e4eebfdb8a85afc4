"""What a node gets from its driver, and how many cores a solve gets."""

import os
import pickle
import platform
import shutil
import subprocess
import sys
import textwrap
from dataclasses import replace

import llvmlite.binding as llvm
import pytest
from joblib import cpu_count

import grid
import lmps as library
from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.running.cursor import Cursor
from grid.running.nodes import own_source, threads_for
from grid.running.task import run_task
from grid.store.results import Results
from lmps.jit import machine_code, processors
from lmps.solver.solve import prepare
from tests.processes import lmps, results, write_grid

NODE = """
import pickle, sys
from grid.running.nodes import take_machine_code
from lmps.jit import compiling, machine_code
from lmps.solver.solve import prepare

print(take_machine_code(*pickle.load(open("sent", "rb"))))
if machine_code.is_compiled():
    prepare()
    print("loaded, with", sum(len(k.stats.cache_misses) for k in compiling.KERNELS), "misses")
"""


@pytest.fixture
def node(tmp_path):
    """Run NODE on a copy of the source, with an empty cache, and give its output."""
    prepare()
    for package in (library, grid):
        shutil.copytree(package.__path__[0], tmp_path / package.__name__)
    (tmp_path / "sent").write_bytes(pickle.dumps((machine_code.packed(), own_source())))

    def run(**variables):
        environment = os.environ | {"LMPS_CACHE": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-c", NODE]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return (done.stdout + done.stderr).strip()

    return run


def test_a_node_loads_the_drivers_code_only_if_its_processor_can_run_it(node):
    said = node(NUMBA_CPU_NAME="generic")
    assert f"{platform.node()} compiles the solver for itself" in said
    assert "loaded" not in said
    assert node() == "loaded, with 0 misses"


def test_the_name_of_the_machine_code_changes_with_numbas_version(monkeypatch):
    prepare()
    code = machine_code.packed()
    monkeypatch.setattr("numba.__version__", "0.1")
    monkeypatch.setattr(machine_code, "name_for", machine_code.name_for.__wrapped__)
    assert not machine_code.install(code)


@pytest.mark.parametrize(
    ("lacking", "classes"),
    [("", ["x86-64-v4", "x86-64-v3"]), ("avx512vl", ["x86-64-v3"]), ("fma", [])],
)
def test_a_class_needs_every_one_of_its_instructions(lacking, classes, monkeypatch):
    features = llvm.FeatureMap({name: name != lacking for name in processors._CLASSES["x86-64-v4"]})
    monkeypatch.setattr(llvm, "get_host_cpu_features", lambda: features)
    monkeypatch.setattr("numba.config.ENABLE_AVX", True)
    names = [processor.name for processor in processors.runnable.__wrapped__()]
    assert names == (classes or [llvm.get_host_cpu_name()])


def test_without_the_compiler_lmps_says_what_is_wrong(tmp_path):
    write_grid(tmp_path)
    off = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert "NUMBA_DISABLE_JIT is set" in lmps("solve", tmp_path / "market.csv", env=off, status=2)


def test_a_worker_on_another_commit_fails_its_cell_and_is_named(tmp_path, monkeypatch):
    experiment = plan_experiment(load_config(str(write_grid(tmp_path))))
    with Results.begin(tmp_path, experiment)[0] as folder:
        task = Cursor(next(experiment.plan.chains()), experiment, folder).next_task()
    shutil.copytree(grid.__path__[0], copy := tmp_path / "grid")
    monkeypatch.setattr(grid, "__path__", [str(copy)])
    assert own_source.__wrapped__() == task.source
    (copy / "labels.py").write_text("# changed\n" + (copy / "labels.py").read_text())
    *_, answer = run_task(replace(task, source=own_source.__wrapped__()))
    assert answer.record.status == "failed"
    assert f"The node {platform.node()} has other code" in answer.record.reason


@pytest.mark.parametrize(
    ("chains", "nodes", "free", "threads"),
    [(1, [2], 2, 2), (1, [2], 1, 1), (3, [2], 2, 1), (3, [4, 4], 8, 2), (2, [0, 16, 4], 20, 8)],
)
def test_spare_cores_are_shared_so_that_every_chain_fits_on_a_node(chains, nodes, free, threads):
    assert threads_for(chains, nodes, free) == threads


def test_a_grid_of_one_chain_gets_the_spare_cores(tmp_path):
    config, out = write_grid(tmp_path, p=3, windows=0, solver={"threads": "auto"}), tmp_path / "out"
    lmps("run", config, "--out", out, "--cpus", 2, "--no-tracking")
    assert list(results(out)["threads"]) == [1, 2, 2, 2, 2]  # the first is the LP
    assert "0 faults" in lmps("verify", out)


def test_auto_gives_one_solve_every_core_and_goes_with_every_formulation(undisturbed):
    market = undisturbed.with_name("market.csv")
    values = [
        library.select(market, 3, in_sample=30, threads=threads, formulation=formulation).objective
        for threads, formulation in [(1, "cuts"), ("auto", "cuts"), ("auto", "paper")]
    ]
    assert values == pytest.approx([values[0]] * 3, rel=1e-4)
    said = lmps("solve", market, "-p", 3, "--in-sample", 30, "--threads", "auto", "--json")
    assert f'"threads": {cpu_count()}' in said
    assert "a whole number, or auto" in lmps("solve", market, "--threads", "all", status=2)


def test_a_solve_that_waits_for_cores_which_others_hold_asks_for_fewer(tmp_path):
    """Another job holds three of the four CPUs throughout."""
    config = write_grid(tmp_path, p=3, gamma=0.4, windows=0, solver={"threads": "auto"})
    script = f"""
import ray
from pathlib import Path
from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.running import scheduler
from grid.running.cursor import Cursor
from grid.store.results import Results

@ray.remote(num_cpus=3)
class Other:
    def holds(self): return True

assert ray.get((other := Other.remote()).holds.remote())
scheduler._PLACING_SECONDS = 1
experiment = plan_experiment(load_config({str(config)!r}))
with Results.begin(Path({str(tmp_path)!r}), experiment)[0] as results:
    cursors = [Cursor(chain, experiment, results) for chain in experiment.plan.chains()]
    scheduler.Scheduler(cursors, False, print).run(lambda: None)
    print([(entry.status, entry.record.threads) for entry in results.entries()])
"""
    start = "from grid.running.cluster import ray_session\nwith ray_session(None, 4):"
    command = [sys.executable, "-c", start + textwrap.indent(script, "    ")]
    prepare()
    assert str([("optimal", 1)] * 4) in subprocess.check_output(command, text=True, timeout=200)
