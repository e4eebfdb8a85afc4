"""What a reader of a backtest must know about its market: the periods, and the members."""

from collections.abc import Iterable

import numpy as np

from lmps.backtest.windows import unpriced_members
from lmps.data.market import Market
from lmps.errors import abridged


def about_periods(market: Market, in_sample: int, holding: Iterable[int] = ()) -> list[str]:
    """The defaults count weeks, so on daily data they are easily too short."""
    if market.frequency != "daily":
        return []
    counts = [f"in_sample ({in_sample})", *(f"holding ({days})" for days in holding)]
    verb = "counts" if len(counts) == 1 else "count"
    return [
        f"The data is daily, so {' and '.join(counts)} {verb} days; a year has "
        f"{market.periods_per_year}. For weeks, set frequency to weekly."
    ]


def about_years(market: Market, periods_per_year: int | None) -> list[str]:
    if market.frequency != "undated" or periods_per_year:
        return []
    return ["Without dates, annual figures assume weekly returns. Else set periods_per_year."]


def about_members(market: Market, last_rows: Iterable[int]) -> list[str]:
    """How many members lack prices at the ends of these windows."""
    if market.spells is None:
        return []
    sizes, lacking = zip(*(unpriced_members(market, row) for row in last_rows), strict=True)
    counts, names = [len(names) for names in lacking], sorted(set().union(*lacking))
    if not names:
        return ["Every member has prices."]
    span = f"{min(counts)} to {max(counts)}" if min(counts) < max(counts) else str(counts[0])
    return [
        f"Of about {np.mean(sizes):.0f} members, {span} had no price at a window's end "
        f"({len(names)} in all: {abridged(names, 6)}). They cannot "
        "be held, so some survivorship bias remains."
    ]
