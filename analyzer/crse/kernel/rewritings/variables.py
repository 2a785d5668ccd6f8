"""Changes of variables. Each writes old draws as functions of new ones, so it holds whatever the program does."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.binders import Replacement, rebuild, substitute
from crse.ir.program import Program, Sample
from crse.ir.terms import Op, Symbol, Term, companion
from crse.kernel.outcomes import require
from crse.kernel.pair import Pair
from crse.kernel.prices import PRICES, price_of
from crse.kernel.rewritings.editing import edited, in_step, site_of
from crse.kernel.scopes import NUMBER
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
