"""Backtests over a grid of settings: the `lmps` command, and the same from Python.

The names in `__all__` are the public interface. They load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grid.api.results import GridResults, load_results
    from grid.api.running import run_grid

__all__ = ["GridResults", "load_results", "run_grid"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'grid' has no attribute {name!r}")
    module = "grid.api.running" if name == "run_grid" else "grid.api.results"
    return getattr(import_module(module), name)
