"""Lines up labelled values by their labels, and others by position."""

from __future__ import annotations

from dataclasses import replace

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import ABSENT, Bool, List, Num, Str, Tuple, Value, at, integer
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import Array, Axis, Scalar, anywhere, fresh, inside
from dpcheck.models.numpy.broadcasting import broadcast_to, same_slots
from dpcheck.models.numpy.conversion import plain_array
from dpcheck.models.numpy.elementwise import settle_types
from dpcheck.models.numpy.ranking import alike, sort_keys
from dpcheck.models.numpy.shaping import concatenated
from dpcheck.models.pandas.assumptions import assume_labels, assume_rows
from dpcheck.models.pandas.dtypes import as_numpy, falling_back, refuse_fallback
from dpcheck.models.pandas.labelled import Column, Fallback, Index, Series
from dpcheck.models.pandas.missing import NAN, NAN_TEXT, is_missing

Label = tuple[Scalar, ...]  # one part for each level of an index


def same_label(left: Label, right: Label) -> Term:
    return b.and_(*map(alike, left, right)) if len(left) == len(right) else b.FALSE


def label_at(index: Index, slot: Term) -> Label:
    """As the code would write it, so without the codes of categories."""
    label = index.labels.at(slot) if index.labels.levels else (index.labels.item(slot),)
    scalars = tuple(part for part in label if isinstance(part, Num | Bool | Str))
    if len(scalars) < len(label):
        raise NotModelled
    return scalars


def index_of(m: Machine, labels: Column) -> Index:
    (axis,), (one, other) = labels.data.axes, fresh(2)
    repeated = b.and_(b.lt(one, other), same_label(labels.at(one), labels.at(other)))
    return Index(
        replace(labels, by_label=None), distinct=m.decide(b.not_(anywhere([axis, axis], (one, other), repeated)))
    )


def covers(m: Machine, outer: Index, inner: Index) -> bool:
    """Whether pandas finds each label of `inner` in `outer`, at the same slot."""
    if same_rows(m, outer, inner):
        return True
    if not _has_slots_of(m, outer, inner) or not m.certain(outer.distinct):
        return False
    assume_labels(m, outer, inner)
    return True


def _has_slots_of(m: Machine, outer: Index, inner: Index) -> bool:
    if outer.labels == inner.labels:
        return True
    if outer.labels.categories != inner.labels.categories or not m.certain(b.eq(outer.axis.count, inner.axis.count)):
        return False
    with inside(m, [inner.axis]) as (slot,):
        return m.certain(b.and_(outer.axis.has(slot), same_label(outer.labels.at(slot), inner.labels.at(slot))))


def same_rows(m: Machine, left: Index, right: Index) -> bool:
    if not (left.order == right.order and _has_slots_of(m, left, right) and same_slots(m, left.axis, right.axis)):
        return False
    if len({(index.of_input, index.of_groups, index.axis.count) for index in (left, right)}) > 1:
        assume_labels(m, left, right)
    return True


def find(m: Machine, index: Index, label: Label) -> tuple[Term, Term]:
    """Whether the label is there, and at which slot."""
    if not m.certain(index.distinct):
        raise NotModelled
    assume_labels(m, index)
    (slot,), axis = fresh(1), index.axis
    match = b.and_(axis.has(slot), _is_label(index, slot, label))
    found = binders.solve_for(slot, match)
    if axis.count.is_constant and axis.count.data <= binders.WRITTEN_OUT:
        found = b.add(*(b.times(k, b.indicator(at(match, slot, b.const(k)))) for k in range(axis.count.data)))
    there = binders.exists(slot, axis.count, match)
    return there, binders.pick(slot, axis.count, b.ZERO, match) if found is None else found


def _is_label(index: Index, slot: Term, label: Label) -> Term:
    own = label_at(index, slot)
    if [isinstance(part, Bool) for part in own] != [isinstance(part, Bool) for part in label]:
        raise NotModelled
    return same_label(own, label)


def look_up(m: Machine, series: Series, label: Label, default: Value) -> tuple[Term, Value]:
    """Whether the label is there, and the value at it or else the default."""
    table = series.column.by_label
    if table is None or [key.sort for key in table.keys] != list(map(key_sort, label)):
        there, slot = find(m, series.index, label)
        return there, join(there, series.data.at(slot), default)
    if not (isinstance(default, Num) and default.term is b.ZERO and default.finite is b.TRUE):
        assume_rows(m, series.index)  # a category that does not occur has the value 0
    there, value = at((table.has, table.value), table.keys, tuple(part.term for part in label))
    joined = join(there, value, default)
    # A sum over no rows is 0, and saying so keeps it a sum.
    if isinstance(joined, Num) and isinstance(value, Num) and isinstance(default, Num):
        is_zero = default.term is b.ZERO and m.certain(b.or_(there, b.eq(value.term, b.ZERO)))
        joined = replace(joined, term=value.term) if is_zero else joined
    return there, joined


