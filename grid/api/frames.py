"""A folder's table as a DataFrame, with the type of each column."""

import json
from io import StringIO
from typing import Any

import pandas as pd

from grid.reporting.csv_tables import Tables
from grid.store.files import without_guard
from lmps.settings.backtest import CALENDAR

_TEXT = (
    *("dataset", "model", "status", "risk", "distance", "warm_start", "reason", "certificate"),
    *("uncertified_because", "benchmark", "verdict", "finding", "asset", "where", "strategy"),
    *("cluster", "table", "row", "column", "marks", "risk_benchmark", "risk_verdict"),
)
_WHOLE = (
    *("holding", "window", "p", "threads", "windows", "planned", "proven", "infeasible", "failed"),
    *("relaxed", "benchmark_p", "benchmark_infeasible", "benchmark_relaxed", "cluster_size"),
    *("risk_benchmark_p", "periods", "year", "draw"),
)
_FLAGS = ("complete", "bold", "italic")


def frame_of(tables: Tables, name: str) -> pd.DataFrame:
    """The table is read from its file's text, so that the two cannot differ."""
    text = StringIO(newline="")
    tables.put(name, text)
    text.seek(0)
    cells = pd.read_csv(text, dtype=str, keep_default_na=False)
    plan = tables.results.plan
    columns = {}
    for key in cells.columns:
        column = cells[key].map(without_guard)
        if key in plan.config.vary:
            columns[key] = _varied(column, [study.coordinates[key] for study in plan.studies])
        else:
            columns[key] = _typed(name, key, column)
    return pd.DataFrame(columns)


def _varied(column: Any, values: list[Any]) -> Any:
    by_text = {str(value): value for value in values if value is not None}
    if None in values:
        by_text[""] = None
    kind = pd.Series(list(by_text.values())).dtype
    return pd.Series([by_text[text] for text in column], dtype=kind)


def _holding(text: str) -> int | str:
    return text if text in CALENDAR else int(text)


def _typed(table: str, key: str, column: Any) -> Any:
    if key in _TEXT:
        return column.astype(str)
    if key in ("weights", "dropped"):
        return column.replace("", "{}").map(json.loads).astype(object)
    if key in _FLAGS or (table == "results" and key in ("certified", "proven")):
        return column == "True"
    if key == "anchors_proven":  # a row without a p has no anchors
        return column.map({"True": True, "False": False}).astype("boolean")
    if key == "holding" and column.isin(CALENDAR).any():
        return column.map(_holding).astype(object)
    if key == "date":
        return _dates(column)
    numbers = column.replace("", "nan").astype(float)
    return numbers.astype("Int64") if key in (*_WHOLE, "certified") else numbers


def _dates(column: Any) -> Any:
    """For undated data, the column has the rows' numbers."""
    is_row = column.str.fullmatch(r"\d+") if len(column) else column.astype(bool)
    if not is_row.any():
        return pd.to_datetime(column, format="%Y-%m-%d")
    return column.astype(int) if is_row.all() else column
