"""Takes series and frames apart: into arrays, lists, dicts and rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.shapes import Shape
from crse.ir.terms import Term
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
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_flag, constant_text, given, message, static_items
from dpcheck.lowering.runtime.identity import KNOWN_CLASSES
from dpcheck.lowering.runtime.iterating import iterator_over
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, Describe, node
from dpcheck.models.builtin.kinds import always
from dpcheck.models.builtin.lists import position_in
from dpcheck.models.numpy.array import Array
from dpcheck.models.numpy.cases import attribute, method
from dpcheck.models.numpy.conversion import plain_array
from dpcheck.models.numpy.dtypes import cast, dtype_of, python_scalar, read_dtype
from dpcheck.models.numpy.elementwise import settle_types
from dpcheck.models.numpy.inspection import COLLECTION
from dpcheck.models.numpy.windows import ELEMENTS, borrow, elements
from dpcheck.models.pandas.assumptions import (
    assume_default_index,
    assume_labels,
    assume_not_categorical,
    assume_rows,
    label_if_read,
    table_of,
)
from dpcheck.models.pandas.columns import Block, column_name, column_of, header_of, listed, matrix_of
from dpcheck.models.pandas.dtypes import as_numpy, typed
from dpcheck.models.pandas.labelled import Column, Fallback, Frame, Index, Labelled, Series
from dpcheck.models.pandas.members import SERIES_MEMBERS
from dpcheck.models.pandas.missing import NAN, is_missing
from dpcheck.models.pandas.sharing import view_of


@ELEMENTS.register(Series, Frame, Index)
def _elements(m: Machine, subject: Value) -> Array:
    content = m.view(subject)
    if isinstance(content, Index):
        assume_labels(m, content)
        return content.arranged(m, as_numpy(m, content.labels))
    table = table_of(m, content, Labelled)
    cells = as_numpy(m, table.column) if isinstance(table, Series) else matrix_of(m, m.expect(table, Frame))
    return table.index.arranged(m, cells)


@attribute((Labelled, Index), "values")
@method((Labelled, Index), "to_numpy")
def _to_numpy(m: Machine, subject: Value, dtype: Value | None = None, copy: Value | None = None) -> Value:
    if given(dtype) and isinstance(series := m.view(subject), Series) and series.column.fallback != Fallback():
        subject = protocols.call_method(m, subject, "astype", [dtype])
    array = elements(m, subject)
    wanted = read_dtype(m, dtype, dtype_of(array))
    if constant_flag(m, copy) or m.impossible(
        b.and_(b.const(wanted.kind is array.kind), b.eq(wanted.is_float, array.is_float))
    ):
        return m.new(cast(m, array, wanted))
    return borrow(m, subject, cast(m, array, wanted))


def _index(m: Machine, subject: Value) -> Index:
    content = m.view(subject)
    index = content if isinstance(content, Index) else m.expect(content, Labelled).index
    assume_rows(m, index)
    return index


def columns_index(m: Machine, frame: Frame) -> Index:
    return Index(Column(header_of(m, frame)))


def _members(m: Machine, subject: Value) -> Parts:
    content = m.view(subject)
    if isinstance(content, Series):
        return _index(m, content).parts(content.column.item)
    index = columns_index(m, content) if isinstance(content, Frame) else m.expect(content, Index)
    assume_labels(m, index)
    return index.parts(index.labels.item)


def _shape(m: Machine, subject: Value) -> list[Term]:
    content = m.view(subject)
    return [_index(m, subject).axis.length, *([header_of(m, content).size] if isinstance(content, Frame) else [])]


@attribute((Labelled, Index), "empty")
def _empty(m: Machine, subject: Value) -> Value:
    content = m.view(subject)
    has_own_header = isinstance(content, Frame) and (not content.source or isinstance(content.source, Block))
    bare = header_of(m, content).is_empty if has_own_header and isinstance(content, Frame) else b.FALSE
    return Bool(b.or_(bare, _index(m, subject).axis.is_empty))


@method(Labelled, "copy")
def _copy(m: Machine, subject: Value, deep: Value | None = None) -> Value:
    table = m.expect(subject, Labelled).copy()
    return m.new(table) if constant_flag(m, deep, default=True) else view_of(m, table)


@attribute((Series, Index), "name")
def _name(m: Machine, subject: Value) -> Value:
    if isinstance(content := m.view(subject), Index):
        assume_default_index(m, content)
        return content.name
    return m.expect(content, Series).name


_ALL = (Labelled, Index)
protocols.ITERATE.register(*_ALL)(lambda m, subject: View(_members(m, subject), "iterator"))
protocols.LENGTH.register(*_ALL)(lambda m, subject: integer(_index(m, subject).axis.length))
protocols.TRUTH.register(*_ALL)(lambda m, subject: m.fail("ValueError", message("the truth value is ambiguous")))
method((Series, Index), "tolist", "to_list")(lambda m, subject: m.new(List(_members(m, subject))))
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
    column = m.expect(subject, Series).column
    assume_not_categorical(m, column)
    return dtype_of(typed(m, column))


def _index_item(m: Machine, index: Index, key: Value) -> Value:
    assume_labels(m, index)
    return index.label(index.slot_at(m, position_in(m, key, index.axis.length)))


@protocols.CONTAINS.register(*_ALL)
def _contains(m: Machine, subject: Value, label: Value) -> Value:
    content = m.view(subject)
    index = columns_index(m, content) if isinstance(content, Frame) else _index(m, subject)
    assume_labels(m, index)
    parts = static_items(m, m.expect(label, Tuple)) if index.labels.levels else [label]
    if len(parts) != len(index.labels.arrays):
        raise NotModelled
    for level, part in zip(index.labels.arrays, parts, strict=True):
        settle_types(m, "eq", level, plain_array(m, m.resolve(part, "key")))
    return Bool(protocols.contains(m, List(index.parts(index.labels.item)), label))


def _pairs(m: Machine, series: Series) -> Parts:
    return series.index.parts(lambda slot: tuple_of(label_if_read(m, series.index, slot), series.column.item(slot)))


method(Series, "items")(lambda m, subject: iterator_over(m, _pairs(m, m.view(subject))))


@method(Series, "to_dict")
def _to_dict(m: Machine, subject: Value) -> Value:
    series = table_of(m, subject, Series)
    index, table = series.index, series.column.by_label
    assume_labels(m, index)
    if (
        table is None
        or index.labels.categories
        or any(is_missing(x.element) is not b.FALSE for x in index.labels.arrays)
    ):
        return protocols.call(m, External("builtins.dict"), [List(_pairs(m, series))])
    entries = index.parts(lambda slot: Pair(index.labels.item(slot), ABSENT))
    return m.new(Dict(entries, table=replace(table, value=python_scalar(m.expect(table.value, Num)))))


@dataclass(frozen=True)
class Row(Value):
    """One row of a frame: a Series, or else a named tuple or a dict."""

    frame: Frame
    slot: Term
    is_series: bool
    is_tuple: bool = False
    is_selected: bool = False  # by `loc` or `iloc`, which keep numpy's scalars even in a row of objects
    is_blank: bool = False  # the row of NaN on which `apply` tries its function

    def field(self, m: Machine, name: Term) -> Value:
        column = column_of(m, self.frame, name)
        if self.is_blank:
            return replace(NAN, numpy=b.TRUE)
        value = column.item(self.slot)
        if not self.is_series or column.categories or not isinstance(value, Num | Bool):
            return value
        if isinstance(value, Bool):
            columns = listed(m, self.frame)
            alike = columns is not None and all(other.data.kind is Bool for _, other in columns)
            return replace(value, numpy=b.const(alike or self.is_selected))
        # A row of numbers is an array, of one dtype.
        numeric, floating = _row_dtype(m, self.frame)
        is_float = b.or_(value.is_float, b.and_(numeric, floating))
        return replace(value, is_float=is_float, numpy=b.or_(numeric, b.const(self.is_selected)))


def _row_dtype(m: Machine, frame: Frame) -> tuple[Term, Term]:
    """Whether all of the columns are of numbers, and whether any is of floats."""
    known = listed(m, frame)
    columns = frame.columns if known is None else [column for _, column in known]
    hidden = (*frame.names, *frame.dropped)
    numeric, floating = frame.source.row_dtype(m, hidden) if known is None and frame.source else (b.TRUE, b.FALSE)
    if not all(column.data.kind is Num and not column.categories for column in columns):
        return b.FALSE, b.FALSE
    return numeric, b.or_(floating, *(column.data.is_float for column in columns))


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
    frame = table_of(m, subject, Frame)
    index = frame.index
    return iterator_over(m, index.parts(lambda s: tuple_of(label_if_read(m, index, s), Row(frame, s, is_series=True))))


@method(Frame, "itertuples")
def _itertuples(m: Machine, subject: Value, index: Value | None = None) -> Value:
    constant_flag(m, index)  # fields are read only by name, so whether the label comes first does not show
    frame = table_of(m, subject, Frame)
    return iterator_over(m, frame.index.parts(lambda slot: Row(frame, slot, is_series=False, is_tuple=True)))


@method(Frame, "to_dict")
def _frame_to_dict(m: Machine, subject: Value, orient: Value | None = None) -> Value:
    frame, layout = table_of(m, subject, Frame), constant_text(m, orient) if orient else "dict"
    columns = listed(m, frame)
    if layout == "records" and columns is None:
        return m.new(List(frame.index.parts(lambda slot: Row(frame, slot, is_series=False))))
    if not columns or layout not in ("records", "list", "dict"):
        raise NotModelled
    if layout == "records":
        return m.new(List(frame.index.parts(lambda s: Dict(items(*(Pair(Str(n), c.item(s)) for n, c in columns))))))
    convert = _to_dict if layout == "dict" else lambda m, series: m.new(List(_members(m, series)))
    return m.new(Dict(items(*(Pair(Str(name), convert(m, Series(frame.index, column))) for name, column in columns))))
