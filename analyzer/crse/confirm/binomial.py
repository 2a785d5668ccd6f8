"""Clopper-Pearson bounds: each is wrong with probability at most `error`, whatever the true probability is."""

from __future__ import annotations

import math

import numpy as np


def lower_bound(hits: int, runs: int, error: float) -> float:
    """The probability under which `hits` or more would be as rare as `error`, rounded down."""
    low, high = 0.0, hits / runs
    for _ in range(45 if hits else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if _at_least(hits, runs, middle) < error * 0.999 else (low, middle)
    return low


def upper_bound(hits: int, runs: int, error: float) -> float:
    return min(1.0, (1 - lower_bound(runs - hits, runs, error)) * (1 + 1e-12))


def _at_least(hits: int, runs: int, p: float) -> float:
    """An upper bound on the chance of `hits` or more, for p below `hits / runs`."""
    ways = math.lgamma(runs + 1) - math.lgamma(hits + 1) - math.lgamma(runs - hits + 1)
    first = math.exp(ways + hits * math.log(p) + (runs - hits) * math.log1p(-p))
    counts = np.arange(hits, min(runs, hits + 2000))
    if not len(counts):
        return first
    ratios = (runs - counts) / (counts + 1) * (p / (1 - p))
    terms = np.cumprod(ratios)
    # The ratios fall, so a geometric series covers the terms left out.
    return first * float(1 + terms.sum() + terms[-1] * ratios[-1] / (1 - ratios[-1]))
