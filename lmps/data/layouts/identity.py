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

_RENAMING_DAYS = 100  # a ticker that comes back later, under another identifier, is another asset's


class Labels(NamedTuple):
    """A column that names the assets."""

    header: str
    role: str | None  # from the vocabulary. A "name" only describes an asset, and never divides one
    cells: pa.ChunkedArray


class Identities(NamedTuple):
    assets: Array  # for each row, its place in `names`, or -1 if it names none
    names: list[str]
    aliases: Aliases


def identify(columns: list[Labels], days: Array, notes: list[str]) -> Identities:
    """`columns` has the most readable first. That names the assets, unless it ever changes."""
    codes, texts = zip(
        *(_encoded(one.cells, notes if one is columns[0] else []) for one in columns), strict=True
    )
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
    """Labels that differ only in letter case, Unicode form or padding are one."""
    codes, texts = encoded(cells)
    counts = grouped(zip(texts, np.bincount(codes).tolist(), strict=True))
    usual = usual_spellings(Counter({text: sum(own) for text, own in counts.items()}))
    merged, names = pd.factorize(np.array([usual[text] for text in texts], object))
    if others := sorted(text for text, own in usual.items() if own and own != text)[:5]:
        notes.append(f"Taken as other spellings of their tickers: {', '.join(map(repr, others))}.")
    return merged[codes], names


def _assets_of(spells: pd.DataFrame, roles: list[str | None]) -> list[int]:
    """Spells with a permanent identifier are one asset. Others are if one follows the other.

    That takes a label in common, and no rows of theirs at the same time under two labels.
    """
    linked = DisjointSet(spells.index)
    keys = [k for k, role in enumerate(roles) if role != "name" or not k]
    permanent = [k for k in keys if roles[k] == "permanent" and (spells[k] != "").all()][:1]
    if permanent:
        issues = [k for k in keys if roles[k] == "issue"]
        return list(spells.groupby([*permanent, *issues]).ngroup())
    labels = spells[keys].to_numpy()
    first = spells["first"]
    last = spells["last"]
    for k in (k for k in keys if roles[k] != "issue"):
        for text, members in spells.groupby(k).indices.items():
            for a, b in combinations(members, 2) if text else ():
                agree = ((labels[a] == labels[b]) | (labels[a] == "") | (labels[b] == "")).all()
                pause = (max(first[a], first[b]) - min(last[a], last[b])).days
                if agree or (pause > 0 and (roles[k] == "identifier" or pause <= _RENAMING_DAYS)):
                    linked.merge(a, b)
    return [linked[spell] for spell in spells.index]


def _names_of(spells: pd.DataFrame, columns: list[Labels], notes: list[str]) -> dict[int, str]:
    """By the first column with one label of its own for each asset, or else by the last ticker."""
    count = spells["asset"].nunique()
    for k, column in enumerate(columns):
        pairs = spells[["asset", k]].drop_duplicates()
        if len(pairs) == count == pairs[k].nunique() and (pairs[k] != "").all():
            if k:
                notes.append(
                    f"The assets are named by {column.header}, since {columns[0].header} does not "
                    "give each one name throughout. Other files may use either."
                )
            return dict(pairs.to_numpy())
    latest = spells.sort_values("last").replace("", None).groupby("asset").last().fillna("")
    labels = {
        asset: [*filter(None, row[: len(columns)])] or [""] for asset, *row in latest.itertuples()
    }
    repeats = Counter(own[0] for own in labels.values())
    notes.append(
        f"An asset whose identifiers change stays one, under its last {columns[0].header}."
    )
    return {a: own[0] if repeats[own[0]] == 1 else " ".join(own[:2]) for a, own in labels.items()}
