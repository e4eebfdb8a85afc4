"""Solve a grid in the test's own process, where Ray is not what is tested."""

from grid.config.loading import load_config
from grid.running.cursor import Cursor
from grid.running.task import run_task
from grid.store.history import plan_for_folder
from grid.store.results import Results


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
