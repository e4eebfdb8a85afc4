"""The settings that say how to read a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from lmps.errors import InputError
from lmps.settings.declaring import Declared, declare, declare_flag
from lmps.settings.values import (
    DATE,
    NAME_OR_OBJECT,
    NAMES,
    RATE,
    ROWS,
    TEXT,
    Format,
    choice,
    file_format,
    named_parts,
    option_name,
    whole,
)

Kind = Literal["auto", "prices", "returns", "percent_returns", "log_returns", "gross_returns"]
Frequency = Literal["as_is", "daily", "weekly", "monthly"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
Spacing = Literal["none", "weekdays", "daily", "weekly", "monthly"]
Decimal = Literal["auto", "point", "comma"]
DateOrder = Literal["auto", "dmy", "mdy", "ymd"]
Duplicates = Literal["refuse", "first", "last"]
NonPositive = Literal["refuse", "missing"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Declared):
    """docs/data.md has more on each."""

    kind: Kind = declare(
        "auto", choice(Kind), "prices, returns, percent_returns, log_returns or gross_returns."
    )
    index: str | None = declare(None, TEXT, "The index: a column, a sheet, a second file, or none.")
    frequency: Frequency = declare(
        "as_is", choice(Frequency), "daily, or resample to weekly or monthly."
    )
    week_end: Weekday = declare(
        "sunday", choice(Weekday), "The day on which a week ends, if the data is made weekly."
    )
    first_date: date | str | None = declare(
        None, DATE, "The date of the first row, in a file without dates."
    )
    spacing: Spacing = declare(
        "none", choice(Spacing), "How that file's rows follow: weekdays, daily, weekly or monthly."
    )
    start: date | str | None = declare(None, DATE, "The first date to read, as 2015-12-31.")
    end: date | str | None = declare(None, DATE, "The last date to read.")
    rows: tuple[int, int] | None = declare(
        None, ROWS, "The first row of returns to use, from 0, and the first to leave."
    )
    assets: Sequence[str] = declare((), NAMES, "Read only these assets.")
    exclude: Sequence[str] = declare((), NAMES, "Leave these assets out of the market.")
    sheet: str | None = declare(
        None, TEXT, "The sheet of a workbook, or the variable of a .mat file."
    )
    field: str | None = declare(
        None, TEXT, "The header of the prices; the adjusted close by default."
    )
    columns: Format = declare(
        None,
        named_parts("date", "asset", "factor", "delisting"),
        "The header of the date, asset, factor or delisting column, as date=TradeDay.",
    )
    header_row: int | None = declare(None, whole(1), "The row with the names, from 1.")
    encoding: str | None = declare(None, TEXT, "The text encoding, such as cp1250.")
    decimal: Decimal = declare("auto", choice(Decimal), "The decimal mark: point or comma.")
    date_order: DateOrder = declare("auto", choice(DateOrder), "dmy, mdy or ymd.")
    duplicates: Duplicates = declare(
        "refuse", choice(Duplicates), "Keep the first or last value of a repeated date."
    )
    fill_holidays: bool = declare_flag(
        "Carry the last prices over dates on which many of the assets have none."
    )
    non_positive: NonPositive = declare(
        "refuse", choice(NonPositive), "Set to missing to skip prices that are zero or less."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.first_date is None) != (self.spacing == "none"):
            raise InputError("first_date and spacing together date a file's rows. Set both.")
        if self.week_end != "sunday" and self.frequency != "weekly":
            raise InputError(f"week_end is for weekly data; {setting('frequency', 'weekly')}.")


@dataclass(frozen=True, kw_only=True, eq=False)
class Rate(Declared):
    """The risk-free rate, which may also be given for data that is read already."""

    risk_free: Any = declare(
        None, RATE, "The risk-free rate: a return per period, a column, or a file as published."
    )
    risk_free_format: Format = declare(
        None,
        file_format("rate", "date", "unit"),
        "The header of its rate or date column, and its unit: fraction or percent a period, "
        "annual_fraction or annual_percent.",
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class SideData(Rate):
    """What is read beside the prices. In Python, a table may stand for a file."""

    membership: Any = declare(
        None, NAME_OR_OBJECT, "A file of spells in the index: ticker, start, end."
    )
    membership_format: Format = declare(
        None,
        file_format("asset", "start", "end", "where", "repeats"),
        "The header of that file's asset, start or end column, as start=Added.",
    )


def setting(name: str, *values: str) -> str:
    """How a message names a setting, for a config, Python and the command line at once."""
    choices = f" to {' or '.join(values)}" if values else ""
    return f"set {name} ({option_name(name)}){choices}"


def part_of(name: str, key: str, *values: str) -> str:
    """How a message names one key of a setting that is a mapping."""
    choices = f" to {' or '.join(values)}" if values else ""
    return f"set {key} in {name} ({option_name(name)} {key}=...){choices}"
