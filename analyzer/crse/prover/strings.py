"""Reads strings back from the numbers that stand for them in a model."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction

from crse.kernel.solver.encoding import string_code


def spell(number: Fraction, constants: Iterable[str], others: Iterable[Fraction]) -> str:
    """A readable string for a number in a model. Distinct numbers get distinct strings, mostly in the same order."""
    known = {string_code(text): text for text in constants}
    if number in known:
        return known[number]
    stem = known[max(below)] if (below := [c for c in known if c < number]) else ""
    unnamed = {other for other in others if other < number and other not in known}
    tail, letter = divmod(len(unnamed), 25)
    text = stem + "z" * tail + chr(ord("a") + letter)
    while text in known.values():
        text += "_"
    return text
