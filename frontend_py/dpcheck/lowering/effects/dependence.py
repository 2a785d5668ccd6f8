"""Which changes may depend on the private attributes of an object, so that what they leave behind is private too.

Values are not followed. Code *has access* if it mentions a private name, uses the object as a whole, or calls code that
has access.

All that a function changes or calls from its first access on depends on the data. If it makes
the object or changes the records, so does all before that, but for statements of constants outside the class, such as
`survey.set_eps(0.5)`.

What a dependent statement writes to becomes a private name in turn.
"""

from __future__ import annotations

import ast
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from crse.budget import Budget
from dpcheck.lowering.effects import library
from dpcheck.lowering.effects.objects import CONSTRUCTORS, Change, FunctionNode, Unit, inside
from dpcheck.lowering.effects.scopes import last_name, mentioned
from dpcheck.lowering.effects.summary import Effects, Holder, closure, is_claimed

_NO_OPERATORS = (*CONSTRUCTORS, "__repr__", "__eq__", "__hash__")
_USE_OPERATORS = (ast.Call, ast.For, ast.comprehension, ast.AugAssign, ast.With, ast.BinOp, ast.Compare)
_READ_NO_ATTRIBUTE = ("super", "isinstance", "type")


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
        self._effects, self._family = effects, effects.family(cls)
        members = [unit for unit in effects.units if unit.family == self._family]
        named = [unit for unit in members if unit.name == entry]
        entries = list(filter(is_claimed, named)) or named
        # What a claim about the same neighbours leaves behind is checked as part of that claim.
        neighbours = {_private_of(unit) for unit in entries} - {""}
        self._checked = {*entries, *(unit for unit in members if _private_of(unit) in neighbours)}
        holders = [effects.attribute(cls, path, name) for name in private]
        self.changes = [change for holder in holders for change in _later_changes(effects, holder)]
        constructors = [unit for unit in members if unit.constructs]
        self._names = {*private, "__dict__"}
        makers, making = self._makers(constructors)
        staged = self._staged([*(change.statement for change in self.changes), *making])
        self._changers = self._with_callers([*(change.unit for change in self.changes), *staged])
        self._suppliers = self._changers | self._with_callers(makers)
        self._accessing = set(self._suppliers)
        self._operators = [u for u in members if u.name.startswith("__") and u.name not in _NO_OPERATORS]
        self._exposed: set[Unit] = set()  # called by a dependent statement, so that all of it is dependent
        self._statements: set[ast.AST] = set()
        self._globals: dict[tuple[Path, str], list[Change]] = {}
        self._follow_constructors(constructors, {*parameters, *private})
        stored = {
            last_name(node) for unit in members for node in ast.walk(unit.node) if isinstance(node, ast.Attribute)
        }
        holders = [effects.attribute(cls, path, name) for name in {*stored, *effects.assigned_names(cls)}]
        attributes = {holder.name: _later_changes(effects, holder) for holder in holders}
        size = -1
        while size < (size := len(self._names) + len(self._accessing) + len(self._exposed) + len(self._statements)):
            self._names.update(name for name, changes in attributes.items() if any(each in self for each in changes))
            for unit in effects.units:
                budget.check()
                if unit not in self._checked and not (unit.constructs and unit.family == self._family):
                    self._read(unit)

    def __contains__(self, change: Change) -> bool:
        return change.unit in self._exposed or change.statement in self._statements

    def is_checked(self, change: Change) -> bool:
        """Whether only methods with a claim about the same neighbours make it."""
        return all(
            unit in self._checked or self._effects.callers.get(unit) for unit in self._with_callers([change.unit])
        )

    def _with_callers(self, units: Iterable[Unit]) -> set[Unit]:
        return set(closure(units, lambda unit: () if unit in self._checked else self._effects.callers.get(unit, ())))

    def _makers(self, constructors: list[Unit]) -> tuple[list[Unit], list[ast.Call]]:
        """The code that calls the class, and its calls. A module's statements share variables, so they count as one."""

        def makes(unit: Unit, call: ast.Call) -> bool:
            own = last_name(call) in ("cls", "type", "__class__")
            return (unit.family if own else self._effects.family(last_name(call))) == self._family

        units = self._effects.units
        calls = [
            (u, n) for u in units for s in _body(u) for n in ast.walk(s) if isinstance(n, ast.Call) and makes(u, n)
        ]
        found = [unit for unit, _ in calls]
        found += [unit for each in constructors for unit in self._effects.callers.get(each, ()) if not unit.constructs]
        modules = {unit.path for unit in self._with_callers(found) if unit.kind != "function"}
        statements = (unit for unit in units if unit.kind != "function" and unit.path in modules)
        return [*found, *statements], [call for _, call in calls]

    def _staged(self, sources: list[ast.AST]) -> list[Unit]:
        """The functions that fill an attribute from which these steps take records. That attribute is private too."""
        read = {last_name(node) for source in sources for node in ast.walk(source) if isinstance(node, ast.Attribute)}
        found = []
        for unit in (unit for unit in self._effects.units if unit.kind == "function" and not unit.constructs):
            written = _written([node for statement in _body(unit) for node in ast.walk(statement)])
            if filled := read & {last_name(node) for node in written if isinstance(node, ast.Attribute)}:
                self._names |= filled
                found.append(unit)
        return [unit for unit in found if unit not in self._checked]

    def _follow_constructors(self, constructors: list[Unit], tainted: set[str]) -> None:
        """Here only the statements that mention the data depend on it, since the lowering follows the others."""
        parts = [(unit, part) for unit in constructors for statement in _body(unit) for part in _one_by_one(statement)]
        size = -1
        while size < (size := len(tainted)):
            for unit, part in parts:
                if tainted.isdisjoint(mentioned(part)):
                    continue
                self._depend(unit, part)
                tainted.update({last_name(node) for node in _written(list(ast.walk(part)))} - {"self"})
                helpers = (each for each in constructors if each.name in mentioned(part) and each.name != "__init__")
                tainted.update(
                    {n.arg for each in helpers for n in ast.walk(each.node) if isinstance(n, ast.arg)} - {"self"}
                )

    def _read(self, unit: Unit) -> None:
        if isinstance(unit.node, ast.ClassDef):  # a member may stand for a method, as in `size = property(get_size)`
            reaching = {*self._names, *(each.name for each in self._accessing)}
            for member in (each for each in unit.node.body if isinstance(each, ast.Assign | ast.AnnAssign)):
                if member.value and not reaching.isdisjoint(mentioned(member.value)):
                    self._names.update(map(last_name, _written(list(ast.walk(member)))))
        body = _body(unit)
        first = next((at for at, statement in enumerate(body) if self._accesses(unit, statement)), None)
        if first is not None:
            self._accessing.add(unit)
        defaults = [unit.node.args] if unit.kind == "function" and isinstance(unit.node, FunctionNode) else []
        throughout = unit in self._exposed or any(self._accesses(unit, each) for each in defaults)
        for at, statement in enumerate(body):
            supplies = unit in self._suppliers and (
                unit.family == self._family or unit in self._changers or not _is_constant(statement)
            )
            if throughout or supplies or (first is not None and at >= first):
                self._depend(unit, statement)

    def _accesses(self, unit: Unit, statement: ast.AST) -> bool:
        nodes = list(ast.walk(statement))
        callees = (callee for callee, sites in unit.calls.items() if not sites.isdisjoint(nodes))
        if any(callee in self._accessing and callee not in self._checked for callee in callees):
            return True
        # Outside the class, any value may be the object, and an operator or a built-in may call its special methods.
        by_operator = unit.family != self._family and not self._accessing.isdisjoint(self._operators)
        if by_operator and any(isinstance(node, _USE_OPERATORS) for node in nodes):
            return True
        scope = self._effects.scope_of(unit)
        owners = {"self"} if unit.family == self._family else _owners(unit)
        parts = {id(node.value) for node in nodes if isinstance(node, ast.Attribute)}
        asked = (node for node in nodes if isinstance(node, ast.Call) and last_name(node) in _READ_NO_ATTRIBUTE)
        parts.update(id(argument) for call in asked for argument in call.args)
        parts.update(id(node.value) for node in nodes if isinstance(node, ast.Return) and unit.family == self._family)
        for node in nodes:
            if isinstance(node, ast.Name):
                is_shared = unit.kind != "function" or scope.owner(node.id) is not scope
                if is_shared and (node.id in self._names or any(c in self for c in self._changes_of(unit, node.id))):
                    return True
                if node.id in owners and isinstance(node.ctx, ast.Load) and id(node) not in parts:
                    return True
        spelled = {last_name(node) for node in nodes if isinstance(node, ast.Attribute)}
        return not self._names.isdisjoint([*spelled, *(node.value for node in nodes if isinstance(node, ast.Constant))])

    def _changes_of(self, unit: Unit, name: str) -> list[Change]:
        """Of a global, under any of its names."""
        if (unit.path, name) not in self._globals:
            self._globals[unit.path, name] = _later_changes(self._effects, self._effects.variable(unit.path, name))
        return self._globals[unit.path, name]

    def _depend(self, unit: Unit, statement: ast.AST) -> None:
        nodes = list(ast.walk(statement))
        if unit.family == self._family and any(isinstance(node, ast.With) for node in nodes):
            self._exposed.update(self._operators)
        self._statements.update(nodes)
        scope = self._effects.scope_of(unit)
        for written in _written(nodes):
            is_own = isinstance(written, ast.Name) and unit.kind == "function" and scope.owner(written.id) is scope
            if not is_own and last_name(written) not in ("", "self", "cls"):
                self._names.add(last_name(written))
        callees = [callee for callee, sites in unit.calls.items() if not sites.isdisjoint(nodes)]
        called = {last_name(node) for node in nodes if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)}
        if any(scope.owner(name) for name in called - {"cls", *(callee.name for callee in callees)}):  # it may be any
            callees += [each for each in self._effects.callbacks if not each.decorators]
        # A claimed method answers for itself only if the data decides neither its arguments nor whether it runs.
        trusted = self._checked if self._names.isdisjoint(mentioned(statement)) else ()
        self._exposed.update(
            callee
            for callee in callees
            if callee not in trusted and not (callee.constructs and callee.family == self._family)
        )


