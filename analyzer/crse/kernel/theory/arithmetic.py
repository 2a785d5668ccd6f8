"""Lemmas on products, inverses, floors, `exp`, `log` and `sqrt`. Each holds for all values of the arguments."""

from __future__ import annotations

import decimal
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

from crse.ir import build as b
from crse.ir.terms import Op, Rational, Role, Sort, Term
from crse.kernel.theory.algebra import cancel, common_factors, expand, without_factors
from crse.kernel.theory.lemmas import lemma

INCREASING = (Op.EXP, Op.LOG, Op.SQRT)
_DIGITS = decimal.Context(prec=40)
_SLACK = Fraction(1, 10**15)


def _positive(term: Term) -> Term:
    return b.lt(b.ZERO, term)


def _zero(term: Term) -> Term:
    return b.eq(term, b.ZERO)


@lemma(None)
def facts_of(term: Term) -> Iterator[Term]:
    """Signs multiply, products distribute, inverses cancel, and each function lies within its tangent or its value."""
    if term.natural and term.op is not Op.ABS:
        yield never_negative(term)
    if term.op is Op.MUL:
        yield from _product_facts(term)
    elif term.op is Op.INV:
        (x,) = term.args
        yield b.eq(_zero(term), _zero(x))
        yield b.eq(_positive(term), _positive(x))
        yield b.implies(_positive(x), b.eq(b.le(term, b.ONE), b.le(b.ONE, x)))
    elif term.op is Op.FLOOR:
        yield b.and_(b.le(term, term.args[0]), b.lt(term.args[0], b.add(term, b.ONE)))
    elif term.op in INCREASING:
        yield from _function_facts(term)


def never_negative(term: Term) -> Term:
    """`0 <= term` in a spelling that the builder does not fold to TRUE, which would hide it from the solver."""
    return b.or_(_zero(term), _positive(term))


def _product_facts(term: Term) -> Iterator[Term]:
    yield b.eq(_zero(term), b.or_(*map(_zero, term.args)))
    even = b.TRUE
    for factor in term.args:
        even = b.eq(even, _positive(factor))
    yield b.or_(_zero(term), b.eq(_positive(term), even))
    reduced, gone = cancel(term)
    if reduced is not term:
        yield b.or_(*map(_zero, gone), b.eq(term, reduced))
    yield b.eq(term, expand(term))
    for factor, other in (term.args, term.args[::-1]) if len(term.args) == 2 else ():
        yield b.implies(b.lt(b.ZERO, other), b.eq(b.le(factor, b.ONE), b.le(term, other)))
        if factor.op is Op.APPLY and factor.data.role is Role.DRAW:
            yield b.implies(b.lt(b.ZERO, other), b.eq(b.lt(factor, b.ONE), b.lt(term, other)))


def _function_facts(term: Term) -> Iterator[Term]:
    (x,) = term.args
    if term.op is Op.EXP:
        yield _positive(b.times(2, term))  # the builder folds the plain spelling to TRUE
        if b.factors(x)[0] < 0:
            yield b.eq(b.mul(term, b.exp(b.neg(x))), b.ONE)
        yield b.le(b.add(x, b.ONE), term)
        yield b.and_(b.eq(_positive(x), b.lt(b.ONE, term)), b.eq(_zero(x), b.eq(term, b.ONE)))
    elif term.op is Op.LOG:
        sign = b.and_(b.eq(_positive(term), b.lt(b.ONE, x)), b.eq(_zero(term), b.eq(x, b.ONE)))
        yield b.ite(_positive(x), b.and_(sign, b.le(b.add(term, b.ONE), x)), _zero(term))
    else:
        yield b.eq(b.mul(term, term), b.maximum(x, b.ZERO))
    if term.op is Op.LOG and x.is_constant:
        yield b.eq(term, b.sub(_log_by_primes(x.data.numerator), _log_by_primes(x.data.denominator)))
    if term.op is Op.LOG and (parts := b.factors(x))[0] > 0 and (x.op is Op.INV or parts[1] not in ((), (x,))):
        logs = (b.neg(b.log(f.args[0])) if f.op is Op.INV else b.log(f) for f in parts[1])
        yield b.implies(b.and_(*map(_positive, parts[1])), b.eq(term, b.add(b.log(b.const(parts[0])), *logs)))
    if x.is_constant and (abs(x.data) <= 100 if term.op is Op.EXP else x.data > 0):
        function = {Op.EXP: _DIGITS.exp, Op.LOG: _DIGITS.ln, Op.SQRT: _DIGITS.sqrt}[term.op]
        value = Fraction(function(_DIGITS.divide(x.data.numerator, x.data.denominator)))
        error = _SLACK * (1 + abs(value))
        value = value.limit_denominator(10**16)
        yield b.and_(b.le(b.const(value - error), term), b.le(term, b.const(value + error)))


