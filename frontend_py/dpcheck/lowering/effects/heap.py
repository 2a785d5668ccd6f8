"""Which objects each variable, attribute and collection may hold, and who changes them."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Hashable, Iterable
from pathlib import Path

from dpcheck.lowering.effects.objects import (
    ANY,
    LIBRARY,
    NOTHING,
    Change,
    Kind,
    Object,
    Objects,
    Slot,
    Unit,
    lasting,
)
from dpcheck.lowering.effects.scopes import Scope

MAX_DOTS = 5  # in the name of something that a library has
_EVERY = "<every>"  # the union over all families, or over all names


def one(kind: Kind, origin: Hashable) -> Objects:
    return frozenset([Object(kind, origin)])


def imported(name: str) -> Objects:
    return one(Kind.IMPORTED, name) if name.count(".") <= MAX_DOTS else NOTHING


def family_of(subject: Object) -> str:
    """The family whose attributes an object may have."""
    if subject.kind in (Kind.CLASS, Kind.INSTANCE):
        return str(subject.origin)
    return ANY if subject.kind is Kind.PASSED else LIBRARY


class Heap:
    """Sets only grow. When one does, the units that have read it are run again."""

    def __init__(self) -> None:
        self.held: dict[Slot, Objects] = {}
        self.changes: dict[Slot, dict[Change, None]] = {}
        self.modules: dict[Path, Scope] = {}  # by location
        self.stars: dict[Path, set[Object]] = {}  # what each module imports everything from
        self.pending: dict[Unit, None] = {}
        self.unit: Unit | None = None  # that is being run
        self.statement: ast.AST = ast.Pass()
        self._readers: dict[Slot, dict[Unit, None]] = {}

    def get(self, slot: Slot) -> Objects:
        if self.unit:
            self._readers.setdefault(slot, {})[self.unit] = None
        return self.held.get(slot, NOTHING)

    def put(self, slot: Slot, objects: Objects) -> None:
        if not objects <= (old := self.held.get(slot, NOTHING)):
            self.held[slot] = old | objects
            self.pending.update(self._readers.get(slot, {}))

    def note(self, slot: Slot, value: ast.AST | None = None, *, is_deferred: bool = False) -> None:
        assert self.unit
        self.changes.setdefault(slot, {})[Change(self.unit, self.statement, value, is_deferred)] = None

    # Collections

    def new(self, kind: Kind, origin: Hashable, items: Objects = NOTHING) -> Objects:
        """A collection. But for a literal, it may hold further ones to any depth, which one object stands for."""
        if kind is not Kind.LITERAL:
            items |= one(kind, (origin,))
            self.put(Slot("items", (origin,)), items)
        self.put(Slot("items", origin), items)
        return one(kind, origin)

    def items(self, subjects: Iterable[Object]) -> Objects:
        """What indexing, iterating or unpacking may give."""
        found: set[Object] = set()
        for subject in subjects:
            if subject.is_collection:
                inner = self.get(Slot("items", subject.origin))
                found |= lasting(inner) if subject.lasting else inner
            elif subject.kind in (Kind.INSTANCE, Kind.CLASS):
                found |= lasting(self.get(Slot("items", subject.origin)))
            elif subject.kind is Kind.NAMESPACE:
                assert isinstance(subject.origin, Object)
                found |= self.attribute(subject.origin, ANY)
            elif subject.kind is Kind.IMPORTED:
                found |= {Object(Kind.MODULE, each) for each in self.modules if subject.origin == "sys.modules"}
        return frozenset(found)

    def inside(self, subjects: Objects) -> Objects:
        """The items of collections, to any depth."""
        found, fresh = NOTHING, subjects
        while fresh := self.items(each for each in fresh if each.is_collection) - found:
            found |= fresh
        return found

    def change(self, subjects: Iterable[Object], stored: Objects = NOTHING, key: str = ANY) -> None:
        """Changes objects in place. `key` is where, if that is a constant text."""
        for subject in subjects:
            if subject.is_collection or subject.kind is Kind.INSTANCE:
                self.put(Slot("items", subject.origin), stored)
                if subject.lasting:
                    self.note(Slot("items", subject.origin))
            elif subject.kind is Kind.NAMESPACE:
                assert isinstance(subject.origin, Object)
                self.assign(subject.origin, key, stored, initial=subject.lasting)
            elif subject.kind is Kind.IMPORTED:
                self.note(Slot("imported", subject.origin, key))

    # Attributes

    def module(self, location: Path, name: str) -> Objects:
        """A module, which is `name` to the code, and counts as a library if none of its files is analysed."""
        return one(Kind.MODULE, location) if location in self.modules else imported(name)

    def variable(self, location: Path, name: str, seen: tuple[Path, ...] = ()) -> Objects:
        """A global, as its own module sees it."""
        names = self.modules[location].names
        if name == ANY:
            return NOTHING.union(*(self.variable(location, each) for each in names - {ANY}))
        found = lasting(self.get(Slot("global", location, name)) | self.get(Slot("global", location, ANY)))
        for source in self.stars.get(location, ()):
            if isinstance(source.origin, Path) and source.origin not in seen:
                found |= self.variable(source.origin, name, (*seen, location))
            elif source.kind is Kind.IMPORTED and name not in names and not hasattr(builtins, name):
                found |= imported(f"{source.origin}.{name}")
        return found | imported(f"builtins.{name}") if name not in names and hasattr(builtins, name) else found

    def attributes(self, family: str, name: str) -> Objects:
        """As they were stored, so not all are marked as lasting."""
        families = (_EVERY,) if family == ANY else (family, ANY)
        names = (_EVERY,) if name == ANY else (name, ANY)
        return NOTHING.union(*(self.get(Slot("attribute", each, spelt)) for each in families for spelt in names))

    def attribute(self, subject: Object, name: str) -> Objects:
        if isinstance(location := subject.origin, Path):
            if name != ANY and location / name in self.modules:
                return self.variable(location, name) | one(Kind.MODULE, location / name)
            return self.variable(location, name)
        if subject.kind is Kind.IMPORTED:
            return imported(f"{subject.origin}.{name}")
        return lasting(self.attributes(family_of(subject), name))

    def store(self, family: str, name: str, objects: Objects) -> None:
        for owner in (family, _EVERY):
            self.put(Slot("attribute", owner, name), objects)
            self.put(Slot("attribute", owner, _EVERY), objects)

    def assign(
        self, subject: Object, name: str, objects: Objects, value: ast.AST | None = None, *, initial: bool = False
    ) -> None:
        """Sets an attribute. An `initial` one is set by a constructor on its own object, and so is no change."""
        if subject.kind is Kind.MODULE:
            self.put(Slot("global", subject.origin, name), objects)
            self.note(Slot("global", subject.origin, name), value)
        elif subject.kind is Kind.IMPORTED:
            self.note(Slot("imported", None, f"{subject.origin}.{name}" if name == ANY else name))
            self.note(Slot("imported", f"{subject.origin}.{name}", ANY))
        elif isinstance(subject.origin, Unit):
            self.store(LIBRARY, name, objects)
            if name in ("__code__", "__defaults__", "__kwdefaults__"):
                self.note(Slot("result", subject.origin))
        else:
            self.store(family_of(subject), name, objects)
            if not initial:
                self.note(Slot("attribute", family_of(subject), name), value)
            if subject.kind is Kind.CLASS:
                self.note(Slot("member", subject.origin, name), value)
            if subject.lasting:
                self.note(Slot("reshaped", subject.origin))
