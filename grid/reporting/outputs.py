"""Write a folder's derived files, and show its outcome in the terminal."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

from grid import console
from grid.labels import file_stem
from grid.reporting import formats, holdings, significance, suspects
from grid.reporting.page import write_report
from grid.reporting.summary import COLUMNS as SUMMARY_COLUMNS
from grid.reporting.summary import StudySummary, summarise
from grid.reporting.tables import paper_table
from grid.reporting.verdict import overview_table, verdicts
from grid.store.files import is_anothers, write_csv, write_groups, write_text
from grid.store.record import COLUMNS, PROOF_COLUMNS
from grid.store.results import Results

_TABLES_SHOWN = 8


class Outputs(NamedTuple):
    summaries: list[StudySummary]
    verdicts: list[dict[str, Any]]


def write_results(results: Results) -> None:
    write_csv(results.folder / "results.csv", (*COLUMNS, *PROOF_COLUMNS), results.rows())
    if results.plan.config.solver.log:
        _write_logs(results)


def _write_logs(results: Results) -> None:
    for cell, record, _ in results.entries():
        if record and (log := results.database.detail(record).get("log")):
            write_text(results.folder / "logs" / f"{file_stem(results.plan, cell)}.log", log)


def write_tables(results: Results) -> list[StudySummary]:
    folder = results.folder
    write_results(results)
    summaries = [summarise(results, study) for study in results.plan.studies]
    write_csv(
        folder / "summary.csv",
        SUMMARY_COLUMNS,
        (s.row for one in summaries for s in one.strategies),
    )
    tables = [paper_table(results.plan, summary) for summary in summaries]
    write_text(folder / "tables.md", "\n".join(map(formats.to_markdown, tables)))
    write_text(folder / "tables.tex", "\n".join(map(formats.to_latex, tables)))
    write_text(folder / "tables.csv", formats.to_csv(*tables))
    return summaries


def write_outputs(results: Results) -> Outputs:
    summaries = write_tables(results)
    comparisons = [significance.compare_to_benchmarks(summary) for summary in summaries]
    rows = (row for comparison in comparisons for row in comparison)
    write_csv(results.folder / "comparison.csv", significance.COLUMNS, rows)
    overview = significance.overview(summaries)
    tables: list[tuple[str, Callable[..., None], Sequence[str], Iterable[Any]]] = [
        ("overview", write_csv, significance.OVERVIEW_COLUMNS, overview),
        ("findings", write_csv, suspects.COLUMNS, _each(suspects.findings_of, summaries)),
        ("weights", write_groups, holdings.WEIGHT_COLUMNS, _each(holdings.weight_rows, summaries)),
        ("returns", write_groups, holdings.RETURN_COLUMNS, _each(holdings.return_rows, summaries)),
    ]
    for name, write, columns, content in tables:
        if is_anothers(path := results.folder / f"{name}.csv", columns):
            console.say(f"{path} is not lmps's, so it is left as it is. Move it, and report again.")
        else:
            write(path, columns, content)
    found = verdicts(results.plan, summaries, overview)
    write_report(results, summaries, comparisons, found)
    return Outputs(summaries, found)


def _each(rows_of: Callable[[StudySummary], Iterable[Any]], summaries: list[StudySummary]) -> Any:
    return chain.from_iterable(map(rows_of, summaries))


def print_tables(results: Results, outputs: Outputs) -> None:
    """The best studies' tables, and last the answer."""
    by_key = {summary.study.key: summary for summary in outputs.summaries}
    for verdict in outputs.verdicts[:_TABLES_SHOWN]:
        table = paper_table(results.plan, summary := by_key[verdict["study"]])
        console.show(f"\n{table.title}")
        formats.show_in_terminal(table)
        warning = suspects.warning_of(summary)
        notes = [*table.notes, *summary.conditions, *warning]
        if warning:
            notes.append(f"All findings: {results.folder / 'findings.csv'}")
        console.show(
            "\n".join([*notes, "", verdict["text"], *filter(None, [verdict.get("tokens")]), ""])
        )
    if len(by_key) > _TABLES_SHOWN:
        console.show(f"The other tables are in {results.folder / 'tables.md'}.")
    if len(by_key) > 1:
        console.show("All studies, by annual Sharpe ratio. The verdicts allow for all of them.")
        console.show_table(*overview_table(outputs.verdicts), keys=2)
        for verdict in outputs.verdicts:
            for text in verdict["caveats"].values():
                console.show(f"{verdict['title']}: {text}")
        console.show("")
