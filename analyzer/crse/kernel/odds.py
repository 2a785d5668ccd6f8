"""Draws with finitely many outcomes. Both runs get the same outcome, and pay for the ratio of its two chances."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from crse.ir import build as b
from crse.ir.binders import substitute, total
from crse.ir.program import Sample
from crse.ir.terms import Op, Term, variable
from crse.kernel.pair import Site
from crse.kernel.prices import FINITE
from crse.kernel.right import Right
from crse.kernel.theory.algebra import common_factors, expand, without_factors


def weight_of(sample: Sample, outcome: Term) -> Term:
    even = sample.law == "categorical" and len(sample.parameters) == 1
    return b.ONE if even else _at(sample, sample.parameters[-1], outcome)


def _at(sample: Sample, term: Term, outcome: Term) -> Term:
    return term if sample.outcome is None else substitute(term, {sample.outcome: outcome})


def _is_outcome(sample: Sample, value: Term) -> Term:
    return b.TRUE if sample.law == FINITE else b.in_range(value, sample.parameters[0])


def as_softmax(sample: Sample) -> tuple[Term, Term]:
    """A base and a logit, such that the weights are in proportion to `base * exp(logit)`."""
    weight = sample.parameters[-1]
    fixed = Counter({f: n for f, n in common_factors(weight).items() if sample.outcome not in f.free})
    return _exponential_parts(without_factors(weight, fixed))


def _exponential_parts(term: Term) -> tuple[Term, Term]:
    if term.op is Op.EXP:
        return b.ONE, term.args[0]
    if term.op is Op.ITE:
        (base, logit), (other_base, other_logit) = map(_exponential_parts, term.args[1:])
        return b.ite(term.args[0], base, other_base), b.ite(term.args[0], logit, other_logit)
    constant, factors = b.factors(term)
    if factors == (term,):
        return term, b.ZERO
    parts = [_exponential_parts(factor) for factor in factors]
    return b.mul(b.const(constant), *(base for base, _ in parts)), b.add(*(logit for _, logit in parts))


def logit_spread(right: Right, site: Site[Sample], rival: Term) -> tuple[Term, Term]:
    """How much more a rival's logit gains than that of the outcome drawn, and where both are candidates."""
    sample = site.statement
    base, logit = as_softmax(sample)
    outcomes = (rival, sample.symbol(*site.indices))
    gains = [_at(sample, expand(right.change(logit), over_choices=False), outcome) for outcome in outcomes]
    candidates = (b.not_(b.eq(_at(sample, base, outcome), b.ZERO)) for outcome in outcomes)
    return b.sub(*gains), b.and_(*(_is_outcome(sample, outcome) for outcome in outcomes), *candidates)


def chances(right: Right, site: Site[Sample]) -> tuple[Term, Term]:
    """The chance of the left run's outcome in each run, both times one positive factor."""
    sample = site.statement
    drawn = sample.symbol(*site.indices)
    weight = weight_of(sample, drawn)
    if sample.law == FINITE:
        return weight, right(weight)
    outcome = variable("outcome")
    whole = total(outcome, sample.parameters[0], weight_of(sample, outcome))
    return b.mul(weight, right(whole)), b.mul(right(weight), whole)


def within_odds(right: Right, site: Site[Sample], paid: Term) -> Iterator[Term]:
    """Conditions each of which says that the left run's outcome is at most exp(paid) times as likely there."""
    sample = site.statement
    same_outcomes = b.TRUE if sample.law == FINITE else right.agrees(sample.parameters[0])
    base, logit = as_softmax(sample)
    if logit is not b.ZERO and (sample.law != FINITE or logit.height):
        rival = variable("rival", sample.symbol.sort)
        spread, competing = logit_spread(right, site, rival)
        same_base = b.implies(_is_outcome(sample, rival), right.agrees(_at(sample, base, rival)))
        yield b.and_(same_outcomes, same_base, b.implies(competing, b.le(spread, paid)))
    left, other = chances(right, site)
    yield b.and_(same_outcomes, b.le(left, _times_exp(other, paid)))


def _times_exp(term: Term, exponent: Term) -> Term:
    if exponent.op is Op.ITE:
        return b.ite(exponent.args[0], *(_times_exp(term, arm) for arm in exponent.args[1:]))
    return b.mul(term, b.exp(exponent))
