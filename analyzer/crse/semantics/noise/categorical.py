"""One of `count` outcomes, in proportion to its weight.

Here the parameters are the count and then each outcome's weight, or the count alone if the weights are equal.
"""

from __future__ import annotations

import itertools

from crse.ir import build as b
from crse.ir.terms import Term
from crse.semantics.noise import uniform
from crse.semantics.noise.law import Law

SPELLED_OUT = 32  # so few outcomes become a choice among constants, which tables and texts can be read by


def _express(x: Term, count: Term, *weights: Term) -> Term:
    if not weights and count.is_constant and 0 < count.data <= SPELLED_OUT:
        weights = (b.ONE,) * count.data
    if not weights:
        return b.floor(b.mul(count, x))
    running = list(itertools.accumulate(weights, b.add))

    def among(first: int, last: int) -> Term:
        if first == last:
            return b.const(first)
        middle = (first + last) // 2
        return b.ite(b.le(x, b.div(running[middle], running[-1])), among(first, middle), among(middle + 1, last))

    return among(0, len(weights) - 1)


def _support(value: Term, count: Term, *weights: Term) -> Term:
    weighted = (b.implies(b.eq(value, b.const(k)), b.lt(b.ZERO, weight)) for k, weight in enumerate(weights))
    return b.and_(b.in_range(value, count), *weighted)


LAW = Law("categorical", uniform.STANDARD, _express, _support, integer=True)
