"""Expected returns: one for each asset, or a row of them for each date."""

import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lmps.data.market import Market
from lmps.data.side_files.by_date import describe_dates, read_by_date, undated_or_table
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.units import Estimate, unit_of
from lmps.settings.values import Format

Forecasts: TypeAlias = dict[str, float] | pd.DataFrame  # A table has a row for each date.
_ANNUAL = re.compile(r"(?i)annu|\bann\b|\bp\.?a\b|year|jahr|12.?m|\b1.?yr?\b|\bcagr")
_PERCENT = re.compile(r"(?i)%|percent|\bpct\b")
# Forecasts are usually of the size of this rate, plus this Sharpe ratio times the volatility.
_USUAL_RATE = 0.02
_USUAL_RATIO = 0.25


def read_forecasts(
    given: Any, market: Market, per_year: int, file_format: Format, notes: list[str]
) -> Forecasts:
    """Read expected returns, and convert them to fractions per period."""
    spec = FileFormat("expected_returns", file_format)
    own: list[str] = []
    with spec.naming(given):
        values, label, has_signs = read_by_date(given, spec, market.names, own, "forecast")
        label = label.replace("_", " ")
        says_percent = bool(_PERCENT.search(label)) and not has_signs
        used = market.in_force(values.loc[:, values.columns.isin(market.assets)])
        estimate = Estimate(
            size=float(used.abs().stack().median()),
            usual=_USUAL_RATE + _USUAL_RATIO * np.sqrt(market.typical_variance * per_year),
            per_year=per_year,
            has_signs=has_signs,
            says_other=says_percent or (per_year > 1 and bool(_ANNUAL.search(label))),
        )
        unit = unit_of(estimate, spec, is_file=isinstance(given, str | Path), notes=own)

    values = values / estimate.divisor(unit)
    is_dated = isinstance(values.index, pd.DatetimeIndex)
    if is_dated:
        own.append(describe_dates(values))
    notes.append(spec.about(given, " ".join(own)))
    return undated_or_table(values)
