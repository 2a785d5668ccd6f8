"""Python's arithmetic on scalars, over the mathematical numbers plus the infinities and NaN.

Everything here is pure. An operation reports the ways it can go wrong as hazards: Python's numbers raise there, and
numpy's warn and go on with the result.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.terms import Constant, Role, Sort, Symbol, Term
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import Num
from dpcheck.lowering.runtime.machine import NotModelled

MAX_BITS = 4096  # of a constant
MAX_DEGREE = 8  # of a power that is multiplied out

Decide = Callable[[Term], Term]  # gives a condition's constant value where that is known


class TooLarge(Exception):
    pass


@dataclass(frozen=True)
class Hazard:
    condition: Term
    exception: str | None  # what Python raises
    warning: str | None  # how numpy's RuntimeWarning begins


Outcome = tuple[Num, list[Hazard]]
DIVIDE_BY_ZERO = "divide by zero encountered"
INVALID = "invalid value encountered"


def sign(term: Term) -> Term:
    return b.ite(b.lt(b.ZERO, term), b.ONE, b.ite(b.lt(term, b.ZERO), b.const(-1), b.ZERO))


def choose(condition: Term, then: Num, otherwise: Num) -> Num:
    result = join(condition, then, otherwise)
    assert isinstance(result, Num)
    return result


def _number(
    operands: tuple[Num, ...], term: Term, direction: Term, inf: Term, nan: Term, is_float: Term = b.FALSE
) -> Num:
    nan = b.or_(nan, *(operand.nan for operand in operands))
    inf = b.and_(inf, b.not_(nan))
    is_float = b.or_(is_float, *(operand.is_float for operand in operands))
    term = b.ite(nan, b.ZERO, b.ite(inf, direction, term))
    return Num(term, is_float, b.or_(*(operand.numpy for operand in operands)), inf, nan)


def is_zero(value: Num) -> Term:
    return b.and_(b.eq(value.term, b.ZERO), b.not_(value.nan))


def negate(value: Num) -> Num:
    return replace(value, term=b.neg(value.term), span=None)


def absolute(value: Num) -> Num:
    return replace(value, term=b.absolute(value.term), span=None)


def add(left: Num, right: Num, decide: Decide = lambda term: term) -> Outcome:
    clash = b.and_(left.inf, right.inf, b.not_(b.eq(left.term, right.term)))
    direction = b.ite(left.inf, left.term, right.term)
    result = _number((left, right), b.add(left.term, right.term), direction, b.or_(left.inf, right.inf), clash)
    return result, [Hazard(clash, None, INVALID)]


def subtract(left: Num, right: Num, decide: Decide = lambda term: term) -> Outcome:
    return add(left, negate(right))


def multiply(left: Num, right: Num, decide: Decide = lambda term: term) -> Outcome:
    product = b.mul(left.term, right.term)
    if product.is_constant and product.data.numerator.bit_length() > MAX_BITS:
        raise TooLarge
    inf = b.or_(left.inf, right.inf)
    if inf is b.FALSE:
        return _number((left, right), product, b.ZERO, inf, b.FALSE), []
    clash = decide(b.or_(b.and_(left.inf, is_zero(right)), b.and_(right.inf, is_zero(left))))
    direction = b.mul(sign(left.term), sign(right.term))
    return _number((left, right), product, direction, inf, clash), [Hazard(clash, None, INVALID)]


def divide(left: Num, right: Num, decide: Decide) -> Outcome:
    zero = decide(is_zero(right))
    quiet = b.and_(zero, b.or_(left.numpy, right.numpy))
    undefined = b.or_(b.and_(quiet, is_zero(left)), b.and_(left.inf, right.inf))
    quotient = b.ite(right.inf, b.ZERO, b.div(left.term, right.term))
    inf = b.or_(left.inf, quiet)
    direction = b.ZERO if inf is b.FALSE else b.ite(b.lt(right.term, b.ZERO), b.neg(sign(left.term)), sign(left.term))
    return _number((left, right), quotient, direction, inf, undefined, b.TRUE), [
        Hazard(zero, "ZeroDivisionError", None),
        Hazard(b.and_(quiet, left.finite, b.not_(is_zero(left))), None, DIVIDE_BY_ZERO),
        Hazard(undefined, None, INVALID),
    ]


def _finite_only(decide: Decide, *operands: Num) -> None:
    if any(decide(operand.finite) is not b.TRUE for operand in operands):
        raise NotModelled


def _whole_division(left: Num, right: Num, decide: Decide) -> tuple[Term, Hazard]:
    _finite_only(decide, left, right)
    zero = decide(is_zero(right))
    if b.and_(zero, b.or_(left.numpy, right.numpy)) is not b.FALSE:
        raise NotModelled
    return b.floor(b.div(left.term, right.term)), Hazard(zero, "ZeroDivisionError", None)


def floor_divide(left: Num, right: Num, decide: Decide) -> Outcome:
    quotient, hazard = _whole_division(left, right, decide)
    return _number((left, right), quotient, b.ZERO, b.FALSE, b.FALSE), [hazard]


def modulo(left: Num, right: Num, decide: Decide) -> Outcome:
    quotient, hazard = _whole_division(left, right, decide)
    return _number((left, right), b.sub(left.term, b.mul(right.term, quotient)), b.ZERO, b.FALSE, b.FALSE), [hazard]


def _whole_power(base: Constant, exponent: Constant) -> Constant:
    assert not isinstance(base, str) and not isinstance(exponent, str)
    if (
        abs(base) not in (0, 1)
        and exponent * max(base.numerator.bit_length(), base.denominator.bit_length()) > 2 * MAX_BITS
    ):
        raise OverflowError("a power is too large")
    return Fraction(base) ** max(int(exponent), 0)


_INTEGER_POWER = Symbol("power", Role.FUNCTION, Sort.INT, evaluate=_whole_power)
_COUNTING_POWER = Symbol("power", Role.FUNCTION, Sort.INT, natural=True, evaluate=_whole_power)
_REAL_POWER = Symbol("power", Role.FUNCTION, Sort.REAL, evaluate=_whole_power)
E = b.exp(b.ONE)


def power(base: Num, exponent: Num, decide: Decide) -> Outcome:
    operands, x, y = (base, exponent), base.term, exponent.term
    _finite_only(decide, exponent)
    if y.is_constant and y.sort is Sort.INT and (x.is_constant or abs(y.data) <= MAX_DEGREE):
        return _constant_power(base, exponent, decide)
    if y is b.const(Fraction(1, 2)) and decide(b.le(b.ZERO, x)) is b.TRUE:
        return _number(operands, b.sqrt(x), b.ONE, base.inf, b.FALSE, b.TRUE), []
    _finite_only(decide, base)
    if x is E:
        return _number(operands, b.exp(y), b.ZERO, b.FALSE, b.FALSE), []
    if y.sort is Sort.INT and decide(b.le(b.ZERO, y)) is b.TRUE:
        symbol = _REAL_POWER if x.sort is Sort.REAL else _COUNTING_POWER if x.natural else _INTEGER_POWER
        return _number(operands, b.apply(symbol, x, y), b.ZERO, b.FALSE, b.FALSE), []
    if decide(b.lt(b.ZERO, x)) is b.TRUE and b.or_(base.is_float, exponent.is_float) is b.TRUE:
        return _number(operands, b.exp(b.mul(y, b.log(x))), b.ZERO, b.FALSE, b.FALSE), []
    raise NotModelled


def _constant_power(base: Num, exponent: Num, decide: Decide) -> Outcome:
    degree = exponent.term.data
    one = Num(b.ONE, b.or_(base.is_float, exponent.is_float), b.or_(base.numpy, exponent.numpy))
    if degree < 0 and b.and_(one.numpy, b.not_(one.is_float)) is not b.FALSE:
        raise NotModelled
    result = one
    if base.term.is_constant and base.finite is b.TRUE:
        try:
            result = replace(one, term=b.const(_whole_power(base.term.data, abs(degree))))
        except OverflowError:
            raise TooLarge from None
    elif abs(degree) > MAX_DEGREE:
        raise NotModelled
    else:
        for _ in range(abs(degree)):
            result = multiply(result, base, decide)[0]
    return divide(one, result, decide) if degree < 0 else (result, [])


def truncate(term: Term) -> Term:
    return b.floor(term) if term.natural else b.ite(b.le(b.ZERO, term), b.floor(term), ceiling(term))


def ceiling(term: Term) -> Term:
    return b.neg(b.floor(b.neg(term)))


def round_half_even(term: Term) -> Term:
    if term.sort is Sort.INT:
        return term
    raised = b.add(term, b.const(Fraction(1, 2)))
    nearest = b.floor(raised)
    odd = b.not_(b.eq(nearest, b.times(2, b.floor(b.times(Fraction(1, 2), nearest)))))
    return b.sub(nearest, b.indicator(b.and_(b.eq(nearest, raised), odd)))


def round_to(value: Num, digits: int) -> Num:
    if abs(digits) > 300:
        raise TooLarge
    scale = Fraction(10) ** digits
    if value.term.sort is Sort.INT and digits >= 0:
        return value
    rounded = b.times(1 / scale, round_half_even(b.times(scale, value.term)))
    return replace(value, term=b.ite(value.finite, rounded, value.term))


def exp(value: Num, decide: Decide) -> Outcome:
    grows = b.and_(value.inf, b.lt(b.ZERO, value.term))
    return _number((value,), b.ite(value.inf, b.ZERO, b.exp(value.term)), b.ONE, grows, b.FALSE, b.TRUE), []


def log(value: Num, decide: Decide) -> Outcome:
    zero, negative = decide(is_zero(value)), decide(b.lt(value.term, b.ZERO))
    direction, inf = b.ite(value.inf, b.ONE, b.const(-1)), b.or_(value.inf, b.and_(zero, value.numpy))
    result = _number((value,), b.log(value.term), direction, inf, b.and_(negative, value.numpy), b.TRUE)
    return result, [Hazard(zero, "ValueError", DIVIDE_BY_ZERO), Hazard(negative, "ValueError", INVALID)]


def sqrt(value: Num, decide: Decide) -> Outcome:
    negative = decide(b.lt(value.term, b.ZERO))
    result = _number((value,), b.sqrt(value.term), b.ONE, value.inf, b.and_(negative, value.numpy), b.TRUE)
    return result, [Hazard(negative, "ValueError", INVALID)]


def real_function(name: str) -> Symbol:
    """A function of `math` that is defined everywhere, and of which proofs need to know nothing."""
    return Symbol(name, Role.FUNCTION, Sort.REAL, evaluate=lambda *xs: Fraction(getattr(math, name)(*map(float, xs))))


BINARY: dict[str, Callable[[Num, Num, Decide], Outcome]] = {
    "add": add,
    "sub": subtract,
    "mul": multiply,
    "truediv": divide,
    "floordiv": floor_divide,
    "mod": modulo,
    "pow": power,
}
