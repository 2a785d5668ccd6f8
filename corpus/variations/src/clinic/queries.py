"""Queries that reach the sampler by a relative import."""

from . import noise


def bounded_total(values, cap, epsilon=noise.DEFAULT_EPSILON):
    return sum(min(max(v, 0), cap) for v in values) + noise.draw(cap, epsilon)
