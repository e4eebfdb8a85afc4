"""Where lmps keeps downloads and compiled code."""

import os
from pathlib import Path

from platformdirs import user_cache_path

CACHE_VARIABLE = "LMPS_CACHE"


def cache_root() -> Path:
    return Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("lmps")).absolute()
