"""Series and data frames: columns over one axis of slots, with an index that labels the slots and orders them.

No operation on rows moves a slot. A filter narrows the axis and a sort sets keys, so whatever comes from one table
lines up. Every selection is a copy, as it is from pandas 3 on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import NONE, Opaque, Parts, Structure, Table, Value, integer, real, tuple_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import INDICES, Array, Axis, Formula, Scalar, added_over, fresh
from dpcheck.models.numpy.broadcasting import corresponding
from dpcheck.models.numpy.dtypes import python_scalar
from dpcheck.models.numpy.ranking import Keys, precedes, slot_of_rank

NAN = real(float("nan"))
UNSORTED = Formula(INDICES[:1], ())


@dataclass(frozen=True)
class Categories(Value):
    """What the codes of a categorical column stand for: labels, or else intervals between edges."""

    count: Term
    labels: Array | None
    edges: Array


@dataclass(frozen=True)
class Column(Structure):
    data: Array
    categories: Categories | None = None
    by_label: Table | None = None  # the result of a grouping, as a formula over the label
    levels: tuple[Array, ...] = ()  # the further parts of labels that are tuples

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
        return self if self.data.axes == (axis,) else Column(first, self.categories, levels=tuple(rest))

    def item(self, slot: Term, convert: Callable[[Scalar], Scalar] = python_scalar) -> Value:
        if self.levels:
            return tuple_of(*map(convert, self.at(slot)))
        if not self.categories:
            return convert(self.data.at(slot))
        code, labels = self.data.number(slot), self.categories.labels
        label = convert(labels.at(code.term)) if labels else Opaque(code.term, (self.categories.edges,))
        return join(code.nan, NAN, label)


@dataclass(frozen=True)
class Index(Value):
    labels: Column
    order: Formula = UNSORTED  # keys to sort the slots by, ties by slot
    distinct: Term = b.TRUE
    name: Value = NONE

    @staticmethod
    def counting(axis: Axis) -> Index:
        return Index(Column(Array.of([axis], lambda slot: integer(axis.position_of(slot)))))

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
class Labelled(Value):
    mutable = True
    index: Index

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

    def holding(self, data: Array) -> Series:
        return replace(self, column=Column(data))

    def indexed(self, index: Index) -> Series:
        return replace(self, index=index, column=reindexed(self.column, self.index, index))


@dataclass(frozen=True)
class Source(Value):
    """The columns of a frame that are not listed one by one. They lie over the frame's slots."""

    def column(self, m: Machine, name: Term, index: Index) -> Column:
        raise NotImplementedError

    def names(self, m: Machine) -> Array:
        raise NotImplementedError

    def names_after(self, m: Machine, added: tuple[Term, ...], dropped: tuple[Term, ...]) -> Array:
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
        return replace(self, index=index, columns=columns)


def reindexed(column: Column, old: Index, new: Index) -> Column:
    """What a grouping knows by label holds only as long as the labels stay."""
    return column if old.labels == new.labels else replace(column.on(new.axis), by_label=None)
