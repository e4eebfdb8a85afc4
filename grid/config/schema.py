"""The keys of a config, most of them made from the declarations in lmps/settings."""

from collections.abc import Iterable
from itertools import product
from pathlib import PurePosixPath
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, create_model, model_validator

from lmps.settings.backtest import RANDOM, BacktestSettings
from lmps.settings.declaring import Setting, declared_in
from lmps.settings.model import GAMMAS, ModelSettings, Target
from lmps.settings.reading import ReadOptions, SideData
from lmps.settings.solver import SolverOptions
from lmps.settings.values import Count, Item, Several, no_repeats

Axis = Annotated[Several[Item], Field(min_length=1)]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]

# The settings that take a list, each an axis of the grid. None stands for the setting's default.
AXES: dict[str, list[Any] | None] = {
    "holding": None,
    "p": [5, 10, 15, 20],
    "gamma": list(GAMMAS),
    "risk": None,
    "beta": None,
    "distance": None,
}
# The keys that all of a grid's solves share, and that change their answers. The holdings change
# from window to window, and a plan has its side files read.
MODEL_KEYS = [
    name
    for name in ModelSettings.declared()
    if name not in (*AXES, "previous_weights") and not name.endswith("_format")
]

PICKLE = ".pkl"

_OF_READING = declared_in(ReadOptions, SideData)
_OF_GRID = declared_in(BacktestSettings, Target, ModelSettings)
_PER_YEAR = _OF_GRID.pop("periods_per_year")  # each dataset has its own
# The keys that `vary` makes axes of. It also takes those that are axes already.
_OF_SOLVER = ("formulation", "seed")  # these stand under `solver`
VARIABLE = [
    name for name in (*_OF_GRID, "risk_free", *_OF_SOLVER) if name not in (*AXES, "benchmarks")
]


def short_name(text: str) -> str:
    """What the results call a function or an object that a config names by its file."""
    return PurePosixPath(text).stem if text.endswith(PICKLE) else text.rpartition(":")[2]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _key(setting: Setting) -> tuple[Any, Any]:
    """The annotation and the default of a setting's key in a config."""
    annotation = setting.type.in_config
    default = setting.default
    if setting.name in AXES:
        return Axis[annotation], AXES[setting.name] or [default]  # type: ignore[valid-type]
    if setting.type.empty:
        return annotation, setting.type.empty()
    if default is None:
        return annotation | None, None
    return annotation, default


def _section(settings: Iterable[Setting], **own: Any) -> Any:
    """`own` are the keys that come first, each with its annotation and default."""
    keys: dict[str, Any] = own | {setting.name: _key(setting) for setting in settings}
    return create_model("Keys", __base__=Section, **keys)


_DatasetKeys = _section(
    [*_OF_READING.values(), _PER_YEAR],
    name=(Name, ...),
    path=(str, ...),
    sha256=(Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None, None),
)


class Dataset(_DatasetKeys, Section):  # type: ignore[misc, valid-type]
    pass


class Solver(_section(SolverOptions.declared().values())):  # type: ignore[misc]
    def options(self) -> SolverOptions:
        return SolverOptions(**self.model_dump())


class Resources(Section):
    memory_gb: Annotated[float, Field(gt=0)] | None = None
    retries: Annotated[int, Field(ge=0, le=20)] = 2


_ConfigKeys = _section(
    [*_OF_GRID.values(), _OF_READING["risk_free"], _OF_READING["risk_free_format"]],
    name=(Name, ...),
    datasets=(Annotated[list[Dataset], Field(min_length=1)], ...),
)


class Config(_ConfigKeys, Section):  # type: ignore[misc, valid-type]
    vary: dict[str, list[Any]] = {}  # `loading` has checked each value as that key's
    windows: Axis[Count] | None = None
    paper_table: Annotated[int, Field(ge=1, le=7)] | None = None
    solver: Solver = Solver()
    resources: Resources = Resources()

    @model_validator(mode="after")
    def _distinct_datasets(self) -> Self:
        no_repeats([f"the dataset name {dataset.name}" for dataset in self.datasets])
        return self

    def dataset_named(self, name: str) -> Dataset:
        datasets: dict[str, Dataset] = {dataset.name: dataset for dataset in self.datasets}
        return datasets[name]

    def variants(self) -> list[dict[str, Any]]:
        """Each combination of the values in `vary`."""
        return [dict(zip(self.vary, one, strict=True)) for one in product(*self.vary.values())]

    def changed(self, changes: dict[str, Any]) -> Self:
        if not changes:
            return self
        own = {key: value for key, value in changes.items() if key not in _OF_SOLVER}
        of_solver = {key: value for key, value in changes.items() if key in _OF_SOLVER}
        return self.model_validate(dict(self) | own | {"solver": dict(self.solver) | of_solver})

    def value_of(self, key: str) -> Any:
        """The value of a key that can vary, as JSON has it."""
        section = self.solver if key in _OF_SOLVER else self
        return section.model_dump(mode="json", include={key})[key]

    @property
    def offset(self) -> int:
        """The first window's first row. Shorter windows start later, so that all end together."""
        lengths = self.vary.get("in_sample", [self.in_sample])
        return int(max(lengths) - self.in_sample)

    @property
    def rules(self) -> dict[str, str]:
        """The benchmarks that have cells, by their names."""
        return {short_name(text): text for text in self.benchmarks if text != RANDOM}

    def read_settings(self, dataset: Dataset) -> dict[str, Any]:
        """What `read_market` takes. A dataset's own `risk_free` comes before the grid's."""
        given: dict[str, Any] = dataset.model_dump(include=set(_OF_READING), exclude_defaults=True)
        if dataset.risk_free is None:
            return self.model_dump(include={"risk_free", "risk_free_format"}) | given
        return given

    @property
    def solver_choices(self) -> dict[str, Any]:
        """The solver's settings under which a cell is solved anew. Seed 0 is in no stored key."""
        choices = {"formulation": self.solver.formulation}
        if self.solver.seed:
            choices["seed"] = self.solver.seed
        return choices
