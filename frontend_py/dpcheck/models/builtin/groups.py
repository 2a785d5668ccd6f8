"""A dict of lists that a loop fills: `groups[key].append(item)` and `groups.setdefault(key, []).append(item)`.

The lists have no cells. The dict logs each addition, and a key's list is read off that log.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import mappings, sequences
from dpcheck.lowering.data.values import (
    Additions,
    Dict,
    Earlier,
    Lazy,
    Pair,
    Parts,
    Ref,
    Value,
    items,
    map_terms,
    terms_in,
)
from dpcheck.lowering.runtime import snapshots
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.registry import method


@dataclass(frozen=True)
class _Appender(Value):
    mapping: Ref
    key: Value


@dataclass(frozen=True, eq=False)
class _Group:
    """Stands in for one key's list, which is worked out anew whenever it is used. The indices are the key's terms."""

    m: Machine
    mapping: Ref
    key: Value
    is_private = True

    def scalar(self, indices: tuple[Term, ...], use: str | None) -> None:
        return None

    def may_be_none(self) -> None:
        pass

    def resolve(self, indices: tuple[Term, ...], use: str | None) -> Value:
        terms = iter(indices)
        key = map_terms(self.key, lambda _: next(terms))
        logged = _additions(self.m.expect(self.mapping, Dict))
        if not logged or not all(logged):
            self.m.give_up("this list is used after its dict has lost or replaced entries", "Use `pop` to take it out.")
        if use in (".append", ".extend"):
            return _Appender(self.mapping, key)
        return mappings.lookup(self.m.expect(self.mapping, Dict), key)


def _additions(mapping: Dict) -> list[bool]:
    """For each entry of the log, whether it adds to a list."""
    seen = tuple(part for part in mapping.parts if not isinstance(part, Earlier))
    return [isinstance(mappings.pair_of(pair).value, Additions) for pair in sequences.leaves(seen)]


def note_read(m: Machine, subject: Value) -> None:
    """The lists that are read out of such a dict are snapshots."""
    if any(_additions(m.expect(subject, Dict))):
        snapshots.note_taken(m, subject, "a list that was read out of this dict")


def group(m: Machine, subject: Value, key: Value) -> Value | None:
    """The list at a key, made if it is not there. None if the dict's lists are better kept as objects."""
    mapping, subject = m.expect(subject, Dict), m.resolve(subject)
    logged = _additions(mapping)
    if mapping.table or not isinstance(subject, Ref) or not all(logged) or not (logged or m.ranges):
        return None
    key = m.resolve(key, "key")
    _add(m, _Appender(subject, key), ())
    return Lazy(_Group(m, subject, key), tuple(terms_in(key)))


def _add(m: Machine, appender: _Appender, parts: Parts) -> None:
    if parts:
        snapshots.before_change(m, appender.mapping)
    mapping = m.expect(appender.mapping, Dict)
    log, added = mapping.parts, Pair(appender.key, Additions(parts))
    if log[-1:] == items(Pair(appender.key, Additions(()))):
        log = log[:-1]
    m.update(appender.mapping, replace(mapping, parts=(*log, *items(added)), distinct=b.FALSE))


method(_Appender, "append", split=False)(lambda m, appender, item, /: _add(m, appender, items(m.stamped(item))))
method(_Appender, "extend")(lambda m, appender, iterable, /: _add(m, appender, items_of(m, iterable)))
