"""Loops that draw until a draw is accepted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.binders import exists, pick, substitute
from crse.ir.program import Branch, Program, Sample
from crse.ir.terms import Symbol, Term, companion, named
from crse.kernel.odds import weight_of
from crse.kernel.outcomes import require
from crse.kernel.pair import Pair, is_undrawn
from crse.kernel.prices import TRUNCATED
from crse.kernel.rewritings.editing import Setting, edited, site_of, swapped, terms_in
from crse.kernel.scopes import NUMBER, WHOLE


class Trials:
    """A loop that does nothing but make one draw in each round, and stop at the first round that is `accepted`."""

    def __init__(self, pair: Pair, draw: Symbol) -> None:
        site = site_of(pair, draw)
        require(len(site.loops) == 1 and site.loops[0].running in pair.states)
        self.pair, self.sample, self.loop = pair, site.statement, site.loops[0]
        require(sum(not isinstance(statement, Branch) for statement in self.loop.body) == 1)
        self.index, flag = self.loop.index, next(s for s in self.loop.states if s.symbol is self.loop.running)
        self.running, self.draw = flag.symbol, draw(self.index)
        require(flag.initial is b.TRUE and self.running(self.index) in b.conjuncts(flag.step))
        self.accepted = b.not_(Setting({self.running(self.index): b.TRUE})(flag.step))
        # The round in which it stops is the first that is accepted, and the last that is run.
        first = pick(self.index, self.loop.count, b.ZERO, b.and_(self.running(self.index), self.accepted))
        self.stops = first, pick(self.index, self.loop.count, b.ZERO, self.running(self.index), [b.neg(self.index)])

    def proves(self, goal: Term) -> bool:
        return self.pair.theory().proves(goal, self.loop.guard)

    def replaced(
        self, new: Sample | None, values: Mapping[Term, Term], samples: Mapping[Symbol, Sample | None]
    ) -> Program:
        """The program with a draw in place of the loop, which must be known to stop, and read only through `values`."""
        body = swapped(self.pair.program.body, lambda old: filter(None, [new if old is self.loop else old]))
        started = exists(self.index, self.loop.count, self.running(self.index))
        change = Setting({**values, started: b.TRUE, self.running(self.loop.count): b.FALSE})
        program = edited(
            replace(self.pair.program, body=body, origins={}), change, {**samples, self.sample.symbol: None}
        )
        gone = {*(state.symbol for state in self.loop.states), *(self.loop.count.symbols if self.loop.endless else ())}
        require(all(gone.isdisjoint(term.symbols) for term in terms_in(program)))
        return program


@dataclass(frozen=True)
class Reject:
    """Drawing until a fixed test passes gives one draw, conditioned on the test. It ends if the test can pass.

    A choice keeps the weights of the outcomes that pass, and Laplace noise must be tested for being within `limit`.
    With `opening`, a state starts from that draw of the same law, and each round tests the state before it draws again.
    """

    draw: Symbol
    opening: Symbol | None = None
    limit: Term = b.ZERO

    def apply(self, pair: Pair) -> Program:
        trials, new = Trials(pair, self.draw), companion(self.draw, "{}")
        loop, sample, value = trials.loop, trials.sample, named("outcome", new, sort=new.sort)
        require(loop.endless and len(loop.states) == 1 + (self.opening is not None))
        passes, values = Setting({trials.draw: value})(trials.accepted), {self.draw(at): new() for at in trials.stops}
        if self.opening is not None:
            passes, values = self._held(trials, self.opening, value, new())
        require(passes.free <= {value} and all(t.free <= {sample.outcome} for t in sample.parameters))
        require(passes.symbols.isdisjoint((self.draw, self.opening, *(state.symbol for state in loop.states))))
        if sample.law == "categorical":
            weight = b.ite(passes, weight_of(sample, value), b.ZERO)
            require(trials.proves(exists(value, sample.parameters[0], b.lt(b.ZERO, weight))))
            result = Sample(loop.guard, new, sample.law, (sample.parameters[0], weight), sample.span, value)
        else:
            require(sample.law == "laplace" and pair.scope.admits(self.limit, NUMBER) and is_undrawn(self.limit))
            size, (scale,) = b.absolute(value), sample.parameters
            within = b.ite(passes, b.le(size, self.limit), b.le(self.limit, size))
            require(trials.proves(b.and_(within, b.lt(b.ZERO, scale), b.lt(b.ZERO, self.limit))))
            result = Sample(loop.guard, new, TRUNCATED, (scale, self.limit), sample.span)
        return trials.replaced(result, values, {self.opening: None} if self.opening else {})

    def _held(self, trials: Trials, draw: Symbol, value: Term, result: Term) -> tuple[Term, dict[Term, Term]]:
        """The test of a value, and the state's final value, where the state is a function of the latest draw."""
        loop, opening = trials.loop, site_of(trials.pair, draw, trials.sample.law)
        held = next(state for state in loop.states if state.symbol is not loop.running)
        require(not opening.loops and not held.keys and opening.statement.parameters == trials.sample.parameters)
        again, tested, final = (Setting({draw(): latest})(held.initial) for latest in (trials.draw, value, result))
        now, goes_on = held.symbol(loop.index), b.and_(trials.running(loop.index), b.not_(trials.accepted))
        require(trials.proves(b.eq(held.step, b.ite(goes_on, again, now))))
        return Setting({now: tested})(trials.accepted), {held.symbol(loop.count): final}


@dataclass(frozen=True)
class PermuteAndFlip:
    """Visiting items in random order and taking each with chance exp(score - best score) is noisy max.

    With exponential noise, a score reaches the best score with just that chance, and the best one always does.
    The excess is exponential again for each of those, so the winner is an even choice among them, as is the first of a
    random order. `score` reads the index of `keys`, the uniform draws whose sorted order is that of the visits.
    """

    keys: Symbol
    coin: Symbol
    score: Term
    best: Term

    def apply(self, pair: Pair) -> Program:
        trials, site, new = Trials(pair, self.coin), site_of(pair, self.keys, "uniform"), companion(self.keys, "{}")
        count, admits = trials.loop.count, pair.scope.admits
        require(
            [loop.count for loop in site.loops] == [count]
            and trials.sample.law == "uniform"
            and not trials.loop.endless
        )
        require(admits(self.score, NUMBER, site.indices) and admits(self.best, WHOLE) and len(trials.loop.states) == 1)
        require(self.keys is not self.coin and all(map(is_undrawn, (self.score, self.best, count))))
        (item,) = site.indices
        visited, *taken = (pick(item, count, rank, b.TRUE, [self.keys(item)]) for rank in (trials.index, *trials.stops))
        top, own = (substitute(self.score, {item: at}) for at in (self.best, visited))
        chance = b.exp(b.sub(own, top))
        flips = b.ite(trials.accepted, b.le(trials.draw, chance), b.le(chance, trials.draw))
        require(
            trials.proves(
                b.and_(b.in_range(self.best, count), b.implies(b.in_range(item, count), b.le(self.score, top)))
            )
        )
        require(trials.proves(b.implies(b.in_range(trials.index, count), flips)))
        winner = pick(item, count, b.ZERO, b.TRUE, [b.neg(b.add(self.score, new(item)))])
        noise = Sample(site.statement.guard, new, "exponential", (b.ONE,), trials.sample.span)
        return trials.replaced(None, dict.fromkeys(taken, winner), {self.keys: noise})
