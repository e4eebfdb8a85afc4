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
from lmps.data.sources import sha256
from lmps.errors import InputError, suggest

_SECTIONS: dict[object, type[Section]] = {
    "solver": Solver,
    "resources": Resources,
    "datasets": Dataset,
}
_LISTS = [(key,) for key in ("windows", "p", "gamma", "holding", "beta", "probabilities")]


@dataclass(frozen=True)
class Loaded:
    config: Config
    document: Document
    folders: Folders

    @contextmanager
    def blame(self, *place: str | int) -> Iterator[None]:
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
    """A file or a preset. `data` replaces the path of its one dataset."""
    is_file = Path(name).is_file()
    if not is_file and name not in presets():
        raise InputError(f"{name} is neither a file nor a preset. {suggest(name, presets())}")
    document = Document.read(Path(name) if is_file else presets()[name])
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
    content.setdefault("name", document.path.stem)
    for dataset in content["datasets"] if isinstance(content.get("datasets"), list) else []:
        if isinstance(dataset, dict) and isinstance(dataset.get("path"), str):
            dataset.setdefault("name", Path(dataset["path"]).stem)
    config = _with_variants(content, document)
    if data is not None or time_limit is not None:
        content = config.model_dump()
        if data is not None:
            if len(config.datasets) != 1:
                raise InputError("--data needs a config with one dataset. Edit the paths instead.")
            content["datasets"] = [_with_file(config.datasets[0], data)]
        if time_limit is not None:
            if not 0 < time_limit < float("inf"):
                raise InputError(
                    f"--time-limit is {time_limit:g}; give a positive number of seconds."
                )
            content["solver"]["time_limit"] = time_limit
        config = _validate(content, document)
    return Loaded(renamed(config, rename), document, folders)


def _with_variants(content: dict[str, Any], document: Document) -> Config:
    """Each value in `vary` is checked as if it were that key's, whose own value it replaces."""
    if not isinstance(given := content.get("vary") or {}, dict):
        raise InputError(
            f"{document.at(('vary',))}: write a key and its values, as in "
            "`vary: {min_weight: [0.02, 0.05]}`."
        )
    content = {key: one for key, one in content.items() if key != "vary"}
    vary = {}
    for key, values in given.items():
        at = document.at(("vary", key))
        if key not in (*AXES, *VARIABLE):
            is_key = key in (*Config.model_fields, *Solver.model_fields, *Dataset.model_fields)
            hint = "" if is_key else suggest(key, [*VARIABLE, *AXES])
            raise InputError(
                f"{at}: only keys of the model, mandate or backtest can vary. {hint}".strip()
            )
        if not isinstance(values, list) or not values:
            raise InputError(f"{at}: give a list of values, such as [0.02, 0.05].")
        if key in AXES:
            if key in content:
                raise InputError(f"{at}: {key} is also set outside vary. Keep one.")
            document.add_places(values, (key,), document.lines["vary", key])
            content[key] = values
    config = _validate(content, document)
    for key in (key for key in given if key not in AXES):
        vary[key] = [_varied(config, key, k, one, document) for k, one in enumerate(given[key])]
        places: dict[str, int] = {}
        for k, value in enumerate(vary[key]):
            if places.setdefault(json.dumps(value, sort_keys=True), k) != k:
                raise InputError(
                    f"{document.at(('vary', key, k))}: it is listed twice. Remove one."
                )
    return config.model_copy(update={"vary": vary})


def _varied(config: Config, key: str, number: int, value: Any, document: Document) -> Any:
    try:
        return config.changed({key: value}).model_dump(mode="json", include={key})[key]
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
    try:
        return config if name is None else Config.model_validate({**dict(config), "name": name})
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
        raise InputError("\n".join(lines[:20])) from None


def _place(detail: Any, document: Document) -> Place:
    """The error's location without the labels that pydantic adds for the members of a union."""
    place: Place = ()
    for part in detail["loc"]:
        if (*place, part) in document.lines or detail["type"] == "missing":
            place = (*place, part)
    return place


def _complaint(detail: Any, place: Place) -> str:
    kind = detail["type"]
    value = detail["input"]
    if kind == "extra_forbidden":
        section = _SECTIONS.get(place[0], Config) if len(place) > 1 else Config
        for name, other in (_SECTIONS | {"the top level": Config}).items():
            if place[-1] in other.model_fields:
                return f"this key belongs under {name}."
        return f"unknown key. {suggest(place[-1], section.model_fields)}"
    if kind == "missing":
        return "this key is missing; add it."
    if kind == "model_type" and place[:1] == ("datasets",):
        return f"a dataset has keys. Write `- path: {str(value)[:80]}` on a line below `datasets:`."
    if kind == "list_type" and place == ("datasets",):
        path = value.get("path", "prices.csv") if isinstance(value, dict) else value
        return f"this is a list. Write `- path: {str(path)[:80]}` on a line below `datasets:`."
    if place[:1] in _LISTS and (listed := _as_list(str(value))):
        return f"{value!r} is text. Write a list: {listed}"
    if kind == "literal_error":
        choices = re.findall("'([^']*)'", detail["ctx"]["expected"])
        return f"{value!r} is not a choice. {suggest(value, choices)}"
    message = detail["msg"].removeprefix("Value error, ").partition(", unable to")[0]
    message = message.replace("Input should", "it should")
    shown = "empty" if value is None else repr(value)
    return f"{message}." if kind == "value_error" else f"{message}, but it is {shown[:60]}."


def _as_list(text: str) -> str | None:
    """What a range such as 0-5, or numbers without brackets, should have been."""
    if span := re.fullmatch(r"(\d+) *(?:-|–|:|\.\.\.?|to) *(\d+)", text):
        numbers = range(int(span[1]), int(span[2]) + 1)
        return str([*numbers]) if len(numbers) <= 30 else f"[{span[1]}, {numbers[1]}, and so on]"
    parts = re.split(r"[,;] *| +", text)
    is_numbers = len(parts) > 1 and not re.fullmatch(r"0,\d+", text)  # that is a decimal comma
    is_numbers &= all(re.fullmatch(r"[\d.]+", part) for part in parts)
    return f"[{', '.join(parts)}]" if is_numbers else None
