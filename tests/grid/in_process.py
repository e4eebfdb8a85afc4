"""Solve a grid in the test's own process, where Ray is not what is tested."""

from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.running.cursor import Cursor
from grid.running.task import run_task
from grid.store.results import Results


def solve_grid(config, folder, change=lambda cell, task: task):
    """The cells that were solved. `change` may alter a cell's task before it runs."""
    experiment = plan_experiment(load_config(str(config)))
    folder.mkdir(exist_ok=True)
    solved = []
    with Results.begin(folder, experiment)[0] as results:
        for chain in experiment.plan.chains():
            cursor = Cursor(chain, experiment, results)
            while task := cursor.next_task():
                solved.append(cursor.cell)
                cursor.finish([*run_task(change(cursor.cell, task))][-1])
    return solved
