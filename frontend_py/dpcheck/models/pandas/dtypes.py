"""Dtypes that depend on the data. pandas infers a dtype from the values, and where there are none it falls back."""

from __future__ import annotations

from dataclasses import replace

from crse.ir import build as b
from crse.ir.terms import Op, Term
from dpcheck.lowering.data.arithmetic import choose
from dpcheck.lowering.data.values import Bool, Num, Str, Value
from dpcheck.lowering.inputs.guessing import admit_missing
from dpcheck.lowering.inputs.parameters import is_public
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy import kernels
from dpcheck.models.numpy.array import Array, Scalar, anywhere, as_num, fresh
from dpcheck.models.numpy.elementwise import apply, used_as
from dpcheck.models.pandas.assumptions import assume_not_categorical
from dpcheck.models.pandas.labelled import Column, Fallback
from dpcheck.models.pandas.missing import if_present, is_missing
from dpcheck.models.pandas.versions import PANDAS_3, surely_before


def with_float_flag(array: Array, is_float: Term) -> Array:
    return array if is_float is array.is_float else array.map(lambda x: replace(as_num(x), is_float=is_float))


def falling_back(data: Array, fallback: Fallback) -> Column:
    """A column of the data, which keeps of the fallback what the data's own type cannot say."""
    if data.kind is Num:
        is_float = b.ite(fallback.floats, b.TRUE, b.and_(data.is_float, b.not_(fallback.integers)))
        return Column(with_float_flag(data, is_float), fallback=replace(fallback, floats=b.FALSE, integers=b.FALSE))
    unneeded = {"text": b.FALSE, "objects": b.FALSE} if data.kind is Str else {"booleans": b.FALSE}
    return Column(data, fallback=replace(fallback, **unneeded))


def inferred(m: Machine, data: Array, source: Column) -> Column:
    """The results of a function on the values of `source`. If there are none, the dtype stays that of `source`."""
    empty, kind, is_float = m.decide(data.is_empty), source.data.kind, source.data.is_float
    usual, old = b.and_(empty, b.not_(source.fallback.condition)), source.fallback
    is_text, as_objects = b.and_(usual, b.const(kind is Str)), b.const(surely_before(m, PANDAS_3))
    fallback = Fallback(
        floats=b.or_(old.floats, b.and_(usual, is_float)),
        integers=b.or_(old.integers, b.and_(usual, b.const(kind is Num), b.not_(is_float))),
        booleans=b.or_(old.booleans, b.and_(usual, b.const(kind is Bool))),
        text=b.or_(old.text, b.and_(is_text, b.not_(as_objects))),
        objects=b.or_(old.objects, b.and_(is_text, as_objects)),
    )
    return replace(falling_back(data, fallback), may_be_categorical=source.may_be_categorical)


def carried(m: Machine, data: Array, *operands: Column) -> Column:
    """The result of arithmetic, which works on objects as on numbers."""
    refuse_fallback(m, b.or_(*(b.or_(each.fallback.text, each.fallback.booleans) for each in operands)))
    floats = b.or_(*(each.fallback.floats for each in operands))
    integers = b.or_(*(each.fallback.integers for each in operands)) if data.kind is Bool else b.FALSE
    return falling_back(data, Fallback(floats, integers, objects=b.or_(*(each.fallback.objects for each in operands))))


def refuse_fallback(m: Machine, condition: Term) -> None:
    """For a step that is not modelled on the dtype that a column falls back on."""
    reason = "a column that is made from no values has another dtype, and pandas then behaves differently here"
    if is_public(m, b.and_(condition, m.condition)) and not m.catching:
        m.no_witness_if(condition, reason)  # whatever happens to an empty column then happens in both runs
    else:
        m.give_up_if(condition, reason, "State the dtype where the column is made, with `.astype(...)` or `dtype=`.")


def typed(m: Machine, column: Column) -> Array:
    refuse_fallback(m, column.fallback.condition)
    return column.plain


def as_numpy(m: Machine, column: Column) -> Array:
    """The values, for a step that is modelled on numpy's dtypes alone."""
    if column.data.kind is Str:
        m.give_up_if(column.data.some(is_missing), "these strings may be missing", "Use `fillna` or `dropna` first.")
    return typed(m, column)


def used_as_text(m: Machine, column: Column) -> None:
    """An input's column that was taken for numbers only for want of a use is then one of strings."""
    is_as_given = column.data.element.term.op is Op.APPLY or column.may_be_categorical is not b.FALSE
    if column.data.kind is Num and is_as_given:
        used_as(m, column.data, "str?")


def look_for_missing(m: Machine, column: Column) -> None:
    """The code looks for missing values in the column, so the inputs behind it may hold some."""
    if column.data.kind is Bool and column.may_be_categorical is not b.FALSE:
        reason = "with a missing value, a column of booleans is one of objects, which is not modelled"
        m.give_up(reason, "Compare the column with `True` instead.")
    for array in column.arrays:
        if array.kind is not Bool:
            admit_missing(m, array.element)


def changes_to_fraction(old: Array, new: Array) -> Term:
    """Whether a column of integers could not hold the new values."""
    slots = fresh(new.rank)
    was, now = old.number(*slots), new.number(*slots)
    changed = b.or_(b.not_(b.eq(was.term, now.term)), b.not_(b.eq(was.finite, now.finite)))
    return anywhere(new.axes, slots, b.and_(changed, is_fraction(now)))


def is_fraction(scalar: Value) -> Term:
    number = as_num(scalar)
    return b.and_(number.is_float, b.or_(b.not_(number.finite), b.not_(b.eq(b.floor(number.term), number.term))))


def narrowest(m: Machine, old: Array, new: Array) -> Array:
    """pandas keeps a column of integers one for as long as its values are whole."""
    if old.kind is not new.kind:
        raise NotModelled
    if old.kind is not Num or old.is_float is b.TRUE or new.is_float is old.is_float:
        return new
    return with_float_flag(new, b.or_(old.is_float, m.decide(changes_to_fraction(old, new))))


def filled(m: Machine, column: Column, fill: Array) -> Column:
    """The column with its missing values replaced."""
    if fill.kind is Str:
        used_as_text(m, column)
    look_for_missing(m, column)
    data = column.plain
    if is_missing(data.element) is b.FALSE:
        return column
    if fill.kind is not data.kind:
        reason = "this fills a column with a value of another type, which makes it one of objects"
        m.give_up_if(data.some(is_missing), reason, "Fill each column with a value of its own type.")
        return column
    if data.kind is Str:
        assume_not_categorical(m, column)  # that would raise if there is a gap and the value is no category

    def kernel(old: Scalar, new: Scalar) -> Scalar:
        if isinstance(old, Num) and isinstance(new, Num):
            chosen = replace(choose(old.nan, new, replace(old, nan=b.FALSE)), is_float=old.is_float)
            return replace(chosen, term=old.term) if new.term is b.ZERO else chosen  # a NaN's term is 0 already
        return Str(b.ite(is_missing(old), new.term, if_present(old).term))

    return column.holding(apply(m, kernels.plain(kernel), data, fill))
