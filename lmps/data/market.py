"""A market's returns, ready to be cut into windows."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from lmps.arrays import Array, Floats, fingerprint
from lmps.data.cells.limits import check_bytes
from lmps.data.findings import Finding, find_flaws
from lmps.data.names import Aliases, Names, Spell
from lmps.errors import InputError

Dated = TypeVar("Dated", pd.DataFrame, "pd.Series[float]")
NEVER = 255  # In `Market.ages`, this marks an asset with no price yet, or none for this long.
STAND_IN = "equal-weight market"
UNNAMED = "included"  # This is the name of an index that came without one.
_FORMAT = 2  # Format 2 adds the findings, the membership and the risk-free returns.
DAYS_A_YEAR = 365.25
_TRADING_DAYS = range(250, 255)  # A year that has about 252 trading days counts as having 252.


class _Frequency(NamedTuple):
    least_days: int
    most_days: int
    per_year: int


_FREQUENCIES = {
    "daily": _Frequency(least_days=1, most_days=4, per_year=252),
    "weekly": _Frequency(least_days=5, most_days=10, per_year=52),
    "monthly": _Frequency(least_days=25, most_days=45, per_year=12),
    "quarterly": _Frequency(least_days=80, most_days=100, per_year=4),
    "yearly": _Frequency(least_days=300, most_days=400, per_year=1),
}


@dataclass(frozen=True, eq=False)
class Market:
    """Simple returns, with a row for each period and a column for each asset.

    `read_market` makes one.

    Attributes:
        returns: A DataFrame. A return is NaN where the asset has no price, and its next return
            covers the gap.
        index: The index's returns. Without an index, those of equal weights stand in.
        index_name: What the index is.
        notes: What was assumed while reading.
        ages: The periods since each asset's last price, at the start of each period and at the end
            of the last.

    Example:
        >>> import lmps
        >>> market = lmps.read_market("skfolio:sp500", frequency="weekly", start="2020-01-01")
        >>> market.returns.shape
        (156, 20)
    """

    returns: pd.DataFrame
    index: "pd.Series[float]"
    index_name: str
    ages: Array
    notes: tuple[str, ...] = ()
    spells: tuple[Spell, ...] | None = None
    risk_free: Floats | None = None  # This has each period's return, or NaN if it is not known.
    last_prices: "pd.Series[float] | None" = None  # Only a market read from prices has these.
    inspect: Callable[[], list[Finding]] | None = None  # This inspects the data as the file had it.
    aliases: Aliases | None = None
    # A market of moments has a covariance, and one period whose returns are the means.
    covariance: Floats | None = None

    def __repr__(self) -> str:
        return f"Market({self.describe()})"

    @cached_property
    def assets(self) -> tuple[str, ...]:
        return tuple(self.returns.columns)

    @cached_property
    def names(self) -> Names:
        return Names(self.assets, self.aliases)

    @cached_property
    def most_priced(self) -> int:
        """The most assets that have a price at one time."""
        return int((self.ages == 0).sum(axis=1).max())

    def prices_at(self, end: int) -> dict[str, float]:
        """Return the prices before row `end` of the returns, as far as they are known."""
        if self.last_prices is None:
            return {}
        prices = self.last_prices / np.nanprod(1 + self.values[end:], axis=0)
        return dict(prices.dropna().to_dict())

    @cached_property
    def _column(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.assets)}

    def columns(self, names: Iterable[str]) -> list[int]:
        return [self._column[name] for name in names]

    @cached_property
    def values(self) -> Floats:
        return np.ascontiguousarray(self.returns.to_numpy(float))

    @cached_property
    def periods(self) -> tuple[str, ...]:
        """A label for each period: the date on which it ends, or its row in the file."""
        index = self.returns.index
        if isinstance(index, pd.DatetimeIndex):
            return tuple(index.strftime("%Y-%m-%d"))
        return tuple(map(str, index))

    @cached_property
    def _steps(self) -> Floats:
        """The days from each period to the next."""
        index = self.returns.index
        dated = isinstance(index, pd.DatetimeIndex)
        return np.diff(index.to_numpy("datetime64[D]")).astype(float) if dated else np.zeros(0)

    @cached_property
    def frequency(self) -> str:
        if not len(self._steps):
            return "undated"
        days = np.median(self._steps)
        for name, frequency in _FREQUENCIES.items():
            if frequency.least_days <= days <= frequency.most_days:
                return name
        return f"{days:.0f}-day"

    @property
    def periods_per_year(self) -> int:
        """Undated returns count as weekly. Daily ones count by their share of the weekdays."""
        if self.frequency == "undated":
            return _FREQUENCIES["weekly"].per_year
        if self.frequency not in _FREQUENCIES:
            return max(1, round(DAYS_A_YEAR / self._steps.mean()))
        if self.frequency == "daily":
            return self._trading_days_per_year()
        return _FREQUENCIES[self.frequency].per_year

    def _trading_days_per_year(self) -> int:
        if self._steps.max() == 1 and len(self._steps) > 5:  # It trades on weekends too.
            return 365
        first, last = np.array([self.periods[0], self.periods[-1]], "M8[D]")
        day = np.timedelta64(1, "D")
        share = len(self._steps) / max(np.busday_count(first + day, last + day), 1)
        days = round(float(share) * DAYS_A_YEAR * 5 / 7)
        if days in _TRADING_DAYS:
            return _FREQUENCIES["daily"].per_year
        return min(days, 365)

    @cached_property
    def typical_variance(self) -> float:
        """The median of the assets' variances per period. It is NaN without a history."""
        median = float(self.returns.var().median())
        return np.nan if median == 0 else median

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What `lmps data check` flags."""
        if self.inspect:
            return tuple(self.inspect())
        return tuple(find_flaws(self.returns, are_prices=False))

    def in_force(self, dated: Dated) -> Dated:
        """Keep the rows that are the latest at the end of some period, or all if there are none."""
        if not isinstance(dated.index, pd.DatetimeIndex) or self.frequency == "undated":
            return dated
        rows = np.unique(dated.index.searchsorted(self.returns.index, side="right") - 1)
        return dated.iloc[rows[rows >= 0]] if rows[-1] >= 0 else dated

    def risk_free_in(self, rows: Array) -> Floats:
        rates = np.zeros(len(rows)) if self.risk_free is None else self.risk_free[rows]
        unknown = rows[np.isnan(rates)]
        if len(unknown):
            raise InputError(
                f"risk_free has no value in {len(unknown)} periods that are held, from "
                f"{self.periods[unknown[0]]} to {self.periods[unknown[-1]]}. Give a longer series."
            )
        return rates

    def members_on(self, period: int) -> set[str] | None:
        """Return the index's members at the end of this period, with or without prices.

        None means that the market has no membership, so that every asset is a member.
        """
        if self.spells is None:
            return None
        day = self.periods[period]
        return {asset for asset, start, end in self.spells if start <= day <= (end or day)}

    @cached_property
    def fingerprint(self) -> str:
        filled = np.nan_to_num(self.values, nan=-2.0)
        rates = None if self.risk_free is None else np.nan_to_num(self.risk_free, nan=-2.0)
        added = [part for part in (self.spells, rates) if part is not None]
        return fingerprint(
            filled, self.index.to_numpy(), self.assets, self.periods, self.index_name, *added
        )

    def span(self, first: int, end: int) -> str:
        if self.covariance is not None:
            return "the means and the covariance"
        rows = "rows " if self.frequency == "undated" else ""
        return (
            f"{end - first} {self.frequency} returns, {rows}{self.periods[first]} to "
            f"{self.periods[end - 1]}"
        )

    def describe(self) -> str:
        whole = self.span(0, len(self.periods))
        return f"{len(self.assets)} assets, {whole}; index: {self.index_name}"


class DamagedSnapshotError(InputError):
    """The file is no market as lmps stores one."""


def save_snapshot(market: Market, stream: IO[bytes], packed: bool = False) -> None:
    about = {"format": _FORMAT, "assets": market.assets, "index": market.index_name}
    about |= {"notes": market.notes, "findings": market.findings, "spells": market.spells}
    about["aliases"] = market.aliases
    if market.last_prices is not None:
        about["last_prices"] = market.last_prices.reindex(market.assets).tolist()
    save = np.savez_compressed if packed else np.savez
    save(
        stream,
        about=json.dumps(about),
        risk_free=np.zeros(0) if market.risk_free is None else market.risk_free,
        returns=market.values,
        index=market.index.to_numpy(),
        ages=market.ages,
        periods=market.returns.index.to_numpy(),
    )


def load_snapshot(path: Path) -> Market:
    from zipfile import ZipFile

    try:
        with ZipFile(path) as archive:
            check_bytes(sum(part.file_size for part in archive.infolist()), path.stat().st_size)
        with np.load(path) as stored:
            return _stored_market(stored)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged archive can break any of its parsers.
        raise DamagedSnapshotError(f"It is no market that lmps stored ({error}).") from error


def _stored_market(stored: Any) -> Market:
    about = json.loads(str(stored["about"]))
    periods = pd.Index(stored["periods"])
    if about["format"] > _FORMAT:
        raise InputError("A newer lmps wrote it. Upgrade lmps.")

    spells = about.get("spells")
    if spells:
        spells = tuple(Spell(*spell) for spell in spells)
    aliases = about.get("aliases") or {}
    rates = stored.get("risk_free", ())
    last_prices = None
    if "last_prices" in about:
        last_prices = pd.Series(about["last_prices"], about["assets"])
    return Market(
        returns=pd.DataFrame(stored["returns"], periods, about["assets"]),
        index=pd.Series(stored["index"], periods),
        index_name=about["index"],
        ages=stored["ages"],
        notes=tuple(about["notes"]),
        spells=spells,
        aliases={alias: [Spell(*spell) for spell in own] for alias, own in aliases.items()},
        risk_free=rates if len(rates) else None,
        last_prices=last_prices,
        inspect=partial(_stored_findings, about["findings"]) if "findings" in about else None,
    )


def _stored_findings(rows: list[Any]) -> list[Finding]:
    return [
        Finding(kind, asset, detail, tuple((a, b) for a, b in spans), tuple(ratios))
        for kind, asset, detail, spans, ratios in rows
    ]
