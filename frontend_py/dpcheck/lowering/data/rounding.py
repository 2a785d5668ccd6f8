"""What CPython really gets for floats that are computed from constants alone.

Terms are exact, so that `eps / 3 * 3` is `eps`. But `int(0.3 / 0.1)` is 2, and `0.1 + 0.2 == 0.3` is false. So such a
number also carries its rounded value, and every discrete answer about it comes from that.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from crse.ir import build as b
from crse.ir.terms import Op, Term
from dpcheck.lowering.data.values import UNKNOWN_ROUNDING, Num, real


def value_of(number: Num) -> float | None:
    """The int or float that CPython has, if that is known."""
    if number.finite is not b.TRUE or not number.is_float.is_constant:
        return None
    if number.rounded:
        term, value = number.rounded
        return value if term is number.term else None
    if not number.term.is_constant:
        return None
    if number.is_float is b.FALSE:
        return int(number.term.data)
    return float(number.term.data) if abs(number.term.data) < 1e308 else None


def values_of(*numbers: Num) -> list[float] | None:
    values = [value for value in map(value_of, numbers) if value is not None]
    return values if len(values) == len(numbers) else None


def as_rounded(number: Num) -> Num:
    """The number as exactly the float that CPython has, if that is known, for a step whose answer is discrete."""
    known = value_of(number) if number.rounded else None
    return number if known is None else replace(number, term=b.const(known), rounded=None)


def is_fixed(number: Num) -> bool:
    """Whether the number comes from constants and loop indices. An input may only choose between them."""
    return number.rounded is not None or not any(choice.symbols for choice in _choices(number.term))


def _choices(term: Term) -> set[Term]:
    found, pending = set(), [term]
    while pending:
        if (term := pending.pop()) not in found:
            found.add(term)
            pending += term.args[1:] if term.op is Op.ITE else ()
    return {choice for choice in found if choice.op is not Op.ITE}


def is_uncertain(number: Num) -> bool:
    """Whether the number was rounded on its way from constants, as in a loop, to a value that is not known."""
    return number.rounded is not None and value_of(number) is None


def with_rounding(result: Num, operation: Callable[..., float], *operands: Num) -> Num:
    """The result, with the value that `operation` gives in CPython. Raises whatever that raises."""
    if result.is_float is b.FALSE or result.finite is not b.TRUE:
        return replace(result, rounded=None)
    values = values_of(*operands)
    if values is None:
        inexact = any(operand.rounded or any(map(_is_inexact, _choices(operand.term))) for operand in operands)
        return replace(result, rounded=UNKNOWN_ROUNDING if inexact and all(map(is_fixed, operands)) else None)
    value = operation(*values)
    if result.term.is_constant and result.term.data == value:
        return replace(result, rounded=None)
    # After cancellation, overflow or underflow the exact value is not even close.
    close = math.isclose(float(result.term.data), value) if _is_moderate(result.term) else 1e-300 < abs(value) < 1e300
    return replace(result, rounded=(result.term, value)) if close else replace(real(value), numpy=result.numpy)


def _is_moderate(term: Term) -> bool:
    return term.is_constant and (term.data == 0 or 1e-300 < abs(term.data) < 1e300)


def _is_inexact(term: Term) -> bool:
    """Whether the term is a constant that no float equals, such as one tenth."""
    return term.is_constant and term.data.denominator.bit_count() > 1
