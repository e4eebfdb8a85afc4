"""Where the files are that a config names, and which of them were read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from grid.config.copies import DATA, INPUTS, Copies, copy_of
from grid.config.plan import Copy
from lmps.door.user_code import Code, Module, Modules
from lmps.errors import InputError


@dataclass
class Folders:
    beside: Path  # where relative paths start
    made: Path | None = None  # has the files that were made of a config's objects
    copies: Copies | None = None  # a result folder's, which stand in for files that are not found
    copies_first: bool = False  # whether the copies also stand in for files that are found
    read: dict[str, Code] = field(default_factory=dict)  # the files, by their names in the config
    loaded: dict[str, Any] = field(default_factory=dict)  # the user's functions and objects
    modules: Modules = field(default_factory=dict)  # the user's modules that their code imports
    # For each function or object, the names with which it may read files or the environment
    hiding_names: dict[str, set[str]] = field(default_factory=dict)
    replaced: list[str] = field(default_factory=list)  # files that were not found

    def original(self, name: str) -> Path:
        """The file itself, and never a copy."""
        from lmps.door.data import locate  # the tracking process starts faster without pandas

        is_made = self.made and name.startswith((f"{DATA}/", f"{INPUTS}/"))
        if self.made and is_made and (self.made / name).exists():
            return self.made / name
        return locate(name, self.beside)

    def copies_for(self, name: str) -> Copies | None:
        """The result folder's copies, if this file is to be looked for among them."""
        if self.copies is None or self.copies_first:
            return self.copies
        try:
            self.original(name)
        except InputError:
            if name in self.copies.plan.files:
                self.replaced.append(name)
            return self.copies
        return None

    def path_of(self, name: str, copies: Copies | None) -> Path:
        """The file's path among these copies, or else that of the original."""
        path = copies.path(name) if copies else None
        return path or self.original(name)

    def locate(self, name: str) -> Path:
        """Find a file, and note its content, since the result folder may need a copy of it."""
        path = self.path_of(name, self.copies_for(name))
        if name not in self.read and path.is_file():
            self.read[name] = Code(_read(path), {})
        return path

    def copy(self, name: str) -> tuple[Copy, dict[str, bytes]]:
        """The copy of a file that was read. A file that was made of an object keeps its name."""
        homes = []
        if self.made:
            homes.append(self.made)
        if self.copies:
            homes.append(self.copies.folder)

        content = self.read[name]
        paths = [str((home / name).absolute()) for home in homes]
        is_made = name.startswith(f"{INPUTS}/") and content.file.path in paths
        return copy_of(name, content, keeps_name=is_made and not name.endswith(".py"))

    def add_code(self, name: str, modules: Modules, hiding_names: set[str]) -> None:
        for key, module in modules.items():
            other = self.modules.setdefault(key, module)
            if other.source != module.source:
                raise InputError(
                    f"Two of your modules are called {key}: {other.path} and {module.path}. Rename "
                    "one."
                )
        self.hiding_names[name] = hiding_names


def _read(path: Path) -> Module:
    try:
        return Module.read(path)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its rights.") from error
