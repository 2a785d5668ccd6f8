"""Laplace noise: density exp(-abs(x) / scale) / (2 * scale)."""

from __future__ import annotations

from crse.semantics.noise.law import Floats, Law, Standard, anywhere_if_scaled, scaled


def _tails(x: Floats) -> tuple[Floats, Floats]:
    import numpy as np

    far = 0.5 * np.exp(-np.abs(x))
    near, negative = 1 - far, x < 0
    return np.where(negative, far, near), np.where(negative, near, far)


STANDARD = Standard(lambda generator, size: generator.laplace(size=size), _tails, (-48, 48))
LAW = Law("laplace", STANDARD, scaled, anywhere_if_scaled)
