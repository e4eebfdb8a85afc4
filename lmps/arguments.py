"""Take Python arguments in the forms that people hold them, or say what is wanted."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from lmps.errors import InputError


def number(name: str, value: Any) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or value != value:
        raise InputError(f"{name} is {value!r:.60}; give one number.")
    return float(value)


def whole(name: str, value: Any, least: int) -> int:
    if not (isinstance(value, Real) and number(name, value).is_integer() and not value < least):
        raise InputError(f"{name} is {value!r:.60}; give a whole number of at least {least}.")
    return int(float(value))


def several(name: str, value: Any) -> tuple[Any, ...]:
    """One value, or any list of them."""
    if isinstance(value, str | Real):
        return (value,)
    if not isinstance(value, Iterable):
        raise InputError(f"{name} is {value!r:.60}; give a list.")
    if isinstance(value, Mapping):
        return tuple(value.keys())
    return tuple(value)


def labels(name: str, value: Any) -> tuple[str, ...]:
    """Assets' names are text, so the label 90011 is "90011"."""
    if value is None:
        return ()
    return tuple(map(str, several(name, value)))
