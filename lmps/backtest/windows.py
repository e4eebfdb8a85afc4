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
    loss: str = ""  # why it has lost many assets, if it has
    has_index: bool = False  # or else the equal-weight market stands in
    dates: Array | None = None  # of the periods
    risk_free: Floats | None = None  # by period; NaN where it is not known
    covariance: Floats | None = None  # if the data has only moments. `returns` is then the means

    @property
    def last_date(self) -> str | None:
        return None if self.dates is None else str(self.dates[-1].astype("datetime64[D]"))

    def table(self, returns: Floats | None = None) -> pd.DataFrame:
        """For a user's function. It is a copy, through which no other period can be reached."""
        dates = None if self.dates is None else self.dates.copy()
        values = self.returns if returns is None else returns
        return pd.DataFrame(values, dates, list(self.assets), copy=True)

    def explain(self, reason: str, p: int | None) -> str:
        """The reason for having no portfolio, or the real one if too few assets are left."""
        if not len(self.assets) < (p or 1) <= len(self.assets) + len(self.dropped):
            return reason
        counts = Counter(self.dropped.values()).most_common()
        causes = self.loss or f"Dropped: {'; '.join(f'{n} for {why!r}' for why, n in counts)}."
        return f"Only {len(self.assets)} assets are left in this window. {causes}"


def window_count(market: Market, in_sample: int, holding: int) -> int:
    """An incomplete last holding period does not count."""
    if market.covariance is not None:
        raise InputError("A backtest needs returns, and this data has only means and a covariance.")
    return max((len(market.periods) - in_sample) // holding, 0)


def cut_window(
    market: Market, first: int, in_sample: int, max_gap: int = ModelSettings.max_gap
) -> Window:
    """Rows `first` to `first + in_sample`. A short gap counts as an unchanged price."""
    if market.covariance is not None:
        return Window(
            *(market.values, market.index.to_numpy(), market.assets, {}, market.span(0, 1)),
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
    for reason, fails in reasons.items():
        for j in np.flatnonzero(fails):
            dropped.setdefault(market.assets[j], reason)
    kept = [j for j, name in enumerate(market.assets) if name not in dropped]
    assets = tuple(market.assets[j] for j in kept) if dropped else market.assets
    index = market.index.to_numpy()[first:end]
    returns = np.ascontiguousarray(returns[:, kept])
    span = market.span(first, end)
    return Window(
        *(returns, index, assets, dropped, span),
        loss=loss_in(market, first, end, max_gap),
        has_index=market.index_name != STAND_IN,
        dates=None if market.frequency == "undated" else market.returns.index[first:end].to_numpy(),
        risk_free=None if market.risk_free is None else market.risk_free[first:end],
    )


def without_outsiders(dropped: dict[str, str]) -> dict[str, str]:
    """A window's dropped assets, but for those that were not listed or no members at the time."""
    return {name: why for name, why in dropped.items() if why not in (_NO_MEMBER, _NOT_LISTED)}


def unpriced_members(market: Market, last: int) -> tuple[int, list[str]]:
    """How many members the index has at the end of this period, and those without a price then."""
    members = market.members_on(last) or set()
    priced = {market.assets[j] for j in np.flatnonzero(market.ages[last + 1] == 0)}
    return len(members), sorted(members - priced)
