"""Tells which of dpcheck's names a name stands for, through imports, aliases and other modules."""

from __future__ import annotations

import enum
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import libcst as cst

from dpcheck.lowering.source.bindings import (
    bindings,
    children,
    descendants,
    dotted,
    identifier,
    target_leaves,
    targets_of,
)
from dpcheck.lowering.source.claims import ADJACENCIES, Definition, definitions, statements_in
from dpcheck.lowering.source.finding import Finder, is_library, location_of
from dpcheck.lowering.source.parsing import parse
from dpcheck.project.sources import Sources
from dpcheck.results import InputError

_NAMES = ("dp", *ADJACENCIES)
_MOST_STEPS = 500  # through imports and aliases, for one name


class Other(enum.Enum):
    """What a name is if it is none of dpcheck's, from the most to the least suspect."""

    WRAPPER = enum.auto()  # made from `dp`, as `partial(dp, eps=1)` is
    UNTRACED = enum.auto()  # never bound, or imported from a module that cannot be found or read
    UNRELATED = enum.auto()


Meaning = str | Other
Scopes = tuple[cst.CSTNode, ...]  # the definitions, lambdas and comprehensions around a name, outermost first


@dataclass(frozen=True)
class _Import:
    level: int  # the number of leading dots
    steps: tuple[str, ...]


_Binding = _Import | cst.CSTNode | None  # a node is the value or the definition, and None is anything else