def _body(unit: Unit) -> list[ast.AST]:
    """The statements that a unit runs. Defining a function or a class runs none."""
    node = unit.node
    if unit.kind == "statement":
        return [] if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef) else [node]
    body = getattr(node, "body", node)
    return body if isinstance(body, list) else [body]


def _owners(unit: Unit) -> set[str]:
    """The variables on which code outside the class sets an attribute or calls a method: any may hold the object."""
    nodes = [node for statement in _body(unit) for node in ast.walk(statement)]
    members = [node.func for node in nodes if isinstance(node, ast.Call)]
    members += [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return {m.value.id for m in members if isinstance(m, ast.Attribute) and isinstance(m.value, ast.Name)} - {"self"}


def _is_constant(statement: ast.AST) -> bool:
    match statement:
        case ast.Assign(value=ast.Constant(), targets=[ast.Attribute() | ast.Subscript(slice=ast.Constant())]):
            return True
        case ast.Expr(value=ast.Call(func=ast.Name() | ast.Attribute(value=ast.Name())) as call):
            return all(isinstance(each, ast.Constant) for each in (*call.args, *(k.value for k in call.keywords)))
    return False


def _one_by_one(statement: ast.AST) -> list[ast.AST]:
    """`a, b = x, y` as two assignments."""
    match statement:
        case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values)) if len(targets) == len(values):
            return [ast.Assign([target], value) for target, value in zip(targets, values, strict=True)]
    return [statement]


