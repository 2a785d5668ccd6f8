"""Both runs under one coupling, with all that is known about them so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

from crse.ir import build as b
from crse.ir.binders import Rewriter, bodies, substitute
from crse.ir.program import Loop, Sample, State
from crse.ir.terms import Op, Role, Symbol, Term, named
from crse.kernel.certificate import Coupling, Induction
from crse.kernel.charges import Charge, charge_for
from crse.kernel.pair import Pair, Recurrence, Site, in_ranges
from crse.kernel.prices import price_of
from crse.kernel.right import Right
from crse.kernel.scopes import CONDITION
from crse.kernel.theory import Theory
from crse.kernel.theory.declarations import Rule, for_all_arguments


class Runs:
    def __init__(self, pair: Pair, coupling: Coupling) -> None:
        self.pair, self.coupling = pair, coupling
        self.right = Right(pair, coupling)
        self.theory = pair.theory()
        self.recurrences: dict[Symbol, Recurrence] = {}
        for symbol, left in pair.states.items():
            self.define(left)
            if symbol not in coupling.equal_states:
                state = left.state
                primed = State(pair.primed[symbol], self.right(state.initial), self.right(state.step), state.keys)
                self.define(replace(left, state=primed))
        for site in pair.loops:
            for symbol in (
                (site.statement.running, pair.primed[site.statement.running]) if site.statement.running else ()
            ):
                if symbol in self.recurrences:
                    self.theory.add_rule(symbol, _stopping_round(self.recurrences[symbol], site.statement.count))
        for draw, value in coupling.untied.items():
            self.theory.add_rule(draw, _without_ties(pair.samples[draw], value))

    def define(self, recurrence: Recurrence) -> None:
        state, depth = recurrence.state, len(recurrence.indices) - 1
        if state.symbol in self.recurrences:
            return
        self.recurrences[state.symbol] = recurrence
        starts = b.implies(b.le(recurrence.indices[depth], b.ZERO), b.eq(recurrence.now, state.initial))
        self.theory.add_rule(state.symbol, lambda application: _at(recurrence, application, starts))

    @cached_property
    def charges(self) -> dict[Symbol, Charge]:
        shifts = self.coupling.shifts
        return {d: charge_for(self.pair, self.right, d, shifts[d]) for d in self.pair.samples if d in shifts}

    def define_tallies(self) -> None:
        for charge in self.charges.values():
            for recurrence in charge.rounds(len(charge.counts))[1]:
                self.define(recurrence)

    def site_of(self, loop: Loop) -> Site[Loop]:
        return next(site for site in self.pair.loops if site.statement is loop or site.statement == loop)

    def accepts(self, induction: Induction, also: Sequence[Symbol]) -> bool:
        """Learns the facts if they are in scope and inductive. They may read `also`, and the keys of any state."""
        if not any(site.statement == induction.loop for site in self.pair.loops):
            return False
        keys = (key for recurrence in self.pair.states.values() for key in recurrence.state.keys)
        variables = (*self.site_of(induction.loop).indices, induction.loop.index, *keys)
        in_scope = all(self.pair.scope.admits(fact, CONDITION, variables, also) for fact in induction.facts)
        if accepted := in_scope and self.is_inductive(induction):
            self.learn(induction)
        return accepted

    def _entered(self, induction: Induction) -> Term:
        site = self.site_of(induction.loop)
        return in_ranges(site.loops) if induction.anywhere else site.runs

    def hypothesis(self, induction: Induction) -> Theory:
        """The theory in which the facts hold at the loop's own round, for every key."""
        site, theory = self.site_of(induction.loop), self.theory.fork()
        indices = (*site.indices, induction.loop.index)
        for symbol, rule in self._rules(indices, b.and_(*induction.facts)):
            theory.add_rule(symbol, _only_at(indices, rule))
        return theory

    def is_inductive(self, induction: Induction) -> bool:
        loop, facts = induction.loop, b.and_(*induction.facts)
        reached = self._entered(induction)
        if not self.theory.proves(substitute(facts, {loop.index: b.ZERO}), reached):
            return False
        before = b.and_(reached, b.in_range(loop.index, loop.count), facts)
        return self.hypothesis(induction).proves(Advance(self, loop.index)(facts), before)

    def learn(self, induction: Induction) -> None:
        """Makes the facts known at every round, without checking them."""
        loop, site = induction.loop, self.site_of(induction.loop)
        reached = b.and_(self._entered(induction), b.in_range(loop.index, b.add(b.maximum(loop.count, b.ZERO), b.ONE)))
        for symbol, rule in self._rules((*site.indices, loop.index), b.implies(reached, b.and_(*induction.facts))):
            self.theory.add_rule(symbol, rule)

    def _rules(self, indices: tuple[Term, ...], fact: Term) -> list[tuple[Symbol, Rule]]:
        """The fact, for each round and key at which one of its states is read."""
        instances: dict[tuple[Term, ...], Term] = {}

        def rule_for(names: tuple[Term, ...]) -> Rule:
            def rule(application: Term) -> Term:
                if (key := (*names, *application.args)) not in instances:
                    instances[key] = substitute(fact, dict(zip(names, application.args, strict=True)))
                return instances[key]

            return rule

        return [
            (symbol, rule_for((*indices, *recurrence.state.keys)))
            for symbol, recurrence in self.recurrences.items()
            if symbol in fact.symbols and len(recurrence.indices) == len(indices)
        ]


