"""Look for signs of bad data. Nothing is changed."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lmps.arrays import Array
from lmps.data.market import Market
from lmps.data.meaning import detect_kind, simple_returns
from lmps.data.options import ReadOptions
from lmps.data.panel import naming
from lmps.data.reader import Source, open_panel, source_name, split_index, to_market
from lmps.errors import InputError

_STALE_PERIODS = 10
_GAP_PERIODS = 5
_SPLIT_RATIO = 1.8  # a move at least this large, either way, that the market did not share
_SMALL_SPLITS = np.array([1.5, 4 / 3])


class Finding(NamedTuple):
    kind: str
    asset: str
    detail: str


def check_source(
    source: Source, settings: dict[str, Any]
) -> tuple[Market | None, list[Finding], str]:
    """The market, what looks wrong in the file, and the reader's reason if it refuses the file."""
    options = ReadOptions.of(settings)
    with naming(source_name(source)):
        panel = split_index(open_panel(source, options), options, source)
        kind = detect_kind(panel, options.kind)
    values = panel.values
    if panel.index and panel.index.shape == "column":
        (name,) = panel.index.values.columns
        if len(own := panel.index.values.loc[values.index[0] : values.index[-1], name]) == len(
            values
        ):
            values = values.assign(**{name: own.to_numpy()})
    findings = find_flaws(
        values if kind == "prices" else simple_returns(values, kind), kind == "prices"
    )
    try:
        return to_market(panel, options), findings, ""
    except InputError as error:
        return None, findings, f"{source_name(source)}: {error}"


def find_flaws(values: pd.DataFrame, are_prices: bool) -> list[Finding]:
    """`values` are a panel's, so they may repeat dates."""
    labels = np.array([str(label)[:10] for label in values.index])
    findings = []
    if (repeats := values.index.duplicated()).any():
        findings.append(Finding("duplicate date", "", _listed(list(np.unique(labels[repeats])))))
    usable = values.where(values > 0) if are_prices else values
    growth = usable / usable.ffill().shift() if are_prices else usable + 1
    market = growth.median(axis=1).to_numpy() if values.shape[1] > 2 else np.ones(len(values))
    for name in values.columns:
        series, ratio = values[name].to_numpy(), growth[name].to_numpy()
        found = [
            *_impossible(series, labels, are_prices),
            *_history(series[~repeats], labels[~repeats]),
            *_stale(ratio, labels),
            *_splits(ratio, market, labels),
        ]
        findings += [Finding(kind, name, detail) for kind, detail in found]
    return sorted(findings, key=lambda finding: finding.kind)


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - 3} more" if len(items) > 3 else ""
    return ", ".join(items[:3]) + more


def _longest_run(flags: Array) -> tuple[int, int]:
    """Where the longest run of True starts, and its length."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    return (int(edges[::2][lengths.argmax()]), int(lengths.max())) if len(edges) else (0, 0)


def _impossible(series: Array, labels: Array, are_prices: bool) -> Iterator[tuple[str, str]]:
    if len(wrong := np.flatnonzero(series <= 0 if are_prices else series < -1)):
        kind = "non-positive price" if are_prices else "return below -100%"
        yield kind, _listed([f"{series[t]:g} on {labels[t]}" for t in wrong])


def _history(series: Array, labels: Array) -> Iterator[tuple[str, str]]:
    known = np.flatnonzero(~np.isnan(series))
    if not len(known):
        yield "no values", "the column is empty"
        return
    if known[0] >= _GAP_PERIODS:
        yield "late start", f"first value on {labels[known[0]]}"
    if len(series) - 1 - known[-1] >= _GAP_PERIODS:
        yield "early end", f"last value on {labels[known[-1]]}"
    start, length = _longest_run(np.isnan(series[known[0] : known[-1]]))
    if length >= _GAP_PERIODS:
        yield "long gap", f"{length} periods from {labels[known[0] + start]}"


def _stale(ratio: Array, labels: Array) -> Iterator[tuple[str, str]]:
    known = ~np.isnan(ratio)
    start, length = _longest_run(ratio[known] == 1)
    if length >= min(_STALE_PERIODS, max(known.sum(), 2)):
        yield "stale", f"unchanged for {length} periods from {labels[known][start]}"


def _splits(ratio: Array, market: Array, labels: Array) -> Iterator[tuple[str, str]]:
    """Large moves, and those near 3:2 or 4:3 that are far outside the asset's usual range."""
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.abs(np.log(ratio / market))
    if not np.isfinite(size).any():
        return
    near = (np.abs(size[:, None] - np.log(_SMALL_SPLITS)) < 0.02).any(axis=1)
    unusual = size > 30 * np.nanmedian(size)
    if len(found := np.flatnonzero((size >= np.log(_SPLIT_RATIO)) | (near & unusual))):
        yield "likely split", _listed([f"×{ratio[t]:.3g} on {labels[t]}" for t in found])
