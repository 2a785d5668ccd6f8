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
class Law:
    """A law of `Sample`. `express(x, *parameters)` has this law when x follows `standard`.

    Sampling and integration therefore meet only independent continuous draws, whatever the parameters depend on.
    """

    name: str
    standard: Standard
    express: Callable[..., Term]
    support: Callable[..., Term]  # support(value, *parameters): the condition that a draw can take the value
    integer: bool = False


def scaled(x: Term, scale: Term) -> Term:
    return b.mul(scale, x)


def anywhere_if_scaled(value: Term, scale: Term) -> Term:
    return b.or_(b.lt(b.ZERO, scale), b.eq(value, b.ZERO))