def _later_changes(effects: Effects, holder: Holder) -> list[Change]:
    """What assigns an attribute or changes its contents, under any name, once the object is made."""
    changes = (*holder.assignments, *effects.changes_to(holder.objects | inside(holder.objects)))
    return [change for change in changes if not change.unit.constructs]


def _written(nodes: list[ast.AST]) -> Iterator[ast.AST]:
    """The variables and attributes that are assigned, or whose objects plainly get new contents."""
    for node in nodes:
        if isinstance(node, ast.Call) and last_name(node) in library.STORING:
            node = node.func.value if isinstance(node.func, ast.Attribute) else node
        elif isinstance(node, ast.Call) and last_name(node) in library.CHANGES_ARGUMENT and node.args:
            node = node.args[0]
        elif not isinstance(getattr(node, "ctx", None), ast.Store):
            continue
        while isinstance(node, ast.Subscript | ast.Call):  # as in `groups.get(key).append(value)`
            node = node.value if isinstance(node, ast.Subscript) else getattr(node.func, "value", node.func)
        yield node


def _private_of(unit: Unit) -> str:
    """How its claim spells `private`, if it has one."""
    claims = (
        each for each in getattr(unit.node, "decorator_list", ()) if isinstance(each, ast.Call) and is_claimed(unit)
    )
    return next(
        (ast.unparse(given.value) for claim in claims for given in claim.keywords if given.arg == "private"), ""
    )
