"""Globals and attributes that other code changes. A proof must hold whatever public value they have by now."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from crse.ir.terms import Sort
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.objects import Instance
from dpcheck.lowering.data.values import Bool, Num, Opaque, Ref, Str, Unusable, Value, contents, terms_in
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.source.changes import Changes, changes_in
from dpcheck.lowering.syntax.modules import load_meddlers, project


def by_now(m: Machine, value: Value, name: str, *, assigned: bool, changed: bool) -> Value:
    """What a variable may hold when the call starts, given its first value and what other code does to it."""
    if isinstance(value, Unusable) or not (assigned or changed):
        return value
    content = m.view(value)
    if not assigned and not (changed and content.mutable and not isinstance(content, Instance)):
        return value
    m.modes_differ = True
    if m.replayable:
        too_late = any(changes.on_import for changes in known_changes(m))
        return Unusable(f"importing the module may change `{name}`") if too_late else value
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
                held = by_now(m, held, name, assigned=assigned, changed=changed)
                if assigned and not m.replayable and any(set(keep) & c.sources.get(plain, set()) for c in changes):
                    held = Unusable(f"another method sets `{name}` from private data")
                content = content.having(name, held)
            m.outside[ref.cell] = content
        age_objects(m, content, changes)


def known_changes(m: Machine) -> list[Changes]:
    load_meddlers(m)
    return [changes_in(module.parsed.tree) for module in project(m).modules.values() if module.parsed]


def _like(m: Machine, content: Value, name: str) -> Value:
    if isinstance(content, Num):
        return Num(m.any_public(name, Sort.REAL), m.any_public(f"{name}.is_float", Sort.BOOL))
    if isinstance(content, Bool | Str):
        return replace(content, term=m.any_public(name, content.term.sort))
    return Opaque(m.any_public(name, Sort.INT), name=name)
