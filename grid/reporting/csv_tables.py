"""A folder's tables, each computed when it is first asked for."""

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import chain
from typing import IO, Any

from grid.reporting import formats, holdings, periods, significance, summary, suspects
from grid.reporting.annual import annual_tables
from grid.reporting.summary import STRATEGY, StudySummary, summarise
from grid.reporting.tables import Table, paper_table
from grid.reporting.verdict import verdicts
from grid.store.files import put_csv, put_groups
from grid.store.results import Results

TABLES = (
    *("results", "summary", "tables", "comparison"),
    *("overview", "findings", "weights", "returns"),
    *("windows", "years", "random"),
)
Rows = list[dict[str, Any]]


class Tables:
    def __init__(self, results: Results) -> None:
        self.results = results
        self._risks = significance.ResampledRisks()

    @cached_property
    def summaries(self) -> list[StudySummary]:
        return [summarise(self.results, study) for study in self.results.plan.studies]

    @cached_property
    def papers(self) -> list[Table]:
        return [paper_table(self.results.plan, one) for one in self.summaries]

    @cached_property
    def comparisons(self) -> list[Rows]:
        return [significance.compare_to_benchmarks(one, self._risks) for one in self.summaries]

    @cached_property
    def annuals(self) -> list[list[Table]]:
        """For each study, the tables of annual figures, risks and intervals."""
        pairs = zip(self.summaries, self.comparisons, strict=True)
        return [annual_tables(self.results.plan, *pair) for pair in pairs]

    @cached_property
    def overview(self) -> Rows:
        return significance.overview(self.summaries, self._risks)

    @cached_property
    def verdicts(self) -> Rows:
        return verdicts(self.results.plan, self.summaries, self.overview)

    def summary_of(self, verdict: dict[str, Any]) -> StudySummary:
        return next(one for one in self.summaries if one.study.key == verdict["study"])

    def columns(self, name: str) -> tuple[str, ...]:
        varied = self.results.plan.config.vary
        return {
            "results": self.results.columns,
            "summary": (*summary.COLUMNS, *varied),
            "comparison": (*significance.COLUMNS, *varied),
            "overview": (*significance.OVERVIEW_COLUMNS, *varied),
            "findings": (*suspects.COLUMNS, *varied),
            "weights": (*STRATEGY, *varied, *holdings.WEIGHT_COLUMNS),
            "returns": (*STRATEGY, *varied, *holdings.RETURN_COLUMNS),
            "windows": (*STRATEGY, *varied, *periods.WINDOW_COLUMNS),
            "years": (*STRATEGY, *varied, *periods.YEAR_COLUMNS),
            "random": (*STRATEGY, *varied, *periods.DRAW_COLUMNS),
        }[name]

    def put(self, name: str, stream: IO[str]) -> None:
        """Write it as CSV."""
        rows: dict[str, Callable[[], Iterable[Any]]] = {
            "results": self.results.rows,
            "summary": lambda: (s.row for one in self.summaries for s in one.strategies),
            "comparison": lambda: chain.from_iterable(self.comparisons),
            "overview": lambda: self.overview,
            "findings": lambda: self._each(suspects.findings_of),
            "windows": lambda: self._each(periods.window_rows),
            "years": lambda: self._each(periods.year_rows),
            "random": lambda: self._each(periods.draw_rows),
        }
        if name in rows:
            put_csv(stream, self.columns(name), rows[name]())
        elif name == "tables":
            stream.write(formats.to_csv(*self.papers))
        else:
            groups = holdings.weight_rows if name == "weights" else holdings.return_rows
            put_groups(stream, self.columns(name), self._each(groups))

    def _each(self, rows_of: Callable[[StudySummary], Iterable[Any]]) -> Iterable[Any]:
        return chain.from_iterable(map(rows_of, self.summaries))
