"""A mandate's limits in the names of assets, from the settings that state them."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

import numpy as np

from lmps.arguments import several, whole
from lmps.arrays import Array, Floats
from lmps.errors import InputError, abridged, suggest
from lmps.limits.linear import LinearLimit
from lmps.selection.constraints import Constraint, parse_constraint

EACH_GROUP = "group"  # in a constraint, it stands for each group, whatever its column


class WindowNumbers(NamedTuple):
    """What a window knows of its assets. A characteristic is NaN where it is not given."""

    assets: Sequence[str]
    span: str
    may_be_held: Array
    characteristics: dict[str, Floats]
    index_weights: Floats | None


@dataclass(frozen=True)
class Terms:
    """A sum over the assets: of these coefficients, and of these multiples of characteristics."""

    by_asset: dict[str, float] = field(default_factory=dict)
    by_characteristic: dict[str, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.by_asset or self.by_characteristic)

    def row(self, numbers: WindowNumbers, is_needed: Array, remedy: str) -> Floats:
        """It is NaN for an asset that lacks a characteristic and is not needed."""
        row = np.array([self.by_asset.get(name, 0.0) for name in numbers.assets])
        for name, factor in self.by_characteristic.items():
            values = numbers.characteristics[name]
            lacking = [
                numbers.assets[j] for j in np.flatnonzero(np.isnan(values) & is_needed).tolist()
            ]
            if lacking:
                raise InputError(
                    f"characteristics has no {name} for {abridged(lacking, 8)} ({numbers.span}). "
                    f"{remedy}"
                )
            row += factor * values
        return row


class Requirement(NamedTuple):
    """least ≤ the portfolio's `terms` + the index's ≤ most."""

    name: str
    terms: Terms
    least: float
    most: float
    of_index: Terms = Terms()
    is_reversed: bool = False  # whether it reads better with the other sign
    label: str = ""  # its text, or its group if that text is for several
    is_of_column: bool = False

    def over(self, numbers: WindowNumbers) -> LinearLimit:
        row = self.terms.row(
            numbers, numbers.may_be_held, "Add the values, or list those assets in excluded."
        )
        of_index = 0.0
        if self.of_index and numbers.index_weights is not None:
            is_member = numbers.index_weights > 0
            remedy = "The index holds them. Add the values, or leave them out of index_weights."
            values = self.of_index.row(numbers, is_member, remedy)
            of_index = float(values[is_member] @ numbers.index_weights[is_member])
        return LinearLimit(
            self.name,
            np.nan_to_num(row),
            self.least - of_index,
            self.most - of_index,
            label=self.label,
            is_reversed=self.is_reversed,
            is_share=not self.terms.by_characteristic,
            is_unknown=np.isnan(row),
        )


class Vocabulary:
    """The names that a constraint may use. An asset or a group hides a column of its name."""

    def __init__(
        self,
        assets: Sequence[str],
        members: Mapping[str, list[str]],
        columns: Mapping[str, Sequence[str]],
        characteristics: Collection[str],
    ) -> None:
        self._assets = set(assets)
        self._characteristics = characteristics
        self._members = {name: [name] for name in assets} | dict(members)
        own = [*self._members, *characteristics]

        in_market = [label for label in members if not self._assets.isdisjoint(members[label])]
        every_group = {EACH_GROUP: in_market} if members else {}
        self.columns = {
            name: labels
            for name, labels in (every_group | dict(columns)).items()
            if name not in own
        }
        for name, labels in self.columns.items():
            for label in labels:
                if label not in members:
                    hint = suggest(label, members)
                    raise InputError(f"group_columns has {label!r} in {name}, no group. {hint}")

        self._of_index = {f"index({name})": name for name in (*own, *self.columns)}
        self.names = {*own, *self.columns, *self._of_index}

    def column_in(self, constraints: list[Constraint], text: str) -> str | None:
        """The column for each of whose groups these constraints hold."""
        named = {self._of_index.get(name, name) for one in constraints for name in one.factors}
        columns = sorted(named & self.columns.keys())
        if len(columns) > 1:
            raise InputError(
                f"The constraint {text!r} has both {columns[0]} and {columns[1]}, each of which "
                "stands for several groups. Keep one."
            )
        return columns[0] if columns else None

    def requirement(self, text: str, constraint: Constraint, group: str | None) -> Requirement:
        """`group` takes the place of a column."""
        own = Terms()
        of_index = Terms()
        for word, factor in constraint.factors.items():
            terms = of_index if word in self._of_index else own
            meant = self._of_index.get(word, word)
            if group and meant in self.columns:
                meant = group
            self._add(terms, meant, factor)
        if not own:
            raise InputError(f"The constraint {text!r} has only the index's values. Name a weight.")

        factors = [f for word, f in constraint.factors.items() if word not in self._of_index]
        return Requirement(
            name=f"{text!r} for {group}" if group else repr(text),
            terms=own,
            least=constraint.least,
            most=constraint.most,
            of_index=of_index,
            is_reversed=max(factors) < 0,
            label=group or text,
            is_of_column=group is not None,
        )

    def _add(self, terms: Terms, name: str, factor: float) -> None:
        if name in self._characteristics:
            if name in self._members:
                raise InputError(
                    f"{name!r} is a characteristic, and also an asset or a group. Rename the "
                    "characteristic."
                )
            terms.by_characteristic[name] = factor
            return

        if name in self._assets and self._members[name] != [name]:
            raise InputError(f"{name!r} is both an asset and a group. Rename the group.")
        for asset in self._members[name]:
            terms.by_asset[asset] = terms.by_asset.get(asset, 0.0) + factor


def members_of(groups: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    members: dict[str, list[str]] = {}
    for asset, own in groups.items():
        for label in dict.fromkeys(own):
            members.setdefault(label, []).append(asset)
    return members


def linear_requirements(texts: Any, vocabulary: Vocabulary) -> Iterator[Requirement]:
    for text in several("linear_constraints", texts):
        if not isinstance(text, str):
            raise InputError(f"linear_constraints has {text!r:.60}; give text such as 'A <= 0.2'.")
        constraints = parse_constraint(text, vocabulary.names)
        column = vocabulary.column_in(constraints, text)
        groups: Sequence[str | None] = vocabulary.columns[column] if column else [None]
        for group in groups:
            for constraint in constraints:
                requirement = vocabulary.requirement(text, constraint, group)
                _warn_of_percent(requirement, text)
                yield requirement


def _warn_of_percent(requirement: Requirement, text: str) -> None:
    terms = requirement.terms
    is_of_weights = not terms.by_characteristic and max(terms.by_asset.values()) == 1
    if is_of_weights and 1 < requirement.most < inf:
        warnings.warn(
            f"{text!r} always holds, since weights are fractions: 25% is 0.25.", stacklevel=3
        )


def count_requirements(counts: Any, members: Mapping[str, list[str]]) -> Iterator[Requirement]:
    if not isinstance(counts, Mapping):
        raise InputError(
            "group_cardinalities must map each group to a number, or to [least, most]."
        )
    for group, given in counts.items():
        label = str(group)
        if label not in members:
            hint = suggest(label, members) if members else "Set groups."
            raise InputError(f"group_cardinalities has {label!r}, which is no group. {hint}")
        least, most = _ends(label, given)
        terms = Terms(dict.fromkeys(members[label], 1.0))
        yield Requirement(cardinality_in_words(label, given), terms, least or -inf, most)


def cardinality_in_words(group: str, given: Any) -> str:
    least, most = _ends(group, given)
    words = f"{least} to {most}" if least else f"at most {most}"
    return f"{words} assets in {group}"


def _ends(group: str, given: Any) -> list[int]:
    """The least and the most assets of the group."""
    name = f"group_cardinalities of {group}"
    ends = [whole(name, end, 0) for end in several(name, given)]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"{name} is {given!r:.60}; give the most, or [least, most].")
    return [0, *ends][-2:]
