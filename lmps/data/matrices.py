"""A user's matrix over the assets, such as a covariance or distances."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lmps.arrays import Floats
from lmps.data.cells.sheet import has_no_names
from lmps.errors import InputError


def names_of(matrix: Any) -> list[str] | None:
    is_named = isinstance(matrix, pd.DataFrame) and not has_no_names(matrix)
    return [str(name) for name in matrix.columns] if is_named else None


def by_assets(matrix: Any, assets: Sequence[str], subject: str) -> Floats:
    """Put a matrix in the order of these assets. One without names must be in it already."""
    if names_of(matrix):
        matrix = matrix.rename(index=str, columns=str)
        for labels in (matrix.index, matrix.columns):
            if labels.has_duplicates:
                name = labels[labels.duplicated()][0]
                raise InputError(f"The {subject} matrix has {name!r} twice. Keep one.")
        missing = [name for name in assets if name not in matrix or name not in matrix.index]
        if missing:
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
