"""Methods that give the rows other labels, or choose or rename the columns."""

from __future__ import annotations

from dataclasses import replace

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data.values import (
    NONE,
    Dict,
    External,
    List,
    Num,
    Str,
    Value,
    integer,
    string,
)
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_flag, message, static_items
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import warn_if
from dpcheck.models.numpy.array import Array
from dpcheck.models.numpy.cases import function, method
from dpcheck.models.numpy.conversion import as_vector
from dpcheck.models.numpy.shaping import flattened
from dpcheck.models.pandas.alignment import index_of, values_for
from dpcheck.models.pandas.assumptions import assume_labels, table_of
from dpcheck.models.pandas.columns import (
    Block,
    all_listed,
    cells_named,
    column_name,
    column_names,
    column_of,
    frame_of,
    listed,
    with_column,
)
from dpcheck.models.pandas.dtypes import (
    is_fraction,
    typed,
)
from dpcheck.models.pandas.inputs import InputColumns
from dpcheck.models.pandas.labelled import Column, Frame, Index, Labelled, Series
from dpcheck.models.pandas.missing import NAN
from dpcheck.models.pandas.selection import require_comparable
from dpcheck.models.pandas.sharing import restructure, view_of
from dpcheck.models.pandas.versions import PANDAS_3_1, is_before
from dpcheck.results import Assumption


def index_from(m: Machine, labels: Value) -> Index:
    content = m.view(labels, "sequence")
    if isinstance(content, Index):
        return content
    return index_of(m, Column(as_vector(m, labels)))


@function("pandas.MultiIndex.from_product")
def _from_product(m: Machine, iterables: Value, *, names: Value = NONE) -> Value:
    factors = [as_vector(m, factor) for factor in static_items(m, iterables)]
    if len(factors) < 2:
        raise NotModelled
    axes = [factor.axes[0] for factor in factors]

    def level(position: int) -> Array:
        return flattened(m, Array.of(axes, lambda *slots: factors[position].at(slots[position])))

    first, *rest = map(level, range(len(factors)))
    return replace(index_of(m, Column(first, levels=tuple(rest))), name=m.freeze(names))


@method(Labelled, "reindex")
def _reindex(m: Machine, subject: Value, index: Value, *, fill_value: Value = NAN) -> Value:
    table, new = m.expect(subject, Labelled), index_from(m, index)
    if not new.labels.categories:
        require_comparable(m, table.index, new.labels.arrays)
    new = replace(new, name=table.index.name) if new.name is NONE else new
    fill = m.resolve(fill_value, "elementwise")

    def refilled(column: Column) -> Column:
        if isinstance(fill, Num) and fill.nan is not b.TRUE and column.data.kind is Num:
            among_integers = b.and_(fill.is_float, b.not_(column.data.is_float))
            if not m.impossible(among_integers) and not is_before(m, PANDAS_3_1, among_integers):
                warn_if(m, b.and_(among_integers, is_fraction(fill)), message("the fill value does not fit"))
                return values_for(m, Series(table.index, column), new, replace(fill, is_float=is_fraction(fill)))
        return values_for(m, Series(table.index, column), new, fill)

    if isinstance(table, Series):
        return m.new(Series(new, refilled(table.column), table.name))
    return m.new(frame_of(m, new, [(name, refilled(column)) for name, column in all_listed(m, m.expect(table, Frame))]))


@method(Labelled, "rename_axis")
def _rename_axis(m: Machine, subject: Value, mapper: Value) -> Value:
    table = table_of(m, subject, Labelled)
    return m.new(table.indexed(replace(table.index, name=m.expect(mapper, Str, "str"))))


def _renumbered(table: Labelled) -> Index:
    index = table.index
    labels = Column(Array.of([index.axis], lambda slot: integer(index.position_of(slot))))
    return Index(labels, index.order, is_range=b.TRUE)


def index_as_column(m: Machine, table: Labelled, name: Value | None = None) -> Frame:
    if isinstance(table, Series):
        columns = [(column_name(m, name or table.name), table.column)]
    else:
        columns = all_listed(m, m.expect(table, Frame))
    assume_labels(m, table.index)
    labels, names = table.index.labels, column_names(m, table.index.name)
    levels = [replace(labels, data=array, levels=()) for array in labels.arrays]
    if len(names) != len(levels):
        raise NotModelled
    return frame_of(m, table.index, [*zip(names, levels, strict=True), *columns]).indexed(_renumbered(table))


@method(Labelled, "reset_index")
def _reset_index(m: Machine, subject: Value, *, drop: Value | None = None, name: Value | None = None) -> Value:
    table = table_of(m, subject, Labelled)
    if name and (isinstance(table, Frame) or constant_flag(m, drop)):
        raise NotModelled
    return m.new(table.indexed(_renumbered(table)) if constant_flag(m, drop) else index_as_column(m, table, name))


