"""Cut a market into windows, each with a universe that its own past decides."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lmps.arrays import Array, Floats
from lmps.backtest.losses import loss_in
from lmps.data.market import NEVER, STAND_IN, Market
from lmps.errors import InputError
from lmps.settings.model import ModelSettings

_NO_MEMBER = "not a member on the window's last date"
_NOT_LISTED = "no price at the start of the window"


@dataclass(frozen=True, eq=False)
class Window:
    """The in-sample returns of the assets that may be held, and why the others may not."""

    returns: Floats
    index: Floats
    assets: tuple[str, ...]
    dropped: dict[str, str]
    span: str
    loss: str = ""  # Why the window drops many assets, if it does.
    has_index: bool = False  # Without an index, `index` is the equal-weight market.
    dates: Array | None = None  # The date on which each period ends.
    risk_free: Floats | None = None  # The rate of each period, or NaN where it is not known.
    covariance: Floats | None = None  # Data of moments has this, and its means are in `returns`.

    @property
    def last_date(self) -> str | None:
        return None if self.dates is None else str(self.dates[-1].astype("datetime64[D]"))

    def table(self, returns: Floats | None = None) -> pd.DataFrame:
        """The returns for a user's function: a copy, through which no later period is reachable."""
        dates = None if self.dates is None else self.dates.copy()
        values = self.returns if returns is None else returns
        return pd.DataFrame(values, dates, list(self.assets), copy=True)

    def explain(self, reason: str, p: int | None) -> str:
        """Why there is no portfolio: `reason`, unless dropping assets has left too few."""
        needed = p or 1
        market_size = len(self.assets) + len(self.dropped)
        if len(self.assets) >= needed or market_size < needed:
            return reason

        counts = Counter(self.dropped.values()).most_common()
        listed = "; ".join(f"{count} for {why!r}" for why, count in counts)
        causes = self.loss or f"Dropped: {listed}."
        return f"Only {len(self.assets)} assets are left in this window. {causes}"


def cut_window(
    market: Market, first: int, in_sample: int, max_gap: int = ModelSettings.max_gap
) -> Window:
    """The window of `in_sample` rows from `first` on. A short gap counts as an unchanged price."""
    if market.covariance is not None:
        return Window(
            returns=market.values,
            index=market.index.to_numpy(),
            assets=market.assets,
            dropped={},
            span=market.span(0, 1),
            risk_free=market.risk_free,
            covariance=market.covariance,
        )

    end = first + in_sample
    if in_sample < 2 or first < 0 or end > len(market.periods):
        raise InputError(
            f"A window of {in_sample} returns does not fit: there are {len(market.periods)}, and a "
            "window needs at least 2. Change in_sample, or use more data."
        )

    returns = np.nan_to_num(market.values[first:end])
    dropped = _dropped_assets(market, first, returns, max_gap)
    kept = [j for j, name in enumerate(market.assets) if name not in dropped]
    assets = tuple(market.assets[j] for j in kept) if dropped else market.assets

    return Window(
        returns=np.ascontiguousarray(returns[:, kept]),
        index=market.index.to_numpy()[first:end],
        assets=assets,
        dropped=dropped,
        span=market.span(first, end),
        loss=loss_in(market, first, end, max_gap),
        has_index=market.index_name != STAND_IN,
        dates=None if market.frequency == "undated" else market.returns.index[first:end].to_numpy(),
        risk_free=None if market.risk_free is None else market.risk_free[first:end],
    )


def _dropped_assets(market: Market, first: int, returns: Floats, max_gap: int) -> dict[str, str]:
    """The assets that the window of these returns cannot use, each with the first reason why."""
    end = first + len(returns)
    ages = market.ages[first : end + 1]
    members = market.members_on(end - 1)
    reasons: dict[str, ArrayLike] = {
        _NO_MEMBER: [members is not None and name not in members for name in market.assets],
        _NOT_LISTED: (ages[0] == NEVER) | (ages[0] > max_gap),
        "no price at the end of the window": ages[-1] > 0,
        f"a gap of more than {max_gap} periods": ages.max(axis=0) > max_gap,
        "lost all its value": (returns <= -1).any(axis=0),
        "constant price or constant return": np.ptp(returns, axis=0) < 1e-12,
    }

    dropped: dict[str, str] = {}
    for reason, applies in reasons.items():
        for j in np.flatnonzero(applies):
            dropped.setdefault(market.assets[j], reason)
    return dropped


def without_outsiders(dropped: dict[str, str]) -> dict[str, str]:
    """A window's dropped assets, without those that were unlisted or outside the index then."""
    return {name: why for name, why in dropped.items() if why not in (_NO_MEMBER, _NOT_LISTED)}


def unpriced_members(market: Market, last: int) -> tuple[int, list[str]]:
    """How many members the index has at the end of this period, and those without a price then."""
    members = market.members_on(last) or set()
    priced = {market.assets[j] for j in np.flatnonzero(market.ages[last + 1] == 0)}
    return len(members), sorted(members - priced)
