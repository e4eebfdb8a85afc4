"""Close a node by an implicit hitting-set search, in place of branching on its LP.

A set of interest meets every cover. So the search takes the shortest unmet cover, and tries each of
its assets in turn. That needs only operations on bits, and a node of it is some hundred times
cheaper than one with an LP. A set that meets all the covers and fits the budget gets a new cover
that it misses, or else is evaluated.

The search is as deep as the number of assets that are still to be chosen, and pays only where that
is small. It gives up after a limited amount of work, and is then tried only at smaller depths.
"""

from typing import Self

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.jit.compiling import kernel
from lmps.jit.lanes import lowest_bit
from lmps.jit.structs import Struct
from lmps.solver.kernels import proof_log, tuning
from lmps.solver.kernels.bitsets import count_common, exclude, intersect
from lmps.solver.kernels.clock import Clock, spend
from lmps.solver.kernels.cuts.gathering import Gathering
from lmps.solver.kernels.cuts.pool import keep
from lmps.solver.kernels.enumeration import Enumerator, enumerate_node, try_last_assets
from lmps.solver.kernels.hitting.levels import (
    Levels,
    add_cover,
    begin_levels,
    find_completions,
    find_frequencies,
    pass_on,
    recount,
    shortest_cover,
)
from lmps.solver.kernels.hitting.savings import (
    Savings,
    begin_savings,
    narrow,
    narrow_last,
    take,
)
from lmps.solver.kernels.hitting.separation import SetSeparator, separate_set, weigh_assets
from lmps.solver.kernels.node_lp import NodeLp, fix
from lmps.solver.kernels.vectors import copy


class HittingSearch(Struct):
    node: NodeLp
    clock: Clock
    enumerator: Enumerator
    levels: Levels
    savings: Savings
    separator: SetSeparator

    depth_limit: float  # it is tried at nodes that lack no more assets than this
    node_work: float = 0.0  # a moving mean, for a node with an LP
    work: int = 0  # of all searches

    # The search under way
    members: Ints  # the assets that the node has fixed in, then the one taken at each level
    fixed_count: int = 0
    priority: Floats  # of the assets, within a cover
    last: Ints  # the assets that may complete the set, as bits
    work_limit: float = 0.0  # it gives up at this work. Each new cover raises that, ...
    hard_work_limit: float = 0.0  # ... but never past this

    @classmethod
    def of(cls, enumerator: Enumerator, gathering: Gathering) -> Self:
        node = enumerator.node
        levels = Levels.of(enumerator.unmet)
        return cls(
            node=node,
            clock=node.lp.clock,
            enumerator=enumerator,
            levels=levels,
            savings=Savings.of(node, enumerator.network),
            separator=SetSeparator.of(gathering, levels),
            depth_limit=tuning.FIRST_DEPTH,
            members=np.zeros(node.p, np.int64),
            priority=np.zeros(len(node.weights)),
            last=np.zeros_like(enumerator.unmet.free),
        )


@kernel
def close_by_hitting(search: HittingSearch, node_work: int) -> bool:
    """True if no set of interest is left. Otherwise it may have fixed some assets out.

    The node's LP has been solved, which took `node_work`. Certificates do without this search.
    """
    node = search.node
    clock = search.clock
    count = 0
    search.node_work += tuning.NODE_WORK_STEP * (node_work - search.node_work)
    for j in range(len(search.priority)):
        if node.z.low[j] > 0.0 and count < node.p:
            search.members[count] = j
            count += 1
    search.fixed_count = count
    to_choose = node.p - count
    before = clock.work
    is_suited = node.risk_matters and 2 <= to_choose <= search.depth_limit
    if not is_suited or proof_log.is_recording(node.proof):
        return False
    search.work_limit = before + tuning.HITTING_NODES * search.node_work
    search.hard_work_limit = max(search.work_limit, before + tuning.MOST_HITTING_WORK)
    is_closed = _search(search, to_choose)
    search.work += clock.work - before
    if is_closed and to_choose + 1 > search.depth_limit:
        search.depth_limit = min(search.depth_limit + tuning.DEPTH_GAINED, tuning.MOST_DEPTH)
    elif not (is_closed or clock.stopped):
        search.depth_limit = max(min(search.depth_limit, to_choose + 1) - tuning.DEPTH_LOST, 2.0)
    return is_closed or enumerate_node(search.enumerator)


