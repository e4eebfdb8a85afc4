"""Which asset each row of a long table belongs to, through changes of its ticker or CUSIP."""

from collections import Counter
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.cluster.hierarchy import DisjointSet

from lmps.arrays import Array
from lmps.data.cells.sheet import encoded
from lmps.data.grouping import grouped
from lmps.data.names import Aliases, Spell, usual_spellings

# A ticker that comes back after a longer pause, under another identifier, is another asset's.
_RENAMING_DAYS = 100


class Labels(NamedTuple):
    """A column that names the assets."""

    header: str
    role: str | None  # A column with the role "name" describes an asset, and never divides one.
    cells: pa.ChunkedArray


class Identities(NamedTuple):
    assets: Array  # This has each row's place in `names`, or -1 if the row names no asset.
    names: list[str]
    aliases: Aliases


def identify(columns: list[Labels], days: Array, notes: list[str]) -> Identities:
    """Find each row's asset.

    The first of `columns` is the most readable. It names the assets, unless it ever changes.
    """
    encodings = [_encoded(columns[0].cells, notes)]
    encodings += [_encoded(column.cells, notes=[]) for column in columns[1:]]
    codes, texts = zip(*encodings, strict=True)
    rows = codes[0]
    for own, distinct in zip(codes[1:], texts[1:], strict=True):
        rows = pd.factorize(rows * len(distinct) + own)[0]
    if len(columns) == 1:
        return _in_order(rows, list(texts[0]), {})

    # A spell is a run of rows in which no label changes.
    first_rows = np.unique(rows, return_index=True)[1]
    spells = pd.DataFrame({k: texts[k][own[first_rows]] for k, own in enumerate(codes)})
    dates = pd.Series(days).groupby(rows).agg(["min", "max"])
    spells["first"] = dates["min"]
    spells["last"] = dates["max"]

    spells["asset"] = _assets_of(spells, [one.role for one in columns])
    names = _names_of(spells, columns, notes)
    aliases = grouped(
        (text, Spell(names[asset], f"{first:%F}", f"{last:%F}"))
        for *labels, first, last, asset in spells.itertuples(index=False)
        for text in filter(None, labels)
    )
    return _in_order(rows, [names[asset] for asset in spells["asset"]], aliases)


def _in_order(rows: Array, names: list[str], aliases: Aliases) -> Identities:
    """`rows` are places in `names`, which may repeat a name or have an empty one."""
    places, distinct = pd.factorize(np.array([name or None for name in names], object))
    return Identities(places[rows], list(distinct), aliases)


def _encoded(cells: pa.ChunkedArray, notes: list[str]) -> tuple[Array, Array]:
    """Encode the cells. Labels that differ only in letter case, Unicode form or padding are one."""
    codes, texts = encoded(cells)
    counts = grouped(zip(texts, np.bincount(codes).tolist(), strict=True))
    usual = usual_spellings(Counter({text: sum(own) for text, own in counts.items()}))
    merged, names = pd.factorize(np.array([usual[text] for text in texts], object))
    others = sorted(text for text, own in usual.items() if own and own != text)
    if others:
        examples = ", ".join(map(repr, others[:5]))
        notes.append(f"Taken as other spellings of their tickers: {examples}.")
    return merged[codes], names


def _assets_of(spells: pd.DataFrame, roles: list[str | None]) -> list[int]:
    """Number each spell's asset. Spells with the same permanent identifier are one asset's."""
    keys = [k for k, role in enumerate(roles) if role != "name" or k == 0]
    permanent = [k for k in keys if roles[k] == "permanent" and (spells[k] != "").all()]
    if permanent:
        issues = [k for k in keys if roles[k] == "issue"]
        return list(spells.groupby([permanent[0], *issues]).ngroup())
    return _linked_spells(spells, {k: roles[k] for k in keys})


def _linked_spells(spells: pd.DataFrame, roles: dict[int, str | None]) -> list[int]:
    """Link the spells that share a label, if their other labels agree or one follows the other."""
    linked = DisjointSet(spells.index)
    labels = spells[list(roles)].to_numpy()
    first = spells["first"]
    last = spells["last"]
    for k, role in roles.items():
        if role == "issue":
            continue
        for text, members in spells.groupby(k).indices.items():
            if not text:
                continue
            for a, b in combinations(members, 2):
                agree = ((labels[a] == labels[b]) | (labels[a] == "") | (labels[b] == "")).all()
                pause = (max(first[a], first[b]) - min(last[a], last[b])).days
                follows = pause > 0 and (role == "identifier" or pause <= _RENAMING_DAYS)
                if agree or follows:
                    linked.merge(a, b)
    return [linked[spell] for spell in spells.index]


def _names_of(spells: pd.DataFrame, columns: list[Labels], notes: list[str]) -> dict[int, str]:
    """Name the assets by the first column that gives each one label, or else by the last ticker."""
    count = spells["asset"].nunique()
    for k, column in enumerate(columns):
        pairs = spells[["asset", k]].drop_duplicates()
        if len(pairs) == count == pairs[k].nunique() and (pairs[k] != "").all():
            if k > 0:
                notes.append(
                    f"The assets are named by {column.header}, since {columns[0].header} does not "
                    "give each one name throughout. Other files may use either."
                )
            return dict(pairs.to_numpy())

    latest = spells.sort_values("last").replace("", None).groupby("asset").last().fillna("")
    labels = {}
    for asset, *row in latest.itertuples():
        filled = [label for label in row[: len(columns)] if label]
        labels[asset] = filled or [""]
    repeats = Counter(own[0] for own in labels.values())
    notes.append(
        f"An asset whose identifiers change stays one, under its last {columns[0].header}."
    )

    names = {}
    for asset, own in labels.items():
        names[asset] = own[0] if repeats[own[0]] == 1 else " ".join(own[:2])
    return names
