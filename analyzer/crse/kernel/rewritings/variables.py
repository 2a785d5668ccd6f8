"""Changes of variables. Each writes old draws as functions of new ones, so it holds whatever the program does."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.binders import Replacement, at_indices, rebuild, substitute, total
from crse.ir.program import Loop, Program, Sample
from crse.ir.terms import Op, Sort, Symbol, Term, companion, named
from crse.kernel.odds import weight_of
from crse.kernel.outcomes import require
from crse.kernel.pair import Pair, is_undrawn
from crse.kernel.prices import PRICES, price_of
from crse.kernel.rewritings.editing import edited, in_step, site_of, swapped
from crse.kernel.scopes import NUMBER, WHOLE
from crse.kernel.theory import BRIEF


@dataclass(frozen=True)
class InvertUniform:
    """The distribution function of a continuous draw is uniform, and so is 1 less it. This undoes a sampler's log."""

    draw: Symbol
    law: str
    flipped: bool = False

    def apply(self, pair: Pair) -> Program:
        sample, new = site_of(pair, self.draw, "uniform").statement, companion(self.draw, "{}")
        below = PRICES[self.law].below if self.law in PRICES and PRICES[self.law].scaled else None
        require(below is not None)

        def value(*at: Term) -> Term:
            assert below is not None
            return b.sub(b.ONE, below(new(*at), b.ONE)) if self.flipped else below(new(*at), b.ONE)

        standard = Sample(sample.guard, new, self.law, (b.ONE,), sample.span)
        return edited(pair.program, Replacement({self.draw: value}), {self.draw: standard})


@dataclass(frozen=True)
class SignExponential:
    """The size and the sign of a Laplace draw are independent: an exponential draw, and a fair coin.

    The coin is a choice of 0 or 1, or the half in which a uniform draw lies. The new draw is made wherever either was.
    """

    draw: Symbol
    coin: Symbol

    def apply(self, pair: Pair) -> Program:
        site, coin = site_of(pair, self.draw, "exponential"), site_of(pair, self.coin, "uniform", "categorical")
        sample, odds, new = site.statement, coin.statement.parameters, companion(self.draw, "{}")
        require(odds in ((), (b.const(2),), (b.const(2), b.ONE)))

        def size(*at: Term) -> Term:
            return b.mul(
                substitute(sample.parameters[0], dict(zip(site.indices, at, strict=True))), b.absolute(new(*at))
            )

        def toss(*at: Term) -> Term:
            sign = b.indicator(b.le(b.ZERO, new(*at)))
            return sign if odds else b.times(Fraction(1, 2), b.add(sign, self.coin(*at)))

        guards = (b.conjuncts(guard) for guard in (sample.guard, in_step(coin, site)(coin.statement.guard)))
        made = b.or_(*(b.and_(*(p for p in guard if p.symbols.isdisjoint((self.draw, self.coin)))) for guard in guards))
        require(self.coin not in sample.parameters[0].symbols)
        samples = {
            self.draw: Sample(made, new, "laplace", (b.ONE,), sample.span),
            **({self.coin: None} if odds else {}),
        }
        return edited(pair.program, Replacement({self.draw: size, self.coin: toss}), samples)


@dataclass(frozen=True)
class Rescale:
    """A draw that is only read as `factor * draw`, for a public factor, is a draw of a larger scale.

    A factor that may be negative needs a symmetric law.
    """

    draw: Symbol
    factor: Term

    def apply(self, pair: Pair) -> Program:
        sample, new = site_of(pair, self.draw).statement, companion(self.draw, "{}")
        require(price_of(sample).scaled and pair.scope.admits(self.factor, NUMBER) and pair.is_public(self.factor))
        positive = pair.theory().proves(b.le(b.ZERO, self.factor), effort=BRIEF)
        require(positive or price_of(sample).symmetric)
        scale = b.mul(self.factor if positive else b.absolute(self.factor), sample.parameters[0])
        wider = replace(sample, symbol=new, parameters=(scale,))
        return edited(pair.program, _Absorb(self.draw, new, self.factor), {self.draw: wider})


