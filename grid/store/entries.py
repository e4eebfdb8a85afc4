"""Which stored record counts for a cell, and what it proves."""

from collections.abc import Mapping
from math import isclose
from typing import Any, NamedTuple

from grid.config.plan import FORMAT_OF_0_3, Cell, Chain
from grid.labels import is_rule
from grid.store.record import Record
from lmps.door.basics import ANCHORS, PROVEN, Status, anchors_proven, budget_of, is_proven

RULE = "rule"
UNPROVEN_ANCHOR = "unproven_anchor"


class Entry(NamedTuple):
    """A cell with the record that counts for it."""

    cell: Cell
    record: Record | None  # None while the cell waits for a solve
    anchors_proven: bool | None

    @property
    def status(self) -> str:
        return self.record.status if self.record else "pending"

    @property
    def is_proven(self) -> bool:
        return is_proven(self.status, self.cell.gamma, self.anchors_proven)

    @property
    def outcome(self) -> str:
        """What the cell is counted and shown as. Only a proven solve is `optimal` here."""
        if self.status == Status.OPTIMAL and not self.is_proven:
            return UNPROVEN_ANCHOR
        if self.status == Status.HEURISTIC and is_rule(self.cell.model):
            return RULE
        return self.status

    @property
    def is_outdated(self) -> bool:
        """Whether it is one of the two answers that could be wrong up to format 4.

        γ = 0 was confined by an unproven anchor, and cash made a ratio seem to have no maximum.
        """
        if self.record is None or self.record.format > FORMAT_OF_0_3:
            return False
        is_confined = self.cell.gamma == 0 and not self.anchors_proven
        return is_confined or "ratio has no maximum" in self.record.reason

    def row(self) -> dict[str, Any]:
        record = self.record or Record(key=self.cell.key, status="pending")
        return record.row(self.cell.coordinates, self.anchors_proven)


def leg_entries(records: Mapping[str, Record], leg: Chain, after: str | None) -> list[Entry]:
    """A record does not count if its budget or the holdings before it have changed since.

    `after` is what `Record.after` must be. It is None if an earlier window is unsolved.
    """
    anchors = [_stored(records, cell.key, after) for cell in leg[: len(ANCHORS)]]
    proven = anchors_proven(anchors) if leg[0].milp_size else None

    entries = []
    for cell in leg:
        record = _stored(records, cell.key, after)
        if cell.gamma == 0:
            entries.append(Entry(cell, record, _is_risk_only(records, leg, cell, record)))
        elif record and _is_same_budget(record.f_limit, budget_of(cell.gamma, anchors)):
            entries.append(Entry(cell, record, proven))
        else:
            entries.append(Entry(cell, None, proven))
    return entries


def _stored(records: Mapping[str, Record], key: str, after: str | None) -> Record | None:
    record = records.get(key)
    return record if record and record.after == after else None


def _is_same_budget(first: float | None, second: float | None) -> bool:
    if first is None or second is None:
        return first is second
    return isclose(first, second, rel_tol=1e-12)


def _is_risk_only(
    records: Mapping[str, Record], leg: Chain, cell: Cell, record: Record | None
) -> bool:
    """Whether a record of γ = 0 answers the problem without a budget.

    Up to format 4 it was solved within the F of `cvar_cc`. That comes to the same only if the
    anchor is proven. Under a turnover limit the anchor was a cell of its own, for this γ alone.
    """
    if record is None or record.format > FORMAT_OF_0_3:
        return True

    serves = f"for{cell.gamma}" if leg == [cell] else None
    key = f"{cell.study.windows[cell.window]}/{cell.p}/cvar_cc/{serves}"
    anchor = _stored(records, key, record.after)
    if anchor is None or anchor.status not in PROVEN:
        return False
    return _is_same_budget(record.f_limit, anchor.f_p)
