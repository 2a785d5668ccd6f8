"""Which changes may depend on the private attributes of an object, so that what they leave behind is private too.

A change depends on them if it happens when they change, as a count of the records does, or if it reads them: in what it
stores, or in a test that decides whether it runs.
"""

from __future__ import annotations

import ast
from collections.abc import Collection, Iterator
from pathlib import Path

from dpcheck.lowering.effects.calls import has_receiver
from dpcheck.lowering.effects.objects import Change, FunctionNode, Unit, inside
from dpcheck.lowering.effects.scopes import last_name
from dpcheck.lowering.effects.summary import Effects, closure, is_claimed, with_callees

_EXITS = (ast.Return, ast.Raise, ast.Break, ast.Continue)
_BLOCKS = (ast.stmt, ast.ExceptHandler, ast.match_case)


class Dependence:
    """`parameters` are those of the constructor that the private data may come from, and `entry` is the claim's."""

    def __init__(
        self, effects: Effects, cls: str, path: Path, private: Collection[str], parameters: Collection[str], entry: str
    ) -> None:
        family = effects.family(cls)
        self._names = set(private)  # attributes, and functions, that give private values
        self._variables = {unit: set(parameters) for unit in effects.units if unit.constructs and unit.family == family}
        self._globals: set[str] = set()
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
                if unit not in checked:
                    self._read(unit)

    def __contains__(self, change: Change) -> bool:
        return change.unit in self._units or change.statement in self._statements

    def _size(self) -> int:
        named = sum(map(len, (self._names, self._globals, *self._variables.values())))
        return named + len(self._units) + len(self._statements)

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
            reads = any(self._reads(unit, child) for child in own)
            if reads or controlled or decides:
                self._taint(unit, statement, own, controlled=controlled or decides)
            decides |= self._block(unit, inner, controlled=controlled or decides or reads)
            exits = {type(each) for child in inner for each in ast.walk(child) if reads and isinstance(each, _EXITS)}
            decides |= bool(exits - {ast.Raise} if unit.constructs else exits)  # an object that exists has not raised
        return decides

    def _reads(self, unit: Unit, node: ast.AST) -> bool:
        variables = self._variables.get(unit, ())
        return any(
            (isinstance(inner, ast.Attribute) and isinstance(inner.ctx, ast.Load) and last_name(inner) in self._names)
            or (isinstance(inner, ast.Name) and (inner.id in variables or inner.id in self._globals))
            for inner in ast.walk(node)
        )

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
                self._variables.setdefault(unit, set()).add(written.id)
                self._globals.update([written.id] if _is_global(unit, written.id) else ())
        if isinstance(statement, ast.Return) or any(isinstance(node, ast.Yield | ast.YieldFrom) for node in nodes):
            (self._names if unit.family else self._globals).add(unit.name)
        for callee in (callee for callee, statements in unit.calls.items() if statement in statements):
            if controlled and not callee.constructs:
                self._units.update(with_callees([callee]))
            self._variables.setdefault(callee, set()).update(self._given_private(unit, callee, nodes))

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
        if isinstance(node, ast.Call) and last_name(node) in ("append", "add", "extend", "update", "insert"):
            node = node.func.value if isinstance(node.func, ast.Attribute) else node
        elif not isinstance(getattr(node, "ctx", None), ast.Store):
            continue
        while isinstance(node, ast.Subscript):
            node = node.value
        yield node


def _is_global(unit: Unit, name: str) -> bool:
    return any(isinstance(node, ast.Global) and name in node.names for node in ast.walk(unit.node))


def _is_checked(unit: Unit, private: Collection[str], entry: str) -> bool:
    claims = "".join(map(ast.unparse, getattr(unit.node, "decorator_list", ()))) if is_claimed(unit) else ""
    return unit.name == entry or all(f"self.{name}'" in claims for name in private)
