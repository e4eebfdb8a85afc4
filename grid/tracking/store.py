"""What the run writer needs of an MLflow store."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

from grid.tracking.spec import Input, Point, RunSpec

Condition = tuple[str, Literal["=", "!="], str]  # on a tag


class StoreRefusalError(Exception):
    """Waiting will not cure this. The message has the remedy."""


class ForbiddenError(StoreRefusalError):
    """The user is known, but may not do this."""


class MlflowExperiment(NamedTuple):
    id: str
    created: int
    deleted: bool


class Seen(NamedTuple):
    """A run that a store has."""

    id: str
    status: str
    tags: dict[str, str]
    started: int  # in milliseconds


class Store(Protocol):
    batch: int  # the runs that it creates in about a second

    def enter(
        self, name: str, artifact_root: str | None, tags: Mapping[str, str]
    ) -> MlflowExperiment:
        """Find or create the experiment, in which all further calls act."""

    def tag_experiment(self, tags: Mapping[str, str]) -> None: ...

    def search(self, *conditions: Condition, running: bool = False) -> Iterator[Seen]: ...

    def create(self, specs: Sequence[RunSpec]) -> Iterator[tuple[RunSpec, str]]:
        """Yield each run's id once it is whole."""

    def complete(self, run: str, spec: RunSpec) -> None:
        """Give a run that was created as running the rest of its content, and last its status."""

    def log(self, run: str, points: Sequence[Point]) -> None: ...

    def set_status(self, run: str, status: str, ended: int | None) -> None: ...

    def delete(self, run: str) -> None: ...

    def tag(self, run: str, tags: Mapping[str, str]) -> None: ...

    def add_input(self, run: str, data: Input) -> None: ...

    def add_file(self, run: str, path: Path) -> None: ...

    def read(self, run: Seen, name: str) -> str:
        """An artifact that the run was created with. Raises LookupError if it is gone."""
