"""Lemmas on sums. A term that is out of range counts as 0."""

from __future__ import annotations

from collections.abc import Iterator

from crse.ir import build as b
from crse.ir.binders import bodies, substitute, total
from crse.ir.terms import Op, Sort, Term, named, variable
from crse.kernel.theory.algebra import counted, lifted
from crse.kernel.theory.collections import Collection, Pick
from crse.kernel.theory.lemmas import lemma


class Sum(Collection):
    def __init__(self, term: Term) -> None:
        super().__init__(term)
        self.lowest, self.highest = named("lowest", term), named("highest", term)
        (self.low,), (self.high,) = self.at(self.lowest), self.at(self.highest)

    def value(self, index: Term) -> Term:
        return b.ite(self.holds(index), self.at(index)[0], b.ZERO)


@lemma(Op.SUM)
def extremes(term: Term) -> Iterator[Term]:
    """A sum is 0 over no terms. Otherwise it has a least and a largest, whose signs and sizes bound it."""
    own = Sum(term)
    bounds = b.and_(
        own.holds(own.lowest),
        own.holds(own.highest),
        b.le(own.low, own.high),
        b.implies(b.le(b.ZERO, own.low), b.le(own.high, term)),
        b.implies(b.le(own.high, b.ZERO), b.le(term, own.low)),
        b.implies(b.le(own.high, b.ONE), b.le(term, own.count)),
        b.implies(b.le(b.ONE, own.low), b.le(own.count, term)),
    )
    yield b.ite(b.lt(b.ZERO, own.count), bounds, b.eq(term, b.ZERO))


@lemma(Op.SUM, Sort.INT)
def between(term: Term, index: Term) -> Iterator[Term]:
    """Each term lies between the least and the largest."""
    own = Sum(term)
    (value,) = own.at(index)
    yield b.implies(own.holds(index), b.and_(b.le(own.low, value), b.le(value, own.high)))


@lemma(Op.SUM, Sort.INT)
def average(term: Term, index: Term | None = None) -> Iterator[Term]:
    """The mean of the terms lies between the least and the largest, also without the term at one index."""
    own = Sum(term)
    count, rest = (own.count, term) if index is None else (b.sub(own.count, b.ONE), b.sub(term, own.at(index)[0]))
    bounded = b.and_(b.le(b.mul(count, own.low), rest), b.le(rest, b.mul(count, own.high)))
    yield b.implies(own.holds(b.ZERO if index is None else index), bounded)


@lemma(Op.SUM, Sort.INT)
def parts(term: Term, *indices: Term) -> Iterator[Term]:
    """A sum without negative terms is at least its terms at some distinct indices."""
    own = Sum(term)
    repeated = (b.or_(*(b.eq(index, earlier) for earlier in indices[:n])) for n, index in enumerate(indices))
    taken = (b.ite(again, b.ZERO, own.value(index)) for again, index in zip(repeated, indices, strict=True))
    yield b.implies(b.le(b.ZERO, own.low), b.le(b.add(*taken), term))


@lemma(Op.SUM, Sort.INT)
def prefix(term: Term, count: Term) -> Iterator[Term]:
    """More terms give no less, if none can be negative."""
    index = variable("i")
    longer = total(index, count, *bodies(term, index))
    yield b.implies(b.le(term.args[1], count), b.le(term, longer)) if term.natural else b.TRUE


@lemma(Op.SUM)
def window(term: Term) -> Iterator[Term]:
    """A positive sum is at most its largest term times the distance from its first positive term to its last."""
    own, first, last = Sum(term), named("first positive", term), named("last positive", term)
    ends = b.and_(*(b.lt(b.ZERO, own.value(index)) for index in (first, last)))
    width = b.add(b.sub(last, first), b.ONE)
    bounds = b.le(term, b.mul(width, own.high)), b.implies(b.le(own.high, b.ONE), b.le(term, width))
    yield b.implies(b.lt(b.ZERO, term), b.and_(ends, *bounds))


@lemma(Op.SUM)
def sparse(term: Term) -> Iterator[Term]:
    """Three distinct indices, taken from those with non-zero terms for as long as there are any."""
    first, second, third = indices = [named(name, term) for name in ("first", "second", "third")]
    values = list(map(Sum(term).value, indices))
    empty = [b.eq(value, b.ZERO) for value in values]
    yield b.not_(b.or_(b.eq(first, second), b.eq(first, third), b.eq(second, third)))
    yield b.and_(b.implies(empty[0], empty[1]), b.implies(empty[1], empty[2]))
    yield b.implies(empty[2], b.eq(term, b.add(*values[:2])))


