"""The units in which rates, forecasts and covariances are written."""

import warnings
from typing import NamedTuple

import numpy as np

from lmps.data.side_files.file_format import FileFormat
from lmps.errors import InputError

UNITS = {
    "fraction": "a return per period",
    "percent": "percent a period",
    "annual_fraction": "a fraction a year",
    "annual_percent": "percent a year",
}
_SIZE_TOLERANCE = 4  # A size that is this many times the usual one may be in another unit.
_MONTHLY = 12  # With as few periods a year, a forecast's size cannot show that it is not annual.


class Estimate(NamedTuple):
    """What is known of a user's rates, forecasts or variances, to judge their unit by.

    Attributes:
        size: A typical figure, as it is written.
        usual: The size that the market suggests for it, in a year.
        has_signs: The figures had percent signs, which are applied already.
        says_other: The header speaks of years or of percent.
    """

    size: float
    per_year: float
    usual: float = np.nan
    is_variance: bool = False
    has_signs: bool = False
    says_other: bool = False

    def divisor(self, unit: str) -> float:
        """Return the number that divides figures in this unit into fractions per period."""
        percent = 1e4 if self.is_variance else 1e2
        scale = percent if "percent" in unit and not self.has_signs else 1.0
        return scale * self.per_year if "annual" in unit else scale

    def annual(self, unit: str) -> float:
        return self.size / self.divisor(unit) * self.per_year

    def in_words(self, unit: str) -> str:
        if self.is_variance:
            return f"a volatility of {np.sqrt(self.annual(unit)):.2%} a year"
        return f"{self.annual(unit):.2%} a year"

    @property
    def units(self) -> list[str]:
        return [unit for unit in UNITS if "percent" in unit or not self.has_signs]

    def ambiguity(self, spec: FileFormat) -> str:
        """Say what a typical figure means in each unit, and how to choose one."""
        readings = "; ".join(f"{self.in_words(unit)} as {unit}" for unit in self.units)
        return (
            f"Its unit is not certain. A typical figure is {readings}. To settle it, "
            f"{spec.remedy('unit')} to one of these."
        )


def unit_of(estimate: Estimate, spec: FileFormat, is_file: bool, notes: list[str]) -> str:
    """Return the unit that the user gave, or else fractions per period.

    If another unit is far likelier, a file is refused. If one is merely possible, there is a
    warning.
    """
    unit = spec.choice("unit", UNITS) or estimate.units[0]
    if not spec.one("unit") and estimate.size > 0:
        misses = {one: abs(np.log(estimate.annual(one) / estimate.usual)) for one in estimate.units}
        fits_better = misses[unit] > min(misses.values())
        is_far_off = misses[unit] > np.log(_SIZE_TOLERANCE)
        is_unlikely = estimate.says_other or (fits_better and is_far_off)
        if is_unlikely and is_file:
            raise InputError(estimate.ambiguity(spec))
        may_be_annual = 1 < estimate.per_year <= _MONTHLY and not estimate.is_variance
        if is_unlikely or fits_better or may_be_annual:
            message = f"{spec.subject} is read as {UNITS[unit]}. {estimate.ambiguity(spec)}"
            warnings.warn(message, stacklevel=2)

    notes.append(
        f"It is read as {UNITS[unit]}. With {estimate.per_year} periods a year, a typical figure "
        f"is {estimate.in_words(unit)}."
    )
    return unit
