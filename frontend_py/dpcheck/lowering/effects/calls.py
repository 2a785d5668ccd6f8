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
    LIBRARY,
    NOTHING,
    FunctionNode,
    Kind,
    Object,
    Objects,
    Slot,
    Unit,
    lasting,
)
from dpcheck.lowering.effects.scopes import Index, Scope

_CODE = (Kind.FUNCTION, Kind.METHOD)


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
        self.fields: dict[str, set[str]] = {}  # the annotated names of each family
        self.special_methods: dict[str, list[Unit]] = {}  # of each family
        self._active: set[tuple[Object, ast.AST]] = set()

    def absolute(self, name: str) -> Objects:
        top, *steps = name.split(".")
        return self.module(self.packages[top].joinpath(*steps), name) if top in self.packages else imported(name)

    def member(self, subjects: Objects, name: str, node: ast.AST, *, initial: bool = False) -> Objects:
        """Reads an attribute that the project's own code may have defined or set."""
        found: set[Object] = set()
        families: set[tuple[str, bool]] = set()
        for subject in subjects:
            if name == "__dict__":
                found.add(Object(Kind.NAMESPACE, subject, initial))
            elif name == "__class__":
                found.add(Object(Kind.CLASS, family_of(subject)))
            elif subject.kind in (Kind.MODULE, Kind.IMPORTED):
                found |= self.attribute(subject, name)
            elif subject.kind is not Kind.LITERAL:
                families.add((family_of(subject), subject.kind is Kind.CLASS))
        for family, on_class in families:
            held = self.attributes(family, name)
            for each in held if initial else lasting(held):
                unit = each.origin if each.kind is Kind.FUNCTION else None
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
        for subject in subjects:
            self.assign(subject, ANY if name in ("__dict__", "__class__") else name, objects, value, initial=initial)
        for family in set(map(family_of, subjects)):
            for each in self.attributes(family, name):
                if isinstance(each.origin, Unit) and "setter" in each.origin.decorators:
                    self._enter(each.origin, Arguments(self.statement, (objects,)), bound=True)

    def call(self, callees: Iterable[Object], arguments: Arguments) -> Objects:
        found: set[Object] = set()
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
        if callee.kind is Kind.MADE:  # a wrapper, such as a partial application
            held = self.items([callee])
            return self._with_callbacks(replace(arguments, anywhere=arguments.anywhere | held), calls_back=True)
        # The caller answers for a callback of its own.
        return self.new(Kind.PASSED, arguments.node) | arguments.everything if callee.kind is Kind.PASSED else NOTHING

    def _enter(self, unit: Unit, arguments: Arguments, *, bound: bool) -> Objects:
        assert self.unit and isinstance(unit.node, FunctionNode)
        self.unit.calls.setdefault(unit, set()).add(self.statement)
        signature, scope = unit.node.args, self.scopes[unit]
        names = [parameter.arg for parameter in (*signature.posonlyargs, *signature.args)]
        given = dict(zip(names[bound:], arguments.positional, strict=False)) | arguments.keywords
        for name in (*names[bound or has_receiver(unit) :], *(parameter.arg for parameter in signature.kwonlyargs)):
            self.put(Slot("local", scope, name), given.pop(name, NOTHING) | arguments.anywhere)
        rest = arguments.anywhere.union(*arguments.positional[max(len(names) - bound, 0) :], *given.values())
        if bound and not has_receiver(unit):  # such as the wrapper of a decorated method, on any receiver
            rest |= self.new(Kind.PASSED, unit.node)
        for star in filter(None, (signature.vararg, signature.kwarg)):
            self.put(Slot("items", star), rest)
        result = self.get(Slot("result", unit))
        return result if unit.decorators.isdisjoint(library.CACHING) else lasting(result)

    def _construct(self, family: str, arguments: Arguments) -> Objects:
        assert self.unit
        made = one(Kind.INSTANCE, family)
        for name in CONSTRUCTORS:
            self.call(self.member(made, name, arguments.node), arguments)
        for method in self.special_methods.get(family, ()):  # operators and `with` call them without a name
            self.unit.calls.setdefault(method, set()).add(self.statement)
        if self.fields.get(family):
            unnamed = arguments.anywhere.union(*arguments.positional)
            self.put(Slot("items", family), arguments.everything)  # a named tuple can be unpacked
            for name in self.fields[family]:
                self.store(family, name, unnamed | arguments.keywords.get(name, NOTHING))
        return made

    def call_method(self, receivers: Objects, name: str, arguments: Arguments, *, initial: bool = False) -> Objects:
        found = self.call(self.member(receivers, name, arguments.node, initial=initial), arguments)
        if name in ("__setattr__", "__delattr__"):
            self.set_member(receivers, arguments.text(0), arguments.everything, initial=initial)
        defined = name in self.index.attributes and name not in library.STORING
        others = frozenset(
            each
            for each in receivers
            if (each.is_collection and not (each.kind is Kind.PASSED and defined))
            or each.kind is Kind.NAMESPACE
            or (each.kind is Kind.INSTANCE and name not in self.index.attributes)
        )
        # Without any receiver it is a method of a text or a number.
        return found | self._library_method(others, name, arguments) if others or not receivers else found

    def _library_method(self, receivers: Objects, name: str, arguments: Arguments) -> Objects:
        given, node = arguments.everything, arguments.node
        self._change_outputs(arguments, [0] * (name in library.CHANGES_ARGUMENT - library.STORING))
        if any(each.kind is Kind.FOREIGN for each in receivers) and name not in library.STORING:
            self._note_call(f"?.{name}", arguments)
            given |= self._foreign(arguments)
        if name in library.STORING:
            spread = name.startswith(("extend", "update", "__i")) or name.endswith("update")
            self.change(receivers, given | self.inside(given) if spread else given)
        elif name not in library.READING_METHODS or library.works_in_place(arguments.call):
            self.change(receivers, given)
        if name == "set_params":  # scikit-learn's base class has it
            self.set_member(receivers, ANY, given)
        returned = self._call_back(given, receivers | given, node)
        if name in library.COPIES:
            return self.new(Kind.MADE, node, self.items(receivers | given))
        if name in ("get", "pop", "setdefault", "__getitem__"):
            return self.items(receivers) | given
        if name in library.READING_METHODS - library.RETURNS_PART - {"__enter__"}:
            made = self.new(Kind.MADE, node, returned)
            return made | receivers if library.may_skip_copy(arguments.call) else made
        parts = self.items(receivers | given)
        return self.new(Kind.MADE, node, parts) | receivers | parts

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
            copied = frozenset(
                each for each in given | self.inside(given) if not each.is_collection and last == "deepcopy"
            )
            return self.new(Kind.MADE, node, copied) | copied
        if last in library.COPIES and not is_numeric:
            items = self.items(given).union(*arguments.keywords.values())
            items |= arguments.at(1) if last == "fromkeys" else NOTHING
            self._call_back(given, items, node)
            copied = frozenset(each for each in given if each.kind is Kind.INSTANCE and last == "copy")
            return self.new(Kind.MADE, node, items | self.items(items) if last == "dict" else items) | copied
        if is_numeric and last not in library.RETURNS_PART and not library.may_skip_copy(arguments.call):
            generators = arguments.keywords.get("random_state", NOTHING)
            return self.new(Kind.MADE, node, self._call_back(given, given, node) | generators)
        for keyword, objects in arguments.keywords.items():  # as `SimpleNamespace` and `replace` keep them
            for family in {LIBRARY, *(family_of(each) for each in given if each.kind is Kind.INSTANCE)}:
                self.store(family, keyword, objects)
        result = self._with_callbacks(arguments, calls_back=last not in library.WRAPPING)
        if last not in library.RETURNS_PART and not library.may_skip_copy(arguments.call):
            result -= {each for each in given - self.inside(given) if each.is_collection}
        if last in library.CACHING:
            units = (each.origin for each in given if isinstance(each.origin, Unit))
            for unit in units:
                unit.decorators |= {last}
        if last == "defaultdict":  # it changes whenever it is read
            self.note(Slot("items", node), is_deferred=True)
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
            case "vars" if subject:
                return self.member(subject, "__dict__", arguments.node, initial=initial)
            case "globals" | "vars" | "locals" if name == "globals" or self.unit.kind != "function":
                return one(Kind.NAMESPACE, own_module)
            case "exec":
                self.escape(frozenset([own_module]) | arguments.everything)
            case "super":
                return one(Kind.INSTANCE, self.unit.family or ANY)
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

    def _call_back(self, callees: Objects, given: Objects, node: ast.AST) -> Objects:
        """A library may call the functions that it is given, on anything else that it is given."""
        functions = [each for each in callees if each.kind in _CODE or _may_have_effects(each)]
        return self.call(functions, Arguments(node, anywhere=given | self.inside(given))) if functions else NOTHING

    def _with_callbacks(self, arguments: Arguments, *, calls_back: bool) -> Objects:
        given = arguments.everything
        parts = given | self.inside(given)
        if calls_back:
            parts |= self._call_back(given, given, arguments.node)
        return self.new(Kind.MADE, arguments.node, parts) | parts

    def _foreign(self, arguments: Arguments) -> Objects:
        self.escape(arguments.everything)
        self._call_back(arguments.everything, NOTHING, arguments.node)
        return self.new(Kind.FOREIGN, arguments.node) | arguments.everything

    def escape(self, objects: Objects) -> None:
        """Hands objects to code that may change them, and all that they hold."""
        seen, fresh = NOTHING, objects
        while fresh := frozenset(each for each in fresh - seen if each.kind is not Kind.IMPORTED):
            seen |= fresh
            self.change(fresh)
            owners = [each for each in fresh if each.kind in (Kind.INSTANCE, Kind.MODULE)]
            for owner in owners:
                self.assign(owner, ANY, NOTHING)
            fresh = self.items(fresh).union(*(self.attribute(owner, ANY) for owner in owners))


def _may_have_effects(callee: Object) -> bool:
    """Whether a library's own function is worth following when another one calls it."""
    last = str(callee.origin).rpartition(".")[2] if callee.kind is Kind.IMPORTED else ""
    return "seed" in last or last in library.CHANGES_ARGUMENT | library.STORING | {"setattr"}
