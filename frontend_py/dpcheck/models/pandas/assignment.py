"""Writes columns, and values through subscripts, `loc` and `iloc`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.objects import Function
from dpcheck.lowering.data.values import Bool, Num, Slice, Str, Text, Value
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import Array
from dpcheck.models.numpy.broadcasting import same_slots
from dpcheck.models.numpy.cases import method
from dpcheck.models.numpy.conversion import as_vector, plain_array
from dpcheck.models.numpy.elementwise import selected, settle_types
from dpcheck.models.numpy.indexing import EVERYTHING
from dpcheck.models.pandas.alignment import (
    column_for,
    same_rows,
    values_for,
)
from dpcheck.models.pandas.assumptions import (
    assume_default_index,
    assume_floats,
    assume_not_categorical,
    table_of,
)
from dpcheck.models.pandas.columns import (
    column_name,
    column_of,
    with_column,
)
from dpcheck.models.pandas.dtypes import is_fraction, refuse_fallback, typed, with_float_flag
from dpcheck.models.pandas.inputs import InputColumns
from dpcheck.models.pandas.labelled import Column, Frame, Index, Labelled, Series
from dpcheck.models.pandas.members import FRAME_MEMBERS
from dpcheck.models.pandas.missing import NAN, NAN_TEXT, is_missing
from dpcheck.models.pandas.relabelling import set_columns
from dpcheck.models.pandas.selection import (
    Locator,
    Test,
    is_scalar,
    located_rows,
    located_slot,
    parted,
    require_positions,
)
from dpcheck.models.pandas.sharing import overwrite, restructure, warn_if_chained


def _new_values(m: Machine, rows: Index, test: Test, value: Value) -> Column:
    """What is assigned to some of the rows: a scalar, or a column that means something in those rows alone."""
    content = m.view(value, "elementwise")
    if isinstance(content, Series):
        chosen = replace(rows, labels=rows.labels.on(rows.axis.where(test)))
        if not same_rows(m, content.index, rows):
            return values_for(m, content, chosen).on(rows.axis)
        if not same_slots(m, chosen.axis, rows.axis):  # pandas looks up the chosen labels, and raises if any repeat
            if not m.certain(rows.distinct):
                raise NotModelled
            assume_default_index(m, rows)
        return values_for(m, content, rows).on(rows.axis)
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
    rows, columns = parted(m, locator, key)
    table = table_of(m, locator.subject, Labelled)
    if is_scalar(m, rows):
        there, slot = located_slot(m, locator, table.index, rows)
        if not m.certain(there):
            raise NotModelled  # it would add a row
        test: Test = partial(b.eq, slot)
    else:
        test = located_rows(m, locator, table.index, rows)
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
    return isinstance(frame.source, InputColumns) and frame.source.surely_has(m, name)


@protocols.SET_ITEM.register(Series)
def _assign_in_series(m: Machine, subject: Value, key: Value, value: Value) -> None:
    if isinstance(key, Slice):
        require_positions(m, m.expect(subject, Series).index)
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


@protocols.SET_ATTRIBUTE.register(Frame)
def _assign_attribute(m: Machine, subject: Value, name: str, value: Value) -> None:
    """`df.pay = ...` replaces a column, but never adds one."""
    frame, key = m.expect(subject, Frame), b.const(name)
    if name == "columns":
        return set_columns(m, subject, value)
    is_there = key in frame.names or (key not in frame.dropped and _is_read(m, frame, name))
    if name in FRAME_MEMBERS or name.startswith("_") or not is_there:
        raise NotModelled
    return _assign_column(m, subject, Str(key), value)


@method(Frame, "assign")
def _assign(m: Machine, subject: Value, /, **columns: Value) -> Value:
    frame = m.expect(subject, Frame).copy()
    for name, value in columns.items():
        is_function = isinstance(m.view(value, "elementwise"), Function)
        frame = assigned(m, frame, b.const(name), protocols.call(m, value, [m.new(frame)]) if is_function else value)
    return m.new(frame)
