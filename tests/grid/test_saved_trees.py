"""A grid keeps the open subtrees of an unfinished solve, and goes on from them."""

import pickle
from unittest.mock import patch

import pytest

from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.running.cursor import Cursor
from grid.running.task import run_task
from grid.store.results import Results
from lmps.model.warm_start import usable_tree
from lmps.solver.search.parallel import search_in_parallel
from tests.lmps.solver.test_resuming import stopped_after
from tests.markets import prices
from tests.processes import query, write_grid


@pytest.fixture
def stopped(tmp_path):
    """A folder whose `cvar_cc` has sent a checkpoint, and a way to ask for its next task."""
    prices(71, [f"A{k}" for k in range(40)]).to_csv(tmp_path / "market.csv")
    config = write_grid(tmp_path, p=5, in_sample=60, risk="mad", beta=0.05)
    experiment = plan_experiment(load_config(str(config)))
    chain = next(chain for chain in experiment.plan.chains() if chain[0].p)
    with Results.begin(tmp_path, experiment)[0] as results:
        cursor = Cursor(chain, experiment, results)
        cursor.finish([*run_task(cursor.next_task())][-1])
        task = cursor.next_task()
        problem = task.settings.problem(task.window, 5)
        cursor.take_checkpoint(task.message(stopped_after(3, problem), final=False))
        yield results, problem, lambda: Cursor(chain, experiment, results)


def test_the_next_driver_resumes_it_and_the_proof_deletes_it(stopped, tmp_path):
    _, problem, new_cursor = stopped
    task = pickle.loads(pickle.dumps((cursor := new_cursor()).next_task()))
    saved = usable_tree(problem, task.planned.related)
    with patch("lmps.solver.solve.search_in_parallel", wraps=search_in_parallel) as search:
        cursor.finish(answer := [*run_task(task)][-1])
    assert (search.call_args.args[2].fixings == saved.fixings).all()
    assert answer.record.status == "optimal"
    assert query(tmp_path, "SELECT count(*) FROM trees") == [0]


def test_a_damaged_tree_is_discarded_with_a_note(stopped, tmp_path):
    results, _, new_cursor = stopped
    (key,) = query(tmp_path, "SELECT key FROM trees")
    results.database.save_tree(key, results.database.tree(key)[:-1])
    with pytest.warns(UserWarning, match="is damaged, and is discarded"):
        task = new_cursor().next_task()
    assert [*run_task(task)][-1].record.status == "optimal"
    assert query(tmp_path, "SELECT count(*) FROM trees") == [0]
