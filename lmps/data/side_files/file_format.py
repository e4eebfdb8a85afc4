"""What the user has said of one side file, in the setting `SUBJECT_format`."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lmps.errors import InputError, suggest
from lmps.settings.reading import ReadOptions, part_of
from lmps.settings.values import FILE_KEYS, Format

_GENERAL_REMEDY = re.compile(rf"set ({'|'.join(FILE_KEYS)}) \(--[\w-]+\)")


class FileFormat:
    """`defaults` are reading settings that apply unless the format has its own."""

    def __init__(self, subject: str, given: Format, **defaults: Any) -> None:
        self.subject = subject
        self.given = given or {}
        self._defaults = defaults

    def one(self, key: str) -> str | None:
        return str(self.given[key][-1]) if self.given.get(key) else None

    def choice(self, key: str, choices: Collection[str]) -> str | None:
        value = self.one(key)
        if value is not None and value not in choices:
            raise InputError(f"The {key} cannot be {value!r}. {suggest(value, choices)}")
        return value

    @property
    def header_rows(self) -> list[int]:
        texts = self.given.get("header_row", ())
        if not all(text.isdecimal() and int(text) for text in texts):
            raise InputError(f"header_row is {', '.join(texts)}; give a row's number, from 1.")
        return sorted(set(map(int, texts)))

    def options(self, **more: Any) -> ReadOptions:
        own: dict[str, Any] = {key: self.one(key) for key in FILE_KEYS if self.one(key)}
        own["header_row"] = max(self.header_rows, default=None)
        own["columns"] = {"date": self.one("date")} if self.one("date") else None
        return ReadOptions(**self._defaults | own | more)

    def remedy(self, key: str, *values: str) -> str:
        return part_of(f"{self.subject}_format", key, *values)

    def title(self, source: object) -> str:
        return f"{self.subject} ({source})" if isinstance(source, str | Path) else self.subject

    def about(self, source: object, text: str) -> str:
        """Put the file's name before the text, and point its remedies to this file's setting."""
        own = _GENERAL_REMEDY.sub(lambda found: self.remedy(found[1]), text)
        return f"{self.title(source)}: {own}"

    @contextmanager
    def naming(self, source: object) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            error.args = (self.about(source, str(error)),)
            raise
