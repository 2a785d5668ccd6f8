"""The number of trials up to the first success: k >= 1 with chance (1 - p) ** (k - 1) * p."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.terms import Term
from crse.semantics.noise import exponential
from crse.semantics.noise.law import Law


def _rate(p: Term) -> Term:
    return b.neg(b.log(b.sub(b.ONE, p)))


def _express(x: Term, p: Term) -> Term:
    # It exceeds k when x >= k * rate, which has chance (1 - p) ** k. At p = 1 the total log and quotient give 1.
    return b.add(b.ONE, b.floor(b.div(x, _rate(p))))


def _support(value: Term, p: Term) -> Term:
    return b.and_(b.le(b.ONE, value), b.or_(b.lt(p, b.ONE), b.eq(value, b.ONE)))


LAW = Law("geometric", exponential.STANDARD, _express, _support, integer=True)
