"""State that outlives the call, as it may be when the code reads it.

A value is fixed if nothing in `effects` may change it, or if every such change is made on import and has been repeated.
Otherwise a proof must hold for any public value, and a witness, which is a first call, keeps the value if it is known.
To age a value is to put such a stand-in in its place.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

from crse.ir.terms import Sort, Symbol
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.objects import Class, Descriptor, Function, Instance, Module, Native, Stream
from dpcheck.lowering.data.values import (
    NONE,
    UNBOUND,
    Bool,
    Cell,
    Container,
    Lazy,
    Num,
    Opaque,
    Ref,
    Str,
    Unusable,
    Value,
    contents,
    map_fields,
    terms_in,
)
from dpcheck.lowering.effects.objects import LIBRARY, Change, FunctionNode, Objects, Unit, inside
from dpcheck.lowering.effects.scopes import last_name
from dpcheck.lowering.effects.summary import Holder
from dpcheck.lowering.inputs.input_types import Type
from dpcheck.lowering.inputs.places import Place
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.project import project
from dpcheck.lowering.runtime.store import Address
from dpcheck.lowering.runtime.unread import changeable, place_of
from dpcheck.results import Assumption

Run = Callable[[Module, int], object]  # runs a top-level statement, unless it has been run
# For kinds of objects that a model knows more about, after a change, than that they are unknown.
AFTER_CHANGE: dict[type, Callable[[Value, Change], Value]] = {}

_KINDS = {Num: "a finite number", Bool: "a bool", Str: "a string"}
_CONVERSIONS = {"float": Num, "int": Num, "len": Num, "bool": Bool, "str": Str}


def where(change: Change) -> str:
    return f"line {change.span.line} of {change.unit.path.name}"


def is_private(m: Machine, value: Value) -> bool:
    frozen = m.freeze(value)
    lazy = any(isinstance(inner, Lazy) and inner.place.is_private for inner in contents(frozen))
    return lazy or any(not term.symbols.isdisjoint(m.private) for term in terms_in(frozen))


@dataclass
class Ageing:
    m: Machine
    run: Run = lambda module, position: None
    seen: set[Address] = field(default_factory=set)

    def variable(self, holder: Holder, value: Value, owner: Module | None) -> Value:
        """What a variable or an attribute may hold by now. `owner` is the module whose import gave it the value."""
        if isinstance(value, Unusable) or value is UNBOUND:
            return value
        if changes := self._pending(holder.assignments, owner):
            return self._unknown(holder.name, value, changes) or self._public(holder.name, value, changes)
        return self._objects(holder.name, value, holder.objects)

    def _public(self, name: str, value: Value, changes: list[Change]) -> Value:
        """Any public value. Beside a private attribute, that trusts whoever calls the code that changes it."""
        m, dependence, anything = self.m, project(self.m).dependence, self._like(name, value, changes)
        if unchecked := [change for change in changes if dependence and not dependence.is_checked(change)]:
            message = f"what {where(unchecked[0])} stores in `{name}` does not come from the private data"
            m.take_for_granted(Assumption("unread", message, "Set it only in the constructor."), about=anything)
        return anything

    def _pending(self, changes: list[Change], owner: Module | None) -> list[Change]:
        """Those that may have happened and have not been repeated."""
        m, found = self.m, project(self.m)
        m.modes_differ |= bool(changes)
        if owner is None:  # the object has just been made, for this call
            return [] if m.replayable else changes
        is_early = m.replayable or (m.importing and owner in (found.running or found.defining))
        if not is_early and any(each.is_deferred or found.effects.may_run_later(each.unit) for each in changes):
            return changes
        behind = [(each, change) for change in changes for each in found.effects.statements_behind(change.unit)]
        behind.sort(key=lambda pair: pair[0].position)
        return [change for statement, change in behind if not self._repeat(statement, owner)]

    def _repeat(self, statement: Unit, owner: Module) -> bool:
        """Whether the objects are as this statement leaves them, or rightly as they are before it."""
        found = project(self.m)
        if statement.path != owner.path:
            return False
        now = (found.running or found.defining).get(owner) if self.m.importing else None
        if now is not None and found.running and statement.position >= now:
            return True
        if now is not None and statement.position > now:  # the claimed function's definition cannot look back
            return False
        self.run(owner, statement.position)
        return (owner, statement.position) in found.repeated

    def _unknown(self, name: str, value: Value, changes: list[Change]) -> Value | None:
        """A stand-in that cannot be used, unless any public value will do."""
        m, dependence = self.m, project(self.m).dependence
        if m.replayable:
            return Unusable(f"{where(changes[0])} may change `{name}` when it is imported")
        if tied := [change for change in changes if dependence and change in dependence]:
            return Unusable(f"{where(tied[0])} changes `{name}` with the private data, so it is private too")
        if is_private(m, value):
            return Unusable(f"`{name}` holds private data, and {where(changes[0])} may change it")
        return None

    def _objects(self, name: str, value: Value, objects: Objects) -> Value:
        effects = project(self.m).effects
        if isinstance(value, Lazy):
            return self._input(name, value, objects)
        if isinstance(value, Ref):
            return self._object(name, value, objects)
        if isinstance(value, Function | Class | Num | Bool | Str):  # what code holds is aged when it is read
            return value
        if isinstance(value, Instance):  # such as a named tuple, whose own attributes cannot change
            holders = (effects.attribute(value.cls.name, value.cls.module.path, each) for each in value.names)
            within = inside(objects) | objects
            aged = (
                self.variable(each, held, value.cls.module)
                if value.cls.is_enum and each.assignments and each.name not in ("name", "value")
                else self._objects(name, held, each.objects | within)
                for each, held in zip(holders, value.values, strict=True)
            )
            return replace(value, values=tuple(aged))
        within = inside(objects) | (frozenset() if isinstance(value, Container) else objects)

        def visit(inner: object) -> object:
            if isinstance(inner, Ref | Lazy | Instance):
                return self._objects(name, inner, within)
            return inner if isinstance(inner, Function) else map_fields(inner, visit)

        return map_fields(value, visit)

    def _input(self, name: str, value: Lazy, objects: Objects) -> Value:
        """An argument of the constructor, which is left to its use unless something changes it."""
        m, effects = self.m, project(self.m).effects
        built = getattr(value.place, "built", None)
        if isinstance(built, Ref) and isinstance(m.read(built.cell), Instance):
            self._objects(name, built, objects)
            return value
        changes = self._pending(effects.changes_to(objects | inside(objects)), None)
        if not changes:
            return value
        content = m.view(value)
        if isinstance(content, Instance):
            self._objects(name, m.resolve(value), objects)
        if isinstance(content, Num | Bool | Str | Instance):
            return value
        return self._changed(name, value, changes)

    def _object(self, name: str, ref: Ref, objects: Objects) -> Value:
        m, found = self.m, project(self.m)
        if ref.cell not in m.outside:
            return ref
        if isinstance(m.outside[ref.cell], Instance):
            self.instance(ref.cell, objects)
            return ref
        content = m.outside[ref.cell]
        if found.owner(ref.cell) and not found.effects.is_traced(objects):
            return Unusable(f"dpcheck cannot tell which other code may change `{name}`")
        # A list's items are objects of their own, but an array shares its memory with its rows.
        is_nested = isinstance(content, Container) and not any(isinstance(inner, Lazy) for inner in contents(content))
        changes = found.effects.changes_to(objects if is_nested else objects | inside(objects))
        if changes := self._pending(changes, found.owner(ref.cell)):
            return self._changed(name, ref, changes)
        if isinstance(content, Stream) and not m.importing and not m.replayable:
            m.modes_differ = True
            return Unusable(f"earlier calls may have used up part of `{name}`")
        if self._is_first(ref.cell):
            self._set(ref.cell, self._objects(name, self._get(ref.cell), objects))
        return ref

    def _changed(self, name: str, value: Value, changes: list[Change]) -> Value:
        m = self.m
        content = m.view(value)
        if type(content) in AFTER_CHANGE:
            m.outside[cell := Cell()] = AFTER_CHANGE[type(content)](content, changes[0])
            return Ref(cell)
        return self._unknown(name, value, changes) or Opaque(self._any(name, Sort.INT, changes)(), name=name)

    def made(self, value: Value, keep: Collection[str] = ()) -> Value:
        """Ages an object that its constructor has just made."""
        if isinstance(value, Ref) and isinstance(self.m.outside.get(value.cell), Instance):
            self.instance(value.cell, keep=keep)
        return value

    def instance(self, cell: Cell, objects: Objects = frozenset(), keep: Collection[str] = ()) -> None:
        """Ages the attributes of an object, but for those to `keep`."""
        if not self._is_first(cell):
            return
        m, effects, owner = self.m, project(self.m).effects, project(self.m).owner(cell)
        cls = m.expect(m.outside[cell], Instance).cls
        assigned = effects.assigned_names(cls.name)
        for name in assigned:  # importing may add attributes
            self._pending(effects.attribute(cls.name, cls.module.path, name).assignments, owner)
        instance = m.expect(self._get(cell), Instance)
        held = dict(zip(instance.names, instance.values, strict=True))
        for name in assigned:  # each object may have its own in place of its class's
            inherited = (m.outside.get((base.info.namespace, name)) for base in cls.info.lineage)
            value = next(filter(None, inherited), UNBOUND)
            if not m.replayable and value is not UNBOUND and not _is_code(value) and not isinstance(value, Opaque):
                held.setdefault(name, value)
        for name, value in held.items():
            holder = effects.attribute(cls.name, cls.module.path, name)
            if effects.family(cls.name) == LIBRARY:
                changes = [change for change in effects.changes_to(objects) if not change.sets_attribute]
                holder = Holder(name, holder.assignments + changes, holder.objects | inside(objects))
            instance = instance.having(name, value if name in keep else self.variable(holder, value, owner))
        self._set(cell, instance)

    def address(self, address: Address, holder: Callable[[Value], Holder]) -> Value:
        """The value of a class's attribute or a closure's variable."""
        m = self.m
        if address in m.outside and address not in m.store and self._is_first(address):
            owner, known = project(m).owner(address), holder(m.outside[address])
            self._pending(known.assignments, owner)  # importing may assign it
            self._set(address, self.variable(known, m.outside[address], owner))
        return m.read(address)

    def _is_first(self, address: Address) -> bool:
        """Whether it has yet to be aged: once for the call, and afresh whenever importing reads it."""
        seen = self.seen if self.m.importing else project(self.m).aged
        first = address not in seen
        seen.add(address)
        return first

    def _get(self, address: Address) -> Value:
        return self.m.read(address) if self.m.importing else self.m.outside[address]

    def _set(self, address: Address, value: Value) -> None:
        m = self.m
        if value == self._get(address):
            return
        if m.importing:
            m.store[address] = value
        else:
            project(m).earlier.append((address, m.outside[address], None))
            m.outside[address] = value

    def _any(self, name: str, sort: Sort, changes: list[Change]) -> Symbol:
        ranges, self.m.ranges = self.m.ranges, []
        try:
            symbol: Symbol = self.m.any_public(name, sort).data
        finally:
            self.m.ranges = ranges
        changeable(self.m)[symbol] = f"{where(changes[0])} may change `{name.partition('.')[0]}`"
        return symbol

    def _like(self, name: str, value: Value, changes: list[Change]) -> Value:
        """Any value of the kinds that the variable is given."""
        m, index = self.m, project(self.m).effects.index
        if isinstance(value, Lazy) and isinstance(value.place, Place) and value.place.type.kind is None:
            return Place(m, f"{value.place.path} by now", Type(), m.span).value()  # its use settles its type
        content = m.view(value)
        kinds = {_kind_assigned(change) for change in changes}
        is_tested = None in kinds and name in index.type_tested
        if type(content) not in _KINDS or not kinds <= {type(content), type(NONE), None} or is_tested:
            return Opaque(self._any(name, Sort.INT, changes)(), name=name)
        result: Value
        if isinstance(content, Bool | Str):
            result = replace(content, term=self._any(name, content.term.sort, changes)())
        else:
            result = Num(self._any(name, Sort.REAL, changes)(), self._any(f"{name}.is_float", Sort.BOOL, changes)())
        if None in kinds:
            change = next(change for change in changes if _kind_assigned(change) is None)
            message = f"{where(change)} sets `{name}` to {_KINDS[type(content)]}"
            m.take_for_granted(Assumption("type", message, "Annotate or convert the value there."), about=result)
        if type(NONE) in kinds or (None in kinds and name in index.none_tested):
            return join(self._any(f"{name}.is_none", Sort.BOOL, changes)(), NONE, result)
        return result


def _is_code(value: Value) -> bool:
    return isinstance(value, Function | Descriptor | Native)


def _kind_assigned(change: Change) -> type | None:
    """The kind of value that an assignment plainly gives, if any."""
    match value := change.value:
        case ast.Constant():
            return {bool: Bool, int: Num, float: Num, str: Str, type(None): type(NONE)}.get(type(value.value), Opaque)
        case ast.AugAssign() | ast.BinOp() | ast.UnaryOp(op=ast.USub()):
            return Num
        case ast.Compare() | ast.UnaryOp(op=ast.Not()):
            return Bool
        case ast.Call(args=[ast.Constant(value=str())]):
            return None
        case ast.Call():
            return _CONVERSIONS.get(last_name(value))
        case ast.List() | ast.Dict() | ast.Tuple() | ast.Lambda() | ast.ListComp() | ast.DictComp():
            return Opaque
        case ast.Name() if isinstance(change.unit.node, FunctionNode):
            parameters = (node for node in ast.walk(change.unit.node.args) if isinstance(node, ast.arg))
            written = "".join(ast.unparse(p.annotation) for p in parameters if p.arg == value.id and p.annotation)
            return type(NONE) if "None" in written or "Optional" in written else _CONVERSIONS.get(written)
    return None


def class_member(ageing: Ageing, cls: Class, name: str) -> Value:
    def holder(value: Value) -> Holder:
        effects = project(ageing.m).effects
        if _is_code(value):
            is_property = isinstance(value, Descriptor) and value.kind == "property"
            return effects.method(cls.name, name, is_property=is_property)
        return effects.attribute(cls.name, cls.module.path, name)

    return ageing.address((cls.info.namespace, name), holder)


def may_be_set(m: Machine, cls: Class, name: str) -> bool:
    """Whether other code may have given an instance this attribute."""
    return bool(project(m).effects.attribute(cls.name, cls.module.path, name).assignments)


def check_cache(m: Machine, function: Value, result: Value, first_read: int) -> None:
    """Stops unless the result that a cache kept from an earlier call is the one that has just been computed.

    `first_read` is how long `m.reads` was before it was computed.
    """
    effects, reasons = project(m).effects, changeable(m)
    read = tuple(m.freeze(value) for address, value in m.reads[first_read:] if address in m.outside)
    stale = [reasons[s] for term in terms_in((read, m.freeze(function))) for s in term.symbols if s in reasons]
    if stale:
        m.give_up(f"{min(stale)}, and the cache keeps what was computed before", "Call the function without the cache.")
    changes: list[Change] = []
    for code in (inner for inner in contents(function) if isinstance(inner, Function)):
        objects = effects.result(*place_of(code)).objects
        kept = [inner for inner in contents(m.freeze(result)) if isinstance(inner, Value) and inner.mutable]
        changes += effects.changes_to(objects | inside(objects)) if kept else []
        for instance in (inner for inner in kept if isinstance(inner, Instance)):
            for name in instance.names:
                holder = effects.attribute(instance.cls.name, instance.cls.module.path, name)
                changes += holder.assignments + effects.changes_to(holder.objects | inside(holder.objects))
    m.modes_differ |= bool(changes)
    if any(not m.replayable or effects.statements_behind(change.unit) for change in changes):
        m.give_up(f"{where(changes[0])} may change the object that the cache keeps", "Change a copy of it.")
