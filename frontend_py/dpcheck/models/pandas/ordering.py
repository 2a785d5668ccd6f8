"""Methods that choose, sort or relabel the rows, or choose the columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data.values import (
    NONE,
    Bool,
    Dict,
    External,
    List,
    Num,
    Slice,
    Str,
    Value,
    boolean,
    integer,
    string,
)
from dpcheck.lowering.runtime import arbitrary, protocols
from dpcheck.lowering.runtime.coercing import as_integer, constant_flag, given, message, static_items
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import warn_if
from dpcheck.models.numpy.array import INDICES, Array, Scalar, added_over, anywhere, fresh
from dpcheck.models.numpy.cases import function, method
from dpcheck.models.numpy.conversion import as_vector
from dpcheck.models.numpy.dtypes import require_default
from dpcheck.models.numpy.ranking import Keys, alike, first_occurrences, sort_keys
from dpcheck.models.numpy.sequential import is_stable, tie_breaker
from dpcheck.models.numpy.shaping import flattened
from dpcheck.models.pandas.alignment import index_of, values_for
from dpcheck.models.pandas.assumptions import assume_default_index, assume_labels, table_of
from dpcheck.models.pandas.columns import (
    Block,
    all_listed,
    cells_named,
    column_name,
    column_names,
    column_of,
    frame_of,
    listed,
)
from dpcheck.models.pandas.dtypes import (
    is_fraction,
    look_for_missing,
    typed,
)
from dpcheck.models.pandas.guesses import used_as_a_frame
from dpcheck.models.pandas.inputs import InputColumns
from dpcheck.models.pandas.labelled import UNSORTED, Column, Frame, Index, Labelled, Series
from dpcheck.models.pandas.missing import NAN, if_present, is_missing
from dpcheck.models.pandas.selection import positions, require_comparable
from dpcheck.models.pandas.sharing import restructure, rows_where, view_of
from dpcheck.models.pandas.versions import PANDAS_3, PANDAS_3_1, is_before, may_be_before

_TIE = Symbol("the order of ties", Role.FUNCTION, Sort.REAL)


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


def keys_of(scalar: Scalar, *, descending: bool = False) -> tuple[Term, ...]:
    """What is missing comes last."""
    keys = sort_keys(scalar, descending=descending)
    return (b.indicator(is_missing(scalar)), *keys) if isinstance(scalar, Str) else keys


def _sorted(
    m: Machine, table: Labelled, keys: list[Array], ascending: Value | None, on_a_tie: Keys = lambda _: ()
) -> Labelled:
    descending = not constant_flag(m, ascending, default=True)
    numbers = [_text_ranks(key) if descending and key.kind is Str else key for key in keys]

    def all_keys(slot: Term) -> tuple[Term, ...]:
        return *(term for key in numbers for term in keys_of(key.at(slot), descending=descending)), *on_a_tie(slot)

    return table.indexed(table.index.sorted_by(all_keys))


def unstable_before_3(m: Machine, index: Index, values: Array, when: Term = b.TRUE) -> Keys:
    """Keys for the ties of a sort that is stable only from pandas 3 on.

    Their order is often never read, so a witness is lost only if it needs that order.
    """
    if not may_be_before(m, PANDAS_3):
        return lambda _: ()
    m.modes_differ = True
    whole = b.ZERO if m.replayable else arbitrary.function_of(m, "the sort", [index.arranged(m, values)], Sort.REAL)

    def keys(slot: Term) -> tuple[Term, ...]:
        (other,) = fresh(1)
        tied = anywhere(
            values.axes, (other,), b.and_(b.not_(b.eq(other, slot)), alike(values.at(other), values.at(slot)))
        )
        return (b.ite(b.and_(when, tied), _TIE(whole, index.position_of(slot)), b.ZERO),)

    return keys


def _text_ranks(texts: Array) -> Array:
    """Numbers in the same order, which unlike strings can be negated."""
    (other,) = fresh(1)

    def rank(text: Scalar) -> Value:
        below = added_over(texts.axes, (other,), b.indicator(b.before(texts.at(other).term, text.term)))
        return Num(b.ite(is_missing(text), b.ZERO, below), b.FALSE, nan=is_missing(text))

    return texts.map(rank)


@method(Labelled, "sort_index")
def _sort_index(m: Machine, subject: Value, *, ascending: Value | None = None) -> Value:
    table = m.expect(subject, Labelled)
    if not m.certain(table.index.distinct):
        raise NotModelled
    assume_default_index(m, table.index)
    table = table.indexed(replace(table.index, order=UNSORTED))
    levels = table.index.labels.arrays
    is_counting = levels[0].element.term is INDICES[0] and ascending is None
    return m.new(table if is_counting else _sorted(m, table, list(levels), ascending))


@method(Labelled, "sort_values")
def _sort_values(
    m: Machine, subject: Value, by: Value | None = None, *, ascending: Value | None = None, kind: Value | None = None
) -> Value:
    table = table_of(m, subject, Labelled)
    if by:
        used_as_a_frame(m, table)
    if isinstance(table, Series) == (by is not None):
        raise NotModelled
    keys = [column.data for column in _subset(m, table, by)]
    if is_stable(m, kind) or len(keys) > 1:
        return m.new(_sorted(m, table, keys, ascending))
    if not keys:
        raise NotModelled
    index = table.index
    tie = tie_breaker(m, index.arranged(m, keys[0]))
    return m.new(_sorted(m, table, keys, ascending, lambda s: tie(index.position_of(s) if index.is_sorted else s)))


def _subset(m: Machine, table: Labelled, names: Value | None) -> list[Column]:
    if given(names):
        used_as_a_frame(m, table)
    elif isinstance(table, Series):
        return [table.column]
    frame = m.expect(table, Frame)
    if given(names):
        return [column_of(m, frame, name) for name in column_names(m, names)]
    return [column for _, column in all_listed(m, frame)]


@method(Labelled, "head")
def _head(m: Machine, subject: Value, n: Value | None = None) -> Value:
    table = table_of(m, subject, Labelled)
    return rows_where(m, table, positions(m, table.index, Slice(NONE, n or integer(5), NONE)), is_slice=True)


@method(Labelled, "tail")
def _tail(m: Machine, subject: Value, n: Value | None = None) -> Value:
    table, count = table_of(m, subject, Labelled), as_integer(m, n or integer(5))
    start = b.ite(b.eq(count, b.ZERO), table.index.axis.length, b.neg(count))
    return rows_where(m, table, positions(m, table.index, Slice(integer(start), NONE, NONE)), is_slice=True)


def _top(largest: bool, m: Machine, subject: Value, n: Value | None = None) -> Value:
    series = table_of(m, subject, Series)
    data, count = typed(m, series.column), b.maximum(as_integer(m, n or integer(5)), b.ZERO)
    if data.kind is Str:
        raise NotModelled
    on_a_tie = unstable_before_3(m, series.index, data, when=b.le(series.index.axis.length, count))
    ordered = _sorted(m, series, [data], boolean(not largest), on_a_tie)
    return m.new(ordered.where(positions(m, ordered.index, Slice(NONE, integer(count), NONE))))


method(Series, "nlargest")(partial(_top, True))
method(Series, "nsmallest")(partial(_top, False))


@method(Labelled, "dropna")
def _dropna(m: Machine, subject: Value, *, subset: Value | None = None) -> Value:
    table = table_of(m, subject, Labelled)
    if isinstance(table, Series) and not given(subset):
        look_for_missing(m, table.column)
        kept = table.where(lambda slot: b.not_(is_missing(table.column.data.at(slot))))
        return m.new(kept.holding(kept.column.holding(kept.column.data.map(if_present))))
    source = table.source if isinstance(table, Frame) and not given(subset) else None
    if isinstance(table, Frame) and isinstance(source, InputColumns):
        names = dict.fromkeys(
            (*(name for name in map(b.const, source.named(m)) if name not in table.dropped), *table.names)
        )
        columns = [column_of(m, table, name) for name in names]
    else:
        columns = _subset(m, table, subset)
    for column in columns:
        if column.data.kind is not Bool or given(subset):
            look_for_missing(m, column)

    def is_complete(slot: Term) -> Term:
        unnamed = source.has_other_gap(m, slot) if isinstance(source, InputColumns) else b.FALSE
        return b.not_(b.or_(unnamed, *(is_missing(column.data.at(slot)) for column in columns)))

    return rows_where(m, table, is_complete)


def _is_first(m: Machine, table: Labelled, subset: Value | None) -> Callable[[Term], Term]:
    if not (arrays := [column.data for column in _subset(m, table, subset)]):
        raise NotModelled
    return first_occurrences(*arrays, before=table.index.comes_before).has


@method(Labelled, "drop_duplicates")
def _drop_duplicates(m: Machine, subject: Value, subset: Value | None = None, *, keep: Value | None = None) -> Value:
    require_default(m, keep, "first")
    table = table_of(m, subject, Labelled)
    return rows_where(m, table, _is_first(m, table, subset))


@method(Labelled, "duplicated")
def _duplicated(m: Machine, subject: Value, subset: Value | None = None) -> Value:
    table = table_of(m, subject, Labelled)
    is_first = _is_first(m, table, subset)
    flags = Array.of([table.index.axis], lambda slot: Bool(b.not_(is_first(slot))))
    return m.new(Series(table.index, Column(flags), table.name if isinstance(table, Series) else NONE))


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
    if frame.source or not isinstance(m.view(columns), Dict):
        raise NotModelled
    names = [column_name(m, protocols.call_method(m, columns, "get", [Str(name), Str(name)])) for name in frame.names]
    return m.new(frame_of(m, frame.index, list(zip(names, frame.columns, strict=True))))


@protocols.SET_ATTRIBUTE.register(Frame)
def _set_columns(m: Machine, subject: Value, name: str, value: Value) -> None:
    if name != "columns":
        raise NotModelled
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
