"""The steps of a γ chain, and what its anchors decide. Reading stored results needs only this."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

from lmps.arguments import number, several
from lmps.errors import InputError
from lmps.model.solution import PROVEN

ANCHORS = ("p_median", "cvar_cc")


class Step(NamedTuple):
    model: str
    gamma: float | None = None


class Outcome(Protocol):
    """A solution, or its stored record."""

    @property
    def status(self) -> str: ...

    @property
    def f_p(self) -> float | None: ...


def steps(gammas: Iterable[float]) -> list[Step]:
    ordered = sorted({number("gamma", gamma) for gamma in several("gamma", gammas)}, reverse=True)
    for gamma in ordered:
        if not 0 <= gamma <= 1:
            raise InputError(
                f"gamma is {gamma}; give a number from 0 (risk only) to 1 (clustering)."
            )
    return [*map(Step, ANCHORS), *(Step("unified", gamma) for gamma in ordered)]


def budget_of(gamma: float | None, chain: Sequence[Outcome | None]) -> float | None:
    """γ F_l + (1 − γ) F_u, if there is a γ and the chain's anchors both have a portfolio."""
    if gamma is None:
        return None
    least, loosest = (None if anchor is None else anchor.f_p for anchor in chain[: len(ANCHORS)])
    return None if least is None or loosest is None else gamma * least + (1 - gamma) * loosest


def anchors_proven(chain: Sequence[Outcome | None]) -> bool:
    """Whether the anchors that the chain has solved so far are all proven."""
    return all(anchor.status in PROVEN for anchor in chain[: len(ANCHORS)] if anchor is not None)
