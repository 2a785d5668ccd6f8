"""Reads through subscripts, `loc` and `iloc`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.objects import Function
from dpcheck.lowering.data.values import ABSENT, NONE, Bool, List, Num, Slice, Str, Text, Tuple, Value
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import given, message, static_items
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node, warn_if
from dpcheck.models.builtin.lists import position_in, slice_range
from dpcheck.models.numpy.array import Array
from dpcheck.models.numpy.cases import attribute, method
from dpcheck.models.numpy.conversion import as_vector, plain_array
from dpcheck.models.numpy.dtypes import python_scalar
from dpcheck.models.numpy.elementwise import everywhere, settle_types, used_as
from dpcheck.models.numpy.indexing import EVERYTHING
from dpcheck.models.pandas.alignment import (
    Label,
    by_position,
    covers,
    find,
    index_of,
    look_up,
    same_rows,
)
from dpcheck.models.pandas.assumptions import (
    assume_rows,
)
from dpcheck.models.pandas.columns import (
    Block,
    cells_named,
    column_name,
    column_names,
    column_of,
    frame_of,
    header_of,
    series_of,
)
from dpcheck.models.pandas.guesses import used_as_a_frame
from dpcheck.models.pandas.labelled import Column, Frame, Index, Labelled, Series
from dpcheck.models.pandas.members import FRAME_MEMBERS
from dpcheck.models.pandas.missing import as_python
from dpcheck.models.pandas.records import Row
from dpcheck.models.pandas.sharing import rows_where, view_of
from dpcheck.models.pandas.versions import PANDAS_3, is_before

Test = Callable[[Term], Term]


def mask_of(m: Machine, index: Index, key: Value) -> Test | None:
    """None if the key is no boolean mask."""
    content = m.view(key, "key")
    if isinstance(content, Num | Bool | Str | Text | Slice):
        return None
    flags = content.data if isinstance(content, Series) else plain_array(m, key)
    if isinstance(content, Series):
        used_as(m, flags, "bool")
    if flags.kind is not Bool:
        return None
    if not isinstance(content, Series):
        flags = by_position(m, key, index)
    elif not covers(m, content.index, index):
        raise NotModelled
    return lambda slot: flags.at(slot).term


def positions(m: Machine, index: Index, key: Slice) -> Test:
    assume_rows(m, index)
    if given(key.step):
        raise NotModelled
    if key == EVERYTHING:
        return lambda _: b.TRUE
    start, count = slice_range(m, key, index.axis.length)
    return lambda slot: b.in_range(b.sub(index.position_of(slot), start), count)


def as_label(m: Machine, index: Index, key: Value) -> Label:
    levels = index.labels.arrays
    parts = static_items(m, m.expect(key, Tuple)) if index.labels.levels else [key]
    uses = ["str" if own.kind is Str else "key" for own in levels]
    arrays = [plain_array(m, m.resolve(part, use)) for part, use in zip(parts, uses, strict=False)]
    if len(parts) != len(levels) or any(array.rank for array in arrays):
        raise NotModelled
    require_comparable(m, index, arrays)
    as_position = b.and_(index.labels.fallback.objects, b.const(arrays[0].kind is Num), b.not_(arrays[0].is_float))
    if is_before(m, PANDAS_3, as_position):
        m.give_up_if(as_position, "without values the index is of objects, and pandas 2 takes this for a position")
    return tuple(array.at() for array in arrays)


def require_comparable(m: Machine, index: Index, levels: Sequence[Array]) -> None:
    """Lets labels and an index settle each other's guessed types."""
    owns = [index.labels.categories.labels] if index.labels.categories else index.labels.arrays
    for own, labels in zip_longest(owns, levels):
        if own is None or labels is None:
            raise NotModelled
        settle_types(m, "eq", own, labels)
        if (own.kind is Str) != (labels.kind is Str) and not m.certain(labels.is_empty):
            raise NotModelled  # the input may well have an index of that type


def _at_label(m: Machine, series: Series, key: Value) -> Value:
    there, value = look_up(m, series, as_label(m, series.index, key), ABSENT)
    m.fail_if(b.not_(there), "KeyError", key)
    return _in_cell(series, value)


