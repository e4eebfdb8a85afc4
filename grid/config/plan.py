"""The cells of a grid. A plan is stored with its results, and needs no other file."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from grid.config.schema import MODEL_KEYS, Config
from lmps.selection.steps import Step, steps

FORMAT = 2  # of plans, records and MLflow runs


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

    @property
    def coordinates(self) -> dict[str, Any]:
        own = {"window": self.window, "p": self.p, "model": self.model, "gamma": self.gamma}
        return self.study.coordinates | own


Chain = list[Cell]


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    config: Config
    studies: list[Study]

    def chains(self, study: Study | None = None) -> Iterator[Chain]:
        """Per window: a chain of the benchmarks that have no p, then one for each p."""
        config, shapes = self.config, chain_shapes(self.config)
        for one in [study] if study else self.studies:
            for window, digest in one.windows.items():
                for p, shape in shapes.items():
                    yield [
                        Cell(_key(digest, p, step, config.risk_cap), one, window, p, *step)
                        for step in shape
                    ]

    @property
    def cell_count(self) -> int:
        return cells_per_window(self.config) * sum(len(study.windows) for study in self.studies)

    @property
    def shared_settings(self) -> dict[str, Any]:
        config = self.config
        keys = {"in_sample", "risk_cap", *MODEL_KEYS}
        return config.model_dump(include=keys) | {"formulation": config.solver.formulation}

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


def chain_shapes(config: Config) -> dict[int | None, list[Step]]:
    capped = [] if config.risk_cap is None else [Step("risk_capped")]
    shapes: dict[int | None, list[Step]] = {None: [Step("cvar"), *map(Step, config.benchmarks)]}
    return shapes | dict.fromkeys(sorted(config.p), steps(config.gamma) + capped)


def cells_per_window(config: Config) -> int:
    return sum(map(len, chain_shapes(config).values()))


def _key(digest: str, p: int | None, step: Step, risk_cap: float | None) -> str:
    return f"{digest}/{p}/{step.model}/{risk_cap if step.model == 'risk_capped' else step.gamma}"
