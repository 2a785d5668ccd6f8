"""Which slot of an axis comes where, once the slots are sorted."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data.comparing import numbers_equal
from dpcheck.lowering.data.values import Str
from dpcheck.lowering.runtime.machine import NotModelled
from dpcheck.models.numpy.array import Array, Axis, Scalar, as_num, fresh

Keys = Callable[[Term], tuple[Term, ...]]
_SORTED_AT_ONCE = 64  # constants, up to this many


def sort_keys(scalar: Scalar, *, descending: bool = False, nan_first: bool = False) -> tuple[Term, ...]:
    if isinstance(scalar, Str):
        if descending:
            raise NotModelled
        return (scalar.term,)
    number = as_num(scalar)
    term = b.neg(number.term) if descending else number.term
    return b.times(-1 if nan_first else 1, b.indicator(number.nan)), b.ite(number.inf, term, b.ZERO), term


def precedes(left: Sequence[Term], right: Sequence[Term], on_a_tie: Term = b.FALSE) -> Term:
    before = on_a_tie
    for mine, theirs in reversed(list(zip(left, right, strict=True))):
        less = b.before(mine, theirs) if mine.sort is Sort.STR else b.lt(mine, theirs)
        before = b.or_(less, b.and_(b.eq(mine, theirs), before))
    return before


def slot_of_rank(axis: Axis, keys: Keys, rank: Term) -> Term:
    """Ties go to the earlier slot."""
    if axis.is_dense and axis.count.is_constant and axis.count.data <= _SORTED_AT_ONCE:
        listed = [keys(b.const(slot)) for slot in range(axis.count.data)]
        if len(listed) < 2 or all(key.is_constant for row in listed for key in row):
            found = b.ZERO
            for position, slot in enumerate(sorted(range(len(listed)), key=lambda k: [t.data for t in listed[k]])):
                found = b.ite(b.eq(rank, b.const(position)), b.const(slot), found)
            return found
    (index,) = fresh(1)
    return binders.pick(index, axis.count, rank, axis.has(index), keys(index))


def ranked(vector: Array, rank: Term) -> Scalar:
    """The element at this position in ascending order."""
    return vector.at(slot_of_rank(vector.axes[0], lambda slot: sort_keys(vector.at(slot)), rank))


def best_slot(vector: Array, *, largest: bool) -> Term:
    return slot_of_rank(
        vector.axes[0], lambda slot: sort_keys(vector.at(slot), descending=largest, nan_first=True), b.ZERO
    )


def alike(left: Scalar, right: Scalar) -> Term:
    """Equal as labels are, for which NaN is a value like any other."""
    if isinstance(left, Str) or isinstance(right, Str):
        return b.eq(left.term, right.term) if type(left) is type(right) else b.FALSE
    x, y = as_num(left), as_num(right)
    return b.or_(numbers_equal(x, y), b.and_(x.nan, y.nan))


def first_occurrences(*columns: Array, before: Callable[[Term, Term], Term] = b.lt) -> Axis:
    """The slots whose values no earlier slot has."""
    (axis,), (earlier,) = columns[0].axes, fresh(1)

    def is_new(slot: Term) -> Term:
        same = (alike(column.at(earlier), column.at(slot)) for column in columns)
        return b.not_(binders.exists(earlier, axis.count, b.and_(before(earlier, slot), axis.has(earlier), *same)))

    return axis.where(is_new)
