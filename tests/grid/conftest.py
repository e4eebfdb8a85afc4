import shutil

import pytest
from filelock import FileLock
from playwright.sync_api import sync_playwright

from grid.tracking.sqlite_file import is_tested
from tests.processes import STEERED, lmps, write_grid


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The small grid, run once for all the test processes."""
    folder = tmp_path_factory.getbasetemp()
    folder = (folder.parent if folder.name.startswith("popen") else folder) / "undisturbed"
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "lock"):
        if not (folder / "output.txt").exists():
            (folder / "output.txt").write_text(
                lmps("run", write_grid(folder), "--out", folder / "out")
            )
    return folder / "out"


@pytest.fixture
def finished(undisturbed, tmp_path):
    """A copy of that run's folder, to go on from."""
    out = shutil.copytree(undisturbed, tmp_path / "out")
    if not is_tested(out / "mlflow.db"):  # such a store cannot move, so it is built anew
        lmps("sync", out)
        for backup in out.glob("mlflow.db.*.backup"):
            backup.unlink()
    return out


@pytest.fixture
def steered(tmp_path):
    """The small grid's config, with the same risk computed by a measure that a test can steer."""
    (tmp_path / "steered.py").write_text(STEERED.format(folder=str(tmp_path)))
    return write_grid(tmp_path, risk="steered.py:Steered")


@pytest.fixture(scope="module")
def browser():
    """It reaches only loopback, which it also knows as team.test."""
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    offline = [
        "--host-resolver-rules=MAP team.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--disable-quic",
        "--no-proxy-server",
    ]
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=chromium, args=offline))
        browser.close()
