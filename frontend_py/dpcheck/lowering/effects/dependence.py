"""Which changes may depend on the private attributes of an object, so that what they leave behind is private too.

A change depends on them if it happens when they change, as a count of the records does, or if it reads them: in what it
stores, or in a test that decides whether it runs.
"""

from __future__ import annotations

import ast
from collections.abc import Collection, Iterator
from pathlib import Path

from crse.budget import Budget
from dpcheck.lowering.effects import library
from dpcheck.lowering.effects.calls import constant_text, has_receiver
from dpcheck.lowering.effects.objects import ANY, CONSTRUCTORS, Change, FunctionNode, Unit, inside
from dpcheck.lowering.effects.scopes import Scope, last_name
from dpcheck.lowering.effects.summary import Effects, closure, is_claimed, with_callees

_EXITS = (ast.Return, ast.Raise, ast.Break, ast.Continue)
_BLOCKS = (ast.stmt, ast.ExceptHandler, ast.match_case)
_READ_ANY_ATTRIBUTE = ("getattr", "vars", "asdict", "astuple")
_READ_NO_ATTRIBUTE = ("super", "isinstance", "type", "setattr", "__setattr__", *CONSTRUCTORS)

Variable = tuple[Scope | None, str]  # a global has no scope, so that it is the same wherever it is imported


class Dependence:
    """`parameters` are those of the constructor that the private data may come from, and `entry` is the claim's."""

    def __init__(
        self,
        effects: Effects,
        cls: str,
        path: Path,
        private: Collection[str],
        parameters: Collection[str],
        entry: str,
        budget: Budget,
    ) -> None:
        family = effects.family(cls)
        self._effects, self._family = effects, family
        self._names = {*private, "__dict__"}  # attributes, and methods, that give private values
        constructors = (unit for unit in effects.units if unit.constructs and unit.family == family)
        self._variables = {self._variable(unit, name) for unit in constructors for name in parameters}
        self._has_private_operator = False  # such as `__len__`, so that using the object itself reads the data
        self._raising: set[Unit] = set()  # private data decides whether they raise
        self._inert: set[ast.AST] = set()  # mentions of a variable that read no data
        self._note_factories(parameters)
        self._statements: set[ast.AST] = set()
        holders = [effects.attribute(cls, path, name) for name in private]
        self.changes = [
            change
            for holder in holders
            for change in (*holder.assignments, *effects.changes_to(holder.objects | inside(holder.objects)))
            if not change.unit.constructs
        ]
        changers = closure((change.unit for change in self.changes), lambda unit: effects.callers.get(unit, ()))
        # What a claim about the same attributes leaves behind is checked as part of that claim.
        checked = [unit for unit in effects.units if unit.family == family and _is_checked(unit, private, entry)]
        self._units = set(closure(changers, lambda unit: (each for each in unit.calls if each not in checked)))
        size = -1
        while size < (size := self._size()):
            for unit in effects.units:
                budget.check()
                if unit not in checked:
                    self._read(unit)

    def __contains__(self, change: Change) -> bool:
        return change.unit in self._units or change.statement in self._statements

    def _size(self) -> int:
        return sum(map(len, (self._names, self._variables, self._raising, self._units, self._statements)))

    def _variable(self, unit: Unit, name: str) -> Variable:
        scope = module = self._effects.scope_of(unit)
        while module.parent:
            module = module.parent
        is_global = name in module.names or name in scope.global_names
        return scope.owner(name) or (None if is_global else scope), name

    def _note_factories(self, parameters: Collection[str]) -> None:
        """What a function makes the object from is private, since it may go on to set other attributes from that."""
        effects, positions = self._effects, self._effects.positions_of(self._family, parameters)
        for unit in effects.units:
            nodes = list(ast.walk(unit.node)) if unit.kind == "function" else []
            returns = any(isinstance(node, ast.Return) and node.value for node in nodes)
            for call in (node for node in nodes if returns and isinstance(node, ast.Call)):
                if (unit.family if last_name(call) == "cls" else effects.family(last_name(call))) == self._family:
                    given = [each for position, each in enumerate(call.args) if position in positions]
                    given += [keyword.value for keyword in call.keywords if keyword.arg in parameters]
                    for name in (node for each in given for node in ast.walk(each) if isinstance(node, ast.Name)):
                        if name.id in effects.scope_of(unit).names - {"self", "cls"}:
                            self._variables.add(self._variable(unit, name.id))
                            self._inert.add(name)

    def _read(self, unit: Unit) -> None:
        node = unit.node
        is_definition = unit.kind == "function" and not isinstance(node, ast.Lambda)
        body = getattr(node, "body", []) if is_definition else [node]
        self._block(unit, body, controlled=unit in self._units)

    def _block(self, unit: Unit, body: list[ast.stmt] | list[ast.AST], *, controlled: bool) -> bool:
        """Says whether private data decides if the code after the block runs."""
        decides = False
        for statement in body:
            if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
                continue
            inner: list[ast.AST] = [child for child in ast.iter_child_nodes(statement) if isinstance(child, _BLOCKS)]
            own = [child for child in ast.iter_child_nodes(statement) if not isinstance(child, _BLOCKS)]
            tested = statement.body if isinstance(statement, ast.Try) and statement.handlers else own
            reads = any(self._reads(unit, child) for child in tested)
            if reads or controlled or decides:
                self._taint(unit, statement, own, controlled=controlled or decides)
            decides |= self._block(unit, inner, controlled=controlled or decides or reads)
            exits = {type(each) for child in inner for each in ast.walk(child) if reads and isinstance(each, _EXITS)}
            decides |= bool(exits - {ast.Raise} if unit.constructs else exits)  # an object that exists has not raised
            raises = ast.Raise in exits or (reads and isinstance(statement, ast.Assert))
            raises |= any(statement in unit.calls[callee] for callee in self._raising.intersection(unit.calls))
            if raises and not unit.constructs:
                self._raising.add(unit)
                decides = True
        return decides

    def _reads(self, unit: Unit, node: ast.AST) -> bool:
        for inner in ast.walk(node):
            match inner:
                case ast.Attribute(ctx=ast.Load()) if last_name(inner) in self._names:
                    return True
                case ast.Attribute(value=ast.Name(id=owner)):
                    if not self._variable(unit, owner)[0] and (None, inner.attr) in self._variables:
                        return True
                case ast.Name() if inner not in self._inert:
                    if self._variable(unit, inner.id) in self._variables or (None, inner.id) in self._variables:
                        return True
                case ast.Call(args=[ast.Name(id=subject), *rest]) if last_name(inner) in _READ_ANY_ATTRIBUTE:
                    name = constant_text(rest[0]) if rest else ANY
                    if name in self._names or (name == ANY and self._is_the_object(unit, subject)):
                        return True
        return self._has_private_operator and any(self._is_the_object(unit, each) for each in _operands(node))

    def _is_the_object(self, unit: Unit, name: str) -> bool:
        """Whether a variable may hold it: `self`, or one on which the code sets an attribute."""
        if name == "self":
            return unit.family == self._family
        stores = (
            node for node in ast.walk(unit.node) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        )
        return any(last_name(store.value) == name for store in stores)

    def _taint(self, unit: Unit, statement: ast.AST, parts: list[ast.AST], *, controlled: bool) -> None:
        self._statements.update([statement, *parts])
        match statement:
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values)) if not controlled:
                pairs = [pair for pair in zip(targets, values, strict=False) if self._reads(unit, pair[1])]
                parts = [part for pair in pairs for part in pair] if len(targets) == len(values) else parts
        nodes = [inner for part in parts for inner in ast.walk(part)]
        for written in _written(nodes):
            if isinstance(written, ast.Attribute):
                self._names.add(last_name(written))
            elif isinstance(written, ast.Name) and written.id not in ("self", "cls"):
                self._variables.add(self._variable(unit, written.id))
        if isinstance(statement, ast.Return) or any(isinstance(node, ast.Yield | ast.YieldFrom) for node in nodes):
            if not unit.family:
                self._variables.add(self._variable(unit, unit.name))
            elif not unit.constructs:
                self._names.add(unit.name)
                self._has_private_operator |= unit.family == self._family and unit.name.endswith("__")
        for callee in (callee for callee, statements in unit.calls.items() if statement in statements):
            if controlled and not callee.constructs:
                self._units.update(with_callees([callee]))
            self._variables.update(self._variable(callee, name) for name in self._given_private(unit, callee, nodes))

    def _given_private(self, unit: Unit, callee: Unit, nodes: list[ast.AST]) -> Iterator[str]:
        assert isinstance(callee.node, FunctionNode)
        names = [node.arg for node in ast.walk(callee.node.args) if isinstance(node, ast.arg)][has_receiver(callee) :]
        calls = [node for node in nodes if isinstance(node, ast.Call) and last_name(node) == callee.name]
        if not calls and not callee.constructs:
            yield from names
        for call in calls:
            yield from (name for name, given in zip(names, call.args, strict=False) if self._reads(unit, given))
            for given in (*call.args, *call.keywords):
                if isinstance(given, ast.Starred | ast.keyword) and self._reads(unit, given):
                    yield from [given.arg] if isinstance(given, ast.keyword) and given.arg else names


