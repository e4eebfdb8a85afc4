"""The list of a study's charts, which the report and `GridResults.figures` both go through."""

from collections.abc import Callable, Hashable
from typing import Literal, NamedTuple

from grid.reporting.study_view import Solve, StudyView
from grid.reporting.style import Chart
from grid.reporting.summary import Strategy

# As report.js names them
Section = Literal["bounds", "maps", "wealth", "luck", "risk", "holdings", "window"]


class Selection(NamedTuple):
    """What the reader has chosen to see."""

    study: StudyView
    strategy: Strategy
    window_index: int  # among the study's windows

    @property
    def solve(self) -> Solve | None:
        """The strategy's solve in that window, or None if the view leaves out single solves."""
        solves = self.study.solves[self.strategy]
        return solves[self.window_index] if solves else None


Draw = Callable[[Selection], Chart]
Key = Callable[[Selection], Hashable]
Applies = Callable[[StudyView], bool]


class Registered(NamedTuple):
    draw: Draw
    section: Section
    one_per: Key
    applies: Applies


CHARTS: dict[str, Registered] = {}


def chart(section: Section, one_per: Key, applies: Applies = bool) -> Callable[[Draw], Draw]:
    """Add the function's chart to the report, and to `figures()` under the function's name.

    Args:
        section: The part of the report that shows it.
        one_per: Gives a selection's key. Selections with the same key share one figure, so the
            key must cover all that the chart reads of the strategy and the window.
        applies: Whether a study has this chart. By default, all have it.
    """

    def register(draw: Draw) -> Draw:
        CHARTS[draw.__name__] = Registered(draw, section, one_per, applies)
        return draw

    return register


def each_study(selection: Selection) -> Hashable:
    return selection.study


def each_strategy(selection: Selection) -> Hashable:
    return selection.strategy


def has_realised_risk(study: StudyView) -> bool:
    return study.summary.risk is not None
