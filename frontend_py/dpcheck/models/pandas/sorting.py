"""Sorts the rows."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data.values import (
    NONE,
    Num,
    Slice,
    Str,
    Value,
    boolean,
    integer,
)
from dpcheck.lowering.runtime import arbitrary
from dpcheck.lowering.runtime.coercing import as_integer, constant_flag
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import INDICES, Array, Scalar, added_over, anywhere, fresh
from dpcheck.models.numpy.cases import method
from dpcheck.models.numpy.ranking import Keys, alike, sort_keys
from dpcheck.models.numpy.sequential import is_stable, tie_breaker
from dpcheck.models.pandas.assumptions import assume_default_index, table_of
from dpcheck.models.pandas.dtypes import (
    typed,
)
from dpcheck.models.pandas.filtering import columns_in
from dpcheck.models.pandas.guesses import used_as_a_frame
from dpcheck.models.pandas.labelled import UNSORTED, Index, Labelled, Series
from dpcheck.models.pandas.missing import is_missing
from dpcheck.models.pandas.selection import positions
from dpcheck.models.pandas.versions import PANDAS_3, may_be_before

_TIE = Symbol("the order of ties", Role.FUNCTION, Sort.REAL)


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
    keys = [column.data for column in columns_in(m, table, by)]
    if is_stable(m, kind) or len(keys) > 1:
        return m.new(_sorted(m, table, keys, ascending))
    if not keys:
        raise NotModelled
    index = table.index
    tie = tie_breaker(m, index.arranged(m, keys[0]))
    return m.new(_sorted(m, table, keys, ascending, lambda s: tie(index.position_of(s) if index.is_sorted else s)))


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
