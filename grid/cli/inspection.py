"""Commands that look at a result folder."""

from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from grid import console
from grid.cli.options import Folder, StatusAsJson, Watching

if TYPE_CHECKING:
    from grid.store.results import Results

_COMPLAINTS_SHOWN = 50


class _Figure(NamedTuple):
    """A figure that `lmps compare` shows for both grids."""

    column: str
    title: str
    scale: int
    digits: int


_FIGURES = (
    _Figure("objective", "Objective", scale=1, digits=5),
    _Figure("gap", "Gap%", scale=100, digits=3),
    _Figure("seconds", "Seconds", scale=1, digits=2),
    _Figure("av", "Av", scale=1000, digits=3),
    _Figure("sharpe", "Sh", scale=1, digits=3),
)


def status(folder: Folder, watch: Watching = False, as_json: StatusAsJson = False) -> None:
    """Count a grid's cells by status. While it runs, show its solves and the time left."""
    from grid.cli.watching import show_status
    from grid.reporting.status import status_of
    from grid.store.results import Results

    with Results.open(folder) as results:
        last = show_status(lambda: status_of(results), watch, as_json)
    if last["counts"].get("failed"):
        raise typer.Exit(1)


def report(
    folder: Folder,
    figures: Annotated[
        str | None, typer.Option(help="Also save the charts in DIR/figures, as pdf or svg.")
    ] = None,
) -> None:
    """Write DIR/report.html and the tables, also for an unfinished grid."""
    from grid.reporting.images import check_format, save_figures
    from grid.reporting.outputs import print_tables, write_outputs
    from grid.store.results import Results

    if figures is not None:
        check_format(figures)
    with Results.open(folder) as results:
        outputs = write_outputs(results)
        print_tables(results, outputs)
        if figures is not None:
            console.show(f"Figures: {save_figures(outputs.tables, figures)}")
    console.show(f"Report: {folder / 'report.html'}")


def ui(
    folder: Folder,
    port: Annotated[
        int | None, typer.Option(help="The first free one from 5000 by default.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
) -> None:
    """Open a grid's runs in the MLflow UI, on loopback."""
    from grid.tracking.ui import serve

    serve(folder, port, browser)


def verify(
    folder: Folder,
    proofs: Annotated[
        bool, typer.Option("--proofs", help="Also check the files of `lmps certify`.")
    ] = False,
) -> None:
    """Check every stored portfolio against the data again, without the solver."""
    from grid.store import verify as checks
    from grid.store.results import Results

    with Results.open(folder) as results:
        faults = list(checks.check_export(results))
        for finding in checks.check_sources(results):
            if finding.is_well:
                console.show(finding.text)
            else:
                faults.append(finding.text)

        count = 0
        for where, complaints in checks.check_portfolios(results):
            count += 1
            faults += [f"{where}: {complaint}" for complaint in complaints]
        checked = f"{count} portfolios"
        if proofs:
            checked += _verify_proofs(results, faults)

    noun = "fault" if len(faults) == 1 else "faults"
    summary = f"Checked {checked}: {len(faults)} {noun}."
    console.show("\n".join([*faults[:_COMPLAINTS_SHOWN], summary]))
    if faults:
        raise typer.Exit(1)


def _verify_proofs(results: "Results", faults: list[str]) -> str:
    """Add the certificates' faults to `faults`, and return the words for how many were checked."""
    from grid.reporting.status import certifiable
    from grid.store.verify import check_proofs

    proofs = [proof for _, proof in results.proven_cells()]
    total = len([proof for proof in proofs if proof and proof.file])
    if not total:
        faults.append("There are no certificates. `lmps certify` writes them.")

    with console.progress("Checking certificates") as show:
        for done, (where, complaints) in enumerate(check_proofs(results), start=1):
            faults += [f"{where}: {complaint}" for complaint in complaints]
            show(done, total)
    return f", and the certificates of {total} of the {len(proofs)} {certifiable(results)}"


def compare(
    first: Folder,
    second: Folder,
    csv: Annotated[Path | None, typer.Option(help="Also write the table to this file.")] = None,
) -> None:
    """Set two grids side by side: objectives, gaps, times and performance."""
    from grid.reporting.compare import compare as pair_up
    from grid.store.files import write_csv
    from grid.store.results import Results

    with Results.open(first) as first_results, Results.open(second) as second_results:
        comparison = pair_up(first_results, second_results)
    table = comparison.table
    coordinates = table.columns[: table.columns.get_loc("model")]
    axes = [column for column in coordinates if table[column].nunique() > 1]

    header = [*axes, "Strategy"]
    header += [f"{figure.title} {side}" for figure in _FIGURES for side in "AB"]
    rows = []
    for row in table.to_dict("records"):
        place = [str(row[axis]) for axis in axes]
        figures = [_figure_text(row, figure, side) for figure in _FIGURES for side in "ab"]
        rows.append([*place, _strategy(row), *figures])

    console.show(f"A: {first}\nB: {second}")
    console.show_table(header, rows, keys=len(axes) + 1, group=2)
    legend = (
        "Means over windows; Av and Sh are per period. … marks a strategy that lacks windows, ∅ "
        "one with infeasible ones."
    )
    console.show("\n".join([legend, *comparison.notes]))
    if csv:
        write_csv(csv, list(table.columns), table.to_dict("records"))


def _strategy(row: dict[str, Any]) -> str:
    import pandas as pd

    from grid.labels import label

    p = None if pd.isna(row["p"]) else int(row["p"])
    gamma = None if pd.isna(row["gamma"]) else row["gamma"]
    return label(row["model"], p, gamma, row["risk"])


def _figure_text(row: dict[str, Any], figure: _Figure, side: str) -> str:
    """One grid's figure. The Sharpe ratio carries the marks that the legend explains."""
    value = row[f"{figure.column}_{side}"]
    text = "–" if isnan(value) else f"{figure.scale * value:.{figure.digits}f}"
    if figure.column != "sharpe":
        return text

    if not row[f"complete_{side}"]:
        text = f"…{text}"
    if row[f"infeasible_{side}"] > 0:
        text = f"∅{text}"
    return text
