"""The built-in types and functions, and the standard library apart from its samplers."""

# Of two operands, the kind that was registered later decides, so the order matters: numbers first.
from dpcheck.models.builtin import numbers  # isort: skip
from dpcheck.models.builtin import (
    counters,
    data_classes,
    definitions,
    dicts,
    iterators,
    kinds,
    lists,
    mathematics,
    output,
    reductions,
    sets,
    statistics,
    strings,
    surroundings,
)

__all__ = [
    "counters",
    "data_classes",
    "definitions",
    "dicts",
    "iterators",
    "kinds",
    "lists",
    "mathematics",
    "numbers",
    "output",
    "reductions",
    "sets",
    "statistics",
    "strings",
    "surroundings",
]
