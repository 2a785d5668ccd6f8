"""Where a module is, by its import name. A module is a `.py` file, or a folder without `__init__.py`."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from dpcheck.lowering.runtime import registry
from dpcheck.project.sources import Sources

# Mostly compiled, or too large to read in the time that a claim has.
NEVER_READ = frozenset(
    "numpy scipy pandas sklearn torch jax tensorflow matplotlib seaborn polars pyarrow opendp pydp dpcheck tqdm".split()  # noqa: SIM905
)


def location_of(module: Path) -> Path:
    """The path of a module without `.py` or `__init__.py`. Its submodules are below it."""
    return module.parent if module.name == "__init__.py" else module.with_suffix("")


@cache
def is_library(name: str) -> bool:
    """Whether dpcheck knows a package of this name without looking for it."""
    return name in NEVER_READ or name in sys.stdlib_module_names or name in registry.library_roots()


@dataclass
class Finder:
    sources: Sources
    roots: list[Path]  # of the project's own modules
    _found: dict[tuple[str, bool], Path | None] = field(default_factory=dict)

    @staticmethod
    def around(path: Path, sources: Sources) -> Finder:
        package_root = path.parent
        while sources.is_file(package_root / "__init__.py") and package_root != package_root.parent:
            package_root = package_root.parent
        above = [folder for folder in package_root.parents if folder.is_relative_to(sources.root)]
        roots = [package_root, *above, sources.root, sources.root / "src", path.parent, *sources.search_paths()]
        return Finder(sources, list(dict.fromkeys(roots)))

    def inside(self, folder: Path, name: str) -> Path | None:
        for path in (folder / name / "__init__.py", folder / f"{name}.py"):
            if self.sources.is_file(path):
                return path
        return folder / name if self.sources.is_dir(folder / name) else None

    def folder(self, folder: Path) -> Path:
        """The package that a relative import starts from."""
        return folder / "__init__.py" if self.sources.is_file(folder / "__init__.py") else folder

    def in_project(self, name: str) -> Path | None:
        """A module of the project itself. One beside the checked file hides a library of its name, as in Python."""
        if (name, False) not in self._found:
            self._found[name, False] = self._in_project(name)
        return self._found[name, False]

    def _in_project(self, name: str) -> Path | None:
        if is_library(name):
            beside = self.roots[0] / f"{name}.py"
            return beside if name not in sys.builtin_module_names and self.sources.is_file(beside) else None
        found = self._first(self.roots, name)
        installed = self.installed(name) if found and not found.suffix else None
        return None if installed and installed.suffix else found

    def installed(self, name: str, *, unless_modelled: bool = False) -> Path | None:
        if name in NEVER_READ or name in sys.stdlib_module_names or (unless_modelled and is_library(name)):
            return None
        if (name, True) not in self._found:
            found = self._first((*self.roots, *self.sources.site_paths()), name)
            if not (found and found.suffix) and (renamed := self.sources.editable(name)):
                found = self.inside(renamed.parent, renamed.name)
            self._found[name, True] = found
        return self._found[name, True]

    def _first(self, folders: Iterable[Path], name: str) -> Path | None:
        """As in Python, a bare folder counts only if no folder on the path has a regular module."""
        bare = None
        for folder in folders:
            found = self.inside(folder, name)
            if found and found.suffix:
                return found
            bare = bare or found
        return bare

    def is_missing(self, name: str) -> bool:
        """Whether no code was found for a dotted name. A bare folder has none of its own."""
        top, *steps = name.split(".")
        if is_library(top):
            return False
        found = (self.in_project(top) or self.installed(top)) if top else None
        for step in steps:
            found = self.inside(found, step) if found and not found.suffix else found
        return found is None

    def namesakes(self, name: str) -> list[Path]:
        """The project's modules that an import of this name could mean, after a change to `sys.path`."""
        files = (path for path in self.sources.python_files(self.sources.root) if location_of(path).name == name)
        return [path for path in files if not self.sources.is_file(location_of(path).parent / "__init__.py")]
