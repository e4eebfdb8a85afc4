"""What `lmps solve` prints for --explain and --alternatives."""

from typing import Any, NamedTuple

import pandas as pd

from grid import console
from grid.reporting.formats import finite
from lmps.door.basics import is_proven
from lmps.door.modelling import risk_factor, with_annual
from lmps.door.solving import (
    Explanation,
    Instance,
    Portfolio,
    Selection,
    checked_alternatives,
    sections_of,
)
from lmps.errors import InputError, abridged

_FIGURES = ("status", "objective", "bound", "gap", "expected_return", "f_p", "seconds")
_NAMES_SHOWN = 24


class Wanted(NamedTuple):
    explain: bool
    sets: int | None
    differing: int | None

    def check(self, p: int) -> None:
        if self.differing and not self.sets:
            raise InputError("--differing needs --alternatives: how many sets to list.")
        checked_alternatives(self.sets or 1, self.differing or 1, p)


class Reasons(NamedTuple):
    """Each is None unless it was asked for."""

    explanation: Explanation | None = None
    alternatives: list[Portfolio] | None = None


def find(selection: Selection, wanted: Wanted) -> Reasons:
    if not selection.has_portfolio:
        return Reasons()
    explanation = selection.portfolio.explain() if wanted.explain else None
    if not wanted.sets:
        return Reasons(explanation)
    return Reasons(explanation, selection.alternatives(wanted.sets, wanted.differing or 1))


def as_json(reasons: Reasons) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    explanation = reasons.explanation
    if explanation:
        keys["explanation"] = {
            "contributions": {name: finite(x) for name, x in explanation.contributions.items()},
            "groups": explanation.groups.to_dict(),
            "limits": _by_row(explanation.limits),
            "exposures": _by_row(explanation.exposures),
        }
    if reasons.alternatives:
        keys["alternatives"] = [_row(one) for one in reasons.alternatives]
    return keys


def _by_row(table: pd.DataFrame) -> dict[Any, dict[Any, Any]]:
    return {name: {key: finite(x) for key, x in row.items()} for name, row in table.iterrows()}


def _row(portfolio: Portfolio) -> dict[str, Any]:
    figures = {name: finite(getattr(portfolio, name)) for name in _FIGURES}
    return figures | {
        "risk_value": portfolio.risk,
        "proven": is_proven(portfolio.status, portfolio.gamma, portfolio.anchors_proven),
        "weights": portfolio.weights.to_dict(),
    }


def show(reasons: Reasons, instance: Instance, wanted: Wanted) -> None:
    if reasons.explanation:
        for section in sections_of(reasons.explanation):
            console.show("")
            console.show_table(section.header, section.rows)
            console.show(section.note)
    if reasons.alternatives:
        console.show("")
        _show_alternatives(reasons.alternatives, instance)
        if len(reasons.alternatives) < (wanted.sets or 0):
            console.show("No further set was found within the limits.")


def _show_alternatives(portfolios: list[Portfolio], instance: Instance) -> None:
    best = portfolios[0]
    factor = risk_factor(instance.base.risk, instance.per_year)
    rows = []
    for rank, one in enumerate(portfolios, 1):
        added = one.weights.index.difference(best.weights.index)
        dropped = best.weights.index.difference(one.weights.index)
        changes = [*(f"+{name}" for name in added), *(f"−{name}" for name in dropped)]
        loss = abs(one.objective - best.objective) / abs(best.objective or float("nan"))
        shown_loss = "–" if pd.isna(loss) else f"{loss:.2%}"
        listed = abridged(changes, _NAMES_SHOWN) if changes else ""
        rows.append([str(rank), listed, with_annual(one.risk, factor), shown_loss, one.status])
    header = ["Set", "Against the first", instance.base.risk.name, "Worse by", "Status"]
    console.show_table(header, rows, keys=2)
    console.show("Worse by is the loss in the objective, as a share of the first one's.")
