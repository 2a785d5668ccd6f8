"""The questions that the lowering asks of the points-to analysis."""

from __future__ import annotations

import ast
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from crse.budget import Budget
from dpcheck.lowering.effects.files import Files
from dpcheck.lowering.effects.heap import instances
from dpcheck.lowering.effects.objects import (
    ANY,
    LIBRARY,
    NOTHING,
    Change,
    Kind,
    Objects,
    Slot,
    Unit,
    direct,
    inside,
    unmangled,
)
from dpcheck.lowering.effects.points_to import PointsTo
from dpcheck.lowering.effects.scopes import Scope, mentioned, own_nodes
from dpcheck.lowering.source.finding import location_of

_CLAIMS = ("dp", "stable")


@dataclass(frozen=True)
class Holder:
    """A variable or an attribute: who gives it another value, and the objects that it may hold."""

    name: str
    assignments: list[Change]
    objects: Objects


@dataclass(frozen=True)
class LibraryCall:
    unit: Unit
    name: str  # dotted, with "?" for a receiver that is not known
    has_arguments: bool
    node: ast.AST


def closure(start: Iterable[Unit], step: Callable[[Unit], Iterable[Unit]]) -> list[Unit]:
    found = dict.fromkeys(start)
    pending = list(found)
    for unit in pending:
        fresh = [other for other in step(unit) if other not in found]
        found.update(dict.fromkeys(fresh))
        pending += fresh
    return list(found)


def with_callees(units: Iterable[Unit]) -> list[Unit]:
    return closure(units, lambda unit: unit.calls)


def is_claimed(unit: Unit) -> bool:
    return not unit.decorators.isdisjoint(_CLAIMS)


