"""Signs of bad data in a table of prices or returns."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from lmps.arrays import Array

_STALE_PERIODS = 10
_GAP_PERIODS = 5
# A move of this ratio or more, either way, is suspect if the market did not share it.
_SPLIT_RATIO = 1.8
_SMALL_SPLITS = np.array([1.5, 4 / 3])


class Finding(NamedTuple):
    """A sign of bad data in one asset.

    `spans` has the first and last period that it concerns, as `Market.periods` labels them.
    For a suspect move each span is one period, and `ratios` has the growth in it.
    """

    kind: str
    asset: str
    detail: str
    spans: tuple[tuple[str, str], ...] = ()
    ratios: tuple[float, ...] = ()


def find_flaws(values: pd.DataFrame, are_prices: bool) -> list[Finding]:
    """Inspect a panel's values, which may repeat dates."""
    index = values.index
    if are_prices and not isinstance(index, pd.DatetimeIndex):
        index = np.maximum(index - 1, 0)  # Undated periods are labelled by their rows of returns.
    labels = np.array([str(label)[:10] for label in index])
    findings = []
    repeats = values.index.duplicated()
    if repeats.any():
        findings.append(Finding("duplicate date", "", listed(list(np.unique(labels[repeats])))))

    usable = values.where(values > 0) if are_prices else values
    growth = usable / usable.ffill().shift() if are_prices else usable + 1
    market = growth.median(axis=1).to_numpy() if values.shape[1] > 2 else np.ones(len(values))
    for name in values.columns:
        series = values[name].to_numpy()
        ratio = growth[name].to_numpy()
        found = [
            *_impossible(series, labels, are_prices),
            *_history(series[~repeats], labels[~repeats]),
            *_stale(ratio, labels),
            *_splits(ratio, market, labels),
        ]
        findings += [finding._replace(asset=name) for finding in found]
    return sorted(findings, key=lambda finding: finding.kind)


def _found(kind: str, detail: str, first: str, last: str) -> Finding:
    return Finding(kind, "", detail, ((str(first), str(last)),))


def _each(labels: Array) -> tuple[tuple[str, str], ...]:
    return tuple((label, label) for label in labels.tolist())


def listed(items: list[str], most: int = 3) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def _longest_run(flags: Array) -> tuple[int, int]:
    """Return where the longest run of True starts, and its length."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    if not len(edges):
        return 0, 0
    starts = edges[::2]
    lengths = edges[1::2] - starts
    return int(starts[lengths.argmax()]), int(lengths.max())


def _impossible(series: Array, labels: Array, are_prices: bool) -> Iterator[Finding]:
    is_impossible = series <= 0 if are_prices else series < -1
    wrong = np.flatnonzero(is_impossible)
    if len(wrong):
        kind = "non-positive price" if are_prices else "return below -100%"
        detail = listed([f"{series[t]:g} on {labels[t]}" for t in wrong])
        yield Finding(kind, "", detail, _each(labels[wrong]))


def _history(series: Array, labels: Array) -> Iterator[Finding]:
    known = np.flatnonzero(~np.isnan(series))
    if not len(known):
        yield Finding("no values", "", "the column is empty")
        return

    if known[0] >= _GAP_PERIODS:
        yield Finding("late start", "", f"first value on {labels[known[0]]}")
    if len(series) - 1 - known[-1] >= _GAP_PERIODS:
        detail = f"last value on {labels[known[-1]]}"
        yield _found("early end", detail, labels[known[-1] + 1], labels[-1])

    start, length = _longest_run(np.isnan(series[known[0] : known[-1]]))
    if length >= _GAP_PERIODS:
        first = known[0] + start
        gap = labels[first : first + length]
        yield _found("long gap", f"{length} periods from {gap[0]}", gap[0], gap[-1])


def _stale(ratio: Array, labels: Array) -> Iterator[Finding]:
    known = ~np.isnan(ratio)
    start, length = _longest_run(ratio[known] == 1)
    if length >= min(_STALE_PERIODS, max(known.sum(), 2)):
        run = labels[known][start : start + length]
        yield _found("stale", f"unchanged for {length} periods from {run[0]}", run[0], run[-1])


def _splits(ratio: Array, market: Array, labels: Array) -> Iterator[Finding]:
    """Find large moves, and those near 3:2 or 4:3 that are far outside the asset's usual range."""
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.abs(np.log(ratio / market))
    if not np.isfinite(size).any():
        return

    near = (np.abs(size[:, None] - np.log(_SMALL_SPLITS)) < 0.02).any(axis=1)
    unusual = size > 30 * np.nanmedian(size)
    found = np.flatnonzero((size >= np.log(_SPLIT_RATIO)) | (near & unusual))
    if len(found):
        spans = _each(labels[found])
        ratios = tuple(ratio[found].tolist())
        detail = describe_moves(zip(spans, ratios, strict=True))
        yield Finding("likely split", "", detail, spans, ratios)


def describe_moves(moves: Iterable[tuple[tuple[str, str], float]]) -> str:
    return listed([f"×{ratio:.3g} on {day}" for (day, _), ratio in moves])
