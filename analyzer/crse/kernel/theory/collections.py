"""Lemmas on sums, searches and picks. `docs/proof-rule.md` argues each.

A lemma may name an index by a fresh variable, such as the place of the largest term. It then holds for some value of
that variable, whatever the other values are, and so it never needs a proof of its own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from crse.ir import build as b
from crse.ir.binders import bodies, count_where, exists, pick, rebuild, substitute, total
from crse.ir.terms import Op, Sort, Term, subterms, variable
from crse.kernel.theory.algebra import counted, lifted

_PEELED_RANKS = 3


class Collection:
    """A binder that no other binder encloses, with the indices that its lemmas name."""

    def __init__(self, term: Term) -> None:
        self.term = term
        self.count = term.args[1]
        self._bodies: dict[Term, tuple[Term, ...]] = {}

    def at(self, index: Term) -> tuple[Term, ...]:
        if index not in self._bodies:
            self._bodies[index] = bodies(self.term, index)
        return self._bodies[index]

    def holds(self, index: Term) -> Term:
        return b.in_range(index, self.count)

    def facts(self) -> Iterator[Term]:
        raise NotImplementedError

    def facts_at(self, index: Term) -> Iterator[Term]:
        """What the binder says of any one index."""
        raise NotImplementedError


class Search(Collection):
    def facts(self) -> Iterator[Term]:
        found = variable("found")
        yield b.implies(self.term, b.and_(self.holds(found), self.at(found)[0]))

    def facts_at(self, index: Term) -> Iterator[Term]:
        yield b.implies(b.and_(self.holds(index), self.at(index)[0]), self.term)


class Sum(Collection):
    def __init__(self, term: Term) -> None:
        super().__init__(term)
        self.lowest, self.highest = variable("lowest"), variable("highest")

    def value(self, index: Term) -> Term:
        """The term at an index, which is 0 out of range."""
        return b.ite(self.holds(index), self.at(index)[0], b.ZERO)

    def facts(self) -> Iterator[Term]:
        total, count = self.term, self.count
        (low,), (high,) = self.at(self.lowest), self.at(self.highest)
        bounds = b.and_(
            self.holds(self.lowest),
            self.holds(self.highest),
            b.le(low, high),
            b.implies(b.le(b.ZERO, low), b.le(high, total)),
            b.implies(b.le(high, b.ZERO), b.le(total, low)),
            b.implies(b.le(high, b.ONE), b.le(total, count)),
            b.implies(b.le(b.ONE, low), b.le(count, total)),
        )
        yield b.ite(b.lt(b.ZERO, count), bounds, b.eq(total, b.ZERO))

    def product_facts(self) -> Iterator[Term]:
        low, high = (b.mul(self.count, self.at(index)[0]) for index in (self.lowest, self.highest))
        yield b.implies(b.lt(b.ZERO, self.count), b.and_(b.le(low, self.term), b.le(self.term, high)))

    def remainder_facts(self, index: Term) -> Iterator[Term]:
        """The other terms lie between the extremes too."""
        others, rest = b.sub(self.count, b.ONE), b.sub(self.term, self.at(index)[0])
        low, high = (b.mul(others, self.at(extreme)[0]) for extreme in (self.lowest, self.highest))
        yield b.implies(self.holds(index), b.and_(b.le(low, rest), b.le(rest, high)))

    def exchange_facts(self) -> Iterator[Term]:
        """The sum over i of abs(sum of a(i, j) * u(j)) is at most the largest column norm of a times the norm of u."""
        row, column = variable("i"), variable("j")
        (size,) = self.at(row)
        size = _unguarded(size)
        if size.op is not Op.ABS or (inner := size.args[0]).op is not Op.SUM or row in inner.args[1].free:
            return
        constant, factors = b.factors(bodies(inner, column)[0])
        entry = b.absolute(b.mul(b.const(constant), *(factor for factor in factors if row in factor.free)))
        norm = total(column, inner.args[1], b.absolute(b.mul(*(f for f in factors if row not in f.free))))
        widest = variable("widest")
        column_norm = total(row, self.count, substitute(entry, {column: widest}))
        bounded = b.and_(b.in_range(widest, inner.args[1]), b.le(self.term, b.mul(column_norm, norm)))
        yield b.ite(b.lt(b.ZERO, inner.args[1]), bounded, b.eq(self.term, b.ZERO))

    def linearity_facts(self) -> Iterator[Term]:
        """Fixed factors come out, and the size of a difference is at most their sizes added."""
        yield b.eq(self.term, lifted(self.term))
        index = variable("i")
        (size,) = self.at(index)
        parts = size.args[0].args if size.op is Op.ABS and size.args[0].op is Op.ADD else ()
        if len(parts) == 2 and size.args[0].data[0] == 0 and all(part.op is not Op.APPLY for part in parts):
            sizes = (b.absolute(b.times(weight, part)) for part, weight in b.linear_form(size.args[0])[1].items())
            yield b.le(self.term, b.add(*(total(index, self.count, part) for part in sizes)))

    def peeling_facts(self) -> Iterator[Term]:
        """Takes off the last term, or the one term that keeps the body from being constant."""
        index = variable("i")
        yield b.eq(self.term, counted(self.term))
        if b.linear_form(self.count)[0] == 1 and not self.count.is_constant:
            last = b.sub(self.count, b.ONE)
            shorter = rebuild(self.term, (index, last, *self.at(index)))
            yield b.eq(self.term, b.add(shorter, self.value(last)))

    def sparse_facts(self) -> Iterator[Term]:
        """Three distinct indices, taken from those with non-zero terms for as long as there are any."""
        first, second, third = variable("first"), variable("second"), variable("third")
        yield b.not_(b.or_(b.eq(first, second), b.eq(first, third), b.eq(second, third)))
        empty = [b.eq(self.value(index), b.ZERO) for index in (first, second, third)]
        yield b.and_(b.implies(empty[0], empty[1]), b.implies(empty[1], empty[2]))
        yield b.implies(empty[2], b.eq(self.term, b.add(self.value(first), self.value(second))))

    def facts_at(self, index: Term) -> Iterator[Term]:
        (value,) = self.at(index)
        between = b.and_(b.le(self.at(self.lowest)[0], value), b.le(value, self.at(self.highest)[0]))
        yield b.implies(self.holds(index), between)

    def part_facts(self, indices: Sequence[Term]) -> Iterator[Term]:
        """A sum without negative terms is at least its terms at some distinct indices."""
        parts = []
        for position, index in enumerate(indices):
            repeated = b.or_(*(b.eq(index, earlier) for earlier in indices[:position]))
            parts.append(b.ite(repeated, b.ZERO, self.value(index)))
        yield b.implies(b.le(b.ZERO, self.at(self.lowest)[0]), b.le(b.add(*parts), self.term))

    def leader_facts(self) -> Iterator[Term]:
        """For terms that vanish on one side of a pick: exactly rank + 1 present indices come no later than it."""
        (body,) = self.at(variable("i"))
        parts, most = subterms(body), body
        while most.op is Op.ITE:
            most = most.args[2 if most.args[1] is b.ZERO else 1]
        for part in parts if most.is_constant else ():
            if (
                part.op is Op.PICK
                and part.free <= self.term.free
                and not part.args[2].is_constant
                and len(part.args) > 4
            ):
                chosen = Pick(part)
                for number, from_start in ((b.add(chosen.rank, b.ONE), True), (b.sub(chosen.size, chosen.rank), False)):
                    larger = variable("larger")
                    beyond = chosen.precedes(part, larger) if from_start else chosen.precedes(larger, part)
                    limit = b.ite(b.and_(chosen.present(larger), b.not_(beyond)), most, b.ZERO)
                    yield b.implies(
                        b.and_(chosen.found, b.le(self.value(larger), limit)), b.le(self.term, b.mul(most, number))
                    )

    def equality_facts(self, other: Sum) -> Iterator[Term]:
        index = variable("unequal")
        yield b.implies(b.eq(self.value(index), other.value(index)), b.eq(self.term, other.term))

    def comparison_facts(self, factor: Term, other: Sum) -> Iterator[Term]:
        """If each term is at most `factor` times the other's in size, so is the sum."""
        index = variable("larger")
        termwise = b.le(b.absolute(self.value(index)), b.mul(factor, other.value(index)))
        yield b.implies(termwise, b.le(b.absolute(self.term), b.mul(factor, other.term)))
        inner, other_inner = (_unguarded(binder.at(index)[0]) for binder in (self, other))
        if inner.op is Op.SUM and other_inner.op is Op.SUM:
            yield from Sum(inner).comparison_facts(factor, Sum(other_inner))


