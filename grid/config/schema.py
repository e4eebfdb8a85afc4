"""The keys of a config. docs/configuration.md explains each."""

from dataclasses import fields
from datetime import date
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from lmps.model.solution import Formulation, SolverOptions
from lmps.settings import reading as options
from lmps.settings.reading import ReadOptions

Item = TypeVar("Item")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _no_repeats(values: list[Any]) -> list[Any]:
    seen = set()
    for value in values:
        if value in seen:
            raise ValueError(f"{value} is listed twice; remove one")
        seen.add(value)
    return values


Several = Annotated[list[Item], BeforeValidator(_as_list), AfterValidator(_no_repeats)]
Axis = Annotated[Several[Item], Field(min_length=1)]
Count = Annotated[int, Field(ge=1)]
Row = Annotated[int, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
PositiveShare = Annotated[float, Field(gt=0, le=1)]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]
Rate = Annotated[float | str | None, Field(union_mode="left_to_right")]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Dataset(Section):
    name: Name
    path: str
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None = None
    kind: options.Kind = "auto"
    index: str | None = None
    frequency: options.Frequency = "as_is"
    week_end: options.Weekday = "sunday"
    first_date: date | None = None
    spacing: options.Spacing = "none"
    start: date | None = None
    end: date | None = None
    rows: tuple[Row, Row] | None = None
    assets: Several[str] = []
    exclude: Several[str] = []
    sheet: str | None = None
    field: str | None = None
    header_row: Count | None = None
    encoding: str | None = None
    decimal: options.Decimal = "auto"
    date_order: options.DateOrder = "auto"
    duplicates: options.Duplicates = "refuse"
    non_positive: options.NonPositive = "refuse"
    periods_per_year: Count | None = None
    membership: str | None = None
    risk_free: Rate = None


class Solver(Section):
    time_limit: Annotated[float, Field(gt=0)] = 7200.0
    tolerance: Annotated[float, Field(ge=1e-7, lt=1)] = 1e-4
    formulation: Formulation = "cuts"
    scip: dict[str, str] = {}
    log: bool = False
    threads: Count = 1

    def options(self) -> SolverOptions:
        return SolverOptions(**self.model_dump())


class Resources(Section):
    memory_gb: Annotated[float, Field(gt=0)] | None = None
    retries: Annotated[int, Field(ge=0, le=20)] = 2


class Config(Section):
    name: Name
    datasets: Annotated[list[Dataset], Field(min_length=1)]
    in_sample: Annotated[int, Field(ge=2)] = 104
    holding: Axis[Count] = [52]
    windows: Axis[Row] | None = None
    p: Axis[Count] = [5, 10, 15, 20]
    gamma: Axis[Share] = [step / 10 for step in range(1, 11)]
    risk: Axis[str] = ["cvar"]
    beta: Axis[PositiveShare] = [0.05]
    distance: Axis[str] = ["pearson"]
    threshold: Annotated[float, Field(ge=-1, le=1)] | None = None
    min_weight: Share | dict[str, Share] | None = None
    max_weight: Share | dict[str, Share] | None = None
    probabilities: list[Share] | None = None
    decay: PositiveShare | None = None
    return_floor: Literal["index", "equal_weight", "none"] | float | None = "index"
    required: Several[str] = []
    excluded: Several[str] = []
    max_gap: Annotated[int, Field(ge=0, lt=250)] = 2
    relative: bool = False
    groups: dict[str, Several[str]] | str | None = None
    linear_constraints: Several[str] = []
    group_cardinalities: dict[str, Row | tuple[Row, Row]] = {}
    previous_weights: dict[str, Share] | str | None = None
    turnover_limit: Share | None = None
    relax_turnover: bool = False
    risk_cap: float | None = None
    benchmarks: Several[Literal["equal_weight", "hrp"]] = []
    drift: bool = False
    cost: Annotated[float, Field(ge=0, lt=0.5)] = 0.0
    risk_free: Rate = None
    paper_table: Annotated[int, Field(ge=1, le=7)] | None = None
    solver: Solver = Solver()
    resources: Resources = Resources()

    @model_validator(mode="after")
    def _distinct_datasets(self) -> Self:
        _no_repeats([f"the dataset name {dataset.name}" for dataset in self.datasets])
        return self

    def read_settings(self, dataset: Dataset) -> dict[str, Any]:
        """What `read_market` takes. A dataset's own `risk_free` comes before the grid's."""
        keys = {"membership", *(known.name for known in fields(ReadOptions))}
        rate = self.risk_free if dataset.risk_free is None else dataset.risk_free
        return dataset.model_dump(include=keys, exclude_defaults=True) | {"risk_free": rate}


# The keys that all of a grid's solves share, and that change their answers.
MODEL_KEYS = (
    "threshold",
    "min_weight",
    "max_weight",
    "probabilities",
    "decay",
    "return_floor",
    "required",
    "excluded",
    "max_gap",
    "relative",
    "groups",
    "linear_constraints",
    "group_cardinalities",
    "turnover_limit",
    "relax_turnover",
)
