"""Commands that look at a result folder."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grid import console
from grid.cli.options import Folder, StatusAsJson, Watching

if TYPE_CHECKING:
    from grid.store.results import Results

_COMPLAINTS_SHOWN = 50


def status(folder: Folder, watch: Watching = False, as_json: StatusAsJson = False) -> None:
    """Count a grid's cells by status. While it runs, show its solves and the time left."""
    from grid.cli.watching import show_status
    from grid.reporting.status import status_of
    from grid.store.results import Results

    with Results.open(folder) as results:
        last = show_status(lambda: status_of(results), watch, as_json)
    if last["counts"].get("failed"):
        raise typer.Exit(1)


def report(folder: Folder) -> None:
    """Write DIR/report.html and the tables, also for an unfinished grid."""
    from grid.reporting.outputs import print_tables, write_outputs
    from grid.store.results import Results

    with Results.open(folder) as results:
        print_tables(results, write_outputs(results))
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
        count = 0
        for well, finding in checks.check_sources(results):
            (console.show if well else faults.append)(finding)
        for where, complaints in checks.check_portfolios(results):
            count += 1
            faults += [f"{where}: {complaint}" for complaint in complaints]
        checked = f"{count} portfolios" + (_verify_proofs(results, faults) if proofs else "")
    summary = f"Checked {checked}: {len(faults)} faults."
    console.show("\n".join([*faults[:_COMPLAINTS_SHOWN], summary]))
    if faults:
        raise typer.Exit(1)


def _verify_proofs(results: "Results", faults: list[str]) -> str:
    """Add their faults, and say how many there are."""
    from grid.reporting.status import certifiable
    from grid.store.verify import check_proofs

    proofs = [proof for _, proof in results.proven_cells()]
    total = sum(bool(proof and proof.file) for proof in proofs)
    if not total:
        faults.append("There are no certificates. `lmps certify` writes them.")
    with console.progress("Checking certificates") as show:
        for done, (where, complaints) in enumerate(check_proofs(results), 1):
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

    with Results.open(first) as a, Results.open(second) as b:
        comparison = pair_up(a, b)
    table = comparison.table
    axes = [c for c in table.columns[: table.columns.get_loc("model")] if table[c].nunique() > 1]
    figures = {
        "objective": (1, 5),
        "gap": (100, 3),
        "seconds": (1, 2),
        "av": (1000, 3),
        "sharpe": (1, 3),
    }
    titles = ["Objective", "Gap%", "Seconds", "Av", "Sh"]
    header = [*axes, "Strategy", *(f"{title} {side}" for title in titles for side in "AB")]
    rows = [
        [*(str(row[axis]) for axis in axes), *_sides(row, figures)]
        for row in table.to_dict("records")
    ]
    console.show(f"A: {first}\nB: {second}")
    console.show_table(header, rows, len(axes) + 1, group=2)
    legend = (
        "Means over windows; Av and Sh are per period. … marks a strategy that lacks windows, ∅ "
        "one with infeasible ones."
    )
    console.show("\n".join([legend, *comparison.notes]))
    if csv:
        write_csv(csv, list(table.columns), table.to_dict("records"))


def _sides(row: dict[str, Any], figures: dict[str, tuple[int, int]]) -> list[str]:
    from grid.labels import label

    p, gamma = (row[name] if row[name] == row[name] else None for name in ("p", "gamma"))
    cells = [label(row["model"], p and int(p), gamma, row["risk"])]
    for name, (scale, digits) in figures.items():
        for side in "ab":
            value = row[f"{name}_{side}"]
            text = f"{scale * value:.{digits}f}" if value == value else "–"
            if name == "sharpe" and not row[f"complete_{side}"]:
                text = f"…{text}"
            if name == "sharpe" and row[f"infeasible_{side}"] > 0:
                text = f"∅{text}"
            cells.append(text)
    return cells
