"""What a call does to the heap: a function of the project gets its arguments, and a library goes by `library.py`."""

from __future__ import annotations

import ast
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from dpcheck.lowering.effects import library
from dpcheck.lowering.effects.heap import Heap, family_of, imported, one
from dpcheck.lowering.effects.objects import (
    ANY,
    CONSTRUCTORS,
    DEEPEST,
    LIBRARY,
    NOTHING,
    FunctionNode,
    Kind,
    Object,
    Objects,
    Slot,
    Unit,
    direct,
    inside,
    lasting,
    references,
)
from dpcheck.lowering.effects.scopes import Index, Scope

_CODE = (Kind.FUNCTION, Kind.METHOD)
_ANY_DEPTH = range(1, DEEPEST + 1)
_GIVEN_TO_CALLBACKS, _GIVEN_BY_CALLBACKS = Slot("local", None), Slot("result", None)
SENT = Slot("sent", None)
MADE, FOREIGN, PASSED = one(Kind.MADE), one(Kind.FOREIGN), one(Kind.PASSED)


@dataclass(frozen=True)
class Arguments:
    node: ast.AST  # the call, which is also the origin of what it makes
    positional: tuple[Objects, ...] = ()
    keywords: dict[str, Objects] = field(default_factory=dict)
    anywhere: Objects = NOTHING  # what starred arguments hold

    @property
    def call(self) -> ast.Call | None:
        return self.node if isinstance(self.node, ast.Call) else None

    @property
    def everything(self) -> Objects:
        return self.anywhere.union(*self.positional, *self.keywords.values())

    def at(self, position: int) -> Objects:
        return self.anywhere.union(*self.positional[position : position + 1])

    def text(self, position: int) -> str:
        given = self.call.args[position : position + 1] if self.call else []
        return constant_text(given[0]) if given else ANY

    @property
    def are_given(self) -> bool:
        """Whether any argument may be something other than `None`."""
        values = [*self.call.args, *(keyword.value for keyword in self.call.keywords)] if self.call else [self.node]
        return any(not (isinstance(value, ast.Constant) and value.value is None) for value in values)


def constant_text(node: ast.AST) -> str:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ANY


def has_receiver(unit: Unit) -> bool:
    return unit.family is not None and "staticmethod" not in unit.decorators


