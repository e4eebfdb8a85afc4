"""Find the column of a side file that names the assets."""

from itertools import islice

from lmps.data.cells.sheet import Rows
from lmps.data.cells.side_vocabulary import header_role
from lmps.data.cells.vocabulary import NAMING_ROLES, role
from lmps.data.layouts.header import COLUMNS_SEEN
from lmps.data.names import Names
from lmps.data.side_files.table import Table
from lmps.errors import InputError

_ROWS_SEEN = 10_000  # Of a longer table, this many rows are sampled to find its assets.


def assets_by_column(lines: Rows, names: Names) -> list[set[str]]:
    """Return the market's assets that each of the first columns names."""
    sample = lines[:: len(lines) // _ROWS_SEEN + 1]
    return [names.among(cells) for cells in islice(zip(*sample, strict=True), COLUMNS_SEEN)]


def asset_column(table: Table, is_matrix: bool) -> list[int]:
    """Find the column that names most of the market's assets, or else the one that is headed so.

    A matrix may have no such column, or two if it has a row for each pair.
    """
    header = table.header
    names = table.names
    found = assets_by_column([row.cells for row in table.rows], names)

    def merit(c: int) -> tuple[int, int]:
        word = role(header[c])
        is_other = header_role(header[c]) not in ("asset", None)
        readable = len(NAMING_ROLES) - NAMING_ROLES.index(word) if word in NAMING_ROLES else 0
        count = 0 if is_other and table.is_numeric(c) else len(found[c])
        return count, readable

    best, *others = sorted(range(len(found)), key=merit, reverse=True)
    if is_matrix and not found[best]:
        return []
    if not any(merit(best)):
        raise InputError(
            f"No column names an asset of the market, such as {names.assets[0]}. Check the file."
        )

    for c in others:
        is_twin = bool(header[c] and found[c]) and header[c] == header[best]
        is_paired = is_matrix and len(found[c]) > 1 and not names.among(header)
        if (is_twin or is_paired or merit(c) == merit(best)) and _differ(table, c, best):
            if is_paired:
                return sorted([best, c])
            raise InputError(
                f"The assets may be in {table.label(best)} or {table.label(c)}; "
                f"{table.spec.remedy('asset')} to one."
            )
    return [best]


def _differ(table: Table, one: int, other: int) -> bool:
    """Tell whether two columns name different assets in some row."""
    find = table.names.find
    return any(find(row.cells[one]) != find(row.cells[other]) for row in table.rows)