def exp_by_factors(term: Term, parts: Rational = 1) -> Term:
    """The exponential of a sum as a product, and that of a small whole number of parts as a power."""
    offset, weights = b.linear_form(term.args[0])
    factors = [b.exp(b.const(offset))]
    for atom, weight in weights.items():
        size = max(weight, -weight)
        power = int(size * parts) if size * parts in range(1, 9) else 1
        factor = b.exp(b.times(Fraction(size, power), atom))
        factors += [factor if weight > 0 else b.inv(factor)] * power
    return b.mul(*factors)


@lemma(Op.EXP, Op.CONST)
def exp_of_sum(term: Term, parts: Term) -> Iterator[Term]:
    """An exponential is the product of those of its summands."""
    yield b.eq(term, exp_by_factors(term, parts.data))


@lemma(Op.ADD)
def factorised(term: Term) -> Iterator[Term]:
    """A sum is the factors that its terms share, times the rest."""
    shared = common_factors(term)
    yield b.eq(term, b.mul(without_factors(term, shared), *shared.elements()))


def _log_by_primes(number: int) -> Term:
    """Spells logs of constants alike, so that log(9) is plainly twice log(3)."""
    for prime in (2, 3, 5, 7):
        if number % prime == 0 and number < 10**6:
            return b.add(b.log(b.const(prime)), _log_by_primes(number // prime))
    return b.log(b.const(number))


@lemma(None, None)
def order_facts(one: Term, other: Term) -> Iterator[Term]:
    """Two applications of the same increasing function compare as their arguments do."""
    if one.op is not other.op or one.op not in INCREASING:
        return
    x, y = one.args[0], other.args[0]
    domain = b.TRUE if one.op is Op.EXP else b.and_(_positive(x), _positive(y))
    yield b.implies(domain, b.and_(b.eq(b.le(x, y), b.le(one, other)), b.eq(b.le(y, x), b.le(other, one))))


@lemma(Op.LOG, Op.EXP)
def inverse_order(log: Term, exp: Term) -> Iterator[Term]:
    """A log is at most a number exactly if its argument is at most that number's exponential."""
    yield b.implies(_positive(log.args[0]), b.eq(b.le(log, exp.args[0]), b.le(log.args[0], exp)))


def division(quotient: Term) -> tuple[Term, Term]:
    """The dividend and the divisor of a floor."""
    inverses = Counter({factor: n for factor, n in common_factors(quotient.args[0]).items() if factor.op is Op.INV})
    return without_factors(quotient.args[0], inverses), b.mul(*(factor.args[0] for factor in inverses.elements()))


@lemma(Op.FLOOR)
def remainder(quotient: Term) -> Iterator[Term]:
    """What a division by a positive number leaves is below it, and is plain where the quotient is -1, 0 or 1."""
    x, k = division(quotient)
    rest, plain = b.sub(x, b.mul(k, quotient)), [b.sub(x, b.times(n, k)) for n in (-1, 0, 1)]
    yield b.implies(
        _positive(k), b.and_(b.in_range(rest, k), *(b.implies(b.in_range(r, k), b.eq(rest, r)) for r in plain))
    )


@lemma(Op.FLOOR, Op.FLOOR)
def near_floors(one: Term, other: Term) -> Iterator[Term]:
    """Quotients by one divisor are no further apart than a number of divisors that bounds their dividends' distance."""
    (x, k), (y, divisor) = division(one), division(other)
    for n in range(-3, 4) if k is divisor else ():
        yield b.implies(b.and_(_positive(k), b.le(b.sub(x, y), b.times(n, k))), b.le(b.sub(one, other), b.const(n)))


@lemma(Sort.INT)
def multiples(step: Term, one: Term, other: Term) -> Iterator[Term]:
    """Different whole multiples of a positive number are at least that number apart."""
    for x, y in ((one, other), (other, one)):
        yield b.implies(b.and_(_positive(step), b.lt(x, y)), b.le(b.add(b.mul(step, x), step), b.mul(step, y)))
