"""What a panel's numbers are, and whether they are plausible as that."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmps.arrays import Array, Floats
from lmps.data.by_column import (
    carried_forward,
    counts,
    deviations,
    distinct_counts,
    mean_steps,
    means,
    medians,
)
from lmps.data.cells.vocabulary import CRSP_CODES
from lmps.data.layouts.panel import Panel
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions, setting

_CODES = (-99.99, -999, -999.99, -9999, -9999.99, -99999)  # Vendors write these for "missing".
_SCALED_CODES = (-0.9999, -9.99)  # These are the French library's codes, divided by 100.
LARGE = 0.25  # No market's typical return is as large, as a fraction.
SMALL_PRICE = 0.009  # In a table that wanders and hardly falls, larger values are prices.
_STRAYS = 0.1  # A column with more impossible values than this share is of another kind.
_SHORT = 12  # A series of this many values is too short to wander off.
_SAMPLE_ROWS = 500
_SAMPLE_COLUMNS = 200


class _Misfit(NamedTuple):
    """Columns that look like another kind of numbers."""

    columns: Array
    looks_like: str
    remedy: str  # This applies if most columns look so.


def with_kind(panel: Panel, given: str) -> tuple[Panel, str]:
    """Return the panel without its missing-value codes, and its kind."""
    panel = _without(panel, _CODES)
    kind = _detect(panel) if given == "auto" else given
    if kind == "percent_returns" and panel.percent:  # The percent signs are applied already.
        kind = "returns"
    if kind != "percent_returns":  # In percent, CRSP's codes could be returns.
        panel = _without(panel, CRSP_CODES)
    if kind == "returns":
        panel = _without(panel, _SCALED_CODES)

    _check_plausible(panel.values, kind)
    if kind == "percent_returns" and _typical(_sample(panel.values)) < 0.05:
        note = (
            f"As percentages these are tiny. If they are fractions, {setting('kind', 'returns')}."
        )
        panel = replace(panel, notes=[*panel.notes, note])
    return panel, kind


def simple_returns(values: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Convert any kind of returns to simple ones, as fractions. Prices stay as they are."""
    if kind == "log_returns":
        return pd.DataFrame(np.expm1(values))
    if kind == "gross_returns":
        return values - 1
    return values / 100 if kind == "percent_returns" else values


def possible(
    values: pd.DataFrame, are_prices: bool, options: ReadOptions, notes: list[str]
) -> pd.DataFrame:
    """Refuse stray values that no price or simple return can have, or make them missing."""
    numbers = values.to_numpy()
    what = "price" if are_prices else "return"
    too_low = numbers <= 0 if are_prices else numbers < -1
    wrong = too_low | (numbers == np.inf)
    if not wrong.any():
        return values

    row, column = np.argwhere(wrong)[0]
    where = f"{values.columns[column]!r} at {str(values.index[row])[:10]}"
    if options.non_positive == "refuse":
        raise InputError(
            f"{where} has the impossible {what} {numbers[row, column]:g} ({wrong.sum()} in all). "
            f"Correct it, {setting('non_positive', 'missing')}, or "
            f"{setting('exclude', repr(values.columns[column]))}."
        )
    notes.append(f"{wrong.sum()} impossible {what}s count as missing, the first being {where}.")
    return values.mask(wrong)


def wander(columns: Floats) -> Array:
    """Mark the columns that are positive and stay near their last value, as only prices do."""
    logs = _logs(columns)
    count = counts(columns)
    step = mean_steps(logs)
    varied = distinct_counts(columns) > count / 4
    short = count <= _SHORT
    steady = (step < 0.8 * deviations(logs)) | (short & (step < 0.1))
    positive = (columns < 0).sum(axis=0) <= _STRAYS * count
    return np.asarray(positive & varied & steady & (step < 0.5))


def _logs(columns: Floats) -> Floats:
    """A value that is not positive counts as missing."""
    return np.asarray(np.log(np.where(columns > 0, columns, np.nan)))


def _median(numbers: Floats) -> float:
    return float(medians(numbers[:, None])[0]) if len(numbers) else np.nan


def _without(panel: Panel, codes: tuple[float, ...]) -> Panel:
    numbers = panel.values.to_numpy()
    coded = numbers <= max(codes) + 1e-9
    coded[coded] = np.isin(numbers[coded].round(9), codes)
    if not coded.any():
        return panel

    found = " and ".join(f"{code:g}" for code in np.unique(numbers[coded].round(9)))
    names = ", ".join(map(repr, panel.values.columns[coded.any(axis=0)][:5]))
    note = f"{coded.sum()} values of {found} are codes for missing, not losses, as in {names}."
    return replace(panel, values=panel.values.mask(coded), notes=[*panel.notes, note])


