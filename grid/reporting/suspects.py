"""What `lmps data check` finds, set against what a grid or a single solve held."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from grid.reporting.summary import StudySummary
from lmps.backtest.exposure import Holding, Suspicion
from lmps.data.findings import Finding
from lmps.data.market import Market

COLUMNS = (
    *("dataset", "holding", "risk", "beta", "distance", "finding", "asset", "where"),
    *("weight_held", "weight_chosen", "strategy", "annual_return", "suspect_return"),
)
_SHOWN = 5
Row = dict[str, Any]


def counted(findings: Iterable[Finding]) -> str:
    kinds = Counter(finding.kind for finding in findings)
    return ", ".join(f"{count} {kind}" for kind, count in kinds.items())


@lru_cache(maxsize=64)
def findings_of(summary: StudySummary) -> list[Row]:
    """A row for each finding, with the strategy that it touched most; the gravest first."""
    rows = []
    for flaw in summary.backtester.suspicion.flaws:
        kind, asset, where, *_ = flaw.finding
        row = summary.study.coordinates | {"finding": kind, "asset": asset, "where": where}
        touched = [row | {"weight_held": 0.0, "weight_chosen": 0.0}]
        for strategy in (s for s in summary.strategies if asset in s.assets):
            held, chosen = (flaw.largest_weight(strategy.holdings, k) for k in (False, True))
            own: Row = {"weight_held": held, "weight_chosen": chosen}
            own |= {"strategy": strategy.name}
            if held and flaw.finding.ratios:
                effect = summary.backtester.suspect_return(
                    strategy.holdings, strategy.track, [asset]
                )
                own |= {"annual_return": strategy.row["annual_return"], "suspect_return": effect}
            touched.append(row | own)
        rows.append(max(touched, key=_gravity))
    return sorted(rows, key=_gravity, reverse=True)


def _gravity(row: Row) -> tuple[float, float, float]:
    return abs(row.get("suspect_return", 0.0)), row["weight_held"], row["weight_chosen"]


def warning_of(summary: StudySummary) -> list[str]:
    """A headline, then the gravest findings in assets that were held. Empty for clean data."""
    if not (rows := findings_of(summary)):
        return []
    held = [row for row in rows if row["weight_held"] or row["weight_chosen"]]
    lines = [
        f"Suspect data: {counted(summary.backtester.market.findings)}. {len(held) or 'None'} of "
        "these touched a portfolio."
    ]
    worst = max(summary.strategies, key=lambda s: abs(s.row.get("suspect_return") or 0.0))
    if effect := worst.row.get("suspect_return"):
        yearly = worst.row["annual_return"]
        lines[0] += (
            f" {worst.name} returns {yearly:.1%} a year, and "
            f"{yearly - effect:.1%} without the suspect moves."
        )
    return lines + [f"  {_sentence(row)}" for row in held[:_SHOWN]]


def _sentence(row: Row) -> str:
    text = f"{row['asset']}, {row['finding']} ({row['where']}): {row['strategy']} "
    if not row["weight_held"]:
        return text + f"gave it {row['weight_chosen']:.1%} on a window with that in it."
    text += f"held {row['weight_held']:.1%} through it"
    if "suspect_return" in row:
        text += f", worth {100 * row['suspect_return']:+.1f} points of its annual return"
    return text + "."


def findings_in(market: Market, rows: range, weights: Mapping[str, float]) -> list[Row]:
    """Those within one window, the held assets first, with their part of its mean return."""
    suspicion, found = Suspicion(market), list[Row]()
    for flaw in suspicion.flaws:
        kind, asset, *_ = flaw.finding
        if flaw.largest_weight([Holding({asset: 1.0}, rows, rows)], in_sample=True):
            weight, effect = weights.get(asset, 0.0), 0.0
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
        text = f"Suspect data: {row['asset']}, {row['finding']} ({row['where']}); "
        text += f"held at {row['weight']:.1%}" if row["weight"] else "not held"
        if row["suspect_return"] and mean_return is not None:
            text += f", and {row['suspect_return']:+.3%} of the mean return of {mean_return:.3%}"
        lines.append(text + ".")
    more = len(found) - len(lines)
    if more > 0:
        lines.append(f"{more} more findings in this window; see lmps data check.")
    return lines
