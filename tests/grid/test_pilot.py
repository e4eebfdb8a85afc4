"""`lmps run --pilot`: the sample, what it keeps, and its estimate."""

import re
from collections import Counter

import numpy as np
import pytest

from grid.running.pilot import OVERHEAD_SECONDS, estimate, sample_chains
from tests.grid.in_process import begin_grid, without_ray
from tests.processes import lmps, stored, write_grid

GAMMAS = [k / 10 for k in range(1, 11)]


@pytest.fixture(scope="module")
def chains(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pilot")
    config = write_grid(folder, holding=1, p=[2, 3, 4, 5], gamma=GAMMAS)
    return list(begin_grid(config, folder / "out").chains())


def test_a_sample_is_spread_over_p_windows_and_gamma(chains):
    sample = [chain for chain in sample_chains(chains, 48, seed=0) if chain[0].p]
    assert sum(map(len, sample)) == 48
    assert Counter(chain[0].p for chain in sample) == {2: 3, 3: 3, 4: 3, 5: 3}
    assert len({chain[0].window for chain in sample}) == 12
    assert {cell.gamma for chain in sample for cell in chain} == {None, *GAMMAS}
    assert {(chain[0].model, chain[1].model) for chain in sample} == {("p_median", "cvar_cc")}


def test_the_range_holds_the_truth_nine_times_in_ten_under_a_long_tail(chains):
    rng = np.random.default_rng(0)
    seconds = {}
    for chain in chains:
        level = rng.lognormal(0, 0.8) * (chain[0].p or 0.01)
        for cell in chain:
            seconds[cell.key] = level * rng.lognormal(0, 0.7) * (1 + 9 * (cell.gamma == 0.9))

    holds = []
    for seed in range(100):
        sample = sample_chains(chains, len(seconds) // 20, seed)
        known = {cell.key: seconds[cell.key] for chain in sample for cell in chain}
        truth = sum(one + OVERHEAD_SECONDS for key, one in seconds.items() if key not in known)
        _, least, most = estimate(chains, known, 7200).work
        holds.append(least <= truth <= most and most < 6 * least)
    assert np.mean(holds) >= 0.9


def test_no_estimate_passes_the_worst_case(chains):
    known = {cell.key: 10.0 for chain in sample_chains(chains, 20, seed=0) for cell in chain}
    found = estimate(chains, known, limit=10.0)
    cells = sum(map(len, chains)) - len(known)
    assert found.work.most == pytest.approx(cells * (10 + OVERHEAD_SECONDS))
    assert found.wall_time(10**6).most == pytest.approx(12 * (10 + OVERHEAD_SECONDS))


@pytest.mark.parametrize("changes", [{}, {"turnover_limit": 0.6}], ids=["plain", "turnover"])
def test_the_whole_run_keeps_what_the_pilot_solved(tmp_path, changes):
    config = write_grid(tmp_path, gamma=GAMMAS[::2], **changes)
    arguments = ["run", config, "--out", tmp_path / "out", "--no-tracking"]
    output = without_ray(*arguments, "--pilot", 10, "--cores", 64)
    count = int(re.search(r"Judging by (\d+) solved cells", output)[1])
    assert 6 <= count <= 12
    assert re.search(r"core-hours \(\S+ to \S+\).\nWith --cores 64", output)

    assert f"cells: {count} stored" in without_ray(*arguments)
    assert len(stored(tmp_path / "out")) > count
    lmps("verify", tmp_path / "out")
    assert "has solved the whole grid" in without_ray(*arguments, "--pilot", 10)
    assert "Leave one out" in lmps(*arguments, "--pilot", 10, "--dry-run", status=2)
