"""The cells of a grid. A plan is stored with its results."""

import json
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from grid.config.schema import MODEL_KEYS, PICKLE, Config, short_name
from lmps.door.basics import Step, fingerprint, steps
from lmps.settings.backtest import MODELS, HoldingPeriod

FORMAT = 5  # of plans, records and MLflow runs
FORMAT_OF_0_3 = 4  # the one that release 0.3.0 wrote
STUDY_AXES = ("dataset", "holding", "risk", "beta", "distance")
_LONGEST_SHOWN = 40  # the most characters of a value in a title


class Study(BaseModel):
    """One dataset under one holding period, risk measure, β, distance and variant."""

    model_config = ConfigDict(frozen=True)

    key: str
    dataset: str
    holding: HoldingPeriod
    risk: str
    beta: float | None
    distance: str
    data: str  # the market's fingerprint
    size: int
    windows: dict[int, str]  # a digest of each window's data and of the settings
    universes: dict[int, str] = {}  # each window's digest over only the assets that it may hold
    code: list[str] = []  # the user's code that its solves run, as the config names it
    variant: dict[str, Any] = {}  # its values of the keys in `vary`
    changes: dict[str, Any] = {}  # the variant with its side files read, to apply to the config

    @cached_property
    def coordinates(self) -> dict[str, Any]:
        coordinates = self.model_dump(include=set(STUDY_AXES))
        for key, value in self.variant.items():
            if isinstance(value, dict | list):
                coordinates[key] = json.dumps(value, ensure_ascii=False)
            else:
                coordinates[key] = value
        return coordinates


class Cell(NamedTuple):
    key: str
    study: Study
    window: int
    p: int | None
    model: str
    gamma: float | None
    serves: float | None = None  # under a turnover limit, the γ for which it is an anchor

    @property
    def milp_size(self) -> int | None:
        """The p of its MILP. None for the LP, and for a benchmark's rule even if that takes p."""
        return self.p if self.model in MODELS else None

    @property
    def coordinates(self) -> dict[str, Any]:
        own = {"window": self.window, "p": self.p, "model": self.model, "gamma": self.gamma}
        return self.study.coordinates | own


Chain = list[Cell]  # solved in order. Under a turnover limit it has a leg for each window


def legs(chain: Chain) -> list[Chain]:
    return [list(leg) for _, leg in groupby(chain, lambda cell: cell.window)]


class Shape(NamedTuple):
    """The steps of a chain in one window."""

    p: int | None
    steps: list[Step]
    is_linked: bool = False  # each window starts from the one before


