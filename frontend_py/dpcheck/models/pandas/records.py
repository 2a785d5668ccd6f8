"""Takes series and frames apart: into arrays, lists, dicts and rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.shapes import Shape
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data.values import (
    ABSENT,
    Bool,
    Dict,
    External,
    List,
    Num,
    Pair,
    Parts,
    Str,
    Tuple,
    Value,
    View,
    integer,
    items,
    tuple_of,
)
from dpcheck.lowering.inputs.guessing import guessed
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_flag, constant_text, message, static_items
from dpcheck.lowering.runtime.identity import KNOWN_CLASSES
from dpcheck.lowering.runtime.iterating import iterator_over
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, Describe, node
from dpcheck.models.builtin.kinds import always
from dpcheck.models.builtin.lists import position_in
from dpcheck.models.numpy.array import Array, as_num
from dpcheck.models.numpy.cases import attribute, method
from dpcheck.models.numpy.conversion import plain_array
from dpcheck.models.numpy.dtypes import DType, cast, dtype_of, python_scalar, read_dtype
from dpcheck.models.numpy.elementwise import settle_types
from dpcheck.models.numpy.inspection import COLLECTION
from dpcheck.models.numpy.windows import ELEMENTS, borrow, elements
from dpcheck.models.pandas.columns import column_name, column_of, header_of, listed, matrix_of
from dpcheck.models.pandas.labelled import Column, Frame, Index, Labelled, Series
from dpcheck.models.pandas.members import SERIES_MEMBERS


@ELEMENTS.register(Series, Frame, Index)
def _elements(m: Machine, subject: Value) -> Array:
    content = m.view(subject)
    if isinstance(content, Index):
        return content.arranged(m, content.labels.plain)
    table = m.expect(content, Labelled)
    return table.index.arranged(m, table.data if isinstance(table, Series) else matrix_of(m, m.expect(table, Frame)))


@attribute((Labelled, Index), "values")
@method((Labelled, Index), "to_numpy")
def _to_numpy(m: Machine, subject: Value, dtype: Value | None = None, copy: Value | None = None) -> Value:
    array = elements(m, subject)
    wanted = read_dtype(m, dtype, dtype_of(array))
    if constant_flag(m, copy) or m.impossible(
        b.and_(b.const(wanted.kind is array.kind), b.eq(wanted.is_float, array.is_float))
    ):
        return m.new(cast(m, array, wanted))
    return borrow(m, subject, cast(m, array, wanted))


def _index(m: Machine, subject: Value) -> Index:
    content = m.view(subject)
    return content if isinstance(content, Index) else m.expect(content, Labelled).index


def columns_index(m: Machine, frame: Frame) -> Index:
    return Index(Column(header_of(m, frame)))


def _members(m: Machine, subject: Value) -> Parts:
    content = m.view(subject)
    if isinstance(content, Series):
        return content.index.parts(content.column.item)
    index = columns_index(m, content) if isinstance(content, Frame) else m.expect(content, Index)
    return index.parts(index.labels.item)


def _shape(m: Machine, subject: Value) -> list[Term]:
    content = m.view(subject)
    return [_index(m, subject).axis.length, *([header_of(m, content).size] if isinstance(content, Frame) else [])]


@attribute((Labelled, Index), "empty")
def _empty(m: Machine, subject: Value) -> Value:
    content = m.view(subject)
    bare = isinstance(content, Frame) and not content.source and not content.names
    return Bool(b.TRUE if bare else _index(m, subject).axis.is_empty)


_ALL = (Labelled, Index)
protocols.ITERATE.register(*_ALL)(lambda m, subject: View(_members(m, subject), "iterator"))
protocols.LENGTH.register(*_ALL)(lambda m, subject: integer(_index(m, subject).axis.length))
protocols.TRUTH.register(*_ALL)(lambda m, subject: m.fail("ValueError", message("the truth value is ambiguous")))
method((Series, Index), "tolist", "to_list")(lambda m, subject: m.new(List(_members(m, subject))))
method(Labelled, "copy")(lambda m, subject, deep=None: m.new(m.view(subject)))
attribute((Series, Index), "name")(lambda m, subject: m.view(subject).name)
method(Series, "item")(lambda m, subject: protocols.call_method(m, elements(m, subject), "item"))
attribute(_ALL, "shape")(lambda m, subject: tuple_of(*map(integer, _shape(m, subject))))
attribute(_ALL, "size")(lambda m, subject: integer(b.mul(*_shape(m, subject))))
attribute(_ALL, "ndim")(lambda m, subject: integer(1 + isinstance(m.view(subject), Frame)))
attribute(Labelled, "index")(_index)
method(Series, "keys")(_index)
attribute(Frame, "columns")(lambda m, subject: columns_index(m, m.view(subject)))
protocols.GET_ITEM.register(Index)(lambda m, index, key: _index_item(m, index, key))
KNOWN_CLASSES.update(("pandas.Series", "pandas.DataFrame", "pandas.Index"))
protocols.TYPE_NAMES.update(
    {
        Series: lambda _: always("pandas.Series", *COLLECTION),
        Frame: lambda _: always("pandas.DataFrame", *COLLECTION),
        Index: lambda _: always("pandas.Index", *COLLECTION),
    }
)


@attribute(Series, "dtype")
def _dtype(m: Machine, subject: Value) -> Value:
    """A column that is taken to be of floats may be of integers, and a proof covers both answers."""
    data, state = m.expect(subject, Series).data, guessed(m)
    kinds = (state.guesses.kinds.get(state.paths.get(symbol, "")) for symbol in data.element.term.symbols)
    if data.is_float is not b.TRUE or m.replayable or not any(kind in ("float", "float?") for kind in kinds):
        return dtype_of(data)
    m.modes_differ = True
    return DType(Num, m.any_public("the dtype of a column", Sort.BOOL))


def _index_item(m: Machine, index: Index, key: Value) -> Value:
    return index.labels.item(index.slot_at(m, position_in(m, key, index.axis.length)), lambda scalar: scalar)


@protocols.CONTAINS.register(*_ALL)
def _contains(m: Machine, subject: Value, label: Value) -> Value:
    content = m.view(subject)
    index = columns_index(m, content) if isinstance(content, Frame) else _index(m, subject)
    parts = static_items(m, m.expect(label, Tuple)) if index.labels.levels else [label]
    if len(parts) != len(index.labels.arrays):
        raise NotModelled
    for level, part in zip(index.labels.arrays, parts, strict=True):
        settle_types(m, "eq", level, plain_array(m, m.resolve(part, "key")))
    return Bool(protocols.contains(m, List(index.parts(index.labels.item)), label))


def _pairs(series: Series) -> Parts:
    return series.index.parts(lambda slot: tuple_of(series.index.labels.item(slot), series.column.item(slot)))


method(Series, "items")(lambda m, subject: iterator_over(m, _pairs(m.view(subject))))


@method(Series, "to_dict")
def _to_dict(m: Machine, subject: Value) -> Value:
    series = m.expect(subject, Series)
    index, table = series.index, series.column.by_label
    if table is None or index.labels.categories:
        return protocols.call(m, External("builtins.dict"), [List(_pairs(series))])
    entries = index.parts(lambda slot: Pair(index.labels.item(slot), ABSENT))
    return m.new(Dict(entries, table=replace(table, value=python_scalar(m.expect(table.value, Num)))))


@dataclass(frozen=True)
class Row(Value):
    """One row of a frame: a Series, or else a named tuple or a dict."""

    frame: Frame
    slot: Term
    is_series: bool
    is_tuple: bool = False

    def field(self, m: Machine, name: Term) -> Value:
        column = column_of(m, self.frame, name)
        value = column.item(self.slot)
        columns = listed(m, self.frame) if self.is_series else None
        if not columns or not all(other.data.kind is Num and not other.categories for _, other in columns):
            return value
        # A row of numbers is an array, of one dtype.
        return replace(as_num(value), is_float=b.or_(*(other.data.is_float for _, other in columns)), numpy=b.TRUE)


@protocols.GET_ITEM.register(Row)
def _row_item(m: Machine, row: Row, key: Value) -> Value:
    if row.is_tuple:
        raise NotModelled
    return row.field(m, column_name(m, key))


@protocols.GET_ATTRIBUTE.register(Row)
def _row_attribute(m: Machine, row: Row, name: str) -> Value:
    taken = name in SERIES_MEMBERS if row.is_series else name in ("Index", "count", "index")
    if taken or name.startswith("_") or not (row.is_series or row.is_tuple):
        raise NotModelled
    if not row.frame.source and b.const(name) not in row.frame.names:
        raise NotModelled
    return row.field(m, b.const(name))


def _row_shape(m: Machine, row: Row, describe: Describe) -> Shape:
    return node("opaque", describe(row.frame.where(lambda slot: b.eq(slot, row.slot))))


SHAPES[Row] = _row_shape


@method(Frame, "iterrows")
def _iterrows(m: Machine, subject: Value) -> Value:
    frame = m.expect(subject, Frame)
    index = frame.index
    return iterator_over(m, index.parts(lambda s: tuple_of(index.labels.item(s), Row(frame, s, is_series=True))))


@method(Frame, "itertuples")
def _itertuples(m: Machine, subject: Value, index: Value | None = None) -> Value:
    frame = m.expect(subject, Frame)
    return iterator_over(m, frame.index.parts(lambda slot: Row(frame, slot, is_series=False, is_tuple=True)))


@method(Frame, "to_dict")
def _frame_to_dict(m: Machine, subject: Value, orient: Value | None = None) -> Value:
    frame, layout = m.expect(subject, Frame), constant_text(m, orient) if orient else "dict"
    columns = listed(m, frame)
    if layout == "records" and columns is None:
        return m.new(List(frame.index.parts(lambda slot: Row(frame, slot, is_series=False))))
    if not columns or layout not in ("records", "list", "dict"):
        raise NotModelled
    if layout == "records":
        return m.new(List(frame.index.parts(lambda s: Dict(items(*(Pair(Str(n), c.item(s)) for n, c in columns))))))
    convert = _to_dict if layout == "dict" else lambda m, series: m.new(List(_members(m, series)))
    return m.new(Dict(items(*(Pair(Str(name), convert(m, Series(frame.index, column))) for name, column in columns))))
