"""Globals and attributes that other code changes. A proof must hold whatever public value they have by now."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache

import libcst as cst

from crse.ir.terms import Sort
from dpcheck.lowering.bindings import (
    bindings,
    chain,
    changed_objects,
    dotted,
    identifier,
    names_read,
    own_nodes,
    parameters_of,
    targets_of,
)
from dpcheck.lowering.joining import join
from dpcheck.lowering.machine import Machine
from dpcheck.lowering.modules import project
from dpcheck.lowering.objects import Instance
from dpcheck.lowering.values import Bool, Num, Opaque, Ref, Str, Unusable, Value, contents, terms_in

CONSTRUCTORS = ("__init__", "__post_init__")


@dataclass(frozen=True)
class Changes:
    """What the functions of a module reassign, or change in place."""

    globals_assigned: frozenset[str]
    globals_changed: frozenset[str]
    attributes_assigned: frozenset[str]
    attributes_changed: frozenset[str]


@lru_cache(maxsize=256)
def changes_in(tree: cst.Module) -> Changes:
    assigned: set[str] = set()
    changed: set[str] = set()
    attributes: set[str] = set()
    attribute_objects: set[str] = set()
    functions = _definitions(tree)
    for function in [*functions, None]:
        body = function.body if function else tree
        own = bindings(body).names | {identifier(p.name) for p in parameters_of(function)} if function else None
        constructing = function is not None and _only_constructs(function, functions)
        assigned |= bindings(body).global_names
        for node in own_nodes(body):
            for target in targets_of(node):
                if isinstance(target, cst.Attribute) and not (constructing and dotted(target.value) == "self"):
                    attributes.add(identifier(target.attr))
            for link in (link for subject in changed_objects(node) for link in chain(subject)):
                if isinstance(link, cst.Name) and own is not None and identifier(link) not in own:
                    changed.add(identifier(link))
                elif isinstance(link, cst.Attribute) and not constructing:
                    attribute_objects.add(identifier(link.attr))
    return Changes(frozenset(assigned), frozenset(changed), frozenset(attributes), frozenset(attribute_objects))


def _definitions(node: cst.CSTNode) -> list[cst.FunctionDef]:
    found: list[cst.FunctionDef] = []
    for inner in own_nodes(node):
        if isinstance(inner, cst.FunctionDef | cst.ClassDef):
            found += [inner] if isinstance(inner, cst.FunctionDef) else []
            found += _definitions(inner.body)
    return found


def _only_constructs(function: cst.FunctionDef, functions: list[cst.FunctionDef]) -> bool:
    """A constructor, or a helper that only constructors call."""
    name = function.name.value
    if name in CONSTRUCTORS:
        return True
    if not name.startswith("_") or name.endswith("__"):
        return False
    users = [other.name.value for other in functions if other is not function and name in names_read(other.body)]
    return bool(users) and all(user in CONSTRUCTORS for user in users)


def by_now(m: Machine, value: Value, name: str, *, assigned: bool, changed: bool) -> Value:
    """What a variable may hold when the call starts, given its first value and what other code does to it."""
    if isinstance(value, Unusable) or not (assigned or changed):
        return value
    content = m.view(value)
    if not assigned and not (changed and content.mutable and not isinstance(content, Instance)):
        return value
    m.modes_differ = True
    if m.replayable:
        return value
    ranges, m.ranges = m.ranges, []
    try:
        anything = _like(m, content, name)
        if all(term.symbols.isdisjoint(m.private) for term in terms_in(m.freeze(content))):
            return anything
        return join(m.any_public(f"{name}.kept", Sort.BOOL), value, anything)
    finally:
        m.ranges = ranges


def age_objects(m: Machine, value: Value, changes: list[Changes], keep: Collection[str] = ()) -> None:
    """Applies `by_now` to the attributes of the long-lived objects that a value reaches, but for those to `keep`."""
    aged = m.scratch.setdefault(age_objects, set())
    assert isinstance(aged, set)
    for ref in contents(value):
        if not isinstance(ref, Ref) or ref.cell in aged or ref.cell not in m.outside:
            continue
        aged.add(ref.cell)
        content = m.outside[ref.cell]
        if isinstance(content, Instance):
            for name, held in zip(content.names, content.values, strict=True):
                plain = "__" + name.partition("__")[2] if "__" in name[1:-2] else name  # as the source spells it
                assigned = name not in keep and any(plain in c.attributes_assigned for c in changes)
                changed = name not in keep and any(plain in c.attributes_changed for c in changes)
                content = content.having(name, by_now(m, held, name, assigned=assigned, changed=changed))
            m.outside[ref.cell] = content
        age_objects(m, content, changes)


def known_changes(m: Machine) -> list[Changes]:
    return [changes_in(module.parsed.tree) for module in project(m).modules.values() if module.parsed]


def _like(m: Machine, content: Value, name: str) -> Value:
    if isinstance(content, Num):
        return Num(m.any_public(name, Sort.REAL), m.any_public(f"{name}.is_float", Sort.BOOL))
    if isinstance(content, Bool | Str):
        return replace(content, term=m.any_public(name, content.term.sort))
    return Opaque(m.any_public(name, Sort.INT), name=name)
