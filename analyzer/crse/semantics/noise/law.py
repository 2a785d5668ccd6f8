"""What the engine knows about a law of noise."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from crse.ir import build as b
from crse.ir.terms import Term

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Floats: TypeAlias = "NDArray[np.float64]"


@dataclass(frozen=True, eq=False)
class Standard:
    """A continuous distribution without parameters. Its functions import numpy when called, so proofs never do.

    `tails(x)` is the chance of falling below x and that of falling above, each to a relative error under 1e-12.
    """

    sample: Callable[[np.random.Generator, int], Floats]
    tails: Callable[[Floats], tuple[Floats, Floats]]
    reach: tuple[float, float]  # holds all the mass that matters, and integration is finest inside it
    span: tuple[float, float] = (-math.inf, math.inf)  # holds all the mass
    stable: bool = False  # a * x + b * y has the law of sqrt(a * a + b * b) * x


@dataclass(frozen=True, eq=False)
class Price:
    """What a proof pays for each unit that it moves a draw: a bound on how fast the log of the density falls."""

    rate: Callable[..., Term]  # of the parameters
    valid: Callable[..., Term]  # the condition on the parameters under which the draw can move at all
    upwards: bool = False  # it cannot move down
    squared: bool = False  # Gaussian: the squares of the costs add up, and become eps and delta at the end


BY_SCALE = Price(b.inv, lambda scale: b.lt(b.ZERO, scale))
UPWARDS_BY_SCALE = Price(BY_SCALE.rate, BY_SCALE.valid, upwards=True)


@dataclass(frozen=True, eq=False)
class Law:
    """A law of `Sample`. `express(x, *parameters)` has this law when x follows `standard`.

    Sampling and integration therefore meet only independent continuous draws, whatever the parameters depend on.
    """

    name: str
    standard: Standard
    express: Callable[..., Term]
    support: Callable[..., Term]  # support(value, *parameters): the condition that a draw can take the value
    integer: bool = False
    price: Price | None = None  # without one, proofs leave the draw where it is
    symmetric: bool = False  # about 0
    bounds: Callable[[Term], Term] = lambda value: b.TRUE  # what holds of a value whatever the parameters are


def scaled(x: Term, scale: Term) -> Term:
    return b.mul(scale, x)


def anywhere_if_scaled(value: Term, scale: Term) -> Term:
    return b.or_(b.lt(b.ZERO, scale), b.eq(value, b.ZERO))
