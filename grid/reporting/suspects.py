"""What `lmps data check` finds, set against what a grid or a single solve held."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from grid.reporting.ranking import named_strategies
from grid.reporting.summary import Strategy, StudySummary
from lmps.door.backtest import Flaw, Holding, Suspicion
from lmps.door.data import Finding, Market

COLUMNS = (
    *("dataset", "holding", "risk", "beta", "distance", "finding", "asset", "where"),
    *("weight_held", "weight_chosen", "strategy", "annual_return", "suspect_return"),
)
_SHOWN = 5
_MATERIAL = 0.005  # a change in the annual return that outranks any weight in a suspect asset
_VISIBLE = 0.001  # the least change that shows in a return as it is printed
Row = dict[str, Any]


def counted(findings: Iterable[Finding]) -> str:
    kinds = Counter(finding.kind for finding in findings)
    return ", ".join(f"{count} {kind}" for kind, count in kinds.items())


@lru_cache(maxsize=64)
def findings_of(summary: StudySummary) -> list[Row]:
    """A row for each finding, with the strategy that it touched most; the gravest first."""
    return _findings_among(summary, summary.strategies)


def _findings_among(summary: StudySummary, strategies: list[Strategy]) -> list[Row]:
    rows = []
    for flaw in summary.backtester.suspicion.flaws:
        kind, asset, where, *_ = flaw.finding
        row = summary.study.coordinates | {"finding": kind, "asset": asset, "where": where}
        touched = [row | {"weight_held": 0.0, "weight_chosen": 0.0}]
        touched += [row | _touch(summary, flaw, one) for one in strategies if asset in one.assets]
        rows.append(max(touched, key=_gravity))
    return sorted(rows, key=_gravity, reverse=True)


def _touch(summary: StudySummary, flaw: Flaw, strategy: Strategy) -> Row:
    row: Row = {
        "strategy": strategy.name,
        "weight_held": flaw.largest_weight(strategy.holdings, in_sample=False),
        "weight_chosen": flaw.largest_weight(strategy.holdings, in_sample=True),
    }
    if row["weight_held"] and flaw.finding.ratios:
        row["annual_return"] = strategy.row["annual_return"]
        row["suspect_return"] = summary.backtester.suspect_return(
            strategy.holdings, strategy.track, [flaw.finding.asset]
        )
    return row


def _weight(row: Row) -> float:
    return float(max(row["weight_held"], row["weight_chosen"]))


def _gravity(row: Row) -> tuple[float, float]:
    """A material part of the return comes first, and then the money at stake."""
    effect = abs(row.get("suspect_return", 0.0))
    material_effect = effect if effect >= _MATERIAL else 0.0
    return material_effect, _weight(row)


def warning_of(summary: StudySummary) -> list[str]:
    """A headline, then the gravest findings in assets that were held. Empty for clean data.

    What touched the strategies that the verdict names comes first.
    """
    rows = findings_of(summary)
    if not rows:
        return []
    named = list(dict.fromkeys(filter(None, named_strategies(summary))))
    leading = [row for row in _findings_among(summary, named) if _weight(row)]
    held = [row for row in rows if _weight(row)]
    shown = {(row["asset"], row["finding"]) for row in leading}
    sentences = []
    if leading:  # the next sentence has the effect on the return, so this one has the most money
        heaviest = max(leading, key=_weight)
        leading.remove(heaviest)
        sentences.append(_sentence(heaviest))
    elif named and held:
        sentences.append("none of it touched a strategy that the verdict names.")
    sentences += _without_the_moves(named, _VISIBLE) or _without_the_moves(
        summary.strategies, _MATERIAL
    )
    found = counted(summary.backtester.market.findings)
    total = f"{found}. {len(held) or 'None'} of these touched a portfolio."
    if sentences:
        total = f"The findings: {total}"
    sentences.append(total)
    others = [row for row in held if (row["asset"], row["finding"]) not in shown]
    details = [f"  {_sentence(row)}" for row in [*leading, *others][:_SHOWN]]
    return [f"Suspect data: {' '.join(sentences)}", *details]


def _without_the_moves(strategies: list[Strategy], least: float) -> list[str]:
    """A sentence on the one whose return they changed most, if that is by at least this much."""

    def effect(strategy: Strategy) -> float:
        return strategy.row.get("suspect_return") or 0.0

    worst = max(strategies, key=lambda one: abs(effect(one)), default=None)
    if worst is None or abs(effect(worst)) < least:
        return []
    yearly = worst.row["annual_return"]
    return [
        f"{worst.name} returns {yearly:.1%} a year, and {yearly - effect(worst):.1%} without the "
        "suspect moves."
    ]


def _sentence(row: Row) -> str:
    text = f"{row['asset']}, {row['finding']} ({row['where']}): {row['strategy']} "
    is_material = abs(row.get("suspect_return", 0.0)) >= _MATERIAL
    if row["weight_chosen"] > row["weight_held"] and not is_material:
        return text + f"gave it {row['weight_chosen']:.1%} on a window with that in it."
    text += f"held {row['weight_held']:.1%} through it"
    if "suspect_return" in row:
        text += f", worth {100 * row['suspect_return']:+.1f} points of its annual return"
    return text + "."


def findings_in(market: Market, rows: range, weights: Mapping[str, float]) -> list[Row]:
    """Those within one window, the held assets first, with their part of its mean return."""
    suspicion = Suspicion(market)
    found = list[Row]()
    for flaw in suspicion.flaws:
        kind, asset, *_ = flaw.finding
        if flaw.largest_weight([Holding({asset: 1.0}, rows, rows)], in_sample=True):
            weight = weights.get(asset, 0.0)
            effect = 0.0
            if weight and flaw.finding.ratios:
                change = suspicion.returns([asset]) - suspicion.returns([asset], without=[asset])
                effect = weight * float(np.nan_to_num(change[rows]).mean())
            where = suspicion.describe(flaw.finding, rows)
            found.append({"finding": kind, "asset": asset, "where": where})
            found[-1] |= {"weight": weight, "suspect_return": effect}
    return sorted(found, key=lambda row: -row["weight"])


def warning_in(found: list[Row], mean_return: float | None = None) -> list[str]:
    lines = []
    for row in found[: max(_SHOWN, sum(row["weight"] > 0 for row in found))]:
        held = f"held at {row['weight']:.1%}" if row["weight"] else "not held"
        text = f"Suspect data: {row['asset']}, {row['finding']} ({row['where']}); {held}"
        if row["suspect_return"] and mean_return is not None:
            text += f", and {row['suspect_return']:+.3%} of the mean return of {mean_return:.3%}"
        lines.append(text + ".")
    more = len(found) - len(lines)
    if more > 0:
        lines.append(f"{more} more findings in this window; see lmps data check.")
    return lines
