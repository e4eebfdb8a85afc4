"""`run_grid` and `load_results`, in this process and in a real Jupyter kernel."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import grid
import lmps as library
from grid.config import pickles
from grid.running.cluster import loopback_variables, private_folder
from tests.markets import prices
from tests.processes import lmps, with_tools

PRICES = prices(names=["NA", "0700", "=A1", "D", "E", "F"])
SMALL = {"in_sample": 30, "holding": 10, "p": 3, "gamma": 0.4}


def broken(returns):
    if returns.index[-1] == PRICES.index[40]:
        sys.exit("no weights today")
    return {"NA": 0.25, "=A1": 0.75}


def test_a_mapping_with_objects_gives_a_folder_for_every_command(tmp_path):
    covariance = PRICES.pct_change().cov()
    config = SMALL | {
        "datasets": [{"data": PRICES}],
        "risk": "volatility",
        "benchmarks": [broken, "equal_weight"],
        "vary": {"covariance": [covariance, lambda returns: 4 * covariance]},
    }
    before = dict(os.environ), Path.cwd(), signal.getsignal(signal.SIGINT)
    with pytest.warns(UserWarning) as warned:
        found = grid.run_grid(config, tmp_path / "out", cpus=1, quiet=True)
    hindsight, failures = (str(one.message) for one in warned)
    assert hindsight.startswith("covariance has no dates")
    assert "looks ahead" in hindsight
    assert failures.startswith("2 cells failed")
    assert before == (dict(os.environ), Path.cwd(), signal.getsignal(signal.SIGINT))

    failed = found.results.query("status == 'failed'")
    assert set(zip(failed["model"], failed["window"], strict=True)) == {("broken", 1)}
    assert failed["reason"].str.contains("no weights today").all()
    assert found.results.query("model == 'broken'")["weights"].iloc[0] == {"NA": 0.25, "=A1": 0.75}
    assert set(found.weights["asset"]) == set(PRICES)
    assert found.returns["date"].max() == PRICES.index[-1]
    assert found.summary["p"].dtype == "Int64"
    risks = found.results.query("model == 'cvar_cc'")["risk_value"].to_numpy()
    assert risks[3:] == pytest.approx(2 * risks[:3], rel=1e-5)
    assert "&lt;" not in found._repr_html_()

    figures = found.figures(window=1, covariance="inputs/lambda.pkl")
    wealth = (1 + found.returns.query("model == 'unified'")["return"][30:]).prod()
    assert figures["wealth"].data[0].y[-1] == pytest.approx(wealth, rel=1e-3)
    assert sum(len(trace.x) for trace in figures["network"].data[1:]) == 6
    with pytest.raises(library.InputError, match="Choose p from"):
        found.figures(p=4)

    moved = shutil.move(tmp_path / "out", tmp_path / "moved")
    assert "0 faults" in lmps("verify", moved)
    assert "2 to solve" in lmps("run", moved / "config.json", "--out", moved, "--dry-run")


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        ({"datasets": [{"data": PRICES}], "gama": 1}, "config: gama: unknown key. Did you mean"),
        ({"datasets": [{"data": PRICES, "path": "x.csv"}]}, "either a path or data"),
        ({"datasets": [PRICES]}, "A dataset has keys"),
        ({"datasets": [{"data": PRICES}], "p": object()}, "which a config cannot hold"),
        ("dmeo", "Did you mean 'demo'"),
        (3, "give a file, a preset's name or a mapping"),
    ],
)
def test_a_wrong_config_raises_and_leaves_nothing(config, complaint, tmp_path):
    with pytest.raises(library.InputError, match=complaint):
        grid.run_grid(config, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["format1", "format2", "format3"])
def test_an_old_folder_loads_unchanged_without_ray_or_mlflow(name, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("stored") / name, tmp_path / name)
    files = {path: path.stat().st_size for path in folder.rglob("*")}
    script = (
        "import sys; sys.modules.update(ray=None, mlflow=None); import grid\n"
        "found = grid.load_results(sys.argv[1])\n"
        "for name in 'results comparison overview weights returns findings tables'.split():\n"
        "    getattr(found, name)\n"
        "print(found.summary['sharpe'].sum())"
    )
    total = subprocess.check_output([sys.executable, "-c", script, folder])
    assert float(total) == pytest.approx(pd.read_csv(folder / "summary.csv")["sharpe"].sum())
    assert files == {path: path.stat().st_size for path in folder.rglob("*")}


def digest(source, name="rule"):
    exec(compile(source, f"<cell {len(source)}>", "exec"), names := {"__name__": "__main__"})
    return pickles.digest_of(names[name])


@pytest.mark.parametrize(
    "source",
    [
        "def rule(r): return r * {}",
        "K = {}\ndef rule(r): return [x * K for x in r]",
        "def helper(r): return rule(r) * {}\ndef rule(r): return helper(r)",
        "def rule(r, k={}): return r * k",
        "rule = (lambda k: lambda r: r * k)({})",
        "import functools\nrule = functools.partial(pow, exp={})",
        "class Rule:\n    def fit(self, r): return {}\nrule = Rule()",
        "import pandas as pd\nS = pd.Series([{}])\ndef rule(r): return S",
        "from sklearn.linear_model import Ridge\nrule = Ridge({})",
    ],
)
def test_a_digest_follows_what_the_code_does(source):
    assert digest(source.format(2)) == digest("# a remark\n\n" + source.format(2))
    assert digest(source.format(2)) != digest(source.format(3))


START = """
import os, signal, threading, time
import grid, lmps
from tests.markets import prices

