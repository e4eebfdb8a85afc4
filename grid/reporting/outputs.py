"""Write a folder's derived files, and show its outcome in the terminal."""

from typing import Any, NamedTuple

from grid import console
from grid.labels import file_stem
from grid.reporting import formats, latex, suspects
from grid.reporting.csv_tables import TABLES, Tables
from grid.reporting.report import write_report
from grid.reporting.summary import StudySummary
from grid.reporting.tables import paper_table
from grid.reporting.verdict import overview_table
from grid.store.files import is_anothers, write_csv, write_text, writing
from grid.store.results import Results

_TABLES_SHOWN = 8
# An old folder may have a user's own file of these names.
_NEWER = ("overview", "findings", "weights", "returns", "windows", "years", "random")


class Outputs(NamedTuple):
    summaries: list[StudySummary]
    verdicts: list[dict[str, Any]]
    tables: Tables


def write_results(results: Results) -> None:
    write_csv(results.folder / "results.csv", results.columns, results.rows())
    if results.plan.config.solver.log:
        _write_logs(results)


def _write_logs(results: Results) -> None:
    for cell, record, _ in results.entries():
        log = results.database.detail(record).get("log") if record else None
        if log:
            write_text(results.folder / "logs" / f"{file_stem(results.plan, cell)}.log", log)


def write_outputs(results: Results) -> Outputs:
    folder = results.folder
    tables = Tables(results)
    write_results(results)
    for name in [name for name in TABLES if name != "results"]:
        path = folder / f"{name}.csv"
        if name in _NEWER and is_anothers(path, tables.columns(name)):
            console.say(f"{path} is not lmps's, so it is left as it is. Move it, and report again.")
            continue
        with writing(path) as stream:
            tables.put(name, stream)

    to_print = []
    for paper, annuals in zip(tables.papers, tables.annuals, strict=True):
        to_print += [paper, *annuals]
    write_text(folder / "tables.md", "\n".join(map(formats.to_markdown, to_print)))
    write_text(folder / "tables.tex", latex.document(to_print))
    write_report(tables)
    return Outputs(tables.summaries, tables.verdicts, tables)


def print_tables(results: Results, outputs: Outputs) -> None:
    """The best studies' tables, and last the answer."""
    by_key = {summary.study.key: summary for summary in outputs.summaries}
    for verdict in outputs.verdicts[:_TABLES_SHOWN]:
        summary = by_key[verdict["study"]]
        table = paper_table(results.plan, summary)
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
        console.show_table(*overview_table(outputs.verdicts))
        for verdict in outputs.verdicts:
            for text in verdict["caveats"].values():
                console.show(f"{verdict['title']}: {text}")
        console.show("")
