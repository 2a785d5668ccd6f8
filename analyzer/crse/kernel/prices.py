"""What the proof rules know about each law of noise. A draw of any other law is never moved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.program import Sample
from crse.ir.terms import Sort, Term

# Only rewritings make these two laws.
FINITE = "finite"  # its one parameter is the density of the outcome, or its chance if it is discrete
TRUNCATED = "truncated_laplace"  # Laplace noise of the first parameter's scale, given that it is within the second


@dataclass(frozen=True)
class Price:
    """Each function takes the law's parameters, after a value if it is about one."""

    rate: Callable[..., Term]  # for each unit that a draw moves: a bound on how fast the log of the density falls
    valid: Callable[..., Term]  # when the draw can move at all
    inside: Callable[..., Term] = lambda *_: b.TRUE  # that the density is positive at a value
    below: Callable[..., Term] | None = None  # the chance of falling below a value, for a continuous law
    upwards: bool = False  # moving up keeps it inside. Moving down may not, or costs more than the rate
    squared: bool = False  # Gaussian: the squares of the costs add up, and become eps and delta at the end
    symmetric: bool = False  # about 0
    scaled: bool = False  # its one parameter is a factor of its value


def _laplace_below(x: Term, scale: Term) -> Term:
    rising, falling = (b.times(Fraction(1, 2), b.exp(b.div(size, scale))) for size in (x, b.neg(x)))
    return b.ite(b.lt(x, b.ZERO), rising, b.sub(b.ONE, falling))


def _truncated_below(x: Term, scale: Term, limit: Term) -> Term:
    cut = b.exp(b.neg(b.div(limit, scale)))
    share = b.div(b.sub(_laplace_below(x, scale), b.times(Fraction(1, 2), cut)), b.sub(b.ONE, cut))
    return b.ite(b.le(x, b.neg(limit)), b.ZERO, b.ite(b.le(limit, x), b.ONE, share))


_SCALED = Price(b.inv, lambda scale: b.lt(b.ZERO, scale), scaled=True)
_FIXED = Price(lambda *_: b.ONE, lambda *_: b.FALSE)  # what a finite draw pays is a ratio of chances: see `odds`
PRICES = {
    "laplace": replace(_SCALED, below=_laplace_below, symmetric=True),
    "gaussian": replace(_SCALED, squared=True, symmetric=True),
    "gumbel": replace(_SCALED, below=lambda x, scale: b.exp(b.neg(b.exp(b.neg(b.div(x, scale))))), upwards=True),
    "exponential": replace(
        _SCALED,
        inside=lambda x, scale: b.le(b.ZERO, x),
        below=lambda x, scale: b.ite(b.le(b.ZERO, x), b.sub(b.ONE, b.exp(b.neg(b.div(x, scale)))), b.ZERO),
        upwards=True,
    ),
    "discrete_laplace": Price(lambda rate: rate, lambda rate: b.TRUE, symmetric=True),
    "geometric": Price(
        lambda p: b.neg(b.log(b.sub(b.ONE, p))), lambda p: b.lt(p, b.ONE), lambda k, p: b.le(b.ONE, k), upwards=True
    ),
    "uniform": Price(
        lambda: b.ZERO,
        lambda: b.TRUE,
        lambda x: b.and_(b.lt(b.ZERO, x), b.lt(x, b.ONE)),
        lambda x: b.minimum(b.maximum(x, b.ZERO), b.ONE),
    ),
    "categorical": replace(_FIXED, inside=lambda k, *_: b.le(b.ZERO, k)),
    TRUNCATED: Price(
        lambda scale, limit: b.inv(scale),
        lambda scale, limit: b.and_(b.lt(b.ZERO, scale), b.lt(b.ZERO, limit)),
        lambda x, scale, limit: b.le(b.absolute(x), limit),
        _truncated_below,
        symmetric=True,
    ),
}


def price_of(sample: Sample) -> Price:
    return PRICES.get(sample.law, _FIXED)


def is_finite(sample: Sample) -> bool:
    return sample.law in (FINITE, "categorical")


def is_movable(sample: Sample) -> bool:
    """Whether the draw can move without the help of delta, in one direction at least."""
    return sample.law in PRICES and sample.law not in ("categorical", "uniform")


def allows(sample: Sample, draw: Term, shift: Term) -> Term:
    """Whether the price holds for this shift of this value."""
    price = price_of(sample)
    lands = price.inside(b.add(draw, shift), *sample.parameters) if shift is not b.ZERO else b.TRUE
    lands = b.le(b.ZERO, shift) if price.upwards and lands is b.TRUE else lands
    whole = b.eq(b.floor(shift), shift) if draw.sort is Sort.INT else b.TRUE
    return b.or_(b.eq(shift, b.ZERO), b.and_(price.valid(*sample.parameters), whole, lands))
