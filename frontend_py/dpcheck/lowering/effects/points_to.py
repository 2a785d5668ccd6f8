"""A points-to analysis of whole files, which ignores the order of statements and the context of calls.

It runs every piece of code on abstract objects, again and again until no variable holds more. Every function counts,
whether or not the project calls it.
"""

from __future__ import annotations

import ast
from pathlib import Path

from crse.budget import Budget
from dpcheck.lowering.effects import library
from dpcheck.lowering.effects.calls import FOREIGN, MADE, PASSED, SENT, Arguments, Calls, constant_text, has_receiver
from dpcheck.lowering.effects.files import Files, syntax_tree
from dpcheck.lowering.effects.heap import imported, one
from dpcheck.lowering.effects.objects import (
    ANY,
    NOTHING,
    FunctionNode,
    Kind,
    Objects,
    Slot,
    Unit,
    direct,
    inside,
    lasting,
    references,
    unmangled,
)
from dpcheck.lowering.effects.scopes import Index, Scope, captures, is_script_test, last_name
from dpcheck.lowering.source.finding import location_of

_Comprehension = ast.ListComp | ast.SetComp | ast.GeneratorExp | ast.DictComp
MAX_FIELDS = 16  # that are given by position
_OWN_CODE = (Kind.FUNCTION, Kind.METHOD, Kind.CLASS, Kind.INSTANCE)
_RAISED = Slot("raised", None)
_GIVE_ITEMS = ("__getitem__", "__iter__", "__next__", "__enter__", "__aenter__")


