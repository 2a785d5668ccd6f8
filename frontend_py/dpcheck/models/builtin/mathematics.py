"""`math`."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Symbol
from dpcheck.lowering.data import arithmetic, rounding, sequences
from dpcheck.lowering.data.arithmetic import Decide, Outcome
from dpcheck.lowering.data.values import Bool, Num, Opaque, Value, integer, real
from dpcheck.lowering.inputs import guessing, readings
from dpcheck.lowering.loops.rounds import map_items
from dpcheck.lowering.runtime import overflow, protocols, unread
from dpcheck.lowering.runtime.coercing import as_number, as_real, meet_hazards
from dpcheck.lowering.runtime.iterating import members
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import CONSTANTS, function
from dpcheck.models.builtin.numbers import as_computed, remember, whole
from dpcheck.models.builtin.reductions import as_summed, total_of

CONSTANTS.update(
    {
        "math.pi": real(math.pi),
        "math.tau": real(math.tau),
        "math.e": replace(real(arithmetic.E), rounded=(arithmetic.E, math.e)),
        "math.inf": real(math.inf),
        "math.nan": real(math.nan),
        "sys.maxsize": integer(2**63 - 1),
        "sys.float_info.max": real(sys.float_info.max),
        "sys.float_info.min": real(sys.float_info.min),
        "sys.float_info.epsilon": real(sys.float_info.epsilon),
    }
)


def _float(m: Machine, x: Value) -> Num:
    if isinstance(m.view(x, "number"), Opaque):
        return unread.number(m, "float", [x])
    return replace(as_number(m, x), is_float=b.TRUE, numpy=b.FALSE, span=None)


@function("math.exp")
def _exp(m: Machine, x: Value, /) -> Value:
    exponent = _float(m, x)
    overflow.note_exponential(m, exponent.term)
    return _applied(m, arithmetic.exp, exponent)


def _tested(m: Machine, x: Value, *, nan: bool, inf: bool) -> Num:
    """The code looks for NaN or for an infinity, so the inputs may hold them."""
    number = _float(m, x)
    if nan:
        guessing.admit_missing(m, number)
    if inf:
        readings.admit_infinite(m, readings.sources_of(m, number))
        overflow.note_test(m, number.term)
    return number


def _applied(m: Machine, operation: Callable[[Num, Decide], Outcome], x: Value) -> Num:
    result, hazards = operation(number := _float(m, x), m.decide)
    meet_hazards(m, hazards, b.FALSE)
    return remember(m, as_computed(m, result, getattr(math, operation.__name__), number))


@function("math.log")
def _log(m: Machine, x: Value, base: Value | None = None, /) -> Value:
    return _logarithm(m, x, base, math.log) if base else _applied(m, arithmetic.log, x)


def _logarithm(m: Machine, x: Value, base: Value, computed: Callable[[float, float], float]) -> Value:
    result = protocols.binary(m, _applied(m, arithmetic.log, x), "truediv", _applied(m, arithmetic.log, base))
    power, radix = _float(m, x), _float(m, base)
    if rounding.values_of(power, radix) and power.term.is_constant and radix.term.is_constant and radix.term.data > 1:
        exponent = round(math.log(power.term.data, radix.term.data))
        if radix.term.data ** Fraction(exponent) == power.term.data:
            result = real(b.const(exponent))
    return as_computed(m, m.expect(result, Num), computed, power, radix)


@function("math.expm1")
def _expm1(m: Machine, x: Value, /) -> Value:
    exponent = _float(m, x)
    overflow.note_exponential(m, exponent.term)
    result = arithmetic.subtract(arithmetic.exp(exponent, m.decide)[0], integer(1))[0]
    return remember(m, as_computed(m, result, math.expm1, exponent))


@function("math.log1p")
def _log1p(m: Machine, x: Value, /) -> Value:
    number = _float(m, x)
    result, hazards = arithmetic.log(arithmetic.add(number, integer(1))[0], m.decide)
    meet_hazards(m, hazards, b.FALSE)
    return remember(m, as_computed(m, result, math.log1p, number))


@function("math.fsum")
def _fsum(m: Machine, seq: Value, /) -> Value:
    numbers = map_items(m, sequences.unordered(members(m, seq)), partial(_float, m))
    infinite = sequences.some(numbers, lambda number: _float(m, number).inf)
    total = replace(total_of(numbers), is_float=b.TRUE)
    m.give_up_if(b.and_(infinite, total.nan), "`math.fsum` may meet infinities of both signs")
    return remember(m, as_summed(m, total, math.fsum, numbers))


@function("math.pow")
def _pow(m: Machine, x: Value, y: Value, /) -> Value:
    base, exponent = _float(m, x), _float(m, y)
    if not m.impossible(b.and_(arithmetic.is_zero(base), b.lt(exponent.term, b.ZERO))):
        raise NotModelled  # a ValueError here, unlike the operator's
    overflow.note_power(m, base.term, exponent.term)
    return as_computed(m, arithmetic.power(base, exponent, m.decide)[0], math.pow, base, exponent)


@function("math.copysign")
def _copysign(m: Machine, x: Value, y: Value, /) -> Value:
    size, sign = arithmetic.absolute(_float(m, x)), as_real(m, y)
    return replace(size, term=b.ite(b.lt(sign, b.ZERO), b.neg(size.term), size.term))


@function("math.hypot")
def _hypot(m: Machine, *coordinates: Value) -> Value:
    length = real(b.sqrt(b.add(*(b.mul(term, term) for term in (as_real(m, c) for c in coordinates)))))
    return as_computed(m, length, math.hypot, *(as_number(m, c) for c in coordinates))


@function("math.isclose")
def _isclose(m: Machine, x: Value, y: Value, /, *, rel_tol: Value | None = None, abs_tol: Value | None = None) -> Value:
    left, right = as_real(m, x), as_real(m, y)
    relative, absolute = as_real(m, rel_tol or real(1e-9)), as_real(m, abs_tol or real(0.0))
    if not m.certain(b.and_(b.le(b.ZERO, relative), b.le(b.ZERO, absolute))):
        raise NotModelled
    allowed = b.maximum(b.mul(relative, b.maximum(b.absolute(left), b.absolute(right))), absolute)
    return Bool(b.le(b.absolute(b.sub(left, right)), allowed))


def _smooth(symbol: Symbol, m: Machine, x: Value, /) -> Value:
    return real(b.apply(symbol, as_real(m, x)))


function("math.sqrt")(lambda m, x, /: _applied(m, arithmetic.sqrt, x))
function("math.log2")(lambda m, x, /: _logarithm(m, x, integer(2), lambda x, _: math.log2(x)))
function("math.log10")(lambda m, x, /: _logarithm(m, x, integer(10), lambda x, _: math.log10(x)))
function("math.radians")(lambda m, x, /: protocols.binary(m, _float(m, x), "mul", real(math.pi / 180)))
function("math.degrees")(lambda m, x, /: protocols.binary(m, _float(m, x), "mul", real(180 / math.pi)))
function("math.fabs")(lambda m, x, /: arithmetic.absolute(_float(m, x)))
function("math.floor")(lambda m, x, /: whole(m, x, "math.floor", b.floor))
function("math.ceil")(lambda m, x, /: whole(m, x, "math.ceil", arithmetic.ceiling))
function("math.isnan")(lambda m, x, /: Bool(_tested(m, x, nan=True, inf=False).nan))
function("math.isinf")(lambda m, x, /: Bool(_tested(m, x, nan=False, inf=True).inf))
function("math.isfinite")(lambda m, x, /: Bool(_tested(m, x, nan=True, inf=True).finite))


for _name in ("sin", "cos", "atan", "tanh", "erf", "erfc"):
    function(f"math.{_name}")(partial(_smooth, arithmetic.real_function(_name)))
