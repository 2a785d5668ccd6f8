"""Subscripts, `loc` and `iloc`, for reading and for writing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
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
from dpcheck.models.numpy.elementwise import everywhere, selected, settle_types, used_as
from dpcheck.models.numpy.indexing import EVERYTHING
from dpcheck.models.pandas.alignment import (
    Label,
    by_position,
    column_for,
    covers,
    find,
    index_of,
    look_up,
    same_rows,
    values_for,
)
from dpcheck.models.pandas.assumptions import (
    assume_floats,
    assume_not_categorical,
    assume_rows,
    table_of,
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
    with_column,
)
from dpcheck.models.pandas.dtypes import is_fraction, refuse_fallback, typed, with_float_flag
from dpcheck.models.pandas.guesses import used_as_a_frame
from dpcheck.models.pandas.inputs import InputColumns
from dpcheck.models.pandas.labelled import Column, Frame, Index, Labelled, Series
from dpcheck.models.pandas.members import FRAME_MEMBERS
from dpcheck.models.pandas.missing import NAN, NAN_TEXT, as_python, is_missing
from dpcheck.models.pandas.records import Row
from dpcheck.models.pandas.sharing import overwrite, restructure, rows_where, view_of, warn_if_chained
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


def _rows(m: Machine, table: Labelled, key: Value) -> Value:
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


def _is_scalar(m: Machine, key: Value) -> bool:
    return isinstance(m.view(key, "key"), Num | Bool | Str | Text)


def _columns(m: Machine, subject: Value, key: Value) -> Value:
    frame = m.expect(subject, Frame)
    if key == EVERYTHING:
        return view_of(m, frame.copy())
    if _is_scalar(m, key):
        return view_of(m, series_of(m, frame, column_name(m, key)), subject)
    if isinstance(content := m.view(key), List) and sequences.static_values(content.parts) is None:
        header = as_vector(m, List(sequences.mapped(content.parts, lambda name: m.resolve(name, "str"))))
        return m.new(Frame(frame.index, source=Block(header, cells_named(m, frame, header))))
    return m.new(frame_of(m, frame.index, [(name, column_of(m, frame, name)) for name in column_names(m, key)]))


@protocols.GET_ITEM.register(Series)
def _series_item(m: Machine, subject: Value, key: Value) -> Value:
    series = m.expect(subject, Series)
    is_name = isinstance(m.view(key, "key"), Str) or (isinstance(m.view(key), List) and _names_columns(m, key))
    if is_name:
        used_as_a_frame(m, series)
    if _is_scalar(m, key) or isinstance(key, Tuple):
        return _at_label(m, series, key)
    return _rows(m, series, key) if isinstance(key, Slice) else _located(m, Locator(subject, by_label=True), key)


@protocols.GET_ITEM.register(Frame)
def _frame_item(m: Machine, subject: Value, key: Value) -> Value:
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


def _parted(m: Machine, locator: Locator, key: Value) -> tuple[Value, Value]:
    """The part of a subscript for the rows, and the name or names of the columns."""
    if not isinstance(m.view(key, "key" if locator.by_label else "int"), Tuple):
        return key, EVERYTHING
    if m.expect(locator.subject, Labelled).index.labels.levels:
        raise NotModelled
    frame, parts = m.expect(locator.subject, Frame), static_items(m, key)
    if len(parts) != 2:
        raise NotModelled
    if locator.by_label or parts[1] == EVERYTHING:
        return parts[0], parts[1]
    header = header_of(m, frame)
    return parts[0], header.at(position_in(m, parts[1], header.size))


def _slot(m: Machine, locator: Locator, index: Index, key: Value) -> tuple[Term, Term]:
    if locator.by_label:
        return find(m, index, as_label(m, index, key))
    assume_rows(m, index)
    return b.TRUE, index.slot_at(m, position_in(m, key, index.axis.length))


def _test(m: Machine, locator: Locator, index: Index, key: Value) -> Test:
    if isinstance(key, Slice) and (key == EVERYTHING or not locator.by_label):
        return positions(m, index, key)
    if (not locator.by_label and isinstance(m.view(key), Series)) or (test := mask_of(m, index, key)) is None:
        raise NotModelled
    return test


@protocols.GET_ITEM.register(Locator)
def _located(m: Machine, locator: Locator, key: Value) -> Value:
    rows, columns = _parted(m, locator, key)
    table = m.expect(locator.subject, Labelled)
    if isinstance(table, Frame):
        table = m.expect(_columns(m, locator.subject, columns), Labelled)
    is_list = locator.by_label and isinstance(m.view(rows, "key"), List)
    if isinstance(table, Series) and is_list and (labels := as_vector(m, rows)).kind is not Bool:
        return _at_labels(m, table, labels)
    if not _is_scalar(m, rows):
        return rows_where(m, table, _test(m, locator, table.index, rows), is_slice=isinstance(rows, Slice))
    if isinstance(table, Series) and locator.by_label:
        return _at_label(m, table, rows)
    there, slot = _slot(m, locator, table.index, rows)
    m.fail_if(b.not_(there), "KeyError", rows)
    if isinstance(table, Series):
        return _in_cell(table, table.data.at(slot)) if not table.column.categories else table.column.item(slot)
    return Row(m.expect(table, Frame), slot, is_series=True, is_selected=True)


def _new_values(m: Machine, rows: Index, test: Test, value: Value) -> Column:
    """What is assigned to some of the rows: a scalar, or a column that means something in those rows alone."""
    content = m.view(value, "elementwise")
    if isinstance(content, Series):
        chosen = replace(rows, labels=rows.labels.on(rows.axis.where(test)))
        return values_for(m, content, rows if same_rows(m, content.index, rows) else chosen).on(rows.axis)
    if (new := plain_array(m, value)).rank:
        raise NotModelled
    return Column(new)


def _partly_assigned(m: Machine, old: Column, test: Test, values: Column) -> Column:
    data, new = old.plain, typed(m, values)
    refuse_fallback(m, replace(old.fallback, objects=b.FALSE).condition)
    if data.kind is Str and new.rank == 0 and is_missing(new.at()) is b.TRUE:
        new = plain_array(m, Str(NAN_TEXT))
    settle_types(m, "eq", data, new)
    if data.kind is not new.kind:
        raise NotModelled
    if data.kind is Str:
        assume_not_categorical(m, old)
    elif data.kind is Num:
        checked = replace(new, axes=(data.axes[0].where(test),)) if new.rank else new
        assume_floats(m, data.is_float, b.and_(b.not_(data.is_empty), checked.some(is_fraction)))
    merged = selected(m, Array.of(data.axes, lambda slot: Bool(test(slot))), new, data)
    merged = with_float_flag(merged, data.is_float)
    return old.holding(merged.map(lambda scalar: replace(scalar, span=m.span)))


def _written_to(m: Machine, frame: Frame, name: Term, values: Column) -> Column:
    """The column that `loc` writes to. One that is not there starts out with missing values."""
    there, column = b.FALSE, None
    if name.is_constant and name not in (*frame.names, *frame.dropped) and isinstance(frame.source, InputColumns):
        there, column = frame.source.column_if_any(m, name.data, frame.index)
    elif name in frame.names or not name.is_constant or (frame.source and name not in frame.dropped):
        there, column = b.TRUE, column_of(m, frame, name)
    if there is b.TRUE and column:
        return column
    if values.data.kind is Bool:
        raise NotModelled  # a column of objects
    if not values.data.rank:
        m.fail_if(b.and_(b.not_(there), frame.index.axis.is_empty), "ValueError", message("there are no rows"))
    blank = Array.of([frame.index.axis], lambda _: Str(NAN_TEXT) if values.data.kind is Str else NAN)
    if there is b.FALSE or column is None:
        return Column(blank)
    settle_types(m, "eq", column.data, values.data)
    return column.holding(m.expect(join(there, column.plain, blank), Array))


@protocols.SET_ITEM.register(Locator)
def _assign_located(m: Machine, locator: Locator, key: Value, value: Value) -> None:
    rows, columns = _parted(m, locator, key)
    table = table_of(m, locator.subject, Labelled)
    if _is_scalar(m, rows):
        there, slot = _slot(m, locator, table.index, rows)
        if not m.certain(there):
            raise NotModelled  # it would add a row
        test: Test = partial(b.eq, slot)
    else:
        test = _test(m, locator, table.index, rows)
    warn_if_chained(m, locator.subject)
    values = _new_values(m, table.index, test, value)
    if isinstance(table, Series):
        overwrite(m, locator.subject, table.holding(_partly_assigned(m, table.column, test, values)))
        return
    frame, name = m.expect(table, Frame), column_name(m, columns)
    if rows == EVERYTHING and name not in frame.names and not (name.is_constant and _is_read(m, frame, name.data)):
        raise NotModelled  # a new column would have the dtype of the value
    column = _partly_assigned(m, _written_to(m, frame, name, values), test, values)
    overwrite(m, locator.subject, with_column(m, frame, name, column))


def _is_read(m: Machine, frame: Frame, name: str) -> bool:
    return isinstance(frame.source, InputColumns) and name in frame.source.named(m)


@protocols.SET_ITEM.register(Series)
def _assign_in_series(m: Machine, subject: Value, key: Value, value: Value) -> None:
    _assign_located(m, Locator(subject, by_label=not isinstance(key, Slice)), key, value)


def assigned(m: Machine, frame: Frame, name: Term, value: Value) -> Frame:
    content = m.view(value, "elementwise")
    if not isinstance(content, Num | Bool | Str | Text) and not _lines_up(m, frame.index, content):
        # A frame without rows takes those of the first column that it is given.
        if frame.source or frame.names:
            m.give_up_if(frame.index.axis.is_empty, "this gives a frame without rows a column that may have some")
        elif m.certain(frame.index.axis.is_empty):
            frame = Frame(content.index if isinstance(content, Series) else Index.counting(as_vector(m, value).axes[0]))
        else:
            raise NotModelled
    column = column_for(m, value, frame.index)
    return with_column(m, frame, name, replace(column, data=column.data.map(lambda x: replace(x, span=m.span))))


def _lines_up(m: Machine, index: Index, content: Value) -> bool:
    """Whether a column is surely empty if the frame is."""
    axis = content.index.axis if isinstance(content, Series) else as_vector(m, content).axes[0]
    return axis == index.axis or m.certain(b.implies(index.axis.is_empty, axis.is_empty))


@protocols.SET_ITEM.register(Frame)
def _assign_column(m: Machine, subject: Value, key: Value, value: Value) -> None:
    name = column_name(m, key)
    warn_if_chained(m, subject)
    m.split(value, lambda case: restructure(m, subject, assigned(m, m.expect(subject, Frame), name, case)))


@method(Frame, "assign")
def _assign(m: Machine, subject: Value, /, **columns: Value) -> Value:
    frame = m.expect(subject, Frame).copy()
    for name, value in columns.items():
        is_function = isinstance(m.view(value, "elementwise"), Function)
        frame = assigned(m, frame, b.const(name), protocols.call(m, value, [m.new(frame)]) if is_function else value)
    return m.new(frame)
