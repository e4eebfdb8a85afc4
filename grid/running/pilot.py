"""Solve a sample of a grid, and estimate from it what the rest would take.

Solve times have a long tail, and a sample usually misses its end. So the range reaches further up
than down, and narrows with the number of chains that were sampled.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from math import exp, log, sqrt
from statistics import fmean, pstdev
from typing import NamedTuple

import numpy as np

from grid.config.plan import Cell, Chain, legs
from grid.store.progress import TimeLeft

_CELLS_OF_A_CHAIN = 4  # that a pilot aims to solve: the two anchors, and two more
_GOLDEN_SHARE = 0.618  # steps of this spread the sampled γ evenly over any run of chains
OVERHEAD_SECONDS = 0.03  # that a core spends on a solve beside solving
_LEAST_SPREAD = 1.0  # of the logarithms of the times; a small sample often shows less
# The range's ends lie this many standard errors from the estimate, on a logarithmic scale.
_ERRORS_BELOW = 1.4
_ERRORS_ABOVE = 1.9
_MARGIN = 1.15  # widens the range, for changes in the machine's speed
# A few chains may all miss the hard windows. So the top rises by this over their number squared.
_UNSEEN = 12.0
_CHAIN_SPREAD = 0.6  # the spread among whole chains, as a share of that among solves


class Estimate(NamedTuple):
    """The seconds that the open cells would take."""

    work: TimeLeft  # summed over the cores
    longest_chain: TimeLeft

    def wall_time(self, cores: int) -> TimeLeft:
        """A chain runs on one core, so more cores stop helping when the longest one decides."""
        pairs = zip(self.work, self.longest_chain, strict=True)
        return TimeLeft(*(max(work / cores, chain) for work, chain in pairs))


def sample_chains(chains: Sequence[Chain], cells: int, seed: int) -> list[Chain]:
    """Parts of some of these chains, with about so many cells, spread over study, p and window."""
    if cells >= sum(map(len, chains)):
        return list(chains)

    rng = np.random.default_rng(seed)
    milps = [chain for chain in chains if chain[0].milp_size]
    others = [chain for chain in chains if not chain[0].milp_size]
    sample = [legs(others[k])[0] for k in rng.permutation(len(others))[:1]]
    if not milps:
        return [legs(others[k])[0] for k in rng.permutation(len(others))[:cells]]

    studies = list(dict.fromkeys(chain[0].study.key for chain in milps))
    milps.sort(key=lambda chain: (studies.index(chain[0].study.key), chain[0].p))
    each = min(_CELLS_OF_A_CHAIN, max(map(len, milps)))
    count = min(max(round(cells / each), 1), len(milps))

    windows: set[int] = set()
    first_phase = rng.random()
    for number, part in enumerate(np.array_split(np.arange(len(milps)), count)):
        shuffled = [milps[k] for k in rng.permutation(part)]
        chain = min(shuffled, key=lambda chain: chain[0].window in windows)
        windows.add(chain[0].window)
        phase = (first_phase + number * _GOLDEN_SHARE) % 1.0
        sample.append(_thinned(chain, round(cells / count), phase))
    return sample


def _thinned(chain: Chain, cells: int, phase: float) -> Chain:
    """The anchors and evenly spaced γ, or the first windows of a chain that links them."""
    own_legs = legs(chain)
    if len(own_legs) > 1:
        count = max(cells // len(own_legs[0]), 1)
        return [cell for leg in own_legs[:count] for cell in leg]

    anchors = [cell for cell in chain if _is_anchor(cell)]
    rest = [cell for cell in chain if not _is_anchor(cell)]
    count = min(max(cells - len(anchors), 1), len(rest))
    return anchors + [rest[int((k + phase) * len(rest) / count)] for k in range(count)]


def _is_anchor(cell: Cell) -> bool:
    return cell.model in ("p_median", "cvar_cc")


def estimate(chains: Sequence[Chain], seconds: Mapping[str, float], limit: float) -> Estimate:
    """`seconds` are those of the finished cells, by key. `limit` is a solve's time limit."""
    means: dict[Hashable, list[float]] = defaultdict(list)  # of each sampled chain's cells
    for chain in chains:
        for is_anchor in (True, False):
            alike = [cell for cell in chain if _is_anchor(cell) == is_anchor]
            known = [seconds[cell.key] for cell in alike if cell.key in seconds]
            if not known:
                continue
            for group in _groups_of(chain):
                means[group, is_anchor].append(fmean(known))

    typical = {group: fmean(own) for group, own in means.items()}
    by_chain = []
    open_counts = []
    for chain in chains:
        cells = [cell for cell in chain if cell.key not in seconds]
        open_counts.append(len(cells))
        by_chain.append(sum(_expected(typical, chain, cell) for cell in cells))

    milps = [chain for chain in chains if chain[0].milp_size]
    milp_cells = [cell for chain in milps for cell in chain]
    times = [seconds[cell.key] for cell in milp_cells if cell.key in seconds]
    spread = max(pstdev([log(one + OVERHEAD_SECONDS) for one in times] or [0.0]), _LEAST_SPREAD)
    sampled = sum(any(cell.key in seconds for cell in chain) for chain in milps)
    error = spread / sqrt(max(sampled, 1))
    unseen = 1.0 + _UNSEEN / max(sampled, 1) ** 2

    # The longest of many chains is far longer than its group's mean.
    chain_spread = _CHAIN_SPREAD * spread
    rarity = sqrt(2 * log(max(sum(one > max(by_chain) / 3 for one in by_chain), 1)))
    longest = max(by_chain) * max(exp(chain_spread * (rarity - chain_spread)), 1.0)
    most_seconds = limit + OVERHEAD_SECONDS
    return Estimate(
        work=_range(sum(by_chain), error, unseen, sum(open_counts) * most_seconds),
        longest_chain=_range(
            longest, error + chain_spread / 2, unseen, max(open_counts) * most_seconds
        ),
    )


def _groups_of(chain: Chain) -> tuple[Hashable, ...]:
    """The groups whose times may stand in for the chain's, from the narrowest on."""
    first = chain[0]
    is_milp = bool(first.milp_size)
    study = first.study.key
    return (is_milp, study, first.p), (is_milp, first.p), (is_milp, study), is_milp


def _expected(typical: Mapping[Hashable, float], chain: Chain, cell: Cell) -> float:
    for group in _groups_of(chain):
        if (group, _is_anchor(cell)) in typical:
            return typical[group, _is_anchor(cell)] + OVERHEAD_SECONDS
    return OVERHEAD_SECONDS


def _range(likely: float, error: float, unseen: float, worst: float) -> TimeLeft:
    likely = min(likely, worst)
    least = likely * exp(-_ERRORS_BELOW * error) / _MARGIN
    most = likely * exp(_ERRORS_ABOVE * error) * _MARGIN * unseen
    return TimeLeft(likely, least, min(most, worst))
