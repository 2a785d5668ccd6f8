"""Exact (Clopper-Pearson) bounds on a probability."""

import math

from scipy.special import betaincinv

# The chance that one bound is wrong. A program gets at most 12, so 2,000 programs raise a false alarm
# in fewer than one run in 400.
ERROR = 1e-7


def at_least(hits: int, runs: int) -> float:
    return float(betaincinv(hits, runs - hits + 1, ERROR)) if hits else 0.0


def at_most(hits: int, runs: int) -> float:
    return 1 - at_least(runs - hits, runs)


def allowed(p_right: float, eps: float, delta: float) -> float:
    """The most that the claim lets the other call's probability be."""
    return math.exp(min(eps, 700)) * p_right + delta


def shows_leak(left_hits: int, right_hits: int, runs: int, eps: float, delta: float) -> bool:
    return at_least(left_hits, runs) > allowed(at_most(right_hits, runs), eps, delta)
