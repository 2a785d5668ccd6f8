"""Round numbers, which a person can read and floating point keeps."""

from __future__ import annotations

import math
from fractions import Fraction

from crse.ir.terms import Rational


def plain(number: Rational) -> Rational:
    return number.numerator if number.denominator == 1 else number


def magnitude(number: Rational) -> Rational:
    return -number if number < 0 else number


def round_step(size: float) -> Rational:
    """The largest power of ten, or half of one, that is at most `size`."""
    power = Fraction(10) ** math.floor(math.log10(size) + 1e-12)
    return plain(5 * power if 5 * power <= size * (1 + 1e-12) else power)


def roundest(value: float, tolerance: float) -> Rational:
    """The number with the fewest digits within `tolerance` of the value."""
    if abs(value) <= tolerance:
        return 0
    for exponent in range(math.floor(math.log10(abs(value))) + 1, -320, -1):
        for half in (1, 2):
            step = 10.0**exponent / half
            if abs(round(value / step) * step - value) <= max(tolerance, abs(value) * 1e-14):
                return plain(round(value / step) * Fraction(10) ** exponent / half)
    return 0
