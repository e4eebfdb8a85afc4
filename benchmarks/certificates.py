"""Certify Table 4, and check the files again."""

from benchmarks.common import Bench, command, show
from benchmarks.sp500 import solve_table
from grid.store.files import PROOFS
from grid.store.results import Results


def run(bench: Bench) -> None:
    solve_table(bench)
    folder = bench.folder / "table4"
    command("certify", str(folder))
    checking = command("verify", str(folder), "--proofs")
    table = bench.table("table4")
    with Results.open(folder) as results:
        seconds = sum(proof.seconds for proof in results.proofs.values())
    sizes = [path.stat().st_size / 1e6 for path in (folder / PROOFS).rglob("*.npz")]
    certified = f"{table['certified'].sum()}/{len(table)}"
    solving = float(table["seconds"].sum())
    show(
        ["Certified", "Solving, s", "Writing and checking, s", "Verify, s", "MB", "Largest, MB"],
        [[certified, solving, seconds, checking, sum(sizes), max(sizes)]],
    )
