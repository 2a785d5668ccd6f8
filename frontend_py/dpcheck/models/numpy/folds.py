"""What each reduction makes of one lane of an array. A fold is pure, and reports where numpy would warn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import arithmetic, sequences
from dpcheck.lowering.data.arithmetic import INVALID, Decide, Hazard
from dpcheck.lowering.data.values import Bool, Num, Str, integer, real
from dpcheck.lowering.runtime.machine import NotModelled
from dpcheck.models.builtin.reductions import total_of
from dpcheck.models.numpy import kernels
from dpcheck.models.numpy.array import Array, Scalar, added_over, as_num, fresh, is_true, parts_over
from dpcheck.models.numpy.kernels import Result
from dpcheck.models.numpy.ranking import best_slot, ranked

Fold = Callable[[Decide, Array], Result]
EMPTY_MEAN = "Mean of empty slice"


def _has(lane: Array, test: Callable[[Num], Term]) -> Term:
    return lane.some(lambda scalar: test(as_num(scalar)))


def _added(lane: Array, amount: Callable[[Num], Term]) -> Term:
    slots = fresh(lane.rank)
    return added_over(lane.axes, slots, amount(lane.number(*slots)))


def total(decide: Decide, lane: Array) -> tuple[Num, list[Hazard]]:
    slots = fresh(lane.rank)
    number = replace(total_of(parts_over(lane.axes, slots, lane.number(*slots))), is_float=lane.is_float, numpy=b.TRUE)
    return number, [Hazard(b.and_(number.nan, b.not_(_has(lane, lambda x: x.nan))), None, INVALID)]


def _listed(lane: Array) -> list[Scalar] | None:
    slots = fresh(lane.rank)
    values = sequences.static_values(parts_over(lane.axes, slots, lane.at(*slots)), sequences.UNROLLED)
    return None if values is None else [value for value in values if isinstance(value, Num | Bool | Str)]


def product(decide: Decide, lane: Array) -> Result:
    factors = _listed(lane)
    if factors is None or any(as_num(factor).finite is not b.TRUE for factor in factors):
        raise NotModelled
    return Num(b.mul(*(as_num(factor).term for factor in factors)), lane.is_float), []


def mean(decide: Decide, lane: Array) -> tuple[Num, list[Hazard]]:
    empty, (number, hazards) = decide(lane.is_empty), total(decide, lane)
    term = b.ite(number.finite, b.div(number.term, lane.size), number.term)  # 0 if there are none, as a NaN's must be
    average = Num(term, b.TRUE, b.TRUE, number.inf, b.or_(number.nan, empty))
    return average, [Hazard(empty, None, EMPTY_MEAN), Hazard(empty, None, INVALID), *hazards]


def variance(ddof: int, decide: Decide, lane: Array) -> tuple[Num, list[Hazard]]:
    """From the sums of the values and of their squares, each of which one record moves by its own part."""
    if ddof not in (0, 1):
        raise NotModelled
    size, first, second = lane.size, _added(lane, lambda x: x.term), _added(lane, lambda x: b.mul(x.term, x.term))
    spread = b.div(b.sub(second, b.div(b.mul(first, first), size)), b.sub(size, b.const(ddof)))
    few = decide(b.le(size, b.ONE) if ddof else lane.is_empty)
    infinite, undefined = _has(lane, lambda x: x.inf), _has(lane, lambda x: x.nan)
    nan = b.or_(few, infinite, undefined)
    return Num(b.ite(nan, b.ZERO, spread), b.TRUE, b.TRUE, nan=nan), [
        Hazard(few, None, "Degrees of freedom <= 0 for slice"),
        Hazard(decide(lane.is_empty) if ddof else b.FALSE, None, f"{INVALID} in divide"),  # in taking the mean
        Hazard(b.or_(few, b.and_(infinite, b.not_(undefined))), None, INVALID),
    ]


def deviation(ddof: int, decide: Decide, lane: Array) -> Result:
    number, hazards = variance(ddof, decide, lane)
    return replace(number, term=b.sqrt(number.term)), hazards


def extreme(largest: bool, decide: Decide, lane: Array) -> Result:
    """The lane is not empty."""
    if lane.kind is Bool:
        return (some if largest else every)(decide, lane)
    if lane.kind is Str:
        raise NotModelled
    if (values := _listed(lane)) and len(values) < 3:
        return reduce(partial(kernels.extreme, largest), values), []
    rest = lane
    if lane.rank > 1:

        def best_of_row(row: Term) -> Scalar:
            return extreme(largest, decide, Array.of(lane.axes[1:], partial(lane.at, row)))[0]

        rest = Array.of(lane.axes[:1], best_of_row)
    return rest.at(best_slot(rest, largest=largest)), []


def extreme_from(largest: bool, start: Scalar, decide: Decide, lane: Array) -> Result:
    best = as_num(kernels.extreme(largest, start, extreme(largest, decide, lane)[0]))
    return replace(arithmetic.choose(decide(lane.is_empty), as_num(start), best), is_float=lane.is_float), []


def position_of_extreme(largest: bool, decide: Decide, lane: Array) -> Result:
    return integer(lane.axes[0].position_of(best_slot(lane, largest=largest))), []


def some(decide: Decide, lane: Array) -> Result:
    return Bool(lane.some(is_true)), []


def every(decide: Decide, lane: Array) -> Result:
    return Bool(b.not_(lane.some(lambda scalar: b.not_(is_true(scalar))))), []


def count(decide: Decide, lane: Array) -> Result:
    return total(decide, lane.map(lambda scalar: Bool(is_true(scalar))))


def quantile(fraction: Term, decide: Decide, lane: Array) -> tuple[Num, list[Hazard]]:
    """Interpolates between the two nearest ranks. NaN if there are no values."""
    if lane.kind is not Num or decide(_has(lane, lambda x: x.inf)) is not b.FALSE:
        raise NotModelled
    rank = b.mul(fraction, b.sub(lane.size, b.ONE))
    low, high = (as_num(ranked(lane, r)).term for r in (b.floor(rank), arithmetic.ceiling(rank)))
    nan = b.or_(decide(lane.is_empty), _has(lane, lambda x: x.nan))
    between = b.add(low, b.mul(b.sub(rank, b.floor(rank)), b.sub(high, low)))
    return Num(b.ite(nan, b.ZERO, between), b.TRUE, b.TRUE, nan=nan), []


def median(decide: Decide, lane: Array) -> Result:
    empty = decide(lane.is_empty)
    return quantile(b.const(0.5), decide, lane)[0], [Hazard(empty, None, EMPTY_MEAN), Hazard(empty, None, INVALID)]


def without_nan(lane: Array) -> Array:
    if not isinstance(lane.element, Num) or lane.element.nan is b.FALSE:
        return lane
    if lane.rank != 1:
        raise NotModelled
    axis = lane.axes[0].where(lambda slot: b.not_(lane.number(slot).nan))
    return Array.of([axis], lambda slot: replace(lane.number(slot), nan=b.FALSE))


def skipping_nan(fold: Fold, decide: Decide, lane: Array) -> Result:
    """numpy's versions give only the first warning about having too few values."""
    value, hazards = fold(decide, without_nan(lane))
    if len(hazards) > 1:
        hazards = [
            hazards[0],
            *(replace(h, condition=b.and_(h.condition, b.not_(hazards[0].condition))) for h in hazards[1:]),
        ]
    return value, hazards


