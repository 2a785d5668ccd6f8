"""Operations along one axis in which position counts: running sums, differences, sorting and distinct values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Op, Role, Sort, Symbol, Term
from dpcheck.lowering.data.values import NONE, Bool, Slice, Value, integer, tuple_of
from dpcheck.lowering.runtime import arbitrary, protocols
from dpcheck.lowering.runtime.coercing import constant_flag, constant_text, given
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy import folds
from dpcheck.models.numpy.array import INDICES, Array, Axis, NDArray, Scalar, anywhere, fresh, inside, is_true
from dpcheck.models.numpy.broadcasting import conformed
from dpcheck.models.numpy.cases import function, method
from dpcheck.models.numpy.conversion import as_array, as_vector, need_rank
from dpcheck.models.numpy.elementwise import defers, noted, operate, warn_of
from dpcheck.models.numpy.folds import Fold
from dpcheck.models.numpy.indexing import EVERYTHING, get_item
from dpcheck.models.numpy.ranking import alike, first_occurrences, precedes, ranked, slot_of_rank, sort_keys
from dpcheck.models.numpy.reductions import numbers_in
from dpcheck.models.numpy.shaping import as_ndarray, axis_number, concatenated, flattened, rearranged
from dpcheck.models.numpy.windows import elements, overwrite

_TIES = [Symbol("the order of ties", Role.FUNCTION, Sort.REAL) for _ in range(len(INDICES) + 1)]  # by rank


def _oriented(m: Machine, a: Value, axis: Value) -> tuple[Array, int]:
    array = as_array(m, a, "sequence")
    return (flattened(m, array), 0) if axis is NONE else (array, axis_number(m, array, axis))


def _lane(array: Array, along: int, slots: tuple[Term, ...], axis: Axis | None = None) -> Array:
    return Array.of([axis or array.axes[along]], lambda slot: array.at(*slots[:along], slot, *slots[along + 1 :]))


def accumulated(m: Machine, fold: Fold, array: Array, along: int) -> Array:
    axis = array.axes[along]
    with inside(m, array.axes) as slots:
        so_far = replace(axis, count=b.add(slots[along], b.ONE))
        value, hazards = fold(m.decide, _lane(array, along, slots, so_far))
    warn_of(m, hazards, array.axes, slots)
    return noted(m, Array.over(array.axes, slots, value))


@function("numpy.cumsum")
@method(NDArray, "cumsum")
def _cumsum(m: Machine, a: Value, axis: Value = NONE, dtype: Value | None = None) -> Value:
    if defers(m, a, "sequence"):
        return protocols.call_method(m, a, "cumsum", [value for value in (axis, dtype) if given(value)])
    return m.new(accumulated(m, folds.total, *_oriented(m, numbers_in(m, a, dtype), axis)))


def _accumulate(fold: Fold, m: Machine, array: Value, axis: Value | None = None) -> Value:
    if defers(m, array, "sequence"):
        raise NotModelled
    return m.new(accumulated(m, fold, *_oriented(m, array, axis or integer(0))))


function("numpy.add.accumulate")(partial(_accumulate, folds.total))
function("numpy.maximum.accumulate")(partial(_accumulate, partial(folds.extreme, True)))
function("numpy.minimum.accumulate")(partial(_accumulate, partial(folds.extreme, False)))


@function("numpy.diff")
def _diff(
    m: Machine, a: Value, n: Value | None = None, axis: Value | None = None, prepend: Value | None = None
) -> Value:
    array = as_array(m, a, "sequence")
    along = axis_number(m, array, axis or integer(-1))
    if (n and n != integer(1)) or (prepend and array.rank > 1):
        raise NotModelled
    if prepend:
        array = concatenated(m, [flattened(m, as_array(m, prepend)), array], 0)
    fewer = b.sub(array.axes[along].length, b.ONE)
    shorter = Axis(fewer if m.certain(b.le(b.ZERO, fewer)) else b.maximum(fewer, b.ZERO))

    def shifted(by: int) -> Array:
        def element(*slots: Term) -> Value:
            slot = array.axes[along].slot_at(m, b.add(slots[along], b.const(by)))
            return array.at(*slots[:along], slot, *slots[along + 1 :])

        return Array.of((*array.axes[:along], shorter, *array.axes[along + 1 :]), element)

    return m.new(operate(m, "ne" if array.kind is Bool else "sub", shifted(1), shifted(0)))


@function("numpy.flip")
def _flip(m: Machine, a: Value, /, axis: Value = NONE) -> Value:
    array = elements(m, subject := as_ndarray(m, a, "sequence"))
    need_rank(m, array, 1)
    if defers(m, a):
        raise NotModelled
    along = [axis_number(m, array, axis)] if given(axis) else range(array.rank)
    keys = (Slice(NONE, NONE, integer(-1)) if k in along else EVERYTHING for k in range(array.rank))
    return get_item(m, subject, tuple_of(*keys))


def _by_rank(array: Array, along: int, element: Callable[[Array, Term], Value]) -> Array:
    axes = (*array.axes[:along], Axis(array.axes[along].length), *array.axes[along + 1 :])
    return Array.of(axes, lambda *slots: element(_lane(array, along, slots), slots[along]))


@function("numpy.sort")
def _sort(m: Machine, a: Value, axis: Value | None = None, kind: Value | None = None) -> Value:
    is_stable(m, kind)
    return m.new(_by_rank(*_oriented(m, a, axis or integer(-1)), ranked))


@method(NDArray, "sort")
def _sort_in_place(m: Machine, a: Value, axis: Value | None = None, kind: Value | None = None) -> None:
    is_stable(m, kind)
    array = elements(m, a)
    overwrite(m, a, conformed(m, _by_rank(array, axis_number(m, array, axis or integer(-1)), ranked), array.axes))


def _has_ties(m: Machine, array: Array, along: int) -> Term:
    slots, (other,) = fresh(array.rank), fresh(1)
    with inside(m, array.axes) as inner:
        if _has_own_noise(m, array.at(*inner).term, inner[along]):
            return b.FALSE
    lane = _lane(array, along, slots)
    tie = b.and_(b.lt(other, slots[along]), alike(lane.at(other), array.at(*slots)))
    return anywhere((*array.axes, *lane.axes), (*slots, other), tie)


def _has_own_noise(m: Machine, term: Term, slot: Term) -> bool:
    """Whether each slot adds a continuous draw of its own, so that two slots are equal with probability 0."""

    def is_continuous(inner: Term) -> bool:
        if inner.op is Op.APPLY:
            return inner.data.role is Role.DRAW and inner.sort is Sort.REAL and slot in inner.args
        if inner.op is Op.MUL:
            others = [factor for factor in inner.args if not is_continuous(factor)]
            return len(others) < len(inner.args) and m.impossible(b.eq(b.mul(*others), b.ZERO))
        return inner.op in (Op.ADD, Op.LOG, Op.EXP, Op.ABS, Op.INV) and any(map(is_continuous, inner.args))

    return is_continuous(term)


def tie_breaker(m: Machine, array: Array, along: int = 0) -> Callable[..., tuple[Term, ...]]:
    """For a sort that is not stable: the keys, given an element's slots, that come after those of its value.

    Such a sort orders equal values as its algorithm and the processor suit, and any other element may have a say.
    """
    ties = _has_ties(m, array, along)
    m.no_witness_if(ties, "the order of ties is not defined")
    if m.replayable or m.impossible(ties):
        return lambda *slots: ()
    whole = arbitrary.function_of(m, "the array that is sorted", [array], Sort.REAL)
    return lambda *slots: (_TIES[array.rank](whole, *map(Axis.position_of, array.axes, slots)),)


def is_stable(m: Machine, kind: Value | None, stable: Value | None = None) -> bool:
    name = constant_text(m, kind) if given(kind) else None
    if name not in (None, "quicksort", "heapsort", "mergesort", "stable") or (name and given(stable)):
        raise NotModelled
    return name in ("stable", "mergesort") or constant_flag(m, stable)


@function("numpy.argsort")
@method(NDArray, "argsort")
def _argsort(
    m: Machine, a: Value, axis: Value | None = None, kind: Value | None = None, *, stable: Value | None = None
) -> Value:
    if defers(m, a, "sequence"):
        raise NotModelled
    array, along = _oriented(m, a, axis or integer(-1))
    on_a_tie = (lambda *slots: ()) if is_stable(m, kind, stable) else tie_breaker(m, array, along)
    axis_sorted = array.axes[along]

    def position(*slots: Term) -> Value:
        def keys(slot: Term) -> tuple[Term, ...]:
            place = (*slots[:along], slot, *slots[along + 1 :])
            return *sort_keys(array.at(*place)), *on_a_tie(*place)

        return integer(axis_sorted.position_of(slot_of_rank(axis_sorted, keys, slots[along])))

    return m.new(Array.of((*array.axes[:along], Axis(axis_sorted.length), *array.axes[along + 1 :]), position))


def occurrences(vector: Array, value: Scalar) -> Value:
    return folds.count(lambda term: term, vector.map(lambda other: Bool(alike(other, value))))[0]


@function("numpy.unique")
def _unique(m: Machine, ar: Value, *, return_inverse: Value | None = None, return_counts: Value | None = None) -> Value:
    array = as_array(m, ar, "sequence")
    vector = flattened(m, array)
    distinct = replace(vector, axes=(first_occurrences(vector),))
    answers = [_by_rank(distinct, 0, ranked)]
    if constant_flag(m, return_inverse):
        answers.append(array.map(partial(_rank_among, distinct)))
    if constant_flag(m, return_counts):
        answers.append(answers[0].map(partial(occurrences, vector)))
    return tuple_of(*map(m.new, answers)) if len(answers) > 1 else m.new(answers[0])


def _rank_among(vector: Array, value: Scalar) -> Value:
    smaller = vector.map(lambda other: Bool(precedes(sort_keys(other), sort_keys(value))))
    return folds.count(lambda term: term, smaller)[0]


def _nonzero_positions(vector: Array) -> Array:
    (axis,) = vector.axes
    return Array.of([axis.where(lambda slot: is_true(vector.at(slot)))], lambda slot: integer(axis.position_of(slot)))


@function("numpy.nonzero")
@method(NDArray, "nonzero")
def _nonzero(m: Machine, a: Value) -> Value:
    return tuple_of(m.new(_nonzero_positions(as_vector(m, a))))


function("numpy.flatnonzero")(lambda m, a: m.new(_nonzero_positions(flattened(m, as_array(m, a, "sequence")))))


function("numpy.argwhere")(
    lambda m, a: m.new(elements(m, rearranged(m, _nonzero_positions(as_vector(m, a)), [0, None])))
)
