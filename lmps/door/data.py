"""Reading markets and side files. It loads pandas."""

from lmps.data import sources
from lmps.data.cells.containers import SUFFIXES, open_sheets
from lmps.data.cells.numbers import is_amount, parse_numbers
from lmps.data.cells.sheet import Sheet, cell_text, from_rows
from lmps.data.cells.side_vocabulary import count_header_words
from lmps.data.cells.text import detect_encoding
from lmps.data.cells.vocabulary import NAMING_ROLES, role
from lmps.data.check import check_source
from lmps.data.findings import Finding
from lmps.data.layouts.panel import naming, read_panel
from lmps.data.market import UNNAMED, DamagedSnapshotError, Market, load_snapshot, save_snapshot
from lmps.data.matrices import names_of
from lmps.data.names import Names
from lmps.data.reader import Source, read_market
from lmps.data.side_files.file_format import FileFormat
from lmps.data.side_files.forecasts import Forecasts, read_forecasts
from lmps.data.sources import DEMO, demo_prices, locate, sha256

__all__ = [
    "DEMO",
    "NAMING_ROLES",
    "SUFFIXES",
    "UNNAMED",
    "DamagedSnapshotError",
    "FileFormat",
    "Finding",
    "Forecasts",
    "Market",
    "Names",
    "Sheet",
    "Source",
    "cell_text",
    "check_source",
    "count_header_words",
    "demo_prices",
    "detect_encoding",
    "from_rows",
    "is_amount",
    "load_snapshot",
    "locate",
    "names_of",
    "naming",
    "open_sheets",
    "parse_numbers",
    "read_forecasts",
    "read_market",
    "read_panel",
    "role",
    "save_snapshot",
    "sha256",
    "sources",
]
