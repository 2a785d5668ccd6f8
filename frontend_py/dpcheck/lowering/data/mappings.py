"""Pure operations on `Dict`, which also stands for sets and counters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Sort, Term, variable
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.comparing import equal, key_sorts, key_terms
from dpcheck.lowering.data.joining import ReadsEarlier, first_of, guarded, join
from dpcheck.lowering.data.sequences import Slots
from dpcheck.lowering.data.values import (
    ABSENT,
    Additions,
    Dict,
    Earlier,
    Item,
    Lazy,
    List,
    Pair,
    Parts,
    Repeat,
    Table,
    Value,
    at,
    items,
    terms_in,
)
from dpcheck.lowering.runtime.machine import NotModelled

Impossible = Callable[[Term], bool]


def pair_of(value: Value) -> Pair:
    assert isinstance(value, Pair)
    return value


def _logged(mapping: Dict, key: Value) -> Parts:
    for part in mapping.parts:
        if isinstance(part, Earlier):
            raise ReadsEarlier(part, key_sorts(key))
    return mapping.parts


def _table_key(table: Table, key: Value) -> tuple[Term, ...]:
    terms = key_terms(key)
    fits = (
        t.sort is v.sort or (t.sort, v.sort) == (Sort.INT, Sort.REAL) for t, v in zip(terms, table.keys, strict=True)
    )
    if len(terms) != len(table.keys) or not all(fits):
        raise NotModelled
    return terms


def has(mapping: Dict, key: Value) -> Term:
    if mapping.table:
        return at(mapping.table.has, mapping.table.keys, _table_key(mapping.table, key))
    return _mentions(_logged(mapping, key), key)


def _mentions(log: Parts, key: Value) -> Term:
    return sequences.some(log, lambda pair: equal(pair_of(pair).key, key))


def own_slot(mapping: Dict, key: Value, impossible: Impossible) -> tuple[Slots, Term] | None:
    """The log and the slot of it that the key was read from, as in `d[k] for k in d`, if the log has no repeats."""
    match mapping.parts:
        case (Repeat(parts=(Item(value=Pair(value=value)),)),) if not mapping.table and not isinstance(
            value, Additions
        ):
            slots = sequences.as_slots(mapping.parts, keep_order=True)
        case _:
            return None
    candidates = (
        key.indices if isinstance(key, Lazy) else [slot for term in terms_in(key) for slot in (term, *term.args)]
    )
    for slot in (slot for slot in candidates if slot.sort is Sort.INT):
        if equal(pair_of(at(slots.value, slots.index, slot)).key, key) is b.TRUE:
            there = impossible(b.not_(b.and_(b.in_range(slot, slots.count), at(slots.present, slots.index, slot))))
            if there and (mapping.distinct is b.TRUE or _distinct(mapping.parts, impossible)):
                return slots, slot
    return None


def own_entry(mapping: Dict, key: Value, impossible: Impossible) -> Value | None:
    found = own_slot(mapping, key, impossible)
    return pair_of(at(found[0].value, found[0].index, found[1])).value if found else None


def lookup(mapping: Dict, key: Value) -> Value:
    """The value at a key that is there."""
    if mapping.table:
        return at(mapping.table.value, mapping.table.keys, _table_key(mapping.table, key))
    log = _logged(mapping, key)
    values = sequences.transform(log, lambda pair: guarded(equal(pair_of(pair).key, key), items(pair_of(pair).value)))
    if _grouped(log):
        return List(sequences.transform(values, lambda added: added.parts if isinstance(added, Additions) else ()))
    return _last(values)


def _grouped(log: Parts) -> bool:
    kinds = {isinstance(pair_of(pair).value, Additions) for pair in sequences.leaves(log)}
    if len(kinds) > 1:
        raise NotModelled
    return True in kinds


def _last(parts: Parts) -> Value:
    if any(isinstance(value, Additions) for value in sequences.leaves(parts)):
        raise NotModelled
    cases = []
    for part in sequences.readable(parts[::-1]):
        if isinstance(part, Item):
            cases.append((part.guard, part.value))
            continue
        part = sequences.in_sequence(part)
        there = sequences.some(part.parts, lambda _: b.TRUE)
        index = binders.solve_for(part.index, there)
        if index is None:
            index = binders.pick(part.index, part.count, b.ZERO, there, [b.neg(part.index)])
        cases.append((binders.exists(part.index, part.count, there), at(_last(part.parts), part.index, index)))
    return first_of(cases)


def assign(mapping: Dict, key: Value, value: Value, known: Term) -> Dict:
    """The mapping after `mapping[key] = value`. `known` is TRUE or FALSE if it is known whether the key is there."""
    if table := mapping.table:
        here = b.and_(*map(b.eq, table.keys, _table_key(table, key)))
        if known is b.TRUE:
            return replace(mapping, table=replace(table, value=join(here, value, table.value)))
        table = Table(table.keys, b.or_(table.has, here), join(here, value, table.value))
        return replace(mapping, parts=(*mapping.parts, *items(Pair(key, ABSENT))), distinct=b.FALSE, table=table)
    if known is b.TRUE and not _grouped(mapping.parts):

        def overwrite(entry: Value) -> Value:
            old = pair_of(entry)
            return Pair(old.key, join(equal(old.key, key), value, old.value))

        return replace(mapping, parts=sequences.mapped(mapping.parts, overwrite))
    distinct = mapping.distinct if known is b.FALSE else b.FALSE
    return replace(mapping, parts=(*mapping.parts, *items(Pair(key, value))), distinct=distinct)


def with_table(mapping: Dict, sorts: tuple[Sort, ...]) -> Dict:
    if mapping.table:
        return mapping
    keys = tuple(variable("key", sort) for sort in sorts)

    def matching(entry: Value) -> Parts:
        terms = _table_key(Table(keys, b.TRUE, ABSENT), pair_of(entry).key)
        return guarded(b.and_(*map(b.eq, keys, terms)), items(pair_of(entry).value))

    matches = sequences.transform(mapping.parts, matching)
    return replace(mapping, table=Table(keys, sequences.some(matches, lambda _: b.TRUE), _last(matches)))


def entries(mapping: Dict, impossible: Impossible) -> Parts:
    """Each key once, in order, as `Pair`s with their present values."""
    log = sequences.written_out(tuple(sequences.readable(mapping.parts)))
    repeats = mapping.distinct is not b.TRUE and not _distinct(log, impossible)
    if not repeats and not mapping.table and not _grouped(log):
        return log

    def first_mention(entry: Value, before: Parts, _: Parts) -> Parts:
        key = pair_of(entry).key
        return guarded(b.not_(_mentions(before, key)) if repeats else b.TRUE, items(Pair(key, lookup(mapping, key))))

    return sequences.with_prefixes(_in_sequence(log) if repeats else log, first_mention)


def final_log(mapping: Dict, overwritten: Value, impossible: Impossible) -> Parts:
    """The log with `overwritten` for every value but a key's last. Unlike `entries`, it keeps values in their slots."""
    log = sequences.written_out(mapping.parts)
    if mapping.table or _grouped(log) or mapping.distinct is b.TRUE or _distinct(log, impossible):
        return entries(mapping, impossible)

    def last_mention(entry: Value, _: Parts, after: Parts) -> Parts:
        pair = pair_of(entry)
        return items(Pair(pair.key, join(_mentions(after, pair.key), overwritten, pair.value)))

    return sequences.with_prefixes(_in_sequence(log), last_mention)


def _in_sequence(log: Parts) -> Parts:
    return tuple(part if isinstance(part, Item | Earlier) else sequences.in_sequence(part) for part in log)


def _distinct(log: Parts, impossible: Impossible) -> bool:
    """Whether the log is one repetition, in which no two rounds have the same key."""
    if len(log) != 1 or isinstance(log[0], Item | Earlier) or len(log[0].parts) != 1:
        return False
    one, other = sequences.opened(log[0]), sequences.opened(log[0])
    if not isinstance(one.parts[0], Item) or not isinstance(other.parts[0], Item):
        return False
    same_key = equal(pair_of(one.parts[0].value).key, pair_of(other.parts[0].value).key)
    both = b.and_(
        b.in_range(one.index, other.index), b.lt(other.index, other.count), one.parts[0].guard, other.parts[0].guard
    )
    return impossible(b.and_(both, same_key))
