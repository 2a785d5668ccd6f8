"""An array of symbolic size: its axes, and one element as a formula over the indices.

An axis is a row of slots, of which a mask may leave some out. A table under `rows()` and whatever is filtered from it
so keep their slots, and line up without any talk of positions. The element means nothing in a slot that is left out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Op, Term, subterms, variable
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import guarded
from dpcheck.lowering.data.values import (
    ABSENT,
    Bool,
    Num,
    Parts,
    Repeat,
    Str,
    Structure,
    Value,
    at,
    items,
    map_terms,
    terms_in,
)
from dpcheck.lowering.loops.rounds import for_index
from dpcheck.lowering.runtime.machine import Machine, NotModelled

Scalar = Num | Bool | Str
Indices = tuple[Term, ...]

# Every array binds these same variables, so equal arrays compare equal. They are replaced whenever one is read.
INDICES = tuple(variable(name) for name in "pqrs")
UNINITIALISED = "uninitialised memory"  # the name of the symbols for what `np.empty` holds


def fresh(rank: int) -> Indices:
    if rank > len(INDICES):
        raise NotModelled
    return tuple(variable("i") for _ in range(rank))


@dataclass(frozen=True)
class Formula(Structure):
    """Values as a function of some indices."""

    binds = "indices"
    indices: Indices
    values: tuple[Value | Term, ...]

    @staticmethod
    def of(indices: Indices, *values: Value | Term) -> Formula:
        bound = INDICES[: len(indices)]
        return Formula(bound, at(values, indices, bound))

    def terms(self, *indices: Term) -> Indices:
        return tuple(term for term in at(self.values, self.indices, indices) if isinstance(term, Term))


@dataclass(frozen=True)
class Axis(Structure):
    count: Term  # of slots; never negative
    mask: Formula = Formula(INDICES[:1], (b.TRUE,))

    @staticmethod
    def masked(count: Term, index: Term, present: Term) -> Axis:
        return Axis(count, Formula.of((index,), present))

    def has(self, slot: Term) -> Term:
        return self.mask.terms(slot)[0]

    @property
    def is_dense(self) -> bool:
        return self.mask.values[0] is b.TRUE

    @property
    def slots(self) -> sequences.Slots:
        index = variable("i")
        return sequences.Slots(index, self.count, self.has(index), ABSENT)

    @property
    def length(self) -> Term:
        return self.count if self.is_dense else self.slots.length

    @property
    def is_empty(self) -> Term:
        slots = self.slots
        return b.not_(binders.exists(slots.index, slots.count, slots.present))

    def position_of(self, slot: Term) -> Term:
        slots = self.slots
        return at(slots.position, slots.index, slot)

    def slot_at(self, m: Machine, position: Term) -> Term:
        return self.slots.slot_at(position, m.certain)

    def where(self, test: Callable[[Term], Term]) -> Axis:
        index = variable("i")
        return Axis.masked(self.count, index, b.and_(self.has(index), test(index)))


Axes = tuple[Axis, ...]
SINGLE = Axis(b.ONE)


@dataclass(frozen=True)
class NDArray(Value):
    """An `Array`, or a `Window` on one."""

    mutable = True
    axes: Axes

    @property
    def rank(self) -> int:
        return len(self.axes)

    @property
    def size(self) -> Term:
        return b.mul(*(axis.length for axis in self.axes))

    @property
    def is_empty(self) -> Term:
        return b.or_(*(axis.is_empty for axis in self.axes))


@dataclass(frozen=True)
class Array(NDArray):
    """An array that owns its elements. Whether a number is a float never depends on the indices."""

    kind: type[Scalar]  # keeps arrays of different kinds from joining
    cells: Formula
    row_major: Term = b.FALSE  # known to lie in memory row by row, so that a reshape is a view

    @staticmethod
    def over(axes: Sequence[Axis], indices: Indices, element: Value) -> Array:
        if not isinstance(element, Num | Bool | Str):
            raise NotModelled
        # A column holds Python's own strings, so a string becomes numpy's only on its way out: see `numpy_scalar`.
        scalar = replace(element, numpy=b.const(not isinstance(element, Str)))
        if len(axes) == 2:
            scalar = _with_rows_found(scalar, indices, [axis.count for axis in axes])
        return Array(tuple(axes), type(scalar), Formula.of(indices, scalar))

    @staticmethod
    def of(axes: Sequence[Axis], element: Callable[..., Value]) -> Array:
        """`element` takes a slot on each axis. It must be pure; see `generate`."""
        indices = fresh(len(axes))
        return Array.over(axes, indices, element(*indices))

    @property
    def element(self) -> Scalar:
        """The formula itself, for questions about its type."""
        (element,) = self.cells.values
        assert isinstance(element, Num | Bool | Str)
        return element

    @property
    def is_float(self) -> Term:
        return self.element.is_float if isinstance(self.element, Num) else b.FALSE

    def at(self, *slots: Term) -> Scalar:
        return at(self.element, self.cells.indices, slots)

    def number(self, *slots: Term) -> Num:
        return as_num(self.at(*slots))

    def map(self, change: Callable[[Scalar], Value]) -> Array:
        return Array.of(self.axes, lambda *slots: change(self.at(*slots)))

    def some(self, test: Callable[[Scalar], Term]) -> Term:
        indices = fresh(self.rank)
        return anywhere(self.axes, indices, test(self.at(*indices)))


def _with_rows_found(element: Scalar, slots: Indices, counts: Sequence[Term]) -> Scalar:
    """Undoes the arithmetic of flattening a matrix and giving it its shape again."""
    row = slots_at(place_of(slots, counts), counts)[0]
    if row.op is not Op.FLOOR or row not in subterms(*terms_in(element)):
        return element
    rewrite = binders.Rewriter()
    rewrite.done[row] = slots[0]
    return map_terms(element, rewrite)


def as_num(scalar: Value) -> Num:
    if isinstance(scalar, Bool):
        return Num(b.indicator(scalar.term), b.FALSE, scalar.numpy, span=scalar.span)
    if not isinstance(scalar, Num):
        raise NotModelled
    return scalar


def numpy_scalar(scalar: Scalar) -> Scalar:
    return replace(scalar, numpy=b.TRUE)


def is_true(scalar: Value) -> Term:
    if isinstance(scalar, Str):
        return b.not_(b.eq(scalar.term, b.const("")))
    number = as_num(scalar)
    return b.or_(number.nan, b.not_(b.eq(number.term, b.ZERO)))


def anywhere(axes: Sequence[Axis], indices: Indices, condition: Term) -> Term:
    for axis, index in reversed(list(zip(axes, indices, strict=True))):
        condition = binders.exists(index, axis.count, b.and_(axis.has(index), condition))
    return condition


def in_range(axes: Sequence[Axis], indices: Indices) -> Term:
    """Whether the indices are those of an element."""
    return b.and_(*(b.and_(b.in_range(i, axis.count), axis.has(i)) for axis, i in zip(axes, indices, strict=True)))


def added_over(axes: Sequence[Axis], indices: Indices, amount: Term) -> Term:
    for axis, index in reversed(list(zip(axes, indices, strict=True))):
        amount = binders.total(index, axis.count, b.ite(axis.has(index), amount, b.ZERO))
    return amount


def parts_over(axes: Sequence[Axis], indices: Indices, value: Value) -> Parts:
    """The value once for each slot, last axis fastest."""
    parts = items(value)
    for axis, index in reversed(list(zip(axes, indices, strict=True))):
        parts = (Repeat(index, axis.count, guarded(axis.has(index), parts)),)
    return parts


@contextmanager
def inside(m: Machine, axes: Sequence[Axis]) -> Iterator[Indices]:
    """Fresh indices, which the machine takes to be slots of the axes. For pure code that asks it questions."""
    indices = fresh(len(axes))
    saved = m.condition, m.ranges
    m.condition = b.and_(m.condition, *(axis.has(index) for axis, index in zip(axes, indices, strict=True)))
    m.ranges = [*m.ranges, *((index, axis.count) for axis, index in zip(axes, indices, strict=True))]
    try:
        yield indices
    finally:
        m.condition, m.ranges = saved


def slots_at(place: Term, counts: Sequence[Term]) -> Indices:
    """The slot on each axis of the element at this place, last axis fastest."""
    slots: list[Term] = []
    for count in reversed(counts[1:]):
        rest = b.floor(b.div(place, count))
        slots.insert(0, b.sub(place, b.mul(rest, count)))
        place = rest
    return (place, *slots)[: len(counts)]


def place_of(slots: Sequence[Term], counts: Sequence[Term]) -> Term:
    place = b.ZERO
    for slot, count in zip(slots, counts, strict=True):
        place = b.add(b.mul(place, count), slot)
    return place


def _sides(m: Machine, count: Term) -> list[Term] | None:
    """The two lengths of inputs whose product this is, in the order in which they were declared."""
    sides = [symbol() for symbol in m.inputs if count.op is Op.MUL and symbol() in count.args]
    return sides if len(sides) == len(count.args) == 2 and all(side.natural for side in sides) else None


def generate(m: Machine, axes: Sequence[Axis], element: Callable[..., Value], blank: Scalar) -> Array:
    """Like `Array.of`, for code that may draw or raise. `blank` gives the type of an array that is surely empty."""
    if len(axes) == 1 and axes[0].is_dense and (sides := _sides(m, axes[0].count)):
        # The flattened cells of a matrix are drawn by row and column, which a reshape then finds again.
        grid = generate(m, list(map(Axis, sides)), lambda *slots: element(place_of(slots, sides)), blank)
        return Array.of(axes, lambda place: grid.at(*slots_at(place, sides)))
    indices = fresh(len(axes))

    def from_axis(depth: int) -> Value:
        if depth == len(axes):
            return element(*indices)
        axis, index = axes[depth], indices[depth]
        return for_index(m, axis.count, lambda _: from_axis(depth + 1), axis.has(index), index)[1]

    value = from_axis(0)
    array = Array.over(axes, indices, blank if value is ABSENT else value)
    if array.is_float.free.isdisjoint(INDICES):
        return array
    is_float = array.some(lambda number: as_num(number).is_float)
    return array.map(lambda number: replace(as_num(number), is_float=is_float))


def result(m: Machine, array: Array) -> Value:
    """What numpy hands back from a computation: a new array, or a scalar in place of one without axes."""
    return array.at() if array.rank == 0 else m.new(array)
