"""Find a config, and check it with messages that give the place and a suggestion."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from grid.config.document import Document, Place
from grid.config.folders import Folders
from grid.config.schema import AXES, VARIABLE, Config, Dataset, Resources, Section, Solver
from lmps.door.data import sha256
from lmps.errors import InputError, suggest

_SECTIONS: dict[object, type[Section]] = {
    "solver": Solver,
    "resources": Resources,
    "datasets": Dataset,
}
_LISTS_OF_NUMBERS = ("windows", "p", "gamma", "holding", "beta", "probabilities")
_MAX_COMPLAINTS = 20
_LONGEST_RANGE_SHOWN = 30


@dataclass(frozen=True)
class Loaded:
    config: Config
    document: Document
    folders: Folders

    @contextmanager
    def blame(self, *place: str | int) -> Iterator[None]:
        """Prefix each `InputError` in the block with this place in the config."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.document.at(place)}: {error}") from error.__cause__


def presets() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = package / "presets" if (package / "presets").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def load_config(
    name: str, data: Path | None = None, time_limit: float | None = None, rename: str | None = None
) -> Loaded:
    """Load a file or a preset. `data` replaces the path of its one dataset."""
    is_file = Path(name).is_file()
    if not is_file and name not in presets():
        raise InputError(f"{name} is neither a file nor a preset. {suggest(name, presets())}")

    path = Path(name) if is_file else presets()[name]
    document = Document.read(path)
    content = document.content()
    if not isinstance(content, dict):
        raise InputError(
            f"{name} must be a YAML mapping with a key `datasets`. See `lmps presets`."
        )

    folder = document.path.parent.absolute() if is_file else Path.cwd()
    return load_content(content, document, Folders(folder), data, time_limit, rename)


def load_content(
    content: dict[str, Any],
    document: Document,
    folders: Folders,
    data: Path | None = None,
    time_limit: float | None = None,
    rename: str | None = None,
) -> Loaded:
    _add_default_names(content, document)
    config = _with_variants(content, document)
    if data is not None or time_limit is not None:
        config = _validate(_overridden(config, data, time_limit), document)
    return Loaded(renamed(config, rename), document, folders)


def _add_default_names(content: dict[str, Any], document: Document) -> None:
    """The grid and each dataset are named after their files."""
    content.setdefault("name", document.path.stem)
    datasets = content.get("datasets")
    if not isinstance(datasets, list):
        return
    for dataset in datasets:
        if isinstance(dataset, dict) and isinstance(dataset.get("path"), str):
            dataset.setdefault("name", Path(dataset["path"]).stem)


def _overridden(config: Config, data: Path | None, time_limit: float | None) -> dict[str, Any]:
    """The config's content, with the values of --data and --time-limit."""
    content = config.model_dump()
    if data is not None:
        if len(config.datasets) != 1:
            raise InputError("--data needs a config with one dataset. Edit the paths instead.")
        content["datasets"] = [_with_file(config.datasets[0], data)]

    if time_limit is not None:
        if not 0 < time_limit < float("inf"):
            raise InputError(f"--time-limit is {time_limit:g}; give a positive number of seconds.")
        content["solver"]["time_limit"] = time_limit
    return content


def _with_variants(content: dict[str, Any], document: Document) -> Config:
    """Validate a config with its `vary`. A key that is an axis already moves to the top level."""
    given = content.get("vary") or {}
    if not isinstance(given, dict):
        raise InputError(
            f"{document.at(('vary',))}: write a key and its values, as in "
            "`vary: {min_weight: [0.02, 0.05]}`."
        )

    content = {key: value for key, value in content.items() if key != "vary"}
    for key, values in given.items():
        at = document.at(("vary", key))
        _check_can_vary(key, values, at)
        if key in AXES:
            if key in content:
                raise InputError(f"{at}: {key} is also set outside vary. Keep one.")
            document.add_places(values, (key,), document.lines["vary", key])
            content[key] = values
    config = _validate(content, document)

    vary = {}
    for key, values in given.items():
        if key not in AXES:
            vary[key] = [_varied(config, key, k, value, document) for k, value in enumerate(values)]
            _refuse_repeats(key, vary[key], document)
    return config.model_copy(update={"vary": vary})


def _check_can_vary(key: str, values: Any, at: str) -> None:
    if key not in (*AXES, *VARIABLE):
        is_key = key in (*Config.model_fields, *Solver.model_fields, *Dataset.model_fields)
        hint = "" if is_key else suggest(key, [*VARIABLE, *AXES])
        raise InputError(
            f"{at}: only keys of the model, mandate or backtest can vary, and the solver's "
            f"formulation and seed. {hint}".strip()
        )
    if not isinstance(values, list) or not values:
        raise InputError(f"{at}: give a list of values, such as [0.02, 0.05].")


