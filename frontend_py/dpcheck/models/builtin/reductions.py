"""`sum`, `min`, `max`, `any`, `all`, `sorted`, and their kin in `heapq` and `bisect`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Sort, Term, variable
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.comparing import as_scalar, key_terms
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.mappings import pair_of
from dpcheck.lowering.data.values import (
    ABSENT,
    NONE,
    Bool,
    Container,
    Item,
    List,
    Num,
    Pair,
    Parts,
    Repeat,
    Singleton,
    Slice,
    Str,
    Text,
    Tuple,
    Unusable,
    Value,
    at,
    integer,
    items,
    string,
)
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.loops.rounds import map_items
from dpcheck.lowering.runtime import protocols, wrapping
from dpcheck.lowering.runtime.coercing import as_integer, as_number, constant_flag, given, message
from dpcheck.lowering.runtime.iterating import for_each, for_each_ahead, gather, is_stream, items_of, members, source_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function, method
from dpcheck.lowering.runtime.store import Address, Namespace
from dpcheck.models.builtin.lists import EXTREME, being_built, holds, parts_of, sliced, some_item
from dpcheck.models.builtin.numbers import as_computed, compare, remember

NOTHING = Singleton("nothing yet")  # what a fold holds before its first item


def total_of(numbers: Parts) -> Num:
    """The sum of items that are all `Num`: the int 0 if there are none."""

    def number(item: Value) -> Num:
        assert isinstance(item, Num)
        return item

    def some(test: Callable[[Num], Term]) -> Term:
        return sequences.some(numbers, lambda item: test(number(item)))

    up = some(lambda n: b.and_(n.inf, b.lt(b.ZERO, n.term)))
    down = some(lambda n: b.and_(n.inf, b.lt(n.term, b.ZERO)))
    nan = b.or_(some(lambda n: n.nan), b.and_(up, down))
    inf = b.and_(b.or_(up, down), b.not_(nan))
    plain = sequences.total(numbers, lambda item: number(item).term)
    term = b.ite(nan, b.ZERO, b.ite(inf, b.ite(up, b.ONE, b.const(-1)), plain))
    return Num(term, some(lambda n: n.is_float), some(lambda n: n.numpy), inf, nan)


def as_summed(m: Machine, total: Num, summing: Callable[[Sequence[float]], float], numbers: Parts) -> Num:
    """The exact total or average, which for constants also knows what CPython makes of them."""
    listed = sequences.static_values(numbers) if not total.term.symbols else None
    if listed is None:
        return total
    return as_computed(m, total, lambda *values: summing(values), *(as_number(m, item) for item in listed))


def _combine(m: Machine, address: Address, step: Callable[[Value, Value], Value], item: Value) -> None:
    m.reads.append((address, m.read(address)))
    result = step(m.read(address), item)
    m.store[address] = result


def fold(m: Machine, iterable: Value, start: Value, step: Callable[[Value, Value], Value]) -> Value:
    address = (Namespace(), "accumulator")
    m.store[address] = start
    for_each(m, iterable, partial(_combine, m, address, step))
    return m.store.pop(address)


def _source(m: Machine, iterable: Value, key: Value | None = None) -> Value:
    """A stream as it is, since each item must be used before the next is made, and anything else as a list."""
    if isinstance(iterable, Num):
        guessing.reconsider(m, iterable, "array")
    source = source_of(m, iterable)
    if is_stream(m, source):
        return source
    return List(items_of(m, source) if given(key) else members(m, source))  # only a key can make two members tie


def _whole_number(item: Value) -> Term:
    number = as_scalar(item)
    if not isinstance(number, Num) or number.is_float is not b.FALSE or number.term.sort is not Sort.INT:
        raise NotModelled
    return number.term


@function("builtins.sum")
def _sum(m: Machine, iterable: Value, /, start: Value | None = None) -> Value:
    if (growing := being_built(m, iterable)) and start is None:
        try:
            return integer(sequences.whole_total(growing, _whole_number))
        except NotModelled:
            pass  # it has to be read item by item
    if start and isinstance(m.view(start), Str | Text):
        raise NotModelled
    source = _source(m, iterable)

    def of_numbers() -> Value:
        numbers = map_items(m, sequences.unordered(items_of(m, source)), lambda item: as_number(m, item))
        wrapping.note_result(m, result := remember(m, as_summed(m, total_of(numbers), sum, numbers)))
        return protocols.binary(m, start, "add", result) if start else result

    return protocols.attempt(
        m, of_numbers, lambda: fold(m, source, start or integer(0), lambda x, y: protocols.binary(m, x, "add", y))
    )


@function("functools.reduce")
def _reduce(m: Machine, function: Value, iterable: Value, initial: Value | None = None, /) -> Value:
    def step(total: Value, item: Value) -> Value:
        return m.split(total, lambda case: item if case is NOTHING else protocols.call(m, function, [case, item]))

    def after_first() -> Parts:
        """Starting from the first item spares the loop a case."""
        sizes.append(sequences.length(parts := items_of(m, source)))
        m.store[address] = sequences.nth(parts, b.ZERO)
        return sliced(m, parts, Slice(integer(1), NONE, NONE))

    source, address = source_of(m, iterable), (Namespace(), "accumulator")
    sizes: list[Term] = []
    if not initial and for_each_ahead(m, [source], after_first, partial(_combine, m, address, step)):
        m.fail_if(b.eq(sizes[-1], b.ZERO), "TypeError", message("nothing to reduce"))
        return m.store.pop(address)
    result = fold(m, source, initial or NOTHING, step)
    return m.split(result, lambda case: m.fail("TypeError", message("nothing to reduce")) if case is NOTHING else case)


function("builtins.any")(lambda m, iterable, /: Bool(some_item(m, iterable, partial(protocols.truth, m))))
function("builtins.all")(
    lambda m, iterable, /: Bool(b.not_(some_item(m, iterable, lambda item: b.not_(protocols.truth(m, item)))))
)


def _keyed(m: Machine, source: Value, key: Value | None) -> Parts:
    def settled(rank: Value) -> Value:
        rank = m.resolve(rank, "elementwise")
        return replace(rank, inf=m.decide(rank.inf), nan=m.decide(rank.nan)) if isinstance(rank, Num) else rank

    def with_key(item: Value) -> Value:
        return Pair(m.split(protocols.call(m, key, [item]) if given(key) else item, settled), item)

    if given(key) and is_stream(m, source):
        return gather(m, lambda consume, _: for_each(m, source, lambda item: consume(with_key(item))))
    return map_items(m, items_of(m, source), with_key)


def _sort_keys(value: Value, descending: bool) -> tuple[Term, ...]:
    keys = key_terms(value)
    if descending and any(key.sort is Sort.STR for key in keys):
        raise NotModelled
    return tuple(map(b.neg, keys)) if descending else keys


def _extreme(m: Machine, name: str, arguments: tuple[Value, ...], key: Value | None, default: Value | None) -> Value:
    if default and len(arguments) > 1:
        raise NotModelled
    parts = _keyed(m, _source(m, arguments[0], key) if len(arguments) == 1 else List(items(*arguments)), key)
    best: Value = ABSENT
    found = b.FALSE
    slot_position = None
    for part in sequences.readable(parts):
        if isinstance(part, Repeat):
            slots = sequences.as_slots((part,), keep_order=True)
            keys = (*_sort_keys(pair_of(slots.value).key, name == "gt"), *slots.order)
            slot = binders.pick(slots.index, slots.count, b.ZERO, slots.present, keys)
            slot_position = at(slots.position, slots.index, slot) if len(parts) == 1 and not slots.order else None
            part = Item(binders.exists(slots.index, slots.count, slots.present), at(slots.value, slots.index, slot))
        candidate = part.value

        def beats(candidate: Value = candidate, best: Value = best) -> Value:
            return Bool(protocols.truth(m, protocols.binary(m, pair_of(candidate).key, name, pair_of(best).key)))

        wins = holds(m.branch(b.and_(part.guard, found), beats, partial(Bool, part.guard)))
        best, found = join(wins, candidate, best), b.or_(found, part.guard)
    if default is None:
        m.fail_if(b.not_(found), "ValueError", message("the argument is empty", string(name)))
    if best is ABSENT:
        return default or NONE
    result = pair_of(best).value if given(key) else pair_of(best).key
    if slot_position is not None and not given(key) and default is None and isinstance(m.view(arguments[0]), Container):
        m.scratch[EXTREME, m.freeze(m.resolve(arguments[0])), result] = slot_position
    return join(found, result, default) if default else result


@function("builtins.max")
def _max(m: Machine, first: Value, /, *others: Value, key: Value | None = None, default: Value | None = None) -> Value:
    return _extreme(m, "gt", (first, *others), key, default)


@function("builtins.min")
def _min(m: Machine, first: Value, /, *others: Value, key: Value | None = None, default: Value | None = None) -> Value:
    return _extreme(m, "lt", (first, *others), key, default)


def sorted_parts(m: Machine, parts: Parts, key: Value | None, descending: bool) -> Parts:
    return _by_keys(m, _keyed(m, List(sequences.written_out(parts)), key), descending)


def _by_keys(m: Machine, keyed: Parts, descending: bool) -> Parts:
    values = sequences.static_values(keyed)
    if values is not None and all(t.is_constant for value in values for t in key_terms(pair_of(value).key)):
        try:
            ordered = sorted(
                values, key=lambda value: [t.data for t in key_terms(pair_of(value).key)], reverse=descending
            )
        except TypeError:
            raise NotModelled from None
        return items(*(pair_of(value).value for value in ordered))
    if not keyed:
        return ()
    slots = sequences.as_slots(keyed, keep_order=True)
    keys = (*_sort_keys(pair_of(slots.value).key, descending), *slots.order)
    other = slots.over(variable("i"))
    tie = b.and_(b.in_range(slots.index, other.index), b.lt(other.index, slots.count), slots.present, other.present)
    if len(keys) > 1 and m.impossible(b.and_(tie, b.eq(keys[0], at(keys[0], slots.index, other.index)))):
        keys = keys[:1]
    return replace(slots, value=pair_of(slots.value).value, order=keys).parts


@function("builtins.sorted")
def _sorted(m: Machine, iterable: Value, /, *, key: Value | None = None, reverse: Value | None = None) -> Value:
    return m.new(List(sorted_parts(m, items_of(m, _source(m, iterable, key)), key, constant_flag(m, reverse))))


@method(List, "sort")
def _sort(m: Machine, subject: Value, *, key: Value | None = None, reverse: Value | None = None) -> None:
    parts = parts_of(m, subject)
    if given(key):  # Python empties the list while it sorts
        m.update(subject, Unusable("this list is used while it is being sorted"))
    m.update(subject, List(sorted_parts(m, parts, key, constant_flag(m, reverse))))


def first_of_sorted(m: Machine, n: Value, iterable: Value, key: Value | None = None, *, descending: bool) -> Value:
    count = integer(b.maximum(as_integer(m, n), b.ZERO))
    source = source_of(m, iterable)
    keyed = _keyed(m, source if is_stream(m, source) else List(sequences.written_out(items_of(m, source))), key)
    return m.new(List(sliced(m, _by_keys(m, keyed, descending), Slice(NONE, count, NONE))))


function("heapq.nlargest")(lambda m, n, iterable, key=None: first_of_sorted(m, n, iterable, key, descending=True))
function("heapq.nsmallest")(lambda m, n, iterable, key=None: first_of_sorted(m, n, iterable, key, descending=False))


def _bisect(before: str, m: Machine, a: Value, x: Value) -> Value:
    """In a sorted list of numbers, the place for `x` is the number of items that come `before` it."""
    if not isinstance(m.view(a, "sequence"), List | Tuple):
        raise NotModelled
    numbers, wanted = map_items(m, items_of(m, a), lambda item: as_number(m, item)), as_number(m, x)
    slots = sequences.dense(numbers)
    if slots.value is ABSENT:
        return integer(0)
    item = m.expect(slots.value, Num)
    rises = compare("le", item, at(item, slots.index, b.add(slots.index, b.ONE)))
    unsorted = binders.exists(slots.index, b.maximum(b.sub(slots.count, b.ONE), b.ZERO), b.not_(rises))
    nan = b.or_(wanted.nan, sequences.some(numbers, lambda number: as_number(m, number).nan))
    m.give_up_if(b.or_(unsorted, nan), "the list that `bisect` searches may not be sorted", "Sort it first.")
    return integer(sequences.total(numbers, lambda n: b.indicator(compare(before, as_number(m, n), wanted))))


function("bisect.bisect", "bisect.bisect_right")(partial(_bisect, "le"))
function("bisect.bisect_left")(partial(_bisect, "lt"))
