"""The S&P 500 with its members over time: two years of days in sample, held for a quarter."""

from pathlib import Path

from benchmarks.common import Bench, command, show
from grid.store.results import Results
from lmps.data.sources import locate
from lmps.settings.model import GAMMAS
from lmps.settings.solver import SolverOptions


def solve(bench: Bench, *flags: str) -> None:
    """Under the default time limit, not the preset's."""
    data = "--data", str(locate("sp500_daily/prices.csv", Path()))
    limit = 10 if bench.quick else SolverOptions().time_limit
    options = [*data, "--time-limit", str(limit), *flags]
    windows = [0] if bench.quick else None
    bench.grid("study", "sp500-daily", *options, in_sample=504, gamma=[*GAMMAS], windows=windows)


def show_solves(bench: Bench) -> None:
    rows = []
    for p, solves in bench.table("study").dropna(subset="p").groupby("p"):
        proven = f"{solves['proven'].sum()}/{len(solves)}"
        seconds = solves["seconds"].agg(["median", "max", "sum"])
        rows.append([int(p), proven, f"{solves['gap'].max():.2%}", *seconds])
    show(["p", "Proven", "Largest gap", "Median s", "Longest s", "Summed s"], rows)
    columns = ["model", "p", "gamma", "annual_return", "annual_volatility", "annual_sharpe"]
    show(columns, bench.table("study", "summary")[columns].to_numpy().tolist())


def show_certificates(bench: Bench) -> None:
    with Results.open(bench.folder / "study") as results:
        solves = [
            (entry.cell.p, results.proof_of(entry.record))
            for entry in results.entries()
            if entry.record and entry.cell.p
        ]
    rows = []
    for p in sorted({p for p, _ in solves}):
        proofs = [proof for own, proof in solves if own == p]
        made = [proof for proof in proofs if proof and proof.file]
        seconds = [one.seconds for one in made]
        sizes = [one.size / 1e6 for one in made]
        certified = f"{len(made)}/{len(proofs)}"
        rows.append([p, certified, sum(seconds), max(seconds), sum(sizes), max(sizes)])
    show(["p", "Certified", "Summed s", "Longest s", "MB", "Largest, MB"], rows)


def run(bench: Bench) -> None:
    solve(bench)
    show_solves(bench)
    command("certify", str(bench.folder / "study"))
    show_certificates(bench)
