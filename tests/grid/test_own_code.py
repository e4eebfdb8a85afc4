"""An edit of the user's code solves its cells again, and nothing else does."""

import importlib
import pickle
import sys
import time

import pytest
import sklearn

import grid
import lmps as library
from grid.config import pickles
from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.config.sklearn_config import changed_config
from lmps.arrays import fingerprint
from lmps.data.modules import restoring_imports
from tests.grid.in_process import begin_grid, solve_grid
from tests.markets import prices
from tests.processes import lmps, results, write_grid

SMALL = {"p": 3, "gamma": 0, "windows": 0}
HELPER = "POWER = {}\ndef weights(r):\n    return (w := r.std() ** -POWER) / w.sum()\n"


@pytest.fixture(autouse=True)
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    with restoring_imports():
        yield
    forget()


def forget():
    """As a new process would have."""
    for name in list(sys.modules):
        if name.partition(".")[0] in ("helper", "own", "pack") or "lmps_extension" in name:
            del sys.modules[name]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def models(cells):
    return [cell.model for cell in cells]


@pytest.mark.parametrize(
    ("files", "helper"),
    [
        ({"own.py": "import helper\nmine = lambda r: helper.weights(r)"}, "helper.py"),
        ({"own.py": "def mine(r):\n from helper import weights\n return weights(r)"}, "helper.py"),
        ({"own.py": "from pack.helper import weights as mine"}, "pack/helper.py"),
        (
            {
                "own.py": "from between import mine",
                "between.py": "from pack import *\nmine = helper.weights",
                "pack/__init__.py": "__all__ = ['helper']",
            },
            "pack/helper.py",
        ),
        (
            {
                "own.py": "import pack\nmine = pack.mine",
                "pack/__init__.py": "from .inner.first import mine",
                "pack/inner/first.py": "def mine(r):\n from .. import end\n return end.weights(r)",
            },
            "pack/end.py",
        ),
        (
            {
                "own.py": "import sys\nsys.path.insert(0, __file__[:-6] + 'lib')\n"
                "def mine(r):\n import helper\n return helper.weights(r)"
            },
            "lib/helper.py",
        ),
        (
            {
                "own.py": "from importlib import import_module\n"
                "mine = lambda r: import_module('helper').weights(r)"
            },
            "helper.py",
        ),
    ],
)
def test_an_edited_helper_solves_its_benchmark_again(files, helper, tmp_path):
    config, out = write_grid(tmp_path, **SMALL, benchmarks="own.py:mine"), tmp_path / "out"
    returns = library.read_market(tmp_path / "market.csv").returns[:30]
    for power, solved in [(1, ["cvar", "mine"]), (8, ["mine"]), (8, []), (1, [])]:
        write(tmp_path, files | {helper: HELPER.format(power), "unused.py": str(time.time())})
        assert [one for one in models(solve_grid(config, out)) if one in ("cvar", "mine")] == solved
        weights = grid.load_results(out).results.query("model == 'mine'")["weights"].item()
        wanted = returns.std() ** -power
        assert weights == pytest.approx(dict(wanted / wanted.sum()))


KINDS = """
import lmps

def factor():
    import helper
    return helper.POWER

class Measure(lmps.RiskMeasure):
    def risk(self, returns, probabilities):
        return factor() * lmps.CVaR(0.1).risk(returns, probabilities)

    def worst_case(self, returns, probabilities):
        return factor() * lmps.CVaR(0.1).worst_case(returns, probabilities)

def distance(r): return factor() * (1 - r.corr())
def covariance(r): return factor() ** 2 * r.cov()
def forecast(r): return r.mean() + factor() / 100
"""


@pytest.mark.filterwarnings("ignore:expected_returns are larger")
@pytest.mark.parametrize(
    ("settings", "column"),
    [
        ({"risk": "own.py:Measure"}, "risk_value"),
        ({"distance": "own.py:distance"}, "f_p"),
        ({"risk": "volatility", "covariance": "own.py:covariance"}, "risk_value"),
        ({"objective_function": "max_ratio", "expected_returns": "own.py:forecast"}, "objective"),
    ],
)
def test_each_kind_of_code_is_watched_and_kept(settings, column, tmp_path):
    config, out = write_grid(tmp_path, **SMALL, **settings), tmp_path / "out"
    found = []
    for factor in (1, 2):
        write(tmp_path, {"own.py": KINDS, "helper.py": HELPER.format(factor)})
        assert "unified" in models(solve_grid(config, out))
        found.append(grid.load_results(out).results.query("model == 'unified'")[column].item())
    assert found[1] > 1.4 * found[0]
    assert not solve_grid(config, out)
    assert "unified" in models(solve_grid(config, out, rerun_code=True))
    assert not solve_grid(config, out)

    write(tmp_path, {"helper.py": HELPER.format(3)})
    said = lmps("verify", out)
    assert "own.py has changed since the run; using the stored copy" in said
    assert "0 faults" in said
    for name in ("own.py", "helper.py", "market.csv"):
        (tmp_path / name).unlink()
    forget()
    assert "0 faults" in lmps("verify", out)
    assert not solve_grid(out / "config.json", out)