def _sample(values: pd.DataFrame) -> Floats:
    """Return the finite values of evenly spread columns. Columns without any are left out."""
    sample = values.to_numpy()[:, :: max(1, values.shape[1] // _SAMPLE_COLUMNS)]
    is_finite = np.isfinite(sample)
    return np.asarray(np.where(is_finite, sample, np.nan)[:, is_finite.any(axis=0)])


def _typical(sample: Floats) -> float:
    """Return the median size of the values that are not zero, in the median column."""
    sizes = np.where(sample != 0, np.abs(sample), np.nan)
    return _median(medians(sizes))


def _detect(panel: Panel) -> str:
    """Tell prices, which are positive and wander, from returns, which are small and signed.

    Where that is not certain, the user must give the kind.
    """
    if panel.percent:
        return "returns"
    sample = _sample(panel.values)
    sample = np.where(np.isin(sample, CRSP_CODES), np.nan, sample)
    numbers = sample[np.isfinite(sample)]
    if not numbers.size:
        raise InputError("It has no values in the chosen assets and dates.")

    negative = (numbers < 0).mean()
    typical = _typical(sample)
    negative_shares = means(np.where(np.isnan(sample), np.nan, sample < 0))
    signed = _median(negative_shares) >= 0.1 or negative >= 0.1
    if signed or panel.holds_returns:
        largest_mean_size = 0.08 if numbers.min() < -1 else 0.2
        if _median(means(np.abs(sample))) < largest_mean_size:
            return "returns"
        if panel.titled_returns and signed and typical < 50:
            return "percent_returns"
        choices = ["percent_returns"]
        if typical < LARGE:
            choices += ["returns", "log_returns"]
    else:
        logs = _logs(sample)
        step = _median(mean_steps(logs))
        spread = _median(deviations(carried_forward(logs)))
        near_one = bool((abs(medians(sample) - 1) < 0.05).all())
        jumpy = len(sample) > _SHORT and step > 0.8 * spread  # Independent draws are jumpy.
        if typical > 0 and not (near_one and jumpy) and not step > 0.5:
            return "prices"
        if near_one:
            choices = ["gross_returns", "prices"]
        else:
            choices = ["prices", "returns", "percent_returns"]
    raise InputError(
        f"It is not certain what its numbers are (typically {typical:.3g}, {negative:.0%} "
        f"negative); {setting('kind', *choices)}."
    )


def _check_plausible(values: pd.DataFrame, kind: str) -> None:
    """Refuse a table, or some of its columns, of another kind than this."""
    for misfit in _misfits(values, kind):
        if not misfit.columns.any():
            continue
        names = [repr(name) for name in values.columns[misfit.columns]]
        remedy = misfit.remedy
        if len(names) <= values.notna().any().sum() / 2:
            remedy = setting("exclude", " and ".join(names[:20]))
        what = kind.replace("_", " ")
        raise InputError(
            f"{names[0]} does not hold {what}: it looks like {misfit.looks_like}; {remedy}."
        )


def _misfits(values: pd.DataFrame, kind: str) -> Iterator[_Misfit]:
    spread_rows = values.iloc[:: max(1, len(values) // _SAMPLE_ROWS)]
    rows = spread_rows.to_numpy()
    count = counts(rows)
    often = np.maximum(_STRAYS * count, 2)
    if kind == "prices":
        likely = "percent_returns" if (rows < -1).any() else "returns"
        negative = (rows < 0).sum(axis=0) > often
        yield _Misfit(negative, "returns, since it is often negative", setting("kind", likely))
        return

    returns = rows if kind == "log_returns" else simple_returns(spread_rows, kind).to_numpy()
    middle = medians(returns)
    enough = count >= 3
    wandering = wander(_sample(values)).mean() > 0.5
    if kind == "gross_returns":
        yield _Misfit(enough & (middle < -0.5), "simple returns", setting("kind", "returns"))
    elif not wandering:
        near_one = enough & (abs(medians(rows) - 1) < 0.05) & ~(rows < 0).any(axis=0)
        gross = near_one & (distinct_counts(rows) > 1)
        yield _Misfit(gross, "one plus returns", setting("kind", "gross_returns"))

    rising = enough & ((returns < 0).sum(axis=0) <= _STRAYS / 5 * count)
    largest_return = SMALL_PRICE if wandering else LARGE
    like_prices = rising & (middle > largest_return)
    yield _Misfit(like_prices, "prices, since it hardly ever falls", setting("kind", "prices"))

    if kind in ("returns", "log_returns"):
        losses = (returns < -1).sum(axis=0)
        widespread = losses.sum() > max(_STRAYS / 10 * count.sum(), 2) and (losses > 0).mean() > 0.5
        remedy = setting("kind", "percent_returns") if kind == "returns" else "divide by 100"
        yield _Misfit((losses > often) | ((losses > 0) & widespread), "percentages", remedy)
