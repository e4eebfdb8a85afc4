"""Write a folder's derived files, and show its outcome in the terminal."""

from collections import Counter

from grid import console
from grid.reporting import formats, significance
from grid.reporting.page import write_report
from grid.reporting.summary import COLUMNS as SUMMARY_COLUMNS
from grid.reporting.summary import StudySummary, summarise
from grid.reporting.tables import describe_cell, paper_table
from grid.store.files import write_csv, write_text
from grid.store.record import COLUMNS
from grid.store.results import Results

_TABLES_SHOWN = 8
_REASONS_SHOWN = 5


def write_results(results: Results) -> None:
    rows = (entry.row() for entry in results.entries() if entry.record)
    write_csv(results.folder / "results.csv", COLUMNS, rows)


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


def write_outputs(results: Results) -> list[StudySummary]:
    summaries = write_tables(results)
    comparisons = [significance.compare_to_benchmarks(summary) for summary in summaries]
    rows = (row for comparison in comparisons for row in comparison)
    write_csv(results.folder / "comparison.csv", significance.COLUMNS, rows)
    write_report(results, summaries, comparisons)
    return summaries


def print_tables(results: Results, summaries: list[StudySummary]) -> None:
    for summary in summaries[:_TABLES_SHOWN]:
        table = paper_table(results.plan, summary)
        console.show(f"\n{table.title}")
        console.show(formats.to_terminal(table))
        console.show("\n".join([*table.notes, ""]))
    if len(summaries) > _TABLES_SHOWN:
        console.show(f"The other tables are in {results.folder / 'tables.md'}.")


def print_status(results: Results) -> Counter[str]:
    """Count the cells by status, and give the first few reasons for each kind of trouble."""
    counts: Counter[str] = Counter()
    reasons, seconds, unproven = [], 0.0, 0
    for entry in results.entries():
        counts[entry.status] += 1
        if entry.record:
            seconds += entry.record.seconds
            unproven += entry.cell.gamma is not None and not entry.anchors_proven
            if entry.record.reason and counts[entry.status] <= _REASONS_SHOWN:
                where = describe_cell(results.plan, entry.cell)
                reasons.append(f"  {entry.status}: {where}: {entry.record.reason}")
    listed = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    console.show(
        "\n".join(
            [f"{counts.total()} cells: {listed}; {seconds:.1f} s of solving.", *sorted(reasons)]
        )
    )
    if unproven:
        console.show(f"{unproven} cells have a budget from an anchor that is not proven.")
    return counts
