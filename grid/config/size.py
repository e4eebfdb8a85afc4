"""The limit on the number of cells, checked on lower bounds before a huge grid is laid out."""

from math import prod

from grid.config.loading import Loaded
from grid.config.plan import cells_per_window
from grid.config.schema import Config
from lmps.errors import InputError

MAX_CELLS = 500_000


def least_cells_per_window(config: Config) -> int:
    """A lower bound on the cells of one window of a dataset and holding period, in all studies."""
    plainest = config.model_copy(update={"turnover_limit": None, "risk_cap": None})
    axes = [config.risk, config.distance, *config.vary.values()]
    studies = prod(len(axis) for axis in axes)
    return studies * cells_per_window(plainest)


def check_size(loaded: Loaded, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{loaded.document.path}: the grid has at least {cells:,} cells, and the limit is "
            f"{MAX_CELLS:,}. Split it into several configs."
        )
