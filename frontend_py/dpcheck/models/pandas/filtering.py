"""Methods that choose some of the rows."""

from __future__ import annotations

from collections.abc import Callable

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data.values import (
    NONE,
    Bool,
    Slice,
    Value,
    integer,
)
from dpcheck.lowering.runtime.coercing import as_integer, constant_text, given
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import Array
from dpcheck.models.numpy.cases import method
from dpcheck.models.numpy.dtypes import require_default
from dpcheck.models.numpy.ranking import first_occurrences
from dpcheck.models.pandas.assumptions import table_of
from dpcheck.models.pandas.columns import (
    all_listed,
    column_names,
    column_of,
)
from dpcheck.models.pandas.dtypes import (
    look_for_missing,
)
from dpcheck.models.pandas.guesses import used_as_a_frame
from dpcheck.models.pandas.inputs import InputColumns
from dpcheck.models.pandas.labelled import Column, Frame, Labelled, Series
from dpcheck.models.pandas.missing import if_present, is_missing
from dpcheck.models.pandas.selection import positions
from dpcheck.models.pandas.sharing import rows_where


def columns_in(m: Machine, table: Labelled, names: Value | None) -> list[Column]:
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


@method(Labelled, "dropna")
def _dropna(m: Machine, subject: Value, *, subset: Value | None = None, how: Value | None = None) -> Value:
    table, rule = table_of(m, subject, Labelled), constant_text(m, how) if how else "any"
    if rule != "any" and not (rule == "all" and given(subset)):
        raise NotModelled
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
        columns = columns_in(m, table, subset)
    for column in columns:
        if column.data.kind is not Bool or given(subset):
            look_for_missing(m, column)

    def is_kept(slot: Term) -> Term:
        unnamed = source.has_other_gap(m, slot) if isinstance(source, InputColumns) else b.FALSE
        gaps = [is_missing(column.data.at(slot)) for column in columns]
        return b.not_(b.or_(unnamed, *gaps) if rule == "any" else b.and_(*gaps))

    return rows_where(m, table, is_kept)


def _is_first(m: Machine, table: Labelled, subset: Value | None) -> Callable[[Term], Term]:
    if not (arrays := [column.data for column in columns_in(m, table, subset)]):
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
