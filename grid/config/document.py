"""Read YAML as plain text values that know their lines.

The schema decides each value's type, so `1e-4` is a number and the tickers `NO` and `0700` stay
text.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from lmps.data.cells.text import detect_encoding
from lmps.errors import InputError

Place = tuple[str | int, ...]
MAX_BYTES = 2**20
MAX_VALUES = 200_000  # counted with every alias written out
_MAX_DEPTH = 20
# One that stands where YAML needs a space. Within a name or a path it is text.
_FALSE_SPACE = re.compile(r"^[ -]*_|^[^'\"]*[:,\[] *_|_ *$".replace("_", "[\u00a0\u2007\u202f]"))
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass
class Document:
    path: Path
    text: str
    lines: dict[Place, int] = field(default_factory=dict)
    _values: int = 0

    @classmethod
    def read(cls, path: Path) -> "Document":
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of 1 MiB for a config. Is it one?")
        is_utf8 = content.decode("utf-8", "ignore").encode() == content
        text = content.decode(detect_encoding(content, is_utf8), "replace")
        return cls(path, text.replace("\r\n", "\n").rstrip("\x1a"))

    @classmethod
    def of(cls, content: Any) -> "Document":
        """For a config that is no file, so that its places have no lines."""
        document = cls(Path("config"), "")
        document.add_places(content, ())
        return document

    def add_places(self, value: Any, place: Place, line: int = 0) -> None:
        self.lines.setdefault(place, line)
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                self.add_places(item, (*place, key), line)

    def content(self) -> Any:
        for number, line in enumerate(self.text.split("\n"), 1):
            if _FALSE_SPACE.search(line.partition(" #")[0]) and not line.lstrip().startswith("#"):
                raise InputError(
                    f"{self.path}, line {number}: it has a non-breaking space, as text from a web "
                    "page often does, and YAML takes that for a letter. Type a plain space there."
                )
        try:
            root = yaml.compose(self.text, yaml.BaseLoader)
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            line = f", line {mark.line + 1}" if mark else ""
            raise InputError(
                f"{self.path}{line}: not valid YAML: {getattr(error, 'problem', error)}. Indent "
                "with spaces, and put quotes around text that has : or # in it."
            ) from error
        except RecursionError:
            raise InputError(f"{self.path} is nested too deeply to be a config.") from None
        return self._value(root, ()) if root else None

    def at(self, place: Place) -> str:
        """The file, the line and the key, for a message."""
        known = max(k for k in range(len(place) + 1) if not k or place[:k] in self.lines)
        line = f", line {self.lines[place[:known]]}" if known and self.lines[place[:known]] else ""
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
        return f"{self.path}{line}{': ' if key else ''}{key.lstrip('.')}"

    def _value(self, node: Any, place: Place) -> Any:
        self._values += 1
        if self._values > MAX_VALUES or len(place) > _MAX_DEPTH:
            raise InputError(
                f"{self.path} expands past the limit of {MAX_VALUES:,} values or {_MAX_DEPTH} "
                "levels. Remove the aliases that repeat each other."
            )
        self.lines.setdefault(place, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, (*place, k)) for k, item in enumerate(node.value)]
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            name = str(key.value if isinstance(key, yaml.ScalarNode) else "?")
            line = key.start_mark.line + 1
            if name in own:
                raise InputError(
                    f"{self.at((*place, name))} is set again on line {line}. Keep one."
                )
            self.lines[*place, name] = line
            own[name] = self._value(value, (*place, name))
            if name == "<<" and isinstance(own[name], dict):
                merged |= own.pop(name)
        return merged | own