def _refuse_repeats(key: str, values: list[Any], document: Document) -> None:
    seen = set()
    for position, value in enumerate(values):
        text = json.dumps(value, sort_keys=True)
        if text in seen:
            at = document.at(("vary", key, position))
            raise InputError(f"{at}: it is listed twice. Remove one.")
        seen.add(text)


def _varied(config: Config, key: str, number: int, value: Any, document: Document) -> Any:
    """One value in `vary`, validated as if it were that key's own."""
    try:
        return config.changed({key: value}).value_of(key)
    except ValidationError as error:
        said = " Or: ".join(_complaint(detail, (key,)) for detail in error.errors()[:3])
        raise InputError(f"{document.at(('vary', key, number))}: {said}") from None


def _with_file(dataset: Dataset, path: Path) -> dict[str, Any]:
    """Reading settings that come with a hash describe that one file, and no other."""
    is_described = dataset.sha256 is None or (
        path.is_file() and sha256(path.read_bytes()) == dataset.sha256
    )
    kept = dataset.model_dump() if is_described else {"name": dataset.name}
    return kept | {"path": str(path.absolute())}


def renamed(config: Config, name: str | None) -> Config:
    if name is None:
        return config
    try:
        return Config.model_validate({**dict(config), "name": name})
    except ValidationError:
        raise InputError("--name must be 1 to 200 characters on one line.") from None


def _validate(content: dict[str, Any], document: Document) -> Config:
    try:
        return Config.model_validate(content)
    except ValidationError as error:
        complaints: dict[Place, list[str]] = {}
        for detail in error.errors():
            place = _place(detail, document)
            complaints.setdefault(place, []).append(_complaint(detail, place))
        lines = [
            f"{document.at(place)}: {' Or: '.join(said)}" for place, said in complaints.items()
        ]
        raise InputError("\n".join(lines[:_MAX_COMPLAINTS])) from None


def _place(detail: Any, document: Document) -> Place:
    """The error's location without the labels that pydantic adds for the members of a union."""
    place: Place = ()
    for part in detail["loc"]:
        if (*place, part) in document.lines or detail["type"] == "missing":
            place = (*place, part)
    return place


def _complaint(detail: Any, place: Place) -> str:
    """One of pydantic's errors, in words that name the remedy."""
    kind = detail["type"]
    value = detail["input"]
    top_key = place[0] if place else None
    if kind == "extra_forbidden":
        return _unknown_key(place)
    if kind == "missing":
        return "this key is missing; add it."

    if kind == "model_type" and top_key == "datasets":
        return f"a dataset has keys. Write `- path: {str(value)[:80]}` on a line below `datasets:`."
    if kind == "list_type" and place == ("datasets",):
        path = value.get("path", "prices.csv") if isinstance(value, dict) else value
        return f"this is a list. Write `- path: {str(path)[:80]}` on a line below `datasets:`."

    if top_key in _LISTS_OF_NUMBERS:
        listed = _as_list(str(value))
        if listed:
            return f"{value!r} is text. Write a list: {listed}"
    if kind == "literal_error":
        choices = re.findall("'([^']*)'", detail["ctx"]["expected"])
        return f"{value!r} is not a choice. {suggest(value, choices)}"

    message = detail["msg"].removeprefix("Value error, ").partition(", unable to")[0]
    message = message.replace("Input should", "it should")
    if kind == "value_error":
        return message if message.endswith((".", "?")) else f"{message}."
    shown = "empty" if value is None else repr(value)
    return f"{message}, but it is {shown[:60]}."


def _unknown_key(place: Place) -> str:
    key = place[-1]
    for name, other in (_SECTIONS | {"the top level": Config}).items():
        if key in other.model_fields:
            return f"this key belongs under {name}."

    section = _SECTIONS.get(place[0], Config) if len(place) > 1 else Config
    return f"unknown key. {suggest(key, section.model_fields)}"


def _as_list(text: str) -> str | None:
    """What a range such as 0-5, or numbers without brackets, should have been."""
    span = re.fullmatch(r"(\d+) *(?:-|–|:|\.\.\.?|to) *(\d+)", text)
    if span:
        numbers = range(int(span[1]), int(span[2]) + 1)
        if len(numbers) <= _LONGEST_RANGE_SHOWN:
            return str(list(numbers))
        return f"[{span[1]}, {numbers[1]}, and so on]"

    if re.fullmatch(r"0,\d+", text):  # one number with a decimal comma
        return None
    parts = re.split(r"[,;] *| +", text)
    if len(parts) > 1 and all(re.fullmatch(r"[\d.]+", part) for part in parts):
        return f"[{', '.join(parts)}]"
    return None