def without_columns(m: Machine, frame: Frame, names: list[Term]) -> Frame:
    for name in names:
        column_of(m, frame, name)
    if any(not m.decide(b.eq(name, other)).is_constant for name in names for other in frame.names):
        raise NotModelled
    kept = [(name, column) for name, column in zip(frame.names, frame.columns, strict=True) if name not in names]
    dropped = (*frame.dropped, *names) if frame.source else ()
    return replace(frame_of(m, frame.index, kept), source=frame.source, dropped=dropped)


@method(Frame, "drop")
def _drop(
    m: Machine, subject: Value, labels: Value | None = None, *, axis: Value | None = None, columns: Value | None = None
) -> Value:
    names = columns if labels is None else labels if axis in (integer(1), string("columns")) and not columns else None
    if names is None:
        raise NotModelled
    return m.new(without_columns(m, table_of(m, subject, Frame), column_names(m, names)))


@method(Frame, "select_dtypes")
def _select_dtypes(m: Machine, subject: Value, include: Value) -> Value:
    frame = table_of(m, subject, Frame)
    wanted = static_items(m, include) if isinstance(m.view(include), List) else [include]
    if wanted not in ([External("numpy.number")], [string("number")]):
        raise NotModelled
    if (columns := listed(m, frame)) is not None:
        return m.new(
            frame_of(m, frame.index, [(n, c) for n, c in columns if not c.categories and typed(m, c).kind is Num])
        )
    assert frame.source
    header = frame.source.names_after(m, frame.names, (*frame.dropped, b.const("those of text")))
    return m.new(Frame(frame.index, source=Block(header, cells_named(m, replace(frame, dropped=()), header))))


@protocols.DELETE_ITEM.register(Frame)
def _delete(m: Machine, subject: Value, key: Value) -> None:
    restructure(m, subject, without_columns(m, table_of(m, subject, Frame), [column_name(m, key)]))


@method(Frame, "set_index")
def _set_index(m: Machine, subject: Value, keys: Value) -> Value:
    frame, name = table_of(m, subject, Frame), column_name(m, keys)
    index = replace(index_of(m, column_of(m, frame, name)), order=frame.index.order, name=Str(name))
    return m.new(without_columns(m, frame, [name]).indexed(index))


@method(Frame, "rename")
def _rename(m: Machine, subject: Value, *, columns: Value) -> Value:
    frame = table_of(m, subject, Frame)
    if not isinstance(m.view(columns), Dict):
        raise NotModelled

    def renamed(name: Term) -> Term:
        return column_name(m, protocols.call_method(m, columns, "get", [Str(name), Str(name)]))

    if frame.source:
        frame = _with_listed(m, frame, {name: renamed(name) for name in column_names(m, columns)})
    changed = frame_of(m, frame.index, list(zip(map(renamed, frame.names), frame.columns, strict=True)))
    return m.new(replace(frame, names=changed.names).copy())


def _with_listed(m: Machine, frame: Frame, renaming: dict[Term, Term]) -> Frame:
    """The same frame, in which the columns that are to be renamed no longer come from the input."""
    source, names = frame.source, (*renaming, *renaming.values())
    if m.catching or not isinstance(source, InputColumns) or not all(name.is_constant for name in names):
        raise NotModelled
    for old in renaming:
        if old in frame.dropped and old not in frame.names:
            raise NotModelled
        frame = with_column(m, frame, old, column_of(m, frame, old))
    if (columns := listed(m, frame)) is not None:
        return frame_of(m, frame.index, columns)
    for new in (name for name in renaming.values() if name not in (*frame.dropped, *renaming)):
        if new.data in source.named(m):
            raise NotModelled
        text = f"`{source.place.path}` has no column `{new.data}` before one is given that name"
        m.take_for_granted(Assumption("type", text, "Select the columns by name first."))
    return replace(frame, dropped=(*frame.dropped, *renaming))


def set_columns(m: Machine, subject: Value, value: Value) -> None:
    frame, names = table_of(m, subject, Frame), column_names(m, m.expect(value, List))
    if len(columns := all_listed(m, frame)) != len(names):
        raise NotModelled
    restructure(
        m, subject, frame_of(m, frame.index, [(new, column) for new, (_, column) in zip(names, columns, strict=True)])
    )


method(Series, "rename")(lambda m, subject, index: m.new(replace(m.view(subject).copy(), name=m.expect(index, Str))))


@method(Series, "to_frame")
def _to_frame(m: Machine, subject: Value, name: Value | None = None) -> Value:
    series = table_of(m, subject, Series)
    return view_of(m, frame_of(m, series.index, [(column_name(m, name or series.name), series.column)]))
