"""Constructors that fold constants and keep terms in normal form.

Sums are linear forms, so a shift that undoes a difference cancels on the spot and whatever is computed from the noisy
value is the same term in both runs. Each rewrite here holds for every value of every argument.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction

from crse.ir.terms import Constant, Op, Rational, Role, Sort, Symbol, Term, in_order, make

TRUE = make(Op.CONST, Sort.BOOL, (), True)
FALSE = make(Op.CONST, Sort.BOOL, (), False)


def const(value: Constant | float) -> Term:
    """A float stands for the shortest decimal that prints it, so 0.1 is one tenth."""
    if isinstance(value, bool):
        return TRUE if value else FALSE
    if isinstance(value, str):
        return make(Op.CONST, Sort.STR, (), value)
    number = _plain(Fraction(repr(float(value))) if isinstance(value, float) else value)
    return make(Op.CONST, Sort.INT if isinstance(number, int) else Sort.REAL, (), number)


def _plain(number: Rational) -> Rational:
    return number.numerator if number.denominator == 1 else number


ZERO = const(0)
ONE = const(1)


def apply(symbol: Symbol, *arguments: Term) -> Term:
    if symbol.role is Role.FUNCTION and symbol.evaluate and all(a.is_constant for a in arguments):
        return const(symbol.evaluate(*(a.data for a in arguments)))
    return symbol(*arguments)


def linear_form(term: Term) -> tuple[Rational, dict[Term, Rational]]:
    """The offset and the coefficient of each atom."""
    if term.op is Op.CONST:
        return term.data, {}
    if term.op is Op.ADD:
        return term.data[0], dict(zip(term.args, term.data[1], strict=True))
    return 0, {term: 1}


def linear(parts: Iterable[tuple[Rational, Term]], offset: Rational = 0) -> Term:
    weights: dict[Term, Rational] = {}
    for factor, term in parts:
        if term.op is Op.CONST:
            offset += factor * term.data
        elif term.op is Op.ADD:
            offset += factor * term.data[0]
            for atom, weight in zip(term.args, term.data[1], strict=True):
                weights[atom] = weights.get(atom, 0) + factor * weight
        else:
            weights[term] = weights.get(term, 0) + factor
    atoms = tuple(in_order(atom for atom, weight in weights.items() if weight))
    if not atoms:
        return const(offset)
    offset, coefficients = _plain(offset), tuple(_plain(weights[atom]) for atom in atoms)
    if offset == 0 and coefficients == (1,):
        return atoms[0]
    whole = all(isinstance(c, int) for c in (offset, *coefficients)) and all(a.sort is Sort.INT for a in atoms)
    return make(Op.ADD, Sort.INT if whole else Sort.REAL, atoms, (offset, coefficients))


def add(*terms: Term) -> Term:
    return linear((1, term) for term in terms)


def sub(left: Term, right: Term) -> Term:
    return linear(((1, left), (-1, right)))


def times(factor: Rational, term: Term) -> Term:
    return linear(((factor, term),))


def neg(term: Term) -> Term:
    return times(-1, term)


def factors(term: Term) -> tuple[Rational, tuple[Term, ...]]:
    """The term as a constant times other terms."""
    if term.op is Op.CONST:
        return term.data, ()
    constant: Rational = 1
    if term.op is Op.ADD and term.data[0] == 0 and len(term.args) == 1:
        constant, term = term.data[1][0], term.args[0]
    return constant, term.args if term.op is Op.MUL else (term,)


def mul(*terms: Term) -> Term:
    constant: Rational = 1
    rest: list[Term] = []
    for term in terms:
        factor, others = factors(term)
        constant *= factor
        rest += others
    if not rest or constant == 0:
        return const(constant)
    if len(rest) == 1:
        return times(constant, rest[0])
    for position, term in enumerate(rest):
        # A product with an indicator stays linear as a choice.
        if term.op is Op.ITE and term.args[1].is_constant and term.args[2].is_constant:
            remainder = mul(const(constant), *rest[:position], *rest[position + 1 :])
            return ite(term.args[0], times(term.args[1].data, remainder), times(term.args[2].data, remainder))
    return times(constant, make(Op.MUL, _number_sort(rest), tuple(in_order(rest))))


def _number_sort(terms: Iterable[Term]) -> Sort:
    return Sort.INT if all(term.sort is Sort.INT for term in terms) else Sort.REAL


def inv(term: Term) -> Term:
    constant, rest = factors(term)
    if constant == 0:
        return ZERO
    inverses = (f.args[0] if f.op is Op.INV else make(Op.INV, Sort.REAL, (f,)) for f in rest)
    return mul(const(1 / Fraction(constant)), *inverses)


def div(left: Term, right: Term) -> Term:
    return mul(left, inv(right))


def absolute(term: Term) -> Term:
    if term.natural:
        return term
    constant, rest = factors(term)
    if constant != 1 or len(rest) != 1:
        return mul(const(max(constant, -constant)), *map(absolute, rest))
    if term.op is Op.ITE and ZERO in term.args[1:]:
        return ite(term.args[0], absolute(term.args[1]), absolute(term.args[2]))
    if term.op is Op.INV:
        return inv(absolute(term.args[0]))
    return make(Op.ABS, term.sort, (neg(term) if _leads_negative(term) else term,))


def _leads_negative(term: Term) -> bool:
    return term.op is Op.ADD and bool(term.data[1][0] < 0)


def floor(term: Term) -> Term:
    if term.sort is Sort.INT:
        return term
    return const(math.floor(term.data)) if term.is_constant else make(Op.FLOOR, Sort.INT, (term,))


def exp(term: Term) -> Term:
    if term.op is Op.LOG:
        return ite(lt(ZERO, term.args[0]), term.args[0], ONE)
    return ONE if term is ZERO else make(Op.EXP, Sort.REAL, (term,))


def log(term: Term) -> Term:
    if term.op is Op.EXP:
        return term.args[0]
    if term.is_constant and (term.data <= 0 or term.data == 1):
        return ZERO
    return make(Op.LOG, Sort.REAL, (term,))


def sqrt(term: Term) -> Term:
    if term.is_constant:
        square = Fraction(max(term.data, 0))
        root = Fraction(math.isqrt(square.numerator), math.isqrt(square.denominator))
        if root * root == square:
            return const(root)
    return make(Op.SQRT, Sort.REAL, (term,))


def ite(condition: Term, then: Term, otherwise: Term) -> Term:
    if condition.is_constant:
        return then if condition is TRUE else otherwise
    if condition.op is Op.NOT:
        condition, then, otherwise = condition.args[0], otherwise, then
    if then.op is Op.ITE and then.args[0] is condition:
        then = then.args[1]
    if otherwise.op is Op.ITE and otherwise.args[0] is condition:
        otherwise = otherwise.args[2]
    if then is otherwise:
        return then
    if then.sort is Sort.BOOL:
        if then.is_constant:
            return or_(condition, otherwise) if then is TRUE else and_(not_(condition), otherwise)
        if otherwise.is_constant:
            return implies(condition, then) if otherwise is TRUE else and_(condition, then)
    sort = then.sort if then.sort is otherwise.sort else Sort.REAL
    return make(Op.ITE, sort, (condition, then, otherwise))


def indicator(condition: Term) -> Term:
    return ite(condition, ONE, ZERO)


def maximum(left: Term, right: Term) -> Term:
    if right is ZERO and left.natural:
        return left
    return ite(le(left, right), right, left)


def minimum(left: Term, right: Term) -> Term:
    return ite(le(left, right), left, right)


def _constant_choice(term: Term) -> tuple[Term, Rational, Rational] | None:
    """The condition and both values, if the term only chooses between two constants."""
    if len(term.args) != 1 and term.op is Op.ADD:
        return None
    offset, weight, atom = (term.data[0], term.data[1][0], term.args[0]) if term.op is Op.ADD else (0, 1, term)
    if atom.op is Op.ITE and atom.args[1].is_constant and atom.args[2].is_constant:
        return atom.args[0], offset + weight * atom.args[1].data, offset + weight * atom.args[2].data
    return None


def le(left: Term, right: Term) -> Term:
    gap = sub(left, right)
    if gap.is_constant:
        return const(gap.data <= 0)
    if choice := _constant_choice(gap):
        return ite(choice[0], const(choice[1] <= 0), const(choice[2] <= 0))
    if gap.sort is Sort.INT and _leads_negative(gap):
        # One spelling for `i < n` and `not n <= i`.
        return not_(le(ONE, gap))
    if gap.op is Op.ADD:
        if gap.natural and gap.data[0] > 0:
            return FALSE
        if gap.data[0] <= 0 and all(c < 0 and a.natural for c, a in zip(gap.data[1], gap.args, strict=True)):
            return TRUE
    return FALSE if gap.op is Op.EXP else make(Op.LE, Sort.BOOL, (gap,))


def lt(left: Term, right: Term) -> Term:
    return not_(le(right, left))


def eq(left: Term, right: Term) -> Term:
    if left is right:
        return TRUE
    if left.is_constant and right.is_constant:
        return FALSE
    if left.sort in (Sort.BOOL, Sort.STR):
        if right.is_constant:
            left, right = right, left
        if left.is_constant and left.sort is Sort.BOOL:
            return right if left is TRUE else not_(right)
        if left.is_constant and right.op is Op.ITE:
            return ite(right.args[0], eq(left, right.args[1]), eq(left, right.args[2]))
        return make(Op.SAME, Sort.BOOL, tuple(in_order((left, right))))
    gap = sub(left, right)
    if gap.is_constant:
        return const(gap.data == 0)
    if choice := _constant_choice(gap):
        return ite(choice[0], const(choice[1] == 0), const(choice[2] == 0))
    if gap.op is Op.ADD and gap.data[0] == 0 and len(gap.args) == 1:
        gap = gap.args[0]
    return make(Op.ZERO, Sort.BOOL, (neg(gap) if _leads_negative(gap) else gap,))


def before(left: Term, right: Term) -> Term:
    if left.is_constant and right.is_constant:
        return const(left.data < right.data)
    return FALSE if left is right else make(Op.BEFORE, Sort.BOOL, (left, right))


def not_(term: Term) -> Term:
    if term.is_constant:
        return FALSE if term is TRUE else TRUE
    return term.args[0] if term.op is Op.NOT else make(Op.NOT, Sort.BOOL, (term,))


def conjuncts(term: Term) -> tuple[Term, ...]:
    return term.args if term.op is Op.AND else () if term is TRUE else (term,)


def and_(*terms: Term) -> Term:
    parts = {part for term in terms for part in conjuncts(term)}
    if FALSE in parts:
        return FALSE
    for part in in_order(part for part in parts if part.op is Op.NOT):
        denied = conjuncts(part.args[0])
        undecided = [other for other in denied if other not in parts]
        if not undecided:
            return FALSE
        if len(denied) > 1 and any(not_(other) in parts for other in undecided):
            parts.remove(part)
        elif len(undecided) < len(denied):
            return and_(*(parts - {part}), not_(and_(*undecided)))
    if len(parts) < 2:
        return parts.pop() if parts else TRUE
    return make(Op.AND, Sort.BOOL, tuple(in_order(parts)))


def or_(*terms: Term) -> Term:
    cases = [set(conjuncts(term)) for term in terms if term is not FALSE]
    if not cases:
        return FALSE
    # Taking out what the cases share turns the join of two branches back into the path that led to them.
    shared = set.intersection(*cases)
    return and_(*shared, not_(and_(*(not_(and_(*(case - shared))) for case in cases))))


def implies(premise: Term, conclusion: Term) -> Term:
    return not_(and_(premise, not_(conclusion)))


def in_range(index: Term, count: Term) -> Term:
    return and_(le(ZERO, index), lt(index, count))
