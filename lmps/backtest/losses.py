"""Say when a window loses many assets for want of prices, and name the cause."""

from collections.abc import Mapping

import numpy as np

from lmps.arrays import Array
from lmps.data.market import Market
from lmps.data.returns import HOLIDAY_ROWS, MANY_ASSETS
from lmps.settings.reading import setting

_WINDOWS_SHOWN = 3  # Further windows are only counted.


def loss_in(market: Market, first: int, end: int, max_gap: int) -> str:
    """Why the window of the rows `first` to `end` drops many assets. It is empty if it does not."""
    ages = market.ages[first : end + 1]  # The age of each asset's last price, in rows.
    lacks_last_price = ages[-1] > 0
    has_gap = ages.max(axis=0) > max_gap
    is_dropped = lacks_last_price | has_gap
    if not is_dropped.any():
        return ""

    is_expected = _expected_assets(market, first, end)
    is_lost = is_expected & is_dropped
    lost_count = is_lost.sum()
    if lost_count < max(2, MANY_ASSETS * is_expected.sum()):
        return ""

    starts_late = is_lost & (ages[0] > max(max_gap, HOLIDAY_ROWS))
    if starts_late.sum() > lost_count / 2:
        cause = _late_start(market, first, starts_late)
    elif (is_lost & lacks_last_price).sum() > lost_count / 2:
        cause = _missing_row(market, end, is_lost)
    else:
        gaps_by_row = (ages[:, is_lost] > max_gap).sum(axis=1)
        cause = _missing_row(market, first + int(gaps_by_row.argmax()), is_lost)
    return f"{lost_count} of {is_expected.sum()} assets are dropped: {cause}"


def _expected_assets(market: Market, first: int, end: int) -> Array:
    """Which assets a user would expect in a window: its members that have any price in it.

    In a long history, most assets without a price in the window are listed at other times. So
    those that start later count only if the window has under half of what the market can have.
    """
    is_expected = np.asarray((market.ages[first : end + 1] == 0).any(axis=0))
    members = market.members_on(end - 1)
    if members is not None:
        is_expected &= np.isin(market.assets, list(members))
    elif is_expected.sum() < market.most_priced / 2:
        is_expected |= (market.ages[end:] == 0).any(axis=0)
    return is_expected


def _late_start(market: Market, first: int, is_lost: Array) -> str:
    """The cause and the remedy, if the lost assets' prices begin after the row `first`."""
    first_priced_rows = first + (market.ages[first:, is_lost] == 0).argmax(axis=0)
    third_quartile = (3 * len(first_priced_rows) - 1) // 4
    row = int(np.sort(first_priced_rows)[third_quartile])
    if market.frequency == "undated":
        return f"they start later, most by row {row}. Set rows to begin there."

    # A file of prices has one row more than it has returns.
    period = row if market.last_prices is None else row - 1
    day = market.periods[min(period, len(market.periods) - 1)]
    return f"they start later, most by {day}. To begin there, {setting('start', day)}."


def _missing_row(market: Market, row: int, is_lost: Array) -> str:
    """The cause and the remedy, if the lost assets have no price in this row.

    `row` is a row of prices, so its date is the end of the period before it.
    """
    day = market.periods[max(row - 1, 0)]
    ages = market.ages[row]
    cause = f"only {(ages == 0).sum()} have a price on {day}."
    if np.median(ages[is_lost]) <= HOLIDAY_ROWS:
        return f"{cause} If that is a holiday, {setting('fill_holidays')} to carry the last prices."
    return f"{cause} Check the data, or {setting('end')} or max_gap."


def about_losses(market: Market, windows: Mapping[int, range], max_gap: int) -> list[str]:
    """Notes on the windows that drop many assets. `windows` maps their numbers to their rows."""
    lines = []
    for window, rows in windows.items():
        loss = loss_in(market, rows.start, rows.stop, max_gap)
        if loss:
            lines.append(f"In window {window}, {loss}")

    not_shown = len(lines) - _WINDOWS_SHOWN
    if not_shown > 0:
        return [*lines[:_WINDOWS_SHOWN], f"{not_shown} more windows lose many assets."]
    return lines