class _Absorb(Replacement):
    def __init__(self, old: Symbol, new: Symbol, factor: Term) -> None:
        super().__init__({old: old})
        self.new, self.factors = new, Counter(factor.args if factor.op is Op.MUL else (factor,))

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        reads = [part for part in args if part.op is Op.APPLY and part.data in self.meanings]
        if term.op is not Op.MUL or len(reads) != 1 or not self.factors <= Counter(args):
            return rebuild(term, args)
        return b.mul(self.new(*reads[0].args), *(Counter(args) - self.factors - Counter(reads)).elements())


@dataclass(frozen=True)
class ChooseByUniform:
    """An even choice is the floor of a uniform draw times the count, and a choice of two is a comparison with one."""

    draw: Symbol

    def apply(self, pair: Pair) -> Program:
        site, new = site_of(pair, self.draw, "categorical"), companion(self.draw, "{}", Sort.REAL)
        count, no, yes = site.statement.parameters[0], *(weight_of(site.statement, k) for k in (b.ZERO, b.ONE))
        even, u = site.statement.outcome not in site.statement.parameters[-1].free, new(*site.indices)
        require(even or count is b.const(2))
        value = b.indicator(b.lt(u, b.div(yes, b.add(no, yes)))) if count is b.const(2) else b.floor(b.mul(count, u))
        uniform = Sample(site.statement.guard, new, "uniform", (), site.statement.span)
        return edited(pair.program, Replacement({self.draw: at_indices(value, site.indices)}), {self.draw: uniform})


@dataclass(frozen=True)
class Bucket:
    """A uniform draw is a choice among buckets as wide as their weights, and a uniform place within the bucket.

    This undoes a search of running sums. `weight` reads `outcome`, and `whole` is the sum of the weights.
    """

    draw: Symbol
    count: Term
    weight: Term
    whole: Term

    def apply(self, pair: Pair) -> Program:
        site, outcome = site_of(pair, self.draw, "uniform"), named("outcome", self.draw)
        terms = ((self.count, WHOLE, ()), (self.whole, NUMBER, ()), (self.weight, NUMBER, (outcome,)))
        require(all(pair.scope.admits(term, sorts, (*site.indices, *own)) for term, sorts, own in terms))
        require(all(is_undrawn(term) for term, _, _ in terms))
        sums = b.and_(b.eq(self.whole, total(outcome, self.count, self.weight)), b.lt(b.ZERO, self.whole))
        signs = b.implies(b.in_range(outcome, self.count), b.le(b.ZERO, self.weight))
        require(all(pair.theory().proves(goal, site.runs) for goal in (sums, signs)))
        bucket, place = companion(self.draw, "{}", Sort.INT), companion(self.draw, "place in {}")
        chosen, sample = bucket(*site.indices), site.statement
        behind = b.mul(place(*site.indices), substitute(self.weight, {outcome: chosen}))
        value = b.div(b.sub(total(outcome, b.add(chosen, b.ONE), self.weight), behind), self.whole)
        choice = Sample(sample.guard, bucket, "categorical", (self.count, self.weight), sample.span, outcome)
        body = swapped(
            pair.program.body, lambda old: [choice, replace(sample, symbol=place)] if old is sample else [old]
        )
        return edited(replace(pair.program, body=body), Replacement({self.draw: at_indices(value, site.indices)}), {})


@dataclass(frozen=True)
class Spread:
    """One draw is the entry of a vector of such draws at any place that the inputs fix."""

    draw: Symbol
    count: Term
    place: Term

    def apply(self, pair: Pair) -> Program:
        site, new = site_of(pair, self.draw), companion(self.draw, "{}")
        require(all(pair.scope.admits(term, WHOLE) and is_undrawn(term) for term in (self.count, self.place)))
        require(not site.loops and pair.theory().proves(b.in_range(self.place, self.count), site.runs))
        sample = site.statement
        vector = Loop(sample.guard, named("i", new), self.count, (), (replace(sample, symbol=new),), sample.span)
        body = swapped(pair.program.body, lambda old: [vector if old is sample else old])
        return edited(replace(pair.program, body=body), Replacement({self.draw: lambda: new(self.place)}), {})
