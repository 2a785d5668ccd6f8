"""Rewriting of products. Each function keeps the value of its term, unless it says otherwise."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from crse.ir import build as b
from crse.ir.binders import Rewriter, bodies, solve_for, total
from crse.ir.terms import Op, Rational, Term, in_order, subterms, variable

_LARGEST_EXPANSION = 48
_MOST_SPLITS = 4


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


def expand(term: Term, over_choices: bool = True) -> Term:
    """Products multiplied out over sums, and perhaps over choices, as far as the result stays small."""
    if term.op is Op.ADD:
        return b.linear(
            zip(term.data[1], (expand(atom, over_choices) for atom in term.args), strict=True), term.data[0]
        )
    if term.op is not Op.MUL or _width(term, 5, over_choices) > _LARGEST_EXPANSION:
        return term
    for position, factor in enumerate(term.args):
        others = term.args[:position] + term.args[position + 1 :]
        if factor.op is Op.ADD:
            offset, weights = b.linear_form(factor)
            parts = [(weight, b.mul(atom, *others)) for atom, weight in weights.items()]
            return expand(b.linear([*parts, (offset, b.mul(*others))]), over_choices)
        if factor.op is Op.ITE and over_choices:
            return b.ite(factor.args[0], *(expand(b.mul(value, *others)) for value in factor.args[1:]))
    return term


def _width(term: Term, depth: int, over_choices: bool) -> int:
    """How many products the term multiplies out to."""
    if term.op not in (Op.ADD, Op.MUL) and not (term.op is Op.ITE and over_choices):
        return 1
    if depth == 0:
        return _LARGEST_EXPANSION + 1
    widths = [_width(part, depth - 1, over_choices) for part in term.args[term.op is Op.ITE :]]
    return math.prod(widths) if term.op is Op.MUL else sum(widths) + (term.op is Op.ADD)


def separated(term: Term) -> Term:
    """A sum multiplied out, with all that does not depend on its index taken outside."""
    index, count = variable("i"), term.args[1]
    (body,), condition = bodies(term, index), b.TRUE
    if body.op is Op.ITE and body.args[2] is b.ZERO:
        condition, body = body.args[:2]
    offset, weights = b.linear_form(expand(body, over_choices=False))
    parts = []
    for product, weight in (*weights.items(), (b.ONE, offset)):
        factors = b.factors(product)[1]
        varying = b.ite(condition, b.mul(*(factor for factor in factors if index in factor.free)), b.ZERO)
        parts.append((weight, b.mul(total(index, count, varying), *(f for f in factors if index not in f.free))))
    return b.linear(parts)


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


class Overwrite(Rewriter):
    """Replaces whole subterms, all of which read `index`. This changes the value unless they are equal."""

    def __init__(self, values: Mapping[Term, Term], index: Term) -> None:
        self.done, self.index = dict(values), index

    def touches(self, term: Term) -> bool:
        return self.index in term.free


def exceptions(body: Term, index: Term, scope: frozenset[Term]) -> Iterator[tuple[Term, Term]]:
    """Each index that the body singles out by an equation, with what the body is at all other indices."""
    for test in subterms(body):
        if (
            test.op is Op.ZERO
            and index in test.free
            and (point := solve_for(index, test)) is not None
            and point.free <= scope
        ):
            yield point, Overwrite({test: b.FALSE}, index)(body)


def lifted(term: Term) -> Term:
    """A sum by cases on the conditions that do not depend on its index, with the factors that do not taken outside."""
    index, count = variable("i"), term.args[1]

    def lift(body: Term, splits: int) -> Term:
        choices = (part for part in subterms(body) if part.op is Op.ITE and index in part.free)
        fixed = [choice.args[0] for choice in choices if choice.args[0].free <= term.free]
        if fixed and splits:
            cases = (Overwrite({fixed[-1]: value}, index)(body) for value in (b.TRUE, b.FALSE))
            return b.ite(fixed[-1], *(lift(case, splits - 1) for case in cases))
        constant, factors = b.factors(body)
        varying = total(index, count, b.mul(*(factor for factor in factors if index in factor.free)))
        return b.mul(b.const(constant), varying, *(factor for factor in factors if index not in factor.free))

    (body,) = bodies(term, index)
    products = (part for part in subterms(body) if part.op is Op.MUL and index in part.free)
    scaled = any(factor.free <= term.free for product in products for factor in product.args)
    return lift(body, _MOST_SPLITS) if scaled else term


def counted(term: Term) -> Term:
    """A sum without its binder, if the body is constant but at one index."""
    index, count = variable("i"), term.args[1]
    for point, elsewhere in exceptions(bodies(term, index)[0], index, term.free):
        if elsewhere.is_constant:
            odd = b.ite(b.in_range(point, count), b.sub(bodies(term, point)[0], elsewhere), b.ZERO)
            return b.add(total(index, count, elsewhere), odd)
    return term
