"""The settings that say how to read a file."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, Literal, get_args, get_origin

from lmps.errors import InputError, check_keywords, suggest

Kind = Literal["auto", "prices", "returns", "percent_returns", "log_returns"]
Frequency = Literal["as_is", "weekly", "monthly"]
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
            if isinstance(getattr(self, name), str):
                object.__setattr__(self, name, (getattr(self, name),))
        for name in ("start", "end"):
            if isinstance(text := getattr(self, name), str):
                try:
                    object.__setattr__(self, name, date.fromisoformat(text))
                except ValueError:
                    raise InputError(f"{name} is {text!r}; write it as 2015-12-31.") from None

    @classmethod
    def of(cls, settings: dict[str, Any]) -> "ReadOptions":
        check_keywords(settings, [known.name for known in fields(cls)])
        return cls(**settings)


def setting(name: str, *values: str) -> str:
    """How a message names a setting, for a config, Python and the command line at once."""
    choices = f" to {' or '.join(values)}" if values else ""
    return f"set {name} (--{name.replace('_', '-')}){choices}"
