"""Finds seeding that happens outside the claimed call: on import, or in code that the claim does not reach.

Lowering runs only the top-level statements that a name depends on, and reads only the modules that it needs. This looks
at every project module that the import runs. It parses only those that speak of seeding, with the standard library's
parser, which is ten times as fast as libcst.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from crse.ir.spans import Span
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.syntax.modules import Project, project
from dpcheck.results import InputError

ON_IMPORT, AS_SCRIPT = "<module>", "<script>"

_SEEDS = re.compile(r"seed(?!sequence)|set_?(rng_)?state|set_bit_generator", re.IGNORECASE)
_IMPORT = re.compile(r"(?:\bfrom +(\.*)([\w.]*) +)?\bimport +(\([^)]*\)|(?:[\w., *]|\\\n)*)")
_LIBRARY = {"numpy": "numpy", "scipy": "numpy", "diffprivlib": "numpy", "random": "random", "torch": "torch"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


@dataclass(frozen=True)
class _Call:
    owner: str  # the function that makes it, or the class for a constructor
    name: str  # dotted, with the module's imports spelled out
    has_arguments: bool
    span: Span


def _owned_calls(node: ast.AST, owner: str) -> Iterator[tuple[str, ast.Call]]:
    is_script = isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"
    for child in ast.iter_child_nodes(node):
        inner = owner
        if isinstance(node, (*_DEFINITIONS, ast.If)) and child in node.body:
            inner = node.name if isinstance(node, _DEFINITIONS) else AS_SCRIPT if is_script else owner
        if isinstance(child, ast.Call):
            yield inner, child
        elif child in getattr(node, "decorator_list", ()) and isinstance(child, ast.expr):
            yield inner, ast.copy_location(ast.Call(child, [child], []), child)
        if isinstance(node, ast.ClassDef) and isinstance(child, _DEFINITIONS) and child.name.endswith("init__"):
            yield from ((node.name, call) for _, call in _owned_calls(child, inner))
        yield from _owned_calls(child, inner)


@lru_cache(maxsize=256)
def _calls(path: Path, text: str) -> list[_Call]:
    try:
        tree = ast.parse(text)
    except (SyntaxError, RecursionError, MemoryError):  # such as syntax newer than this interpreter
        lines = [number for number, line in enumerate(text.split("\n"), 1) if re.search(r"seed\w*\(", line)]
        return [_Call(ON_IMPORT, "seed", True, Span(str(path), line, 1, line, 2)) for line in lines]
    spelled: dict[str, str] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            spelled.update({alias.asname: alias.name for alias in node.names if alias.asname})
        elif isinstance(node, ast.ImportFrom):
            spelled.update({alias.asname or alias.name: f"{node.module}.{alias.name}" for alias in node.names})
        elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Attribute) and _SEEDS.search(node.value.attr):
            spelled.update({ast.unparse(target): node.value.attr for target in node.targets})
    calls = []
    for owner, call in _owned_calls(tree, ON_IMPORT):
        first, dot, rest = ast.unparse(call.func).partition(".")
        arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
        given = any(not (isinstance(argument, ast.Constant) and argument.value is None) for argument in arguments)
        end = call.end_lineno or call.lineno, (call.end_col_offset or 0) + 1
        span = Span(str(path), call.lineno, call.col_offset + 1, *end)
        calls.append(_Call(owner, spelled.get(first, first) + dot + rest, given, span))
    return calls


def _files(found: Project, folders: Sequence[Path], name: str) -> Iterator[Path]:
    """The files that importing a dotted name runs."""
    for folder in folders:
        for step in filter(None, name.split(".")):
            yield from filter(found.sources.is_file, (folder / f"{step}.py", folder / step / "__init__.py"))
            folder /= step
            if not found.sources.is_dir(folder):
                break


def _imported(m: Machine) -> dict[Path, str]:
    """The text of the checked module, and of all that it imports from the project."""
    found, texts = project(m), m.scratch.setdefault(_imported, {})
    assert isinstance(texts, dict)
    pending = [next(iter(found.modules))]
    roots = [root for root in found.roots if root.name not in ("site-packages", "dist-packages")]
    while pending:
        if (path := pending.pop()) in texts:
            continue
        try:
            texts[path] = found.sources.read(path)
        except InputError:
            continue  # lowering reports it if the claim needs that file
        pending += filter(found.sources.is_file, [folder / "__init__.py" for folder in path.parents[:2]])
        for dots, package, names in _IMPORT.findall(texts[path]):
            folders = path.parents[len(dots) - 1 : len(dots)] if dots else roots
            for name in re.findall(r"[\w.]+", names) or [""]:
                pending += _files(found, folders, f"{package}.{name}")
    return texts


def _seeds(call: _Call, library: str, texts: dict[Path, str]) -> bool:
    root, name = call.name.partition(".")[0], call.name.rpartition(".")[2]
    if not _SEEDS.search(name):
        return False
    if root in _LIBRARY:
        return _LIBRARY[root] == library and call.has_arguments
    return not any(f"def {name}(" in text for text in texts.values())


def seeders(m: Machine, library: str) -> dict[str, Span]:
    """The functions that may seed the library's global generator, themselves or through others, and where they do."""
    texts = _imported(m)
    found: dict[str, Span] = {}
    known = -1
    while known < len(found):
        known = len(found)
        for path, text in texts.items():
            for call in _calls(path, text) if _SEEDS.search(text) or any(name in text for name in found) else ():
                if call.name.rpartition(".")[2] in found or _seeds(call, library, texts):
                    found.setdefault(call.owner, call.span)
    return found


def seeder_of_objects(m: Machine) -> Span | None:
    """A call such as `self.rng.seed(0)`, outside constructors, which may have reached any generator that lasts."""
    for path, text in _imported(m).items():
        calls = _calls(path, text) if _SEEDS.search(text) else []
        constructing = {call.span for call in calls if call.owner.endswith("init__")}
        for call in calls:
            receiver, _, name = call.name.rpartition(".")
            is_method = receiver and receiver.partition(".")[0] not in _LIBRARY
            seeds = name in ("seed", "set_state", "setstate") and call.has_arguments
            if is_method and seeds and call.span not in constructing:
                return call.span
    return None
