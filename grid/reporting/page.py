"""A page that works offline: its data and figures, beside plotly.js and the page's scripts.

A large grid has tens of thousands of figures. They are compressed in batches, and the browser
unpacks only the batch that it needs.
"""

import gzip
from base64 import b64encode
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from grid.reporting.style import IN_THE_DARK, LOOK, Chart, Subset
from grid.store.files import write_text
from lmps.door.basics import Array

_ASSETS = Path(__file__).parent / "assets"
_SHARED_SCRIPTS = ("elements.js", "figures.js")
_BATCH_SIZE = 64
_COMPRESSION_LEVEL = 4
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


class Page:
    """Collects figures, and then writes them to one HTML file.

    A NumPy array is stored once, however many figures use it.
    """

    def __init__(self) -> None:
        self._figure_count = 0
        self._open_batch: list[bytes] = []
        self._batches: list[str] = []
        self._arrays: list[Array] = []  # holding them keeps their ids from being used again
        self._array_numbers: dict[int, int] = {}  # by the array's id

    def add(self, chart: Chart) -> int:
        """Store a figure, and return the number by which the scripts ask for it."""
        if len(self._open_batch) == _BATCH_SIZE:
            self._close_batch()
        self._open_batch.append(to_json(chart, inf_nan_mode="null", fallback=self._reference))
        self._figure_count += 1
        return self._figure_count - 1

    def write(self, path: Path, title: str, scripts: Sequence[str], data: dict[str, Any]) -> None:
        from plotly.offline import get_plotlyjs

        self._close_batch()
        for_figures = {
            "arrays": [array.tolist() for array in self._arrays],
            "batch_size": _BATCH_SIZE,
            "look": LOOK,
            "in_the_dark": IN_THE_DARK,
        }
        packed_data = _packed(to_json(data | for_figures, inf_nan_mode="null"))
        batches = "\n".join(self._batches)
        code = "".join(_asset(name) for name in (*_SHARED_SCRIPTS, *scripts))

        write_text(
            path,
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f'<meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
            f"<style>{_asset('page.css')}</style></head>"
            f"<body><h1>{escape(title)}</h1><main></main>\n"
            f'<script type="text/plain" id="data">{packed_data}</script>\n'
            f'<script type="text/plain" id="figures">{batches}</script>\n'
            f"<script>{get_plotlyjs()}</script>\n"
            f'<script type="module">{code}</script></body></html>\n',
        )

    def _close_batch(self) -> None:
        self._batches.append(_packed(b"\n".join(self._open_batch)))
        self._open_batch = []

    def _reference(self, value: Array | Subset) -> dict[str, Any]:
        """What a figure's JSON has in place of an array. figures.js puts the array back."""
        if isinstance(value, Subset):
            return {"array_number": self._number_of(value.array), "at": value.indices}
        return {"array_number": self._number_of(value)}

    def _number_of(self, array: Array) -> int:
        if id(array) not in self._array_numbers:
            self._array_numbers[id(array)] = len(self._arrays)
            self._arrays.append(array)
        return self._array_numbers[id(array)]


def _packed(content: bytes) -> str:
    return b64encode(gzip.compress(content, _COMPRESSION_LEVEL, mtime=0)).decode()


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