class Copy(BaseModel):
    """Where a result folder keeps a file that its config names."""

    model_config = ConfigDict(frozen=True)

    path: str
    digest: str  # of the file and its modules
    modules: dict[str, str] = {}  # the path of the copy of each user's module that it imports


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    config: Config
    studies: list[Study]
    rules: dict[str, str] = {}  # a digest of each of the user's own benchmarks
    sized_rules: list[str] = []  # the benchmarks that are run for each p
    files: dict[str, Copy] = {}  # by their names in the config
    code_token: str = ""  # in the key of each cell that runs the user's code, after --rerun-code
    sklearn: dict[str, Any] = {}  # what the caller has changed in scikit-learn's configuration

    def config_of(self, study: Study) -> Config:
        """The config with the study's variant applied."""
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
        """The chains of one study, or of the whole grid."""
        if study:
            yield from self._chains_of(study)
        elif self.config.vary:
            yield from self._merged_chains()
        else:
            yield from self._all_chains()

    def _all_chains(self) -> Iterator[Chain]:
        for study in self.studies:
            yield from self._chains_of(study)

    def _merged_chains(self) -> Iterator[Chain]:
        """The grid's chains, in which a cell that several variants share comes once."""
        merged: dict[tuple[str, str], dict[str, Cell]] = {}
        for chain in self._all_chains():
            # Under a turnover limit, two chains that begin alike may part in a later window.
            last = chain[-1]
            last_digest = last.study.windows[last.window]
            cells = merged.setdefault((chain[0].key, last_digest), {})
            for cell in chain:
                cells.setdefault(cell.key, cell)

        for cells in merged.values():
            yield list(cells.values())

    def _chains_of(self, study: Study) -> Iterator[Chain]:
        """A chain for each window and shape. A linked shape is one chain through all windows."""
        shapes = chain_shapes(self.config_of(study), self.sized_rules)
        for window in study.windows:
            for shape in shapes:
                if not shape.is_linked:
                    yield self._leg(study, window, shape)

        for shape in shapes:
            if shape.is_linked:
                yield [cell for window in study.windows for cell in self._leg(study, window, shape)]

    def _leg(self, study: Study, window: int, shape: Shape) -> Chain:
        cells = []
        for model, gamma in shape.steps:
            serves = shape.steps[-1].gamma if shape.is_linked and gamma is None else None
            if model == "risk_capped":
                suffix = self.config_of(study).risk_cap
            elif serves is not None:
                suffix = f"for{serves}"
            else:
                suffix = self.rules.get(model, gamma)
            key = f"{study.windows[window]}/{shape.p}/{model}/{suffix}"
            cells.append(Cell(key, study, window, shape.p, model, gamma, serves))
        return cells

    @cached_property
    def cell_count(self) -> int:
        if self.config.vary:
            return sum(map(len, self.chains()))
        windows = sum(len(study.windows) for study in self.studies)
        return windows * cells_per_window(self.config, self.sized_rules)

    def shared_settings(self, study: Study | None = None) -> dict[str, Any]:
        """The settings that all of a study's solves have.

        Without a study they are the grid's, and a key that varies has the list of its values.
        """
        config = self.config_of(study) if study else self.config
        keys = {"in_sample", "risk_cap", *MODEL_KEYS}
        shared = config.model_dump(include=keys) | config.solver_choices
        del shared["group_columns"]  # it comes with the groups
        for name in ("expected_returns", "index_weights", "characteristics"):
            if isinstance(shared[name], dict):
                shared[name] = fingerprint(sorted(shared[name].items()))
        shared["groups"] = fingerprint(config.groups) if config.groups else config.groups

        if study is None:
            shared |= {
                key: values for key, values in config.vary.items() if key in (*shared, "seed")
            }
        return shared

    def title(self, study: Study) -> str:
        """The dataset and its holding period, with the coordinates in which the studies differ."""
        parts = [f"{study.dataset} h={study.holding}"]
        if len(self.config.risk) > 1:
            parts.append(_shown(study.risk))
        if len(self.config.beta) > 1 and study.beta is not None:
            parts.append(f"β={study.beta:g}")
        if len(self.config.distance) > 1:
            parts.append(_shown(study.distance))
        parts += [f"{key}={text}" for key, text in self.labels(study).items()]
        return " ".join(parts)

    def labels(self, study: Study) -> dict[str, str]:
        """Its variant's values in few words. A long one is named by its place in `vary`."""
        labels = {}
        for key, value in study.variant.items():
            if value is None:
                text = "1/n" if key == "min_weight" else "none"
            else:
                text = _shown(str(study.coordinates[key]))
            if len(text) > _LONGEST_SHOWN:
                text = f"#{self.config.vary[key].index(value) + 1}"
            labels[key] = text
        return labels


def _shown(text: str) -> str:
    return short_name(text) if text.endswith(PICKLE) else text


def chain_shapes(config: Config, sized_rules: Collection[str]) -> list[Shape]:
    """Under a turnover limit, each γ above 0 has its own anchors, which start from its holdings."""
    model_steps = steps(config.gamma)
    if config.risk_cap is not None:
        model_steps = [*model_steps, Step("risk_capped")]
    benchmarks = [Step(name) for name in config.rules if name not in sized_rules]
    sized_steps = [Step(name) for name in sized_rules]
    sized = [Shape(p, sized_steps) for p in sorted(config.p) if sized_steps]

    if config.turnover_limit is None:
        shapes = [Shape(p=None, steps=[Step("cvar"), *benchmarks])]
        shapes += [Shape(p, model_steps) for p in sorted(config.p)]
        return shapes + sized

    shapes = []
    if benchmarks:
        shapes.append(Shape(p=None, steps=benchmarks))
    shapes.append(Shape(p=None, steps=[Step("cvar")], is_linked=True))
    for p in sorted(config.p):
        shapes += [Shape(p, step.with_anchors(), is_linked=True) for step in model_steps]
    return shapes + sized


def cells_per_window(config: Config, sized_rules: Collection[str] = ()) -> int:
    """Without `sized_rules`, this is a lower bound."""
    return sum(len(shape.steps) for shape in chain_shapes(config, sized_rules))
