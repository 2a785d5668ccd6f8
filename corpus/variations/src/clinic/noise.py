"""The sampler and its default budget."""

import numpy as np

DEFAULT_EPSILON = 1.0


def draw(sensitivity, epsilon=DEFAULT_EPSILON):
    return np.random.laplace(0, sensitivity / epsilon)
