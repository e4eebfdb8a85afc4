"""The types of value that settings have: in Python, in a config, and on the command line."""

import operator
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from lmps import arguments
from lmps.errors import InputError, suggest

Item = TypeVar("Item")
OTHERS = "default"  # in a limit per asset, the key for every asset that is not named
EQUAL = "equal"  # as a minimum weight, 1/p
FILE_KEYS = ("sheet", "header_row", "encoding", "decimal", "date_order")
Format = Mapping[str, Any] | None  # the value of `named_parts`
_RELATIONS = {"gt": "above", "ge": "of at least", "lt": "below", "le": "at most"}
_FIGURE = re.compile(
    r"(?P<number>[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)\s*(?P<percent>%)?"
    r"\s*(?P<year>(/|a |per )\s*(year|yr|y|annum)|p\.?a\.?)?",
    re.IGNORECASE,
)


def _unchanged(_name: str, value: Any) -> Any:
    return value


@dataclass(frozen=True)
class ValueType:
    """`check` and `parse` take the setting's name and a value, and may raise InputError."""

    in_config: Any  # an annotation for pydantic
    as_option: Any = str  # an annotation for typer
    check: Callable[[str, Any], Any] = _unchanged  # of a Python value; gives its usual form
    parse: Callable[[str, Any], Any] = _unchanged  # from an option's value to Python's
    empty: type | None = None  # list or dict, if a config's default is an empty one


def no_repeats(values: list[Any]) -> list[Any]:
    seen = set()
    for value in values:
        if value in seen:
            raise ValueError(f"{value} is listed twice; remove one")
        seen.add(value)
    return values


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Several = Annotated[list[Item], BeforeValidator(_as_list), AfterValidator(no_repeats)]
Count = Annotated[int, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]


def number(advice: str = "", **bounds: Any) -> ValueType:
    """The bounds are pydantic's: gt, ge, lt and le. `advice` follows a refusal."""

    def check(name: str, value: Any) -> float:
        found = arguments.number(name, value)
        if not all(getattr(operator, relation)(found, end) for relation, end in bounds.items()):
            wanted = " and ".join(f"{_RELATIONS[key]} {end:g}" for key, end in bounds.items())
            if bounds.keys() == {"ge", "le"}:
                wanted = f"from {bounds['ge']:g} to {bounds['le']:g}"
            raise InputError(f"{name} is {found:g}; give a number {wanted}. {advice}".rstrip())
        return found

    return ValueType(Annotated[float, Field(**bounds)], float, check)


def read_figure(name: str, text: str) -> tuple[float, bool]:
    """The number in a text such as 3%/year, as a fraction, and whether it is for a year."""
    found = _FIGURE.fullmatch(text.strip().replace("−", "-"))
    if not found:
        raise InputError(
            f"{name} is {text!r:.60}; give a fraction per period, or a figure such as 0.2% or "
            "3%/year."
        )
    divisor = 100 if found["percent"] else 1
    return arguments.number(name, float(found["number"])) / divisor, bool(found["year"])


def _check_figure(name: str, value: Any) -> float | str:
    """A number per period, or the text of one for a year, which only the data can convert."""
    if not isinstance(value, str):
        return arguments.number(name, value)
    figure, is_annual = read_figure(name, value)
    return value.strip() if is_annual else figure


def _check_positive_figure(name: str, value: Any) -> float | str:
    found = _check_figure(name, value)
    figure = read_figure(name, found)[0] if isinstance(found, str) else found
    if not 0 < figure < inf:
        raise InputError(f"{name} is {value}; give a figure above 0, such as 3%/year.")
    return found


def _figure(check: Callable[[str, Any], Any]) -> ValueType:
    """A risk or a return: a number per period, or text such as 3%/year."""
    validator = AfterValidator(partial(_validate, check))
    in_config = Annotated[float | str | None, Field(union_mode="left_to_right"), validator]
    return ValueType(in_config, str, check, check)


