"""A result folder's copies of the files that its config names."""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from grid.config.plan import FORMAT_OF_0_3, Copy, Plan
from lmps.data.imports import own_modules
from lmps.data.modules import Code, Module
from lmps.errors import InputError

DATA = "data"  # in a result folder: the markets
INPUTS = "inputs"  # and the other files


def snapshot_name(fingerprint: str) -> str:
    return f"{DATA}/{fingerprint}.npz"


def copy_of(name: str, content: Code, keeps_name: bool) -> tuple[Copy, dict[str, bytes]]:
    """Where a file goes in a result folder, and the bytes by path. Earlier versions stay."""
    folder = PurePosixPath(INPUTS, content.digest[:12])
    path = PurePosixPath(name) if keeps_name else folder / Path(name).name
    files = {str(path): content.file.source}
    modules = {}
    for key, module in content.modules.items():
        ending = "/__init__.py" if module.is_package else ".py"
        modules[key] = f"{folder}/modules/{key.replace('.', '/')}{ending}"
        files[modules[key]] = module.source
    return Copy(path=str(path), digest=content.digest, modules=modules), files


@dataclass(frozen=True)
class Copies:
    folder: Path
    plan: Plan
    source: Path | None  # the folder of the config that was run. A job's upload has none

    def content(self, name: str) -> Code | None:
        """The file as the study read it. None if the folder has no copy of it."""
        if (copy := self.plan.files.get(name)) is None:
            return None
        for content in (self._copy(copy), self.original(name)):
            if content and content.digest == copy.digest:
                return content
        raise InputError(
            f"{self.folder / copy.path}, the folder's copy of {name}, or a module beside it is "
            "damaged or missing. Run the grid again where the original is, which restores it."
        )

    def is_whole(self, name: str) -> bool:
        copy = self.plan.files[name]
        content = self._copy(copy)
        return content is not None and content.digest == copy.digest

    def _copy(self, copy: Copy) -> Code | None:
        try:
            modules = {name: Module.read(self.folder / path) for name, path in copy.modules.items()}
            return Code(Module.read(self.folder / copy.path), modules)
        except OSError:
            return None

    def original(self, name: str) -> Code | None:
        """The file as it is now in its old place, with those of its modules that are found."""
        if self.source is None or not (path := self.source / Path(name).expanduser()).is_file():
            return None
        names = self.plan.files[name].modules
        found = own_modules(names, [path.parent]) if names else {}
        return Code(Module.read(path), {key: one for key, one in found.items() if key in names})

    def has_changed(self, name: str) -> bool:
        """Whether the original is still there, and differs from the copy."""
        original = self.original(name)
        copy = self.content(name)
        if original is None or copy is None:
            return False
        return original._replace(modules=copy.modules | original.modules).digest != copy.digest

    def code(self, name: str) -> Code | None:
        """The copy's source under the original's paths, so that it finds the files beside those."""
        if (copy := self.content(name)) is None or (original := self.original(name)) is None:
            return copy
        modules = {
            key: module._replace(path=original.modules.get(key, module).path)
            for key, module in copy.modules.items()
        }
        return Code(copy.file._replace(path=original.file.path), modules)

    def path(self, name: str) -> Path | None:
        """Of the copy. Without one, of the original, which may have moved with the folder."""
        if content := self.content(name):
            return Path(content.file.path)
        places = [self.folder] if name.startswith(f"{INPUTS}/") else []
        if self.source:
            places.append(self.source)
        if self.plan.format <= FORMAT_OF_0_3:
            places += self.folder.absolute().parents[:2]
        return next((place / name for place in places if (place / name).is_file()), None)

    def snapshot(self, path: str, settings: dict[str, Any]) -> Path | None:
        """Of the market that was read from this path with these settings."""
        datasets = {one.name: one for one in self.plan.config.datasets if one.path == path}
        for study in (study for study in self.plan.studies if study.dataset in datasets):
            if self.plan.config_of(study).read_settings(datasets[study.dataset]) == settings:
                return self.folder / snapshot_name(study.data)
        return None
