import argparse
import os
from importlib import import_module
from pathlib import Path

# The sections of docs/benchmarks.md, and those of docs/studies.md
PAGE = (
    "rivals",
    "sp500",
    "hard",
    "chains",
    "index_mandate",
    "mandates",
    "volatility",
    "tracking",
    "frontiers",
    "large",
    "scenarios",
    "off_grid",
    "formulations",
    "heuristic",
    "certificates",
    "tables",
    "threads",
    "resuming",
    "pilot",
    "overhead",
    "throughput",
    "planning",
    "reading",
)
STUDIES = "quarterly", "tracking_study", "clustering", "study"
GROUPS = {"page": PAGE, "all": PAGE + STUDIES}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Rerun a comparison. Finished parts stay in --out; delete it to start afresh.",
    )
    parser.add_argument("names", nargs="+", choices=[*PAGE, *STUDIES, *GROUPS])
    parser.add_argument("--quick", action="store_true", help="a small subset, for a first look")
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
    arguments = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy is imported
    from benchmarks.common import Bench
    from lmps.solver.solve import prepare

    prepare()
    size = "quick" if arguments.quick else "full"
    bench = Bench(arguments.out.absolute() / size, arguments.quick)
    names = [name for given in arguments.names for name in GROUPS.get(given, [given])]
    for name in names:
        print(f"\n## {name}\n", flush=True)
        import_module(f"benchmarks.{name}").run(bench)


if __name__ == "__main__":
    main()