def _unguarded(term: Term) -> Term:
    while term.op is Op.ITE and b.ZERO in term.args[1:]:
        term = term.args[2 if term.args[1] is b.ZERO else 1]
    return term


class Pick(Collection):
    def __init__(self, term: Term) -> None:
        super().__init__(term)
        self.rank = term.args[2]
        index = variable("i")
        self.size = count_where(index, self.count, self.at(index)[0])
        first = self.rank is b.ZERO
        self.found = exists(index, self.count, self.at(index)[0]) if first else b.in_range(self.rank, self.size)

    def present(self, index: Term) -> Term:
        return b.and_(self.holds(index), self.at(index)[0])

    def precedes(self, one: Term, other: Term) -> Term:
        """Whether an index comes strictly before another in the order of the keys."""
        return precedes((*self.at(one)[1:], one), (*self.at(other)[1:], other))

    def facts(self) -> Iterator[Term]:
        yield b.ite(self.found, self.present(self.term), b.eq(self.term, b.ZERO))
        if self.rank.is_constant and 0 < self.rank.data <= _PEELED_RANKS:
            index = variable("i")
            present, *keys = self.at(index)
            earlier = [pick(index, self.count, b.const(rank), present, keys) for rank in range(self.rank.data)]
            left_over = b.and_(present, *(b.not_(b.eq(index, taken)) for taken in earlier))
            yield b.eq(self.term, pick(index, self.count, b.ZERO, left_over, keys))

    def facts_at(self, index: Term) -> Iterator[Term]:
        first = b.and_(self.found, b.not_(self.precedes(index, self.term)))
        yield b.implies(b.and_(self.present(index), b.eq(self.rank, b.ZERO)), first)
        if not self.rank.is_constant:
            last = b.and_(self.found, b.eq(b.add(self.rank, b.ONE), self.size))
            yield b.implies(b.and_(self.present(index), last), b.not_(self.precedes(self.term, index)))

    def rank_facts(self, other: Pick) -> Iterator[Term]:
        """Two picks from the same sequence come in the order of their ranks."""
        both = b.and_(self.found, other.found)
        yield b.implies(both, b.eq(b.lt(self.rank, other.rank), self.precedes(self.term, other.term)))
        yield b.implies(both, b.eq(b.lt(other.rank, self.rank), self.precedes(other.term, self.term)))

    def equality_facts(self, other: Pick) -> Iterator[Term]:
        """Picks are equal if the order is kept wherever it involves an index up to the picked one, or from it on."""
        for from_start in (True, False):
            x, y = variable("earlier"), variable("later")
            matters = b.not_(self.precedes(self.term, x) if from_start else self.precedes(y, self.term))
            ordered = b.and_(self.present(x), self.present(y), self.precedes(x, y), matters)
            kept = b.and_(b.eq(self.present(x), other.present(x)), b.implies(ordered, other.precedes(x, y)))
            yield b.implies(b.and_(b.eq(self.rank, other.rank), kept), b.eq(self.term, other.term))


def precedes(one: Sequence[Term], other: Sequence[Term]) -> Term:
    """Whether a tuple of keys sorts strictly before another."""
    result = b.FALSE
    for x, y in zip(reversed(one), reversed(other), strict=True):
        less = b.before(x, y) if x.sort is Sort.STR else b.and_(b.not_(x), y) if x.sort is Sort.BOOL else b.lt(x, y)
        result = b.or_(less, b.and_(b.eq(x, y), result))
    return result


def collection(term: Term) -> Collection:
    return Sum(term) if term.op is Op.SUM else Search(term) if term.op is Op.EXISTS else Pick(term)
