"""Guesses what a finite draw costs when its odds depend on private data."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from fractions import Fraction

from crse.ir import build as b
from crse.ir.program import Sample
from crse.ir.terms import Op, Sort, Term, subterms, variable
from crse.kernel import odds
from crse.kernel.certificate import Case, Shift
from crse.kernel.pair import Pair, Site
from crse.kernel.prices import FINITE
from crse.kernel.rewritings.editing import Setting
from crse.kernel.right import Right
from crse.kernel.theory import BY_CASES, Theory
from crse.prover import Sat, lemmas_for, solver_of
from crse.synthesis.bounds import distances, least_bound


def odds_for(pair: Pair, right: Right, site: Site[Sample]) -> Shift | None:
    theory = pair.theory()
    for price in dict.fromkeys(_prices(pair, theory, right, site)):
        if any(theory.proves(condition, site.runs, BY_CASES) for condition in odds.within_odds(right, site, price)):
            return Shift((Case(b.TRUE, b.ZERO, price),))
    return None


def _prices(pair: Pair, theory: Theory, right: Right, site: Site[Sample]) -> Iterator[Term]:
    sample = site.statement
    drawn = sample.symbol(*site.indices)
    if (logit := odds.as_softmax(sample)[1]) is not b.ZERO and (sample.law != FINITE or logit.height):
        spread, competing = odds.logit_spread(right, site, variable("rival", drawn.sort))
        given = b.and_(site.runs, competing)
        units = [*distances(pair), *(t.args[0] for t in subterms(spread) if t.op is Op.INV and pair.is_public(t))]
        if (bound := least_bound(pair, theory, spread, given, units)) is not None:
            yield bound
    weight = odds.weight_of(sample, drawn)
    exponents = [b.absolute(t.args[0]) for t in subterms(weight) if t.op is Op.EXP and pair.is_public(t)]
    exponents = [unsigned for exponent in exponents for unsigned in _without_abs(theory, exponent, site.runs)]
    differs = b.not_(right.agrees(weight)) if site.loops and sample.law == FINITE else b.TRUE
    uneven = _uneven_shares(pair, sample) if differs is not b.TRUE and drawn.sort is not Sort.STR else ()
    shares = (exponent for exponent in exponents if exponent is not pair.program.eps)
    for price in itertools.chain(_constant_odds(theory, right, site), shares, uneven, [pair.program.eps]):
        yield b.ite(differs, price, b.ZERO)


def _uneven_shares(pair: Pair, sample: Sample) -> Iterator[Term]:
    """For a bit that is likelier where a private test holds: one round loses that test, and another gains it."""
    chance = odds.weight_of(sample, b.TRUE if sample.symbol.sort is Sort.BOOL else b.ONE)
    tests = (term for term in subterms(chance) if term.op is Op.ZERO and term.free and not pair.is_given(term))
    for test in itertools.islice(tests, 1):
        share = b.log(b.div(*(Setting({test: holds})(chance) for holds in (b.TRUE, b.FALSE))))
        yield b.ite(test, share, b.sub(pair.program.eps, share))


def _without_abs(theory: Theory, size: Term, given: Term) -> Iterator[Term]:
    constant, factors = b.factors(size)
    plain = b.mul(b.const(constant), *(factor.args[0] if factor.op is Op.ABS else factor for factor in factors))
    yield plain if theory.proves(b.le(b.ZERO, plain), given) else size


def _constant_odds(theory: Theory, right: Right, site: Site[Sample]) -> Iterator[Term]:
    """The log of the largest ratio that the solver can find between the two chances."""
    left, other = odds.chances(right, site)
    if any(term.op in (Op.EXP, Op.SUM) for term in subterms(left)):
        return
    ratio = Fraction(1)
    for _ in range(6):
        answer = solver_of(theory).check(list(lemmas_for(theory, (site.runs, b.lt(b.times(ratio, other), left))).facts))
        if not isinstance(answer, Sat):
            yield b.log(b.const(ratio))
            return
        if answer.number(other) <= 0:
            return
        ratio = answer.number(left) / answer.number(other)
