"""A result folder's copies of the files that its config names."""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from grid.config.plan import FORMAT_OF_0_3, Copy, Plan
from lmps.door.user_code import Code, Module, own_modules
from lmps.errors import InputError

DATA = "data"  # the subfolder of a result folder that has the markets' snapshots
INPUTS = "inputs"  # the subfolder that has the copies of all other files


def snapshot_name(fingerprint: str) -> str:
    return f"{DATA}/{fingerprint}.npz"


def copy_of(name: str, content: Code, keeps_name: bool) -> tuple[Copy, dict[str, bytes]]:
    """Where a file and its modules go in a result folder, and the bytes to write at each path.

    The path contains the digest, so a new version does not overwrite an earlier one.
    """
    folder = PurePosixPath(INPUTS, content.digest[:12])
    path = PurePosixPath(name) if keeps_name else folder / Path(name).name
    files = {str(path): content.file.source}

    module_paths = {}
    for module_name, module in content.modules.items():
        ending = "/__init__.py" if module.is_package else ".py"
        module_path = f"{folder}/modules/{module_name.replace('.', '/')}{ending}"
        module_paths[module_name] = module_path
        files[module_path] = module.source
    return Copy(path=str(path), digest=content.digest, modules=module_paths), files


@dataclass(frozen=True)
class Copies:
    folder: Path
    plan: Plan
    source: Path | None  # the folder of the config that was run. A job's upload has none

    def content(self, name: str) -> Code | None:
        """The file as the grid read it, or None if the plan lists no copy of it."""
        copy = self.plan.files.get(name)
        if copy is None:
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
        if self.source is None:
            return None
        path = self.source / Path(name).expanduser()
        if not path.is_file():
            return None

        module_names = self.plan.files[name].modules
        found = own_modules(module_names, [path.parent]) if module_names else {}
        modules = {key: module for key, module in found.items() if key in module_names}
        return Code(Module.read(path), modules)

    def has_changed(self, name: str) -> bool:
        """Whether the original is still there, and differs from the copy."""
        original = self.original(name)
        copy = self.content(name)
        if original is None or copy is None:
            return False

        # A module that is no longer found counts as unchanged.
        completed = original._replace(modules=copy.modules | original.modules)
        return completed.digest != copy.digest

    def code(self, name: str) -> Code | None:
        """The copy's source under the original's paths, so that it finds the files beside those."""
        copy = self.content(name)
        if copy is None:
            return None
        original = self.original(name)
        if original is None:
            return copy

        modules = {
            key: module._replace(path=original.modules.get(key, module).path)
            for key, module in copy.modules.items()
        }
        return Code(copy.file._replace(path=original.file.path), modules)

    def path(self, name: str) -> Path | None:
        """The copy's path, or else that of the original, which may have moved with the folder."""
        content = self.content(name)
        if content:
            return Path(content.file.path)

        places = []
        if name.startswith(f"{INPUTS}/"):
            places.append(self.folder)
        if self.source:
            places.append(self.source)
        if self.plan.format <= FORMAT_OF_0_3:
            places += self.folder.absolute().parents[:2]

        for place in places:
            if (place / name).is_file():
                return place / name
        return None

    def snapshot(self, path: str, settings: dict[str, Any]) -> Path | None:
        """The snapshot of the market that was read from this path with these settings."""
        datasets = {one.name: one for one in self.plan.config.datasets if one.path == path}
        for study in self.plan.studies:
            if study.dataset not in datasets:
                continue
            if self.plan.config_of(study).read_settings(datasets[study.dataset]) == settings:
                return self.folder / snapshot_name(study.data)
        return None
