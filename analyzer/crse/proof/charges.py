"""The cost of a shifted draw, split into a movement that grows with its loops and a rate that does not.

Questions about the movement are then linear, and only a last small one multiplies by the rate.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.binders import total
from crse.ir.program import Sample, State
from crse.ir.terms import Rational, Symbol, Term
from crse.proof.certificate import Shift
from crse.proof.pair import Pair, Recurrence, Site
from crse.proof.prices import PRICES
from crse.proof.right import Right
from crse.theory import Effort
from crse.theory.algebra import cancel, common_factors, without_factors


@dataclass(frozen=True, eq=False)
class Charge:
    """A round costs at most `size * weight * rate`. That is 0 unless `when` holds, and then no factor is negative."""

    site: Site[Sample]
    when: Term
    guard: Term
    size: Term  # 0 unless the guard holds
    weight: Rational
    rate: Term
    counts: tuple[Term, ...]
    tallies: Sequence[Symbol]

    @property
    def squared(self) -> bool:
        return PRICES[self.site.statement.law].squared

    def rounds(self, tallied: int, outer: int = 0) -> tuple[Term, list[Recurrence]]:
        """The sizes added up within the `outer` loops, and the states that do so for the innermost `tallied` loops."""
        indices, added, recurrences = self.site.indices, self.size, []
        for depth in reversed(range(outer, len(indices))):
            if depth < len(indices) - tallied:
                added = total(indices[depth], self.counts[depth], added)
                continue
            tally, own = self.tallies[depth], indices[: depth + 1]
            recurrences.append(Recurrence(State(tally, b.ZERO, b.add(tally(*own), added)), own))
            entered = (part for part in b.conjuncts(self.guard) if part.free.isdisjoint(indices[depth:]))
            added = b.ite(b.and_(*entered), tally(*indices[:depth], self.counts[depth]), b.ZERO)
        return added, recurrences

    def within(self, outer: int) -> Term:
        """The charge is made, in some round of the `outer` loops."""
        return b.and_(self.when, *map(b.in_range, self.site.indices[:outer], self.counts))


def charge_for(pair: Pair, right: Right, draw: Symbol, shift: Shift) -> Charge:
    site = pair.samples[draw]
    sample = site.statement
    # A draw with a label is made in both runs or in neither. Any other is moved only where the right run makes it.
    made = right if shift.label.is_constant else lambda term: term
    guard, counts = made(sample.guard), tuple(made(loop.count) for loop in site.loops)
    conditions = b.conjuncts(b.and_(guard, *(b.lt(b.ZERO, count) for count in counts)))
    when = b.and_(*(condition for condition in conditions if not condition.free))

    shared = Counter({f: n for f, n in common_factors(shift.paid).items() if pair.is_shared(f) and _is_given(pair, f)})
    price, _ = cancel(b.mul(PRICES[sample.law].rate(*sample.parameters), *shared.elements()))
    weight, factors = b.factors(price)
    rate = b.mul(*(factor for factor in factors if not factor.free))
    if not pair.theory().proves(b.le(b.ZERO, rate), when, Effort(rounds=1, nonlinear=True)):
        rate = b.absolute(rate)
    size = b.mul(without_factors(shift.paid, shared), *(factor for factor in factors if factor.free))
    if PRICES[sample.law].squared:
        size, weight, rate = b.mul(size, size), weight * weight, b.mul(rate, rate)
    size = b.absolute(size)
    guard = b.and_(guard, when)
    return Charge(site, when, guard, b.ite(guard, size, b.ZERO), max(weight, -weight), rate, counts, pair.tallies[draw])


def _is_given(pair: Pair, factor: Term) -> bool:
    return factor.symbols.isdisjoint(pair.neighbours.meanings)


def joint(charges: Sequence[Charge], tallied: int, outer: int = 0) -> tuple[Term, Term]:
    """When any of the charges is made, and their movements together, in one round of the `outer` loops."""
    return b.or_(*(c.within(outer) for c in charges)), b.linear(
        (c.weight, c.rounds(tallied, outer)[0]) for c in charges
    )