def _written(nodes: list[ast.AST]) -> Iterator[ast.AST]:
    """The variables and attributes that are assigned, or whose objects plainly get new contents."""
    for node in nodes:
        if isinstance(node, ast.Call) and last_name(node) in library.STORING:
            node = node.func.value if isinstance(node.func, ast.Attribute) else node
        elif isinstance(node, ast.Call) and last_name(node) in library.CHANGES_ARGUMENT and node.args:
            node = node.args[0]
        elif not isinstance(getattr(node, "ctx", None), ast.Store):
            continue
        while isinstance(node, ast.Subscript):
            node = node.value
        yield node


def _operands(node: ast.AST) -> Iterator[str]:
    """The variables that are used as a whole, which may call a special method."""
    match node:
        case ast.Name(ctx=ast.Load()):
            yield node.id
        case ast.Attribute(value=ast.Name()):
            pass
        case ast.Call() if last_name(node) in _READ_NO_ATTRIBUTE:
            yield from (name for given in node.args if not isinstance(given, ast.Name) for name in _operands(given))
        case _:
            yield from (name for child in ast.iter_child_nodes(node) for name in _operands(child))


def _is_checked(unit: Unit, private: Collection[str], entry: str) -> bool:
    claims = "".join(map(ast.unparse, getattr(unit.node, "decorator_list", ()))) if is_claimed(unit) else ""
    return unit.name == entry or all(f"self.{name}'" in claims for name in private)
