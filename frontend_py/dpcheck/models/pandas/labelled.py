"""Series and data frames: columns over one axis of slots, with an index that labels the slots and orders them.

No operation on rows moves a slot. A filter narrows the axis and a sort sets keys, so whatever comes from one table
lines up.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import NONE, Opaque, Parts, Str, Structure, Table, Value, integer, tuple_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import INDICES, Array, Axis, Formula, Scalar, added_over, fresh
from dpcheck.models.numpy.broadcasting import corresponding
from dpcheck.models.numpy.dtypes import python_scalar
from dpcheck.models.numpy.ranking import Keys, precedes, slot_of_rank
from dpcheck.models.pandas.missing import NAN, as_python

UNSORTED = Formula(INDICES[:1], ())


@dataclass(frozen=True)
class Categories(Value):
    """What the codes of a categorical column stand for: labels, or else intervals between edges."""

    count: Term
    labels: Array | None
    edges: Array


@dataclass(frozen=True)
class Fallback(Structure):
    """For each dtype, the condition under which a column has it for want of values to infer its usual one from.

    `ages.apply(is_adult)` is a column of booleans, but one of `floats` if `ages` is an empty column of floats.
    """

    floats: Term = b.FALSE
    integers: Term = b.FALSE
    booleans: Term = b.FALSE
    text: Term = b.FALSE
    objects: Term = b.FALSE

    @property
    def condition(self) -> Term:
        return b.or_(self.floats, self.integers, self.booleans, self.text, self.objects)


@dataclass(frozen=True)
class Column(Structure):
    data: Array
    categories: Categories | None = None
    by_label: Table | None = None  # the result of a grouping, as a formula over the label
    levels: tuple[Array, ...] = ()  # the further parts of labels that are tuples
    fallback: Fallback = Fallback()
    may_be_categorical: Term = b.FALSE  # it has the dtype of an input's column, and nothing says which that is

    @property
    def arrays(self) -> tuple[Array, ...]:
        return self.data, *self.levels

    def at(self, slot: Term) -> tuple[Scalar, ...]:
        return tuple(array.at(slot) for array in self.arrays)

    @property
    def plain(self) -> Array:
        if self.categories or self.levels:
            raise NotModelled
        return self.data

    def on(self, axis: Axis) -> Column:
        first, *rest = (replace(array, axes=(axis,)) for array in self.arrays)
        return self if self.data.axes == (axis,) else replace(self, data=first, levels=tuple(rest), by_label=None)

    def holding(self, data: Array) -> Column:
        """Other values of the same dtype."""
        return replace(self, data=data, by_label=None)

    def item(self, slot: Term, convert: Callable[[Scalar], Scalar] = python_scalar) -> Value:
        if self.levels:
            return tuple_of(*(as_python(convert(part)) for part in self.at(slot)))
        if not self.categories:
            return as_python(convert(self.data.at(slot)))
        code, labels = self.data.number(slot), self.categories.labels
        label = convert(labels.at(code.term)) if labels else Opaque(code.term, (self.categories.edges,))
        return join(code.nan, NAN, label)


@dataclass(frozen=True)
class Index(Value):
    labels: Column
    order: Formula = UNSORTED  # keys to sort the slots by, ties by slot
    distinct: Term = b.TRUE
    name: Value = NONE
    is_range: Term = b.FALSE  # whose labels are Python's integers
    of_input: Term = b.FALSE  # only assumed to be 0, 1, 2, ...
    of_groups: Term = b.FALSE  # would list every category, if the keys were categorical

    @staticmethod
    def counting(axis: Axis, *, of_input: bool = False) -> Index:
        labels = Column(Array.of([axis], lambda slot: integer(axis.position_of(slot))))
        return Index(labels, is_range=b.TRUE, of_input=b.const(of_input))

    def label(self, slot: Term) -> Value:
        """As a subscript gives it. Iteration gives Python's own scalars instead."""
        return self.labels.item(slot, lambda x: x if isinstance(x, Str) else replace(x, numpy=b.not_(self.is_range)))

    @property
    def axis(self) -> Axis:
        return self.labels.data.axes[0]

    @property
    def is_sorted(self) -> bool:
        return bool(self.order.values)

    def keys(self, slot: Term) -> tuple[Term, ...]:
        return self.order.terms(slot)

    def sorted_by(self, keys: Keys) -> Index:
        """Ties keep their order."""
        (slot,) = fresh(1)
        varying = (key for key in (*keys(slot), *self.keys(slot)) if slot in key.free)
        return replace(self, order=Formula.of((slot,), *varying))

    def slot_at(self, m: Machine, position: Term) -> Term:
        return slot_of_rank(self.axis, self.keys, position) if self.is_sorted else self.axis.slot_at(m, position)

    def comes_before(self, earlier: Term, slot: Term) -> Term:
        return precedes(self.keys(earlier), self.keys(slot), b.lt(earlier, slot))

    def position_of(self, slot: Term) -> Term:
        if not self.is_sorted:
            return self.axis.position_of(slot)
        (earlier,) = fresh(1)
        return added_over([self.axis], (earlier,), b.indicator(self.comes_before(earlier, slot)))

    def parts(self, value: Callable[[Term], Value]) -> Parts:
        (slot,) = fresh(1)
        return sequences.Slots(slot, self.axis.count, self.axis.has(slot), value(slot), self.keys(slot)).parts

    def arranged(self, m: Machine, array: Array) -> Array:
        """An array over these slots, with its first axis in the order of the rows."""
        if not self.is_sorted:
            return array
        axes = (Axis(self.axis.length), *array.axes[1:])
        return Array.of(axes, lambda position, *rest: array.at(self.slot_at(m, position), *rest))

    def placed(self, m: Machine, array: Array) -> Array:
        """The reverse of `arranged`, for an array that is as long."""
        own = array.axes[0]
        source = (lambda s: own.slot_at(m, self.position_of(s))) if self.is_sorted else corresponding(m, own, self.axis)
        return Array.of((self.axis, *array.axes[1:]), lambda slot, *rest: array.at(source(slot), *rest))


