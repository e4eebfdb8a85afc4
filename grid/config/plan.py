"""The cells of a grid. A plan is stored with its results, and needs no other file."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from grid.config.schema import MODEL_KEYS, Config
from lmps.arrays import fingerprint
from lmps.selection.steps import Step, steps

FORMAT = 3  # of plans, records and MLflow runs


class Study(BaseModel):
    """One dataset under one holding period, risk measure, β and distance."""

    model_config = ConfigDict(frozen=True)

    key: str
    dataset: str
    holding: int
    risk: str
    beta: float | None
    distance: str
    data: str  # the market's fingerprint
    size: int
    windows: dict[int, str]  # a digest of each window's data and of the settings

    @cached_property
    def coordinates(self) -> dict[str, Any]:
        return self.model_dump(include={"dataset", "holding", "risk", "beta", "distance"})


class Cell(NamedTuple):
    key: str
    study: Study
    window: int
    p: int | None
    model: str
    gamma: float | None
    serves: float | None = None  # under a turnover limit, the γ for which it is an anchor

    @property
    def coordinates(self) -> dict[str, Any]:
        own = {"window": self.window, "p": self.p, "model": self.model, "gamma": self.gamma}
        return self.study.coordinates | own


Chain = list[Cell]  # solved in order. Under a turnover limit it has a leg for each window


def legs(chain: Chain) -> list[Chain]:
    return [list(leg) for _, leg in groupby(chain, lambda cell: cell.window)]


class Shape(NamedTuple):
    p: int | None
    steps: list[Step]
    is_linked: bool = False  # each window starts from the one before


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    config: Config
    studies: list[Study]

    def chains(self, study: Study | None = None) -> Iterator[Chain]:
        """Per window, the benchmarks that have no p and then each p; or per strategy."""
        config, shapes = self.config, chain_shapes(self.config)
        for one in [study] if study else self.studies:
            for window in one.windows:
                yield from (_leg(one, window, s, config) for s in shapes if not s.is_linked)
            for shape in (s for s in shapes if s.is_linked):
                yield [cell for window in one.windows for cell in _leg(one, window, shape, config)]

    @property
    def cell_count(self) -> int:
        return cells_per_window(self.config) * sum(len(study.windows) for study in self.studies)

    @cached_property
    def shared_settings(self) -> dict[str, Any]:
        config = self.config
        keys = {"in_sample", "risk_cap", *MODEL_KEYS}
        shared = config.model_dump(include=keys) | config.solver_choices
        if isinstance(config.expected_returns, dict):
            shared["expected_returns"] = fingerprint(sorted(config.expected_returns.items()))
        return shared | {"groups": config.groups and fingerprint(config.groups)}

    def title(self, study: Study) -> str:
        """The dataset and its holding period, with the coordinates in which the studies differ."""
        parts = [f"{study.dataset} h={study.holding}"]
        if len(self.config.risk) > 1:
            parts.append(study.risk)
        if len(self.config.beta) > 1 and study.beta is not None:
            parts.append(f"β={study.beta:g}")
        if len(self.config.distance) > 1:
            parts.append(study.distance)
        return " ".join(parts)


def chain_shapes(config: Config) -> list[Shape]:
    """Under a turnover limit, each γ has anchors of its own, which start from its holdings."""
    capped = [] if config.risk_cap is None else [Step("risk_capped")]
    whole, rules = steps(config.gamma) + capped, [*map(Step, config.benchmarks)]
    if config.turnover_limit is None:
        return [Shape(None, [Step("cvar"), *rules]), *(Shape(p, whole) for p in sorted(config.p))]
    linked = [
        Shape(p, [step] if step.gamma is None else steps([step.gamma]), is_linked=True)
        for p in sorted(config.p)
        for step in whole
    ]
    linked.insert(0, Shape(None, [Step("cvar")], is_linked=True))
    return [Shape(None, rules), *linked] if rules else linked


def cells_per_window(config: Config) -> int:
    return sum(len(shape.steps) for shape in chain_shapes(config))


def _leg(study: Study, window: int, shape: Shape, config: Config) -> Chain:
    cells = []
    for model, gamma in shape.steps:
        serves = shape.steps[-1].gamma if shape.is_linked and gamma is None else None
        last = (
            config.risk_cap
            if model == "risk_capped"
            else gamma
            if serves is None
            else f"for{serves}"
        )
        key = f"{study.windows[window]}/{shape.p}/{model}/{last}"
        cells.append(Cell(key, study, window, shape.p, model, gamma, serves))
    return cells
