"""Evenly spaced numbers. Floating point has a say in how many there are, and in the side of one that a value is on."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data import arithmetic, rounding, sequences
from dpcheck.lowering.data.values import UNKNOWN_ROUNDING, Num, Value, integer
from dpcheck.lowering.runtime.coercing import as_integer, as_number, as_real, constant_flag, given, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import Array, Axis
from dpcheck.models.numpy.cases import function
from dpcheck.models.numpy.conversion import axis_of_length
from dpcheck.models.numpy.dtypes import DType, cast, is_uncertain, read_dtype

_MOST_EDGES = 1000  # that are compared with their floats one by one
_ROUNDING = Symbol("the rounding in arange", Role.FUNCTION, Sort.INT, evaluate=lambda *_: 0)


@function("numpy.arange")
def _arange(
    m: Machine, start: Value, /, stop: Value | None = None, step: Value | None = None, dtype: Value | None = None
) -> Value:
    ends = (start, stop) if given(stop) else (integer(0), m.resolve(start, "int"))
    numbers = [as_number(m, value) for value in (*ends, step if given(step) else integer(1))]
    first, _, stride = (as_real(m, number) for number in numbers)
    m.fail_if(b.eq(stride, b.ZERO), "ZeroDivisionError", message("the step is zero"))
    count = _count(m, *numbers)
    axis = axis_of_length(m, count if m.certain(b.le(b.ZERO, count)) else b.maximum(count, b.ZERO))
    is_float = b.or_(*(number.is_float for number in numbers))
    wanted = read_dtype(m, dtype, DType(Num, is_float))
    if not m.impossible(b.and_(is_float, b.not_(wanted.is_float))):
        raise NotModelled  # the step itself is truncated
    array = Array.of([axis], lambda slot: _point(first, stride, axis.position_of(slot), is_float))
    if values := rounding.values_of(*numbers):
        _record(m, array, values[0], (values[0] + values[2]) - values[0])
    return m.new(cast(m, array, wanted))


def _record(m: Machine, grid: Array, first: float, stride: float, last: float | None = None) -> None:
    count = grid.axes[0].count
    if is_uncertain(grid) and count.is_constant and 0 < count.data <= sequences.UNROLLED:
        points = [first + k * stride for k in range(count.data)]
        m.scratch[written_out, grid.axes, grid.cells] = points if last is None else [*points[:-1], last]


def written_out(m: Machine, array: Array) -> list[Num] | None:
    """The elements of a short grid of constants, each with the float that numpy computes for it."""
    points = m.scratch.get((written_out, array.axes, array.cells)) if is_uncertain(array) else None
    if not isinstance(points, list):
        return None
    exact = [array.number(b.const(k)) for k in range(len(points))]
    return [replace(number, rounded=(number.term, point)) for number, point in zip(exact, points, strict=True)]


def _count(m: Machine, *numbers: Num) -> Term:
    """numpy divides in floating point, so `np.arange(0.5, 0.8, 0.1)` has four elements."""
    if values := rounding.values_of(*numbers):
        if not math.isfinite(steps := (values[1] - values[0]) / values[2]):
            raise NotModelled
        return b.const(math.ceil(steps))
    first, last, stride = terms = [number.term for number in numbers]
    count = arithmetic.ceiling(ratio := b.div(b.sub(last, first), stride))
    exact = b.or_(b.and_(*map(_is_short_binary, terms)), b.const(first is b.ZERO and stride is b.ONE))
    if any(map(rounding.is_uncertain, numbers)):
        exact = b.FALSE
    if exact is b.TRUE:
        return count
    m.no_witness_if(b.and_(b.not_(exact), b.eq(count, ratio)), "rounding decides the length of this `arange`")
    return b.add(count, arithmetic.sign(_ROUNDING(*terms)))


def _point(first: Term, stride: Term, position: Term, is_float: Term) -> Num:
    constant = first.is_constant and stride.is_constant
    inexact = constant and b.and_(_is_short_binary(first), _is_short_binary(stride)) is b.FALSE
    return Num(b.add(first, b.mul(stride, position)), is_float, rounded=UNKNOWN_ROUNDING if inexact else None)


def _is_short_binary(term: Term) -> Term:
    """Floats add and subtract such numbers exactly."""
    scaled = b.times(1024, term)
    return b.eq(scaled, b.floor(scaled))


def evenly_spaced(first: Term, last: Term, count: Term, steps: Term) -> Array:
    return Array.of([Axis(count)], lambda k: _point(first, b.div(b.sub(last, first), steps), k, b.TRUE))


def on_a_rounded_edge(value: Term, low: Term, high: Term, bins: Term) -> Term:
    """Whether the value is an inner edge of equal bins that numpy may put above it, as 3 * 0.1 is above 0.3."""
    if not all(term.is_constant for term in (low, high, bins)) or bins.data > _MOST_EDGES:
        place = b.div(b.mul(bins, b.sub(value, low)), b.sub(high, low))
        inner = b.and_(b.lt(low, value), b.lt(value, high), b.eq(place, b.floor(place)))
        return b.and_(inner, b.not_(_is_short_binary(b.div(b.sub(high, low), bins))))
    step = (float(high.data) - float(low.data)) / bins.data
    edges = {k: low.data + Fraction(k * (high.data - low.data), bins.data) for k in range(1, bins.data)}
    return b.or_(*(b.eq(value, b.const(edge)) for k, edge in edges.items() if k * step + float(low.data) > float(edge)))


@function("numpy.linspace")
def _linspace(m: Machine, start: Value, stop: Value, num: Value | None = None, endpoint: Value | None = None) -> Value:
    count = axis_of_length(m, as_integer(m, num or integer(50))).length
    steps = b.sub(count, b.const(int(constant_flag(m, endpoint, default=True))))
    grid = evenly_spaced(as_real(m, start), as_real(m, stop), count, steps)
    if (ends := rounding.values_of(as_number(m, start), as_number(m, stop))) and steps.is_constant and steps.data > 0:
        _record(m, grid, ends[0], (ends[1] - ends[0]) / steps.data, None if steps is count else ends[1])
    return m.new(grid)
