"""The estimate of the time left, on grids whose solves take known times."""

import pytest

from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.reporting.status import as_progress, as_status
from grid.running.estimate import Estimator
from grid.store.progress import Progress, TimeLeft
from tests.processes import write_grid


@pytest.fixture
def cells(tmp_path):
    plan = plan_experiment(load_config(str(write_grid(tmp_path)))).plan
    return [cell for chain in plan.chains() for cell in chain]


def seconds_of(cell):
    return 100.0 if cell.gamma == 0.4 else 1.0


def estimator_after(cells, done, time_limit=7200):
    estimator = Estimator(time_limit)
    for cell in cells:
        estimator.expect(cell)
    for cell in done:
        estimator.learn(cell, seconds_of(cell), was_expected=True)
    return estimator


def test_each_strategy_is_expected_to_take_what_it_took_in_other_windows(cells):
    assert estimator_after(cells, []).time_left([], 2, 0.0) is None
    rest = [cell for cell in cells if cell.window]
    left = estimator_after(cells, [c for c in cells if not c.window]).time_left([], 2, 0.5)
    assert left.likely == pytest.approx(sum(seconds_of(cell) + 0.5 for cell in rest) / 2)
    assert left.least < left.likely < left.most


def test_the_range_is_wider_where_nothing_like_the_open_cells_is_done(cells):
    alike, unlike = (
        estimator_after(cells, done).time_left([], 1, 0.0)
        for done in ([c for c in cells if c.window < 2], [c for c in cells if c.gamma != 0.4])
    )
    assert unlike.most / unlike.least > alike.most / alike.least


def test_one_long_chain_is_not_shared_among_cores_and_ends_at_its_limit(cells):
    *done, last = cells
    running = [([last], 900.0)]
    assert estimator_after(cells, done).time_left(running, 64, 0.0).likely == pytest.approx(900)
    assert estimator_after(cells, done, 1000).time_left(running, 64, 0.0).likely == pytest.approx(
        100
    )


@pytest.mark.parametrize(
    ("left", "note"),
    [
        (TimeLeft(600, 550, 660), "about 10 min left"),
        (TimeLeft(600, 45, 9000), "about 10 min left (45 s to 2.5 h)"),
        (None, ""),
    ],
)
def test_a_poor_estimate_is_shown_with_its_range(left, note):
    assert as_progress(as_status(Progress(1, 2, left, []))).note == note