def key_sort(part: Scalar) -> Sort | None:
    """The sort of a variable that can stand for this part of a label."""
    if isinstance(part, Num) and part.finite is b.TRUE:
        return Sort.REAL
    return Sort.STR if isinstance(part, Str) else None


def uniform(m: Machine, axis: Axis, slot: Term, value: Value) -> Array:
    """The values as one column, which is of floats if any of them is."""
    if isinstance(value, Num) and slot in value.is_float.free:
        value = replace(value, is_float=m.decide(anywhere([axis], (slot,), value.is_float)))
    return Array.over([axis], (slot,), value)


def values_for(m: Machine, series: Series, index: Index, default: Value = NAN) -> Column:
    """The series' value for each label of the index."""
    column = series.column
    if covers(m, series.index, index):
        return replace(column.on(index.axis), by_label=None)
    assume_labels(m, index)
    objects = column.fallback.objects
    refuse_fallback(m, replace(column.fallback, objects=b.FALSE).condition)
    if column.data.kind is Str and is_missing(default) is b.TRUE:
        default = Str(NAN_TEXT)
    with inside(m, [index.axis]) as (slot,):
        label = label_at(index, slot)
        there, value = look_up(m, series, label, default)
        if m.certain(there):
            value = look_up(m, series, label, ABSENT)[1]
    if isinstance(value, Num) and isinstance(default, Num):
        widened = b.and_(default.is_float, m.decide(anywhere([index.axis], (slot,), b.not_(there))))
        value = replace(value, is_float=m.decide(b.or_(b.and_(column.data.is_float, b.not_(objects)), widened)))
    return Column(uniform(m, index.axis, slot, value), fallback=Fallback(objects=objects))


def union(m: Machine, left: Index, right: Index) -> Index:
    """The labels of both, which are sorted unless the two have the same ones in the same order."""
    assume_labels(m, left, right)
    mine, theirs = as_numpy(m, left.labels), as_numpy(m, right.labels)
    settle_types(m, "eq", mine, theirs)
    if mine.kind is not theirs.kind or not m.certain(b.and_(left.distinct, right.distinct)):
        raise NotModelled
    extra = right.axis.where(lambda slot: b.not_(find(m, left, right.labels.at(slot))[0]))
    labels = concatenated(m, [mine, replace(theirs, axes=(extra,))], 0)
    (slot,) = fresh(1)
    moved = b.not_(alike(mine.at(slot), theirs.at(right.slot_at(m, left.position_of(slot)))))
    kept = m.decide(b.and_(b.eq(left.axis.length, right.axis.length), b.not_(anywhere([left.axis], (slot,), moved))))
    return Index(Column(labels)).sorted_by(
        lambda slot: (b.ite(kept, left.position_of(slot), b.ZERO), *sort_keys(labels.at(slot)))
    )


def by_position(m: Machine, value: Value, index: Index, *, stretch: bool = False) -> Array:
    """A scalar as it is, or a sequence over the index's slots. With `stretch`, one of length 1 will do."""
    array = plain_array(m, value)
    if array.rank == 0:
        return array
    if array.rank > 1:
        raise NotModelled
    if stretch:
        array = broadcast_to(m, array, (Axis(index.axis.length) if index.is_sorted else index.axis,))
    elif not same_slots(m, array.axes[0], index.axis):
        lengths = array.axes[0].length, index.axis.length
        m.fail_if(b.not_(b.eq(*lengths)), "ValueError", message("the lengths differ", *map(integer, lengths)))
    return index.placed(m, array)


def column_for(m: Machine, value: Value, index: Index, *, if_empty: str = "floats") -> Column:
    """What assigning the value as a column gives. `if_empty` is the dtype that an empty list falls back on."""
    content = m.view(value, "elementwise")
    if isinstance(content, Series):
        return values_for(m, content, index)
    data = broadcast_to(m, by_position(m, value, index), (index.axis,))
    if not isinstance(content, List | Tuple):
        return Column(data)
    if {Bool, Num} <= {type(m.view(leaf, "elementwise")) for leaf in sequences.leaves(content.parts)}:
        raise NotModelled  # a column of objects
    return falling_back(data, Fallback(**{if_empty: m.decide(index.axis.is_empty)}))
