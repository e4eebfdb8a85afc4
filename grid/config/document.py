"""Read YAML as plain text values that know their lines.

The schema decides each value's type, so `1e-4` is a number and the tickers `NO` and `0700` stay
text.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from lmps.door.data import detect_encoding
from lmps.errors import InputError

Place = tuple[str | int, ...]
MAX_BYTES = 2**20
MAX_VALUES = 200_000  # counted with every alias written out
_MAX_DEPTH = 20
_NO_BREAK = "[\u00a0\u2007\u202f]"
# A non-breaking space where YAML needs a plain one. Within a name or a path it is text.
_FALSE_SPACE = re.compile(
    rf"^[ -]*{_NO_BREAK}"  # in the indentation
    rf"|^[^'\"]*[:,\[] *{_NO_BREAK}"  # after a separator
    rf"|{_NO_BREAK} *$"  # at the end of the line
)
_END_OF_FILE = "\x1a"  # some Windows programs end a text file with this character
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
        return cls(path, text.replace("\r\n", "\n").rstrip(_END_OF_FILE))

    @classmethod
    def of(cls, content: Any) -> "Document":
        """The document of a config that was given in Python. Its places have no lines."""
        document = cls(Path("config"), "")
        document.add_places(content, ())
        return document

    def add_places(self, value: Any, place: Place, line: int = 0) -> None:
        self.lines.setdefault(place, line)
        if isinstance(value, dict):
            for key, item in value.items():
                self.add_places(item, (*place, key), line)
        elif isinstance(value, list):
            for position, item in enumerate(value):
                self.add_places(item, (*place, position), line)

    def _refuse_false_spaces(self) -> None:
        for number, line in enumerate(self.text.split("\n"), start=1):
            if line.lstrip().startswith("#"):
                continue
            before_comment = line.partition(" #")[0]
            if _FALSE_SPACE.search(before_comment):
                raise InputError(
                    f"{self.path}, line {number}: it has a non-breaking space, as text from a web "
                    "page often does, and YAML takes that for a letter. Type a plain space there."
                )

    def content(self) -> Any:
        self._refuse_false_spaces()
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
        text = str(self.path)
        line = self._line_of(place)
        if line:
            text += f", line {line}"
        if place:
            text += f": {_dotted(place)}"
        return text

    def _line_of(self, place: Place) -> int:
        """The line of a place, or of the nearest one that contains it. 0 means that it has none."""
        while place:
            if place in self.lines:
                return self.lines[place]
            place = place[:-1]
        return 0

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
        return self._mapping(node, place)

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        """A mapping's own keys override those that it merges in with `<<`."""
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            name = str(key.value) if isinstance(key, yaml.ScalarNode) else "?"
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


def _dotted(place: Place) -> str:
    """A place as it is written in messages, such as `datasets[0].path`."""
    text = ""
    for part in place:
        if isinstance(part, int):
            text += f"[{part}]"
        else:
            text += f".{part}"
    return text.lstrip(".")
