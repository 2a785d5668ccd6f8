"""When Gaussian shifts fit (eps, delta). `spread` is the sum of their squares, each in units of its deviation."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from fractions import Fraction

from crse.ir import build as b
from crse.ir.terms import Op, Rational, Role, Sort, Symbol, Term, subterms

_MARGIN = 1e-9  # covers the rounding of the floating-point evaluation
_LARGEST_EPS = 200


def _tail(x: float) -> float:
    return math.erfc(x / math.sqrt(2)) / 2


def exact_delta(mu: float, eps: float) -> float:
    """The least delta for a shift of `mu` deviations (Balle and Wang 2018), rounded up."""
    return _tail(eps / mu - mu / 2) * (1 + _MARGIN) - math.exp(eps) * _tail(eps / mu + mu / 2) * (1 - _MARGIN)


@functools.cache
def largest_shift(eps: Rational, delta: Rational) -> Fraction:
    """A number of deviations that fits (eps, delta), just under the most that does."""
    if not (eps >= 0 and 1e-200 < delta < 1):
        return Fraction(0)
    low, high = Fraction(0), Fraction(64)
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if exact_delta(float(middle), float(min(eps, _LARGEST_EPS))) <= delta else (low, middle)
        )
    return low


def _least_sigma(eps: Rational, delta: Rational) -> Fraction:
    shift = largest_shift(eps, delta)
    return 1 / shift if shift else Fraction(0)


# The analytic calibration: the least deviation that hides a change of 1, or 0 if there is none.
LEAST_SIGMA = Symbol("least_sigma", Role.FUNCTION, Sort.REAL, natural=True, evaluate=_least_sigma)


def is_positive_deviation(sigma: Term) -> Term:
    eps, delta = sigma.args
    return b.implies(b.and_(b.le(b.ZERO, eps), b.lt(b.ZERO, delta), b.lt(delta, b.ONE)), b.lt(b.ZERO, sigma))


def sufficient(spread: Term, eps: Term, delta: Term, highest_eps: Fraction | None) -> Iterator[Term]:
    """Conditions each of which is enough, given eps >= 0. `highest_eps` is a guess at an upper bound on eps."""
    square, proper = b.mul(eps, eps), b.and_(b.lt(b.ZERO, delta), b.lt(delta, b.ONE))
    if delta.is_constant and highest_eps:
        slope = largest_shift(highest_eps, delta.data) / highest_eps
        yield b.and_(b.le(eps, b.const(highest_eps)), b.le(spread, b.times(slope * slope, square)))
    for sigma in (term for term in subterms(spread) if term.op is Op.APPLY and term.data is LEAST_SIGMA):
        if not sigma.free and sigma.symbols <= {LEAST_SIGMA, *eps.symbols, *delta.symbols}:
            within = b.and_(b.le(sigma.args[0], eps), b.le(sigma.args[1], delta), b.lt(b.ZERO, sigma))
            yield b.and_(within, b.le(b.mul(spread, sigma, sigma), b.ONE))
    if delta is b.ZERO:
        return
    classical = b.times(2, b.log(b.div(b.const(1.25), delta)))
    yield b.and_(proper, b.le(eps, b.ONE), b.le(b.mul(spread, classical), square))
    slack = b.sub(eps, b.times(Fraction(1, 2), spread))
    tail = b.mul(b.const(2), spread, b.log(b.inv(delta)))
    yield b.and_(proper, b.le(b.ZERO, slack), b.le(tail, b.mul(slack, slack)))