class PointsTo(Calls):
    def __init__(self, files: Files) -> None:
        parsed = {file.path: syntax_tree(file.path, file.text) for file in files.files}
        trees = {path: tree for path, tree in parsed.items() if tree}
        super().__init__(Index(trees.values()), dict(files.packages))
        self.unreadable = [path for path in parsed if path not in trees]
        self.units: dict[ast.AST, Unit] = {}  # of functions and of script blocks
        # After `table = dict(table)` in a function's own body, the name no longer holds what it held before.
        self._straight: set[ast.AST] = set()
        self._versions: dict[tuple[Scope, str], str] = {}
        self._inner: dict[ast.AST, Scope] = {}  # of classes and comprehensions
        for path, tree in trees.items():
            scope = self.modules[location_of(path)] = Scope(location_of(path), None, None).declare(tree.body)
            for position, statement in enumerate(tree.body):
                self._add(Unit("statement", path, statement, position=position), scope)
        for location in list(self.modules):  # folders without `__init__.py`
            for package in self.packages.values():
                for folder in (each for each in location.parents if each.is_relative_to(package)):
                    self.modules.setdefault(folder, Scope(folder, None, None))

    def solve(self, budget: Budget) -> None:
        """If time runs out, the next call goes on from there."""
        while self.pending:
            for unit in list(self.pending):
                budget.check()
                del self.pending[unit]
                self._run(unit)
        self.unit = None
        while self.calling_back:
            unit, statements = self.calling_back.popitem()
            for callback in self.callbacks:
                unit.calls.setdefault(callback, set()).update(statements)

    def _add(self, unit: Unit, scope: Scope) -> None:
        self.scopes[unit], self.pending[unit] = scope, None
        if unit.kind != "statement":
            self.units[unit.node] = unit

    def _run(self, unit: Unit) -> None:
        self.unit, self.statement = unit, unit.node
        scope, node = self.scopes[unit], unit.node
        body = node.body if isinstance(node, ast.FunctionDef) and unit.kind == "function" else []
        self._straight, self._versions = {line for line in body if isinstance(line, ast.Assign | ast.AnnAssign)}, {}
        if unit in self.callbacks:
            self.run_as_callback(unit)
        if unit.kind == "statement":
            self._execute(scope, [node])
        elif isinstance(node, ast.Lambda):
            self.put(Slot("result", unit), self._value(scope, node.body))
        else:
            assert isinstance(node, ast.If | ast.FunctionDef | ast.AsyncFunctionDef)
            self._execute(scope, node.body)
        if unit.family and (unit.name in _GIVE_ITEMS or unit.name == "__getattr__"):
            result = self.get(Slot("result", unit))
            self.put(Slot("items", unit.family), result | self.items(result) if unit.name == "__iter__" else result)
            self.store(unit.family, ANY, result if unit.name == "__getattr__" else NOTHING)

    # Variables

    def _read(self, scope: Scope, name: str) -> Objects:
        owner = scope.owner(name)
        if owner is None:
            return self.variable(scope.location, name)
        if owner.family:
            return lasting(self.attributes(owner.family, name)) | self.variable(scope.location, name)
        if owner.unit is self.unit:
            return self.get(Slot("local", owner, self._versions.get((owner, name), name)))
        assert self.unit
        found = self.get(Slot("local", owner, name))
        self.put(Slot("captured", self.unit.path, name), found)
        return lasting(found)

    def _bind(self, scope: Scope, name: str, objects: Objects, value: ast.AST | None = None) -> None:
        assert self.unit
        owner = scope.owner(name)
        if owner is None:
            self.put(Slot("global", scope.location, name), objects)
            if self.unit.kind != "statement" or scope.parent:
                self.note(Slot("global", scope.location, name), value)
        elif owner.family:
            self.store(owner.family, name, lasting(objects))
        else:
            self.put(Slot("local", owner, name), objects)
            is_own = owner is self.scopes[self.unit] and name not in self.index.nonlocal_names
            if is_own and isinstance(value, ast.Call) and self.statement in self._straight:
                self._versions[owner, name] = f"{name}@{value.lineno}"
            if version := self._versions.get((owner, name)):
                self.put(Slot("local", owner, version), objects)
            if owner.unit is not self.unit:
                self.note(Slot("captured", self.unit.path, name), value)

    def _assign(self, scope: Scope, target: ast.AST, objects: Objects, value: ast.AST | None = None) -> None:
        match target:
            case ast.Name():
                self._bind(scope, target.id, objects, value)
            case ast.Attribute():
                subjects, initial = self._value(scope, target.value), self.is_being_made(target.value)
                self.set_member(subjects, unmangled(target.attr), objects, value, initial=initial)
            case ast.Subscript():
                stored = objects | self._value(scope, target.slice)
                stored |= self.items(objects) if isinstance(target.slice, ast.Slice) else NOTHING
                self.change(self._value(scope, target.value), stored, constant_text(target.slice))
            case ast.Starred():
                self._assign(scope, target.value, self.new(target, objects))
            case ast.Tuple() | ast.List():
                parts = value.elts if isinstance(value, ast.Tuple) and len(value.elts) == len(target.elts) else None
                if parts and not any(isinstance(each, ast.Starred) for each in (*parts, *target.elts)):
                    for inner, part in zip(target.elts, parts, strict=True):
                        self._assign(scope, inner, self._value(scope, part), part)
                else:
                    for inner in target.elts:
                        self._assign(scope, inner, self.items(objects))

    # Statements

    def _execute(self, scope: Scope, body: list[ast.stmt] | list[ast.AST]) -> None:
        for node in body:
            self.statement = node
            self._statement(scope, node)

    def _statement(self, scope: Scope, node: ast.AST) -> None:
        assert self.unit
        match node:
            case ast.Assign():
                objects = self._value(scope, node.value)
                for target in node.targets:
                    self._assign(scope, target, objects, node.value)
            case ast.AnnAssign():
                self._annotated(scope, node)
            case ast.AugAssign():
                old, other = self._value(scope, node.target), self._value(scope, node.value)
                self.change(references(old), self.items(other) if self._joins(node, old | other) else NOTHING)
                self._assign(scope, node.target, old | self._combined(node, old | other), node)
            case ast.Delete():
                for target in node.targets:
                    self._assign(scope, target, NOTHING)
            case ast.Return(value=ast.expr() as value):
                self.put(Slot("result", self.unit), self._value(scope, value))
            case ast.FunctionDef() | ast.AsyncFunctionDef():
                self._bind(scope, node.name, self._decorated(scope, node, self._function(scope, node)), node)
            case ast.ClassDef():
                self._bind(scope, node.name, self._decorated(scope, node, self._class(scope, node)), node)
            case ast.Import() | ast.ImportFrom():
                self._import(scope, node)
            case ast.If() if is_script_test(node.test) and self.unit.kind == "statement":
                if node not in self.units:
                    self._add(Unit("script", self.unit.path, node), scope)
                self._execute(scope, node.orelse)
            case ast.For() | ast.AsyncFor():
                self._assign(scope, node.target, self.items(self._value(scope, node.iter)))
                self._execute(scope, node.body + node.orelse)
            case ast.withitem():
                manager = self._value(scope, node.context_expr)
                if node.optional_vars:
                    self._assign(scope, node.optional_vars, manager | self.items(manager))
            case ast.Raise(exc=ast.expr() as raised):
                self.put(_RAISED, self.anonymous(self._value(scope, raised)))
                self._value(scope, node.cause or ast.Constant(None))
            case ast.ExceptHandler(name=str() as name):
                self._bind(scope, name, self.get(_RAISED))
                self._execute(scope, node.body)
            case ast.Match():
                self._match(scope, node)
            case _:
                for child in ast.iter_child_nodes(node):
                    self.statement = child if isinstance(child, ast.stmt) else node
                    self._value(scope, child) if isinstance(child, ast.expr) else self._statement(scope, child)

    def _annotated(self, scope: Scope, node: ast.AnnAssign) -> None:
        objects = self._value(scope, node.value) if node.value else NOTHING
        if scope.family and isinstance(node.target, ast.Name):
            self.store(scope.family, node.target.id, self.new(node) | PASSED)
            if node.value and last_name(node.value) == "field":  # its factory makes one for each object
                made = self.call([each for each in direct(objects) if each.kind is Kind.FUNCTION], Arguments(node))
                self.store(scope.family, node.target.id, objects | made)
                return
        if node.value:
            self._assign(scope, node.target, objects, node.value)

    def _match(self, scope: Scope, node: ast.Match) -> None:
        subject = self._value(scope, node.subject)
        parts = subject | inside(subject)
        parts = parts.union(
            *(self.attribute(each, ANY) for each in direct(parts) if each.kind in (Kind.INSTANCE, Kind.PASSED))
        )
        for case in node.cases:
            for name in (name for inner in ast.walk(case.pattern) for name in captures(inner)):
                self._bind(scope, name, parts)
            self._value(scope, case.guard or ast.Constant(None))
            self._execute(scope, case.body)

    def _import(self, scope: Scope, node: ast.Import | ast.ImportFrom) -> None:
        if isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                self._bind(scope, alias.asname or top, self.absolute(alias.name if alias.asname else top))
            return
        source = self._relative(node) if node.level else self.absolute(node.module or "")
        for alias in node.names:
            if alias.name != "*":
                self._bind(scope, alias.asname or alias.name, self.member(source, alias.name, node))
            elif not source <= self.stars.setdefault(scope.location, set()):
                self.stars[scope.location] |= source
                self.pending.update(dict.fromkeys(self.scopes))

    def _relative(self, node: ast.ImportFrom) -> Objects:
        assert self.unit
        parents = self.unit.path.parents
        folder: Path = parents[min(node.level, len(parents)) - 1]
        self.modules.setdefault(folder, Scope(folder, None, None))
        location = folder.joinpath(*(node.module or "").split("."))
        inside = (
            ".".join((name, *location.relative_to(package).parts))
            for name, package in self.packages.items()
            if location.is_relative_to(package)
        )
        return self.module(location, next(inside, f".{node.module}"))

    def _function(self, scope: Scope, node: FunctionNode) -> Objects:
        assert self.unit
        signature, path = node.args, self.unit.path
        positional = [*signature.posonlyargs, *signature.args]
        if node not in self.units:
            self._declare(scope, node, [*positional, *signature.kwonlyargs])
        inner = self.scopes[self.units[node]]
        defaults = [*zip(reversed(positional), reversed(signature.defaults), strict=False)]
        for parameter, default in (*defaults, *zip(signature.kwonlyargs, signature.kw_defaults, strict=True)):
            if default and (objects := lasting(self._value(scope, default))):
                self.put(Slot("local", inner, parameter.arg), objects)
                self.put(Slot("default", path, parameter.arg), objects)
        return one(Kind.FUNCTION, self.units[node])

    def _declare(self, scope: Scope, node: FunctionNode, parameters: list[ast.arg]) -> None:
        assert self.unit
        name = "lambda" if isinstance(node, ast.Lambda) else node.name
        unit = Unit("function", self.unit.path, node, name)
        if not isinstance(node, ast.Lambda):
            unit.family, unit.decorators = scope.family, frozenset(map(last_name, node.decorator_list))
            unit.constructs = has_receiver(unit) and self.index.only_constructs(name)
        inner = Scope(scope.location, unit, scope).declare([node.body] if isinstance(node, ast.Lambda) else node.body)
        self._add(unit, inner)
        if unit.family and name.endswith("__") and name != "__call__":
            self.special_methods.setdefault(unit.family, []).append(unit)
        for parameter in parameters:
            objects = self.new(parameter) | PASSED
            if parameter is parameters[0] and has_receiver(unit):
                objects = (
                    one(Kind.CLASS, unit.family)
                    if "classmethod" in unit.decorators
                    else self.instance(unit.family or ANY)
                )
            inner.names.add(parameter.arg)
            # What a constructor is given may be given to the next object too.
            self.put(Slot("local", inner, parameter.arg), lasting(objects) if unit.constructs else objects)
        for star in filter(None, (node.args.vararg, node.args.kwarg)):
            inner.names.add(star.arg)
            self.put(Slot("local", inner, star.arg), self.new(star, PASSED))

    def _class(self, scope: Scope, node: ast.ClassDef) -> Objects:
        family = self.index.family(node.name)
        if node not in self._inner:
            self._inner[node] = Scope(scope.location, self.unit, scope, family=family).declare(node.body)
            self._note_fields(family, node)
        for base in node.bases:
            self._value(scope, base)
        self._execute(self._inner[node], node.body)
        self.statement = node
        if any(last_name(base).endswith("Enum") for base in node.bases):
            self.put(Slot("items", family), self.instance(family))
            for member in (line for line in node.body if isinstance(line, ast.Assign)):
                self.store(family, last_name(member.targets[0]), self.instance(family))
        return one(Kind.CLASS, family)

    def _note_fields(self, family: str, node: ast.ClassDef) -> None:
        annotated = (line for line in node.body if isinstance(line, ast.AnnAssign))
        inherits = any(self.index.family(last_name(base)) == family for base in node.bases)
        for position, line in enumerate(line for line in annotated if last_name(line.annotation) != "ClassVar"):
            positions = self.fields.setdefault(family, {}).setdefault(last_name(line.target), set())
            positions.update(range(MAX_FIELDS) if inherits else [position])

    def _decorated(
        self, scope: Scope, node: ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef, objects: Objects
    ) -> Objects:
        """A library's decorator is taken to give something that calls the function, and not to call it itself."""
        for decorator in reversed(node.decorator_list):
            callees = self._value(scope, decorator)
            own = [each for each in direct(callees) if each.kind in _OWN_CODE]
            names = (str(each.origin) for each in direct(callees) if each.kind is Kind.IMPORTED)
            assert self.unit
            self.unit.library_calls.update({(name, False): decorator for name in names})
            if last_name(decorator) not in ("wraps", "setter", "getter", "deleter"):
                objects |= self.call(own, Arguments(decorator, (objects,)))
        return objects

    # Expressions

    def _value(self, scope: Scope, node: ast.AST) -> Objects:
        match node:
            case ast.Name():
                return self._read(scope, node.id)
            case ast.Constant():
                return NOTHING
            case ast.Attribute():
                return self._attribute(scope, node)
            case ast.Call():
                return self._call_expression(scope, node)
            case ast.BinOp():
                return self._combined(node, self._value(scope, node.left) | self._value(scope, node.right))
            case ast.Subscript():
                return self._subscript(scope, node)
            case ast.List() | ast.Tuple() | ast.Set():
                return self.new(node, self._values(scope, node.elts))
            case ast.Dict():
                pairs = zip(node.keys, node.values, strict=True)
                parts = [part for key, value in pairs for part in ((key, value) if key else (ast.Starred(value),))]
                return self.new(node, self._values(scope, parts))
            case ast.Starred():
                return self.items(self._value(scope, node.value))
            case ast.BoolOp():
                return self._values(scope, node.values)
            case ast.IfExp():
                self._value(scope, node.test)
                return self._values(scope, [node.body, node.orelse])
            case ast.NamedExpr():
                objects = self._value(scope, node.value)
                self._assign(scope, node.target, objects, node.value)
                return objects
            case ast.Await():
                return self._value(scope, node.value)
            case ast.Lambda():
                return self._function(scope, node)
            case ast.ListComp() | ast.SetComp() | ast.GeneratorExp() | ast.DictComp():
                return self._comprehension(scope, node)
            case ast.Yield(value=ast.expr() as value) | ast.YieldFrom(value=value):
                assert self.unit
                given = self._value(scope, ast.Starred(value) if isinstance(node, ast.YieldFrom) else value)
                self.put(Slot("result", self.unit), self.new(self.unit.node, given))
                return self.get(SENT)
            case ast.Yield():
                return self.get(SENT)
        operands = self._values(scope, [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)])
        return self.new(node) if operands and isinstance(node, ast.UnaryOp | ast.Compare) else NOTHING

    def _values(self, scope: Scope, nodes: list[ast.expr]) -> Objects:
        return NOTHING.union(*(self._value(scope, node) for node in nodes))

    def _combined(self, node: ast.BinOp | ast.AugAssign, operands: Objects) -> Objects:
        """The result of an operator: a new array or collection, or an object like its operands."""
        if not operands:
            return NOTHING
        alike = frozenset(each for each in direct(operands) if each.kind in (Kind.INSTANCE, Kind.MADE, Kind.PASSED))
        return self.new(node, self.items(operands - alike) if self._joins(node, operands) else NOTHING) | alike

    @staticmethod
    def _joins(node: ast.BinOp | ast.AugAssign, operands: Objects) -> bool:
        """Whether an operator may put lists or dicts together, and does not rather work on numbers or arrays."""
        is_plain = any(isinstance(side, ast.List | ast.Dict | ast.Tuple) for side in ast.iter_child_nodes(node))
        is_sum = isinstance(node.op, ast.Add | ast.Mult) and (is_plain or operands.isdisjoint(MADE))
        return is_sum or isinstance(node.op, ast.BitOr)

    def _attribute(self, scope: Scope, node: ast.Attribute) -> Objects:
        subjects, name = self._value(scope, node.value), unmangled(node.attr)
        found = self.member(subjects, name, node, initial=self.is_being_made(node.value))
        is_defined = name in self.index.attributes
        if not is_defined and (name in library.STORING or name == "seed"):  # a method, to be called later
            self.defer(subjects)
        if name in library.VIEWS or (name in library.READING_METHODS and not is_defined):
            found |= references(subjects)
        unknown = subjects & (MADE | FOREIGN | PASSED)
        return found | unknown | self.items(references(subjects)) if unknown else found

    def _subscript(self, scope: Scope, node: ast.Subscript) -> Objects:
        subjects = self._value(scope, node.value)
        self._value(scope, node.slice)
        if subjects >= imported("sys.modules") and last_name(node.slice) == "__name__":
            return one(Kind.MODULE, scope.location)
        if subjects >= imported("sys.modules") and constant_text(node.slice) != ANY:
            return self.absolute(constant_text(node.slice))
        items = self.items(subjects)
        if isinstance(node.slice, ast.Slice):  # of a list it is a copy, and of an array a view
            return self.new(node, items) | (NOTHING if subjects.isdisjoint(MADE | PASSED) else subjects)
        return items

    def _call_expression(self, scope: Scope, node: ast.Call) -> Objects:
        star = next((n for n, given in enumerate(node.args) if isinstance(given, ast.Starred)), len(node.args))
        spread: list[ast.expr] = [ast.Starred(keyword.value) for keyword in node.keywords if keyword.arg is None]
        arguments = Arguments(
            node,
            tuple(self._value(scope, given) for given in node.args[:star]),
            {keyword.arg: self._value(scope, keyword.value) for keyword in node.keywords if keyword.arg},
            self._values(scope, [*node.args[star:], *spread]),
        )
        if not isinstance(node.func, ast.Attribute):
            return self.call(self._value(scope, node.func), arguments)
        receivers, initial = self._value(scope, node.func.value), self.is_being_made(node.func.value)
        return self.call_method(receivers, unmangled(node.func.attr), arguments, initial=initial)

    def _comprehension(self, scope: Scope, node: _Comprehension) -> Objects:
        if node not in self._inner:
            targets = [generator.target for generator in node.generators]
            self._inner[node] = Scope(scope.location, self.unit, scope).declare(targets)
        inner = self._inner[node]
        for generator in node.generators:
            source = self._value(scope if generator is node.generators[0] else inner, generator.iter)
            self._assign(inner, generator.target, self.items(source))
            self._values(inner, generator.ifs)
        made = [node.key, node.value] if isinstance(node, ast.DictComp) else [node.elt]
        return self.new(node, self._values(inner, made))
