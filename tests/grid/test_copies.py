"""In a shared MLflow store, a copy of a folder is a new grid, and a moved folder is the same."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import asdict

import numpy as np
import pytest

from grid.reporting.outputs import write_outputs
from grid.running import jobs
from grid.store.identity import note_job
from grid.store.results import Results
from grid.tracking.follower import Follower, Inbox
from grid.tracking.summaries import conclusion_of
from tests.grid.in_process import begin_grid, solve_grid
from tests.markets import prices
from tests.processes import write_grid


class Team:
    def __init__(self, folder):
        self.folder = folder

    def run(self, out, **changes):
        """As `lmps run` with the team's store, in this process. Returns the cells solved."""
        config = write_grid(self.folder, **{"p": 3, "gamma": 0, "windows": 0} | changes)
        begin_grid(config, out)
        uri = f"sqlite:///{self.folder}/team.db"
        with Results.open(out, writable=True) as results:
            follower = Follower(results, uri, inbox := Inbox(), lambda **_: None)
            solved = solve_grid(config, out)
            results.refresh()
            inbox.conclusion = conclusion_of(results, write_outputs(results).summaries, False)
            inbox.ended.set()
            follower.work()
        return solved

    def execute(self, statement):
        with closing(sqlite3.connect(self.folder / "team.db")) as database, database:
            return database.execute(statement).fetchall()

    def runs(self, kind):
        active = "SELECT run_uuid FROM tags JOIN runs USING (run_uuid) WHERE lifecycle_stage = "
        return set(self.execute(f"{active} 'active' AND key = 'kind' AND value = '{kind}'"))


@pytest.fixture
def team(tmp_path):
    (team := Team(tmp_path)).run(tmp_path / "first")
    return team


def on_another_machine(monkeypatch, first, second):
    """From which the first folder cannot be seen. Returns what brings that back."""
    shutil.copytree(first, second)
    (hidden := first.parent / "far" / "away").parent.mkdir()
    first.rename(hidden)
    monkeypatch.setattr("platform.node", lambda: "another")
    return lambda: (monkeypatch.undo(), hidden.rename(first))


def as_in_format_4(team, folder):
    team.execute("DELETE FROM tags WHERE key IN ('lmps.plan', 'lmps.folder')")
    with closing(sqlite3.connect(folder / "results.db")) as database, database:
        database.execute("DELETE FROM notes WHERE name IN ('identity', 'joined_from', 'digests')")


@pytest.mark.parametrize("how", ["here", "renamed", "format 4", "elsewhere", "run anew"])
def test_a_changed_copy_leaves_the_originals_runs(how, team, tmp_path, monkeypatch):
    first, second = tmp_path / "first", tmp_path / "second"
    before = team.runs("summary") | team.runs("solve")
    if how == "format 4":
        as_in_format_4(team, first)
    if how == "elsewhere":
        come_back = on_another_machine(monkeypatch, first, second)
    elif how == "run anew":
        assert not team.run(second)
    else:
        shutil.copytree(first, second)
    if how == "renamed":
        first = first.rename(tmp_path / "earlier")
    for cost in (0.01, 0.02):
        assert not team.run(second, cost=cost)
        assert before < team.runs("summary") | team.runs("solve")
        assert len(team.runs("grid")) == 2

    theirs = team.runs("summary") - before
    if how == "elsewhere":
        come_back()
    team.run(first, cost=0.03)
    assert theirs < team.runs("summary")
    assert len(team.runs("grid")) == 2


def test_a_copy_is_a_new_grid_before_anything_is_changed(team, tmp_path):
    team.run(shutil.copytree(tmp_path / "first", tmp_path / "second"))
    assert len(team.runs("grid")) == 2


@pytest.mark.parametrize("how", ["renamed", "to another disk", "format 4", "lost"])
def test_a_moved_folder_stays_the_same_grid(how, team, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    grids, solves = team.runs("grid"), team.runs("solve")
    if how == "format 4":
        as_in_format_4(team, first)
    if how == "to another disk":
        shutil.copytree(first, second)
        shutil.rmtree(first)
    elif how == "lost":
        shutil.rmtree(second := first)
        team.run(second)
    else:
        first.rename(second)
    assert not team.run(second, cost=0.01)
    assert (team.runs("grid"), team.runs("solve")) == (grids, solves)


def test_a_folder_from_another_machine_is_the_same_grid_while_it_is_unchanged(
    team, tmp_path, monkeypatch
):
    before = team.runs("grid"), team.runs("summary")
    on_another_machine(monkeypatch, tmp_path / "first", tmp_path / "second")
    team.run(tmp_path / "second")
    assert (team.runs("grid"), team.runs("summary")) == before


def test_a_jobs_folder_shares_the_heads_grid_and_its_copy_does_not(team, tmp_path):
    begin_grid(tmp_path / "grid.yaml", laptop := tmp_path / "laptop")
    job = jobs.Job("http://127.0.0.1:9", "job", str(tmp_path / "first"))
    (laptop / "job.json").write_text(json.dumps(asdict(job)))
    with Results.open(laptop, writable=True) as results:
        note_job(results.database)
    team.run(laptop)
    team.run(laptop, cost=0.01)
    assert len(team.runs("grid")) == 1
    assert jobs._own_job(shutil.copytree(laptop, tmp_path / "copy")) is None
    assert jobs._own_job(laptop.rename(tmp_path / "moved")) == job


def test_a_lost_folder_is_restored_after_the_data_has_gained_a_listing(team, tmp_path):
    market = prices(names=[f"A{k}" for k in range(12)])
    market.assign(NEW=np.nan).fillna({"NEW": market["A0"][-5:]}).to_csv(tmp_path / "market.csv")
    assert not team.run(tmp_path / "first")
    shutil.rmtree(tmp_path / "first")
    assert not team.run(tmp_path / "first")
