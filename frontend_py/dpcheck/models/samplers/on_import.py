"""Finds out whether importing the checked module seeds a global generator.

Lowering runs only the top-level statements that a name depends on, and reads only the modules that it needs. This looks
at every project module that the import runs, with the standard library's parser, which is ten times as fast.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from crse.ir.spans import Span
from dpcheck.lowering.machine import Machine
from dpcheck.lowering.modules import Project, project
from dpcheck.results import InputError

_SEEDS = re.compile(r"seed(?!sequence)|set_?(rng_)?state|set_bit_generator", re.IGNORECASE)
_LIBRARY = {"numpy": "numpy", "scipy": "numpy", "diffprivlib": "numpy", "random": "random", "torch": "torch"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


@dataclass(frozen=True)
class Call:
    name: str  # dotted, with the module's imports spelled out
    line: int
    has_arguments: bool


@dataclass
class Outline:
    imports: list[tuple[int, str]] = field(default_factory=list)  # leading dots, and the dotted name
    calls: dict[str, list[Call]] = field(default_factory=dict)  # by function or class; "" for the top level


def _is_script_block(node: ast.AST) -> bool:
    return isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"


def _calls(node: ast.AST, owner: str) -> Iterator[tuple[str, ast.Call]]:
    """Each call with the name under which its code is run. A constructor goes by its class."""
    for child in node.orelse if isinstance(node, ast.If) and _is_script_block(node) else ast.iter_child_nodes(node):
        if isinstance(child, ast.Call):
            yield owner, child
        inner = owner
        if isinstance(node, _DEFINITIONS) and child in node.body:
            inner = node.name
        if isinstance(node, ast.ClassDef) and isinstance(child, _DEFINITIONS) and child.name.endswith("init__"):
            yield from ((node.name, call) for _, call in _calls(child, inner))
        yield from _calls(child, inner)


@lru_cache(maxsize=1024)
def outline(text: str) -> Outline:
    result = Outline()
    try:
        tree = ast.parse(text)
    except (SyntaxError, RecursionError, MemoryError):  # such as syntax newer than this interpreter
        found = re.search(r"seed\w*\(", text)
        result.calls[""] = [Call("seed", text.count("\n", 0, found.start()) + 1, True)] if found else []
        return result
    spelled: dict[str, str] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            result.imports += [(0, alias.name) for alias in node.names]
            spelled.update({alias.asname: alias.name for alias in node.names if alias.asname})
        elif isinstance(node, ast.ImportFrom):
            names = {a.asname or a.name: f"{node.module}.{a.name}" if node.module else a.name for a in node.names}
            result.imports += [(node.level, name) for name in names.values()]
            spelled.update(names)
    for owner, call in _calls(tree, ""):
        first, dot, rest = ast.unparse(call.func).partition(".")
        arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
        given = any(not (isinstance(a, ast.Constant) and a.value is None) for a in arguments)
        result.calls.setdefault(owner, []).append(Call(spelled.get(first, first) + dot + rest, call.lineno, given))
    return result


def _files(found: Project, folders: Sequence[Path], name: str) -> Iterator[Path]:
    """The files that importing a dotted name runs."""
    for folder in folders:
        for step in name.split("."):
            yield from filter(found.sources.is_file, (folder / f"{step}.py", folder / step / "__init__.py"))
            folder /= step
            if not found.sources.is_dir(folder):
                break


def _imported(found: Project) -> dict[Path, Outline]:
    outlines: dict[Path, Outline] = {}
    pending = [next(iter(found.modules))]
    while pending:
        if (path := pending.pop()) in outlines:
            continue
        try:
            outlines[path] = outline(found.sources.read(path))
        except InputError:
            continue  # lowering reports it if the claim needs that file
        pending += filter(found.sources.is_file, [path.parent / "__init__.py", path.parent.parent / "__init__.py"])
        for level, name in outlines[path].imports:
            pending += _files(found, path.parents[level - 1 : level] if level else found.roots, name)
    return outlines


def seeding_on_import(m: Machine, library: str) -> Span | None:
    """A top-level call that may seed the library's global generator, itself or through the project's functions."""
    outlines = _imported(project(m))
    seen: set[str] = set()

    def seeds(call: Call) -> bool:
        root, name = call.name.partition(".")[0], call.name.rpartition(".")[2]
        if root in _LIBRARY:
            return _LIBRARY[root] == library and call.has_arguments and bool(_SEEDS.search(name))
        bodies = [other.calls[name] for other in outlines.values() if name in other.calls]
        if not bodies:
            return bool(_SEEDS.search(name))
        if name in seen:
            return False
        seen.add(name)
        return any(seeds(inner) for body in bodies for inner in body)

    for path, module in outlines.items():
        for call in filter(seeds, module.calls.get("", ())):
            length = len(project(m).sources.read(path).split("\n")[call.line - 1])
            return Span(str(path), call.line, 1, call.line, length + 1)
    return None
