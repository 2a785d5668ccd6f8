"""`collections.Counter`."""

from __future__ import annotations

from dataclasses import replace

from crse.ir import build as b
from crse.ir.terms import Term, variable
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.comparing import key_sorts, key_terms
from dpcheck.lowering.data.objects import Native
from dpcheck.lowering.data.values import (
    ABSENT,
    NONE,
    Dict,
    External,
    List,
    Pair,
    Parts,
    Table,
    Value,
    integer,
)
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import given
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function, method
from dpcheck.models.builtin.dicts import SETS, is_mapping, items_in, values_in
from dpcheck.models.builtin.reductions import first_of_sorted, sorted_parts


def tally(m: Machine, keys: Parts, kind: str = "Counter") -> Dict:
    """How often each key occurs, in the order of first occurrence."""
    sample = next(sequences.leaves(keys), None)
    if sample is None:
        return Dict((), kind)
    variables = tuple(variable("key", sort) for sort in key_sorts(sample))
    if any(key_sorts(key) != key_sorts(sample) for key in sequences.leaves(keys)):
        raise NotModelled

    def is_it(key: Value) -> Term:
        return b.and_(*map(b.eq, variables, key_terms(key)))

    table = Table(
        variables, sequences.some(keys, is_it), integer(sequences.total(keys, lambda key: b.indicator(is_it(key))))
    )
    return Dict(sequences.mapped(keys, lambda key: Pair(key, ABSENT)), kind, b.FALSE, table)


@function("collections.Counter")
def _counter(m: Machine, iterable: Value | None = None, /) -> Value:
    content = m.view(iterable, "sequence") if given(iterable) else Dict(())
    if isinstance(content, Dict) and content.kind not in SETS:
        return m.new(replace(content, parts=tuple(sequences.readable(content.parts)), kind="Counter", factory=NONE))
    if not iterable or is_mapping(m, iterable):
        raise NotModelled
    return m.new(tally(m, items_of(m, iterable)))


def _require_counter(m: Machine, subject: Value) -> None:
    if m.expect(subject, Dict).kind != "Counter":
        raise NotModelled


@method(Dict, "most_common")
def _most_common(m: Machine, subject: Value, n: Value | None = None) -> Value:
    _require_counter(m, subject)
    count = Native(lambda m, item: protocols.get_item(m, item, integer(1)))
    return (
        first_of_sorted(m, n, List(items_in(m, subject)), count, descending=True)
        if given(n)
        else m.new(List(sorted_parts(m, items_in(m, subject), count, True)))
    )


@method(Dict, "total")
def _total(m: Machine, subject: Value) -> Value:
    _require_counter(m, subject)
    return protocols.call(m, External("builtins.sum"), [List(values_in(m, subject))])
