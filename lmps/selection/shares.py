"""Weights as whole shares."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.errors import InputError


class Shares(NamedTuple):
    table: pd.DataFrame  # by asset: shares, price, value and weight
    cash: float


def whole_shares(weights: "pd.Series[float]", prices: Floats, capital: float) -> Shares:
    """Round down, then buy one more of each where the cash allows and that is nearer its weight."""
    if not 0 < capital < np.inf:
        raise InputError(f"capital is {capital:g}; give a positive amount.")
    wanted = weights.to_numpy() * capital
    shares = np.floor(wanted / prices + 1e-9)
    cash, lacking = capital - shares @ prices, wanted - shares * prices
    for j in np.argsort(-lacking, kind="stable"):
        if prices[j] <= cash and lacking[j] > prices[j] / 2:
            shares[j], cash = shares[j] + 1, cash - prices[j]
    columns = {"shares": shares.astype(int), "price": prices, "value": shares * prices}
    table = pd.DataFrame(columns | {"weight": shares * prices / capital}, weights.index)
    return Shares(table, max(float(cash), 0.0))
