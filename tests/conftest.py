import os
import signal

import pytest

from grid.environment import QUIET_MLFLOW

os.environ.update(QUIET_MLFLOW, OMP_NUM_THREADS="1")
# Without stored bytecode, each of the many processes would parse all of lmps again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
for name in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS", "RAY_AUTH_TOKEN", "FORCE_COLOR"):
    os.environ.pop(name, None)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it


@pytest.fixture(scope="session")
def real_data():
    """The third-party market files, which are not part of the project."""
    from tests.markets import DATA  # NumPy must load after the variables above are set

    if not (DATA / "EURSTX_const.csv").exists():
        pytest.skip(f"the real market files are not in {DATA}; set LMPS_DATA")
    return DATA
