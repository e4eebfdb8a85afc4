"""What `run_grid` asks of its driver."""

from pathlib import Path
from typing import Any, NamedTuple


class Request(NamedTuple):
    config: str | dict[str, Any]
    inputs: Path  # has the files that were made of the config's objects
    out: Path | None
    name: str | None
    time_limit: float | None
    launch: dict[str, Any]  # fields of a `Launch`
    import_path: list[str]
    rerun_code: bool
    sklearn: dict[str, Any]  # what the caller has changed in scikit-learn's configuration
