"""`set` and `frozenset`, as dicts without values."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data import mappings, sequences
from dpcheck.lowering.data.joining import guarded
from dpcheck.lowering.data.mappings import pair_of
from dpcheck.lowering.data.values import NONE, Bool, Dict, External, Pair, Parts, Value, View, items
from dpcheck.lowering.loops.rounds import map_items
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.iterating import members
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function, method
from dpcheck.models.builtin.dicts import HASH_ORDER, SETS, as_key, history_of, keys_of, remove_key, set_item


def _made(m: Machine, kind: str, keys: Parts, *operands: Dict) -> Value:
    map_items(m, sequences.unordered(keys), partial(as_key, m, Dict(())))
    log = sequences.mapped(keys, lambda key: Pair(key, NONE))
    return m.new(Dict(log, kind, b.FALSE, history=history_of(m, *operands) if operands else b.ZERO))


def _set(kind: str, m: Machine, iterable: Value | None = None, /) -> Value:
    content = m.view(iterable, "sequence") if iterable else None
    sets = [content] if isinstance(content, Dict) and content.kind in SETS else []
    return _made(m, kind, members(m, iterable) if iterable else (), *sets)


for _kind in SETS:
    function(f"builtins.{_kind}")(partial(_set, _kind))


@protocols.ITERATE.register(Dict)
def _iterate(m: Machine, subject: Value) -> Value:
    keys = keys_of(m, subject)
    size = sequences.length(keys)
    if m.expect(subject, Dict).kind not in SETS:
        return View(keys, "keys")
    # The order of a set follows from hashes and history. All that is known is that equal histories give equal orders.
    m.no_witness_if(b.lt(b.ONE, size), "the order of a set is not known")
    if m.certain(b.le(size, b.ONE)):
        return View(keys, "keys")
    slots = sequences.as_slots(keys)
    history = history_of(m, m.expect(subject, Dict))
    return View(replace(slots, order=(HASH_ORDER(slots.index, history),)).parts, "keys")


def _set_of(m: Machine, subject: Value) -> Dict:
    content = m.expect(subject, Dict)
    if content.kind not in SETS:
        raise NotModelled
    return content


def _changeable(m: Machine, subject: Value) -> None:
    if m.expect(subject, Dict).kind != "set":
        raise NotModelled


@protocols.IN_PLACE.register(Dict)
def _in_place(m: Machine, subject: Value, name: str, other: Value) -> Value:
    result = _binary(m, subject, name, other)
    if m.expect(subject, Dict).kind == "frozenset":
        return result
    m.update(subject, m.view(result))
    return subject


@method(Dict, "add")
def _add(m: Machine, subject: Value, item: Value, /) -> None:
    _changeable(m, subject)
    set_item(m, subject, item, NONE)


@method(Dict, "discard")
def _discard(m: Machine, subject: Value, item: Value, /) -> None:
    _changeable(m, subject)
    remove_key(m, subject, item)


@method(Dict, "remove")
def _remove(m: Machine, subject: Value, item: Value, /) -> None:
    _changeable(m, subject)
    m.fail_if(b.not_(protocols.contains(m, subject, item)), "KeyError", item)
    _discard(m, subject, item)


@protocols.binary_operators(Dict)
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    if name in ("eq", "ne") and (left is NONE or right is NONE):
        return Bool(b.const(name == "ne"))
    if name == "or" and m.expect(left, Dict).kind == m.expect(right, Dict).kind == "dict":
        merged = protocols.call(m, External("builtins.dict"), [left])
        protocols.call_method(m, merged, "update", [right])
        return merged
    mine, theirs = _set_of(m, left), _set_of(m, right)
    keys = sequences.mapped(mine.parts, lambda pair: pair_of(pair).key)
    if name == "or":
        added = sequences.mapped(theirs.parts, lambda pair: pair_of(pair).key)
        return _made(m, mine.kind, (*keys, *added), mine, theirs)
    if name in ("and", "sub"):
        wanted = b.const(name == "and")
        kept = sequences.transform(keys, lambda key: guarded(b.eq(mappings.has(theirs, key), wanted), items(key)))
        return _made(m, mine.kind, kept, mine, theirs)
    if name == "le":
        return Bool(b.not_(sequences.some(keys, lambda key: b.not_(mappings.has(theirs, key)))))
    raise NotModelled


for _name, _operator in (("union", "or"), ("intersection", "and"), ("difference", "sub"), ("issubset", "le")):
    method(Dict, _name)(
        lambda m, subject, other, /, *, _operator=_operator: _binary(m, subject, _operator, _set("set", m, other))
    )
