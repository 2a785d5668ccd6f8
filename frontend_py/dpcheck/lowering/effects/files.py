"""Finds the files whose code may act on a claim's state, and parses them.

They are parsed by the standard library, which is ten times as fast as libcst.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

import libcst as cst

from dpcheck.lowering.source.bindings import descendants
from dpcheck.lowering.source.finding import Finder, location_of
from dpcheck.lowering.source.parsing import parse
from dpcheck.results import InputError

MAX_CHARACTERS = 100_000  # of the imports of one module, nearest first, that are analysed whatever they do
MAX_IMPORTERS = 200_000  # characters of the modules that import those
MAX_SEARCHED = 1_000_000  # characters of one installed package that are searched for seeding

_IMPORT = re.compile(
    r"(?:^|[:;])[ \t]*(?:from +(\.*) *([\w.]*) +)?import\b *(\([^)]*\)|(?:[\w., *]|\\\n)*)"
    r"|(?:import_module|__import__)\(\s*['\"]([\w.]+)",
    re.MULTILINE,
)
# What acts on a claim without touching its modules: seeding, and changes to libraries or to the import system.
_SEEDING = re.compile(r"random\.(?:seed|set_?state)\b|manual_seed|set_\w*seed\(|seed_everything|random import.*\bseed")
_LIBRARY = r"(?:np|numpy|random|secrets|math|scipy|stats|pd|pandas|torch|builtins)"
_PATCHING = re.compile(
    rf"{_SEEDING.pattern}|seed\w*\(|sys\.path\.|sys\.modules\[.*\] *=[^=]"
    rf"|\b{_LIBRARY}(?:\.\w+)+ *=[^=]|setattr\({_LIBRARY}"
)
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
    left_out: tuple[Path, ...]  # importers for which there was no room


class Collector:
    """Gathers the modules near a claim's, those that import one of these, and any other that may seed on import."""

    def __init__(self, finder: Finder, start: Path) -> None:
        self.finder = finder
        self._texts: dict[Path, str] = {}
        self._resolved: dict[Path, list[tuple[str | None, Path]]] = {}
        self._packages: dict[str, Path] = {}
        self._installed: dict[str, list[Path]] = {}  # the files that the project imports from each installed package
        self._own = self._closure([start, *self._packages_above(start)], None)
        self._imported = dict(self._own)
        self._always = [*self._near(start), *self._leading_to(_PATCHING, self._own)]
        for entries in list(self._installed.values()):
            importers = self._closure(entries, MAX_SEARCHED)
            self._imported.update(importers)
            self._always += self._leading_to(_SEEDING, importers)
        self._known: dict[tuple[Path, ...], Files] = {}

    def files_with(self, reached: list[Path]) -> Files:
        """`reached` are the modules that a claim has read so far."""
        further = tuple(path for path in reached if path not in self._always)
        if further not in self._known:
            paths = dict.fromkeys(self._always)
            for path in further:
                paths.update(dict.fromkeys(self._near(path) if path not in paths else ()))
            imported = {*paths, *self._imported}
            importers = (other for path in paths if path in self._own for other in self._importers(path))
            others = [other for other in dict.fromkeys(importers) if other not in paths]
            sizes = accumulate(len(self._text(other)) for other in others)
            count = sum(size <= MAX_IMPORTERS for size in sizes)
            paths.update(dict.fromkeys(others[:count]))
            files = tuple(File(path, self._text(path), path in imported) for path in paths)
            self._known[further] = Files(files, tuple(self._packages.items()), tuple(others[count:]))
        return self._known[further]

    def _near(self, path: Path) -> list[Path]:
        start = [path, *self._packages_above(path)]
        return list(self._closure(start, MAX_CHARACTERS, installed=path not in self._own))

    def _leading_to(self, pattern: re.Pattern[str], importers: dict[Path, Path | None]) -> Iterator[Path]:
        """The files that match, and those through which they are imported."""
        for path in importers:
            link = path if _matches(pattern, self._text(path)) else None
            while link:
                yield link
                link = importers[link]

    def _text(self, path: Path) -> str:
        if path not in self._texts:
            try:
                self._texts[path] = self.finder.sources.read(path)
            except InputError:
                self._texts[path] = ""  # the lowering reports it if the claim needs that file
        return self._texts[path]

    def _packages_above(self, path: Path) -> Iterator[Path]:
        for folder in path.parents:
            if not self.finder.sources.is_file(folder / "__init__.py"):
                break
            yield folder / "__init__.py"

    def _imports(self, path: Path) -> list[tuple[str | None, Path]]:
        if path not in self._resolved:
            self._resolved[path] = list(dict.fromkeys(self._resolve(path)))
        return self._resolved[path]

    def _resolve(self, path: Path) -> Iterator[tuple[str | None, Path]]:
        """The files that a file's imports run, each with the name of its package if that is an installed one."""
        for dots, package, names, quoted in _imports_in(self._text(path)):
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
                        self._packages[top] = location_of(found)
                for step in (*steps, None):
                    if found and found.suffix:
                        yield installed, found
                    found = (found and step and self.finder.inside(location_of(found), step)) or None

    def _closure(self, start: list[Path], limit: int | None, *, installed: bool = True) -> dict[Path, Path | None]:
        """What these files import, nearest first and up to a number of characters, each with its importer."""
        importers: dict[Path, Path | None] = dict.fromkeys(start)
        pending, size = list(importers), 0
        for path in pending:
            for package, found in self._imports(path):
                if package and (limit is None or not installed):
                    self._installed.setdefault(package, []).append(found)
                elif found not in importers and (limit is None or size < limit):
                    importers[found] = path
                    pending.append(found)
                    size += len(self._text(found))
        return importers

    def _importers(self, path: Path) -> Iterator[Path]:
        """Tests are left out, since they patch what they import only for their own run."""
        sources = self.finder.sources
        for other in sources.importers(location_of(path).name) if path.is_relative_to(sources.root) else ():
            is_test = _TEST.search(other.relative_to(sources.root).as_posix())
            if not is_test and any(found == path for _, found in self._imports(other)):
                yield other


_imports_in = lru_cache(maxsize=4096)(_IMPORT.findall)


@lru_cache(maxsize=4096)
def _matches(pattern: re.Pattern[str], text: str) -> bool:
    return pattern.search(text) is not None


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
