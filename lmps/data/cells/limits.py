"""Limits on the size of an input."""

from lmps.errors import InputError

MAX_CELLS = 300_000_000  # 5,000 assets on 30 years of days have 39 million.
MAX_BYTES = 6 * 2**30  # This limits the unpacked size.
_MAX_EXPANSION = 250  # Prices pack to about a third. Only padding packs as well as this.
_SMALL = 64 * 2**20  # Up to this unpacked size, any expansion is allowed.


def check_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"It has {cells:,} cells or more, counting empty ones, and the limit is {MAX_CELLS:,}. "
            "Keep one price per asset and date, and remove stray cells far from the table."
        )


def check_bytes(unpacked: int, packed: int) -> None:
    if unpacked > MAX_BYTES:
        raise InputError(
            f"It is larger than the limit of {MAX_BYTES // 2**30} GiB unpacked. "
            "Keep one price per asset and date, or split it by period."
        )
    if unpacked > max(_SMALL, _MAX_EXPANSION * packed):
        raise InputError(
            f"It unpacks to more than the limit of {_MAX_EXPANSION} times its size, which market "
            "data does not. If it is genuine, unpack it or save it as CSV."
        )
