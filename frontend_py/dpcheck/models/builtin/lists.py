"""`list`, `tuple` and `range`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Sort, Term, variable
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.comparing import equal
from dpcheck.lowering.data.joining import cases_of, guarded, join
from dpcheck.lowering.data.objects import Derived, Stream
from dpcheck.lowering.data.values import (
    NONE,
    Bool,
    Container,
    Dict,
    Earlier,
    External,
    Item,
    Lazy,
    List,
    Num,
    Opaque,
    Part,
    Parts,
    Ref,
    Repeat,
    Singleton,
    Slice,
    Tuple,
    Union,
    Value,
    View,
    at,
    integer,
    items,
    terms_in,
    tuple_of,
)
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.loops.rounds import map_items
from dpcheck.lowering.runtime import protocols, unread
from dpcheck.lowering.runtime.coercing import as_integer, constant_integer, given, message, static_items
from dpcheck.lowering.runtime.iterating import (
    append,
    for_each,
    gather,
    is_stream,
    items_of,
    members,
    read_ahead,
    source_of,
)
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function, method
from dpcheck.lowering.runtime.store import Target

SEQUENCES = (List, Tuple, View)


def parts_of(m: Machine, subject: Value) -> Parts:
    return tuple(sequences.readable(m.expect(subject, Container).parts))


def being_built(m: Machine, subject: Value) -> Parts | None:
    """The parts of a list to which a loop around here appends."""
    content = m.view(subject, "sequence") if isinstance(subject, Ref) else None
    return content.parts if isinstance(content, List) and Earlier in map(type, content.parts) else None


def _like(m: Machine, subject: Value, parts: Parts) -> Value:
    content = replace(m.expect(subject, Container), parts=parts)
    return m.new(content) if content.mutable else content


function("builtins.list")(lambda m, iterable=None, /: m.new(List(items_of(m, iterable) if iterable else ())))
function("builtins.tuple")(lambda m, iterable=None, /: Tuple(items_of(m, iterable) if iterable else ()))
protocols.LENGTH.register(*SEQUENCES)(lambda m, subject: integer(sequences.length(m.view(subject).parts)))
protocols.TRUTH.register(*SEQUENCES)(lambda m, subject: Bool(b.lt(b.ZERO, protocols.length(m, subject))))


@function("builtins.len")
def _len(m: Machine, obj: Value, /) -> Value:
    if isinstance(obj, Num):
        guessing.reconsider(m, obj, "array")
    return integer(protocols.length(m, obj))


@function("builtins.range")
def _range(m: Machine, first: Value, stop: Value | None = None, step: Value | None = None, /) -> Value:
    def whole(value: Value) -> Term:
        return (
            unread.term(m, "range", [value], Sort.INT)
            if isinstance(m.view(value, "int"), Opaque)
            else as_integer(m, value)
        )

    start, end = (whole(first), whole(stop)) if stop else (b.ZERO, whole(first))
    stride = whole(step) if step else b.ONE
    m.fail_if(b.eq(stride, b.ZERO), "ValueError", "range() arg 3 must not be zero")
    count = b.neg(b.floor(b.div(b.sub(start, end), stride)))
    return View(counting(m, start, count, stride), "range", (integer(start), integer(end), integer(stride)))


def counting(m: Machine, start: Term, count: Term, stride: Term = b.ONE) -> Parts:
    """`count` whole numbers, or none if that is negative."""
    slots = sequences.slots_for(count)
    if slots.present is b.TRUE and m.certain(b.le(b.ZERO, count)):
        slots = replace(slots, count=count)
    return replace(slots, value=integer(b.add(start, b.mul(stride, slots.position)))).parts


def position_in(m: Machine, key: Value, size: Term, exception: str = "IndexError", step: str = "") -> Term:
    """An index as a position from the front. Raises where it is out of range, with a message that names the step."""
    index = as_integer(m, key)
    position = b.ite(m.decide(b.lt(index, b.ZERO)), b.add(index, size), index)
    if not _names_a_slot(m, position, size):
        outside = b.or_(m.decide(b.lt(position, b.ZERO)), m.decide(b.le(size, position)))
        m.fail_if(outside, exception, message(f"{step} index out of range"))
    return position


def _names_a_slot(m: Machine, position: Term, size: Term) -> bool:
    """Whether the position counts the records before one that is there, in a table of this size."""
    slots = sequences.slots_for(size)
    return slots.present is not b.TRUE and slots.slot_at(position, m.certain) in position.args[1:2]


def slice_range(m: Machine, key: Slice, size: Term) -> tuple[Term, Term]:
    """Where a slice with step 1 starts, and how many items it has."""

    def end(value: Value, default: Term) -> Term:
        def clamp(case: Value) -> Value:
            if case is NONE:
                return integer(default)
            index = as_integer(m, case)
            index = b.ite(m.decide(b.lt(index, b.ZERO)), b.add(index, size), index)
            return integer(
                b.ite(m.decide(b.lt(index, b.ZERO)), b.ZERO, b.ite(m.decide(b.lt(size, index)), size, index))
            )

        return m.expect(m.split(value, clamp), Num).term

    start, stop = end(key.start, b.ZERO), end(key.stop, size)
    return start, b.ite(m.decide(b.lt(stop, start)), b.ZERO, b.sub(stop, start))


def sliced(m: Machine, parts: Parts, key: Slice) -> Parts:
    step = constant_integer(m, key.step) if given(key.step) else 1
    if key.start is NONE and key.stop is NONE and step in (1, -1):
        return parts if step == 1 else sequences.backwards(parts)
    if step < 1:
        raise NotModelled
    start, count = slice_range(m, key, sequences.length(parts))
    index = variable("i")
    item = sequences.nth(parts, b.add(start, b.times(step, index)))
    count = b.neg(b.floor(b.div(count, b.const(-step))))
    values = sequences.static_values(parts)
    if values is not None and start.is_constant and count.is_constant:
        return items(*values[start.data :: step][: count.data])
    return sequences.written_out((Repeat(index, count, items(item)),))


@protocols.GET_ITEM.register(*SEQUENCES)
def get_item(m: Machine, subject: Value, key: Value) -> Value:
    content = m.expect(subject, Container)
    if isinstance(content, View) and content.kind != "range":
        raise NotModelled
    if isinstance(key, Slice) and isinstance(content, View):
        return View(sliced(m, content.parts, key), "range", (*content.made_from, key))
    if isinstance(key, Slice):
        return _like(m, subject, sliced(m, parts_of(m, subject), key))
    if not isinstance(m.view(key, "int"), Num | Bool):
        guessing.reconsider(m, subject, "matrix" if isinstance(key, Tuple) else "array", only=("list", "list?"))
    if key == integer(-1) and content.parts and isinstance(last := content.parts[-1], Item) and last.guard is b.TRUE:
        return last.value
    parts = parts_of(m, subject)
    if isinstance(content, Tuple) and sequences.length(parts) is b.ONE and key in (integer(1), integer(-2)):
        guessing.reconsider(m, content, "matrix", only=("array",))  # it may be the shape of an array
    return sequences.nth(parts, position_in(m, key, sequences.length(parts), step=type(content).__name__), m.certain)


def with_positions(parts: Parts, change: Callable[[Term, Value], Parts], start: Term = b.ZERO) -> Parts:
    """Replaces each item by what `change` makes of its position and value."""
    result: list[Part] = []
    for part in sequences.readable(parts):
        if isinstance(part, Item):
            result += guarded(part.guard, change(start, part.value))
        else:
            part = sequences.opened(sequences.in_sequence(part))
            passed = sequences.length((replace(sequences.opened(part), count=part.index),))
            if (size := sequences.length(part.parts)).is_constant:
                passed = b.mul(size, part.index)
            result.append(replace(part, parts=with_positions(part.parts, change, b.add(start, passed))))
        start = b.add(start, sequences.length((part,)))
    return tuple(result)


@protocols.SET_ITEM.register(List)
def _set_item(m: Machine, subject: Value, key: Value, value: Value) -> None:
    parts = parts_of(m, subject)
    if key == Slice(NONE, NONE, NONE):
        m.update(subject, List(items_of(m, value)))
        return
    position = position_in(m, key, sequences.length(parts), step="assignment")
    if len(parts) == 1 and isinstance(parts[0], Repeat):
        slots = sequences.as_slots(parts)
        here = b.eq(slots.index, slots.slot_at(position, m.certain))
        m.update(subject, List(replace(slots, value=join(here, value, slots.value)).parts))
    else:
        m.update(
            subject, List(with_positions(parts, lambda place, old: items(join(b.eq(place, position), value, old))))
        )


def _remove_at(m: Machine, subject: Value, position: Term) -> None:
    parts = parts_of(m, subject)
    size = sequences.length(parts)
    if position is b.sub(size, b.ONE):
        m.update(subject, List(sliced(m, parts, Slice(integer(0), integer(position), NONE))))
    else:
        m.update(
            subject, List(with_positions(parts, lambda place, old: guarded(b.not_(b.eq(place, position)), items(old))))
        )


@protocols.DELETE_ITEM.register(List)
def _delete_item(m: Machine, subject: Value, key: Value) -> None:
    _remove_at(m, subject, position_in(m, key, protocols.length(m, subject), step="assignment"))


@method(List, "pop")
def _pop(m: Machine, subject: Value, index: Value | None = None, /) -> Value:
    m.fail_if(b.eq(size := protocols.length(m, subject), b.ZERO), "IndexError", "pop from empty list")
    position = position_in(m, index or integer(-1), size, step="pop")
    value = sequences.nth(parts_of(m, subject), position)
    _remove_at(m, subject, position)
    return value


@method(List, "append", split=False)
def _append(m: Machine, subject: Value, item: Value, /) -> None:
    append(m, subject, Item(b.TRUE, m.stamped(item)))


@method(List, "extend")
def _extend(m: Machine, subject: Value, iterable: Value, /) -> None:
    source = source_of(m, iterable)
    if is_stream(m, source):  # it may read the list as it grows
        for_each(m, source, partial(_append, m, subject))
    else:
        append(m, subject, *sequences.readable(sequences.mapped(items_of(m, source), m.stamped)))


@method(List, "insert")
def _insert(m: Machine, subject: Value, index: Value, item: Value, /) -> None:
    parts = parts_of(m, subject)
    before, after = (
        ((), parts)
        if index == integer(0)
        else (sliced(m, parts, Slice(NONE, index, NONE)), sliced(m, parts, Slice(index, NONE, NONE)))
    )
    m.update(subject, List((*before, *items(m.stamped(item)), *after)))


method((*SEQUENCES, Dict), "__getitem__")(lambda m, subject, key, /: protocols.get_item(m, subject, key))
method(List, "copy")(lambda m, subject: m.new(List(parts_of(m, subject))))
method(List, "clear")(lambda m, subject: m.update(subject, List(())))
method(List, "reverse")(lambda m, subject: m.update(subject, List(sequences.backwards(parts_of(m, subject)))))


def _same_item(m: Machine, left: Value, right: Value) -> Term:
    """Equality as containers test it: an object equals itself, even if it is a NaN or has its own `__eq__`."""
    if isinstance(left, Ref) and left == right:
        return b.TRUE
    for side, opposite in ((left, right), (right, left)):
        if isinstance(side, Lazy) and opposite is NONE:
            side.place.may_be_none()
    same = protocols.truth(m, protocols.binary(m, left, "eq", right))
    for one, other in product(cases_of(m.resolve(left)), cases_of(m.resolve(right))):
        if isinstance(one.value, Num) and isinstance(other.value, Num):
            if one.value.nan is b.TRUE or other.value.nan is b.TRUE:
                guessing.admit_missing(m, tuple_of(left, right))
            both = b.and_(one.guard, other.guard, one.value.nan, other.value.nan)
            m.give_up_if(both, "whether one NaN matches another depends on their being one object", "Use `math.isnan`.")
    return same


def matches(m: Machine, parts: Parts, wanted: Value) -> Parts:
    """For each item, whether it equals `wanted`."""
    return map_items(m, parts, lambda item: Bool(_same_item(m, item, wanted)))


def some_item(m: Machine, iterable: Value, test: Callable[[Value], Term]) -> Term:
    """Whether an item passes the test. Python stops at the first that does, and leaves the rest of an iterator."""
    found, iterable = Target("found"), source_of(m, iterable)

    def tested() -> Value:
        if is_stream(m, iterable):
            return List(gather(m, lambda consume, _: for_each(m, iterable, lambda item: consume(Bool(test(item))))))
        return List(map_items(m, sequences.unordered(members(m, iterable)), lambda item: Bool(test(item))))

    def scan() -> Value:
        for_each(m, iterable, lambda item: m.branch(test(item), lambda: m.jump(found, Bool(b.TRUE))))
        return Bool(b.FALSE)

    flags = read_ahead(m, tested)
    return sequences.some(flags.parts, holds) if isinstance(flags, List) else holds(m.catch(found, scan))


def holds(flag: Value) -> Term:
    assert isinstance(flag, Bool)
    return flag.term


@protocols.CONTAINS.register(*SEQUENCES, Stream, Derived)
def _contains(m: Machine, subject: Value, item: Value) -> Value:
    return Bool(some_item(m, subject, lambda other: _same_item(m, other, item)))


@method(SEQUENCES, "count")
def _count(m: Machine, subject: Value, item: Value, /) -> Value:
    if (growing := being_built(m, subject)) and all(term.is_constant for term in terms_in(item)):
        return integer(sequences.whole_total(growing, lambda other: b.indicator(equal(other, item))))
    return integer(
        sequences.total(
            matches(m, sequences.unordered(parts_of(m, subject)), item), lambda flag: b.indicator(holds(flag))
        )
    )


@method(SEQUENCES, "index")
def _index(m: Machine, subject: Value, item: Value, /) -> Value:
    return _find(m, subject, item, message(f"not in the {type(m.view(subject)).__name__.lower()}", item))


def _find(m: Machine, subject: Value, item: Value, complaint: Value) -> Value:
    found = sequences.as_slots(matches(m, parts_of(m, subject), item))
    there = b.and_(found.present, holds(found.value)) if found.count is not b.ZERO else b.FALSE
    if (best := m.scratch.get((EXTREME, m.freeze(subject), item))) is not None:
        assert isinstance(best, Term)
        return integer(best)
    m.fail_if(b.not_(binders.exists(found.index, found.count, there)), "ValueError", complaint)
    return integer(at(found.position, found.index, binders.pick(found.index, found.count, b.ZERO, there)))


EXTREME = "the position at which `max` or `min` found this value in this list"


@method(List, "remove")
def _remove(m: Machine, subject: Value, item: Value, /) -> None:
    _remove_at(m, subject, m.expect(_find(m, subject, item, message("nothing to remove")), Num).term)


@protocols.IN_PLACE.register(List)
def _in_place(m: Machine, subject: Value, name: str, other: Value) -> Value:
    content = m.view(other, "sequence")
    if isinstance(content, Union):
        return m.split(m.resolve(other), lambda case: protocols.in_place(m, subject, name, case))
    classes = protocols.TYPE_NAMES.get(type(content), lambda _: {})(content) if content.mutable else {}
    if any(kind.startswith(("numpy.", "pandas.")) for kind in classes) or (name != "mul" and isinstance(content, Num)):
        return protocols.binary(m, subject, name, other)  # the library's operator goes first, and makes a new object
    if name == "add":
        _extend(m, subject, other)
    else:
        m.update(subject, m.expect(_binary(m, subject, name, other), List))
    return subject


@protocols.binary_operators(List, Tuple)
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    mine, theirs = m.view(left), m.view(right)
    if name == "mul" and isinstance(mine, Num | Bool):
        return _binary(m, right, name, left)
    if name == "mul" and isinstance(theirs, Num | Bool):  # numpy's scalars repeat a list too
        if isinstance(theirs, Bool) and theirs.numpy is not b.FALSE:
            raise NotModelled
        slots = sequences.slots_for(as_integer(m, theirs))
        repeated = Repeat(slots.index, slots.count, guarded(slots.present, parts_of(m, left)))
        return _like(m, left, sequences.written_out((repeated,)))
    if name == "add" and type(mine) is type(theirs):
        return _like(m, left, (*parts_of(m, left), *parts_of(m, right)))
    if name in ("eq", "ne") and (
        type(mine) is type(theirs) or isinstance(mine, Singleton) or isinstance(theirs, Singleton)
    ):
        same = _equal(m, parts_of(m, left), parts_of(m, right)) if type(mine) is type(theirs) else b.FALSE
        return Bool(same if name == "eq" else b.not_(same))
    if name in ("lt", "le", "gt", "ge") and type(mine) is type(theirs):
        return _ordered(m, static_items(m, left), name, static_items(m, right))
    if isinstance(mine, Num) or isinstance(theirs, Num):
        guessing.reconsider(m, left if isinstance(mine, List) else right, "array", only=("list", "list?"))
        if any(isinstance(side, Num) and side.numpy is b.TRUE for side in (mine, theirs)):
            converted = (
                protocols.call(m, External("numpy.array"), [side]) if isinstance(m.view(side), Container) else side
                for side in (left, right)
            )
            return protocols.binary(m, next(converted), name, next(converted))
    raise NotModelled


def _equal(m: Machine, left: Parts, right: Parts) -> Term:
    def differs(index: Term) -> Value:
        return Bool(b.not_(_same_item(m, sequences.nth(left, index), sequences.nth(right, index))))

    def all_agree() -> Value:
        size = min(sequences.length(left), sequences.length(right), key=lambda size: not size.is_constant)
        flags = map_items(
            m, sequences.written_out(counting(m, b.ZERO, size)), lambda index: differs(m.expect(index, Num).term)
        )
        return Bool(b.not_(sequences.some(flags, holds)))

    return holds(m.branch(b.eq(sequences.length(left), sequences.length(right)), all_agree, lambda: Bool(b.FALSE)))


def _ordered(m: Machine, left: list[Value], name: str, right: list[Value]) -> Value:
    if not left or not right:
        return protocols.binary(m, integer(len(left)), name, integer(len(right)))
    tied = _same_item(m, left[0], right[0])
    return m.branch(
        tied, lambda: _ordered(m, left[1:], name, right[1:]), lambda: protocols.binary(m, left[0], name, right[0])
    )
