"""Where the files are that a config names."""

from pathlib import Path
from typing import NamedTuple

DATA, INPUTS = "data", "inputs"  # in a result folder: the markets, and objects given in Python


class Folders(NamedTuple):
    beside: Path  # where relative paths start
    kept: Path | None = None  # has the files that were made of a config's objects

    def of(self, name: str) -> Path:
        """The folder from which this file is looked for."""
        if (
            self.kept
            and name.startswith((f"{DATA}/", f"{INPUTS}/"))
            and (self.kept / name).exists()
        ):
            return self.kept
        return self.beside

    def locate(self, name: str) -> Path:
        from lmps.data.sources import locate  # the tracking process starts faster without pandas

        return locate(name, self.of(name))
