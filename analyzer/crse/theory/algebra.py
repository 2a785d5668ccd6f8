"""Rewriting of products. Each function keeps the value of its term, unless it says otherwise."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from fractions import Fraction

from crse.ir import build as b
from crse.ir.terms import Op, Rational, Term, in_order

_LARGEST_EXPANSION = 48


def cancel(product: Term) -> tuple[Term, list[Term]]:
    """The product without factors that meet their inverses, and those factors. The value is kept if none is 0."""
    constant, factors = b.factors(product)
    rest: list[Term] = []
    for factor in factors:
        content, part = primitive(factor.args[0] if factor.op is Op.INV else factor)
        constant = constant / Fraction(content) if factor.op is Op.INV else constant * content
        rest.append(b.inv(part) if factor.op is Op.INV else part)
    gone = []
    for inverse in [factor for factor in rest if factor.op is Op.INV]:
        if inverse.args[0] in rest:
            rest.remove(inverse)
            rest.remove(inverse.args[0])
            gone.append(inverse.args[0])
    return b.mul(b.const(constant), *rest), gone


def primitive(term: Term) -> tuple[Rational, Term]:
    """A linear form as a positive constant times a form whose coefficients are integers without a common divisor."""
    if term.op is not Op.ADD:
        return 1, term
    numbers = [Fraction(number) for number in (term.data[0], *term.data[1])]
    content = Fraction(math.gcd(*(n.numerator for n in numbers)), math.lcm(*(n.denominator for n in numbers)))
    return content, b.times(1 / content, term)


def expand(term: Term) -> Term:
    """Products multiplied out over sums and choices, as far as the result stays small."""
    if term.op is Op.ADD:
        return b.linear(zip(term.data[1], map(expand, term.args), strict=True), term.data[0])
    if term.op is not Op.MUL or math.prod(_width(factor, 4) for factor in term.args) > _LARGEST_EXPANSION:
        return term
    for position, factor in enumerate(term.args):
        others = term.args[:position] + term.args[position + 1 :]
        if factor.op is Op.ADD:
            offset, weights = b.linear_form(factor)
            parts = [(weight, expand(b.mul(atom, *others))) for atom, weight in weights.items()]
            return b.linear([*parts, (offset, expand(b.mul(*others)))])
        if factor.op is Op.ITE:
            return b.ite(factor.args[0], *(expand(b.mul(value, *others)) for value in factor.args[1:]))
    return term


def _width(term: Term, depth: int) -> int:
    """How many products the term multiplies out to."""
    if term.op not in (Op.ADD, Op.ITE, Op.MUL):
        return 1
    if depth == 0:
        return _LARGEST_EXPANSION + 1
    widths = [_width(part, depth - 1) for part in term.args[term.op is Op.ITE :]]
    return math.prod(widths) if term.op is Op.MUL else sum(widths) + (term.op is Op.ADD)


def common_factors(term: Term) -> Counter[Term]:
    """The factors that every summand and every arm of the term has."""
    if term.op is Op.ADD and term.data[0] == 0:
        return _shared(term.args)
    if term.op is Op.ITE:
        return _shared(arm for arm in term.args[1:] if arm is not b.ZERO)
    return Counter(term.args if term.op is Op.MUL else () if term.op in (Op.CONST, Op.ADD) else (term,))


def _shared(terms: Iterable[Term]) -> Counter[Term]:
    shared: Counter[Term] | None = None
    for term in terms:
        shared = common_factors(term) if shared is None else shared & common_factors(term)
        if not shared:
            break
    return shared or Counter()


def without_factors(term: Term, factors: Counter[Term]) -> Term:
    """What is left when some of the term's `common_factors` are taken out."""
    if not factors or term is b.ZERO:
        return term
    if term.op is Op.ADD:
        return b.linear(zip(term.data[1], (without_factors(atom, factors) for atom in term.args), strict=True))
    if term.op is Op.ITE:
        return b.ite(term.args[0], *(without_factors(arm, factors) for arm in term.args[1:]))
    return b.mul(*in_order((common_factors(term) - factors).elements()))