def test_a_file_without_helpers_keeps_the_key_that_it_had_in_format_4(tmp_path):
    (tmp_path / "own.py").write_bytes(source := b"import numpy\ndef mine(r): pass")
    plan = plan_experiment(load_config(str(write_grid(tmp_path, benchmarks="own.py:mine")))).plan
    assert plan.rules == {"mine": f"{fingerprint(source)}:mine"}


def test_it_says_where_it_cannot_tell_and_reruns_on_request(tmp_path):
    reads = "import json, pathlib\nmine = lambda r: json.loads(pathlib.Path({!r}).read_text())"
    write(tmp_path, {"own.py": reads.format(str(tmp_path / "w.json")), "w.json": '{"A0": 1}'})
    config, out = write_grid(tmp_path, **SMALL, benchmarks="own.py:mine"), tmp_path / "out"
    solve_grid(config, out)
    write(tmp_path, {"w.json": '{"A1": 1}'})
    said = lmps("run", config, "--out", out, "--dry-run")
    assert "cannot tell whether what it reads has changed: own.py:mine uses read_text" in said
    assert "1 to solve" in lmps("run", config, "--out", out, "--dry-run", "--rerun-code")
    assert models(solve_grid(config, out, rerun_code=True)) == ["mine"]
    assert not solve_grid(config, out)
    assert set(grid.load_results(out).weights.query("model == 'mine'")["asset"]) == {"A1"}


def test_code_that_lacks_a_file_it_reads_is_named_and_the_report_is_still_written(tmp_path):
    reads = "import numpy\nown = lambda r: numpy.loadtxt(__file__[:-2] + 'txt') * (1 - r.corr())"
    write(tmp_path, {"own.py": reads, "own.txt": "2"})
    solve_grid(write_grid(tmp_path, **SMALL, distance="own.py:own"), out := tmp_path / "out")
    assert "0 faults" in lmps("verify", out)
    (tmp_path / "own.txt").unlink()
    assert "own code (own.py:own) raised FileNotFound" in lmps("verify", out, status=2)
    assert "is shown without networks" in lmps("report", out)


def test_two_helpers_of_one_name_are_refused(tmp_path):
    for k in (1, 2):
        own = f"from helper import weights as rule{k}"
        write(tmp_path, {f"{k}/own.py": own, f"{k}/helper.py": HELPER.format(k)})
    config = write_grid(tmp_path, benchmarks=["1/own.py:rule1", "2/own.py:rule2"])
    assert "Two of your modules are called helper" in lmps("run", config, "--dry-run", status=2)


def test_a_backtest_in_this_process_follows_an_edited_helper(tmp_path):
    def sharpe(power):
        write(tmp_path, {"helper.py": HELPER.format(power)})
        sizes = {"in_sample": 50, "holding": 10}
        found = library.run_backtest(prices(), 3, 0, benchmarks=f"{tmp_path}/own.py:mine", **sizes)
        return found.measures["sharpe"]["mine"]

    write(tmp_path, {"own.py": "import helper\nmine = lambda r: helper.weights(r)"})
    assert sharpe(1) != sharpe(8)
    write(tmp_path, {"helper.py": HELPER.format(3)})
    assert importlib.reload(sys.modules["helper"]).POWER == 3


