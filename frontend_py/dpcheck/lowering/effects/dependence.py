"""Which changes may depend on the private attributes of an object, so that what they leave behind is private too.

A change depends on them if it happens when they change, as a count of the records does, or if it reads them: in what it
stores, or in a test that decides whether it runs. All that follows a use of them in a function depends on them
too, unless that use plainly cannot fail and changes nothing.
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
from dpcheck.lowering.effects.scopes import Scope, last_name, mentioned
from dpcheck.lowering.effects.summary import Effects, closure, is_claimed

_EXITS = (ast.Return, ast.Raise, ast.Break, ast.Continue)
_BLOCKS = (ast.stmt, ast.ExceptHandler, ast.match_case)
_CHOOSING = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.IfExp, ast.BoolOp)
_READ_ANY_ATTRIBUTE = ("getattr", "vars", "asdict", "astuple")
_READ_NO_ATTRIBUTE = ("super", "isinstance", "type", "setattr", "__setattr__", *CONSTRUCTORS)
_NEVER_FAIL = ("len", "sum", "list", "tuple", "sorted", "bool", "print", "debug", "info", "warning")
_MAY_FAIL = (ast.Subscript, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.Tuple, ast.List, ast.Starred)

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
        self._effects, self._family, self._private = effects, family, private
        self._names = {*private, "__dict__"}  # attributes, and methods, that give private values
        constructors = (unit for unit in effects.units if unit.constructs and unit.family == family)
        self._variables = {self._variable(unit, name) for unit in constructors for name in parameters}
        self._has_private_operator = False  # such as `__len__`, so that using the object itself reads the data
        self._raising: set[Unit] = set()  # private data decides whether they raise
        self._giving: set[Unit] = set()  # they return, yield or raise private values
        self._controlled: set[Unit] = set()  # private data decides whether they, and all that they call, run
        self._filled: dict[Unit, set[str]] = {}  # the parameters into whose objects each puts private values
        self._methods = {unit.name for unit in effects.units if unit.family == family}
        self._inert: set[ast.AST] = set()  # mentions of a variable that read no data
        self._handed_on: set[ast.AST] = set()  # those that call no special method
        self._makers: set[Unit] = set()
        self._note_sources(parameters)
        self._statements: set[ast.AST] = set()
        self.changes = [change for name in private for change in _changes_to(effects, cls, path, name)]
        changers = closure((change.unit for change in self.changes), lambda unit: effects.callers.get(unit, ()))
        # What a claim about the same attributes leaves behind is checked as part of that claim.
        members = [unit for unit in effects.units if unit.family == family]
        named = [unit for unit in members if unit.name == entry]
        checked = [
            *(list(filter(is_claimed, named)) or named),
            *(unit for unit in members if _is_checked(unit, private)),
        ]
        self._units = set(closure(changers, lambda unit: (each for each in unit.calls if each not in checked)))
        others = {name: _changes_to(effects, cls, path, name) for name in _attributes(effects, cls, members)}
        size = -1
        while size < (size := self._size()):
            self._names.update(name for name, changes in others.items() if any(each in self for each in changes))
            for unit in effects.units:
                budget.check()
                if unit not in checked:
                    self._read(unit)

    def __contains__(self, change: Change) -> bool:
        return change.unit in self._units or change.statement in self._statements

    def _size(self) -> int:
        found: list[Sized] = [self._names, self._variables, self._raising, self._giving, self._units, self._statements]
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
                    self._makers.add(unit)
                    given = [each for position, each in enumerate(call.args) if position in positions]
                    given += [keyword.value for keyword in call.keywords if keyword.arg in parameters]
                    for name in (name for each in given for name in _sources(each)):
                        self._note_source(unit, name)

    def _note_source(self, unit: Unit, name: ast.Name) -> None:
        variable = self._variable(unit, name.id)
        is_code = not variable[0] and self._effects.is_code(unit.path, name.id)
        if name in self._inert or is_code or name.id in ("self", "cls"):
            return
        self._variables.add(variable)
        self._inert.add(name)
        loops = (node for node in ast.walk(unit.node) if isinstance(node, ast.For))
        filling = [loop.iter for loop in loops if name.id in map(last_name, _written(list(ast.walk(loop))))]
        for value in (*_assigned_to(unit, name.id), *filling):
            for earlier in _sources(value):
                self._note_source(unit, earlier)

    def _read(self, unit: Unit) -> None:
        node = unit.node
        is_definition = unit.kind == "function" and not isinstance(node, ast.Lambda)
        body = getattr(node, "body", []) if is_definition else [node]
        if isinstance(node, FunctionNode) and unit.kind == "function":
            defaults = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
            if any(self._reads(unit, default) for default in defaults):
                self._variables.update(self._variable(unit, name) for name in _parameters(unit))
        self._block(unit, body, controlled=unit in self._units)

    def _block(self, unit: Unit, body: list[ast.stmt] | list[ast.AST], *, controlled: bool) -> bool:
        """Says whether private data decides if the code after the block runs."""
        decides = False
        for statement in body:
            if isinstance(statement, ast.ClassDef):
                self._note_members(unit, statement)
            if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
                continue
            inner: list[ast.AST] = [child for child in ast.iter_child_nodes(statement) if isinstance(child, _BLOCKS)]
            own = [child for child in ast.iter_child_nodes(statement) if not isinstance(child, _BLOCKS)]
            tested = statement.body if isinstance(statement, ast.Try) and statement.handlers else own
            if isinstance(statement, ast.Return | ast.Assign) and isinstance(statement.value, ast.Name):
                self._handed_on.add(statement.value)
            reads = any(self._reads(unit, child) for child in tested)
            reads |= any(statement in unit.calls[callee] for callee in self._giving.intersection(unit.calls))
            self._fill(unit, statement, own)
            if reads or controlled or decides:
                self._taint(unit, statement, own, controlled=controlled or decides)
            is_controlled = controlled or decides or reads
            if self._block(unit, inner, controlled=is_controlled):
                decides = True
                if not is_controlled and isinstance(statement, ast.For | ast.AsyncFor | ast.While):
                    self._block(unit, inner, controlled=True)  # each round follows the one before
            uses_records = reads and (unit.family == self._family or any(map(self._mentions_records, own)))
            if uses_records and unit.kind == "function" and not unit.constructs and unit not in self._makers:
                decides |= not all(map(_is_plain, own))
            exits = {type(each) for child in inner for each in ast.walk(child) if reads and isinstance(each, _EXITS)}
            decides |= bool(exits - {ast.Raise} if unit.constructs else exits)  # an object that exists has not raised
            raises = ast.Raise in exits or (reads and isinstance(statement, ast.Assert))
            raises |= any(statement in unit.calls[callee] for callee in self._raising.intersection(unit.calls))
            if raises and not unit.constructs:
                self._raising.add(unit)
                decides = True
        return decides

    def _mentions_records(self, node: ast.AST) -> bool:
        return any(isinstance(inner, ast.Attribute) and last_name(inner) in self._private for inner in ast.walk(node))

    def _note_members(self, unit: Unit, cls: ast.ClassDef) -> None:
        """Follows private values through the assignments of a class, such as `size = property(get_size)`."""
        for member in cls.body:
            value = member.value if isinstance(member, ast.Assign | ast.AnnAssign) else None
            if value and (self._reads(unit, value) or not self._names.isdisjoint(mentioned(value))):
                self._names.update(map(last_name, _written(list(ast.walk(member)))))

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
                case ast.Call() if not unit.constructs and last_name(inner) in _library_functions(unit):
                    if any(isinstance(each, ast.Name) and self._is_the_object(unit, each.id) for each in inner.args):
                        return True
                case ast.MatchClass() if inner.patterns or not self._names.isdisjoint(inner.kwd_attrs):
                    if self._effects.family(last_name(inner.cls)) == self._family:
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
                self._note_written(unit, written, is_augmented=isinstance(statement, ast.AugAssign))
        gives = isinstance(statement, ast.Return | ast.Lambda)
        gives |= any(isinstance(node, ast.Yield | ast.YieldFrom) for node in nodes)
        is_operator = unit.name.endswith("__") and unit.name != "__call__"  # `_reads` finds its uses more exactly
        if (gives or isinstance(statement, ast.Raise)) and not unit.constructs and not is_operator:
            self._giving.add(unit)
        if gives and not isinstance(statement, ast.Lambda):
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
        callees = [callee for callee, statements in unit.calls.items() if statement in statements]
        variables = (call.func.id for each in calls.values() for call in each if isinstance(call.func, ast.Name))
        if any(
            name != "cls" and self._variable(unit, name)[0] for name in set(variables) - {each.name for each in callees}
        ):
            callees += [each for each in self._effects.callbacks if each.family == self._family and not each.decorators]
        for callee in callees:
            is_callback = callee.name not in calls  # whatever calls it decides how often
            if (controlled or is_callback) and not callee.constructs and callee not in self._controlled:
                reached = closure([callee], lambda each: each.calls.keys() - self._controlled)
                self._controlled.update(reached)
                self._units.update(reached)
            given = self._given_private(unit, callee, calls.get(callee.name, []))
            self._variables.update(self._variable(callee, name) for name in given)

    def _note_written(self, unit: Unit, name: ast.Name, *, is_augmented: bool = False) -> None:
        self._variables.add(self._variable(unit, name.id))
        if isinstance(name.ctx, ast.Load) and name.id in _parameters(unit):
            self._filled.setdefault(unit, set()).add(name.id)
        if isinstance(name.ctx, ast.Load) or is_augmented:  # the object changes, under its other names too
            for value in _assigned_to(unit, name.id):
                while isinstance(value, ast.Subscript):
                    value = value.value
                if isinstance(value, ast.Name):
                    self._variables.add(self._variable(unit, value.id))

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
def _library_functions(unit: Unit) -> frozenset[str]:
    """Those that it calls and that may read any attribute of an argument, as `pickle.dumps` does."""
    names = (name for name, _ in unit.library_calls if not name.startswith(("builtins.", "logging.", "?.")))
    return frozenset(name.rpartition(".")[2] for name in names)


@lru_cache(maxsize=4096)
def _parameters(unit: Unit) -> list[str]:
    nodes = ast.walk(unit.node.args) if unit.kind == "function" and isinstance(unit.node, FunctionNode) else ()
    return [node.arg for node in nodes if isinstance(node, ast.arg)][has_receiver(unit) :]


def _attributes(effects: Effects, cls: str, members: list[Unit]) -> set[str]:
    nodes = (node for unit in members for node in ast.walk(unit.node) if isinstance(node, ast.Attribute))
    return {*effects.assigned_names(cls), *(node.attr for node in nodes if isinstance(node.ctx, ast.Store))}


def _changes_to(effects: Effects, cls: str, path: Path, attribute: str) -> list[Change]:
    """What assigns an attribute or changes its contents, under any name, once the object is made."""
    holder = effects.attribute(cls, path, attribute)
    changes = (*holder.assignments, *effects.changes_to(holder.objects | inside(holder.objects)))
    return [change for change in changes if not change.unit.constructs]


def _is_plain(node: ast.AST) -> bool:
    """Whether it neither fails on some data nor leaves the data in another object."""
    return not any(
        isinstance(inner, _MAY_FAIL)
        or (isinstance(inner, ast.Call) and (last_name(inner) not in _NEVER_FAIL or inner.keywords))
        for inner in ast.walk(node)
    )


def _sources(node: ast.AST) -> list[ast.Name]:
    """The variables whose records an expression passes on, as `df` in `list(df["age"].values)`."""
    match node:
        case ast.Name():
            return [node]
        case ast.Subscript(value=inner) | ast.Attribute(value=inner):
            return _sources(inner)
        case ast.BinOp(left=left, right=right):
            return _sources(left) + _sources(right)
        case ast.ListComp() | ast.GeneratorExp():
            return _sources(node.generators[0].iter)
        case ast.Call():
            given = node.args[1:] if last_name(node) in ("map", "filter") else node.args[:1]
            is_reader = last_name(node).startswith(("read", "load", "open"))  # it is given a path, not the records
            return _sources(node.func) + [name for each in given if not is_reader for name in _sources(each)]
    return []


def _assigned_to(unit: Unit, name: str) -> Iterator[ast.expr]:
    for node in ast.walk(unit.node):
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            if any(isinstance(target, ast.Name) and target.id == name for target in targets):
                yield node.value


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
