"""A result folder's tables and charts."""

import weakref
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from grid.api.frames import frame_of
from grid.reporting.csv_tables import Tables
from grid.reporting.status import by_status, in_words, tally
from grid.store.results import Results
from lmps.door.user_code import restoring_imports

_STUDIES_SHOWN = 8
_ROWS_SHOWN = 30
_FIGURES = {
    "annual_return": "{:.1%}",
    "annual_volatility": "{:.1%}",
    "annual_sharpe": "{:.2f}",
    "max_drawdown": "{:.1%}",
    "gap": "{:.2%}",
}


def _table(name: str, about: str) -> Any:
    def read(self: "GridResults") -> pd.DataFrame:
        return frame_of(self._tables, name)

    read.__doc__ = about
    return cached_property(read)


class GridResults:
    """What a result folder held when it was loaded. `load_results` and `run_grid` return one.

    Each table is a DataFrame with the columns of its file, and is computed when it is first used.

    Example:
        >>> import grid
        >>> data = {"path": "skfolio:sp500", "frequency": "weekly", "start": "2020-01-01"}
        >>> config = {"datasets": [data], "p": 4, "gamma": 0.5}
        >>> study = grid.run_grid(config, "runs/small", cpus=1, tracking=False, quiet=True)
        >>> list(study.summary["model"])
        ['cvar', 'p_median', 'cvar_cc', 'unified', 'index']
    """

    results: pd.DataFrame = _table("results", "A row for each solve.")
    summary: pd.DataFrame = _table("summary", "A row for each strategy, out of sample.")
    comparison: pd.DataFrame = _table("comparison", "Each strategy against each benchmark.")
    overview: pd.DataFrame = _table("overview", "The test for luck, over the whole grid.")
    weights: pd.DataFrame = _table("weights", "A row for each asset that was held.")
    returns: pd.DataFrame = _table("returns", "A row for each strategy and period.")
    windows: pd.DataFrame = _table("windows", "A row for each strategy and window.")
    years: pd.DataFrame = _table("years", "A row for each strategy and year.")
    random: pd.DataFrame = _table("random", "A row for each random portfolio.")
    findings: pd.DataFrame = _table("findings", "What looks wrong in the data.")
    tables: pd.DataFrame = _table("tables", "The paper's table of each study, cell by cell.")

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()
        stored = Results.open(self.folder)
        self._tables = Tables(stored)
        stored.database.detach()
        weakref.finalize(self, stored.database.close)

    @cached_property
    def counts(self) -> dict[str, int]:
        """The cells by status. Those that an unfinished grid lacks are `pending`."""
        return by_status(tally(self._tables.results.entries()))

    def figures(
        self,
        p: int | None = None,
        gamma: float | None = None,
        window: int | None = None,
        **study: Any,
    ) -> dict[str, Any]:
        """The report's charts for one strategy and window, as Plotly figures.

        What is left open goes to the best strategy in hindsight, and to its last window.

        Args:
            p: The strategy's number of assets.
            gamma: Its γ.
            window: The window for the network and the trade-off.
            **study: Values of `dataset`, `holding`, `risk`, `beta`, `distance` or a key of `vary`.

        Returns:
            A dict with the keys wealth, drawdown, years, sharpe, gap, seconds, intervals, holdings,
            trade_off and network. It has risk and risk_intervals under a built-in measure, and
            random if that is among the benchmarks.

        Raises:
            InputError: The grid has no such strategy, window or study.
        """
        from grid.reporting.figures import figures_of

        with restoring_imports():  # the network may need the study's own distance
            return figures_of(self._tables, p, gamma, window, study)

    def __repr__(self) -> str:
        return f"GridResults({str(self.folder)!r}; {self._state})"

    @property
    def _state(self) -> str:
        return in_words(tally(self._tables.results.entries()))

    def _repr_html_(self) -> str:
        """A notebook shows this."""
        plan = self._tables.results.plan
        verdicts = self._tables.verdicts
        lines = [f"{plan.config.name} has {self._state}.", f"Report: {self.folder / 'report.html'}"]
        lines += [f"{one['title']}: {one['text']}" for one in verdicts[:_STUDIES_SHOWN]]
        rows = [
            {"Study": plan.title(summary.study), "Strategy": strategy.name} | strategy.row
            for summary in self._tables.summaries
            for strategy in summary.strategies
        ]
        table = pd.DataFrame(rows, columns=["Study", "Strategy", *_FIGURES, "windows", "planned"])
        table = table.astype(dict.fromkeys(_FIGURES, float))
        table = table.sort_values(["windows", "annual_sharpe"], ascending=False).head(_ROWS_SHOWN)
        formats: Any = {name: form.format for name, form in _FIGURES.items()}
        rest = f"<p>summary has all {len(rows)} strategies.</p>" if len(rows) > len(table) else ""
        text = "".join(f"<p>{escape(line)}</p>" for line in lines)
        return text + str(table.to_html(index=False, formatters=formats, na_rep="–")) + rest


def load_results(folder: str | PathLike[str]) -> GridResults:
    """Open a folder that `run_grid` or `lmps run` wrote, or is still writing.

    It changes nothing in the folder, and needs neither Ray nor MLflow.

    Args:
        folder: The result folder, from this or any earlier release.

    Returns:
        Its `GridResults`.

    Raises:
        InputError: It is no result folder, or a newer release wrote it.

    Example:
        >>> import grid
        >>> data = {"path": "skfolio:sp500", "frequency": "weekly", "start": "2020-01-01"}
        >>> config = {"datasets": [data], "p": 4, "gamma": 0.5}
        >>> study = grid.run_grid(config, "runs/small", cpus=1, tracking=False, quiet=True)
        >>> list(grid.load_results("runs/small").results["model"])
        ['cvar', 'p_median', 'cvar_cc', 'unified']
    """
    return GridResults(folder)
