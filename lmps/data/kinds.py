"""What a panel's numbers are, and whether they are plausible as that."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmps.arrays import Array, Floats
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

    columns: "pd.Series[bool]"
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
    frame = pd.DataFrame(columns)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = pd.DataFrame(np.log(frame.where(frame > 0)))
    step = logs.ffill().diff().abs().mean()
    varied = frame.nunique() > frame.count() / 4
    short = frame.count() <= _SHORT
    steady = (step < 0.8 * logs.std()) | (short & (step < 0.1))
    positive = (frame < 0).sum() <= _STRAYS * frame.count()
    return np.asarray(positive & varied & steady & (step < 0.5))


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


def _sample(values: pd.DataFrame) -> pd.DataFrame:
    sample = values.iloc[:, :: max(1, values.shape[1] // _SAMPLE_COLUMNS)]
    return sample.where(np.isfinite(sample)).dropna(axis=1, how="all")


def _typical(sample: pd.DataFrame) -> float:
    """Return the median size of the values that are not zero, in the median column."""
    return float(sample.abs().where(sample != 0).median().median())


def _detect(panel: Panel) -> str:
    """Tell prices, which are positive and wander, from returns, which are small and signed.

    Where that is not certain, the user must give the kind.
    """
    if panel.percent:
        return "returns"
    sample = _sample(panel.values)
    sample = sample.mask(sample.isin(CRSP_CODES))
    numbers = sample.to_numpy()[np.isfinite(sample.to_numpy())]
    if not numbers.size:
        raise InputError("It has no values in the chosen assets and dates.")

    negative = (numbers < 0).mean()
    typical = _typical(sample)
    signed = (sample < 0).sum().div(sample.count()).median() >= 0.1 or negative >= 0.1
    if signed or panel.holds_returns:
        largest_mean_size = 0.08 if numbers.min() < -1 else 0.2
        if sample.abs().mean().median() < largest_mean_size:
            return "returns"
        if panel.titled_returns and signed and typical < 50:
            return "percent_returns"
        choices = ["percent_returns"]
        if typical < LARGE:
            choices += ["returns", "log_returns"]
    else:
        logs = pd.DataFrame(np.log(sample.where(sample > 0))).ffill()
        step = logs.diff().abs().mean().median()
        spread = logs.std().median()
        near_one = bool((abs(sample.median() - 1) < 0.05).all())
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
        names = [repr(name) for name in values.columns[misfit.columns]]
        if not names:
            continue
        remedy = misfit.remedy
        if len(names) <= values.notna().any().sum() / 2:
            remedy = setting("exclude", " and ".join(names[:20]))
        what = kind.replace("_", " ")
        raise InputError(
            f"{names[0]} does not hold {what}: it looks like {misfit.looks_like}; {remedy}."
        )


def _misfits(values: pd.DataFrame, kind: str) -> Iterator[_Misfit]:
    rows = values.iloc[:: max(1, len(values) // _SAMPLE_ROWS)]
    count = rows.count()
    often = np.maximum(_STRAYS * count, 2)
    if kind == "prices":
        likely = "percent_returns" if (rows < -1).any(axis=None) else "returns"
        negative = (rows < 0).sum() > often
        yield _Misfit(negative, "returns, since it is often negative", setting("kind", likely))
        return

    returns = rows if kind == "log_returns" else simple_returns(rows, kind)
    middle = returns.median()
    enough = count >= 3
    wandering = wander(_sample(values).to_numpy()).mean() > 0.5
    if kind == "gross_returns":
        yield _Misfit(enough & (middle < -0.5), "simple returns", setting("kind", "returns"))
    elif not wandering:
        near_one = enough & (abs(rows.median() - 1) < 0.05) & ~(rows < 0).any()
        gross = near_one & (rows.nunique() > 1)
        yield _Misfit(gross, "one plus returns", setting("kind", "gross_returns"))

    rising = enough & ((returns < 0).sum() <= _STRAYS / 5 * count)
    largest_return = SMALL_PRICE if wandering else LARGE
    like_prices = rising & (middle > largest_return)
    yield _Misfit(like_prices, "prices, since it hardly ever falls", setting("kind", "prices"))

    if kind in ("returns", "log_returns"):
        losses = (returns < -1).sum()
        widespread = losses.sum() > max(_STRAYS / 10 * count.sum(), 2) and (losses > 0).mean() > 0.5
        remedy = setting("kind", "percent_returns") if kind == "returns" else "divide by 100"
        yield _Misfit((losses > often) | ((losses > 0) & widespread), "percentages", remedy)
