"""Run the sweep, each case in a process of its own: python -m tests.sweep.run --help"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy is imported

import argparse
import json
import multiprocessing
import sys
import time
import traceback
import warnings
from collections import Counter
from multiprocessing.connection import wait
from pathlib import Path

from lmps.solver.scip.child_process import can_fork
from lmps.solver.solve import prepare
from tests.markets import DATA
from tests.sweep.draws import ENUMERATED, KINDS, MARKETS, draw_case, market
from tests.sweep.hitting import judge_hitting
from tests.sweep.judge import judge, judge_planted

_HUNG_SECONDS = 300


def _work(kind, seed, pipe):
    warnings.filterwarnings("ignore", "beta is the tail")
    try:
        if kind == "planted":
            pipe.send(judge_planted(seed))
        elif kind == "hitting":
            pipe.send(judge_hitting(seed))
        else:
            case = draw_case(kind, seed, DATA)
            pipe.send({"words": case.words})
            pipe.send(judge(case, kind in ENUMERATED))
    except Exception:
        pipe.send({"faults": [traceback.format_exc(-3)]})


def outcomes(cases, workers):
    """Yield each (kind, seed)'s outcome as it ends. A crash or a hang is a fault."""
    context = multiprocessing.get_context("fork" if can_fork() else "spawn")
    waiting = list(cases)[::-1]
    running = {}
    while waiting or running:
        while waiting and len(running) < workers:
            (kind, seed), (ours, theirs) = waiting.pop(), context.Pipe(duplex=False)
            (process := context.Process(target=_work, args=(kind, seed, theirs))).start()
            theirs.close()
            running[ours] = process, time.monotonic(), {"kind": kind, "seed": seed}
        for pipe in wait(list(running), timeout=1):
            process, started, outcome = running[pipe]
            try:
                outcome |= pipe.recv()
            except EOFError:
                del running[pipe]
                process.join()
                crash = {"faults": [f"its process ended with {process.exitcode}"]}
                yield crash | outcome | {"seconds": time.monotonic() - started}
        for process, started, _ in running.values():
            if time.monotonic() > started + _HUNG_SECONDS:
                process.kill()


def main():
    parser = argparse.ArgumentParser(description="Seeded settings, over small and real markets.")
    for kind in KINDS:
        parser.add_argument(f"--{kind}", type=int, default=0, metavar="CASES")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--out", type=Path, help="keep the outcomes here, and resume from them")
    arguments = parser.parse_args()
    first, out = arguments.first, arguments.out
    cases = [(k, first + n) for k in KINDS for n in range(getattr(arguments, k))]
    prepare()
    for name in {name for kind, _ in cases for name in MARKETS.get(kind, [])}:
        market(DATA / name)
    stored = map(json.loads, out.read_text().splitlines()) if out and out.exists() else []
    done = {(one["kind"], one["seed"]): one for one in stored}
    for one in outcomes([case for case in cases if case not in done], arguments.workers):
        done[one["kind"], one["seed"]] = one
        if out:
            with out.open("a") as stream:
                print(json.dumps(one), file=stream)
    return _summarise([done[case] for case in cases])


def _summarise(results):
    for one in results:
        if one["faults"]:
            print(f"--{one['kind']} 1 --first {one['seed']}: {one.get('words')}")
            print(*(f"    {fault}" for fault in one["faults"]), sep="\n")
    for kind in KINDS:
        if part := [one for one in results if one["kind"] == kind]:
            statuses = Counter(status for one in part for status in one.get("statuses", []))
            print(
                f"{kind}: {len(part)} cases, {statuses.total()} solves {dict(statuses)}, "
                f"{sum(one.get('hand_overs', 0) for one in part)} hand-overs to SCIP, longest "
                f"overshoot {max(0, *(one.get('overshoot', 0) for one in part)):.2f} s, "
                f"{sum(one['seconds'] for one in part):.0f} s in all"
            )
    if searched := sum(one.get("hitting", 0) for one in results):
        print(f"Without the tabu search, {searched} solves used the hitting-set search.")
    excused = sum((Counter(one.get("excused")) for one in results), Counter())
    print(f"{excused.total()} solves were excused.")
    for excuse, count in sorted(excused.items()):
        print(f"    {count} × {excuse}")
    faulty = sum(bool(one["faults"]) for one in results)
    print(f"{faulty} of {len(results)} cases have a fault.")
    return int(faulty > 0)


if __name__ == "__main__":
    sys.exit(main())
