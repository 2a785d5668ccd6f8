"""`dict`, with what `defaultdict`, `OrderedDict` and `Counter` share with it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

from crse.ir import build as b
from crse.ir.terms import Role, Sort, Symbol, Term, variable
from dpcheck.lowering.data import mappings, sequences, texts
from dpcheck.lowering.data.comparing import equal, key_terms
from dpcheck.lowering.data.joining import cases_of, guarded, join
from dpcheck.lowering.data.mappings import pair_of
from dpcheck.lowering.data.objects import Derived, Instance, Stream
from dpcheck.lowering.data.values import (
    ABSENT,
    NONE,
    Bool,
    Dict,
    Earlier,
    External,
    Lazy,
    List,
    Num,
    Opaque,
    Pair,
    Parts,
    S,
    Tuple,
    Value,
    View,
    contents,
    integer,
    items,
    map_fields,
    real,
    string,
    terms_in,
    tuple_of,
)
from dpcheck.lowering.inputs.guessing import compared_with_text
from dpcheck.lowering.inputs.kinds import Record, expect_width, wanted_keys
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import static_items
from dpcheck.lowering.runtime.iterating import for_each, items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function, method
from dpcheck.lowering.syntax.classes import has_unknown_base
from dpcheck.models.builtin.groups import group, note_read
from dpcheck.models.builtin.lists import with_positions

SETS = ("set", "frozenset")


def mapping_of(m: Machine, subject: Value) -> Dict:
    mapping = m.expect(subject, Dict)
    if mapping.kind in SETS:
        raise NotModelled
    return mapping


def _nesting(key: Value) -> list[object] | None:
    return [_nesting(inner) for inner in sequences.static_values(key.parts) or ()] if isinstance(key, Tuple) else None


def as_key(m: Machine, mapping: Dict, key: Value) -> Value:
    """Checks that the value can be a key, and lets it and the mapping's keys settle each other's guessed types."""
    others = [
        pair_of(pair).key for pair in sequences.leaves(tuple(p for p in mapping.parts if not isinstance(p, Earlier)))
    ]
    if isinstance(key, Lazy) or (others and isinstance(others[0], Lazy)):
        if others:
            equal(others[0], key)
        key = m.resolve(key, "key")
    equal(key, key)
    if mapping.table and others and _nesting(others[0]) != _nesting(key):  # a table has only the keys' scalars
        raise NotModelled
    nan = b.or_(*(b.and_(case.guard, case.value.nan) for case in cases_of(key) if isinstance(case.value, Num)))
    m.give_up_if(nan, "a key may be NaN, which matches only the very same object", "Leave out NaN with `math.isnan`.")
    compared_with_text(m, key, *others[:1])
    if (text := texts.constant_text(key)) is not None and text not in wanted_keys(m):
        wanted_keys(m).append(text)
    return key


def copy_of(m: Machine, subject: Value, **changes: Any) -> Value:
    mapping = m.expect(subject, Dict)
    copy = m.new(replace(mapping, parts=tuple(sequences.readable(mapping.parts)), **changes))
    note_read(m, subject)
    note_read(m, copy)
    return copy


def entries_of(m: Machine, subject: Value) -> Parts:
    note_read(m, subject)
    return _entries(m, subject)


def _entries(m: Machine, subject: Value) -> Parts:
    return mappings.entries(m.expect(subject, Dict), m.impossible)


def _get(m: Machine, subject: Value, key: Value, otherwise: Callable[[], Value]) -> Value:
    mapping = mapping_of(m, subject)
    key = as_key(m, mapping, key)
    note_read(m, subject)
    return mappings.own_entry(mapping, key, m.impossible) or m.branch(
        mappings.has(mapping, key), lambda: mappings.lookup(mapping, key), otherwise
    )


def _get_or(m: Machine, subject: Value, key: Value, default: Value) -> Value:
    mapping = mapping_of(m, subject)
    key = as_key(m, mapping, key)
    note_read(m, subject)
    if own := mappings.own_entry(mapping, key, m.impossible):
        return own
    there, value = m.decide(mappings.has(mapping, key)), mappings.lookup(mapping, key)
    # A table of counts is 0 where it has no key, and saying so keeps a sum a sum.
    if (
        mapping.table
        and isinstance(value, Num)
        and isinstance(default, Num)
        and m.certain(b.or_(there, b.eq(value.term, default.term)))
    ):
        return replace(m.expect(join(there, value, default), Num), term=value.term)
    return join(there, value, default) if value is not ABSENT else default


@protocols.GET_ITEM.register(Dict)
def _get_item(m: Machine, subject: Value, key: Value) -> Value:
    mapping = mapping_of(m, subject)
    if mapping.kind == "Counter":
        return _get_or(m, subject, key, integer(0))
    if mapping.factory is NONE:
        return _get(m, subject, key, lambda: m.fail("KeyError", key))
    if mapping.factory == External("builtins.list") and (found := group(m, subject, key)):
        return found
    made = protocols.call(m, mapping.factory) if isinstance(mapping.factory, External) else None
    if isinstance(made, Num):
        value = _get_or(m, subject, key, made)
        set_item(m, subject, key, value)
        return value
    return _setdefault_with(m, subject, key, lambda: protocols.call(m, mapping.factory))


def _setdefault_with(m: Machine, subject: Value, key: Value, make: Callable[[], Value]) -> Value:
    def add() -> Value:
        set_item(m, subject, key, value := make())
        return value

    return _get(m, subject, key, add)


@protocols.SET_ITEM.register(Dict)
def _set_item(m: Machine, subject: Value, key: Value, value: Value) -> None:
    mapping_of(m, subject)
    set_item(m, subject, key, value)


def set_item(m: Machine, subject: Value, key: Value, value: Value) -> None:
    mapping = m.expect(subject, Dict)
    key = as_key(m, mapping, key)
    if found := mappings.own_slot(mapping, key, m.impossible):
        slots, slot = found
        old = pair_of(slots.value)
        entry = Pair(old.key, join(b.eq(slots.index, slot), value, old.value))
        m.update(subject, replace(mapping, parts=replace(slots, value=entry).parts))
        return
    unseen = not mapping.table and any(isinstance(part, Earlier) for part in mapping.parts)
    known = variable("unknown", Sort.BOOL) if unseen else m.decide(mappings.has(mapping, key))
    m.update(subject, mappings.assign(mapping, key, value, known))


def _moved_on(mapping: Dict) -> Term:
    return b.add(mapping.history, b.ONE)


def remove_key(m: Machine, subject: Value, key: Value) -> None:
    mapping = m.expect(subject, Dict)
    key = as_key(m, mapping, key)
    kept = sequences.transform(
        entries_of(m, subject), lambda pair: guarded(b.not_(equal(pair_of(pair).key, key)), items(pair))
    )
    history = history_of(m, mapping, Dict(items(Pair(key, NONE)))) if mapping.kind in SETS else _moved_on(mapping)
    m.update(subject, replace(mapping, parts=kept, distinct=b.TRUE, table=None, history=history))


HASH_ORDER = Symbol("hash order", Role.FUNCTION, Sort.REAL)


def _scalars_of(m: Machine, thing: S) -> S:
    settled = m.view(thing, "key") if isinstance(thing, Lazy) else thing
    return map_fields(cast(S, settled), partial(_scalars_of, m))


def history_of(m: Machine, *sets: Dict) -> Term:
    """Stands for all that decides the order of a set that is made from these. Equal histories give equal orders."""

    def written(place: Term, pair: Value) -> Parts:
        key = pair_of(pair).key
        try:
            return items(real(HASH_ORDER(place, *key_terms(key))))
        except NotModelled:  # such as None, or a member of an enum
            return items(real(HASH_ORDER(place, *terms_in(_scalars_of(m, key)))))

    logs = (
        sequences.total(with_positions(each.parts, written), lambda step: m.expect(step, Num).term) for each in sets
    )
    return HASH_ORDER(*logs, *(each.history for each in sets))


@protocols.DELETE_ITEM.register(Dict)
def _delete_item(m: Machine, subject: Value, key: Value) -> None:
    if mapping_of(m, subject).kind != "Counter":
        _get(m, subject, key, lambda: m.fail("KeyError", key))
    remove_key(m, subject, key)


@protocols.CONTAINS.register(Dict)
def _contains(m: Machine, subject: Value, key: Value) -> Value:
    mapping = m.expect(subject, Dict)
    return m.split(key, lambda case: Bool(mappings.has(mapping, as_key(m, mapping, case))))


protocols.LENGTH.register(Dict)(lambda m, subject: integer(sequences.length(_entries(m, subject))))
protocols.TRUTH.register(Dict)(lambda m, subject: Bool(b.lt(b.ZERO, sequences.length(m.view(subject).parts))))
method(Dict, "get", split=False)(
    lambda m, subject, key, default=NONE, /: m.split(key, lambda case: _get_or(m, subject, case, default))
)

method(Dict, "copy")(lambda m, subject: copy_of(m, subject))


@method(Dict, "clear")
def _clear(m: Machine, subject: Value) -> None:
    if (mapping := m.expect(subject, Dict)).kind == "frozenset":
        raise NotModelled
    m.update(subject, replace(mapping, parts=(), distinct=b.TRUE, table=None, history=_moved_on(mapping)))


@method(Dict, "setdefault")
def _setdefault(m: Machine, subject: Value, key: Value, default: Value = NONE, /) -> Value:
    is_new_list = m.view(default) == List(()) and not any(default in contents(held) for held in m.store.values())
    return (is_new_list and group(m, subject, key)) or _setdefault_with(m, subject, key, lambda: default)


@method(Dict, "pop")
def _pop(m: Machine, subject: Value, key: Value, default: Value | None = None, /) -> Value:
    value = _get(m, subject, key, lambda: default or m.fail("KeyError", key))
    remove_key(m, subject, key)
    return value


def keys_of(m: Machine, subject: Value) -> Parts:
    return sequences.mapped(_entries(m, subject), lambda pair: pair_of(pair).key)


def values_in(m: Machine, subject: Value) -> Parts:
    return sequences.mapped(entries_of(m, subject), lambda pair: pair_of(pair).value)


def items_in(m: Machine, subject: Value) -> Parts:
    return sequences.mapped(entries_of(m, subject), lambda pair: tuple_of(pair_of(pair).key, pair_of(pair).value))


for _name, _compute in (("keys", keys_of), ("values", values_in), ("items", items_in)):
    method(Dict, _name)(
        lambda m, subject, *, _compute=_compute: mapping_of(m, subject) and Derived(_compute, (subject,), reusable=True)
    )


@protocols.LENGTH.register(Derived)
def _view_length(m: Machine, view: Value) -> Value:
    if not m.expect(view, Derived).reusable:
        raise NotModelled
    return integer(sequences.length(items_of(m, view)))


@protocols.TRUTH.register(Derived)
def _view_truth(m: Machine, view: Value) -> Value:
    return Bool(b.lt(b.ZERO, protocols.length(m, view)) if m.expect(view, Derived).reusable else b.TRUE)


def _write_all(m: Machine, subject: Value, source: Value | None, keywords: dict[str, Value]) -> None:
    def as_pair(item: Value) -> Value:
        expect_width(m, item, 2)
        match static_items(m, item):
            case [key, value]:
                return Pair(key, value)
        raise NotModelled

    def write(pair: Value) -> None:
        protocols.set_item(m, subject, pair_of(pair).key, pair_of(pair).value)

    content = m.view(source, "sequence") if source else None
    if source and isinstance(content, Dict) and content.kind not in SETS:
        for_each(m, List(entries_of(m, source)), write)
    elif isinstance(content, Instance):  # Python asks it for `keys`, if it has that
        raise NotModelled
    elif source:
        if not isinstance(content, List | Tuple | View | Derived | Stream):
            source = protocols.call_method(m, source, "items")
        for_each(m, source, lambda item: write(as_pair(item)))
    for name, value in keywords.items():
        write(Pair(string(name), value))


@function("builtins.dict")
def _dict(m: Machine, source: Value | None = None, /, **keywords: Value) -> Value:
    content = m.view(source, ".items" if isinstance(source, Lazy) else None) if source else None
    if source and isinstance(content, Dict) and content.kind not in SETS and not keywords:
        return copy_of(m, source, kind="dict", factory=NONE)
    result = m.new(Dict(()))
    _write_all(m, result, source, keywords)
    return result


@function("collections.OrderedDict")
def _ordered_dict(m: Machine, source: Value | None = None, /, **keywords: Value) -> Value:
    result = _dict(m, source, **keywords)
    m.update(result, replace(m.expect(result, Dict), kind="OrderedDict"))
    return result


@function("builtins.dict.fromkeys")
def _fromkeys(m: Machine, iterable: Value, value: Value = NONE, /) -> Value:
    return _dict(m, List(sequences.mapped(items_of(m, iterable), lambda key: tuple_of(key, value))))


@function("collections.defaultdict")
def _defaultdict(m: Machine, factory: Value = NONE, source: Value | None = None, /) -> Value:
    result = m.new(Dict((), "defaultdict", factory=factory))
    _write_all(m, result, source, {})
    return result


@method(Dict, "update")
def _update(m: Machine, subject: Value, source: Value | None = None, /, **keywords: Value) -> None:
    kind = m.expect(subject, Dict).kind
    if kind not in ("Counter", "set"):
        _write_all(m, subject, source, keywords)
    elif source is None or keywords:
        raise NotModelled
    elif kind == "set":
        for_each(m, source, lambda item: protocols.call_method(m, subject, "add", [item]))
        if isinstance(other := m.view(source), Dict):  # the table grows first, to hold all of the other's keys
            own = m.expect(subject, Dict)
            m.update(subject, replace(own, history=history_of(m, own, other)))
    else:

        def add(key: Value, amount: Value) -> None:
            protocols.set_item(m, subject, key, protocols.binary(m, protocols.get_item(m, subject, key), "add", amount))

        content = m.view(source, "sequence")
        if isinstance(content, Dict) and content.kind not in SETS:
            for_each(m, List(entries_of(m, source)), lambda pair: add(pair_of(pair).key, pair_of(pair).value))
        elif is_mapping(m, source):
            raise NotModelled
        else:
            for_each(m, source, lambda key: add(key, integer(1)))


def is_mapping(m: Machine, value: Value) -> bool:
    """Whether a value that is no `Dict`, such as a record or an instance, may count as a mapping."""
    content = m.view(value, "sequence")
    return isinstance(content, Record | Opaque) or (isinstance(content, Instance) and has_unknown_base(content.cls))
