"""Which changes may depend on the private attributes of an object, so that what they leave behind is private too.

A change depends on them if it happens when they change, as a count of the records does, or if it reads them: in what it
stores, or in a test that decides whether it runs.
"""

from __future__ import annotations

import ast
from collections.abc import Collection, Iterator, Sized
from functools import lru_cache
from pathlib import Path

from crse.budget import Budget
from dpcheck.lowering.effects import library
from dpcheck.lowering.effects.calls import constant_text, has_receiver
from dpcheck.lowering.effects.objects import ANY, CONSTRUCTORS, Change, FunctionNode, Unit, inside
from dpcheck.lowering.effects.scopes import Scope, last_name
from dpcheck.lowering.effects.summary import Effects, closure, is_claimed

_EXITS = (ast.Return, ast.Raise, ast.Break, ast.Continue)
_BLOCKS = (ast.stmt, ast.ExceptHandler, ast.match_case)
_CHOOSING = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.IfExp, ast.BoolOp)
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
        self._controlled: set[Unit] = set()  # private data decides whether they, and all that they call, run
        self._filled: dict[Unit, set[str]] = {}  # the parameters into whose objects each puts private values
        self._methods = {unit.name for unit in effects.units if unit.family == family}
        self._inert: set[ast.AST] = set()  # mentions of a variable that read no data
        self._handed_on: set[ast.AST] = set()  # those that call no special method
        self._note_sources(parameters)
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
        members = [unit for unit in effects.units if unit.family == family]
        named = [unit for unit in members if unit.name == entry]
        checked = [
            *(list(filter(is_claimed, named)) or named),
            *(unit for unit in members if _is_checked(unit, private)),
        ]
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
        found: list[Sized] = [self._names, self._variables, self._raising, self._units, self._statements]
        return sum(map(len, found)) + sum(map(len, self._filled.values()))

    def _variable(self, unit: Unit, name: str) -> Variable:
        scope = module = self._effects.scope_of(unit)
        while module.parent:
            module = module.parent
        is_global = name in module.names or name in scope.global_names
        return scope.owner(name) or (None if is_global else scope), name

    def _note_sources(self, parameters: Collection[str]) -> None:
        """What code makes the object from is private, since it may go on to set other attributes from that."""
        effects, positions = self._effects, self._effects.positions_of(self._family, parameters)
        for unit in effects.units:
            is_definition = unit.kind != "function" and isinstance(unit.node, ast.FunctionDef | ast.ClassDef)
            for call in (node for node in ast.walk(unit.node) if not is_definition and isinstance(node, ast.Call)):
                if (unit.family if last_name(call) == "cls" else effects.family(last_name(call))) == self._family:
                    given = [each for position, each in enumerate(call.args) if position in positions]
                    given += [keyword.value for keyword in call.keywords if keyword.arg in parameters]
                    for name in filter(None, map(_source, given)):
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
            if isinstance(statement, ast.Return | ast.Assign) and isinstance(statement.value, ast.Name):
                self._handed_on.add(statement.value)
            reads = any(self._reads(unit, child) for child in tested)
            self._fill(unit, statement, own)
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
        operands = _operands(node) if self._has_private_operator and node not in self._handed_on else ()
        return any(self._is_the_object(unit, each) for each in operands)

    def _is_the_object(self, unit: Unit, name: str) -> bool:
        """Whether a variable may hold it: `self`, or one on which the code sets an attribute or calls its methods."""
        if name == "self":
            return unit.family == self._family
        uses = (
            node for node in ast.walk(unit.node) if isinstance(node, ast.Attribute) and last_name(node.value) == name
        )
        return any(isinstance(use.ctx, ast.Store) or use.attr in self._methods for use in uses)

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
                self._note_written(unit, written)
        if isinstance(statement, ast.Return) or any(isinstance(node, ast.Yield | ast.YieldFrom) for node in nodes):
            if not unit.family:
                self._variables.add(self._variable(unit, unit.name))
            elif not unit.constructs:
                self._names.add(unit.name)
                self._has_private_operator |= unit.family == self._family and unit.name.endswith("__")
        # A comprehension or a conditional expression decides how often the calls in it run.
        controlled |= any(isinstance(node, _CHOOSING) and self._reads(unit, node) for node in nodes)
        calls: dict[str, list[ast.Call]] = {}
        for call in (node for node in nodes if isinstance(node, ast.Call)):
            calls.setdefault(last_name(call), []).append(call)
        for callee in (callee for callee, statements in unit.calls.items() if statement in statements):
            if controlled and not callee.constructs and callee not in self._controlled:
                reached = closure([callee], lambda each: each.calls.keys() - self._controlled)
                self._controlled.update(reached)
                self._units.update(reached)
            given = self._given_private(unit, callee, calls.get(callee.name, []))
            self._variables.update(self._variable(callee, name) for name in given)

    def _note_written(self, unit: Unit, name: ast.Name) -> None:
        self._variables.add(self._variable(unit, name.id))
        if isinstance(name.ctx, ast.Load) and name.id in _parameters(unit):
            self._filled.setdefault(unit, set()).add(name.id)

    def _fill(self, unit: Unit, statement: ast.AST, parts: list[ast.AST]) -> None:
        """Follows private values out of a helper that puts them into its arguments."""
        for callee in [each for each in self._filled.keys() & unit.calls.keys() if statement in unit.calls[each]]:
            for call in (node for part in parts for node in ast.walk(part) if isinstance(node, ast.Call)):
                pairs = [*zip(_parameters(callee), call.args, strict=False), *((k.arg, k.value) for k in call.keywords)]
                for name, given in pairs if last_name(call) == callee.name else ():
                    if name in self._filled[callee] and isinstance(given, ast.Name):
                        self._note_written(unit, given)

    def _given_private(self, unit: Unit, callee: Unit, calls: list[ast.Call]) -> Iterator[str]:
        names = _parameters(callee)
        if not calls and not callee.constructs:
            yield from names
        for call in calls:
            yield from (name for name, given in zip(names, call.args, strict=False) if self._reads(unit, given))
            for given in (*call.args, *call.keywords):
                if isinstance(given, ast.Starred | ast.keyword) and self._reads(unit, given):
                    yield from [given.arg] if isinstance(given, ast.keyword) and given.arg else names


@lru_cache(maxsize=4096)
def _parameters(unit: Unit) -> list[str]:
    nodes = ast.walk(unit.node.args) if unit.kind == "function" and isinstance(unit.node, FunctionNode) else ()
    return [node.arg for node in nodes if isinstance(node, ast.arg)][has_receiver(unit) :]


def _source(node: ast.AST) -> ast.Name | None:
    """The variable whose records an expression passes on, as `df` in `list(df["age"].values)`."""
    match node:
        case ast.Name():
            return node
        case ast.Subscript(value=inner) | ast.Attribute(value=inner, attr="values"):
            return _source(inner)
        case ast.ListComp():
            return _source(node.generators[0].iter)
        case ast.Call(func=ast.Attribute(value=inner), args=[]):
            return _source(inner)
        case ast.Call(args=[inner, *_]) if last_name(node) in library.COPIES | library.RETURNS_PART | {"array"}:
            return _source(inner)
    return None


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


def _is_checked(unit: Unit, private: Collection[str]) -> bool:
    claims = "".join(map(ast.unparse, getattr(unit.node, "decorator_list", ()))) if is_claimed(unit) else ""
    return all(f"self.{name}'" in claims for name in private)
