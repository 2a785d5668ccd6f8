"""Reads arguments as numpy does: anything array-like as an array, and a size as axes."""

from __future__ import annotations

from dataclasses import replace

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import sequences, texts
from dpcheck.lowering.data.values import (
    UNKNOWN_ROUNDING,
    Bool,
    Container,
    Lazy,
    List,
    Num,
    Parts,
    Str,
    Text,
    Tuple,
    Value,
    View,
    at,
    integer,
    real,
    terms_in,
)
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.inputs.kinds import Record
from dpcheck.lowering.loops.rounds import map_items
from dpcheck.lowering.runtime.coercing import as_integer, message, static_items
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import INDICES, Array, Axes, Axis, NDArray, as_num
from dpcheck.models.numpy.broadcasting import assume_rectangular, conformed
from dpcheck.models.numpy.cases import whether
from dpcheck.models.numpy.exposure import note_strings
from dpcheck.models.numpy.windows import elements

EMPTY = Array.of([Axis(b.ZERO)], lambda _: real(0.0))
_VECTORS = ("list?", "list", "array")


def as_array(m: Machine, value: Value, use: str | None = "elementwise") -> Array:
    """A scalar gives an array without axes. With a `use` of "sequence", an input of no known type is not a scalar."""
    content = m.view(value, use)
    if isinstance(content, Num) and use == "sequence":
        _suggest_vector(m, content)
    array = plain_array(m, value)
    # Nothing in an empty list says what its items would have been.
    if isinstance(content, Container) and (array.rank > 1 or array.kind is Bool) and whether(m, array.axes[0].is_empty):
        return EMPTY
    return array


def as_vector(m: Machine, value: Value) -> Array:
    """An argument with one axis, whose type does not matter if it is empty."""
    if isinstance(content := m.view(value, "sequence"), Num):
        guessing.reconsider(m, content, "array")
    array = plain_array(m, value)
    if array.rank != 1:
        raise NotModelled
    return array


def _suggest_vector(m: Machine, number: Num) -> None:
    """Libraries pass public numbers to reductions too, so one that is used as a number elsewhere stays one."""
    for symbol in guessing.guessed(m).paths:
        if symbol in m.private and symbol in number.term.symbols:
            guessing.reconsider(m, real(symbol()), "array")
    guessing.reconsider(m, number, "array", only=("float?",))


def need_rank(m: Machine, array: Array, rank: int) -> None:
    """An input's rank follows from its use, so too few axes means first of all that it was guessed too low."""
    if array.rank < rank:
        suggest_rank(m, array, rank)
        raise NotModelled


def suggest_kind(m: Machine, count: Term, kind: str) -> None:
    """For a table that has this many slots, if its kind was guessed."""
    guessing.reconsider(m, integer(count), kind, only=(*_VECTORS, "matrix", "series"))


def suggest_rank(m: Machine, array: Array, rank: int) -> None:
    if array.rank == 0:
        guessing.reconsider(m, array.element, "array" if rank == 1 else "matrix")
    elif array.rank < rank:
        guessing.reconsider(m, integer(array.axes[0].count), "matrix", only=_VECTORS)


def plain_array(m: Machine, value: Value) -> Array:
    """Like `as_array`, but an empty list keeps the rank and kind that its items would have."""
    content = m.view(value, "elementwise")
    if isinstance(content, Num | Bool | Str | Text):
        return Array.over((), (), Str(texts.term_of(content)) if isinstance(content, Text) else content)
    if isinstance(content, List | Tuple) or (isinstance(content, View) and content.kind == "range"):
        array = stacked(m, content.parts)
        if array.kind is not Num or array.is_float is b.TRUE:
            return array
        is_float = m.decide(b.or_(array.is_float, array.axes[0].is_empty))
        return array.map(lambda number: replace(as_num(number), is_float=is_float))
    if isinstance(content, Record) and content.place.kind == "row":
        guessing.guessed(m).guesses.revise(content.place.path, "array")
    return elements(m, value)


def _array(value: Value) -> Array:
    if not isinstance(value, Array):
        raise NotModelled
    return value


def stacked(m: Machine, parts: Parts) -> Array:
    """The items, which must have one shape, along a new first axis."""
    plain = all(isinstance(leaf, Num | Bool | Str | Text | Array) for leaf in sequences.leaves(parts))
    if plain or all(isinstance(x, Lazy) and x.place.scalar(x.indices, None) for x in sequences.leaves(parts)):
        rows = sequences.mapped(parts, lambda item: plain_array(m, item))
    else:
        rows = map_items(m, parts, lambda item: m.split(item, lambda case: plain_array(m, case)))
    if not (samples := [_array(row) for row in sequences.leaves(rows)]):
        return EMPTY
    if len({row.rank for row in samples}) > 1 or len({row.kind is Str for row in samples}) > 1:
        raise NotModelled
    axes = samples[0].axes
    if any(not term.free <= {*m.indices, *INDICES} for r in samples for term in terms_in(r.axes)):
        assume_rectangular(m, *(axis for row in samples for axis in row.axes))
        raise NotModelled
    if any(row.axes != axes for row in samples):
        if (listed := sequences.static_values(rows)) is None:
            raise NotModelled
        rows = sequences.mapped(
            tuple(sequences.written_out(rows, len(listed))), lambda row: conformed(m, _array(row), axes)
        )
    if any(row.kind is Num for row in samples):
        kinds = {row.is_float for row in samples}
        uniform = len(kinds) == 1 and samples[0].is_float.free <= set(m.indices)
        is_float = kinds.pop() if uniform else m.decide(sequences.some(rows, lambda row: _array(row).is_float))
        rows = sequences.mapped(rows, lambda row: _array(row).map(lambda x: replace(as_num(x), is_float=is_float)))
    slots = sequences.as_slots(rows)
    count = slots.count if m.certain(b.le(b.ZERO, slots.count)) else b.maximum(slots.count, b.ZERO)
    array = Array.of(
        (Axis.masked(count, slots.index, slots.present), *axes),
        lambda slot, *rest: at(_array(slots.value).at(*rest), slots.index, slot),
    )
    note_strings(m, array)
    if array.kind is Num and not array.element.term.symbols and any(as_num(row.element).rounded for row in samples):
        return array.map(lambda number: replace(as_num(number), rounded=UNKNOWN_ROUNDING))
    return array


def axis_of_length(m: Machine, length: Term) -> Axis:
    """If that is the length of a table, the axis lines up with the table's."""
    m.fail_if(b.lt(length, b.ZERO), "ValueError", message("negative dimensions are not allowed"))
    slots = sequences.slots_for(length)
    return Axis(length) if slots.present is b.TRUE else Axis.masked(slots.count, slots.index, slots.present)


def lengths_of(m: Machine, size: Value) -> list[Term]:
    several = isinstance(m.view(size, "int"), Container | NDArray)
    return [as_integer(m, length) for length in (static_items(m, size) if several else [size])]


def axes_of_size(m: Machine, size: Value) -> Axes:
    """A `size=` or `shape=` argument."""
    return tuple(axis_of_length(m, length) for length in lengths_of(m, size))
