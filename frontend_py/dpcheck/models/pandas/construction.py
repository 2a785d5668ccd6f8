"""`pd.Series(...)` and `pd.DataFrame(...)`."""

from __future__ import annotations

from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.values import (
    NONE,
    Bool,
    Dict,
    Lazy,
    List,
    Num,
    Parts,
    Str,
    Text,
    Tuple,
    Value,
    integer,
    tuple_of,
)
from dpcheck.lowering.inputs.kinds import Record, expect_width
from dpcheck.lowering.inputs.places import Place
from dpcheck.lowering.loops.rounds import map_items
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import given, message, static_items
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import Array, Axis, NDArray
from dpcheck.models.numpy.broadcasting import conformed
from dpcheck.models.numpy.cases import function, whether
from dpcheck.models.numpy.conversion import as_vector, need_rank, plain_array
from dpcheck.models.pandas.alignment import column_for, same_rows
from dpcheck.models.pandas.cleaning import converted
from dpcheck.models.pandas.columns import Block, column_name, column_names, frame_of
from dpcheck.models.pandas.labelled import Column, Frame, Index, Series
from dpcheck.models.pandas.relabelling import index_from
from dpcheck.models.pandas.sharing import view_of, view_of_array


def _is_scalar(content: Value) -> bool:
    return isinstance(content, Num | Bool | Str | Text)


@function("pandas.Series")
def _series(
    m: Machine, data: Value, index: Value | None = None, dtype: Value | None = None, name: Value = NONE
) -> Value:
    content = m.view(data, "elementwise" if given(index) else "sequence")
    if isinstance(content, Dict):
        if given(index) or content.kind in ("set", "frozenset"):
            raise NotModelled
        keys, values = (List(items_of(m, protocols.call_method(m, data, part))) for part in ("keys", "values"))
        rows = Index(Column(as_vector(m, keys)))
        column = column_for(m, values, rows, if_empty="objects")
    else:
        rows = index_from(m, index) if given(index) else _rows_of(m, content)
        column = column_for(m, data, rows, if_empty="objects")
    if given(dtype):
        given_as, column = column.data, converted(m, column, dtype)
        if not m.impossible(b.and_(given_as.is_float, b.not_(column.data.is_float), b.not_(given_as.is_empty))):
            raise NotModelled  # pandas checks that nothing is lost
    if isinstance(content, Series):
        return view_of(m, Series(rows, column, content.name if name is NONE else name))
    return view_of_array(m, Series(rows, column, name), data)


def _rows_of(m: Machine, content: Value) -> Index:
    return content.index if isinstance(content, Series) else Index.counting(as_vector(m, content).axes[0])


def _from_columns(m: Machine, data: Value, index: Index | None) -> Frame:
    named = [(column_name(m, key), protocols.get_item(m, data, key)) for key in static_items(m, data)]
    contents = [m.view(value, "elementwise") for _, value in named]
    several = sorted((c for c in contents if not _is_scalar(c)), key=lambda c: not isinstance(c, Series))
    if index is None:
        if not several:
            raise NotModelled
        index = _rows_of(m, several[0])
        if not all(same_rows(m, index, c.index) for c in several if isinstance(c, Series)):
            raise NotModelled
    return frame_of(m, index, [(name, column_for(m, value, index)) for name, value in named])


def _from_records(m: Machine, records: Parts, names: Value | None, index: Index | None) -> Frame:
    if not given(names) and whether(m, b.eq(sequences.length(records), b.ZERO)):
        return _blank()
    header = [column_names(m, names)] if given(names) else []

    def fields(record: Value) -> Value:
        is_dict = isinstance(record, Lazy) and isinstance(record.place, Place) and record.place.type.kind == "dict"
        if given(names) and not is_dict:
            expect_width(m, record, len(header[0]))
        content = m.view(record, "[str]" if is_dict else None)
        if isinstance(content, Record) and content.place.kind == "record" and given(names):
            return tuple_of(*(protocols.get_item(m, record, Str(name)) for name in header[0]))
        if isinstance(content, Dict) and content.kind == "dict" and not given(names):
            header.append(column_names(m, List(items_of(m, record))))
            return tuple_of(*static_items(m, protocols.call_method(m, record, "values")))
        if not (isinstance(content, Tuple | List) and header) or len(static_items(m, record)) != len(header[0]):
            raise NotModelled
        return tuple_of(*static_items(m, record))

    rows = map_items(m, records, fields)
    if not header or not header[0] or any(other != header[0] for other in header):
        raise NotModelled
    lists = [List(sequences.mapped(rows, partial(_field, m, k))) for k in range(len(header[0]))]
    index = index or Index.counting(as_vector(m, lists[0]).axes[0])
    columns = (column_for(m, values, index, if_empty="objects") for values in lists)
    return frame_of(m, index, list(zip(header[0], columns, strict=True)))


def _field(m: Machine, position: int, record: Value) -> Value:
    return sequences.nth(m.expect(record, Tuple).parts, b.const(position))


def _blank() -> Frame:
    return Frame(Index.counting(Axis(b.ZERO)))


def _from_matrix(m: Machine, array: Array, names: Value, index: Index | None) -> Frame:
    need_rank(m, array, 2)
    header, rows = index_from(m, names), index or Index.counting(array.axes[0])
    if header.labels.plain.kind is not Str or header.is_sorted or rows.is_sorted or header.distinct is not b.TRUE:
        raise NotModelled
    lengths = [axis.length for axis in (*array.axes, rows.axis, header.axis)]
    fits = b.and_(*map(b.eq, lengths[:2], lengths[2:]))
    m.fail_if(b.not_(fits), "ValueError", message("the shape does not fit", *map(integer, lengths)))
    return Frame(rows, source=Block(header.labels.data, conformed(m, array, [rows.axis, header.axis])))


@function("pandas.DataFrame")
def _frame(m: Machine, data: Value = NONE, index: Value | None = None, columns: Value | None = None) -> Value:
    content, rows = m.view(data, "sequence"), index_from(m, index) if given(index) else None
    if isinstance(content, List):
        return m.new(_from_records(m, items_of(m, data), columns, rows))
    if isinstance(content, NDArray) and given(columns):
        return view_of_array(m, _from_matrix(m, plain_array(m, data), columns, rows), data)
    if given(columns):
        raise NotModelled
    if isinstance(content, Dict) and content.kind not in ("set", "frozenset"):
        return m.new(_from_columns(m, data, rows))
    if rows is None and isinstance(content, Series):
        return protocols.call_method(m, data, "to_frame")
    if rows is None and isinstance(content, Frame):
        return view_of(m, content.copy())
    if rows is None and content is NONE:
        return m.new(_blank())
    raise NotModelled
