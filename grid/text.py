"""Make any message safe to store and to print."""

import re
from typing import Any

_ODD = re.compile(r"[\x00\ud800-\udfff]|\r(?!\n)")


def storable(text: str) -> str:
    """The text with escapes for what UTF-8, a database or a row of a CSV file cannot hold.

    Lone surrogates stand for the bytes of a file's name that Python cannot decode.
    """
    return _ODD.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def all_storable(value: Any) -> Any:
    """Apply `storable` to each text in a value that JSON can hold."""
    if isinstance(value, dict):
        return {all_storable(key): all_storable(one) for key, one in value.items()}
    if isinstance(value, list):
        return [all_storable(one) for one in value]
    return storable(value) if isinstance(value, str) else value