class Spellings:
    """For one module. Where a name is bound several times, as after `except ImportError`, dpcheck's binding counts."""

    def __init__(self, path: Path, sources: Sources) -> None:
        self._path, self._sources = path, sources
        self._finder = Finder.around(path, sources)
        self._tree = parse(path, sources.read(path)).tree
        self._open: set[tuple[Path, str, Scopes]] = set()  # the names being followed, so that `x = x.next` ends
        self._followed: dict[tuple[Path, tuple[str, ...], Scopes, bool], Meaning] = {}  # for the current question

    def claim_decorators(self, definition: Definition) -> list[cst.Decorator]:
        function, scopes = definition.node, definition.around
        return [each for each in function.decorators if self.meaning(callee(each.decorator), scopes) == "dp"]

    def meaning(self, node: cst.CSTNode, scopes: Scopes = (), *, thorough: bool = True) -> Meaning:
        """Unless `thorough`, it opens another module only for a name that is `dp` there."""
        self._followed.clear()
        return self._of_node(self._path, self._tree, node, scopes, (), thorough)

    def _of_node(
        self, path: Path, tree: cst.Module, node: cst.CSTNode, scopes: Scopes, rest: tuple[str, ...], thorough: bool
    ) -> Meaning:
        """`rest` holds the attributes that are then taken of it."""
        if name := dotted(node):
            return self._of_name(path, tree, (*name.split("."), *rest), scopes, thorough)
        if not thorough:
            return Other.UNRELATED
        # `getattr(dpcheck, "dp")` and `import_module("dpcheck").dp` reach it without its name.
        words = (getattr(inner, "value", None) for inner in descendants(node))
        if isinstance(node, cst.BaseExpression) and any(
            isinstance(word, str) and word.strip("'\"") == "dpcheck" for word in words
        ):
            return Other.WRAPPER
        loose = (use for use in uses(node, scopes) if use.is_read and not use.decorates_function)
        wraps = any(self._of_node(path, tree, use.node, use.scopes, (), False) == "dp" for use in loose)
        return Other.WRAPPER if wraps else Other.UNRELATED

    def _of_name(self, path: Path, tree: cst.Module, steps: tuple[str, ...], scopes: Scopes, thorough: bool) -> Meaning:
        head, rest = steps[0], steps[1:]
        while scopes and head not in _bound_in(scopes[-1]):
            # What a class binds is not seen from the scopes within it.
            scopes = tuple(scope for scope in scopes[:-1] if not isinstance(scope, cst.ClassDef))
        name, question = (path, head, scopes), (path, steps, scopes, thorough)
        if name in self._open or question in self._followed or len(self._followed) > _MOST_STEPS:
            return self._followed.get(question, Other.UNTRACED)
        bound = _bound_in(scopes[-1] if scopes else tree)
        stars = [star for star in bound.get("*", ()) if isinstance(star, _Import)]
        self._open.add(name)
        try:
            meaning = self._followed[question] = _most_suspect(
                self._of_import(path, _Import(each.level, each.steps + rest), thorough)
                if isinstance(each, _Import)
                else self._of_node(path, tree, each, scopes, rest, thorough)
                if each
                else Other.UNRELATED
                for each in bound.get(head) or [_Import(star.level, (*star.steps, head)) for star in stars]
            )
        finally:
            self._open.remove(name)
        return meaning

    def _of_import(self, importer: Path, imported: _Import, thorough: bool) -> Meaning:
        steps = imported.steps
        top = "" if imported.level else steps[0]
        if top == "dpcheck":
            return steps[-1] if steps[1:-1] in ((), ("claim",)) and steps[-1] in _NAMES else Other.UNRELATED
        if is_library(top) or not (thorough or steps[-1] == "dp"):
            return Other.UNRELATED
        if not imported.level:
            return self._in_module(self._finder.in_project(top) or self._finder.installed(top), steps[1:])
        packages = importer.parents[imported.level - 1 :]
        return self._in_module(self._finder.folder(packages[0]) if packages else None, steps)

    def _in_module(self, module: Path | None, steps: tuple[str, ...]) -> Meaning:
        if module is None or not steps:
            return Other.UNRELATED if module else Other.UNTRACED
        is_file = module.suffix == ".py"
        inner = self._in_module(self._finder.inside(location_of(module) if is_file else module, steps[0]), steps[1:])
        if not is_file or (inner is not Other.UNTRACED and len(steps) > 1):
            return inner
        try:
            own = self._in_file(module, steps)
        except InputError:
            own = Other.UNTRACED
        return inner if own is Other.UNTRACED else own

    def _in_file(self, file: Path, steps: tuple[str, ...]) -> Meaning:
        """Most names are settled by the text, which spares parsing every module that a decorator comes from."""
        text, name = self._sources.read(file), re.escape(steps[0])
        if not re.search(rf"\b{name}\b|\bimport\s*\*", text):
            return Other.UNTRACED
        if re.search(rf"^(?:def|class) {name}\b", text, re.MULTILINE) and not re.search(r"\bdp(?:check)?\b", text):
            return Other.UNRELATED
        return self._of_name(file, parse(file, text).tree, steps, (), True)


def _most_suspect(meanings: Iterable[Meaning]) -> Meaning:
    """A name that is bound to two of dpcheck's names is taken for neither."""
    found = set(meanings)
    if names := found - set(Other):
        return names.pop() if len(names) == 1 else Other.UNTRACED
    return next((other for other in Other if other in found), Other.UNTRACED)


def callee(decorator: cst.CSTNode) -> cst.CSTNode:
    return decorator.func if isinstance(decorator, cst.Call) else decorator


@dataclass(frozen=True)
class Use:
    """A place where a dotted name stands."""

    node: cst.CSTNode
    scopes: Scopes
    parents: tuple[cst.CSTNode, ...]  # the nearest few, innermost first

    @property
    def is_read(self) -> bool:
        parent = self.parents[0] if self.parents else self.node
        fields = (getattr(parent, field, None) for field in ("attr", "keyword", "name", "target"))
        return not any(self.node is other for other in (*fields, *targets_of(parent)))

    @property
    def decorated(self) -> cst.CSTNode | None:
        """The definition, if the name or a call of it is a decorator."""
        for parent, definition in zip(self.parents, self.parents[1:], strict=False):
            if isinstance(parent, cst.Decorator) and callee(parent.decorator) is self.node:
                return definition
        return None

    @property
    def decorates_function(self) -> bool:
        return isinstance(self.decorated, cst.FunctionDef)