def _validate(check: Callable[[str, Any], Any], value: Any) -> Any:
    try:
        return None if value is None else check("it", value)
    except InputError as error:
        raise ValueError(str(error)) from None


def whole(least: int, below: int | None = None) -> ValueType:
    def check(name: str, value: Any) -> int:
        found = arguments.whole(name, value, least)
        if below is not None and found >= below:
            raise InputError(f"{name} is {found}; give a whole number from {least} to {below - 1}.")
        return found

    return ValueType(Annotated[int, Field(ge=least, lt=below)], int, check)


def whole_or(*words: str, least: int) -> ValueType:
    def check(name: str, value: Any) -> int | str:
        if not isinstance(value, str):
            return arguments.whole(name, value, least)
        if value not in words:
            listed = " or ".join(words)
            raise InputError(f"{name} is {value!r:.60}; give a whole number, or {listed}.")
        return value

    def parse(_name: str, text: str) -> int | str:
        return int(text) if re.fullmatch(r"[-+]?[0-9]+", text) else text

    in_config: Any = Annotated[int, Field(ge=least)] | Literal[words]
    return ValueType(in_config, str, check, parse)


def choice(literal: Any) -> ValueType:
    def check(name: str, value: Any) -> Any:
        if not isinstance(value, str) or value not in get_args(literal):
            raise InputError(f"{name} cannot be {value!r}. {suggest(value, get_args(literal))}")
        return value

    return ValueType(literal, str, check)


def _check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, Hashable) or value not in (True, False, None):
        raise InputError(f"{name} is {value!r:.60}; give true or false.")
    return bool(value)


def _check_date(name: str, value: Any) -> date:
    try:
        return value if isinstance(value, date) else date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"{name} is {value!r}; write it as 2015-12-31.") from None


def _check_rows(name: str, value: Any) -> tuple[int, ...]:
    pair = arguments.several(name, value)
    if len(pair) != 2:
        raise InputError(f"{name} is {value!r}; give the first row and the end.")
    return tuple(arguments.whole(name, row, 0) for row in pair)


def _check_floor(name: str, value: Any) -> str | float | None:
    if isinstance(value, str) and not re.search(r"\d", value):
        return str(choice(_Floor).check(name, value))
    return None if value is None else _check_figure(name, value)


def _check_parameters(name: str, value: Any) -> Any:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} is {value!r}; give a mapping, such as {{'limits/nodes': 100}}.")
    return value


def option_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parse_number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option_name(name)} has {text!r} where a number belongs.") from None


def _parse_probabilities(name: str, text: str) -> list[float]:
    if "," not in text:
        try:
            text = Path(text).read_text(encoding="utf-8-sig")
        except (OSError, ValueError) as error:
            raise InputError(f"--{name} is neither a list nor a text file: {error}") from error
    return [_parse_number(name, part) for part in re.findall(r"[^,\s]+", text)]


def _pairs(name: str, texts: list[str]) -> list[tuple[str, str]]:
    pairs = [(key, value) for key, _, value in (text.rpartition("=") for text in texts)]
    for key, value in pairs:
        if not key:
            raise InputError(f"{option_name(name)} has {value!r}; write NAME=VALUE.")
    return pairs


def _is_file(texts: list[str]) -> bool:
    return len(texts) == 1 and ("=" not in texts[0] or Path(texts[0]).is_file())


def _parse_weight_limit(name: str, texts: list[str]) -> dict[str, float]:
    parts = (text.rpartition("=") for text in texts)
    return {asset or OTHERS: _parse_number(name, limit) for asset, _, limit in parts}


def _parse_least_weight(name: str, texts: list[str]) -> dict[str, float] | str:
    return EQUAL if texts == [EQUAL] else _parse_weight_limit(name, texts)


def _parse_by_asset(name: str, texts: list[str]) -> str | dict[str, float]:
    if _is_file(texts):
        return texts[0]
    return {asset: _parse_number(name, weight) for asset, weight in _pairs(name, texts)}


