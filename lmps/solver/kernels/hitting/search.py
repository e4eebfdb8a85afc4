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
    node_work: float = 0.0  # a moving mean of the work of a node with an LP
    work: int = 0  # of all searches

    # The search under way
    members: Ints  # the assets that the node has fixed in, then the one taken at each level
    fixed_count: int = 0
    priority: Floats  # of the assets, within a cover
    weighed_covers: int = 0  # the number of covers when the priorities were last computed
    last: Ints  # the assets that may complete the set, as bits
    work_limit: float = 0.0  # it gives up at this work, which each new cover raises
    hard_work_limit: float = 0.0  # it gives up at this work in any case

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
    """Search the node's sets, if it lacks few enough assets.

    Returns True if no set of interest is left. Otherwise it may have fixed some assets out.
    The node's LP has been solved, which took `node_work`. Certificates do without this search.
    """
    node = search.node
    clock = search.clock
    search.node_work += tuning.NODE_WORK_STEP * (node_work - search.node_work)

    count = 0
    for j in range(len(search.priority)):
        if node.z.low[j] > 0.0 and count < node.p:
            search.members[count] = j
            count += 1
    search.fixed_count = count
    to_choose = node.p - count
    is_suited = node.risk_matters and 2 <= to_choose <= search.depth_limit
    if not is_suited or proof_log.is_recording(node.proof):
        return False

    before = clock.work
    search.work_limit = before + tuning.HITTING_NODES * search.node_work
    search.hard_work_limit = max(search.work_limit, before + tuning.MOST_HITTING_WORK)
    is_closed = _search(search, to_choose)
    search.work += clock.work - before

    if is_closed and to_choose + 1 > search.depth_limit:
        search.depth_limit = min(search.depth_limit + tuning.DEPTH_GAINED, tuning.MOST_DEPTH)
    elif not (is_closed or clock.stopped):
        search.depth_limit = max(min(search.depth_limit, to_choose + 1) - tuning.DEPTH_LOST, 2.0)

    if is_closed:
        return True
    return enumerate_node(search.enumerator)


@kernel
def _search(search: HittingSearch, to_choose: int) -> bool:
    """Search depth first. Returns False if it gave up."""
    levels = search.levels
    savings = search.savings
    best = search.enumerator.best
    begin_levels(levels, best.safety_cutoff)
    begin_savings(savings, search.members[: search.fixed_count], best.cost_cutoff)
    narrow(savings, 0, levels.free[0], to_choose)
    recount(levels, 0)
    search.weighed_covers = -1

    level = 0
    cover = shortest_cover(levels, 0)
    while not _must_give_up(search):
        left = to_choose - level
        j = _take_next(search, level, left, cover)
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

        # All sets with the asset that was taken at this level have now been ruled out.
        _leave_asset(search, level)
        if to_choose - level > 2:
            cover = shortest_cover(levels, level)
    return False


@kernel
def _take_next(search: HittingSearch, level: int, left: int, cover: int) -> int:
    """Take the cover's free asset with the highest priority, and return it; or -1 if it has none.

    If `cover` is -1, any free asset will do. The asset is then no longer free at this level.
    """
    levels = search.levels
    has_new_covers = levels.unmet.count > search.weighed_covers
    if has_new_covers and (left >= tuning.REWEIGHING_DEPTH or level == 0):
        find_frequencies(levels, level, search.priority)
        search.weighed_covers = levels.unmet.count

    free = levels.free[level]
    candidates = free if cover < 0 else levels.unmet.covers[cover]
    j = _first_of(search.priority, free, candidates)
    if j >= 0:
        search.members[search.fixed_count + level] = j
        exclude(free, j)
    return j


@kernel
def _leave_asset(search: HittingSearch, level: int) -> None:
    """Fix the level's asset out of the node, if the level is the node itself."""
    if level == 0:
        fix(search.node, search.members[search.fixed_count], chosen=False)


@kernel
def _descend(search: HittingSearch, level: int, j: int, to_choose: int) -> bool:
    """Set up the next level, which has asset j. Returns False if the budget empties it."""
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
    """Rule out or evaluate each set that one of `last` completes. Returns False if it gave up."""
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

    # No cover rules this set out, so it and the other completions are evaluated.
    copy(enumerator.fixed_in, members, end)
    try_last_assets(enumerator, last)
    search.work_limit -= tuning.EVALUATION_PENALTY * (search.clock.work - before)
    return not search.clock.stopped


@kernel
def _add_new_cover(search: HittingSearch, level: int) -> bool:
    """Add a cover that `members` miss: a global one, or else one for this level alone.

    Returns False if there is neither.
    """
    separator = search.separator
    levels = search.levels
    members = search.members
    cutoff = search.enumerator.best.safety_cutoff
    before = search.clock.work
    weigh_assets(separator, max(level - 1, 0), search.last)
    if separate_set(separator, members, cutoff, held=0):
        keep(levels.unmet.pool, separator.cover, cutoff, separator.floor_price, proof_log.NO_ROW)
        add_cover(levels, 0, level, separator.cover)
        search.work_limit += tuning.COVER_REWARD * (search.clock.work - before)
        return True

    held = len(members) - 2
    has_minimums = held > 0 and search.enumerator.evaluation.assets.least_weight > 0.0
    if not has_minimums:
        return False
    if not separate_set(separator, members, cutoff, held):
        return False
    add_cover(levels, level, level, separator.cover)
    search.work_limit += search.clock.work - before
    return True


@kernel
def _must_give_up(search: HittingSearch) -> bool:
    """Whether time or work has run out. A phase's end does not count: that would waste the work."""
    clock = search.clock
    return spend(clock, 0) or clock.work > min(search.work_limit, search.hard_work_limit)


@kernel
def _first_of(priority: Floats, left: Ints, right: Ints) -> int:
    """The asset with the highest priority among those in both sets, or -1."""
    best = -1
    highest = -1.0
    for word in range(len(left)):
        rest = left[word] & right[word]
        while rest:
            j = 64 * word + lowest_bit(rest)
            rest &= rest - 1
            if best < 0 or priority[j] > highest:
                best = j
                highest = priority[j]
    return best