@kernel
def _search(search: HittingSearch, to_choose: int) -> bool:
    """Depth first. An asset that has been tried is no longer free at its level."""
    levels = search.levels
    savings = search.savings
    best = search.enumerator.best
    taken = search.members[search.fixed_count :]
    level = 0
    begin_levels(levels, best.safety_cutoff)
    begin_savings(savings, search.members[: search.fixed_count], best.cost_cutoff)
    narrow(savings, 0, levels.free[0], to_choose)
    recount(levels, 0)
    cover = shortest_cover(levels, 0)
    weighed_covers = -1
    while not _must_give_up(search):
        left = to_choose - level
        free = levels.free[level]
        if (left >= tuning.REWEIGHING_DEPTH or level == 0) and levels.unmet.count > weighed_covers:
            find_frequencies(levels, level, search.priority)
            weighed_covers = levels.unmet.count
        j = _first_of(search.priority, free, free if cover < 0 else levels.unmet.covers[cover])
        if j >= 0:
            taken[level] = j
            exclude(free, j)
        if j < 0:
            if level == 0:
                return True
            level -= 1
        elif left > 2:
            if _descend(search, level, j, left - 1):
                level += 1
                cover = shortest_cover(levels, level)
                continue
        elif find_completions(levels, level, j, search.last):
            known = levels.unmet.count
            if not _settle_completions(search, level):
                return False
            if levels.unmet.count > known:
                cover = shortest_cover(levels, level)
        if level == 0:
            fix(search.node, taken[0], False)
        if to_choose - level > 2:
            cover = shortest_cover(levels, level)
    return False


@kernel
def _descend(search: HittingSearch, level: int, j: int, to_choose: int) -> bool:
    """Set up the next level, which has asset j. False if the budget empties it."""
    levels = search.levels
    free = search.levels.free[level + 1]
    copy(free, levels.free[level], len(free))
    take(search.savings, level, j)
    narrow(search.savings, level + 1, free, to_choose)
    if count_common(free, free) < to_choose:
        return False
    pass_on(levels, level, j)
    above = count_common(levels.free[level], levels.free[level])
    if to_choose > 2 and count_common(free, free) < tuning.RECOUNTING_SHARE * above:
        recount(levels, level + 1)
    return True


@kernel
def _settle_completions(search: HittingSearch, level: int) -> bool:
    """Rule out or evaluate each set that one of `last` completes. False if it gave up."""
    members = search.members
    last = search.last
    enumerator = search.enumerator
    end = len(members) - 1
    narrow_last(search.savings, members[search.fixed_count : end], last)
    while True:
        members[end] = _first_of(search.priority, last, last)
        if members[end] < 0:
            return True
        if _must_give_up(search):
            return False
        before = search.clock.work
        if not _add_new_cover(search, level):
            break
        intersect(last, search.separator.cover)
    copy(enumerator.fixed_in, members, end)
    try_last_assets(enumerator, last)
    search.work_limit -= tuning.EVALUATION_PENALTY * (search.clock.work - before)
    return not search.clock.stopped


@kernel
def _add_new_cover(search: HittingSearch, level: int) -> bool:
    """One that `members` miss: a global one if there is one, else one for this level alone."""
    separator = search.separator
    levels = search.levels
    members = search.members
    cutoff = search.enumerator.best.safety_cutoff
    before = search.clock.work
    weigh_assets(separator, max(level - 1, 0), search.last)
    if separate_set(separator, members, cutoff, 0):
        keep(levels.unmet.pool, separator.cover, cutoff, proof_log.NO_ROW)
        add_cover(levels, 0, level, separator.cover)
        search.work_limit += tuning.COVER_REWARD * (search.clock.work - before)
        return True
    held = len(members) - 2
    has_minimums = held > 0 and search.enumerator.evaluation.assets.least_weight > 0.0
    if not (has_minimums and separate_set(separator, members, cutoff, held)):
        return False
    add_cover(levels, level, level, separator.cover)
    search.work_limit += search.clock.work - before
    return True


@kernel
def _must_give_up(search: HittingSearch) -> bool:
    """The end of a phase does not stop it, since that would waste its work."""
    clock = search.clock
    return spend(clock, 0) or clock.work > min(search.work_limit, search.hard_work_limit)


@kernel
def _first_of(priority: Floats, left: Ints, right: Ints) -> int:
    """Of the assets in both, the one with the highest priority; or -1."""
    best = -1
    highest = -1.0
    for word in range(len(left)):
        rest = left[word] & right[word]
        while rest:
            j = 64 * word + lowest_bit(rest)
            rest = rest & (rest - 1)
            if best < 0 or priority[j] > highest:
                best = j
                highest = priority[j]
    return best
