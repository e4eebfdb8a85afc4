"""The cells of a grid. A plan is stored with its results."""

import json
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from grid.config.schema import MODEL_KEYS, PICKLE, Config, short_name
from lmps.arrays import fingerprint
from lmps.selection.steps import Step, steps

FORMAT = 5  # of plans, records and MLflow runs
FORMAT_OF_0_3 = 4  # the one that release 0.3.0 wrote
STUDY_AXES = ("dataset", "holding", "risk", "beta", "distance")
_LONGEST_SHOWN = 40  # of a value in a title


class Study(BaseModel):
    """One dataset under one holding period, risk measure, β, distance and variant."""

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
    universes: dict[int, str] = {}  # the same, of only the assets that each window may hold
    code: list[str] = []  # the user's own that its solves run, as the config names it
    variant: dict[str, Any] = {}  # its values of the keys in `vary`
    changes: dict[str, Any] = {}  # to the plan's config: the same, with their side files read

    @cached_property
    def coordinates(self) -> dict[str, Any]:
        return self.model_dump(include=set(STUDY_AXES)) | {
            key: json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
            for key, value in self.variant.items()
        }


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


class Copy(BaseModel):
    """Where a result folder keeps a file that its config names."""

    model_config = ConfigDict(frozen=True)

    path: str
    digest: str  # of the file and its modules
    modules: dict[str, str] = {}  # the user's own that it imports, with the paths of their copies


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    config: Config
    studies: list[Study]
    rules: dict[str, str] = {}  # a digest of each of the user's own benchmarks
    files: dict[str, Copy] = {}  # by their names in the config
    code_token: str = ""  # in the key of each cell that runs the user's code, after --rerun-code
    sklearn: dict[str, Any] = {}  # what the caller has changed in scikit-learn's configuration

    def config_of(self, study: Study) -> Config:
        """With the study's variant."""
        if study.key not in self._configs:
            self._configs[study.key] = self.config.changed(study.changes)
        return self._configs[study.key]

    @cached_property
    def _configs(self) -> dict[str, Config]:
        return {}

    @cached_property
    def digests(self) -> dict[str, str]:
        """The digest of each window, by that of its universe."""
        return {
            universe: study.windows[number]
            for study in self.studies
            for number, universe in study.universes.items()
        }

    def runs_own_code(self, cell: Cell) -> bool:
        return bool(cell.study.code) or cell.model in self.rules

    def chains(self, study: Study | None = None) -> Iterator[Chain]:
        """A study's, or the whole grid's. There, a cell that variants share comes once."""
        if study or not self.config.vary:
            for one in [study] if study else self.studies:
                yield from self._chains_of(one)
            return
        merged: dict[tuple[str, str], dict[str, Cell]] = {}
        for chain in (chain for one in self.studies for chain in self._chains_of(one)):
            # Under a turnover limit, two chains that begin alike may part in a later window.
            last = chain[-1].study.windows[chain[-1].window]
            cells = merged.setdefault((chain[0].key, last), {})
            cells |= {cell.key: cell for cell in chain if cell.key not in cells}
        yield from (list(cells.values()) for cells in merged.values())

    def _chains_of(self, study: Study) -> Iterator[Chain]:
        """Per window, the benchmarks that have no p and then each p; or per strategy."""
        shapes = chain_shapes(self.config_of(study))
        for window in study.windows:
            yield from (self._leg(study, window, s) for s in shapes if not s.is_linked)
        for shape in (s for s in shapes if s.is_linked):
            yield [cell for window in study.windows for cell in self._leg(study, window, shape)]

    def _leg(self, study: Study, window: int, shape: Shape) -> Chain:
        cells = []
        for model, gamma in shape.steps:
            serves = shape.steps[-1].gamma if shape.is_linked and gamma is None else None
            last = self.rules.get(model, gamma) if serves is None else f"for{serves}"
            if model == "risk_capped":
                last = self.config_of(study).risk_cap
            key = f"{study.windows[window]}/{shape.p}/{model}/{last}"
            cells.append(Cell(key, study, window, shape.p, model, gamma, serves))
        return cells

    @cached_property
    def cell_count(self) -> int:
        if self.config.vary:
            return sum(map(len, self.chains()))
        return cells_per_window(self.config) * sum(len(study.windows) for study in self.studies)

    def shared_settings(self, study: Study | None = None) -> dict[str, Any]:
        """Those that all of a study's solves have. Without one, `vary` stands for its keys."""
        config = self.config_of(study) if study else self.config
        keys = {"in_sample", "risk_cap", *MODEL_KEYS}
        shared = config.model_dump(include=keys) | config.solver_choices
        if isinstance(config.expected_returns, dict):
            shared["expected_returns"] = fingerprint(sorted(config.expected_returns.items()))
        shared["groups"] = config.groups and fingerprint(config.groups)
        return (
            shared if study else shared | {key: config.vary[key] for key in keys & {*config.vary}}
        )

    def title(self, study: Study) -> str:
        """The dataset and its holding period, with the coordinates in which the studies differ."""
        parts = [f"{study.dataset} h={study.holding}"]
        if len(self.config.risk) > 1:
            parts.append(_shown(study.risk))
        if len(self.config.beta) > 1 and study.beta is not None:
            parts.append(f"β={study.beta:g}")
        if len(self.config.distance) > 1:
            parts.append(_shown(study.distance))
        return " ".join([*parts, *(f"{key}={text}" for key, text in self.labels(study).items())])

    def labels(self, study: Study) -> dict[str, str]:
        """Its variant's values in few words. A long one is named by its place in `vary`."""
        labels = {}
        for key, value in study.variant.items():
            text = "none" if value is None else _shown(str(study.coordinates[key]))
            text = "1/n" if (key, value) == ("min_weight", None) else text
            is_long = len(text) > _LONGEST_SHOWN
            labels[key] = f"#{self.config.vary[key].index(value) + 1}" if is_long else text
        return labels


def _shown(text: str) -> str:
    return short_name(text) if text.endswith(PICKLE) else text


def chain_shapes(config: Config) -> list[Shape]:
    """Under a turnover limit, each γ above 0 has its own anchors, which start from its holdings."""
    capped = [] if config.risk_cap is None else [Step("risk_capped")]
    whole, rules = steps(config.gamma) + capped, [*map(Step, config.rules)]
    if config.turnover_limit is None:
        return [Shape(None, [Step("cvar"), *rules]), *(Shape(p, whole) for p in sorted(config.p))]
    linked = [
        Shape(p, step.with_anchors(), is_linked=True) for p in sorted(config.p) for step in whole
    ]
    linked.insert(0, Shape(None, [Step("cvar")], is_linked=True))
    return [Shape(None, rules), *linked] if rules else linked


def cells_per_window(config: Config) -> int:
    return sum(len(shape.steps) for shape in chain_shapes(config))