def nan_as_zero(scalar: Scalar) -> Scalar:
    return replace(scalar, nan=b.FALSE) if isinstance(scalar, Num) else scalar


def extreme_without_nan(largest: bool, decide: Decide, lane: Array) -> Result:
    """The lane is not empty, but may hold nothing else."""
    rest = without_nan(lane)
    if rest is lane:
        return extreme(largest, decide, lane)
    none, best = decide(rest.is_empty), as_num(extreme(largest, decide, rest)[0])
    missing = Num(b.ZERO, best.is_float, nan=b.TRUE)
    return arithmetic.choose(none, missing, best), [Hazard(none, None, "All-NaN slice encountered")]


def norm(order: float, decide: Decide, lane: Array) -> Result:
    sizes = lane.map(lambda scalar: arithmetic.absolute(kernels.as_float(scalar)))
    if order == 0:
        return kernels.as_float(count(decide, lane)[0]), []
    if order == 1:
        return total(decide, sizes)[0], []
    if order == 2:
        squares = total(decide, lane.map(lambda scalar: kernels.square(kernels.as_float(scalar))))[0]
        return replace(squares, term=b.sqrt(squares.term)), []
    if order != float("inf"):
        raise NotModelled
    return arithmetic.choose(decide(lane.is_empty), real(0.0), as_num(extreme(True, decide, sizes)[0])), []
