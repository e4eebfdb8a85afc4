"""How far a portfolio, or a strategy's result, rests on data that looks wrong."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmps.arrays import Floats, Ints
from lmps.data.findings import Finding, describe_moves
from lmps.data.market import Market


class Holding(NamedTuple):
    """A portfolio, with the market's rows on which it was chosen and in which it is held."""

    weights: Mapping[str, float]
    chosen_on: range
    held_in: range
    window: int = 0
    before: Mapping[str, float] = {}  # The weights that the previous holding period left.


@dataclass(frozen=True, eq=False)
class Flaw:
    """A finding, with the market's rows that it concerns."""

    finding: Finding
    rows: Ints

    def largest_weight(self, holdings: Iterable[Holding], in_sample: bool) -> float:
        """The asset's largest weight in a holding that the flaw's rows affect.

        With `in_sample`, those are the holdings that were chosen on one of the rows. Otherwise they
        are those that were held in one.
        """
        weights = [0.0]
        for holding in holdings:
            rows = holding.chosen_on if in_sample else holding.held_in
            weight = holding.weights.get(self.finding.asset, 0.0)
            if weight > 0 and ((self.rows >= rows.start) & (self.rows < rows.stop)).any():
                weights.append(weight)
        return max(weights)


class Suspicion:
    """A market's findings by row, and its returns without the moves that look wrong."""

    def __init__(self, market: Market) -> None:
        self.market = market
        period_type = int if market.frequency == "undated" else "datetime64[D]"
        self._period_ends = np.array(market.periods, period_type)
        self.flaws = [Flaw(finding, self._rows(finding.spans)) for finding in market.findings]

        # Each asset's suspect moves, as the row and the factor by which the price jumped.
        self._moves: dict[str, list[tuple[int, float]]] = {}
        for finding in market.findings:
            if not finding.ratios:
                continue
            moves = self._moves.setdefault(finding.asset, [])
            for span, ratio in zip(finding.spans, finding.ratios, strict=True):
                moves.extend((int(row), ratio) for row in self._rows([span]))

    def returns(self, assets: list[str], without: Iterable[str] = ()) -> Floats:
        """These assets' returns, as if the suspect moves of those in `without` had not happened."""
        returns = self.market.values[:, self.market.columns(assets)]
        for name in set(without) & set(assets):
            column = returns[:, assets.index(name)]
            for row, ratio in self._moves.get(name, []):
                if ratio > 0:
                    column[row] = (1 + column[row]) / ratio - 1
                else:
                    column[row] = 0.0
        return returns

    def describe(self, finding: Finding, rows: range) -> str:
        """A finding's detail in words, without the suspect moves that lie outside these rows."""
        if not finding.ratios:
            return finding.detail

        moves = []
        for span, ratio in zip(finding.spans, finding.ratios, strict=True):
            if any(row in rows for row in self._rows([span]).tolist()):
                moves.append((span, ratio))
        return describe_moves(moves)

    def _rows(self, spans: Iterable[tuple[str, str]]) -> Ints:
        """The rows that these spans of dates touch.

        A date belongs to the first period that ends on or after it.
        """
        ends = self._period_ends
        period_length = ends[1] - ends[0] if len(ends) > 1 else 1
        market_start = ends[0] - period_length

        rows: list[int] = []
        for span in spans:
            first_date, last_date = np.array(span, ends.dtype)
            if last_date > market_start:
                first_row, last_row = ends.searchsorted([first_date, last_date]).tolist()
                rows.extend(range(first_row, min(last_row + 1, len(ends))))
        return np.array(rows, np.int64)
