"""The cost of a shifted draw, split into a movement that grows with its loops and a rate that does not.

Questions about the movement are then linear, and only a last small one multiplies by the rate.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.binders import substitute, total
from crse.ir.program import Sample, State
from crse.ir.terms import Op, Rational, Symbol, Term, in_order, subterms
from crse.kernel.certificate import Shift
from crse.kernel.pair import Pair, Recurrence, Site
from crse.kernel.prices import price_of
from crse.kernel.right import Right
from crse.kernel.theory import Effort
from crse.kernel.theory.algebra import cancel, common_factors, without_factors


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
        return price_of(self.site.statement).squared

    def rounds(self, tallied: int, outer: int = 0) -> tuple[Term, list[Recurrence]]:
        """The sizes added up within the `outer` loops, and the states that do so for the innermost `tallied` loops."""
        indices, added, recurrences = self.site.indices, self.size, []
        depths = list(reversed(range(outer, len(indices))))
        if not tallied and not any(count.free for count in self.counts) and self._is_transposed():
            depths.reverse()
        for depth in depths:
            if depth < len(indices) - tallied:
                added = total(indices[depth], self.counts[depth], added)
                continue
            tally, own = self.tallies[depth], indices[: depth + 1]
            recurrences.append(Recurrence(State(tally, b.ZERO, b.add(tally(*own), added)), own))
            entered = (part for part in b.conjuncts(self.guard) if part.free.isdisjoint(indices[depth:]))
            added = b.ite(b.and_(*entered), tally(*indices[:depth], self.counts[depth]), b.ZERO)
        return added, recurrences

    def _is_transposed(self) -> bool:
        """Whether the loops run down the columns of a matrix, whose norm is written as a sum over its rows."""
        backwards = self.site.indices[::-1]
        return len(backwards) == 2 and any(t.op is Op.APPLY and t.args == backwards for t in subterms(self.size))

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
    price, by_case = _unit_price(sample)
    weight, factors = b.factors(cancel(b.mul(price, *shared.elements()))[0])
    fixed = [factor for factor in factors if not factor.free]
    size = b.mul(without_factors(shift.paid, shared), by_case, *(factor for factor in factors if factor.free))

    def holds(goal: Term) -> bool:
        return pair.theory().proves(goal, when, Effort(rounds=1, nonlinear=True))

    if price_of(sample).squared:
        size, weight, rate = b.mul(size, size), weight * weight, b.mul(*(_square(f, holds) for f in fixed))
        constant, parts = b.factors(cancel(rate)[0])
        weight, rate = weight * constant, b.mul(*parts)
    else:
        rate = b.mul(*fixed)
    rate = rate if holds(b.le(b.ZERO, rate)) else b.absolute(rate)
    size = b.absolute(size)
    guard = b.and_(guard, when)
    return Charge(site, when, guard, b.ite(guard, size, b.ZERO), max(weight, -weight), rate, counts, pair.tallies[draw])


def _unit_price(sample: Sample) -> tuple[Term, Term]:
    """Two factors of the price of a shift of 1. If branches chose the scale, the second is what they differ in."""

    def by_case(parameter: Term) -> Term:
        if parameter.op is Op.ITE:
            return b.ite(parameter.args[0], *map(by_case, parameter.args[1:]))
        return price_of(sample).rate(parameter, *sample.parameters[1:])

    if not sample.parameters or sample.parameters[0].op is not Op.ITE:
        return price_of(sample).rate(*sample.parameters), b.ONE
    shared = common_factors(price := by_case(sample.parameters[0]))
    return b.mul(*in_order(shared.elements())), without_factors(price, shared)


def _square(factor: Term, holds: Callable[[Term], bool]) -> Term:
    if factor.op is Op.INV:
        return b.inv(_square(factor.args[0], holds))
    if factor.op is Op.SQRT and holds(b.le(b.ZERO, factor.args[0])):
        return factor.args[0]
    return b.mul(factor, factor)


def _is_given(pair: Pair, factor: Term) -> bool:
    return factor.symbols.isdisjoint(pair.neighbours.meanings)


def joint(charges: Sequence[Charge], tallied: int, outer: int = 0) -> tuple[Term, Term]:
    """When any of the charges is made, and their movements together, in one round of the `outer` loops."""
    # Loops of equal lengths give one sum, in which the draws of a round can make up for each other.
    merged: dict[tuple[Term, ...], Charge] = {}
    apart = []
    for charge in charges:
        if tallied or not charge.weight or any(count.free for count in charge.counts) or not charge.counts[outer:]:
            apart.append(charge)
        elif first := merged.get(charge.counts):
            size = substitute(charge.size, dict(zip(charge.site.indices, first.site.indices, strict=True)))
            merged[charge.counts] = replace(
                first, size=b.add(first.size, b.times(Fraction(charge.weight) / first.weight, size))
            )
        else:
            merged[charge.counts] = charge
    movement = b.linear((charge.weight, charge.rounds(tallied, outer)[0]) for charge in (*apart, *merged.values()))
    return b.or_(*(charge.within(outer) for charge in charges)), movement