def _stopping_round(running: Recurrence, count: Term) -> Rule:
    """A flag that starts true and ends false was cleared in some round."""
    index = running.indices[-1]

    def rule(final: Term) -> Term:
        if final.args[-1] is not _at(running, final, count):
            return b.TRUE
        cleared = b.and_(b.in_range(index, count), running.now, b.not_(running.state.step))
        cleared = _at(running, final.data(*final.args[:-1], named("stop", final)), cleared)
        return b.or_(final, b.not_(_at(running, final, running.state.initial)), cleared)

    return rule


@lru_cache(maxsize=256)
def _round_of(value: Term, index: Term) -> Symbol:
    return Symbol("round", Role.FUNCTION, index.sort)


def _without_ties(site: Site[Sample], value: Term) -> Rule:
    """Values with continuous noise of their own almost never tie, so the round is a function of the value."""
    rounds = (b.eq(index, _round_of(value, index)(value)) for index in site.indices)
    return for_all_arguments(
        site.indices, b.implies(price_of(site.statement).valid(*site.statement.parameters), b.and_(*rounds))
    )


def _only_at(indices: tuple[Term, ...], rule: Rule) -> Rule:
    def restricted(application: Term) -> Term:
        keyed = len(application.args) > len(indices) and application.args[: len(indices)] == indices
        return rule(application) if keyed else b.TRUE

    return restricted


def _at(recurrence: Recurrence, application: Term, term: Term) -> Term:
    return substitute(term, dict(zip((*recurrence.indices, *recurrence.state.keys), application.args, strict=True)))


class Advance(Rewriter):
    """A term one round later, with states and running sums spelled out. Right wherever the index is not negative."""

    def __init__(self, runs: Runs, index: Term) -> None:
        self.done = {index: b.add(index, b.ONE)}
        self.runs, self.index = runs, index

    def touches(self, term: Term) -> bool:
        return self.index in term.free

    def _visit(self, term: Term) -> Term:
        if term.op is Op.APPLY and (recurrence := self.runs.recurrences.get(term.data)):
            depth = len(recurrence.indices) - 1
            if term.args[depth] is self.index and not self._reads_index((*term.args[:depth], *term.args[depth + 1 :])):
                return _at(recurrence, term, recurrence.state.step)
        if term.op in (Op.SUM, Op.EXISTS) and term.args[1] is self.index and not self._reads_index(term.args[2:]):
            return (b.add if term.op is Op.SUM else b.or_)(term, *bodies(term, self.index))
        return super()._visit(term)

    def _reads_index(self, terms: Sequence[Term]) -> bool:
        return any(map(self.touches, terms))
