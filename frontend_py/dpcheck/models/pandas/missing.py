"""Missing values. Among numbers that is NaN. Among strings it is one of two constants that stand for NaN and None."""

from __future__ import annotations

from dataclasses import replace

from crse.ir import build as b
from crse.ir.terms import Op, Role, Term
from dpcheck.lowering.data.joining import first_of
from dpcheck.lowering.data.values import NONE, Num, Str, Value, real
from dpcheck.models.numpy.array import Array, Scalar

NAN = real(float("nan"))
NAN_TEXT, NONE_TEXT = b.const("\0NaN"), b.const("\0None")


def _is(term: Term, constant: Term) -> Term:
    """The constant gets into a string only as an arm of a choice, which a loop may then carry."""
    if term.op is Op.ITE:
        return b.ite(term.args[0], _is(term.args[1], constant), _is(term.args[2], constant))
    is_carried = term.op is Op.APPLY and term.data.role is Role.STATE
    return b.eq(term, constant) if term.is_constant or is_carried else b.FALSE


def is_none(scalar: Value) -> Term:
    return _is(scalar.term, NONE_TEXT) if isinstance(scalar, Str) else b.const(scalar is NONE)


def is_missing(scalar: Value) -> Term:
    if isinstance(scalar, Str):
        return b.or_(_is(scalar.term, NAN_TEXT), is_none(scalar))
    return scalar.nan if isinstance(scalar, Num) else is_none(scalar)


def as_python(scalar: Value) -> Value:
    """What Python code finds in a cell."""
    if not isinstance(scalar, Str):
        return scalar
    cases = [(is_none(scalar), NONE), (_is(scalar.term, NAN_TEXT), NAN), (b.TRUE, if_present(scalar))]
    return first_of(cases)


def if_present(scalar: Scalar) -> Scalar:
    """The scalar, for use only where it is not missing."""
    if isinstance(scalar, Str):
        return Str(_text_if_present(scalar.term), span=scalar.span)
    return replace(scalar, nan=b.FALSE) if isinstance(scalar, Num) else scalar


def _text_if_present(term: Term) -> Term:
    if term.op is not Op.ITE:
        return term
    condition, *arms = term.args
    kept = [_text_if_present(arm) for arm in arms if is_missing(Str(arm)) is not b.TRUE] or arms
    return b.ite(condition, kept[0], kept[-1])


def without_missing(vector: Array) -> Array:
    if is_missing(vector.element) is b.FALSE:
        return vector
    axis = vector.axes[0].where(lambda slot: b.not_(is_missing(vector.at(slot))))
    return Array.of([axis], lambda slot: if_present(vector.at(slot)))
