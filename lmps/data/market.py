"""A market's returns, ready to be cut into windows."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from lmps.arrays import Array, Floats, fingerprint
from lmps.data.limits import check_bytes
from lmps.errors import InputError

NEVER = 255  # in `Market.ages`: no price yet, or none for this long
STAND_IN = "equal-weight market"
UNNAMED = "included"  # the name of an index that came without one
_FORMAT = 1
# name: the most days between two periods, and periods in a year
_FREQUENCIES = {
    "daily": (4, 252),
    "weekly": (10, 52),
    "monthly": (45, 12),
    "quarterly": (135, 4),
    "yearly": (np.inf, 1),
}


@dataclass(frozen=True, eq=False)
class Market:
    """Simple returns, a row per period and a column per asset. `read_market` makes one.

    A return is NaN where the asset has no price; its next return covers the gap. `ages` counts the
    periods since each asset's last price, at the start of each period and at the end of the last.
    """

    returns: pd.DataFrame
    index: "pd.Series[float]"
    index_name: str
    ages: Array
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Market({self.describe()})"

    @cached_property
    def assets(self) -> tuple[str, ...]:
        return tuple(self.returns.columns)

    @cached_property
    def values(self) -> Floats:
        return np.ascontiguousarray(self.returns.to_numpy(float))

    @cached_property
    def periods(self) -> tuple[str, ...]:
        """A label for each period: the date on which it ends, or its row in the file."""
        index = self.returns.index
        dated = isinstance(index, pd.DatetimeIndex)
        return tuple(pd.DatetimeIndex(index).strftime("%Y-%m-%d") if dated else map(str, index))

    @cached_property
    def frequency(self) -> str:
        index = self.returns.index
        if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
            return "undated"
        days = np.median(np.diff(index.to_numpy("datetime64[D]")).astype(float))
        return next(name for name, (most, _) in _FREQUENCIES.items() if days <= most)

    @property
    def periods_per_year(self) -> int:
        """Undated returns count as weekly."""
        return _FREQUENCIES.get(self.frequency, _FREQUENCIES["weekly"])[1]

    @cached_property
    def fingerprint(self) -> str:
        filled = np.nan_to_num(self.values, nan=-2.0)
        return fingerprint(
            filled, self.index.to_numpy(), self.assets, self.periods, self.index_name
        )

    def span(self, first: int, end: int) -> str:
        rows = "rows " * (self.frequency == "undated")
        return (
            f"{end - first} {self.frequency} returns, {rows}{self.periods[first]} to "
            f"{self.periods[end - 1]}"
        )

    def describe(self) -> str:
        whole = self.span(0, len(self.periods))
        return f"{len(self.assets)} assets, {whole}; index: {self.index_name}"


def save_snapshot(market: Market, stream: IO[bytes]) -> None:
    about = {"format": _FORMAT, "assets": market.assets, "index": market.index_name}
    np.savez(
        stream,
        about=json.dumps({**about, "notes": market.notes}),
        returns=market.values,
        index=market.index.to_numpy(),
        ages=market.ages,
        periods=market.returns.index.to_numpy(),
    )


def load_snapshot(path: Path) -> Market:
    from zipfile import BadZipFile, ZipFile

    try:
        with ZipFile(path) as archive:
            check_bytes(sum(part.file_size for part in archive.infolist()), path.stat().st_size)
        with np.load(path) as stored:
            about, periods = json.loads(str(stored["about"])), pd.Index(stored["periods"])
            if about["format"] > _FORMAT:
                raise InputError("A newer lmps wrote it. Upgrade lmps.")
            returns = pd.DataFrame(stored["returns"], periods, about["assets"])
            index = pd.Series(stored["index"], periods)
            return Market(returns, index, about["index"], stored["ages"], tuple(about["notes"]))
    except (OSError, KeyError, BadZipFile) as error:
        raise InputError(f"It is no market that lmps stored ({error}).") from error
