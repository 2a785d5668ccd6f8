"""The source files below a folder, leaving out what git ignores and what is not the project's own."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

_FOREIGN_FOLDERS = frozenset({"__pycache__", "__pypackages__", "dist-packages", "node_modules", "site-packages"})
_ENVIRONMENT_MARKERS = frozenset({"pyvenv.cfg", "conda-meta"})


class Patterns:
    """Lines in .gitignore syntax, relative to a folder."""

    def __init__(self, folder: Path, lines: Iterable[str]) -> None:
        self._prefix = os.path.join(folder, "")
        self._lines = list(lines)
        self._check: Callable[[str], bool | None] | None = None

    def decide(self, path: str, is_folder: bool) -> bool | None:
        """True if `path` is left out, False if a `!` line takes it back, None if no line speaks of it."""
        if not self._lines or not path.startswith(self._prefix):
            return None
        if self._check is None:
            self._check = _compile(self._lines)
        return self._check(path[len(self._prefix) :] + "/" * is_folder)


def _compile(lines: list[str]) -> Callable[[str], bool | None]:
    from pathspec import GitIgnoreSpec  # slow to import, and many runs need no pattern

    def is_valid(line: str) -> bool:
        try:
            GitIgnoreSpec.from_lines([line])
        except ValueError:
            return False
        return True

    try:
        spec = GitIgnoreSpec.from_lines(lines)
    except ValueError:  # git passes over a line that it cannot read
        spec = GitIgnoreSpec.from_lines(filter(is_valid, lines))
    return lambda path: spec.check_file(path).include


@dataclass(frozen=True)
class Walk:
    suffixes: tuple[str, ...]
    wanted: Callable[[str], bool] = lambda path: True  # asked before the patterns, which are slower
    on_error: Callable[[OSError], None] = lambda error: None
    depth: float = math.inf  # how many levels of folders to enter

    def files(self, folder: Path) -> list[Path]:
        """Sorted. Hidden folders, environments and links to folders are not entered."""
        return sorted(map(Path, self._below(str(folder), _inherited_patterns(folder), 0)))

    def _below(self, folder: str, ignores: list[Patterns], level: int) -> Iterator[str]:
        if level > self.depth:
            return
        try:
            with os.scandir(folder) as scan:
                entries = {entry.name: entry for entry in scan}
        except OSError as error:
            self.on_error(error)
            return
        if level and not _ENVIRONMENT_MARKERS.isdisjoint(entries):
            return
        if ".gitignore" in entries:
            ignores = [*ignores, _read_patterns(Path(folder), ".gitignore")]
        for name, entry in entries.items():
            if entry.is_dir(follow_symlinks=False):
                if not (name.startswith(".") or name in _FOREIGN_FOLDERS or _is_ignored(entry.path, True, ignores)):
                    yield from self._below(entry.path, ignores, level + 1)
            elif (
                name.lower().endswith(self.suffixes)
                and os.path.isfile(entry.path)
                and self.wanted(entry.path)
                and not _is_ignored(entry.path, False, ignores)
            ):
                yield entry.path


def _is_ignored(path: str, is_folder: bool, ignores: list[Patterns]) -> bool:
    for patterns in reversed(ignores):
        if (decision := patterns.decide(path, is_folder)) is not None:
            return decision
    return False


def _inherited_patterns(folder: Path) -> list[Patterns]:
    """What the enclosing repository ignores, outermost first. Nothing, if it ignores the very folder asked for."""
    lineage = [folder, *folder.parents]
    top = next((index for index, place in enumerate(lineage) if os.path.exists(place / ".git")), None)
    if top is None:
        return []
    ignores = [_read_patterns(lineage[top], ".git/info/exclude")]
    ignores += [_read_patterns(place, ".gitignore") for place in lineage[top:0:-1]]
    return [] if any(_is_ignored(str(place), True, ignores) for place in lineage[:top]) else ignores


def _read_patterns(folder: Path, name: str) -> Patterns:
    try:
        text = (folder / name).read_text(encoding="utf-8-sig", errors="surrogateescape")
    except OSError:
        text = ""
    return Patterns(folder, (line for line in text.split("\n") if line.strip() and not line.startswith("#")))
