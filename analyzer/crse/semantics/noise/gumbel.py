"""Gumbel noise: below x with chance exp(-exp(-x / scale))."""

from __future__ import annotations

from crse.semantics.noise.law import Floats, Law, Standard, anywhere_if_scaled, scaled


def _tails(x: Floats) -> tuple[Floats, Floats]:
    import numpy as np

    rate = np.exp(-np.maximum(x, -700))
    return np.exp(-rate), -np.expm1(-rate)


STANDARD = Standard(lambda generator, size: generator.gumbel(size=size), _tails, (-5, 48))
LAW = Law("gumbel", STANDARD, scaled, anywhere_if_scaled)
