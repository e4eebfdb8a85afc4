"""Solve a grid in the test's own process, where Ray is not what is tested."""

import pickle
from contextlib import nullcontext
from unittest.mock import patch

import cloudpickle

from grid.config.loading import load_config
from grid.config.pickles import with_code
from grid.running.cursor import Cursor
from grid.running.task import run_packed, run_task
from grid.store.history import plan_for_folder
from grid.store.results import Results
from lmps.data.modules import restoring_imports
from tests.processes import lmps_in_this_process


def begin_grid(config, folder, **options):
    """The plan that a run would store in the folder. Nothing is solved."""
    experiment = plan_for_folder(load_config(str(config)), folder, **options)
    folder.mkdir(exist_ok=True)
    Results.begin(folder, experiment)[0].database.close()
    return experiment.plan


def solve_grid(config, folder, change=lambda cell, task: task, rerun_code=False):
    """The cells that were solved. `change` may alter a cell's task before it runs."""
    experiment = plan_for_folder(load_config(str(config)), folder, rerun_code)
    folder.mkdir(exist_ok=True)
    solved = []
    with Results.begin(folder, experiment)[0] as results:
        for chain in experiment.plan.chains():
            cursor = Cursor(chain, experiment, results)
            while task := cursor.next_task():
                solved.append(cursor.cell)
                cursor.finish([*run_task(change(cursor.cell, task))][-1])
    return solved


def without_ray(*arguments, **options):
    """Run `lmps run` or `lmps certify` with its tasks done in turn, and return its output.

    Everything but the scheduling is real, MLflow included. Starting Ray and a worker takes many
    times as long as a small grid.
    """
    with (
        restoring_imports(),
        patch("grid.run.ray_session", _no_session),
        patch("grid.certify.ray_session", _no_session),
        patch("grid.running.scheduler.Scheduler", _SolveInTurn),
        patch("grid.running.proving.prove_all", _prove_in_turn),
    ):
        return lmps_in_this_process(*arguments, **options)


def _no_session(*_, **__):
    return nullcontext()


class _SolveInTurn:
    """Tasks and answers are pickled, as they are on their way to a worker and back."""

    submitted = ()
    cores = 1

    def __init__(self, cursors, *_, **__):
        self._cursors = cursors

    def run(self, on_step):
        for cursor in self._cursors:
            experiment = cursor.experiment
            pack = with_code if experiment.has_users_code else pickle.dumps
            while task := cursor.next_task():
                *_, answer = run_packed(pack(task), None, experiment.loaded.folders.modules)
                cursor.finish(pickle.loads(answer))
                on_step()


def _prove_in_turn(claims, seconds, *_, **__):
    from grid.running.proving import _prove  # it imports Ray, which most tests can do without

    for key, claim in claims:
        yield key, _prove(pickle.loads(cloudpickle.dumps(claim)), seconds)
