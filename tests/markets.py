"""Generated markets, and where the real ones are."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(os.environ.get("LMPS_DATA") or Path(__file__).parents[2] / "shared" / "data")


def prices(periods=61, names=("AAA", "BBB", "CCC", "DDD", "EEE", "FFF"), seed=0, frequency="W-FRI"):
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(periods, 2)) @ rng.uniform(0, 1, (2, len(names)))
    returns = 0.002 + 0.015 * (common + rng.normal(size=common.shape))
    levels = np.geomspace(20, 3000, len(names)) * np.cumprod(1 + returns, axis=0)
    dates = pd.date_range("2019-01-04", periods=periods, freq=frequency, name="Date")
    return pd.DataFrame(levels.round(2), dates, list(names))


def returns_of(frame):
    return frame.to_numpy()[1:] / frame.to_numpy()[:-1] - 1