@pytest.mark.parametrize(
    "files",
    [
        {"own.py": "def rule():\n import helper\n return helper.K", "helper.py": "K = {}"},
        {
            "own.py": "from helper import k\nrule = lambda: k()",
            "helper.py": "import functools\n@functools.cache\ndef k(n=1): return n and k(0) + {}",
        },
        {"own.py": "import helper\nrule = lambda: helper.K", "helper.py": "K = {}"},
        {"own.py": "def rule(): return rule.k\nrule.k = {}"},
        {"own.py": "import pack.helper\nrule = lambda: pack.helper.K", "pack/helper.py": "K = {}"},
        {
            "own.py": "from helper import ONE\nrule = lambda: ONE.k",
            "helper.py": "class One:\n k = {}\n def __reduce__(self): return 'ONE'\nONE = One()",
        },
    ],
)
def test_an_object_follows_its_helpers_and_takes_them_along(files, tmp_path):
    def stored(value):
        write(tmp_path / "own", {name: text.format(value) for name, text in files.items()})
        forget()
        importlib.invalidate_caches()
        return pickles.stored(importlib.import_module("own").rule)

    sys.path.insert(0, str(tmp_path / "own"))
    digests = [pickle.loads(stored(value))[0] for value in (2, 2, 3)]
    assert digests[0] == digests[1] != digests[2]
    (tmp_path / "rule.pkl").write_bytes(stored(4))
    (tmp_path / "own").rename(tmp_path / "gone")
    forget()
    in_driver, _ = pickles.load(tmp_path / "rule.pkl")
    assert pickle.loads(pickles.with_code(in_driver))() == 4


@pytest.mark.parametrize(
    ("source", "settings", "complaint"),
    [
        ("def f(): pass", {"benchmarks": "own.py:f"}, "cannot be called with a window's returns"),
        ("def f(r, k): pass", {"distance": "own.py:f"}, "cannot be called"),
        ("def f(r, *, k): pass", {"covariance": "own.py:f"}, "cannot be called"),
        ("async def f(r): pass", {"expected_returns": "own.py:f"}, "cannot be called"),
        ("class F:\n def fit(self): pass", {"benchmarks": "own.py:F"}, "The fit of own.py:F"),
        (
            "class F:\n def __init__(self, k): pass\n def fit(self, r): pass",
            {"benchmarks": "own.py:F"},
            "cannot be made without arguments",
        ),
    ],
)
def test_a_dry_run_finds_what_cannot_be_called(source, settings, complaint, tmp_path):
    write(tmp_path, {"own.py": source})
    assert complaint in lmps("run", write_grid(tmp_path, **settings), "--dry-run", status=2)


ON_WORKERS = """
import re, sys

def note(name, returns):
    with open({calls!r}, "a") as calls:
        print(name, returns.shape[1], file=calls)

def mine(returns):
    import helper
    note("mine", returns)
    return helper.weights(returns)

def hangs(returns):
    note("hangs", returns)
    if returns.shape[1] == 12:
        re.match("(a+)+b", "a" * 99)  # no other thread runs meanwhile
    return mine(returns)
"""


def test_workers_get_the_helpers_share_a_rule_and_end_one_that_hangs(tmp_path):
    source = ON_WORKERS.format(calls=str(calls := tmp_path / "calls"))
    write(tmp_path, {"own.py": source, "helper.py": HELPER.format(1)})
    changes = {"benchmarks": ["own.py:mine", "own.py:hangs"], "solver": {"time_limit": 1}}
    changes |= {"risk": ["cvar", "mad"], "vary": {"excluded": [[], ["A1"]]}}
    config, out = write_grid(tmp_path, **SMALL, **changes), tmp_path / "out"
    lmps("run", config, "--out", out, "--cpus", 1, "--no-tracking", status=1)
    found = results(out)
    failed = found.query("status == 'failed'")
    assert [*zip(failed["model"], failed["excluded"], strict=True)] == [("hangs", "[]")] * 2
    assert failed["reason"].str.contains("The benchmark met the time limit").all()
    assert failed["weights"].isna().all()
    assert list(grid.load_results(out).results.query("status == 'failed'")["weights"]) == [{}, {}]
    assert found.query("model == 'mine'")["risk_value"].nunique() == 4
    wanted = ["hangs 11", "hangs 12", "mine 11", "mine 11", "mine 12"]
    assert sorted(calls.read_text().splitlines()) == wanted
    assert "0 faults" in lmps("verify", out)


def test_the_callers_sklearn_configuration_is_used_and_kept(tmp_path):
    rule = "import sklearn\nmine = lambda r: {sklearn.get_config()['transform_output']: 1}"
    write(tmp_path, {"own.py": rule})
    prices(names=["pandas", "default", "C", "D"]).to_csv(tmp_path / "market.csv")
    config, out = write_grid(tmp_path, **SMALL, benchmarks="own.py:mine"), tmp_path / "out"
    solve_grid(config, out)
    with sklearn.config_context(transform_output="pandas", display="text"):
        changes = changed_config()
    begin_grid(config, out, sklearn=changes)
    assert models(solve_grid(out / "config.json", out)) == ["mine"]
    assert set(grid.load_results(out).weights.query("model == 'mine'")["asset"]) == {"pandas"}