def uses(root: cst.CSTNode, scopes: Scopes = ()) -> Iterator[Use]:
    """It compares types, because `isinstance` on libcst's abstract classes would double the time for a file."""
    stack: list[tuple[cst.CSTNode, Scopes, tuple[cst.CSTNode, ...]]] = [(root, scopes, ())]
    while stack:
        node, scopes, parents = stack.pop()
        kind = type(node)
        if kind in (cst.Name, cst.Attribute) and dotted(node):
            yield Use(node, scopes, parents)
        elif kind not in (cst.Import, cst.ImportFrom, cst.Global, cst.Nonlocal):
            parents = node, *parents[:2]
            body = getattr(node, "body", None) if kind in (cst.FunctionDef, cst.ClassDef, cst.Lambda) else None
            for child in children(node):
                is_inside = child is body or kind in (cst.ListComp, cst.SetComp, cst.DictComp, cst.GeneratorExp)
                stack.append((child, (*scopes, node) if is_inside else scopes, parents))


@lru_cache(maxsize=1024)
def _bound_in(scope: cst.CSTNode) -> dict[str, list[_Binding]]:
    """Every binding of each of the scope's own names. Those of `from module import *` stand under "*"."""
    found: list[tuple[str, _Binding]] = []
    if isinstance(scope, cst.Module):
        found += _bindings_in(scope)
        for body in (each.node.body for each in definitions(scope)):
            if any(isinstance(statement, cst.Global) for statement in statements_in(body)):
                found += (pair for pair in _bindings_in(body) if pair[0] in bindings(body).global_names)
    if isinstance(scope, cst.FunctionDef | cst.Lambda):
        found += ((identifier(each.name), None) for each in children(scope.params) if isinstance(each, cst.Param))
    if isinstance(scope, cst.FunctionDef | cst.ClassDef):
        own = bindings(scope.body).names
        found += [*(pair for pair in _bindings_in(scope.body) if pair[0] in own), *((name, None) for name in own)]
    if isinstance(scope, cst.BaseComp):
        clauses = (inner for inner in descendants(scope.for_in) if isinstance(inner, cst.CompFor))
        found += ((dotted(leaf) or "", None) for clause in clauses for leaf in target_leaves(clause.target))
    table: dict[str, list[_Binding]] = {}
    for name, binding in found:
        table.setdefault(name, []).append(binding)
    return table


def _bindings_in(body: cst.CSTNode) -> Iterator[tuple[str, _Binding]]:
    for node in statements_in(body):
        match node:
            case cst.ImportFrom():
                level, base = len(node.relative), _steps(node.module)
                if isinstance(node.names, cst.ImportStar):
                    yield "*", _Import(level, base)
                    continue
                for alias in node.names:
                    name = _steps(alias.asname.name if alias.asname else alias.name)[0]
                    yield name, _Import(level, base + _steps(alias.name))
            case cst.Import():
                for alias in node.names:
                    steps = _steps(alias.name)
                    name = _steps(alias.asname.name)[0] if alias.asname else steps[0]
                    yield name, _Import(0, steps if alias.asname else steps[:1])
            case cst.FunctionDef() | cst.ClassDef():
                yield identifier(node.name), node
            case cst.Assign():
                leaves = (leaf for each in node.targets for leaf in target_leaves(each.target))
                yield from ((identifier(leaf), node.value) for leaf in leaves if isinstance(leaf, cst.Name))
            case cst.AnnAssign(target=cst.Name() as target) if node.value:
                yield identifier(target), node.value
            case _:
                yield from ((identifier(leaf), None) for leaf in targets_of(node) if isinstance(leaf, cst.Name))


def _steps(node: cst.CSTNode | None) -> tuple[str, ...]:
    name = dotted(node)
    return tuple(name.split(".")) if name else ()
