"""Which globals and attributes a module's functions reassign, or change in place. Syntactic, and by name.

A change counts for whatever may be the same object: what was assigned to the variable, passed for the parameter, or
returned by the function.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import libcst as cst

from dpcheck.lowering.source.bindings import (
    bindings,
    chain,
    changed_objects,
    dotted,
    identifier,
    names_read,
    own_names,
    own_nodes,
    parameters_of,
    runs_on_import,
    targets_of,
)

_ANY = "*"
CONSTRUCTORS = ("__init__", "__post_init__")
_GLOBAL, _ATTRIBUTE, _RESULT = "global", "attribute", "result"
Holder = tuple[object, str]  # a function's variable, or one of the three kinds above, and the name


@dataclass(frozen=True)
class Names:
    listed: frozenset[str]

    def __contains__(self, name: str) -> bool:
        return name in self.listed or _ANY in self.listed


@dataclass(frozen=True)
class Changes:
    called_on_import: frozenset[str]
    sources: Mapping[str, set[str]]  # for a reassigned attribute, the names in what it is given
    on_import: bool  # the top level calls one of the functions, so such a change may already have happened
    globals_assigned: Names
    globals_changed: Names
    attributes_assigned: Names
    attributes_changed: Names
    patched: Names  # attributes of imported modules


@lru_cache(maxsize=256)
def changes_in(tree: cst.Module) -> Changes:
    scan = _Scan(tree)
    for function in (None, *scan.functions):
        scan.read(function)
    # Importing repeats what the top level does to an object under its own name, but not under another.
    indirect = {source for holder in scan.changed_on_import for source in scan.contains.get(holder, ())}
    indirect |= {(_GLOBAL, scan.imported[name]) for _, name in scan.changed_on_import if name in scan.imported}
    changed = _closure(scan.changed | indirect, scan.contains) | _closure(scan.extended, scan.same)
    globals_changed, attributes_changed = (
        {n for owner, n in changed if owner == kind} for kind in (_GLOBAL, _ATTRIBUTE)
    )
    groups = (scan.assigned, globals_changed, scan.attributes, attributes_changed, scan.patched)
    own = {function.name.value for function in scan.functions} | {"setattr", "globals", "exec"}
    statements = [statement for statement in tree.body if runs_on_import(statement)]
    calls = {_called(node) for statement in statements for node in own_nodes(statement) if isinstance(node, cst.Call)}
    return Changes(
        frozenset(calls),
        scan.sources,
        bool(indirect or scan.patched) or not own.isdisjoint(calls),
        *(Names(frozenset(names)) for names in groups),
    )


def _closure(start: set[Holder], sources: dict[Holder, set[Holder]]) -> set[Holder]:
    found, pending = set(start), list(start)
    while pending:
        fresh = sources.get(pending.pop(), set()) - found
        found |= fresh
        pending += fresh
    return found


def _definitions(node: cst.CSTNode) -> Iterator[cst.FunctionDef]:
    for inner in own_nodes(node):
        if isinstance(inner, cst.FunctionDef):
            yield inner
        if isinstance(inner, cst.FunctionDef | cst.ClassDef):
            yield from _definitions(inner.body)


class _Scan:
    def __init__(self, tree: cst.Module) -> None:
        self.tree, self.functions = tree, list(_definitions(tree))
        self.named: dict[str, list[cst.FunctionDef]] = {}
        for function in self.functions:
            self.named.setdefault(function.name.value, []).append(function)
        aliases = (node for node in own_nodes(tree) if isinstance(node, cst.ImportAlias))
        self.imported = {dotted(name): dotted(alias.name) or "" for alias in aliases for name in targets_of(alias)}
        self.changed_on_import: set[Holder] = set()
        self.patched: set[str] = set()
        self.sources: dict[str, set[str]] = {}
        self.assigned: set[str] = set()
        self.attributes: set[str] = set()
        self.changed: set[Holder] = set()
        self.extended: set[Holder] = set()  # by `+=`, which changes a list and leaves a number alone
        self.same: dict[Holder, set[Holder]] = {}  # may hold the very object that these hold
        self.contains: dict[Holder, set[Holder]] = {}  # or a part of it

    def _only_constructs(self, function: cst.FunctionDef) -> bool:
        """A constructor, or a helper that only constructors call."""
        name = function.name.value
        if name in CONSTRUCTORS or not name.startswith("_") or name.endswith("__"):
            return name in CONSTRUCTORS
        users = [
            other.name.value for other in self.functions if other is not function and name in names_read(other.body)
        ]
        return bool(users) and all(user in CONSTRUCTORS for user in users)

    def _assigns(self, subject: cst.CSTNode, name: str, constructing: bool) -> None:
        if not (constructing and dotted(subject) == "self"):
            self.attributes.add(name)
        if (dotted(subject) or "").partition(".")[0] in self.imported:
            self.patched.add(name)

    def read(self, function: cst.FunctionDef | None) -> None:
        """Reads a function or, for None, the top level. Importing runs that, but for its `__main__` block."""
        body = function.body if function else self.tree
        own = own_names(function) if function else frozenset()
        constructing = function is not None and self._only_constructs(function)
        scripts = [] if function else [statement for statement in self.tree.body if not runs_on_import(statement)]
        self.assigned.update(bindings(body).global_names, *(bindings(script).names for script in scripts))
        counted = {node for part in ([body] if function else scripts) for node in own_nodes(part)}

        def holders(expression: cst.CSTNode) -> list[Holder]:
            found: list[Holder] = []
            for link in chain(expression):
                if isinstance(link, cst.Name):
                    found.append((function if identifier(link) in own else _GLOBAL, identifier(link)))
                elif isinstance(link, cst.Attribute):
                    found.append((function if constructing else _ATTRIBUTE, identifier(link.attr)))
                elif isinstance(link, cst.Call):
                    found.append((_RESULT, _called(link)))
                elif isinstance(link, cst.List | cst.Tuple | cst.Dict):
                    found += [holder for element in link.elements for holder in holders(element.value)]
                elif isinstance(link, cst.BooleanOperation | cst.IfExp):
                    sides = (
                        (link.left, link.right) if isinstance(link, cst.BooleanOperation) else (link.body, link.orelse)
                    )
                    found += [holder for side in sides for holder in holders(side)]
            return found

        def flows(target: Holder, expression: cst.CSTNode, *, whole: bool = True) -> None:
            sources = holders(expression)
            self.contains.setdefault(target, set()).update(sources)
            if whole and dotted(expression):
                self.same.setdefault(target, set()).update(sources[:1])

        for node in own_nodes(body):
            if any(isinstance(c, cst.Call) and dotted(c.func) == "globals" for c in changed_objects(node)):
                self.assigned.add(_ANY)
            if isinstance(node, cst.ClassDef):
                self.assigned.update(bindings(node.body).global_names)
            elif isinstance(node, cst.Call) and dotted(node.func) == "exec" and not function:
                self.assigned.add(_ANY)
            changed = self.changed if node in counted else self.changed_on_import
            changed.update(holder for subject in changed_objects(node) for holder in holders(subject))
            for target in targets_of(node):
                if isinstance(target, cst.Attribute):
                    self._assigns(target.value, identifier(target.attr), constructing)
            if isinstance(node, cst.Assign | cst.AugAssign | cst.AnnAssign) and node.value and not constructing:
                for inner in node.targets if isinstance(node, cst.Assign) else (node,):
                    for name in (identifier(t.attr) for t in targets_of(inner) if isinstance(t, cst.Attribute)):
                        self.sources.setdefault(name, set()).update(names_read(node.value))
            for subject in changed_objects(node):
                if isinstance(subject, cst.Attribute) and subject.attr.value == "__dict__":
                    self._assigns(subject.value, _ANY, constructing)
            if isinstance(node, cst.Call) and dotted(node.func) == "setattr" and len(node.args) == 3:
                given = node.args[1].value
                self._assigns(
                    node.args[0].value,
                    str(given.evaluated_value) if isinstance(given, cst.SimpleString) else _ANY,
                    constructing,
                )
            if isinstance(node, cst.AugAssign) and isinstance(node.target, cst.Name) and node in counted:
                self.extended.update(holders(node.target))
            elif isinstance(node, cst.Assign):
                for target in (leaf for inner in node.targets for leaf in targets_of(inner) if dotted(leaf)):
                    flows(
                        (_ATTRIBUTE, target.attr.value) if isinstance(target, cst.Attribute) else holders(target)[0],
                        node.value,
                    )
            elif isinstance(node, cst.For):
                for target in (leaf for leaf in targets_of(node) if isinstance(leaf, cst.Name)):
                    flows(holders(target)[0], node.iter, whole=False)
            elif isinstance(node, cst.Return) and node.value and function:
                flows((_RESULT, function.name.value), node.value)
            elif isinstance(node, cst.Call):
                for parameter, argument in self._passed(node):
                    flows(parameter, argument)

    def _passed(self, call: cst.Call) -> Iterator[tuple[Holder, cst.CSTNode]]:
        for callee in self.named.get(_called(call), ()):
            names = [identifier(p.name) for p in parameters_of(callee)]
            names = names[1:] if names[:1] in (["self"], ["cls"]) else names
            for position, argument in enumerate(call.args):
                for name in [identifier(argument.keyword)] if argument.keyword else names[position : position + 1]:
                    yield (callee, name), argument.value


def _called(call: cst.Call) -> str:
    return identifier(call.func.attr) if isinstance(call.func, cst.Attribute) else dotted(call.func) or ""
