"""Gaussian noise, whose scale is its standard deviation."""

from __future__ import annotations

import math

from crse.semantics.noise.law import Floats, Law, Standard, anywhere_if_scaled, scaled


def _tails(x: Floats) -> tuple[Floats, Floats]:
    import numpy as np

    distances = np.ravel(np.abs(x) / math.sqrt(2)).tolist()
    far = 0.5 * np.reshape([math.erfc(distance) for distance in distances], np.shape(x))
    near, negative = 1 - far, x < 0
    return np.where(negative, far, near), np.where(negative, near, far)


STANDARD = Standard(lambda generator, size: generator.standard_normal(size), _tails, (-12, 12), stable=True)
LAW = Law("gaussian", STANDARD, scaled, anywhere_if_scaled)
