"""Runs a program as the reals would, and notes wherever floating point may do something else.

A witness must replay on the real function. So a comparison that rounding may decide becomes a `DOUBT`, draws on which
a value may overflow are cut, and inputs on which a constant overflows or loses its digits raise `TooLarge`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction

from crse.confirm.cases import Cases
from crse.confirm.numbers import magnitude
from crse.ir import build as b
from crse.ir.program import Program
from crse.ir.terms import Op, Rational, Role, Sort, Symbol, Term
from crse.semantics import Evaluator, Machine, TooLarge, Values, approximate
from crse.semantics.arithmetic import Value, choose, extremes, is_near
from crse.semantics.machine import Drawer

DOUBT = Symbol("doubt", Role.RESULT, Sort.BOOL)  # stands for a comparison that floating point may decide either way
LARGEST_EXPONENT = 700  # floating point overflows a little beyond exp of this
_LARGEST = 2**1000
_WIDEST_WHOLE = 2**53  # floats hold every integer up to here
_SAFE_DEGREE = 12  # a product of so few noisy values stays in range
_NUMBERS = (int, Fraction)
_doubts = itertools.count()


class Rounded(Fraction):
    """An exact value that floating point would only come near."""

    __slots__ = ()


def is_rounded(number: Value) -> bool:
    """Whether the value is a number that has no short binary expansion, or that came from one."""
    if type(number) is not Fraction:
        return type(number) is Rounded
    return bool(number.denominator & (number.denominator - 1)) or number.denominator > 1 << 40


class FloatEvaluator(Evaluator):
    """Evaluates terms, with a `DOUBT` for each test on constants that rounding may decide."""

    def operate(self, term: Term, args: Sequence[Value]) -> Value:
        op, first = term.op, args[0]
        if op in (Op.LE, Op.ZERO, Op.FLOOR) and (type(first) is Term or is_rounded(first)):
            number = approximate(first) if type(first) is Term else first
            if number is not None and is_near(number, edge := round(number) if op is Op.FLOOR else 0):
                doubt = DOUBT(b.const(next(_doubts)))
                return choose(doubt, edge, edge - 1) if op is Op.FLOOR else doubt
        if op is Op.EXP and abs(approximate(first) or 0 if type(first) is Term else first) > LARGEST_EXPONENT:
            raise TooLarge
        result = super().operate(term, args)
        if type(result) not in _NUMBERS or not result or op is Op.FLOOR or op is Op.ADD:
            return result
        return _checked(result, any(map(is_rounded, args)))

    def add(self, weights: Sequence[Value], args: Sequence[Value], offset: Value = 0) -> Value:
        result = super().add(weights, args, offset)
        if type(result) is Term:
            return result
        summands = zip((1, *weights), (offset, *args), strict=True)
        parts = [(weight, value) for weight, value in summands if type(value) is not Term and value]
        rounded = any(is_rounded(weight) or is_rounded(value) for weight, value in parts)
        if rounded or len(parts) > 2:
            size = max(abs(weight * value) for weight, value in parts)
            if (rounded or size > _WIDEST_WHOLE) and size > 1000 and 0 < abs(result) < size / 10**12:
                raise TooLarge  # the digits that remain are those that a float does not keep
        return _checked(result, rounded)

    def in_order(self, keys: Sequence[Sequence[Value]]) -> list[int]:
        order = super().in_order(keys)
        for first, second in itertools.pairwise(keys[position] for position in order):
            for x, y in zip(first, second, strict=True):
                if Rounded in (type(x), type(y)) and is_near(x - y, 0):
                    raise TooLarge  # rounding may break the tie either way
                if x != y:
                    break
        return order


def _checked(number: Rational, rounded: bool) -> Rational:
    if number and not 1 / _LARGEST < magnitude(number) < _LARGEST:
        raise TooLarge
    return Rounded(number) if rounded else number


class FloatMachine(FloatEvaluator, Machine):
    """Leaves out ties of probability zero. It cuts the run at ties that rounding may break, and at overflows."""

    def __init__(self, program: Program, values: Values, drawer: Drawer, limit: int, steps: int, cases: Cases) -> None:
        Machine.__init__(self, program, values, drawer, limit, steps)
        self.cases = cases

    def operate(self, term: Term, args: Sequence[Value]) -> Value:
        op, first = term.op, args[0]
        noisy = type(first) is Term and bool(first.symbols)
        if noisy and op is Op.ZERO and self.cases.diffuse(first):
            return False
        if noisy and op in (Op.LE, Op.ZERO) and first.sort is Sort.REAL and _in_rounded_steps(first):
            self.cuts.append(self.cases.open(b.eq(first, b.ZERO)))
        if noisy and op is Op.EXP:
            self._cut_beyond(first, LARGEST_EXPONENT)
        result = super().operate(term, args)
        if op is Op.MUL and type(result) is Term and len(b.factors(result)[1]) > _SAFE_DEGREE:
            self._cut_beyond(result, _LARGEST)
        return result

    def _cut_beyond(self, value: Term, limit: int) -> None:
        low, high = extremes(value)
        self.cuts += [b.lt(b.const(limit), value)] * (high > limit) + [b.lt(value, b.const(-limit))] * (low < -limit)


def _in_rounded_steps(term: Term) -> bool:
    """Whether the term takes separate values that floats only come near, as a budget that falls by 0.1 at each hit."""
    seen, pending = {term}, [term]
    numbers: list[Rational] = []
    while pending:
        part = pending.pop()
        if part.sort is Sort.INT:
            continue
        if part.op not in (Op.CONST, Op.ADD, Op.ITE):
            return False
        offset, weights = b.linear_form(part)
        numbers += (offset, *weights.values())
        inner = [x for x in (part.args[1:] if part.op is Op.ITE else part.args) if x not in seen]
        seen.update(inner)
        pending += inner
    return any(map(is_rounded, numbers))


def resolution(*numbers: Rational) -> Rational:
    """A little more than the gap between neighbouring floats as large as these numbers."""
    largest = max(map(magnitude, numbers))
    return Fraction(2) ** (math.frexp(largest)[1] - 50) if largest else 0