class Calls(Heap):
    def __init__(self, index: Index, packages: dict[str, Path]) -> None:
        super().__init__()
        self.index, self.packages = index, packages
        self.scopes: dict[Unit, Scope] = {}
        self.fields: dict[str, dict[str, set[int]]] = {}  # the annotated names of each family, with their positions
        self.special_methods: dict[str, list[Unit]] = {}  # of each family
        self.calling_back: dict[Unit, set[ast.AST]] = {}  # the statements that call a function which is not known
        self._active: set[tuple[Object, ast.AST]] = set()

    def absolute(self, name: str) -> Objects:
        top, *steps = name.split(".")
        return self.module(self.packages[top].joinpath(*steps), name) if top in self.packages else imported(name)

    def member(self, subjects: Objects, name: str, node: ast.AST, *, initial: bool = False) -> Objects:
        """Reads an attribute that the project's own code may have defined or set."""
        found: set[Object] = set()
        families: set[tuple[str, bool]] = set()
        if name == "__dict__" and subjects >= PASSED:
            found.update(Object(Kind.NAMESPACE, each) for each in references(subjects))
        for subject in direct(subjects):
            if name == "__dict__":
                found.update([Object(Kind.NAMESPACE, subject, lasting=initial)] * (subject.kind is not Kind.NAMESPACE))
            elif name == "__class__":
                found.add(Object(Kind.CLASS, family_of(subject)))
            elif subject.kind in (Kind.MODULE, Kind.IMPORTED):
                found |= self.attribute(subject, name)
            else:
                families.add((family_of(subject), subject.kind is Kind.CLASS))
        for family, on_class in families:
            held = self.attributes(family, name)
            for each in held if initial else lasting(held):
                unit = each.origin if each.kind is Kind.FUNCTION and not each.depth else None
                if not isinstance(unit, Unit) or "staticmethod" in unit.decorators:
                    found.add(each)
                elif not unit.decorators.isdisjoint(("property", "cached_property")):
                    found |= self._enter(unit, Arguments(node), bound=True)
                elif on_class and "classmethod" not in unit.decorators:
                    found.add(each)
                else:  # a plain function that an instance holds is not bound, but one that its class holds is
                    found.update([Object(Kind.METHOD, unit), *([] if unit.family else [each])])
        return frozenset(found)

    def set_member(
        self, subjects: Objects, name: str, objects: Objects, value: ast.AST | None = None, *, initial: bool = False
    ) -> None:
        for reference in () if initial else references(subjects):
            self.assign(reference, name, objects)
        for subject in direct(subjects):
            self.assign(subject, ANY if name in ("__dict__", "__class__") else name, objects, value, initial=initial)
        for family in set(map(family_of, direct(subjects))):
            for each in direct(self.attributes(family, name)):
                if isinstance(each.origin, Unit) and "setter" in each.origin.decorators:
                    self._enter(each.origin, Arguments(self.statement, (objects,)), bound=True)

    def call(self, callees: Iterable[Object], arguments: Arguments) -> Objects:
        found: set[Object] = set()
        callees = direct(callees)
        if callees >= MADE:  # a wrapper, such as a partial application, may move the arguments
            arguments = replace(arguments, anywhere=arguments.everything)
        for callee in callees:
            if (key := (callee, arguments.node)) not in self._active:
                self._active.add(key)
                found |= self._call(callee, arguments)
                self._active.remove(key)
        return frozenset(found)

    def _call(self, callee: Object, arguments: Arguments) -> Objects:
        if isinstance(callee.origin, Unit):
            return self._enter(callee.origin, arguments, bound=callee.kind is Kind.METHOD)
        if callee.kind is Kind.CLASS:
            return self._construct(str(callee.origin), arguments)
        if callee.kind is Kind.INSTANCE:
            return self.call(self.member(frozenset([callee]), "__call__", arguments.node), arguments)
        if callee.kind is Kind.IMPORTED:
            return self._library(str(callee.origin), arguments)
        if callee.kind is Kind.FOREIGN:
            return self._foreign(arguments)
        if callee.kind is Kind.MADE:
            return self._holding(arguments.node, arguments.everything) | inside(arguments.everything)
        if callee.kind is not Kind.PASSED:
            return NOTHING
        # It is any of the project's callbacks. The caller answers for one of its own.
        assert self.unit
        self.calling_back.setdefault(self.unit, set()).add(self.statement)
        self.put(_GIVEN_TO_CALLBACKS, self.anonymous(arguments.everything))
        return self.new(arguments.node) | PASSED | self.get(_GIVEN_BY_CALLBACKS)

    def run_as_callback(self, unit: Unit) -> None:
        arguments = Arguments(unit.node, anywhere=self.get(_GIVEN_TO_CALLBACKS))
        self.put(_GIVEN_BY_CALLBACKS, self.anonymous(self._enter(unit, arguments, bound=False, runs=False)))

    def _enter(self, unit: Unit, arguments: Arguments, *, bound: bool, runs: bool = True) -> Objects:
        assert self.unit and isinstance(unit.node, FunctionNode)
        if runs:
            self.unit.calls.setdefault(unit, set()).add(self.statement)
        signature, scope = unit.node.args, self.scopes[unit]
        names = [parameter.arg for parameter in (*signature.posonlyargs, *signature.args)]
        given = dict(zip(names[bound:], arguments.positional, strict=False)) | arguments.keywords
        for name in (*names[bound or has_receiver(unit) :], *(parameter.arg for parameter in signature.kwonlyargs)):
            self.put(Slot("local", scope, name), self.anonymous(given.pop(name, NOTHING) | arguments.anywhere))
        rest = arguments.anywhere.union(*arguments.positional[max(len(names) - bound, 0) :], *given.values())
        if bound and not has_receiver(unit):  # such as the wrapper of a decorated method, on any receiver
            rest |= PASSED
        for star in filter(None, (signature.vararg, signature.kwarg)):
            self.put(Slot("local", scope, star.arg), rest, 1)
        result = self.get(Slot("result", unit))
        return result if unit.decorators.isdisjoint(library.CACHING) else lasting(result)

    def _construct(self, family: str, arguments: Arguments) -> Objects:
        assert self.unit
        made = self.instance(family)
        for name in CONSTRUCTORS:
            self.call(self.member(made, name, arguments.node), arguments)
        for method in self.special_methods.get(family, ()):  # operators and `with` call them without a name
            self.unit.calls.setdefault(method, set()).add(self.statement)
        if self.fields.get(family):
            self.put(Slot("items", family), self.anonymous(arguments.everything))  # a named tuple can be unpacked
            for name, positions in self.fields[family].items():
                unnamed = arguments.anywhere.union(*map(arguments.at, positions))
                self.store(family, name, self.anonymous(unnamed | arguments.keywords.get(name, NOTHING)))
        return made

    def _construct_again(self, receivers: Objects, arguments: Arguments) -> None:
        """What a constructor sets is a change after all when it runs on an object that exists, as in a `reset`."""
        if not any(each.kind is Kind.CLASS for each in receivers):
            self.set_member(receivers, ANY, NOTHING)
        elif not (arguments.call and arguments.call.args and self.is_being_made(arguments.call.args[0])):
            self.set_member(arguments.at(0), ANY, NOTHING)

    def call_method(self, receivers: Objects, name: str, arguments: Arguments, *, initial: bool = False) -> Objects:
        callees = self.member(receivers, name, arguments.node, initial=initial)
        found = self.call(callees, arguments)
        if not initial and any(isinstance(each.origin, Unit) and each.origin.constructs for each in callees):
            self._construct_again(receivers, arguments)
        if name in ("send", "asend"):
            self.put(SENT, self.anonymous(arguments.at(0)))
        if name in library.FILLS_OBJECT:
            self.set_member(arguments.keywords.get("namespace", NOTHING) | arguments.at(1), ANY, NOTHING)
        if name in ("__setattr__", "__delattr__", "set_params"):  # scikit-learn's base class has the last
            objects = frozenset(each for each in receivers if each.kind is not Kind.IMPORTED)
            self.set_member(objects, arguments.text(0), arguments.everything, initial=initial)
        kinds, is_defined = {each.kind for each in direct(receivers)}, name in self.index.attributes
        if kinds and kinds <= {Kind.MODULE, Kind.IMPORTED, Kind.CLASS}:
            return found
        is_listed = name in library.STORING or name in library.READING_METHODS
        if is_defined and not is_listed and kinds and kinds.isdisjoint((Kind.MADE, Kind.FOREIGN, Kind.NAMESPACE)):
            return found
        others = (each for each in receivers if each.kind not in (Kind.IMPORTED, Kind.INSTANCE) or each.depth)
        return found | self._library_method(frozenset(others), name, arguments)

    def _library_method(self, receivers: Objects, name: str, arguments: Arguments) -> Objects:
        given, node = arguments.everything, arguments.node
        self._change_outputs(arguments, [0] * (name in library.CHANGES_ARGUMENT - library.STORING))
        if receivers >= FOREIGN and name not in library.STORING:
            self._note_call(f"?.{name}", arguments)
            receivers |= self._foreign(arguments)
        if name in library.STORING:
            spread = name.startswith(("extend", "__i")) or name.endswith("update")
            stored = self.items(given).union(*arguments.keywords.values()) if spread else given
            self.change(receivers, stored)
        elif name not in library.READING_METHODS or library.works_in_place(arguments.call):
            self.change(receivers, given)
        returned = self._call_back(given, receivers | given, node)
        sources = receivers & (FOREIGN | PASSED) | MADE
        if name in library.COPIES:
            return self._copy(name, self.items(receivers | given), node) | (receivers & (MADE | PASSED))
        if name in ("get", "pop", "setdefault", "__getitem__"):
            return self.items(receivers) | arguments.at(1)
        if name in library.READING_METHODS - library.RETURNS_PART - {"__enter__"}:
            made = self.new(node, returned) | sources
            return made | receivers if library.may_skip_copy(arguments.call) else made
        parts = self.items(receivers | given)
        return self.new(node, parts) | sources | receivers | parts

    def _copy(self, name: str, items: Objects, node: ast.AST) -> Objects:
        return self.new(node, items, [2] if name in library.PAIRS else [1])

    def _holding(self, node: ast.AST, objects: Objects) -> Objects:
        """An object of a library that may hold these, and their parts, anywhere in it."""
        return self.new(node, objects | inside(objects), _ANY_DEPTH) | MADE

    def _note_call(self, name: str, arguments: Arguments) -> None:
        assert self.unit
        self.unit.library_calls.setdefault((name, arguments.are_given), arguments.node)

    def _library(self, name: str, arguments: Arguments) -> Objects:
        self._note_call(name, arguments)
        owner, _, last = name.rpartition(".")
        if (reflected := self._reflect(name.removeprefix("builtins."), arguments)) is not None:
            return reflected
        if last in library.STORING:  # on an object of the library, such as `sys.path`
            self.change(imported(owner))
        if not library.is_reading(name):
            return self._foreign(arguments)
        self._change_outputs(arguments, library.changed_positions(name, arguments.call))
        given, node = arguments.everything, arguments.node
        is_numeric = name.partition(".")[0] in library.NUMERIC
        if last in library.FRESH:
            copied = given - references(given) if last == "deepcopy" else NOTHING
            return self.new(node) | copied
        if last in library.COPIES and not is_numeric:
            items = self.items(given).union(*arguments.keywords.values())
            items |= arguments.at(1) if last == "fromkeys" else NOTHING
            self._call_back(given, items, node)
            is_paired = "dict" in last.lower()  # it may be given pairs
            copied = direct(given) if last == "copy" else NOTHING
            return self._copy(last, items | self.items(items) if is_paired else items, node) | copied
        is_alias = last in library.RETURNS_PART or library.may_skip_copy(arguments.call)
        if is_numeric and not is_alias:
            generators = arguments.keywords.get("random_state", NOTHING)
            return self.new(node, self._call_back(given, given, node) | generators) | MADE
        for keyword, objects in arguments.keywords.items() if last in ("SimpleNamespace", "replace", "field") else ():
            for family in {LIBRARY, *(family_of(each) for each in direct(given) if each.kind is Kind.INSTANCE)}:
                self.store(family, keyword, self.anonymous(objects))
        returned = self._call_back(given, given, node, runs=last not in library.WRAPPING)
        result = self._holding(node, given | returned) | (given if is_alias else direct(given)) | inside(given)
        result |= returned if last not in library.WRAPPING else NOTHING
        if last in library.CACHING:
            units = (each.origin for each in given if isinstance(each.origin, Unit))
            for unit in units:
                unit.decorators |= {last}
        if last == "defaultdict":  # it changes whenever it is read
            self.defer(self.new(node))
        return result | imported("numpy.random") if last == "check_random_state" else result

    def _reflect(self, name: str, arguments: Arguments) -> Objects | None:
        """The functions that get at variables and attributes by their names."""
        assert self.unit
        here = self.scopes[self.unit]
        own_module, subject = Object(Kind.MODULE, here.location), arguments.at(0)
        initial = bool(arguments.call and arguments.call.args and self.is_being_made(arguments.call.args[0]))
        match name:
            case "getattr" | "operator.getitem":
                found = self.member(subject, arguments.text(1), arguments.node, initial=initial)
                return found | self.items(subject) | arguments.at(2)
            case "setattr" | "delattr" | "object.__setattr__" | "object.__delattr__":
                self.set_member(subject, arguments.text(1), arguments.at(2), initial=initial)
            case "vars" if arguments.positional:
                return self.member(subject, "__dict__", arguments.node, initial=initial)
            case "globals" | "vars" | "locals" if name == "globals" or self.unit.kind != "function":
                return one(Kind.NAMESPACE, own_module)
            case "exec":
                self.escape(frozenset([own_module]) | arguments.everything)
            case "super":
                return self.instance(self.unit.family or ANY)
            case "type":
                return self.member(subject, "__class__", arguments.node)
            case "importlib.import_module" | "__import__":
                wanted = arguments.text(0)
                return self.items(imported("sys.modules")) if wanted == ANY else self.absolute(wanted)
            case "unittest.mock.patch.object" | "mock.patch.object":
                self.set_member(subject, arguments.text(1), arguments.at(2))
            case "unittest.mock.patch" | "mock.patch":
                owner, _, attribute = arguments.text(0).rpartition(".")
                patched = self.absolute(owner) | one(Kind.CLASS, self.index.family(owner.rpartition(".")[2]))
                self.set_member(patched, attribute, arguments.at(1))
            case _:
                return None
        return NOTHING

    def is_being_made(self, node: ast.AST) -> bool:
        """Whether an expression is the `self` of a constructor."""
        unit = self.unit
        if not (unit and unit.constructs and isinstance(unit.node, FunctionNode)):
            return False
        if isinstance(node, ast.Call):
            return isinstance(node.func, ast.Name) and node.func.id == "super"
        first = [*unit.node.args.posonlyargs, *unit.node.args.args][:1]
        return isinstance(node, ast.Name) and node.id in [parameter.arg for parameter in first]

    def _change_outputs(self, arguments: Arguments, positions: list[int]) -> None:
        self.change(arguments.keywords.get("out", NOTHING))
        for position in positions:
            by_name = arguments.keywords.values() if position == 0 and not arguments.positional else ()
            others = NOTHING.union(*arguments.positional[position + 1 :])
            self.change(arguments.at(position).union(*by_name), others)

    def defer(self, subjects: Objects) -> None:
        """Notes a change that is prepared here, and may happen at any later time."""
        for reference in references(subjects):
            self.flows.note(reference, replace(self.here(), is_deferred=True))

    def _call_back(self, callees: Objects, given: Objects, node: ast.AST, *, runs: bool = True) -> Objects:
        """A library may call the functions that it is given, now or later, on anything else that it is given."""
        found = NOTHING
        for callee in (each for each in direct(callees) if each.kind in _CODE or _is_followed(each)):
            data = frozenset(each for each in given | inside(given) if each.kind not in (*_CODE, Kind.IMPORTED))
            if isinstance(callee.origin, Unit):
                found |= self._enter(
                    callee.origin, Arguments(node, anywhere=data), bound=callee.kind is Kind.METHOD, runs=runs
                )
            else:
                found |= self.call([callee], Arguments(node, anywhere=data))
        return found

    def _foreign(self, arguments: Arguments) -> Objects:
        self.escape(arguments.everything)
        self._call_back(arguments.everything, NOTHING, arguments.node)
        return self.new(arguments.node) | FOREIGN | (direct(arguments.everything) - PASSED)

    def escape(self, objects: Objects) -> None:
        """Hands objects to code that may change them, and all that they hold."""
        owners = [each for each in direct(objects) if each.kind in (Kind.INSTANCE, Kind.MODULE)]
        objects = objects.union(*(self.attribute(owner, ANY) for owner in owners))
        self.change(frozenset(each for each in objects if each.kind is Kind.NAMESPACE))
        for reference in references(objects | inside(objects)):
            self.flows.note(reference, replace(self.here(), sets_any_attribute=True))
        for owner in owners:
            self.assign(owner, ANY, NOTHING)


def _is_followed(callee: Object) -> bool:
    return callee.kind is Kind.IMPORTED and library.is_followed(str(callee.origin))
