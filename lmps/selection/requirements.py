"""A mandate's limits in the names of assets, from the settings that state them."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from lmps.arguments import several, whole
from lmps.errors import InputError, suggest
from lmps.limits.linear import LinearLimit
from lmps.selection.constraints import parse_constraint


class Requirement(NamedTuple):
    name: str
    coefficients: dict[str, float]  # by asset
    least: float
    most: float

    def over(self, assets: Sequence[str]) -> LinearLimit:
        row = np.array([self.coefficients.get(name, 0.0) for name in assets])
        return LinearLimit(self.name, row, self.least, self.most)


def members_of(groups: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    members: dict[str, list[str]] = {}
    for asset, own in groups.items():
        for label in dict.fromkeys(own):
            members.setdefault(label, []).append(asset)
    return members


def linear_requirements(
    texts: Any, members: Mapping[str, list[str]], assets: Sequence[str]
) -> Iterator[Requirement]:
    names = {name: [name] for name in assets} | dict(members)
    for text in several("linear_constraints", texts):
        if not isinstance(text, str):
            raise InputError(f"linear_constraints has {text!r:.60}; give text such as 'A <= 0.2'.")
        for factors, least, most in parse_constraint(text, names):
            coefficients: dict[str, float] = {}
            for name, factor in factors.items():
                if name in assets and names[name] != [name]:
                    raise InputError(f"{name!r} is both an asset and a group. Rename the group.")
                for asset in names[name]:
                    coefficients[asset] = coefficients.get(asset, 0.0) + factor
            if 1 < most < inf and max(coefficients.values()) == 1:
                warnings.warn(
                    f"{text!r} always holds, since weights are fractions: 25% is 0.25.",
                    stacklevel=2,
                )
            yield Requirement(repr(text), coefficients, least, most)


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
        name = f"group_cardinalities of {label}"
        ends = [whole(name, end, 0) for end in several(name, given)]
        if len(ends) not in (1, 2) or ends[0] > ends[-1]:
            raise InputError(f"{name} is {given!r:.60}; give the most, or [least, most].")
        least, most = [0, *ends][-2:]
        words = f"{least} to {most}" if least else f"at most {most}"
        yield Requirement(
            f"{words} assets in {label}", dict.fromkeys(members[label], 1.0), least or -inf, most
        )
