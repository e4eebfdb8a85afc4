"""What is damaged is rebuilt or named, and no message damages a folder."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from unittest.mock import patch

import pytest

import grid
from grid.store.results import Results
from grid.tracking.sqlite_file import empty_store, prepare_store
from lmps import InputError
from lmps.data import sources
from lmps.jit import machine_code
from lmps.jit.processors import runnable
from lmps.solver import compilation
from lmps.solver.solve import prepare
from tests.grid.in_process import solve_grid
from tests.processes import lmps, query, results, write_grid

SMALL = {"p": 3, "gamma": 0.4, "windows": 0}


@pytest.fixture
def out(tmp_path):
    """A finished grid of four cells."""
    solve_grid(write_grid(tmp_path, **SMALL), tmp_path / "out")
    return tmp_path / "out"


def change(folder, statement, *values):
    with closing(sqlite3.connect(folder / "results.db")) as database, database:
        database.execute(statement, values)


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("harm", [lambda path: os.truncate(path, 500), flip_a_byte, os.unlink])
def test_damaged_machine_code_is_not_loaded_and_is_replaced(harm, tmp_path, monkeypatch):
    prepare()
    code = machine_code.packed()
    monkeypatch.setenv("LMPS_CACHE", str(tmp_path))
    monkeypatch.setattr(machine_code, "SHARED", tmp_path / "shared")
    folder = tmp_path / "kernels" / machine_code.name_for(runnable()[0])
    assert machine_code.install(code._replace(name=folder.name))
    assert machine_code.is_compiled()
    harm(folder / min(code.files))
    machine_code._is_sealed.cache_clear()  # as in a new process
    assert not machine_code.is_compiled()
    assert f"{folder} is damaged" in compilation.notice()
    machine_code.install(code._replace(name=folder.name))
    assert machine_code.packed().files == code.files


def test_mlflows_template_is_made_again(tmp_path, monkeypatch):
    whole = empty_store()
    monkeypatch.setenv("LMPS_CACHE", str(tmp_path))
    monkeypatch.setattr(
        "grid.tracking.sqlite_file._create", lambda path: shutil.copyfile(whole, path)
    )
    for size in (0, 100, 5000, whole.stat().st_size - 5000):
        os.truncate(empty_store(), size)
        assert empty_store().read_bytes() == whole.read_bytes()


def test_a_folders_own_mlflow_store_is_set_aside_if_any_page_is_damaged(tmp_path):
    path = shutil.copyfile(empty_store(), tmp_path / "mlflow.db")
    with closing(sqlite3.connect(path)) as store:
        (page,) = store.execute("SELECT rootpage FROM sqlite_master WHERE name = 'runs'").fetchone()
        (size,) = store.execute("PRAGMA page_size").fetchone()
    with path.open("r+b") as stream:
        stream.seek((page - 1) * size)
        stream.write(b"\xff" * size)
    said = []
    assert prepare_store(path, tmp_path, said.append)
    assert "rebuilt from results.db" in said[0]
    assert path.read_bytes() == empty_store().read_bytes()


def test_a_damaged_download_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("LMPS_CACHE", str(tmp_path))
    monkeypatch.delenv("LMPS_DATA", raising=False)
    sources.cache_folder().mkdir()
    (sources.cache_folder() / "DowJones.mat").write_bytes(b"MATLAB")
    with pytest.raises(InputError, match=r"is damaged\. Run `lmps data fetch`"):
        sources.locate("DowJones.mat", tmp_path)


@pytest.mark.parametrize(
    "harm",
    [
        "substr(record, 1, 40)",
        "NULL",
        "'[]'",
        "CAST(x'ff00' AS TEXT)",
        "json_set(record, '$.bound', -9.0)",
        "json_set(json_remove(record, '$.checksum'), '$.weights', '{\"Z\": 1}' || '')",
    ],
)
def test_a_damaged_checkpoint_is_discarded_with_a_note(harm, out):
    with Results.open(out, writable=True) as folder:
        solved = list(folder.entries())[-1].record
        folder.database.save_checkpoint(replace(solved, status="time_limit"))
    change(out, "DELETE FROM records WHERE revision = ?", solved.revision)
    change(out, f"UPDATE checkpoints SET record = {harm}")
    with pytest.warns(UserWarning, match="The checkpoint of M h=10 w=0 p=3 γ=0.4 is damaged"):
        (cell,) = solve_grid(out.with_name("grid.yaml"), out)
    with Results.open(out) as folder:
        assert folder.records[cell.key].objective == pytest.approx(solved.objective)


def test_a_damaged_record_is_named_and_solved_again(out):
    change(out, "UPDATE records SET record = substr(record, 1, 40) WHERE number = 1")
    assert "Record 1 of" in lmps("status", out)
    with pytest.warns(UserWarning, match="is damaged"):
        assert [cell.model for cell in solve_grid(out.with_name("grid.yaml"), out)] == ["cvar"]


def test_a_damaged_database_is_named(out):
    change(out, "UPDATE notes SET value = substr(value, 1, 40) WHERE name = 'plan'")
    assert "It is damaged. Put back a copy" in lmps("status", out, status=1)
    os.truncate(out / "results.db", 5000)
    assert "It is damaged. Put back a copy" in lmps("status", out, status=1)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        ImportError("libllvmlite.so: failed to map segment from shared object"),
        RuntimeError("can't start new thread"),
    ],
)
def test_too_little_memory_gets_a_remedy(error, tmp_path):
    with patch("grid.store.history.plan_experiment", side_effect=error):
        said = lmps("run", write_grid(tmp_path), "--dry-run", status=1)
    assert "There is too little memory" in said


def test_a_ray_that_does_not_start_gets_a_remedy(tmp_path):
    wrong = os.environ | {"RAY_OVERRIDE_RESOURCES": '{"CPU": -1.5}'}
    config = write_grid(tmp_path, **SMALL)
    said = lmps("run", config, "--out", tmp_path / "out", "--no-tracking", env=wrong, status=1)
    assert "Ray did not start" in said


@pytest.mark.parametrize("odd", ["donn\udce9es", "\ud83d", "a\0b", "a\rb\x1b[2J\u2028</script>"])
def test_no_message_locks_a_folder(odd, tmp_path):
    (tmp_path / "own.py").write_text(f"def rule(returns):\n    raise ValueError({odd!a})\n")
    solve_grid(write_grid(tmp_path, **SMALL, benchmarks="own.py:rule"), out := tmp_path / "out")
    assert grid.load_results(out).counts["failed"] == 1
    assert "ValueError" in lmps("status", out, status=1).encode().decode()
    lmps("report", out)
    assert len(results(out)) == 5
    assert "0 faults" in lmps("verify", out)
    with Results.open(out) as folder:
        for record in folder.records.values():
            assert json.dumps(folder.database.detail(record), ensure_ascii=False).encode()


def test_a_message_that_locked_a_folder_in_an_earlier_release_opens(out):
    record = json.loads(query(out, "SELECT record FROM records")[0])
    failed = record | {"status": "failed", "reason": "donn\udce9es", "format": 4}
    change(out, "UPDATE records SET record = ? WHERE number = 1", json.dumps(failed))
    assert r"donn\udce9es" in lmps("status", out, status=1)


def test_a_killed_runs_folder_is_read_without_writing_to_it(tmp_path, monkeypatch):
    def copy_as_a_kill_leaves_it(cell, task):
        if cell.model == "unified":
            shutil.copytree(tmp_path / "out", killed, ignore=shutil.ignore_patterns("*-shm"))
        return task

    killed = tmp_path / "killed"
    solve_grid(write_grid(tmp_path, **SMALL), tmp_path / "out", copy_as_a_kill_leaves_it)
    files = {path: path.read_bytes() for path in killed.glob("results.db*")}
    assert files[killed / "results.db-wal"]
    # Root may write anywhere, whatever the folder's mode.
    monkeypatch.setattr(os, "access", lambda path, mode: (path, mode) != (killed, os.W_OK))
    assert grid.load_results(killed).counts == {"optimal": 3, "pending": 1}
    assert "Checked 3 portfolios: 0 faults" in lmps("verify", killed)
    assert files == {path: path.read_bytes() for path in killed.glob("results.db*")}
