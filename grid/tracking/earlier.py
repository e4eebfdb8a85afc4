"""Bring the tags that the views filter by up to date, on the runs that a store has already."""

from collections.abc import Callable, Collection

from grid.store.results import Results
from grid.tracking.solves import outcome_tags, parent_of
from grid.tracking.writer import RunWriter

_EARLIER = "earlier "


def retag(
    writer: RunWriter,
    results: Results,
    summaries: Collection[str] | None,
    on_run: Callable[[], object],
) -> None:
    """Runs of other settings stay in the store, under a kind that no view shows.

    `summaries` has the keys of today's summaries and curves. Before a grid has ended it is None,
    and those of today's studies are left as they are.
    """
    plan = results.plan
    entries = {entry.cell.key: entry for entry in results.entries()}
    studies = {study.key for study in plan.studies}
    current = {key for key, entry in entries.items() if entry.record} | writer.running
    current |= {parent_of(plan, chain[0]).key for chain in plan.chains()}
    current |= set(summaries or ())
    for run in list(writer.search(("kind", "!=", "grid"))):
        key = run.tags["lmps.key"]
        kind = run.tags["kind"].removeprefix(_EARLIER)
        if summaries is None and kind in ("summary", "curve") and key.split("/")[1] in studies:
            continue
        shown_kind = kind if key in current else _EARLIER + kind
        wanted = {"kind": shown_kind}
        if key in entries and key in current and "outcome" not in run.tags:  # up to format 4
            wanted |= outcome_tags(entries[key])
        if not wanted.items() <= run.tags.items():
            writer.store.tag(run.id, wanted)
            on_run()
