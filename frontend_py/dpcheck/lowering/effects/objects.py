"""The terms of the points-to analysis: pieces of code, abstract objects, the variables that hold them, and changes."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from enum import IntEnum, auto
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

from crse.ir.spans import Span

ANY = "*"  # in place of a name or a family that is not known
LIBRARY = "<library>"  # the family of all classes that have no source
DEEPEST = 3  # collections that are nested deeper are not told apart
CONSTRUCTORS = ("__init__", "__post_init__")

FunctionNode = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


@dataclass(eq=False)
class Unit:
    """Code that runs as a whole: a function's body, a top-level statement, or the block that a script runs."""

    kind: Literal["function", "statement", "script"]
    path: Path
    node: ast.AST
    name: str = ""
    position: int = 0  # of a statement in its module
    family: str | None = None  # of the class that a method is in
    constructs: bool = False  # it runs only while its `self` is being made
    decorators: frozenset[str] = frozenset()
    calls: dict[Unit, set[ast.AST]] = field(default_factory=dict)  # each callee, with the statements that call it
    library_calls: dict[tuple[str, bool], ast.AST] = field(default_factory=dict)  # by name, and if it has arguments

    def span(self, node: ast.AST) -> Span:
        line, column = getattr(node, "lineno", 1), getattr(node, "col_offset", 0)
        end = getattr(node, "end_lineno", None) or line, (getattr(node, "end_col_offset", None) or column) + 1
        return Span(str(self.path), line, column + 1, *end)


class Kind(IntEnum):
    REFERENCE = auto()  # whatever collection, array or the like a slot holds; see `flows.py`
    # Where such an object may come from, which says what its methods do.
    MADE = auto()  # by a library that is known to read its arguments
    FOREIGN = auto()  # by any other library
    PASSED = auto()  # by a caller
    # Classes that inherit from each other form a family, and are not told apart.
    FUNCTION = auto()
    METHOD = auto()  # a function that is bound to its receiver
    CLASS = auto()
    INSTANCE = auto()
    MODULE = auto()
    IMPORTED = auto()  # what a library has under a dotted name
    NAMESPACE = auto()  # the dict of a module's variables or of an object's attributes


class Object(NamedTuple):
    """Something that an expression may give. For all but a reference, a depth of 1 means a collection that holds it."""

    kind: Kind
    origin: Hashable = None
    depth: int = 0
    lasting: bool = False  # it was read from a place that outlives calls

    def at(self, depth: int) -> Object:
        return Object(self.kind, self.origin, depth, self.lasting)

    @property
    def slot(self) -> Slot:
        assert isinstance(self.origin, Slot)
        return self.origin


Objects = frozenset[Object]
NOTHING: Objects = frozenset()
_REFERENCE = Kind.REFERENCE  # looking up an enum's member is slow


def references(objects: Iterable[Object]) -> Objects:
    return frozenset([each for each in objects if each.kind is _REFERENCE])


def direct(objects: Iterable[Object]) -> Objects:
    """Without references, and without what is only held in a collection."""
    return frozenset([each for each in objects if each.kind is not _REFERENCE and not each.depth])


@lru_cache(maxsize=4096)
def lasting(objects: Objects) -> Objects:
    return frozenset([Object(*each[:3], True) if each.kind is _REFERENCE else each for each in objects])


def inside(objects: Iterable[Object]) -> Objects:
    """The items of collections, to any depth."""
    found: set[Object] = set()
    for each in objects:
        if each.kind is Kind.REFERENCE:
            found.update(each.at(depth) for depth in range(min(each.depth + 1, DEEPEST), DEEPEST + 1))
        elif each.depth:
            found.add(each.at(0))
    return frozenset(found)


class Slot(NamedTuple):
    """Something that holds objects, or that code changes."""

    kind: Literal[
        "global",  # of a module's location
        "local",  # of a scope
        "captured",  # every variable of this name that a closure in a file reads
        "default",  # every default of a parameter of this name in a file
        "result",  # of a unit
        "raised",  # every exception
        "sent",  # all that is sent into a generator
        "attribute",  # of a family, on its instances or its classes
        "member",  # of a family, on its classes
        "items",  # what indexing or iterating the instances of a family gives
        "origin",  # an expression or a parameter that objects come from
        "imported",  # an attribute of any library, or with an owner, what a library has under that name
    ]
    owner: Hashable
    name: str = ""


@dataclass(frozen=True)
class Change:
    unit: Unit
    statement: ast.AST
    value: ast.AST | None = None  # what is assigned, if that is plain
    is_deferred: bool = False  # the statement only prepares it, and it may happen at any later time
    sets_attribute: bool = False  # of a library's object, and not its contents
    sets_any_attribute: bool = False  # of an instance that is known only as a reference

    @property
    def span(self) -> Span:
        return self.unit.span(self.statement)

    def mentions(self, name: str) -> bool:
        """Whether its statement has this name in it, as a variable, an attribute or a text."""
        nodes = ast.walk(self.statement)
        return any(getattr(node, part, None) == name for node in nodes for part in ("id", "attr", "name", "value"))


def unmangled(name: str) -> str:
    """`_Class__name` as the class itself spells it."""
    return "__" + name.partition("__")[2] if name.startswith("_") and "__" in name[1:-2] else name
