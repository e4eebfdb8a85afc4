"""A run harms no file that is not its own, and none harms it."""

import subprocess

import pytest

from grid.store.files import owning
from lmps import InputError
from lmps.cache import writable_cache
from tests.processes import assert_tracked_once, lmps, with_tools, write_grid


@pytest.mark.parametrize("name", ["results.csv", "results.db", "config.json", "mlflow.db"])
def test_a_folder_with_the_users_own_file_is_refused(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"has a {name}"), owning(tmp_path):
        pass
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "mine")]


def test_a_file_of_the_users_in_an_old_result_folder_is_kept(finished):
    (finished / "weights.csv").write_text("mine")
    assert "weights.csv is not" in lmps("report", finished)
    assert (finished / "weights.csv").read_text() == "mine"


def test_modules_in_the_working_folder_hide_nothing(tmp_path):
    for name in ("grid", "lmps", "numpy", "random", "mlflow"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    command = ["lmps", "run", write_grid(tmp_path, windows=0), "--name", "mine"]
    subprocess.run(command, cwd=tmp_path, env=with_tools(), check=True)
    assert_tracked_once(tmp_path / "runs/mine", tmp_path / "runs/mine", "mine")


def test_a_cache_that_cannot_be_written_has_a_private_stand_in(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("LMPS_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    folder = writable_cache("kernels")
    assert writable_cache("kernels") == folder
    folder.parent.chmod(0o777)
    assert writable_cache("kernels") != folder
