"""Small tables with a row per asset: its groups, its weight or its price."""

import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lmps.arguments import labels, number
from lmps.data.cells.containers import open_sheets
from lmps.data.cells.numbers import is_missing, is_number, parse_numbers
from lmps.data.cells.sheet import cell_text
from lmps.data.layouts.panel import naming
from lmps.data.side_files.membership import spelled_as
from lmps.errors import InputError, abridged, suggest
from lmps.settings.reading import ReadOptions

_ROUNDING = 0.005  # by which weights that were written down may sum to more than 1


def read_groups(given: Any, assets: Sequence[str]) -> dict[str, list[str]]:
    """Every asset's labels, and those of any others that are given.

    `given` is a mapping, a file, or as in skfolio a row of labels for each kind of group.
    """
    if isinstance(given, str | Path):
        with naming(given):
            table = _rows_by_asset(Path(given), assets)[1]
        found = {name: [cell for cell in row if cell] for name, (_, row) in table.items()}
    elif isinstance(given, Mapping | pd.Series):
        found = {str(name): _labels(own) for name, own in given.items()}
    elif isinstance(given, pd.DataFrame):
        found = {str(name): _labels(list(row)) for name, row in given.iterrows()}
    elif (rows := np.atleast_2d(np.array(given, object))).shape[1:] == (len(assets),):
        found = {name: _labels(list(own)) for name, own in zip(assets, rows.T, strict=True)}
    else:
        raise InputError("groups must map each asset to a label or to a list of labels.")
    if lacking := [name for name in assets if name not in found]:
        if not isinstance(given, str | Path):
            _refuse_strangers("groups", found, assets)
        else:
            _warn_of(given, "group", lacking)
    return {name: [] for name in assets} | found


def read_weights(given: Any, assets: Sequence[str]) -> dict[str, float]:
    """Holdings as shares of the value. What they lack of 1 is cash."""
    found = _numbers("previous_weights", given, assets, "weight")
    _refuse_strangers("previous_weights", found := {k: x for k, x in found.items() if x}, assets)
    if short := [name for name, weight in found.items() if weight < -1e-9]:
        raise InputError(f"previous_weights is negative for {short[0]}; lmps is long-only.")
    if not (total := sum(found.values())) <= 1 + _ROUNDING:
        raise InputError(
            f"previous_weights sum to {total:.6g}. Give each as a fraction of the whole value."
        )
    scale = total if total > 1 + 1e-12 else 1.0
    return {name: weight / scale for name, weight in found.items() if weight > 0}


def read_prices(given: Any, assets: Sequence[str]) -> dict[str, float]:
    found = _numbers("prices", given, assets, "price")
    for name in assets:
        if not 0 < found.get(name, 0.0) < np.inf:
            raise InputError(f"There is no positive price for {name}. Give one in prices.")
    return {name: found[name] for name in assets}


def _labels(own: Any) -> list[str]:
    listed = own if isinstance(own, list | tuple | set | np.ndarray) else [own]
    return list(labels("groups", [one for one in listed if not pd.isna(one) and one != ""]))


def _warn_of(path: str | Path, word: str, lacking: Sequence[str]) -> None:
    if lacking:
        warnings.warn(f"{path} gives no {word} for {abridged(lacking, 8, end='.')}", stacklevel=3)


def _refuse_strangers(setting: str, found: Mapping[str, Any], assets: Sequence[str]) -> None:
    for name in sorted(found.keys() - set(assets)):
        raise InputError(f"{setting} has {name!r}, which is no asset. {suggest(name, assets)}")


def _numbers(setting: str, given: Any, assets: Sequence[str], word: str) -> dict[str, float]:
    if isinstance(given, str | Path):
        with naming(given):
            is_json = str(given).lower().endswith(".json")
            given = _from_json(Path(given)) if is_json else _column(Path(given), assets, word)
    if not isinstance(given, Mapping | pd.Series):
        if np.shape(given) not in ((), (len(assets),)):
            raise InputError(f"{setting} must map assets to numbers, or have one for each asset.")
        given = dict(zip(assets, np.broadcast_to(given, len(assets)).tolist(), strict=True))
    known = {name: x for name, x in given.items() if x == x}
    return {str(name): number(f"{setting} of {name}", x) for name, x in known.items()}


def _from_json(path: Path) -> Any:
    """A mapping, or what `lmps solve --json` printed."""
    try:
        content = dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"It cannot be read as a JSON mapping: {error}.") from error
    return content["weights"] if isinstance(content.get("weights"), dict) else content


def _column(path: Path, assets: Sequence[str], word: str) -> dict[str, float]:
    """The only column beside the names, or the one that is headed by this word."""
    header, table, semicolons = _rows_by_asset(path, assets)
    places = [c for c, label in enumerate(header) if label.casefold().rstrip("s") == word]
    filled = sorted({c for _, row in table.values() for c, cell in enumerate(row) if cell})
    if len(places := places or filled) != 1:
        raise InputError(f"It needs a column of assets, and one that is headed {word}.")
    rows, cells = zip(*((at, row[places[0]]) for at, row in table.values()), strict=True)
    column = {word: pa.chunked_array([list(cells)])}
    values = parse_numbers(column, np.array(rows), "auto", semicolons).columns[word]
    _warn_of(path, word, [name for name, x in zip(table, values, strict=True) if np.isnan(x)])
    return dict(zip(table, values.tolist(), strict=True))


def _rows_by_asset(
    path: Path, assets: Sequence[str]
) -> tuple[list[str], dict[str, tuple[int, list[str]]], bool]:
    """The header, each name's row number and cells, and whether semicolons separate those.

    The columns are the ones after the names, or before them if the names come last.
    """
    if not path.is_file():
        raise InputError("There is no such file. Check the path.")
    sheet, spelled = open_sheets(path, ReadOptions())[0], spelled_as(assets)
    columns = [map(cell_text, column.to_pylist()) for column in sheet.columns]
    rows, known = [*sheet.labels, *map(list, zip(*columns, strict=True))], set(assets)
    hits = [sum(spelled(cell) in known for cell in cells) for cells in zip(*rows, strict=True)]
    if len(hits) < 2 or not max(hits):
        raise InputError(
            f"It needs a row for each asset, which starts with a name like {assets[0]}."
        )
    c = hits.index(max(hits))
    if not any(any(row[c + 1 :]) for row in rows):
        rows, c = [[row[c], *row[:c]] for row in rows], 0
    filled = [k for k, row in enumerate(rows) if any(row[c + 1 :])]
    has_header = bool(filled) and _is_header(
        rows[filled[0]], c, spelled(rows[filled[0]][c]) in known
    )
    table: dict[str, tuple[int, list[str]]] = {}
    for k in filled[has_header:]:
        name, cells = spelled(rows[k][c]), ["" if is_missing(x) else x for x in rows[k][c + 1 :]]
        if table.setdefault(name, (sheet.row_number(k), cells))[1] != cells:
            raise InputError(f"Rows {table[name][0]} and {sheet.row_number(k)} both have {name}.")
    return rows[filled[0]][c + 1 :] if has_header else [], table, sheet.semicolons


def _is_header(row: list[str], names: int, is_asset: bool) -> bool:
    """Unless it has a number, which a misspelt asset's row of weights has too."""
    return not is_asset and (not row[names] or not any(map(is_number, row[names + 1 :])))