@lemma(Op.SUM)
def last_term(term: Term) -> Iterator[Term]:
    """A sum is a shorter one and its last term."""
    index, last = variable("i"), b.sub(term.args[1], b.ONE)
    yield b.eq(term, b.add(total(index, last, *bodies(term, index)), Sum(term).value(last)))


@lemma(Op.SUM)
def linearity(term: Term) -> Iterator[Term]:
    """Fixed factors come out, constant terms are counted, and a difference is at most the two sizes added."""
    yield from (b.eq(term, lifted(term)), b.eq(term, counted(term)))
    (size,) = bodies(term, index := variable("i"))
    added = size.args[0].args if size.op is Op.ABS and size.args[0].op is Op.ADD else ()
    if len(added) == 2 and size.args[0].data[0] == 0 and all(part.op is not Op.APPLY for part in added):
        sizes = (b.absolute(b.times(weight, part)) for part, weight in b.linear_form(size.args[0])[1].items())
        yield b.le(term, b.add(*(total(index, term.args[1], part) for part in sizes)))


@lemma(Op.SUM, None)
def shifted_exponents(term: Term, shift: Term) -> Iterator[Term]:
    """What is added to every exponent of a sum of exponentials comes out as a factor."""
    (body,) = bodies(term, index := variable("i"))
    if body.op is Op.EXP:
        yield b.eq(term, b.mul(b.exp(shift), total(index, term.args[1], b.exp(b.sub(body.args[0], shift)))))


@lemma(Op.SUM)
def exchange(term: Term) -> Iterator[Term]:
    """The sum over i of abs(sum of a(i, j) * u(j)) is at most the largest column norm of a times the norm of u."""
    row, column, widest = variable("i"), variable("j"), named("widest", term)
    size = unguarded(bodies(term, row)[0])
    if size.op is not Op.ABS or (inner := size.args[0]).op is not Op.SUM or row in inner.args[1].free:
        return
    constant, factors = b.factors(bodies(inner, column)[0])
    entry = b.absolute(b.mul(b.const(constant), *(factor for factor in factors if row in factor.free)))
    norm = total(column, inner.args[1], b.absolute(b.mul(*(f for f in factors if row not in f.free))))
    column_norm = total(row, term.args[1], substitute(entry, {column: widest}))
    bounded = b.and_(b.in_range(widest, inner.args[1]), b.le(term, b.mul(column_norm, norm)))
    yield b.ite(b.lt(b.ZERO, inner.args[1]), bounded, b.eq(term, b.ZERO))


@lemma(Op.SUM, Op.PICK, Op.CONST)
def leaders(term: Term, pick: Term, most: Term) -> Iterator[Term]:
    """For terms that vanish on one side of a pick: exactly rank + 1 present indices come no later than it."""
    chosen = Pick(pick)
    for number, from_start in ((b.add(chosen.rank, b.ONE), True), (b.sub(chosen.size, chosen.rank), False)):
        larger = named("larger", term, pick, most, from_start)
        beyond = chosen.precedes(pick, larger) if from_start else chosen.precedes(larger, pick)
        limit = b.ite(b.and_(chosen.present(larger), b.not_(beyond)), most, b.ZERO)
        yield b.implies(b.and_(chosen.found, b.le(Sum(term).value(larger), limit)), b.le(term, b.mul(most, number)))


@lemma(Op.SUM, Op.SUM)
def equality(one: Term, other: Term) -> Iterator[Term]:
    """Two sums that differ do so in some term."""
    index = named("unequal", one, other)
    yield b.implies(b.eq(Sum(one).value(index), Sum(other).value(index)), b.eq(one, other))


@lemma(Op.SUM, Op.SUM, None)
def comparison(one: Term, other: Term, factor: Term) -> Iterator[Term]:
    """If each term is at most `factor` times the other's in size, so is the sum."""
    index = named("larger", one, other, factor)
    termwise = b.le(b.absolute(Sum(one).value(index)), b.mul(factor, Sum(other).value(index)))
    yield b.implies(termwise, b.le(b.absolute(one), b.mul(factor, other)))
    inner = [unguarded(bodies(binder, index)[0]) for binder in (one, other)]
    if all(term.op is Op.SUM for term in inner):
        yield from comparison(*inner, factor)


def unguarded(term: Term) -> Term:
    while term.op is Op.ITE and b.ZERO in term.args[1:]:
        term = term.args[2 if term.args[1] is b.ZERO else 1]
    return term