@dataclass(frozen=True)
class Sharing(Structure):
    """How a table is tied to the one that it was selected from, in pandas 2."""

    is_view: Term = b.FALSE
    parent: Value = NONE  # the frame of which this is a column
    lacks_rows: Term = b.FALSE  # a change then warns


@dataclass(frozen=True)
class Labelled(Value):
    mutable = True
    index: Index
    sharing: Sharing = field(default=Sharing(), kw_only=True)

    def copy(self) -> Self:
        return replace(self, sharing=Sharing())

    def where(self, test: Callable[[Term], Term]) -> Self:
        return self.indexed(replace(self.index, labels=self.index.labels.on(self.index.axis.where(test))))

    def indexed(self, index: Index) -> Self:
        """With another index over the same slots, or some of them."""
        raise NotImplementedError


@dataclass(frozen=True)
class Series(Labelled):
    column: Column
    name: Value = NONE

    @property
    def data(self) -> Array:
        return self.column.plain

    def holding(self, column: Column) -> Series:
        return Series(self.index, column, self.name)

    def indexed(self, index: Index) -> Series:
        return Series(index, reindexed(self.column, self.index, index), self.name)


@dataclass(frozen=True)
class Source(Value):
    """The columns of a frame that are not listed one by one. They lie over the frame's slots."""

    def column(self, m: Machine, name: Term, index: Index) -> Column:
        raise NotImplementedError

    def names(self, m: Machine) -> Array:
        raise NotImplementedError

    def names_after(self, m: Machine, added: tuple[Term, ...], dropped: tuple[Term, ...]) -> Array:
        raise NotModelled

    def row_dtype(self, m: Machine, hidden: tuple[Term, ...]) -> tuple[Term, Term]:
        """Whether all of the columns but the hidden ones are of numbers, and whether any is of floats."""
        raise NotModelled


@dataclass(frozen=True)
class Frame(Labelled):
    """`names` and `columns` list what was assigned. They take the place of the source's, or come after them."""

    names: tuple[Term, ...] = ()
    columns: tuple[Column, ...] = ()
    source: Source | None = None
    dropped: tuple[Term, ...] = ()  # from the source

    def indexed(self, index: Index) -> Frame:
        columns = tuple(reindexed(column, self.index, index) for column in self.columns)
        return replace(self.copy(), index=index, columns=columns)


def reindexed(column: Column, old: Index, new: Index) -> Column:
    """What a grouping knows by label holds only as long as the labels stay."""
    return column if old.labels == new.labels else replace(column.on(new.axis), by_label=None)
