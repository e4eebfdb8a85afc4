"""A user's matrix over the assets, such as a covariance or distances."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.data.cells.containers import open_sheets
from lmps.data.cells.numbers import parse_numbers
from lmps.data.cells.sheet import cell_text, has_no_names
from lmps.data.layouts.panel import naming
from lmps.errors import InputError
from lmps.settings.reading import ReadOptions


def read_matrix(path: Path) -> pd.DataFrame:
    with naming(path):
        if not path.is_file():
            raise InputError("There is no such file. Check the path.")
        sheet, _ = open_sheets(path, ReadOptions())
        if len(sheet.columns) < 2:
            raise InputError("A matrix has asset names in its first row and first column.")
        rows = pd.Index([cell_text(name) for name in sheet.column(0, 1).to_pylist()])
        cells = {name: sheet.column(c, 1) for c, name in enumerate(sheet.head()[0]) if c}
        numbers = parse_numbers(cells, 2 + np.arange(len(rows)), "auto", sheet.semicolons)
    return pd.DataFrame(numbers.columns, rows)


def names_of(matrix: Any) -> list[str] | None:
    is_named = isinstance(matrix, pd.DataFrame) and not has_no_names(matrix)
    return [str(name) for name in matrix.columns] if is_named else None


def by_assets(matrix: Any, assets: Sequence[str], subject: str) -> Floats:
    """In the order of these assets. A matrix without names must be in that order already."""
    if names_of(matrix):
        matrix = matrix.rename(index=str, columns=str)
        for labels in (matrix.index, matrix.columns):
            for name in labels[labels.duplicated()]:
                raise InputError(f"The {subject} matrix has {name!r} twice. Keep one.")
        if missing := [n for n in assets if n not in matrix.columns or n not in matrix.index]:
            raise InputError(
                f"The {subject} matrix lacks a row or column for {missing[0]!r}. Name its rows and "
                "columns as the data names its assets."
            )
        matrix = matrix.loc[list(assets), list(assets)]
    try:
        values = np.array(matrix, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{subject} must be a name, a matrix or a function: {error}") from error
    if values.shape != (len(assets), len(assets)):
        raise InputError(
            f"The {subject} matrix must be {len(assets)} × {len(assets)}, but it is {values.shape}."
        )
    return values
