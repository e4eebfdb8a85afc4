"""Folders that earlier releases wrote. Add one for each format, and never regenerate an old one."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from grid.config.loading import load_config
from grid.config.planning import plan_experiment
from grid.reporting.outputs import write_outputs
from grid.running.cursor import open_cells
from grid.store.problems import stored_legs
from grid.store.proof_files import sort_certificates
from grid.store.results import Results
from grid.store.verify import check_export, check_portfolios, check_proofs
from lmps.data.modules import restoring_imports
from lmps.proof.certify import prove
from lmps.proof.checker import Certificate
from tests.grid.in_process import solve_grid
from tests.processes import lmps


@pytest.mark.parametrize(
    ("name", "cells"), [("format1", 10), ("format2", 12), ("format3", 12), ("format4", 12)]
)
def test_it_opens_whole_and_needs_no_new_solve(tmp_path, name, cells):
    folder = shutil.copytree(Path(__file__).with_name("stored") / name, tmp_path / name)
    expected = pd.read_csv(folder / "summary.csv")
    with Results.open(folder) as results:
        write_outputs(results)
        assert [faults for _, faults in check_portfolios(results)] == [[]] * cells
        for leg in stored_legs(results):
            for cell, record in (pair for pair in leg.stored if pair[1].status == "optimal"):
                claim = leg.claim(cell, record)
                assert "Proven" in claim.confirm(Certificate(prove(claim, 60) | claim.data()))
        (folder / "grid.yaml").write_text(json.dumps(results.plan.config.model_dump(mode="json")))
        planned = plan_experiment(load_config(str(folder / "grid.yaml"))).plan
        assert [open_cells(results, chain) for chain in planned.chains()] == [0] * 4
    pd.testing.assert_frame_equal(pd.read_csv(folder / "summary.csv")[expected.columns], expected)


@pytest.mark.parametrize("name", ["format2-certified", "format3", "format4"])
def test_its_certificates_and_its_rows_still_count(tmp_path, name):
    folder = shutil.copytree(Path(__file__).with_name("stored") / name, tmp_path / name)
    with Results.open(folder) as results:
        sort_certificates(results)
        assert [faults for _, faults in check_proofs(results)] == [[]] * 12
        assert list(check_export(results)) == []
    assert not (folder / "earlier-proofs").exists()


def test_format_5_opens_and_runs_from_its_own_copies(tmp_path):
    """It has a matrix, a benchmark that imports a helper, and the token of --rerun-code."""
    folder = shutil.copytree(Path(__file__).with_name("stored") / "format5", tmp_path / "format5")
    expected = pd.read_csv(folder / "summary.csv")
    assert "Checked 12 portfolios: 0 faults" in lmps("verify", folder)
    with restoring_imports():
        assert not solve_grid(folder / "config.json", folder)
        assert len(solve_grid(folder / "config.json", tmp_path / "anew")) == 12
    for one in (folder, tmp_path / "anew"):
        lmps("report", one)
        sharpe = pd.read_csv(one / "summary.csv")["sharpe"]
        pd.testing.assert_series_equal(sharpe, expected["sharpe"])
