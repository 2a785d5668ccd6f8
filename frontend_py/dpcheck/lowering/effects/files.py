"""Finds the files whose code may act on a claim's state, and parses them.

They are parsed by the standard library, which is ten times as fast as libcst.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import libcst as cst

from dpcheck.lowering.source.bindings import descendants
from dpcheck.lowering.source.finding import Finder, location_of
from dpcheck.lowering.source.parsing import parse
from dpcheck.results import InputError

MAX_PACKAGE_FILES = 200  # of one installed package that are searched for seeding
MAX_FOLLOWED_FILES = 30  # of one installed package that are analysed when the claim calls into it

_IMPORT = re.compile(
    r"(?:^|[:;])[ \t]*(?:from +(\.*) *([\w.]*) +)?import\b *(\([^)]*\)|(?:[\w., *]|\\\n)*)"
    r"|(?:import_module|__import__)\(\s*['\"]([\w.]+)",
    re.MULTILINE,
)
_SEEDING = re.compile(r"seed\w*\(|import.*seed|\.seed\b|set_?(?:rng_)?state\(|set_bit_generator")
_TEST = re.compile(r"(?:^|/)(?:tests?/|test_[^/]*$|[^/]*_test\.py$|conftest\.py$)")


@dataclass(frozen=True)
class File:
    path: Path
    text: str
    is_imported: bool  # importing the claim's module runs it


@dataclass(frozen=True)
class Files:
    files: tuple[File, ...]
    packages: tuple[tuple[str, Path], ...]  # where each top-level name that they import is, without a suffix


class Collector:
    """The project's files that a module imports, those that import one of these, and installed ones that may seed."""

    def __init__(self, finder: Finder, start: Path) -> None:
        self.finder = finder
        self._texts: dict[Path, str] = {}
        self.files: dict[Path, File] = {}
        self.packages: dict[str, Path] = {}
        self.installed: dict[str, list[Path]] = {}  # the files that the project imports from each installed package
        imported = self._closure([start, *self._packages_above(start)], None)
        for path in imported:
            self._add(path, is_imported=True)
        for entries in list(self.installed.values()):
            self._add_seeding(entries)
        for path in imported:
            self._add_importers(path)

    def files_with(self, reached: list[Path]) -> Files:
        """Also with the installed modules that a claim has reached, and what they import."""
        files = dict(self.files)
        for path in reached:
            if path not in files:
                for found in self._closure([path, *self._packages_above(path)], MAX_FOLLOWED_FILES):
                    files.setdefault(found, File(found, self._text(found), is_imported=True))
        return Files(tuple(files.values()), tuple(self.packages.items()))

    def _text(self, path: Path) -> str:
        if path not in self._texts:
            try:
                self._texts[path] = self.finder.sources.read(path)
            except InputError:
                self._texts[path] = ""  # the lowering reports it if the claim needs that file
        return self._texts[path]

    def _add(self, path: Path, *, is_imported: bool) -> None:
        if path not in self.files:
            self.files[path] = File(path, self._text(path), is_imported)

    def _packages_above(self, path: Path) -> Iterator[Path]:
        for folder in path.parents:
            if not self.finder.sources.is_file(folder / "__init__.py"):
                break
            yield folder / "__init__.py"

    def _imports(self, path: Path) -> Iterator[tuple[str | None, Path]]:
        """The files that a file's imports run, each with the name of its package if that is an installed one."""
        for dots, package, names, quoted in _IMPORT.findall(self._text(path)):
            for name in re.findall(r"[\w.]+", re.sub(r"#.*|\bas +\w+", "", names)) or [quoted]:
                steps = [step for step in f"{package}.{name}".split(".") if step]
                installed: str | None = None
                found: Path | None
                if dots:
                    found = self.finder.folder(path.parents[min(len(dots), len(path.parents)) - 1])
                elif not steps:
                    continue
                else:
                    top = steps.pop(0)
                    if not (found := self.finder.in_project(top)):
                        found, installed = self.finder.installed(top, unless_modelled=True), top
                    if found:
                        self.packages[top] = location_of(found)
                for step in (*steps, None):
                    if found and found.suffix:
                        yield installed, found
                    found = (found and step and self.finder.inside(location_of(found), step)) or None

    def _closure(self, start: list[Path], limit: int | None) -> dict[Path, Path | None]:
        """What these files import, nearest first, each with its importer. With a limit, installed files count too."""
        importers: dict[Path, Path | None] = dict.fromkeys(start)
        pending = list(importers)
        for path in pending:
            for package, found in self._imports(path):
                if package and limit is None:
                    self.installed.setdefault(package, []).append(found)
                elif found not in importers and (limit is None or len(importers) < limit):
                    importers[found] = path
                    pending.append(found)
        return importers

    def _add_seeding(self, entries: list[Path]) -> None:
        importers = self._closure(entries, MAX_PACKAGE_FILES)
        for path in importers:
            text = self._text(path)
            link = path if ("random" in text or "torch" in text) and _SEEDING.search(text) else None
            while link:
                self._add(link, is_imported=True)
                link = importers[link]

    def _add_importers(self, path: Path) -> None:
        """Tests are left out, since they patch what they import only for their own run."""
        sources = self.finder.sources
        if not path.is_relative_to(sources.root):
            return
        for other in sources.importers(location_of(path).name):
            if other not in self.files and not _TEST.search(other.relative_to(sources.root).as_posix()):
                self._add(other, is_imported=False)
                if all(found != path for _, found in list(self._imports(other))):
                    del self.files[other]


@lru_cache(maxsize=512)
def syntax_tree(path: Path, text: str) -> ast.Module | None:
    """None for a file that may well run, but in syntax that this interpreter cannot be made to read."""
    try:
        return ast.parse(text)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    try:
        return ast.parse(parse(path, text).tree.visit(_OlderSyntax()).code)
    except InputError:
        return ast.Module([], [])  # it cannot be imported either
    except (SyntaxError, RecursionError):
        return None


class _OlderSyntax(cst.CSTTransformer):
    """Respells type parameters, type aliases and nested quotes, keeping the uses of variables."""

    def on_leave(self, original_node: cst.CSTNodeT, updated_node: cst.CSTNodeT) -> cst.CSTNodeT:
        node: cst.CSTNode = updated_node
        if isinstance(node, cst.FunctionDef | cst.ClassDef):
            node = node.with_changes(type_parameters=None)
        elif isinstance(node, cst.TypeAlias):
            node = cst.Assign([cst.AssignTarget(node.name)], cst.Name("None"))
        elif isinstance(node, cst.FormattedString | cst.ConcatenatedString):
            shown = (inner for inner in descendants(node) if isinstance(inner, cst.FormattedStringExpression))
            node = cst.Call(cst.Name("str"), [cst.Arg(inner.expression) for inner in shown])
        return node  # type: ignore[return-value]

    def visit_ConcatenatedString(self, node: cst.ConcatenatedString) -> bool:
        return False
