"""Operators on values that are plain Python constants where they can be, and terms otherwise."""

from __future__ import annotations

import decimal
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from crse.ir import build as b
from crse.ir.binders import rebuild
from crse.ir.terms import Op, Sort, Term, subterms

Value = Any  # a Constant, or a Term that is not constant

_MOST_BITS = 4096
_PRECISE = decimal.Context(prec=60, traps=[decimal.InvalidOperation, decimal.Overflow, decimal.DivisionByZero])


class TooLarge(Exception):
    """The run needs more steps, or larger numbers, than are allowed."""


def to_term(value: Value) -> Term:
    if type(value) is Term:
        return value
    return b.const(value if type(value) in (int, bool, str, Fraction) else Fraction(value))


def from_term(term: Term) -> Value:
    return plain(term.data) if term.op is Op.CONST else term


def plain(value: Value) -> Value:
    """A whole fraction becomes an int. Raises `TooLarge` for a number with too many digits."""
    if type(value) is Fraction or type(value) is int:
        if max(value.denominator.bit_length(), value.numerator.bit_length()) > _MOST_BITS:
            raise TooLarge
        return value.numerator if value.denominator == 1 else value
    return value


def approximate(term: Term) -> float | None:
    """The value of a term made of constants, such as `log(3)`. None for any other."""
    if term.symbols or term.free:
        return None
    values: dict[Term, decimal.Decimal] = {}
    try:
        with decimal.localcontext(_PRECISE):
            for part in subterms(term):
                values[part] = _precisely(part, [values[argument] for argument in part.args])
    except ArithmeticError:
        return None
    return number if math.isfinite(number := float(values[term])) else None


def _precisely(term: Term, args: Sequence[decimal.Decimal]) -> decimal.Decimal:
    def exactly(number: Fraction) -> decimal.Decimal:
        return decimal.Decimal(number.numerator) / number.denominator

    zero = decimal.Decimal(0)
    match term.op:
        case Op.CONST if term.sort is not Sort.STR:
            return exactly(term.data)
        case Op.ADD:
            return sum((exactly(c) * x for c, x in zip(term.data[1], args, strict=True)), exactly(term.data[0]))
        case Op.MUL:
            return math.prod(args, start=zero + 1)
        case Op.INV:
            return 1 / args[0] if args[0] else zero
        case Op.ABS:
            return abs(args[0])
        case Op.EXP:
            return args[0].exp()
        case Op.LOG:
            return args[0].ln() if args[0] > 0 else zero
        case Op.SQRT:
            return max(args[0], zero).sqrt()
    raise ArithmeticError(term.op)


def weighted_sum(weights: Sequence[Value], args: Sequence[Value], offset: Value = 0) -> Value:
    symbolic = []
    for weight, value in zip(weights, args, strict=True):
        if type(value) is Term:
            symbolic.append((weight, value))
        elif value:
            offset += value if weight == 1 else weight * value
    return from_term(b.linear(symbolic, offset)) if symbolic else plain(offset)


def choose(condition: Value, then: Value, otherwise: Value) -> Value:
    if type(condition) is not Term:
        return then if condition else otherwise
    first, second = to_term(then), to_term(otherwise)
    if first.sort is Sort.BOOL:
        first, second = (b.TRUE if first is condition else first), (b.FALSE if second is condition else second)
    return from_term(b.ite(condition, first, second))


def operate(term: Term, args: Sequence[Value]) -> Value:
    """The term's operator, which is no sum, binder or application, on these values."""
    op = term.op
    if op is Op.LE or op is Op.ZERO or op is Op.FLOOR:
        number = approximate(args[0]) if type(args[0]) is Term else args[0]
        if number is not None and (number is args[0] or not is_near(number, round(number) if op is Op.FLOOR else 0)):
            return math.floor(number) if op is Op.FLOOR else number <= 0 if op is Op.LE else number == 0
    elif Term not in map(type, args):
        if op is Op.NOT:
            return not args[0]
        if op is Op.SAME:
            return args[0] == args[1]
        if op is Op.MUL:
            return plain(math.prod(args))
    return from_term(rebuild(term, [to_term(value) for value in args]))


def is_near(number: float | Fraction, edge: int) -> bool:
    """Whether a rounding error could take the number to the other side of the edge."""
    return math.fabs(number - edge) <= 1e-9 * (abs(edge) or 1e-3)


def extremes(term: Term) -> tuple[float, float]:
    """Bounds on a term that its form makes plain."""
    found: dict[Term, tuple[float, float]] = {}

    def visit(part: Term) -> tuple[float, float]:
        if part not in found:
            low, high = (0 if part.natural else -math.inf), math.inf
            if part.op is Op.CONST:
                low = high = part.data
            elif part.op is Op.ITE:
                lows, highs = zip(*map(visit, part.args[1:]), strict=True)
                low, high = min(lows), max(highs)
            elif part.op is Op.ADD:
                ends = [sorted(c * end for end in visit(x)) for c, x in zip(part.data[1], part.args, strict=True)]
                low, high = (part.data[0] + sum(column) for column in zip(*ends, strict=True))
            found[part] = low, high
        return found[part]

    return visit(term)
