"""What a reader of a backtest must know about its market: the periods, and the members."""

from collections.abc import Iterable

import numpy as np

from lmps.backtest.windows import unpriced_members
from lmps.data.market import Market
from lmps.errors import abridged


def about_periods(market: Market, in_sample: int, holding: Iterable[int | str] = ()) -> list[str]:
    """A note for daily data: the default lengths count weeks, so they are easily too short."""
    if market.frequency != "daily":
        return []

    counts = [f"in_sample ({in_sample})"]
    counts += [f"holding ({days})" for days in holding if isinstance(days, int)]
    verb = "counts" if len(counts) == 1 else "count"
    return [
        f"The data is daily, so {' and '.join(counts)} {verb} days; a year has "
        f"{market.periods_per_year}. For weeks, set frequency to weekly."
    ]


def about_years(market: Market, periods_per_year: int | None) -> list[str]:
    """A note for data without dates, whose annual figures rest on an assumption."""
    if market.frequency != "undated" or periods_per_year:
        return []
    return ["Without dates, annual figures assume weekly returns. Else set periods_per_year."]


def about_members(market: Market, last_rows: Iterable[int]) -> list[str]:
    """A note on how many of the index's members lack a price in the windows' last rows."""
    if market.spells is None:
        return []

    member_counts = []
    unpriced_counts = []
    ever_unpriced: set[str] = set()
    for row in last_rows:
        member_count, unpriced = unpriced_members(market, row)
        member_counts.append(member_count)
        unpriced_counts.append(len(unpriced))
        ever_unpriced.update(unpriced)
    if not ever_unpriced:
        return ["Every member has prices."]

    fewest = min(unpriced_counts)
    most = max(unpriced_counts)
    span = f"{fewest} to {most}" if fewest < most else str(most)
    return [
        f"Of about {np.mean(member_counts):.0f} members, {span} had no price at a window's end "
        f"({len(ever_unpriced)} in all: {abridged(sorted(ever_unpriced), 6)}). They cannot "
        "be held, so some survivorship bias remains."
    ]
