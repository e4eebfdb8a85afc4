"""An index's weights: one for each asset, or a row of them for each date."""

import warnings
from typing import Any

import pandas as pd

from lmps.data.names import Names
from lmps.data.side_files.by_date import describe_dates, read_by_date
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
        if (values < 0).any(axis=None):
            short = values.columns[(values < 0).any()][0]
            raise InputError(f"It is negative for {short}, and an index's weights cannot be.")
        if not (values > 0).any(axis=None):
            raise InputError(
                f"It has a weight for no asset of the market, such as {names.assets[0]}."
            )

    total = float(values.sum(axis=1).median())
    whole = next((whole for whole in _WHOLES if total <= _ROUNDING * whole), total)
    own.append(f"Its assets in the market sum to {total:.6g}. Each window scales its own to 1.")
    if total < _ENOUGH * whole:
        message = (
            f"Its assets in the market sum to only {total:.6g}. They are scaled to 1, so the model "
            "leaves out the rest of the index. Check the assets' names, or add the others' prices."
        )
        warnings.warn(spec.about(given, message), stacklevel=2)

    is_dated = isinstance(values.index, pd.DatetimeIndex)
    if is_dated:
        own.append(describe_dates(values))
    notes.append(spec.about(given, " ".join(own)))
    return values if is_dated else dict(values.iloc[0].dropna().to_dict())
