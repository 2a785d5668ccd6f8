"""Candidate invariants of one loop: on its counters and flags, on how the runs differ, and on what has been spent."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from crse.ir import build as b
from crse.ir.binders import Replacement, bodies, substitute, total
from crse.ir.program import Loop, own_terms, walk
from crse.ir.terms import Op, Sort, Term, subterms, variable
from crse.kernel.charges import Charge
from crse.kernel.pair import Site
from crse.kernel.runs import Advance, Runs
from crse.synthesis.accounts import by_rate, cutoffs, round_bound
from crse.synthesis.bounds import distances, least_bound, units_of
from crse.synthesis.uses import sign_of

_MOST_FLAGS = 6
_MOST_OUTCOMES = 6
_NUMBERS = (Sort.INT, Sort.REAL)


@dataclass
class Predicates:
    """What the clauses of an invariant may be made of. They need hold only where `given` does."""

    guards: list[Term] = field(default_factory=list)
    atoms: list[Term] = field(default_factory=list)
    given: Term = b.TRUE


class Carried:
    """What a loop carries from round to round: states, and sums and searches over the rounds so far."""

    def __init__(self, runs: Runs, site: Site[Loop]) -> None:
        self.runs, self.site, self.loop = runs, site, site.statement
        self.index, self.indices = self.loop.index, (*site.indices, self.loop.index)
        self.advance = Advance(runs, self.index)
        inner = (term for statement, _ in walk([self.loop]) for term in own_terms(statement))
        self.terms = [term for term in subterms(*inner) if self.index in term.free and term.free <= set(self.indices)]
        states = [runs.pair.states[state.symbol].now for state in self.loop.states if not state.keys]
        running = [t for t in self.terms if t.op in (Op.SUM, Op.EXISTS) and t.args[1] is self.index]
        self.values = [*states, *running]

    def at_start(self, term: Term) -> Term:
        if term.op is Op.NOT:
            return b.not_(self.at_start(term.args[0]))
        if term.op is Op.APPLY and term.data in self.runs.recurrences:
            return self.runs.recurrences[term.data].state.initial
        return substitute(term, {self.index: b.ZERO})

    @cached_property
    def switches(self) -> list[Term]:
        return [way for value in self.values if value.sort is Sort.BOOL for way in (value, b.not_(value))]

    @cached_property
    def flags(self) -> list[Term]:
        """Conditions on the carried values alone, each both ways."""
        tests = [term for term in self.terms if term.op in (Op.LE, Op.ZERO) and self._is_settled(term.args[0])]
        return [*self.switches, *(way for test in tests[:_MOST_FLAGS] for way in (test, b.not_(test)))]

    def _is_settled(self, gap: Term) -> bool:
        return all(atom in self.values or self.index not in atom.free or atom is self.index for atom in _atoms(gap))

    @cached_property
    def counters(self) -> dict[Term, list[Term]]:
        """The values that each round changes by one of a few fixed steps, with those steps."""
        found = {}
        for value in self.values:
            steps = outcomes(b.sub(self.advance(value), value)) if value.sort in _NUMBERS else []
            if steps and not any(self.index in step.free for step in steps):
                found[value] = [step for step in steps if step is not b.ZERO]
        return found

    @cached_property
    def differences(self) -> dict[Term, Term]:
        """How much each number that may differ between the runs does."""
        changes = {value: self.runs.right.change(value) for value in self.values if value.sort in _NUMBERS}
        return {value: change for value, change in changes.items() if change is not b.ZERO and not value.height}


def _atoms(term: Term) -> list[Term]:
    return list(b.linear_form(term)[1])


def outcomes(term: Term) -> list[Term]:
    """The values between which a number chooses, or none if there are many."""
    if term.op is Op.ITE:
        found = [outcomes(arm) for arm in term.args[1:]]
        values = [*found[0], *found[1]] if all(found) else []
    elif term.op is Op.ADD and sum(atom.op is Op.ITE for atom in term.args) <= 3:
        choices = itertools.product(*map(outcomes, term.args))
        values = [b.linear(zip(term.data[1], choice, strict=True), term.data[0]) for choice in choices]
    else:
        values = [term]
    values = list(dict.fromkeys(values))
    return values if len(values) <= _MOST_OUTCOMES else []


def one_run_facts(carried: Carried) -> Iterator[Term]:
    index = carried.index
    for value in carried.values:
        if value.sort is Sort.INT:
            start = carried.at_start(value)
            yield from (b.le(start, value), b.le(value, start), b.le(b.ZERO, value), b.le(value, b.add(start, index)))
            for condition in (b.lt(b.ZERO, index), *carried.switches):
                yield from (b.implies(condition, fact) for fact in (b.le(b.ZERO, value), b.lt(value, index)))
            yield b.or_(b.eq(value, start), b.in_range(value, b.add(index, b.ONE)))
        elif value.sort is Sort.REAL and carried.at_start(value).natural:
            yield from (b.le(b.ZERO, value), b.lt(b.ZERO, value))
    for counter, steps in carried.counters.items():
        start = carried.at_start(counter)
        for condition in (b.TRUE, *carried.switches):
            yield from (b.implies(condition, b.eq(counter, b.add(start, b.mul(step, index)))) for step in steps)
        yield from (b.le(start, counter), b.le(counter, start))
        for limit in _limits(carried, counter, steps):
            yield from (limit, b.or_(b.eq(counter, start), limit))
            yield from (b.implies(switch, limit) for switch in carried.switches)
    yield from (b.implies(b.lt(b.ZERO, index), switch) for switch in carried.switches)
    for one, other in itertools.combinations(carried.switches, 2):
        yield b.or_(one, other)
    yield from _unset_facts(carried)


def _unset_facts(carried: Carried) -> Iterator[Term]:
    """A value keeps its start for as long as some switch does."""
    for switch in (switch for switch in carried.switches if carried.at_start(switch) is b.TRUE):
        for value in carried.values:
            if value.sort in _NUMBERS and carried.at_start(value).is_constant:
                yield b.implies(switch, b.eq(value, carried.at_start(value)))


def _limits(carried: Carried, counter: Term, steps: Sequence[Term]) -> Iterator[Term]:
    """The counter has not passed, by more than a step, something that the loop compares it with."""
    limits: dict[Term, None] = {}
    for test in carried.terms:
        for gap in outcomes(test.args[0]) if test.op in (Op.LE, Op.ZERO) else ():
            if weight := b.linear_form(gap)[1].get(counter):
                limit = b.sub(counter, b.div(gap, b.const(weight)))
                if carried.index not in limit.free:
                    limits.update(dict.fromkeys(b.add(limit, step) for step in (b.ZERO, *steps)))
    whole = [b.ZERO, b.ONE, b.neg(b.ONE)] if counter.sort is Sort.INT else [b.ZERO]
    for limit, slack, step in itertools.product(limits, whole, steps):
        gap = b.times(sign_of(step), b.sub(counter, b.add(limit, slack)))
        yield from (b.le(gap, b.ZERO),) if counter.sort is Sort.INT else (b.le(gap, b.ZERO), b.lt(gap, b.ZERO))


def two_run_facts(carried: Carried, with_distances: bool) -> Iterator[Term]:
    runs = carried.runs
    for value in carried.values:
        yield runs.right.agrees(value)
    yield from (runs.right(fact) for fact in _unset_facts(carried) if runs.right(fact) is not fact)
    for value, difference in carried.differences.items() if with_distances else ():
        units = [unit for unit in (*distances(runs.pair), _fed_in(carried, value)) if unit is not None]
        limits = [limit for unit in dict.fromkeys(units) for limit in (unit, b.mul(unit, carried.index))]
        for limit in (*limits, *(used for unit in units for used in _used_so_far(carried, unit))):
            yield b.le(b.absolute(difference), limit)
        for way in (b.TRUE, *runs.pair.neighbours.directions, *map(b.not_, runs.pair.neighbours.directions)):
            yield from (b.implies(way, b.le(b.ZERO, difference)), b.implies(way, b.le(difference, b.ZERO)))


def _fed_in(carried: Carried, value: Term) -> Term | None:
    """A bound on how far one round can part the runs' values, if all the loop's states were equal before it."""
    runs, pair = carried.runs, carried.runs.pair
    as_left = Replacement({pair.primed[state.symbol]: state.symbol for state in carried.loop.states})
    change = as_left(runs.right.change(carried.advance(value)))
    given = b.and_(carried.site.runs, b.in_range(carried.index, carried.loop.count))
    return least_bound(
        runs.pair, runs.theory, b.absolute(change), given, units_of(pair, pair.samples.values()), nonlinear=False
    )


def _used_so_far(carried: Carried, unit: Term) -> Iterator[Term]:
    """How much of the distance between the inputs lies in the rounds before this one."""
    neighbours = carried.runs.pair.neighbours
    for place in neighbours.places:
        for position in _positions(carried):
            yield b.ite(b.lt(place, position), unit, b.ZERO)
    for norm in neighbours.norms:
        if norm.op is Op.SUM:
            index = variable("i")
            yield total(index, carried.index, b.ite(b.lt(index, norm.args[1]), bodies(norm, index)[0], b.ZERO))


def _positions(carried: Carried) -> list[Term]:
    """Where in the private inputs a round reads."""
    private = carried.runs.pair.neighbours.meanings
    reads = (term.args[0] for term in carried.terms if term.op is Op.APPLY and term.data in private)
    counters = (counter for counter in carried.counters if counter.sort is Sort.INT)
    return list(dict.fromkeys((carried.index, *reads, *counters)))[:4]


def spending_facts(carried: Carried) -> Iterator[Term]:
    runs = carried.runs
    for group in by_rate(runs):
        charges = [runs.charges[draw] for draw in group if _spends_in(carried, runs.charges[draw])]
        bounded = []
        for charge in charges:
            bound = round_bound(runs, charge, len(carried.indices))
            bounded += [(charge, guess) for guess in (distances(runs.pair)[:1] if bound is None else [bound])]
        tallies = {charge: charge.tallies[len(carried.indices) - 1](*carried.indices) for charge in charges}
        for charge, bound in bounded:
            yield from _tally_facts(carried, tallies[charge], [bound])
        if len(bounded) > 1:
            together = b.linear((charge.weight, tallies[charge]) for charge, _ in bounded)
            yield from _tally_facts(carried, together, [b.times(charge.weight, bound) for charge, bound in bounded])


def _spends_in(carried: Carried, charge: Charge) -> bool:
    """A vector of noise may be drawn in one loop and paid for according to the states of another."""
    loops, depth = charge.site.loops, len(carried.indices)
    own = {state.symbol for state in carried.loop.states}
    return len(loops) >= depth and (loops[depth - 1] is carried.loop or not own.isdisjoint(charge.size.symbols))


def _tally_facts(carried: Carried, tally: Term, bounds: Sequence[Term]) -> Iterator[Term]:
    yield from (b.implies(flag, b.le(tally, b.ZERO)) for flag in carried.flags)
    for bound in dict.fromkeys(bounds):
        yield from (b.le(tally, bound), b.le(tally, b.times(2, bound)), b.le(tally, b.mul(bound, carried.index)))
        yield from (b.le(tally, b.mul(bound, cutoff)) for cutoff in cutoffs(carried.runs))
        for counter, steps in carried.counters.items():
            progress = b.sub(counter, carried.at_start(counter))
            for step in steps:
                gap = b.times(sign_of(step), b.sub(b.mul(tally, step), b.mul(bound, progress)))
                yield from (b.implies(switch, b.le(gap, b.ZERO)) for switch in (b.TRUE, *carried.switches))
                if step.is_constant:
                    yield b.le(gap, b.mul(bound, b.absolute(step)))
                    one_fewer = b.le(b.add(gap, b.mul(bound, b.absolute(step))), b.ZERO)
                    yield from (b.implies(flag, one_fewer) for flag in carried.flags)
        for used in _used_so_far(carried, bound):
            for pending in (b.ZERO, *map(b.absolute, carried.differences.values())):
                yield b.le(b.add(tally, pending), used)
