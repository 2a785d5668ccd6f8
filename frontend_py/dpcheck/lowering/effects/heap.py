"""Which objects each variable, attribute and collection may hold, and who changes them."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import Path

from dpcheck.lowering.effects import library
from dpcheck.lowering.effects.flows import Flows
from dpcheck.lowering.effects.objects import (
    ANY,
    DEEPEST,
    LIBRARY,
    NOTHING,
    Change,
    Kind,
    Object,
    Objects,
    Slot,
    Unit,
    direct,
    lasting,
    references,
)
from dpcheck.lowering.effects.scopes import Scope

MAX_DOTS = 5  # in the name of something that a library has
_EVERY = "<every>"  # the union over all families, or over all names


def one(kind: Kind, origin: Hashable = None) -> Objects:
    return frozenset([Object(kind, origin)])


def imported(name: str) -> Objects:
    return one(Kind.IMPORTED, name) if name.count(".") <= MAX_DOTS else NOTHING


def family_of(subject: Object) -> str:
    """The family whose attributes an object may have."""
    if subject.kind in (Kind.CLASS, Kind.INSTANCE):
        return str(subject.origin)
    return ANY if subject.kind is Kind.PASSED else LIBRARY


def instances(family: str) -> Object:
    """A reference to the instances of a family, by which they are followed where they are anonymous."""
    return Object(Kind.REFERENCE, Slot("origin", family), lasting=True)


class Heap:
    """Functions, classes and modules are kept in sets, and when one grows, the units that read it are run again.

    Collections are far more, so their flow is only recorded, and is searched when someone asks.
    """

    def __init__(self) -> None:
        self.held: dict[Slot, Objects] = {}
        self.flows = Flows()
        self.changes: dict[Slot, dict[Change, None]] = {}
        self.modules: dict[Path, Scope] = {}  # by location
        self.stars: dict[Path, set[Object]] = {}  # what each module imports everything from
        self.callbacks: dict[Unit, None] = {}  # the functions that are handed around
        self.pending: dict[Unit, None] = {}
        self.unit: Unit | None = None  # that is being run
        self.statement: ast.AST = ast.Pass()
        self._readers: dict[Slot, dict[Unit, None]] = {}
        # A unit that runs again mostly repeats itself.
        self._done: set[tuple[Slot, Objects, int, bool]] = set()
        self._anonymous: dict[Objects, Objects] = {}

    def get(self, slot: Slot) -> Objects:
        if self.unit:
            self._readers.setdefault(slot, {})[self.unit] = None
        return self._held(slot)

    def _held(self, slot: Slot) -> Objects:
        return self.held.get(slot) or self.held.setdefault(slot, one(Kind.REFERENCE, slot))

    def put(self, slot: Slot, objects: Objects, depth: int = 0, *, is_store: bool = False) -> None:
        """Has the slot hold these objects, or with a depth, collections of them."""
        if not objects or (step := (slot, objects, depth, is_store)) in self._done:
            return
        self._done.add(step)
        flowing = references(objects)
        for reference in flowing:
            self.flows.connect(reference, slot, depth, is_store=is_store)
        kept = self._held_in(objects - flowing) if depth else objects - flowing
        if kept and not kept <= (old := self._held(slot)):
            self.held[slot] = old | kept
            self.pending.update(self._readers.get(slot, {}))

    def anonymous(self, objects: Objects) -> Objects:
        """Objects as parameters and collections hold them, which keeps the sets small.

        An instance is then of any class, a function is any callback, and a library's value is any that it makes.
        """
        if objects in self._anonymous:
            return self._anonymous[objects]
        found = set()
        for each in objects:
            if isinstance(each.origin, Unit) and each.origin not in self.callbacks:
                self.callbacks[each.origin] = self.pending[each.origin] = None
            if each.kind in (Kind.INSTANCE, Kind.FUNCTION, Kind.METHOD):
                each = Object(Kind.PASSED, None, each.depth)
            elif each.kind is Kind.IMPORTED and not library.is_followed(name := str(each.origin)):
                each = Object(Kind.MADE if library.is_reading(name) else Kind.FOREIGN, None, each.depth)
            found.add(each)
        return self._anonymous.setdefault(objects, frozenset(found))

    def _held_in(self, objects: Objects) -> Objects:
        return frozenset([each.at(1) for each in self.anonymous(objects)]) if objects else NOTHING

    def note(self, slot: Slot, value: ast.AST | None = None) -> None:
        self.changes.setdefault(slot, {})[self.here(value)] = None

    def here(self, value: ast.AST | None = None) -> Change:
        assert self.unit
        return Change(self.unit, self.statement, value)

    # Collections

    def new(self, origin: Hashable, items: Objects = NOTHING, depths: Iterable[int] = (1,)) -> Objects:
        """A collection that an expression makes, with these items at these depths."""
        slot, flowing = Slot("origin", origin), references(items)
        self.flows.origins.add(slot)
        for depth in depths:
            self.put(slot, flowing, depth)
        return self._held_in(items - flowing) | {Object(Kind.REFERENCE, slot)}

    def instance(self, family: str) -> Objects:
        self.flows.origins.add(instances(family).slot)
        return frozenset([Object(Kind.INSTANCE, family), instances(family)])

    def items(self, subjects: Iterable[Object]) -> Objects:
        """What indexing, iterating or unpacking may give."""
        found: set[Object] = set()
        for subject in subjects:
            if subject.kind is Kind.REFERENCE:
                found.add(subject.at(min(subject.depth + 1, DEEPEST)))
            elif subject.depth or subject.kind <= Kind.PASSED:
                found.update((subject, subject.at(0)))
            elif subject.kind in (Kind.INSTANCE, Kind.CLASS):
                found |= lasting(self.get(Slot("items", subject.origin)))
            elif isinstance(subject.origin, Object):
                found |= self.attribute(subject.origin, ANY)
            elif subject.origin == "sys.modules":
                found |= {Object(Kind.MODULE, each) for each in self.modules}
        return frozenset(found)

    def change(self, subjects: Objects, stored: Objects = NOTHING, key: str = ANY) -> None:
        """Changes objects in place. `key` is where, if that is a constant text."""
        for reference in references(subjects):
            self.put(reference.slot, stored, reference.depth + 1, is_store=True)
            self.flows.note(reference, self.here())
        for subject in direct(subjects):
            if subject.kind is Kind.INSTANCE:
                self.put(Slot("items", subject.origin), stored)
            elif isinstance(subject.origin, Object):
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
            everything = NOTHING.union(*(self.variable(location, each) for each in names - {ANY}))
            return frozenset(each for each in everything if each.kind in (Kind.REFERENCE, Kind.INSTANCE))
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
        found = NOTHING.union(*(self.get(Slot("attribute", each, spelt)) for each in families for spelt in names))
        if family != ANY:
            return found
        owned = frozenset(each for each in found if each.kind is Kind.INSTANCE)
        return references(found) | one(Kind.PASSED) if name == ANY else found - owned | self.anonymous(owned)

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
        if subject.kind is Kind.REFERENCE:
            self.flows.note(subject, replace(self.here(), sets_attribute=True, sets_any_attribute=name == ANY))
        elif subject.kind is Kind.MODULE:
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
            known = frozenset(each for each in objects if each.kind is Kind.INSTANCE and subject.kind is Kind.INSTANCE)
            self.store(family_of(subject), name, known | self.anonymous(objects - known))
            if not initial:
                self.note(Slot("attribute", family_of(subject), name), value)
            if subject.kind is Kind.CLASS:
                self.note(Slot("member", subject.origin, name), value)
