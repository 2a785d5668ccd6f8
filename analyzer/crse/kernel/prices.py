"""What the proof rule needs to know about the law of a sampling statement."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.program import Sample
from crse.ir.terms import Term
from crse.semantics.noise import LAWS
from crse.semantics.noise.law import Price

FINITE = "finite"  # only rewritings make this law. Its one parameter is the chance of the outcome

# These draws never move. What their shift pays is the log of a ratio of chances: see `crse.kernel.odds`.
_ODDS = Price(lambda *_: b.ONE, lambda *_: b.FALSE)


def is_tilted(sample: Sample) -> bool:
    return sample.law in (FINITE, "categorical")


def is_movable(sample: Sample) -> bool:
    return not is_tilted(sample) and LAWS[sample.law].price is not None


def is_symmetric(sample: Sample) -> bool:
    return not is_tilted(sample) and LAWS[sample.law].symmetric


def price_of(sample: Sample) -> Price:
    return _ODDS if is_tilted(sample) else LAWS[sample.law].price or _ODDS


def allows(sample: Sample, shift: Term) -> Term:
    """Whether the price holds for this shift."""
    price = price_of(sample)
    whole = b.eq(b.floor(shift), shift) if is_movable(sample) and LAWS[sample.law].integer else b.TRUE
    upwards = b.le(b.ZERO, shift) if price.upwards else b.TRUE
    return b.or_(b.eq(shift, b.ZERO), b.and_(price.valid(*sample.parameters), whole, upwards))
