"""Two-sided geometric noise: an integer k with weight exp(-rate * abs(k))."""

from __future__ import annotations

from fractions import Fraction

from crse.ir import build as b
from crse.ir.terms import Term
from crse.semantics.noise import laplace
from crse.semantics.noise.law import Law


def _express(x: Term, rate: Term) -> Term:
    # abs(k) >= j has chance 2 * exp(-rate * j) / (1 + exp(-rate)), as has abs(x) >= rate * j + offset.
    offset = b.log(b.times(Fraction(1, 2), b.add(b.ONE, b.exp(b.neg(rate)))))
    upward, downward = (b.floor(b.div(b.sub(size, offset), rate)) for size in (x, b.neg(x)))
    return b.ite(b.le(x, b.ZERO), b.neg(downward), upward)


LAW = Law("discrete_laplace", laplace.STANDARD, _express, lambda value, rate: b.TRUE, integer=True)
