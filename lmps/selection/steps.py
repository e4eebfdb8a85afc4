"""The steps of a γ chain, and what its anchors decide. Reading stored results needs only this."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

from lmps.arguments import number, several
from lmps.errors import InputError
from lmps.model.solution import PROVEN, Status

ANCHORS = ("p_median", "cvar_cc")


class Step(NamedTuple):
    model: str
    gamma: float | None = None

    @property
    def has_budget(self) -> bool:
        """γ = 0 means risk only, so it has no budget on F and needs no anchors."""
        return self.gamma is not None and self.gamma > 0

    def with_anchors(self) -> list["Step"]:
        """The solves that it takes on its own, of which it is the last."""
        return [*map(Step, ANCHORS), self] if self.has_budget else [self]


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
    """γ F_l + (1 − γ) F_u, if γ is above 0 and the chain's anchors both have a portfolio."""
    if not gamma:
        return None
    p_median, cvar_cc = chain[: len(ANCHORS)]
    if p_median is None or p_median.f_p is None or cvar_cc is None or cvar_cc.f_p is None:
        return None
    return gamma * p_median.f_p + (1 - gamma) * cvar_cc.f_p


def is_proven(status: str, gamma: float | None, has_proven_anchors: bool | None) -> bool:
    """Whether a solve counts as proven: it is optimal, and so are the anchors that it rests on."""
    return status == Status.OPTIMAL and (gamma is None or bool(has_proven_anchors))


def anchors_proven(chain: Sequence[Outcome | None]) -> bool:
    """Whether the anchors that the chain has solved so far are all proven."""
    return all(anchor.status in PROVEN for anchor in chain[: len(ANCHORS)] if anchor is not None)