def _in_cell(series: Series, value: Value) -> Value:
    """An element as a subscript gives it. A column of objects holds Python's own numbers."""
    if isinstance(value, Num):
        return replace(value, numpy=b.and_(value.numpy, b.not_(series.column.fallback.objects)))
    return as_python(python_scalar(value)) if isinstance(value, Str) else value


def _at_labels(m: Machine, series: Series, labels: Array) -> Value:
    require_comparable(m, series.index, [labels])
    found = labels.map(lambda label: Bool(look_up(m, series, (label,), ABSENT)[0]))
    m.fail_if(b.not_(everywhere(found)), "KeyError", message("some labels are missing", labels, found))
    index = replace(index_of(m, Column(labels)), name=series.index.name)
    values = labels.map(lambda label: look_up(m, series, (label,), ABSENT)[1])
    return m.new(Series(index, series.column.holding(values), series.name))


@method(Series, "get")
def _get(m: Machine, subject: Value, key: Value, default: Value = NONE) -> Value:
    series = m.expect(subject, Series)
    label = as_label(m, series.index, key)
    if series.data.kind is not Str:
        return look_up(m, series, label, default)[1]
    there, value = look_up(m, series, label, ABSENT)
    return join(there, _in_cell(series, value), default)


def require_positions(m: Machine, index: Index) -> None:
    """For a slice that is given to neither `loc` nor `iloc`."""
    labels = index.labels
    if not (labels.categories or labels.levels) and is_before(m, PANDAS_3, labels.data.is_float):
        m.give_up_if(labels.data.is_float, "pandas 2 slices an index of floats by label", "Use `iloc` or `head`.")


def _evaluated(m: Machine, subject: Value, key: Value) -> Value:
    """A function in a subscript is called on the table."""
    return protocols.call(m, key, [subject]) if isinstance(key, Function) else key


def _rows(m: Machine, table: Labelled, key: Value) -> Value:
    if isinstance(key, Slice):
        require_positions(m, table.index)
    test = positions(m, table.index, key) if isinstance(key, Slice) else mask_of(m, table.index, key)
    if test is None:
        raise NotModelled
    if not isinstance(table, Frame) or not isinstance(mask := m.view(key), Series | List):
        return rows_where(m, table, test, is_slice=isinstance(key, Slice))
    # With nothing to show that it is a mask, an empty key is a list of no names.
    is_names = mask.column.fallback.condition if isinstance(mask, Series) else table.index.axis.is_empty
    nothing = Frame(table.where(test).index)
    return m.branch(is_names, lambda: m.new(nothing), lambda: _masked(m, table, mask, test))


def _masked(m: Machine, frame: Frame, mask: Value, test: Test) -> Value:
    """pandas warns if the mask does not have exactly the frame's rows."""
    mine, theirs = frame.index, mask.index if isinstance(mask, Series) else frame.index
    if not same_rows(m, theirs, mine):

        def differs(slot: Term) -> Term:
            moved = (
                b.FALSE if mine.order == theirs.order else b.not_(b.eq(*(i.position_of(slot) for i in (mine, theirs))))
            )
            return b.or_(b.not_(mine.axis.has(slot)), moved)

        warn_if(m, b.not_(theirs.axis.where(differs).is_empty), message("the mask is reindexed"))
    return rows_where(m, frame, test)


def is_scalar(m: Machine, key: Value) -> bool:
    return isinstance(m.view(key, "key"), Num | Bool | Str | Text)


def _columns(m: Machine, subject: Value, key: Value) -> Value:
    frame = m.expect(subject, Frame)
    if key == EVERYTHING:
        return view_of(m, frame.copy())
    if is_scalar(m, key):
        return view_of(m, series_of(m, frame, column_name(m, key)), subject)
    if isinstance(content := m.view(key), List) and sequences.static_values(content.parts) is None:
        header = as_vector(m, List(sequences.mapped(content.parts, lambda name: m.resolve(name, "str"))))
        return m.new(Frame(frame.index, source=Block(header, cells_named(m, frame, header))))
    return m.new(frame_of(m, frame.index, [(name, column_of(m, frame, name)) for name in column_names(m, key)]))


