"""python -m benchmarks.tuning screen|search|switch_off NAME...; CONTRIBUTING.md has the method."""

import argparse
import json
import os
import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy.special import expit, logit

from benchmarks.common import show
from benchmarks.tuning.adjustable import NAMES, write_copy
from benchmarks.tuning.training import cost
from lmps.arrays import Floats
from lmps.solver.kernels import tuning

_STEP = 0.6  # of a constant's logarithm, or of its log-odds if it lies between 0 and 1
_DRAWN_CHAINS = 150
_USEFUL_SECONDS = 0.4, 5.0  # nominal ones; shorter chains teach little, and longer ones cost much
_CAP = 15.0  # nominal seconds, at which a trial ends
_POPULATION = 16
_CHAINS_PER_GENERATION = 3


def _moved(name: str, distance: float) -> float:
    today = getattr(tuning, name)
    if today < 1:
        return float(expit(logit(today) + distance))
    if name.endswith("_GROWTH"):  # it must stay above 1
        return float(today ** np.exp(distance))
    most = tuning.MOST_DEPTH if name == "FIRST_DEPTH" else np.inf  # the levels have no more room
    least = 0.5 if isinstance(today, int) else 0.0  # which is rounded to 1
    return float(np.clip(today * np.exp(distance), least, most))


class Trials:
    """Runs training chains under other constants, and keeps each result for a later call."""

    def __init__(self, names: list[str], folder: Path) -> None:
        self.names = names
        self.defaults = np.array([getattr(tuning, name) for name in names], float)
        write_copy(folder)
        sys.path.insert(0, str(folder.absolute()))  # for the new processes
        self._pool = ProcessPoolExecutor(mp_context=get_context("spawn"))

        self._log = folder / "trials.jsonl"
        self._log.touch()
        self._known = dict(map(json.loads, self._log.read_text(encoding="utf-8").splitlines()))

        least, most = np.log(_USEFUL_SECONDS)
        drawn = [(number, self.defaults) for number in range(_DRAWN_CHAINS)]
        usual = self.log_costs(drawn, cap=_USEFUL_SECONDS[1])[:, 0]
        self.chains = np.flatnonzero((least < usual) & (usual < most)).tolist()

    def moved(self, steps: Floats) -> Floats:
        """The constants, each so many steps from today's value."""
        return np.array(list(map(_moved, self.names, _STEP * steps)))

    def log_costs(self, trials: Iterable[tuple[int, Floats]], cap: float = _CAP) -> Floats:
        """For each chain and its constants: the logarithms of the counted work and of the time."""
        cases = {}
        keys = []
        for number, values in trials:
            table = {name: float(getattr(tuning, name)) for name in NAMES}
            table.update(zip(self.names, values.tolist(), strict=True))
            keys.append(json.dumps([number, table]))
            if keys[-1] not in self._known:
                cases[keys[-1]] = self._pool.submit(cost, number, list(table.values()), cap)
        for key, future in cases.items():
            self._known[key] = future.result()
            with self._log.open("a", encoding="utf-8") as log:
                print(json.dumps([key, self._known[key]]), file=log)
        return np.log([self._known[key] for key in keys])

    def chain(self, turn: int) -> int:
        return int(self.chains[turn % len(self.chains)])


def screen(trials: Trials, runs: int) -> None:
    """Move all constants a step up or down at random, then each the other way, and regress."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (runs // 2, len(trials.names)))
    pairs = [
        (trials.chain(turn), trials.moved(side * steps))
        for turn, steps in enumerate(signs)
        for side in (1, -1)
    ]
    costs = trials.log_costs(pairs)
    _show_effects(trials.names, 2 * signs, costs[::2] - costs[1::2])


def switch_off(trials: Trials, runs: int) -> None:
    """Set a random half of the constants to 0, then the other half, and regress."""
    is_off = np.random.default_rng(0).random((runs // 2, len(trials.names))) < 0.5
    pairs = [
        (trials.chain(turn), np.where(half, 0.0, trials.defaults))
        for turn, first_half in enumerate(is_off)
        for half in (first_half, ~first_half)
    ]
    costs = trials.log_costs(pairs)
    _show_effects(trials.names, 2.0 * is_off - 1, costs[::2] - costs[1::2])


def _show_effects(names: list[str], design: Floats, differences: Floats) -> None:
    effects, squares, *_ = np.linalg.lstsq(design, differences)
    variance = squares[0] / (len(design) - len(names))
    errors = np.sqrt(variance * np.linalg.inv(design.T @ design).diagonal())
    rows = [
        [names[k], f"{effects[k, 0]:+.1%}", f"{errors[k]:.1%}", f"{effects[k, 1]:+.1%}"]
        for k in np.argsort(-abs(effects[:, 0]))
    ]
    show(["Constant", "Change in work", "Its standard error", "Change in time"], rows)


def search(trials: Trials, runs: int) -> None:
    """Each generation gets other chains, and the answer is the mean, so luck is not selected."""
    import cma

    options = {"popsize": _POPULATION, "CMA_diagonal": True, "seed": 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.zeros(len(trials.names)), 0.8, options)
    means = []
    for turn in range(0, runs // _POPULATION, _CHAINS_PER_GENERATION):
        candidates = strategy.ask()
        chains = [trials.chain(turn + k) for k in range(_CHAINS_PER_GENERATION)]
        cases = [(number, trials.moved(steps)) for steps in candidates for number in chains]
        work = trials.log_costs(cases)[:, 0].reshape(_POPULATION, -1).mean(axis=1)
        strategy.tell(candidates, work.tolist())
        means.append(np.array(strategy.mean))

    found = trials.moved(np.mean(means[len(means) // 2 :], axis=0))
    show(["Constant", "Today", "Found"], zip(trials.names, trials.defaults, found, strict=True))


def main() -> None:
    methods = {"screen": screen, "search": search, "switch_off": switch_off}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tuning", description=__doc__)
    parser.add_argument("method", choices=methods)
    parser.add_argument("names", nargs="*", default=NAMES, help="constants; by default, all")
    parser.add_argument("--runs", type=int, default=1000, help="how many chains to solve")
    parser.add_argument("--out", type=Path, default=Path("runs/tuning"))
    arguments = parser.parse_args()
    if not set(arguments.names) <= set(NAMES):
        parser.error("each constant must be among the NAMES of benchmarks/tuning/adjustable.py")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    methods[arguments.method](Trials(arguments.names, arguments.out), arguments.runs)


if __name__ == "__main__":
    main()
