"""What it costs to move a draw: the log of the most that its density can fall by, per unit of the shift."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.terms import Term


@dataclass(frozen=True)
class Price:
    """Both functions take the law's parameters last."""

    rate: Callable[..., Term]
    allows: Callable[..., Term]  # whether the rate holds for this shift, which is not 0
    squared: bool = False  # the squares of the costs add up, and are converted to eps and delta at the end


def _whole(shift: Term) -> Term:
    return b.eq(b.floor(shift), shift)


def _upwards(shift: Term, scale: Term) -> Term:
    return b.and_(b.lt(b.ZERO, scale), b.le(b.ZERO, shift))


# These never move. What their shift pays is the log of a ratio of chances: see `crse.proof.odds`.
_ODDS = Price(lambda *_: b.ONE, lambda *_: b.FALSE)

PRICES = {
    "laplace": Price(b.inv, lambda shift, scale: b.lt(b.ZERO, scale)),
    "gaussian": Price(b.inv, lambda shift, scale: b.lt(b.ZERO, scale), squared=True),
    "categorical": _ODDS,
    "finite": _ODDS,
    "exponential": Price(b.inv, _upwards),
    "gumbel": Price(b.inv, _upwards),
    "discrete_laplace": Price(lambda rate: rate, lambda shift, rate: _whole(shift)),
    "geometric": Price(
        lambda p: b.neg(b.log(b.sub(b.ONE, p))),
        lambda shift, p: b.and_(_whole(shift), b.le(b.ZERO, shift), b.lt(p, b.ONE)),
    ),
}
MOVABLE = frozenset(law for law, price in PRICES.items() if price is not _ODDS)
ONE_SIDED = frozenset(("exponential", "geometric"))