config = {"datasets": [{"data": prices()}], "in_sample": 30, "holding": 10, "p": 3, "gamma": 0.4}
def run(rule, **more):
    return grid.run_grid(config | {"benchmarks": [rule]}, "out", tracking=False, **more)
def held(found):
    return set(found.weights.query("model == 'mine'")["asset"])
"""


def in_a_kernel(folder, *cells, **variables):
    """Each cell's outputs."""
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, (START, *cells))])
    environment = with_tools(PYTHONPATH=str(Path(__file__).parents[2]), **variables)
    client = NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(folder)}})
    client.execute(env=environment | {"IPYTHONDIR": str(folder / "ipython")})
    return [cell.outputs for cell in notebook.cells[1:]]


def test_a_notebook_is_interrupted_resumes_and_edits_its_benchmark(tmp_path):
    interrupted = f"""
def mine(returns):
    if not os.path.exists({str(tmp_path / "go")!r}) and returns.index[-1].month > 9:
        open({str(tmp_path / "waits")!r}, "w").close()
        time.sleep(600)
    return {{"AAA": 1}}

def interrupt():
    while not os.path.exists("waits"):
        time.sleep(0.05)
    os.kill(os.getpid(), signal.SIGINT)

threading.Thread(target=interrupt, daemon=True).start()
try:
    run(mine, cpus=1)
except KeyboardInterrupt:
    partial = grid.load_results("out")
assert 0 < len(partial.results) < 15 == sum(partial.counts.values())
assert not partial.summary["complete"].all()
open("go", "w").close()
found = run(mine, cpus=1)
assert held(found) == {{"AAA"}}
assert set(partial.results["seconds"]) < set(found.results["seconds"])
"""
    edited = """
def mine(returns):
    return {"BBB": 1}
found = run(mine, cpus=1)
assert held(found) == {"BBB"}
found
"""
    outputs = in_a_kernel(tmp_path, interrupted, edited)[1]
    assert any("12 stored, 3 to solve" in one.get("text", "") for one in outputs)
    shown = [one["data"]["text/html"] for one in outputs if "data" in one]
    assert "<progress" in shown[0]
    assert "Solving: 15/15" in shown[0]
    assert "<table" in shown[-1]


def test_the_callers_own_ray_is_used_and_stays_up(tmp_path):
    cell = """
import ray
home = os.environ["HOME"]
ray.init(num_cpus=1, include_dashboard=False, _temp_dir=home, object_store_memory=10**8)
def mine(returns):
    import ray
    is_callers = ray.get_runtime_context().gcs_address == address
    return {"AAA" if is_callers else "BBB": 1}
address = ray.get_runtime_context().gcs_address
try:
    assert held(run(mine)) == {"AAA"}
    assert ray.get(ray.remote(lambda: 7).remote()) == 7
finally:
    ray.shutdown()
print("still up")
"""
    with private_folder() as home:
        outputs = in_a_kernel(tmp_path, cell, **loopback_variables(home))[0]
    assert any("still up" in one.get("text", "") for one in outputs)
