"""One-sided exponential noise, whose scale is its mean."""

from __future__ import annotations

import math

from crse.ir import build as b
from crse.ir.terms import Term
from crse.semantics.noise.law import Floats, Law, Standard, anywhere_if_scaled, scaled


def _tails(x: Floats) -> tuple[Floats, Floats]:
    import numpy as np

    exponent = -np.maximum(x, 0)
    return -np.expm1(exponent), np.exp(exponent)


def _support(value: Term, scale: Term) -> Term:
    return b.and_(b.le(b.ZERO, value), anywhere_if_scaled(value, scale))


STANDARD = Standard(lambda generator, size: generator.standard_exponential(size), _tails, (0, 48), (0, math.inf))
LAW = Law("exponential", STANDARD, scaled, _support)
