import os
import signal

import pytest

from grid.environment import QUIET_MLFLOW

os.environ.update(QUIET_MLFLOW, OMP_NUM_THREADS="1")
# Ray's workers would have a low priority, and starve beside the other test processes.
os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112
# Without stored bytecode, each of the many processes would parse all of lmps again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
for name in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS", "RAY_AUTH_TOKEN", "FORCE_COLOR"):
    os.environ.pop(name, None)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it

# These take longest. If one began last, the other test processes would stand idle until its end.
LONGEST_FILES = [
    "test_cluster.py",
    "test_faults.py",
    "test_tracking_server.py",
    "test_python.py",
    "test_sweep.py",
    "test_docs.py",
    "test_report.py",
    "test_nodes.py",
    "test_tracking.py",
    "test_views.py",
    "test_own_code.py",
    "test_certify.py",
    "test_live_runs.py",
]


def pytest_collection_modifyitems(items):
    ranks = {name: rank for rank, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: ranks.get(item.path.name, len(ranks)))


@pytest.fixture(scope="session")
def real_data():
    """The third-party market files, which are not part of the project."""
    from tests.markets import DATA  # NumPy must load after the variables above are set

    if not (DATA / "EURSTX_const.csv").exists():
        pytest.skip(f"the real market files are not in {DATA}; set LMPS_DATA")
    return DATA
