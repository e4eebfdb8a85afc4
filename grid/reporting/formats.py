"""Draw a table for the terminal, Markdown and CSV. Names stay text in each."""

import io
import re
from collections.abc import Iterator
from math import isfinite
from typing import Any

from rich.style import Style
from rich.text import Text

from grid import console
from grid.reporting.tables import Figure, Table
from grid.store.files import put_csv

_CSV_COLUMNS = ("table", "row", "column", "value", "paper", "bold", "italic", "marks")
_PAPER_NOTE = "In brackets: the paper's figure."


def show_in_terminal(table: Table) -> None:
    def cell(f: Figure) -> Text:
        return Text(f.marks + f.text, Style(bold=f.bold, italic=f.italic))

    rows: list[list[str | Text]] = [[name, *map(cell, figures)] for name, figures in table.rows]
    console.show_table(table.header, rows, group=3)


def to_markdown(table: Table) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", text)

    def cell(figure: Figure) -> str:
        stars = "**" * figure.bold + "*" * figure.italic
        return f"{stars}{figure.text}{stars}{escape(figure.marks)}{paper_figure(figure)}"

    rows = [table.header, [":--"] + ["--:"] * (len(table.header) - 1)]
    rows += [[escape(name), *map(cell, figures)] for name, figures in table.rows]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"### {escape(table.title)}\n\n{lines}\n\n{escape(notes_of(table))}\n"


def to_csv(*tables: Table) -> str:
    text = io.StringIO()
    put_csv(text, _CSV_COLUMNS, (row for table in tables for row in _rows(table)))
    return text.getvalue()


def _rows(table: Table) -> Iterator[dict[str, Any]]:
    for name, figures in table.rows:
        for column, figure in zip(table.header[1:], figures, strict=True):
            if figure.text:
                numbers = {"value": figure.text, "paper": figure.paper}
                yield (
                    {"table": table.title, "row": name, "column": column, "marks": figure.marks}
                    | {key: float(text) for key, text in numbers.items() if text.strip("–")}
                    | {"bold": figure.bold, "italic": figure.italic}
                )


def finite(value: Any) -> Any:
    """The value with None for every NaN and infinity, which JSON does not have."""
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def paper_figure(figure: Figure) -> str:
    return f" ({figure.paper})" if figure.paper else ""


def notes_of(table: Table) -> str:
    beside = any(figure.paper for _, figures in table.rows for figure in figures)
    notes = [*table.notes, _PAPER_NOTE] if beside else table.notes
    return " ".join(notes)
