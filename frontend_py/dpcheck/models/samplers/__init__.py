"""The libraries' samplers, and the generators that they draw from."""

from dpcheck.models.samplers import (
    choosing,
    inputs,
    jax,
    numpy_random,
    opendp,
    pydp,
    python_random,
    scipy_stats,
    shuffling,
    torch,
)

__all__ = [
    "choosing",
    "inputs",
    "jax",
    "numpy_random",
    "opendp",
    "pydp",
    "python_random",
    "scipy_stats",
    "shuffling",
    "torch",
]
