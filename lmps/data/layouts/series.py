"""A table's layout: which columns hold each series, its dates and its names."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from lmps.data.layouts.roles import Role
from lmps.errors import InputError
from lmps.settings.reading import setting


class Companion(NamedTuple):
    """A column that adjusts a series. Its role is "factor" or "delisting"."""

    role: str
    header: str
    column: int


class NamingColumn(NamedTuple):
    """A column that says which asset each row of a long table belongs to."""

    header: str
    role: str | None
    column: int


@dataclass(frozen=True)
class Series:
    """`values` and `dates` are the positions of its columns."""

    name: str
    values: int
    dates: int | None
    companions: tuple[Companion, ...] = ()


@dataclass(frozen=True)
class Layout:
    """Where a table's data is.

    Attributes:
        field: The header of the values, where there was a choice.
        tickers: The columns that name the assets, if the table is long.
        width: The columns from this one on have no header.
        left_out: The label and the role of each column of a wide table that is no asset.
        title: The text above the header.
    """

    shape: str
    first_row: int
    series: list[Series]
    field: str = ""
    tickers: tuple[NamingColumn, ...] = ()
    notes: tuple[str, ...] = ()
    width: int | None = None
    left_out: tuple[tuple[str, Role], ...] = ()
    title: str = ""


def check_distinct(series: list[Series]) -> None:
    name, count = Counter(one.name for one in series).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{count} columns are called {name!r}. Give each asset one name. If the names are in "
            f"another row, {setting('header_row')} to that."
        )
