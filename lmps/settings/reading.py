"""The settings that say how to read a file."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, Literal, get_args, get_origin

from lmps.arguments import labels, several, whole
from lmps.errors import InputError, check_keywords, suggest

Kind = Literal["auto", "prices", "returns", "percent_returns", "log_returns", "gross_returns"]
Frequency = Literal["as_is", "daily", "weekly", "monthly"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
Spacing = Literal["none", "weekdays", "daily", "weekly", "monthly"]
Decimal = Literal["auto", "point", "comma"]
DateOrder = Literal["auto", "dmy", "mdy", "ymd"]
Duplicates = Literal["refuse", "first", "last"]
NonPositive = Literal["refuse", "missing"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """docs/data.md explains each."""

    kind: Kind = "auto"
    index: str | None = None
    frequency: Frequency = "as_is"
    week_end: Weekday = "sunday"
    first_date: date | str | None = None
    spacing: Spacing = "none"
    start: date | str | None = None
    end: date | str | None = None
    rows: tuple[int, int] | None = None
    assets: Sequence[str] = ()
    exclude: Sequence[str] = ()
    sheet: str | None = None
    field: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    decimal: Decimal = "auto"
    date_order: DateOrder = "auto"
    duplicates: Duplicates = "refuse"
    non_positive: NonPositive = "refuse"

    def __post_init__(self) -> None:
        for option in fields(self):
            value, choices = getattr(self, option.name), get_args(option.type)
            if get_origin(option.type) is Literal and value not in choices:
                raise InputError(f"{option.name} cannot be {value!r}. {suggest(value, choices)}")
        for name in ("assets", "exclude"):
            object.__setattr__(self, name, labels(name, getattr(self, name)))
        if self.header_row is not None:
            object.__setattr__(self, "header_row", whole("header_row", self.header_row, 1))
        if self.rows is not None:
            if len(pair := several("rows", self.rows)) != 2:
                raise InputError(f"rows is {self.rows!r}; give the first row and the end.")
            object.__setattr__(self, "rows", tuple(whole("rows", row, 0) for row in pair))
        for name in ("sheet", "field", "encoding"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, str(getattr(self, name)))
        for name in ("start", "end", "first_date"):
            if not isinstance(text := getattr(self, name), date | None):
                try:
                    object.__setattr__(self, name, date.fromisoformat(str(text)))
                except ValueError:
                    raise InputError(f"{name} is {text!r}; write it as 2015-12-31.") from None
        if (self.first_date is None) != (self.spacing == "none"):
            raise InputError("first_date and spacing together date a file's rows. Set both.")
        if self.week_end != "sunday" and self.frequency != "weekly":
            raise InputError(f"week_end is for weekly data; {setting('frequency', 'weekly')}.")

    @classmethod
    def of(cls, settings: dict[str, Any], others: Sequence[str] = ()) -> "ReadOptions":
        """`others` are the caller's own settings, which a misspelt one may have meant."""
        check_keywords(settings, [*(known.name for known in fields(cls)), *others])
        return cls(**settings)


def setting(name: str, *values: str) -> str:
    """How a message names a setting, for a config, Python and the command line at once."""
    choices = f" to {' or '.join(values)}" if values else ""
    return f"set {name} (--{name.replace('_', '-')}){choices}"
