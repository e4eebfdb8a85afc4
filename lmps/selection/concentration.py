"""How many of a portfolio's holdings count, and how many are there only to represent a cluster."""

from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from lmps.settings.reading import setting
from lmps.tolerances import CHECKED_WEIGHT

_TOKEN = 3  # holdings are tokens if their share of the market is this many times that of the money


class Concentration(NamedTuple):
    effective_holdings: float  # 1 / Σ x², which is p for equal weights
    at_minimum: float  # the number of assets that are held at their minimum weight
    money_at_minimum: float  # their share of the money
    represented_at_minimum: float  # the share of the market's assets in their clusters

    @property
    def has_tokens(self) -> bool:
        return self.represented_at_minimum > _TOKEN * self.money_at_minimum

    def in_words(self) -> str:
        text = f"The effective number of holdings is {self.effective_holdings:.1f}."
        if not self.at_minimum:
            return f"{text} No asset is at its minimum weight."
        text += (
            f" The assets at their minimum weight ({round(self.at_minimum, 1):g}) have "
            f"{self.money_at_minimum:.1%} of the money, and represent "
            f"{self.represented_at_minimum:.0%} of the market's assets."
        )
        if self.has_tokens:
            text += f" To give such token holdings real weight, {setting('min_weight')} higher."
        return text


def concentration(
    weights: Mapping[str, float], sizes: Mapping[str, int], least: Callable[[str], float]
) -> Concentration:
    """`sizes` are those of the held assets' clusters, and `least` gives their minimum weights."""
    lowest = [name for name, weight in weights.items() if weight <= least(name) + CHECKED_WEIGHT]
    return Concentration(
        1 / sum(weight**2 for weight in weights.values()),
        len(lowest),
        sum(weights[name] for name in lowest),
        sum(sizes.get(name, 0) for name in lowest) / max(sum(sizes.values()), 1),
    )


def mean_of(several: Sequence[Concentration]) -> Concentration | None:
    return Concentration(*map(fmean, zip(*several, strict=True))) if several else None
