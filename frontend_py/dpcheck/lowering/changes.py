"""Which globals and attributes a module's functions reassign, or change in place. Syntactic, and by name.

A change counts for whatever may be the same object: what was assigned to the variable, passed for the parameter, or
returned by the function.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import libcst as cst

from dpcheck.lowering.bindings import (
    bindings,
    chain,
    changed_objects,
    dotted,
    identifier,
    names_read,
    own_names,
    own_nodes,
    parameters_of,
    targets_of,
)

CONSTRUCTORS = ("__init__", "__post_init__")
_GLOBAL, _ATTRIBUTE, _RESULT = "global", "attribute", "result"
Holder = tuple[object, str]  # a function's variable, or one of the three kinds above, and the name


@dataclass(frozen=True)
class Changes:
    globals_assigned: frozenset[str]
    globals_changed: frozenset[str]
    attributes_assigned: frozenset[str]
    attributes_changed: frozenset[str]


@lru_cache(maxsize=256)
def changes_in(tree: cst.Module) -> Changes:
    scan = _Scan(list(_definitions(tree)))
    for function in scan.functions:
        scan.read(function)
    for node in own_nodes(tree):
        scan.attributes.update(identifier(t.attr) for t in targets_of(node) if isinstance(t, cst.Attribute))
    changed = _closure(scan.changed, scan.contains) | _closure(scan.extended, scan.same)
    of_kind = {kind: frozenset(name for owner, name in changed if owner == kind) for kind in (_GLOBAL, _ATTRIBUTE)}
    return Changes(frozenset(scan.assigned), of_kind[_GLOBAL], frozenset(scan.attributes), of_kind[_ATTRIBUTE])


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
    def __init__(self, functions: list[cst.FunctionDef]) -> None:
        self.functions = functions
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

    def read(self, function: cst.FunctionDef) -> None:
        own = own_names(function)
        constructing = self._only_constructs(function)
        self.assigned |= bindings(function.body).global_names

        def holders(expression: cst.CSTNode) -> list[Holder]:
            found: list[Holder] = []
            for link in chain(expression):
                if isinstance(link, cst.Name):
                    found.append((function if identifier(link) in own else _GLOBAL, identifier(link)))
                elif isinstance(link, cst.Attribute):
                    found.append((function if constructing else _ATTRIBUTE, identifier(link.attr)))
                elif isinstance(link, cst.Call):
                    found.append((_RESULT, _called(link)))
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

        for node in own_nodes(function.body):
            self.changed.update(holder for subject in changed_objects(node) for holder in holders(subject))
            for target in targets_of(node):
                if isinstance(target, cst.Attribute) and not (constructing and dotted(target.value) == "self"):
                    self.attributes.add(identifier(target.attr))
            if isinstance(node, cst.AugAssign) and isinstance(node.target, cst.Name):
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
            elif isinstance(node, cst.Return) and node.value:
                flows((_RESULT, function.name.value), node.value)
            elif isinstance(node, cst.Call):
                for parameter, argument in self._passed(node):
                    flows(parameter, argument)

    def _passed(self, call: cst.Call) -> Iterator[tuple[Holder, cst.CSTNode]]:
        for callee in (function for function in self.functions if function.name.value == _called(call)):
            names = [identifier(p.name) for p in parameters_of(callee)]
            names = names[1:] if names[:1] in (["self"], ["cls"]) else names
            for position, argument in enumerate(call.args):
                for name in [identifier(argument.keyword)] if argument.keyword else names[position : position + 1]:
                    yield (callee, name), argument.value


def _called(call: cst.Call) -> str:
    return identifier(call.func.attr) if isinstance(call.func, cst.Attribute) else dotted(call.func) or ""
