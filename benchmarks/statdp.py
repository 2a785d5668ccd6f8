"""Runs StatDP, with its default settings, on one broken mechanism of the corpus: `python -m benchmarks.statdp NAME`."""

import importlib
import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass

EPSILON = 0.7


def distance_from_halves(flags):
    """From an output that is True in its first half and False in its second."""
    return sum(flag != (index < len(flags) / 2) for index, flag in enumerate(flags))


def misses_and_last_value(answers):
    return answers.count(None), 0.0 if answers[-1] is None else float(answers[-1])


@dataclass(frozen=True)
class Variant:
    """StatDP needs values for the public parameters, and an output of a fixed number of numbers."""

    module: str
    parameters: tuple[float, ...]
    summary: Callable


VARIANTS = {
    "bad_noisy_max": Variant("noisy_max", (), float),
    "bad_svt1": Variant("sparse_vector_broken", (1,), distance_from_halves),
    "bad_svt2": Variant("sparse_vector_broken", (1,), distance_from_halves),
    "bad_svt3": Variant("sparse_vector_broken", (1, 1), distance_from_halves),
    "bad_svt4": Variant("sparse_vector_broken", (1, 1), misses_and_last_value),
}


def mechanism(queries, epsilon, function, variant):
    return variant.summary(function(queries.tolist(), *variant.parameters, epsilon))


def main(name: str) -> None:
    from pystatdp import pystatdp

    variant = VARIANTS[name]
    function = getattr(importlib.import_module(f"corpus.literature.{variant.module}"), name)
    arguments = {"epsilon": EPSILON, "function": function, "variant": variant}
    ((_, p_value, left, right, _, _),) = pystatdp().detect_counterexample(
        mechanism, EPSILON, arguments, cores=1, quiet=True, loglevel=logging.ERROR
    )
    # Some of pystatdp's built-in input pairs differ in length, which these mechanisms never promised to hide.
    print(f"p = {p_value:.2f}" + ", on inputs of unequal length" * (len(left) != len(right)))


if __name__ == "__main__":
    main(sys.argv[1])
