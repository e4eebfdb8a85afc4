import argparse
import os
from importlib import import_module
from pathlib import Path

NAMES = (
    "tables",
    "sp500",
    "certificates",
    "off_grid",
    "hard",
    "chains",
    "volatility",
    "clustering",
    "scenarios",
    "threads",
    "resuming",
    "study",
    "estimate",
    "pilot",
    "quarterly",
    "heuristic",
    "formulations",
    "rivals",
    "risks",
    "mandates",
    "index_mandate",
    "tracking",
    "tracking_study",
    "frontiers",
    "large",
    "overhead",
    "throughput",
    "planning",
    "reading",
)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Rerun a comparison. Finished parts stay in --out; delete it to start afresh.",
    )
    parser.add_argument("names", nargs="+", choices=[*NAMES, "all"])
    parser.add_argument("--quick", action="store_true", help="a small subset, for tuning")
    parser.add_argument("--out", type=Path, default=Path("runs/benchmarks"))
    arguments = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy is imported
    from benchmarks.common import Bench
    from lmps.solver.solve import prepare

    prepare()
    size = "quick" if arguments.quick else "full"
    bench = Bench(arguments.out.absolute() / size, arguments.quick)
    names = NAMES if "all" in arguments.names else arguments.names
    for name in names:
        print(f"\n## {name}\n", flush=True)
        import_module(f"benchmarks.{name}").run(bench)


if __name__ == "__main__":
    main()