def _parse_groups(name: str, texts: list[str]) -> str | dict[str, list[str]]:
    return texts[0] if _is_file(texts) else _parse_columns(name, texts)


def _parse_columns(name: str, texts: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for key, label in _pairs(name, texts):
        groups.setdefault(key, []).append(label)
    return groups


def _parse_characteristics(name: str, texts: list[str]) -> str | dict[str, str]:
    return texts[0] if _is_file(texts) else dict(_pairs(name, texts))


def _parse_counts(name: str, texts: list[str]) -> dict[str, list[float]]:
    return {
        group: [_parse_number(name, end) for end in re.split("[,:-]", ends.strip("[]"))]
        for group, ends in _pairs(name, texts)
    }


def _parse_parameters(_name: str, texts: list[str]) -> dict[str, str]:
    return {key.strip(): value for key, _, value in (text.partition("=") for text in texts)}


def named_parts(*keys: str) -> ValueType:
    """A mapping from some of these keys to text, such as a role to its column's header."""

    def check(name: str, value: Any) -> dict[str, tuple[str, ...]]:
        if not isinstance(value, Mapping):
            raise InputError(f"{name} is {value!r:.60}; give a mapping with keys from {keys}.")
        for key in value:
            if key not in keys:
                raise InputError(f"{name} has no key {key!r}. {suggest(key, keys)}")
        return {key: arguments.labels(name, texts) for key, texts in value.items()}

    def parse(name: str, texts: list[str]) -> dict[str, list[str]]:
        parts: dict[str, list[str]] = {}
        for key, sign, value in (text.partition("=") for text in texts):
            if not sign:
                raise InputError(f"{option_name(name)} has {key!r}; write {keys[0]}={key}.")
            parts.setdefault(key.strip(), []).append(value)
        return parts

    return ValueType(dict[str, Several[str]], list[str], check, parse, empty=dict)


def file_format(*keys: str) -> ValueType:
    """How to read a side file: its own keys, and the reading settings that any file may need."""
    return named_parts(*keys, *FILE_KEYS)


_Floor = Literal["index", "equal_weight", "none"]
FLAG = ValueType(bool, bool, _check_flag)
TEXT = ValueType(str, check=lambda _, value: str(value))
DATE = ValueType(date, check=_check_date)
ROWS = ValueType(tuple[Count, Count], tuple[int, int], _check_rows)
NAMES = ValueType(Several[str], list[str], arguments.labels, empty=list)
FLOOR = _figure(_check_floor)
FIGURE = _figure(_check_figure)
POSITIVE_FIGURE = _figure(_check_positive_figure)
PARAMETERS = ValueType(dict[str, str], list[str], _check_parameters, _parse_parameters, dict)

# In Python these may also be tables, functions or objects. They are checked against the data.
NAME_OR_OBJECT = ValueType(str)
NAMES_OR_OBJECTS = ValueType(Several[str], list[str], empty=list)
RATE = ValueType(Annotated[float | str | None, Field(union_mode="left_to_right")])
PROBABILITIES = ValueType(list[Share], parse=_parse_probabilities)
WEIGHT_LIMIT = ValueType(Share | dict[str, Share], list[str], parse=_parse_weight_limit)
LEAST_WEIGHT = ValueType(
    Share | Literal["equal"] | dict[str, Share], list[str], parse=_parse_least_weight
)
BY_ASSET = ValueType(dict[str, float] | str, list[str], parse=_parse_by_asset)
GROUPS = ValueType(dict[str, Several[str]] | str, list[str], parse=_parse_groups)
GROUP_COLUMNS = ValueType(dict[str, Several[str]], list[str], parse=_parse_columns, empty=dict)
CHARACTERISTICS = ValueType(
    dict[str, dict[str, float] | str] | str, list[str], parse=_parse_characteristics
)
CONSTRAINTS = ValueType(Several[str], list[str], empty=list)
COUNTS = ValueType(
    dict[str, Count | tuple[Count, Count]], list[str], parse=_parse_counts, empty=dict
)
