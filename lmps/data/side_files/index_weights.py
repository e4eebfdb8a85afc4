"""An index's weights: one for each asset, or a row of them for each date."""

import warnings
from math import inf
from typing import Any

import pandas as pd

from lmps.data.names import Names
from lmps.data.side_files.by_date import describe_dates, read_by_date, undated_or_table
from lmps.data.side_files.file_format import FileFormat
from lmps.errors import InputError
from lmps.settings.values import Format

_WHOLES = (1.0, 100.0)  # what weights sum to, as fractions and in percent
_ROUNDING = 1.02
_ENOUGH = 0.9  # of the index, which the market's assets should hold


def read_index_weights(
    given: Any, names: Names, file_format: Format, notes: list[str]
) -> dict[str, float] | pd.DataFrame:
    """Each window scales them to sum to 1, so any unit will do, and so will market values."""
    spec = FileFormat("index_weights", file_format)
    own: list[str] = []
    with spec.naming(given):
        values = read_by_date(given, spec, names, own, "weight").values
        values = values.loc[:, values.columns.isin(names.assets)]
        is_wrong = ((values < 0) | (values == inf)).any()
        if is_wrong.any():
            raise InputError(f"It is negative or infinite for {is_wrong.idxmax()}. Correct that.")
        if not (values > 0).any(axis=None):
            raise InputError(
                f"It has a weight for no asset of the market, such as {names.assets[0]}."
            )

    is_dated = isinstance(values.index, pd.DatetimeIndex)
    totals = values.sum(axis=1)
    total = float(totals.min())
    whole = next((whole for whole in _WHOLES if totals.max() <= _ROUNDING * whole), total)
    own.append("Each window scales the weights of its own assets to sum to 1.")
    if total < _ENOUGH * whole:
        when = f" on {totals.idxmin():%F}" if is_dated else ""
        message = (
            f"Its assets in the market sum to only {total:.6g}{when}. They are scaled to 1, so the "
            "model leaves out the rest of the index. Check the assets' names, or add their prices."
        )
        warnings.warn(spec.about(given, message), stacklevel=2)

    if is_dated:
        own.append(describe_dates(values))
    notes.append(spec.about(given, " ".join(own)))
    return undated_or_table(values)
