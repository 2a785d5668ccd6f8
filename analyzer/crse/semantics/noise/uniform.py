"""A uniform real strictly between 0 and 1."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.terms import Term
from crse.semantics.noise.law import Floats, Law, Standard


def _tails(x: Floats) -> tuple[Floats, Floats]:
    below = x.clip(0, 1)
    return below, 1 - below


def _support(value: Term) -> Term:
    return b.and_(b.lt(b.ZERO, value), b.lt(value, b.ONE))


STANDARD = Standard(lambda generator, size: generator.random(size), _tails, (0, 1), (0, 1))
LAW = Law("uniform", STANDARD, lambda x: x, _support)
