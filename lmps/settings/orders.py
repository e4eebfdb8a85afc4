"""The settings that turn a portfolio into orders."""

from dataclasses import dataclass
from typing import Any

from lmps.settings.declaring import Declared, declare
from lmps.settings.values import NAME_OR_OBJECT, Format, file_format, number


@dataclass(frozen=True, kw_only=True, eq=False)
class OrderSettings(Declared):
    capital: float | None = declare(
        None,
        number(gt=0, lt=1e18),
        "The money to invest in whole shares; by default the worth of what is held.",
    )
    prices: Any = declare(
        None,
        NAME_OR_OBJECT,
        "The orders' prices by asset, or a file; by default the holdings' own, or the data's last.",
    )
    prices_format: Format = declare(
        None,
        file_format("asset", "price", "where"),
        "The header of that file's asset or price column, as price=Ask.",
    )
