"""Subscripts, for reading and for writing, and iteration."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import (
    ELLIPSIS,
    NONE,
    Bool,
    Container,
    List,
    Num,
    Slice,
    Str,
    Tuple,
    Value,
    View,
    integer,
    items,
)
from dpcheck.lowering.runtime import protocols, unread
from dpcheck.lowering.runtime.coercing import as_number, constant_integer, given, message, static_items
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.builtin.lists import position_in, slice_range
from dpcheck.models.numpy.array import (
    SINGLE,
    Array,
    Axis,
    Indices,
    NDArray,
    added_over,
    anywhere,
    as_num,
    fresh,
    inside,
    numpy_scalar,
    parts_over,
)
from dpcheck.models.numpy.broadcasting import broadcast, broadcast_to, conformed, corresponding, quoting, same_slots
from dpcheck.models.numpy.cases import by_cases, function, method
from dpcheck.models.numpy.conversion import as_array, need_rank, plain_array, suggest_kind
from dpcheck.models.numpy.dtypes import INT, cast, dtype_of, note_wrapping
from dpcheck.models.numpy.elementwise import defers, noted, selected, used_as
from dpcheck.models.numpy.exposure import with_width_of
from dpcheck.models.numpy.grids import written_out
from dpcheck.models.numpy.shaping import flattened
from dpcheck.models.numpy.windows import Window, elements, overwrite, window_on

EVERYTHING = Slice(NONE, NONE, NONE)


@dataclass(frozen=True)
class Cut:
    """What one part of a subscript takes from one axis. An integer leaves no axis."""

    axis: Axis | None
    source: Callable[[Term], Term]
    target: Callable[[Term], tuple[Term, Term]]  # whether a slot is taken, and where it goes


def whole(axis: Axis) -> Cut:
    return Cut(axis, lambda slot: slot, lambda slot: (b.TRUE, slot))


def single(slot: Term) -> Cut:
    return Cut(None, lambda _: slot, lambda other: (b.eq(other, slot), b.ZERO))


def narrowed(axis: Axis, test: Callable[[Term], Term]) -> Cut:
    return Cut(axis.where(test), lambda slot: slot, lambda slot: (test(slot), slot))


def slice_of(m: Machine, axis: Axis, key: Slice) -> Cut:
    step = constant_integer(m, key.step) if given(key.step) else 1
    if key.start is NONE and key.stop is NONE and step in (1, -1):
        if step == 1:
            return whole(axis)

        def mirror(slot: Term) -> Term:
            return b.sub(b.sub(axis.count, b.ONE), slot)

        return Cut(Axis(axis.count).where(lambda slot: axis.has(mirror(slot))), mirror, lambda s: (b.TRUE, mirror(s)))
    if step < 1:
        raise NotModelled
    start, count = slice_range(m, key, axis.length)

    def offset(slot: Term) -> Term:
        return b.sub(axis.position_of(slot), start)

    def target(slot: Term) -> tuple[Term, Term]:
        position = b.floor(b.div(offset(slot), b.const(step)))
        return b.and_(b.in_range(offset(slot), count), b.eq(b.times(step, position), offset(slot))), position

    if step == 1 and not axis.is_dense:
        return narrowed(axis, lambda slot: b.in_range(offset(slot), count))
    length = b.neg(b.floor(b.div(count, b.const(-step))))
    return Cut(Axis(length), lambda position: axis.slot_at(m, b.add(start, b.times(step, position))), target)


def masked_by(m: Machine, axis: Axis, mask: Array) -> Cut:
    """numpy lets an empty mask select nothing from an axis of any length."""
    (own,) = mask.axes
    if same_slots(m, own, axis):
        return narrowed(axis, lambda slot: mask.at(slot).term)
    fits = b.eq(own.length, axis.length)
    shown = message("the mask does not fit", integer(own.length), integer(axis.length))
    m.fail_if(b.not_(b.or_(fits, own.is_empty)), "IndexError", shown)
    fits, theirs = m.decide(fits), corresponding(m, own, axis)
    return narrowed(axis, lambda slot: b.and_(fits, mask.at(theirs(slot)).term))


def slots_named(m: Machine, axis: Axis, positions: Array, number: int = 0) -> Array:
    """The slot for each integer, which may count from the end. Raises where one is out of range."""
    with inside(m, positions.axes) as slots:
        index = positions.number(*slots).term
        position = b.floor(b.ite(m.decide(b.lt(index, b.ZERO)), b.add(index, axis.length), index))
        outside = m.decide(b.not_(b.in_range(position, axis.length)))
        slot = axis.slot_at(m, position)
    shown = (positions, integer(axis.length), integer(number))
    m.fail_if(anywhere(positions.axes, slots, outside), "IndexError", message("index out of bounds", *shown))
    return Array.over(positions.axes, slots, integer(slot))


def _index_array(m: Machine, key: Value) -> Array:
    array = plain_array(m, key)
    if array.kind is Str:
        raise NotModelled
    listed = isinstance(m.view(key), Container)
    floats = b.and_(array.is_float, b.not_(array.is_empty) if listed else b.TRUE)
    if not m.impossible(floats):
        used_as(m, array, "int")
        m.fail_if(floats, "IndexError", message("an index must be an integer"))
    return array if array.kind is Bool else cast(m, array, INT)


def _keys(m: Machine, array: Array, key: Value) -> list[Value]:
    """The parts of a subscript: one for each axis, and `None`s. Arrays stand for themselves."""
    listed = static_items(m, key) if isinstance(m.view(key, "int"), Tuple) else [key]
    keys = [m.view(part, "int") for part in listed]
    if (
        array.rank
        and keys
        and (isinstance(keys[0], Str) or (isinstance(keys[0], List) and plain_array(m, keys[0]).kind is Str))
    ):
        suggest_kind(m, array.axes[0].count, "frame")
    keys = [k if isinstance(k, Slice | Num) or k in (NONE, ELLIPSIS) else _index_array(m, k) for k in keys]
    flags = [k for k in keys if isinstance(k, Array) and k.kind is Bool]
    if any(k.rank == 0 for k in flags) or keys.count(ELLIPSIS) > 1:
        raise NotModelled
    taken = sum(k not in (NONE, ELLIPSIS) for k in keys) + sum(k.rank - 1 for k in flags)
    need_rank(m, array, taken)
    gap = keys.index(ELLIPSIS) if ELLIPSIS in keys else len(keys)
    return [*keys[:gap], *[EVERYTHING] * (array.rank - taken), *keys[gap + 1 :]]


def _cut(m: Machine, number: int, axis: Axis, key: Value) -> Cut:
    if isinstance(key, Slice):
        return slice_of(m, axis, key)
    if isinstance(key, Array):
        return masked_by(m, axis, key) if key.kind is Bool else whole(axis)
    if isinstance(key, Num) and key.is_float is b.TRUE and key.term.is_constant:
        raise NotModelled
    with quoting(m, b.const(number)):
        return single(slot_named(m, axis, key))


def slot_named(m: Machine, axis: Axis, key: Value) -> Term:
    """Raises where the integer is out of range, with a message that shows it and the length."""
    with quoting(m, as_number(m, key, "int").term, axis.length):
        return axis.slot_at(m, position_in(m, key, axis.length))


def window_of(m: Machine, subject: Value, cuts: list[Cut | None]) -> Window:
    """`None` inserts an axis."""
    kept = [cut for cut in cuts if cut is None or cut.axis]

    def source(*slots: Term) -> Indices:
        remaining = iter(slots)
        taken = [(cut, next(remaining) if cut is None or cut.axis else b.ZERO) for cut in cuts]
        return tuple(cut.source(slot) for cut, slot in taken if cut)

    def target(*slots: Term) -> tuple[Term, Indices]:
        remaining = iter(slots)
        found = [cut.target(next(remaining)) if cut else (b.TRUE, b.ZERO) for cut in cuts]
        places = (place for cut, (_, place) in zip(cuts, found, strict=True) if cut is None or cut.axis)
        return b.and_(*(shown for shown, _ in found)), tuple(places)

    return window_on(m, subject, [cut.axis if cut and cut.axis else SINGLE for cut in kept], source, target)


@dataclass(frozen=True)
class _Selection:
    """A subscript as a window, from whose axes `first` onward arrays of slots may pick elements."""

    window: Window
    first: int
    picks: list[Array]
    copies: bool

    @property
    def axes(self) -> tuple[Axis, ...]:
        axes = self.window.axes
        return (*axes[: self.first], *self.picks[0].axes, *axes[self.first + len(self.picks) :]) if self.picks else axes


def _select(m: Machine, subject: Value, keys: list[Value]) -> _Selection:
    axes = enumerate(m.expect(subject, NDArray).axes)
    window = window_of(m, subject, [None if key is NONE else _cut(m, *next(axes), key) for key in keys])
    advanced = [position for position, key in enumerate(keys) if isinstance(key, Array | Num)]
    remaining = [key for key in keys if not isinstance(key, Num)]
    arrays = [(position, key) for position, key in enumerate(remaining) if isinstance(key, Array)]
    if not arrays:
        return _Selection(window, 0, [], copies=False)
    masks = [key for _, key in arrays if key.kind is Bool]
    if advanced[-1] - advanced[0] >= len(advanced) or (masks and (len(arrays) > 1 or masks[0].rank > 1)):
        raise NotModelled
    picks = [slots_named(m, window.axes[position], key, position) for position, key in arrays if not masks]
    if len({pick.axes for pick in picks}) > 1:
        raise NotModelled
    return _Selection(window, arrays[0][0], picks, copies=True)


def _whole_mask(m: Machine, array: Array, keys: list[Value]) -> Array | None:
    if len(keys) == 1 and isinstance(mask := keys[0], Array) and mask.kind is Bool and mask.rank > 1:
        if not all(map(partial(same_slots, m), mask.axes, array.axes)) and not m.impossible(mask.is_empty):
            raise NotModelled
        return conformed(m, mask, array.axes, "IndexError")
    return None


@protocols.GET_ITEM.register(NDArray)
def _subscript(m: Machine, subject: Value, key: Value) -> Value:
    """What is not modelled may be a view, which keeps the array."""
    return protocols.attempt(
        m, lambda: by_cases(get_item)(m, subject, key), lambda: unread.call(m, "indexing", [subject, key], changes=True)
    )


def get_item(m: Machine, subject: Value, key: Value) -> Value:
    array = elements(m, subject)
    keys = _keys(m, array, key)
    if mask := _whole_mask(m, array, keys):
        return get_item(m, flattened(m, array), flattened(m, mask))
    chosen = _select(m, subject, keys)
    if not chosen.copies:
        is_view = key is ELLIPSIS or (isinstance(m.view(key), Tuple) and ELLIPSIS in static_items(m, key))
        return m.new(chosen.window) if chosen.axes or is_view else numpy_scalar(elements(m, chosen.window).at())
    shown = elements(m, chosen.window)
    if not chosen.picks:
        return m.new(shown)
    start, end = chosen.first, chosen.first + chosen.picks[0].rank

    def element(*slots: Term) -> Value:
        return shown.at(*slots[:start], *(pick.at(*slots[start:end]).term for pick in chosen.picks), *slots[end:])

    picked = with_width_of(m, Array.of(chosen.axes, element), array)
    return m.new(picked) if picked.rank else numpy_scalar(picked.at())


def storable(m: Machine, value: Value, target: Array, axes: tuple[Axis, ...]) -> Array:
    """What assigning the value would put into these slots."""
    new = as_array(m, value, "elementwise" if axes else "number")
    if target.kind is Str:
        raise NotModelled  # the array's width may cut the text short
    while axes and new.rank > len(axes) and new.axes[0] == SINGLE:
        new = elements(m, get_item(m, new, integer(0)))
    new = cast(m, broadcast_to(m, new, axes), dtype_of(target))
    return new.map(lambda scalar: replace(scalar, span=m.span))


@protocols.SET_ITEM.register(NDArray)
def _set_item(m: Machine, subject: Value, key: Value, value: Value) -> None:
    m.split(value, lambda case: by_cases(_assign)(m, subject, key, case))


def _assign(m: Machine, subject: Value, key: Value, value: Value) -> None:
    array = elements(m, subject)
    keys = _keys(m, array, key)
    if mask := _whole_mask(m, array, keys):
        overwrite(m, subject, selected(m, mask, storable(m, value, array, ()), array))
        return
    chosen = _select(m, subject, keys)
    new = storable(m, value, array, chosen.axes)
    overwrite(m, chosen.window, _scattered(m, chosen, new) if chosen.picks else new)


def _scattered(m: Machine, chosen: _Selection, new: Array) -> Array:
    """Where a slot is picked twice, the last write stays."""
    old, start, end = elements(m, chosen.window), chosen.first, chosen.first + len(chosen.picks)
    if chosen.picks[0].rank != 1:
        raise NotModelled
    (axis,) = chosen.picks[0].axes

    def element(*slots: Term) -> Value:
        (writer,) = fresh(1)
        hits = (b.eq(pick.at(writer).term, slot) for pick, slot in zip(chosen.picks, slots[start:end], strict=True))
        writes = b.and_(axis.has(writer), *hits)
        last = binders.solve_for(writer, writes)
        last = binders.pick(writer, axis.count, b.ZERO, writes, [b.neg(writer)]) if last is None else last
        written = new.at(*slots[:start], last, *slots[end:])
        return join(binders.exists(writer, axis.count, writes), written, old.at(*slots))

    return Array.of(old.axes, element)


@function("numpy.add.at")
def _add_at(m: Machine, a: Value, indices: Value, amounts: Value, /) -> None:
    array = elements(m, a)
    keys = _keys(m, array, indices)
    if array.kind is not Num or not all(isinstance(key, Array) and key.kind is Num for key in keys):
        raise NotModelled
    picks = [slots_named(m, array.axes[k], m.expect(key, Array), k) for k, key in enumerate(keys)]
    picks = broadcast(m, *picks)
    weights = broadcast_to(m, as_array(m, amounts), picks[0].axes)
    truncates = b.and_(weights.is_float, b.not_(array.is_float))
    if not m.impossible(b.or_(truncates, weights.some(lambda x: b.not_(as_num(x).finite)))):
        raise NotModelled

    def element(*slots: Term) -> Value:
        writers, old = fresh(weights.rank), array.number(*slots)
        hit = b.and_(*(b.eq(pick.at(*writers).term, slot) for pick, slot in zip(picks, slots, strict=True)))
        added = added_over(weights.axes, writers, b.ite(hit, weights.number(*writers).term, b.ZERO))
        return replace(old, term=b.ite(old.finite, b.add(old.term, added), old.term))

    note_wrapping(m, sums := Array.of(array.axes, element))
    overwrite(m, a, noted(m, sums))


@function("numpy.take")
@method(NDArray, "take")
def _take(m: Machine, a: Value, indices: Value) -> Value:
    if defers(m, a, "sequence") or (positions := _index_array(m, m.resolve(indices, "int"))).kind is Bool:
        raise NotModelled
    return get_item(m, flattened(m, as_array(m, a, "sequence")), positions)


@method(NDArray, "fill")
def _fill(m: Machine, a: Value, value: Value) -> None:
    array = elements(m, a)
    overwrite(m, a, broadcast_to(m, storable(m, value, array, ()), array.axes))


@protocols.ITERATE.register(NDArray)
@by_cases
def _iterate(m: Machine, subject: Value) -> Value:
    array = elements(m, subject)
    need_rank(m, array, 1)
    if isinstance(m.view(subject), Array) and (points := written_out(m, array)):
        return View(items(*points), "iterator")
    (slot,) = fresh(1)
    cuts: list[Cut | None] = [single(slot), *map(whole, array.axes[1:])]
    row = window_of(m, subject, cuts) if array.rank > 1 else numpy_scalar(array.at(slot))
    return View(parts_over(array.axes[:1], (slot,), row), "iterator")
