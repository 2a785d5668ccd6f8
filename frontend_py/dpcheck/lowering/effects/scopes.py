"""What can be read off the syntax before the analysis starts: scopes, families of classes and names in use."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from dpcheck.lowering.effects.objects import ANY, CONSTRUCTORS, Unit, unmangled


@dataclass(eq=False)
class Scope:
    location: Path  # of its module
    unit: Unit | None  # None for a module
    parent: Scope | None
    names: set[str] = field(default_factory=set)
    global_names: set[str] = field(default_factory=set)
    family: str | None = None  # set for a class body

    def declare(self, body: Iterable[ast.AST]) -> Scope:
        """Notes the variables that a body binds."""
        pending, outer = list(body), set()
        while pending:
            match node := pending.pop():
                case ast.Name(ctx=ast.Store() | ast.Del()):
                    self.names.add(node.id)
                case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                    self.names.add(node.name)
                case ast.alias():
                    self.names.add(node.asname or node.name.partition(".")[0])
                case ast.Global():
                    self.global_names.update(node.names)
                case ast.Nonlocal():
                    outer.update(node.names)
                case ast.comprehension():
                    pending += [node.iter, *node.ifs]
                case ast.Lambda():
                    pass
                case _:
                    self.names.update(captures(node))
                    pending += ast.iter_child_nodes(node)
        self.names -= outer | (self.global_names if self.parent else set())
        return self

    def owner(self, name: str) -> Scope | None:
        """The function or class scope that has the variable, or None if it is global."""
        scope: Scope = self
        while scope.parent and name not in scope.global_names:
            if name in scope.names and (scope is self or scope.family is None):
                return scope
            scope = scope.parent
        return None


def captures(node: ast.AST) -> list[str]:
    """The variable that a pattern or a handler binds."""
    if isinstance(node, ast.MatchAs | ast.MatchStar | ast.ExceptHandler):
        return [node.name] if node.name else []
    return [node.rest] if isinstance(node, ast.MatchMapping) and node.rest else []


def last_name(node: ast.AST) -> str:
    """`c` for `a.b.c`, `a.b.c(d)` and `a.b.c[d]`."""
    if isinstance(node, ast.Call | ast.Subscript):
        return last_name(node.func if isinstance(node, ast.Call) else node.value)
    return node.id if isinstance(node, ast.Name) else unmangled(node.attr) if isinstance(node, ast.Attribute) else ""


def mentioned(node: ast.AST) -> Iterator[str]:
    return (last_name(inner) for inner in ast.walk(node) if isinstance(inner, ast.Name | ast.Attribute))


def own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """A top-level statement and the statements in it that importing may run."""
    yield node
    if isinstance(node, ast.If) and (is_script_test(node.test) or last_name(node.test) == "TYPE_CHECKING"):
        yield from (inner for child in node.orelse for inner in own_nodes(child))
    elif not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.expr):
        yield from (inner for child in ast.iter_child_nodes(node) for inner in own_nodes(child))


def is_script_test(test: ast.expr) -> bool:
    match test:
        case ast.Compare(ops=[ast.Eq()], comparators=[right]):
            sides = {getattr(side, "id", None) or getattr(side, "value", None) for side in (test.left, right)}
            return sides == {"__name__", "__main__"}
    return False


class Index:
    """Facts about all the files together, by name."""

    def __init__(self, trees: Iterable[ast.Module]) -> None:
        self.users: dict[str, set[str]] = {}  # for a name with an underscore, the functions that mention it
        self.attributes: set[str] = set()  # that some class defines or some code sets
        self.nonlocal_names: set[str] = set()
        self.none_tested: set[str] = set()
        self.type_tested: set[str] = set()
        self._classes: list[ast.ClassDef] = []
        self._aliases: dict[str, str] = {}
        self._variables: set[str] = set()
        for tree in trees:
            self._read(tree)
        self._joined = {cls.name: cls.name for cls in self._classes}
        for cls in self._classes:
            for base in map(last_name, cls.bases):
                known = [name for name in (base, self._aliases.get(base)) if name in self._joined]
                for other in known or [ANY] * (base in self._variables):
                    first, second = sorted((self.family(cls.name), self.family(other or ANY)))
                    self._joined[second] = first

    def family(self, name: str) -> str:
        """The name that stands for a class and all its relatives, or `ANY` if those are not known."""
        while self._joined.get(name, ANY) not in (name, ANY):
            name = self._joined[name]
        return self._joined.get(name, ANY)

    def has_class(self, name: str) -> bool:
        return name in self._joined

    def only_constructs(self, name: str) -> bool:
        """Whether a method is a constructor, or a private helper that only constructors mention."""
        users = self.users.get(name, set()) - {name}
        return name in CONSTRUCTORS or (bool(users) and not name.endswith("__") and users <= set(CONSTRUCTORS))

    def _read(self, tree: ast.Module) -> None:
        pending: list[tuple[ast.AST, str]] = [(tree, "")]
        while pending:
            node, function = pending.pop()
            match node:
                case ast.Name() | ast.Attribute():
                    name = last_name(node)
                    if name.startswith("_"):
                        self.users.setdefault(name, set()).add(function)
                    if isinstance(node.ctx, ast.Store):
                        (self._variables if isinstance(node, ast.Name) else self.attributes).add(name)
                case ast.FunctionDef() | ast.AsyncFunctionDef():
                    function = node.name
                case ast.Nonlocal():
                    self.nonlocal_names.update(node.names)
                case ast.Lambda():
                    function = "lambda"
                case ast.ClassDef():
                    self._classes.append(node)
                    self.attributes |= Scope(Path(), None, None).declare(node.body).names
                case ast.alias(asname=str() as alias):
                    self._aliases[alias] = node.name
                case ast.Compare(comparators=[ast.Constant(value=None)]):
                    self.none_tested.add(last_name(node.left))
                case ast.Call(func=ast.Name(id="isinstance" | "type" | "callable"), args=[subject, *_]):
                    self.type_tested.add(last_name(subject))
            pending += ((child, function) for child in ast.iter_child_nodes(node))