class Effects:
    def __init__(self, files: Files, heap: PointsTo) -> None:
        self._heap = heap
        self._imported = {file.path for file in files.files if file.is_imported}
        self.index, self.unreadable, self.units = heap.index, heap.unreadable, list(heap.scopes)
        self.left_out = files.left_out
        self.callers: dict[Unit, list[Unit]] = {}
        for unit in self.units:
            for callee in unit.calls:
                self.callers.setdefault(callee, []).append(unit)

    # Code

    def functions(self, path: Path, name: str) -> list[Unit]:
        return [unit for unit in self.units if unit.name == name and unit.path == path]

    @property
    def callbacks(self) -> Collection[Unit]:
        """The functions that are handed around, so that their callers are not known."""
        return self._heap.callbacks

    def scope_of(self, unit: Unit) -> Scope:
        return self._heap.scopes[unit]

    def runs_on_import(self, unit: Unit) -> bool:
        return unit.kind == "statement" and unit.path in self._imported

    def may_run_later(self, unit: Unit) -> bool:
        """All code may, but for what importing runs and private functions that only such code calls."""
        if unit.name.startswith("_") and not unit.family and self.index.users.get(unit.name) == {""}:
            return not all(map(self.runs_on_import, self.callers.get(unit, [unit])))
        return not self.runs_on_import(unit)

    def statements_behind(self, unit: Unit) -> list[Unit]:
        """The top-level statements that may run this code when the claim's module is imported."""
        return self._statements_behind.get(unit, [])

    @cached_property
    def _statements_behind(self) -> dict[Unit, list[Unit]]:
        found: dict[Unit, list[Unit]] = {}
        for statement in filter(self.runs_on_import, self.units):
            for unit in with_callees([statement]):
                found.setdefault(unit, []).append(statement)
        return found

    def library_calls(self, units: Iterable[Unit]) -> Iterator[LibraryCall]:
        for unit in units:
            for (name, has_arguments), node in unit.library_calls.items():
                yield LibraryCall(unit, name, has_arguments, node)

    @cached_property
    def calls_on_import(self) -> list[LibraryCall]:
        return list(self.library_calls(self._statements_behind))

    @cached_property
    def imported_names(self) -> list[str]:
        """The top-level packages that importing the claim's module asks for."""
        nodes = (node for unit in self._statements_behind if unit.kind == "statement" for node in own_nodes(unit.node))
        names: list[str] = []
        for node in nodes:
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.append(node.module or "")
        return list(dict.fromkeys(name.partition(".")[0] for name in names))

    def assigned_by(self, units: Collection[Unit]) -> Iterator[Slot]:
        """The variables and attributes that this code may assign."""
        for slot, changes in self._heap.changes.items():
            if any(change.unit in units for change in changes):
                yield slot

    # Holders

    def _changes(self, *slots: Slot) -> list[Change]:
        return [change for slot in slots for change in self._heap.changes.get(slot, ())]

    def variable(self, path: Path, name: str) -> Holder:
        location = location_of(path)
        objects = self._heap.variable(location, name) if location in self._heap.modules else NOTHING
        changes = self._changes(Slot("global", location, name), Slot("global", location, ANY))
        if len(direct(objects)) == 1:  # importing the same thing again changes nothing
            changes = [change for change in changes if not isinstance(change.statement, ast.Import | ast.ImportFrom)]
        return Holder(name, changes + self._replacing_code(objects), objects)

    def _replacing_code(self, objects: Objects) -> list[Change]:
        return self._changes(*(Slot("result", each.origin) for each in direct(objects) if each.kind is Kind.FUNCTION))

    def captured(self, path: Path, name: str) -> Holder:
        slot = Slot("captured", path, name)
        return Holder(name, self._changes(slot), self._heap.get(slot))

    def default(self, path: Path, name: str) -> Holder:
        return Holder(name, [], self._heap.get(Slot("default", path, name)))

    def result(self, path: Path, function: str) -> Holder:
        results = (self._heap.get(Slot("result", unit)) for unit in self.functions(path, function))
        return Holder(function, [], NOTHING.union(*results))

    def family(self, cls: str) -> str:
        return self.index.family(cls) if self.index.has_class(cls) else LIBRARY

    def attribute(self, cls: str, path: Path, name: str) -> Holder:
        """Of the instances of a class in this file.

        Code that sets attributes of unknown names on objects of unknown classes counts for its own file only.
        """
        family, plain = self.family(cls), unmangled(name)
        changes = [
            change
            for slot in self._attribute_slots(family, "attribute")
            if slot.name in (plain, ANY)
            for change in self._changes(slot)
            if (slot.owner, slot.name) != (ANY, ANY) or change.unit.path == path
        ]
        changes += self._to_any_attribute([family])
        return Holder(plain, changes, self._heap.attributes(family, plain))

    def method(self, cls: str, name: str, *, is_property: bool) -> Holder:
        """An instance's own attribute hides a method, but not a property."""
        family, plain = self.family(cls), unmangled(name)
        slots = [slot for slot in self._attribute_slots(family, "member") if slot.name in (plain, ANY)]
        slots += [slot for slot in self._attribute_slots(family, "attribute") if slot.name == plain and not is_property]
        objects = self._heap.attributes(family, plain)
        return Holder(plain, self._changes(*slots) + self._replacing_code(objects), objects)

    def assigned_names(self, cls: str) -> list[str]:
        return sorted({slot.name for slot in self._attribute_slots(self.family(cls), "attribute")} - {ANY})

    def _attribute_slots(self, family: str, kind: str) -> list[Slot]:
        return [slot for slot in self._slots.get(kind, ()) if ANY in (family, slot.owner) or slot.owner == family]

    @cached_property
    def _slots(self) -> dict[str, list[Slot]]:
        found: dict[str, list[Slot]] = {}
        for slot in self._heap.changes:
            found.setdefault(slot.kind, []).append(slot)
        return found

    # Objects

    def is_traced(self, objects: Objects) -> bool:
        """Whether it is known where they come from."""
        return bool(self._heap.flows.sources(objects))

    def changes_to(self, objects: Objects) -> list[Change]:
        flows = self._heap.flows
        families = {str(slot.owner) for slot in flows.holders(objects) if slot.kind == "attribute"}
        found = {
            *flows.changes(objects),
            *(each for each in self._to_any_attribute(families) if not each.sets_attribute),
        }
        return sorted(found, key=lambda change: (change.unit.path, change.span.line, change.sets_attribute))

    def _to_any_attribute(self, families: Iterable[str]) -> list[Change]:
        """Among them is handing an instance to unknown code, which may also change what its attributes hold."""
        changes = self._heap.flows.changes(frozenset(map(instances, families)))
        found = (change for change in changes if change.sets_any_attribute)
        return sorted(found, key=lambda change: (change.unit.path, change.span.line))

    def parameters_behind(self, cls: str, attribute: str) -> set[str]:
        """The parameters that the constructors of a class and its relatives may compute an attribute from."""
        family = self.family(cls)
        objects = self._heap.attributes(family, attribute)
        origins = {slot.owner for slot in self._heap.flows.sources(objects | inside(objects))}
        found = set()
        for unit in (unit for unit in self.units if unit.constructs and unit.family == family):
            for node in ast.walk(unit.node):
                if isinstance(node, ast.arg) and node in origins:
                    found.add(node.arg)
                elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                    target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                    found.update(mentioned(node.value) if ast.unparse(target) == f"self.{attribute}" else ())
        return found

    def patches(self, name: str) -> list[Change]:
        """What replaces an attribute of this name on something that a library has."""
        return self._changes(Slot("imported", None, name))

    def changes_to_library(self, name: str, key: str = ANY) -> list[Change]:
        """What changes a library's object, such as `sys.modules`, at this key or at one that is not known."""
        return self._changes(*{Slot("imported", name, key), Slot("imported", name, ANY)})


_points_to = lru_cache(maxsize=8)(PointsTo)
_effects = lru_cache(maxsize=8)(Effects)


def effects_of(files: Files, budget: Budget) -> Effects:
    """Claims about the same files share the work, finished or not."""
    heap = _points_to(files)
    heap.solve(budget)
    heap.flows.budget = budget
    return _effects(files, heap)