@protocols.GET_ITEM.register(Series)
def _series_item(m: Machine, subject: Value, key: Value) -> Value:
    key = _evaluated(m, subject, key)
    series = m.expect(subject, Series)
    is_name = isinstance(m.view(key, "key"), Str) or (isinstance(m.view(key), List) and _names_columns(m, key))
    if is_name:
        used_as_a_frame(m, series)
    if is_scalar(m, key) or isinstance(key, Tuple):
        return _at_label(m, series, key)
    return _rows(m, series, key) if isinstance(key, Slice) else _located(m, Locator(subject, by_label=True), key)


@protocols.GET_ITEM.register(Frame)
def _frame_item(m: Machine, subject: Value, key: Value) -> Value:
    key = _evaluated(m, subject, key)
    frame, content = m.expect(subject, Frame), m.view(key, "key")
    if isinstance(content, Str | Text) or (isinstance(content, List) and _names_columns(m, key)):
        return _columns(m, subject, key)
    return _rows(m, frame, key)


def _names_columns(m: Machine, key: Value) -> bool:
    return all(isinstance(m.view(leaf, "key"), Str | Text) for leaf in sequences.leaves(m.expect(key, List).parts))


@protocols.GET_ATTRIBUTE.register(Frame)
def _column_attribute(m: Machine, subject: Value, name: str) -> Value:
    frame = m.expect(subject, Frame)
    if name in FRAME_MEMBERS or name.startswith("_") or not (frame.source or b.const(name) in frame.names):
        raise NotModelled
    return view_of(m, series_of(m, frame, b.const(name)), subject)


@dataclass(frozen=True)
class Locator(Value):
    subject: Value
    by_label: bool


SHAPES[Locator] = lambda m, locator, describe: node("opaque", describe(locator.subject))
attribute(Labelled, "loc", "at")(lambda m, subject: Locator(subject, by_label=True))
attribute(Labelled, "iloc", "iat")(lambda m, subject: Locator(subject, by_label=False))


def parted(m: Machine, locator: Locator, key: Value) -> tuple[Value, Value]:
    """The part of a subscript for the rows, and the name or names of the columns."""
    if isinstance(key, Function) or not isinstance(m.view(key, "key" if locator.by_label else "int"), Tuple):
        return _evaluated(m, locator.subject, key), EVERYTHING
    if m.expect(locator.subject, Labelled).index.labels.levels:
        raise NotModelled
    frame, parts = m.expect(locator.subject, Frame), [_evaluated(m, locator.subject, k) for k in static_items(m, key)]
    if len(parts) != 2:
        raise NotModelled
    if locator.by_label or parts[1] == EVERYTHING:
        return parts[0], parts[1]
    header = header_of(m, frame)
    return parts[0], header.at(position_in(m, parts[1], header.size))


def located_slot(m: Machine, locator: Locator, index: Index, key: Value) -> tuple[Term, Term]:
    if locator.by_label:
        return find(m, index, as_label(m, index, key))
    assume_rows(m, index)
    return b.TRUE, index.slot_at(m, position_in(m, key, index.axis.length))


def located_rows(m: Machine, locator: Locator, index: Index, key: Value) -> Test:
    if isinstance(key, Slice) and (key == EVERYTHING or not locator.by_label):
        return positions(m, index, key)
    if (not locator.by_label and isinstance(m.view(key), Series)) or (test := mask_of(m, index, key)) is None:
        raise NotModelled
    return test


@protocols.GET_ITEM.register(Locator)
def _located(m: Machine, locator: Locator, key: Value) -> Value:
    rows, columns = parted(m, locator, key)
    table = m.expect(locator.subject, Labelled)
    if isinstance(table, Frame):
        table = m.expect(_columns(m, locator.subject, columns), Labelled)
    is_list = locator.by_label and isinstance(m.view(rows, "key"), List)
    if isinstance(table, Series) and is_list and (labels := as_vector(m, rows)).kind is not Bool:
        return _at_labels(m, table, labels)
    if not is_scalar(m, rows):
        return rows_where(m, table, located_rows(m, locator, table.index, rows), is_slice=isinstance(rows, Slice))
    if isinstance(table, Series) and locator.by_label:
        return _at_label(m, table, rows)
    there, slot = located_slot(m, locator, table.index, rows)
    m.fail_if(b.not_(there), "KeyError", rows)
    if isinstance(table, Series):
        return _in_cell(table, table.data.at(slot)) if not table.column.categories else table.column.item(slot)
    return Row(m.expect(table, Frame), slot, is_series=True, is_selected=True)
