"""Say when a window loses many assets for want of prices, and name the cause."""

from collections.abc import Mapping

import numpy as np

from lmps.arrays import Array
from lmps.data.market import Market
from lmps.data.returns import HOLIDAY_ROWS, MANY_ASSETS
from lmps.settings.reading import setting

_SHOWN = 3  # windows; the others are counted


def loss_in(market: Market, first: int, end: int, max_gap: int) -> str:
    """Empty unless the window of these rows loses many assets.

    Assets without any price in it count only if it has under half of what the market can have,
    since in a long history most of them are listed at other times.
    """
    ages = market.ages[first : end + 1]
    is_late = ages[0] > max_gap
    is_unpriced = ages[-1] > 0
    has_gap = ages.max(axis=0) > max_gap
    if not (is_lost := is_unpriced | has_gap).any():
        return ""
    members = market.members_on(end - 1)
    expected = (ages == 0).any(axis=0)
    if members is not None:
        expected &= np.isin(market.assets, list(members))
    elif expected.sum() < market.most_priced / 2:
        expected |= (market.ages[end:] == 0).any(axis=0)
    if (lost := expected & is_lost).sum() < max(2, MANY_ASSETS * expected.sum()):
        return ""
    is_late &= ages[0] > HOLIDAY_ROWS
    if 2 * (lost & is_late).sum() > lost.sum():
        cause = _late_start(market, first, lost & is_late)
    else:
        is_at_end = 2 * (lost & is_unpriced).sum() > lost.sum()
        row = end if is_at_end else first + int((ages[:, lost] > max_gap).sum(axis=1).argmax())
        cause = _missing_row(market, row, lost)
    return f"{lost.sum()} of {expected.sum()} assets are dropped: {cause}"


def _late_start(market: Market, first: int, lost: Array) -> str:
    rows = first + (market.ages[first:, lost] == 0).argmax(axis=0)
    row = int(np.sort(rows)[(3 * len(rows) - 1) // 4])
    if market.frequency == "undated":
        return f"they start later, most by row {row}. Set rows to begin there."
    day = market.periods[
        min(row if market.last_prices is None else row - 1, len(market.periods) - 1)
    ]
    return f"they start later, most by {day}. To begin there, {setting('start', day)}."


def _missing_row(market: Market, row: int, lost: Array) -> str:
    """`row` counts prices, so it is the end of the period before it."""
    day = market.periods[max(row - 1, 0)]
    ages = market.ages[row]
    cause = f"only {(ages == 0).sum()} have a price on {day}."
    if np.median(ages[lost]) <= HOLIDAY_ROWS:
        return f"{cause} If that is a holiday, {setting('fill_holidays')} to carry the last prices."
    return f"{cause} Check the data, or {setting('end')} or max_gap."


def about_losses(market: Market, windows: Mapping[int, range], max_gap: int) -> list[str]:
    """`windows` has each one's rows."""
    found = {k: loss_in(market, rows.start, rows.stop, max_gap) for k, rows in windows.items()}
    lines = [f"In window {k}, {loss}" for k, loss in found.items() if loss]
    if len(lines) > _SHOWN:
        return [*lines[:_SHOWN], f"{len(lines) - _SHOWN} more windows lose many assets."]
    return lines
