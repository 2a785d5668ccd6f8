"""Strings as real numbers in the same order, so that the solver needs no theory of strings."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from fractions import Fraction

_BASE = sys.maxunicode + 2


def code(text: str) -> Fraction:
    numerator = 0
    for character in text:
        numerator = numerator * _BASE + ord(character) + 1
    return Fraction(numerator, _BASE ** len(text))


def spell(number: Fraction, constants: Iterable[str], others: Iterable[Fraction]) -> str:
    """A readable string for a number in a model. Distinct numbers get distinct strings, mostly in the same order."""
    known = {code(text): text for text in constants}
    if number in known:
        return known[number]
    stem = known[max(below)] if (below := [c for c in known if c < number]) else ""
    unnamed = {other for other in others if other < number and other not in known}
    tail, letter = divmod(len(unnamed), 25)
    text = stem + "z" * tail + chr(ord("a") + letter)
    while text in known.values():
        text += "_"
    return text
