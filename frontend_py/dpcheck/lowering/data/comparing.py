"""Equality and order of scalars and tuples, as pure terms."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data import rounding, sequences, texts
from dpcheck.lowering.data.objects import Class, Function, Instance
from dpcheck.lowering.data.values import (
    ABSENT,
    NONE,
    Bool,
    External,
    Lazy,
    Num,
    Singleton,
    Str,
    Text,
    Tuple,
    Union,
    Value,
)
from dpcheck.lowering.runtime.machine import NotModelled

_PLAIN = (Num, Str, Singleton, Tuple, Instance, Class, Function, External)


def as_scalar(value: Value, beside: Value | None = None) -> Value:
    """Booleans as numbers and text as a string. An input of no known type takes that of the value beside it."""
    if isinstance(value, Lazy):
        use = "number" if isinstance(beside, Num | Bool) else "str" if isinstance(beside, Str | Text) else "key"
        value = value.place.scalar(value.indices, use) or value.place.resolve(value.indices, use)
    if isinstance(value, Bool):
        return Num(b.indicator(value.term), b.FALSE, value.numpy, span=value.span)
    return Str(texts.term_of(value)) if isinstance(value, Text) else value


def numbers_equal(left: Num, right: Num) -> Term:
    if constants := rounding.values_of(left, right):
        return b.const(constants[0] == constants[1])
    return b.and_(b.not_(left.nan), b.not_(right.nan), b.eq(left.inf, right.inf), b.eq(left.term, right.term))


def numbers_ordered(left: Num, right: Num, *, strict: bool) -> Term:
    if constants := rounding.values_of(left, right):
        return b.const(constants[0] < constants[1] if strict else constants[0] <= constants[1])
    plain = (b.lt if strict else b.le)(left.term, right.term)
    one_infinite = b.ite(left.inf, b.lt(left.term, b.ZERO), b.lt(b.ZERO, right.term))
    return b.and_(b.not_(left.nan), b.not_(right.nan), b.ite(b.eq(left.inf, right.inf), plain, one_infinite))


def equal(left: Value, right: Value) -> Term:
    """`left == right` for values that can be keys of a dict."""
    if left is ABSENT or right is ABSENT:
        return b.FALSE
    if isinstance(right, Union) and not isinstance(left, Union):
        left, right = right, left
    if isinstance(left, Union):
        return b.or_(*(b.and_(case.guard, equal(case.value, right)) for case in left.cases))
    if isinstance(left, Singleton) or isinstance(right, Singleton):
        other = right if isinstance(left, Singleton) else left
        if isinstance(other, Lazy) and NONE in (left, right):
            other.place.may_be_none()
        if isinstance(other, (*_PLAIN, Lazy, Bool, Text)):
            return b.const(left == right)
    left = as_scalar(left, right)
    right = as_scalar(right, left)
    if isinstance(left, Num) and isinstance(right, Num):
        return numbers_equal(left, right)
    if isinstance(left, Str) and isinstance(right, Str):
        return b.eq(left.term, right.term)
    if isinstance(left, Tuple) and isinstance(right, Tuple):
        mine, theirs = sequences.static_values(left.parts), sequences.static_values(right.parts)
        if mine is None or theirs is None:
            raise NotModelled
        return b.and_(*map(equal, mine, theirs)) if len(mine) == len(theirs) else b.FALSE
    for value, other in ((left, right), (right, left)):
        if not isinstance(value, _PLAIN) or (isinstance(value, Instance) and value.member is None):
            raise NotModelled
        if isinstance(value, Instance) and value.cls.mixes_in_value:
            return equal(value.get("value") or ABSENT, other)
    if left != right and any(
        isinstance(value, External) and not value.name.startswith("builtins.") for value in (left, right)
    ):
        raise NotModelled  # a library's name may be an alias, or a constant
    return b.const(left == right)


def key_terms(value: Value) -> tuple[Term, ...]:
    """Terms that are equal exactly when two keys of this structure are, and that sort as the keys do."""
    value = as_scalar(value)
    if isinstance(value, Num) and value.finite is b.TRUE:
        return (rounding.as_rounded(value).term,)
    if isinstance(value, Str):
        return (value.term,)
    if isinstance(value, Tuple) and (values := sequences.static_values(value.parts)) is not None:
        return tuple(term for inner in values for term in key_terms(inner))
    raise NotModelled


def key_sorts(value: Value) -> tuple[Sort, ...]:
    return tuple(term.sort for term in key_terms(value))
