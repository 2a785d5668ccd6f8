"""The libraries' samplers, and the generators that they draw from."""

from dpcheck.models.samplers import choosing, inputs, numpy_random, python_random, scipy_stats

__all__ = ["choosing", "inputs", "numpy_random", "python_random", "scipy_stats"]
