"""Replaces a term over several draws by one draw, with its density spelled out."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.binders import Replacement, Substitution, bodies, count_where, total
from crse.ir.program import Program, Sample, map_statement
from crse.ir.terms import Op, Sort, Symbol, Term, companion, named, subterms, variable
from crse.kernel.odds import weight_of
from crse.kernel.outcomes import require
from crse.kernel.pair import Pair, in_ranges
from crse.kernel.prices import FINITE
from crse.kernel.rewritings.editing import Setting, edited, in_step, site_of
from crse.kernel.scopes import ANY, CONDITION, NUMBER, WHOLE
from crse.kernel.theory.simplifier import literals

_MOST_TESTS = 4  # of one uniform draw


@dataclass(frozen=True)
class Piece:
    """Where `condition` holds, a continuous term is `slope * carrier + offset` for a uniform draw, the carrier.

    `solved` names integer draws that the outcome determines there, each with its value.
    """

    condition: Term = b.TRUE
    solved: tuple[tuple[Symbol, Term], ...] = ()
    carrier: Symbol | None = None
    slope: Term = b.ONE
    offset: Term = b.ZERO


@dataclass(frozen=True)
class Marginalise:
    """If some draws are read only within one term, then only that term's law matters.

    Its density is a sum over pieces that cover every case once. A piece's share is the density given all draws but the
    carrier, or else whether the term has the outcome, averaged over those draws. The term has the last draw's indices.
    """

    term: Term
    draws: tuple[Symbol, ...]
    pieces: tuple[Piece, ...] = (Piece(),)

    @property
    def outcome(self) -> Term:
        return named("outcome", self.term, sort=self.term.sort)

    def apply(self, pair: Pair) -> Program:
        sites = [site_of(pair, draw, "uniform", "categorical", "geometric") for draw in self.draws]
        require(len({piece.carrier is None for piece in self.pieces}) == 1 and bool(sites))
        indices, last = sites[-1].indices, sites[-1].statement
        require(pair.scope.admits(self.term, ANY, indices))
        own = [map_statement(site.statement, in_step(site, sites[-1])) for site in sites]
        always = b.and_(*set.intersection(*(set(b.conjuncts(sample.guard)) for sample in own)))
        made = b.and_(always, in_ranges(sites[-1].loops))
        samples = {s.symbol: replace(s, guard=Setting(literals(always))(s.guard)) for s in own if isinstance(s, Sample)}
        density = b.add(*(self._share(pair, piece, dict(samples), indices, made) for piece in self.pieces))
        require(pair.theory().proves(b.eq(b.add(*(b.indicator(p.condition) for p in self.pieces)), b.ONE), made))
        require(density.symbols.isdisjoint(self.draws))
        new = Sample(always, companion(last.symbol, "{}", self.term.sort), FINITE, (density,), last.span, self.outcome)
        # Where the draws are not made, the term may still matter, but not their values.
        value = b.ite(made, new.symbol(*indices), Replacement(dict.fromkeys(self.draws, lambda *_: b.ZERO))(self.term))
        return edited(pair.program, _Fold(self, indices, value), {**dict.fromkeys(self.draws), last.symbol: new})

    def _share(self, pair: Pair, piece: Piece, samples: dict[Symbol, Sample], at: Sequence[Term], made: Term) -> Term:
        admits, proves, outcome = pair.scope.admits, pair.theory().proves, self.outcome
        require(
            admits(piece.condition, CONDITION, at) and all(admits(t, NUMBER, at) for t in (piece.slope, piece.offset))
        )
        if piece.carrier is None:
            condition, share = b.and_(piece.condition, b.eq(self.term, outcome)), b.ONE
        else:
            require(
                piece.carrier in samples and samples.pop(piece.carrier).law == "uniform" and outcome.sort is Sort.REAL
            )
            require(piece.carrier not in piece.slope.symbols | piece.offset.symbols)
            carrier, start, end = piece.carrier(*at), piece.offset, b.add(piece.offset, piece.slope)
            linear = b.eq(self.term, b.add(b.mul(piece.slope, carrier), start))
            choices = [sample for sample in samples.values() if sample.law == "categorical"]
            likely = (b.implies(s.guard, b.lt(b.ZERO, weight_of(s, s.symbol(*at)))) for s in choices)
            require(proves(b.and_(linear, b.not_(b.eq(start, end))), b.and_(made, piece.condition, *likely)))
            solved = Setting({carrier: b.div(b.sub(outcome, start), piece.slope)})(piece.condition)
            condition = b.and_(solved, b.eq(b.le(start, outcome), b.lt(outcome, end)), b.not_(b.eq(start, end)))
            share = b.inv(b.absolute(piece.slope))
        for draw, point in piece.solved:
            require(draw in samples and admits(point, WHOLE, (*at, outcome)) and draw not in point.symbols)
            possible, chance, valid = _chance(samples.pop(draw), draw(*at))
            require(proves(b.and_(valid, b.eq(draw(*at), point)), b.and_(made, condition, possible)))
            condition, share = map(Setting({draw(*at): point}), (b.and_(condition, possible), b.mul(share, chance)))
        share = b.ite(condition, share, b.ZERO)
        for draw in (draw for draw in reversed(samples) if draw in share.symbols):
            average = _over_uniform if samples[draw].law == "uniform" else _over_choice
            share = average(share, samples[draw], draw(*at))
        return share


def _chance(sample: Sample, value: Term) -> tuple[Term, Term, Term]:
    """When an integer draw can have the value, how likely it then is, and where that formula is right."""
    require(sample.law != "uniform")
    if sample.law == "geometric":
        (p,) = sample.parameters
        chance = b.mul(p, b.exp(b.mul(b.sub(value, b.ONE), b.log(b.sub(b.ONE, p)))))
        return b.le(b.ONE, value), chance, b.and_(sample.guard, b.lt(p, b.ONE))
    whole = total(outcome := variable("outcome"), sample.parameters[0], weight_of(sample, outcome))
    return b.in_range(value, sample.parameters[0]), b.div(weight_of(sample, value), whole), sample.guard


def _over_choice(value: Term, sample: Sample, draw: Term) -> Term:
    require(sample.law == "categorical")
    outcome, count = variable("outcome"), sample.parameters[0]
    weight, unread = weight_of(sample, outcome), Setting({draw: b.ZERO})(value)
    value = Setting(literals(sample.guard))(value)
    weighted = total(outcome, count, b.mul(weight, Setting({draw: outcome})(value)))
    for chosen in subterms(value) if weight.is_constant else ():
        # An even choice among the ranks is an even choice among the indices that are present.
        if chosen.op is Op.PICK and chosen.args[2] is draw and chosen.free <= value.free:
            present, there = bodies(chosen, outcome)[0], Setting({chosen: outcome})(value)
            if count is count_where(outcome, chosen.args[1], present) and sample.symbol not in there.symbols:
                test, there = there.args[:2] if there.op is Op.ITE and there.args[2] is b.ZERO else (b.TRUE, there)
                weighted = total(outcome, chosen.args[1], b.mul(weight, b.ite(b.and_(present, test), there, b.ZERO)))
    return b.ite(sample.guard, b.div(weighted, total(outcome, count, weight)), unread)


def _over_uniform(value: Term, sample: Sample, draw: Term) -> Term:
    """For a uniform draw that is only compared: each set of outcomes of the tests is an interval."""
    tests = [t for t in subterms(value) if t.op is Op.LE and draw in b.linear_form(t.args[0])[1]]
    require(len(tests) <= _MOST_TESTS and all(test.free <= value.free for test in tests))
    parts = []
    for answers in itertools.product((True, False), repeat=len(tests)):
        lows, highs = [b.ZERO], [b.ONE]
        for test, holds in zip(tests, answers, strict=True):
            weight = b.linear_form(test.args[0])[1][draw]
            (highs if holds == (weight > 0) else lows).append(b.sub(draw, b.div(test.args[0], b.const(weight))))
        length = b.sub(functools.reduce(b.minimum, highs), functools.reduce(b.maximum, lows))
        case = Setting(dict(zip(tests, map(b.const, answers), strict=True)))(value)
        parts.append(b.mul(b.maximum(length, b.ZERO), case))
    require(sample.symbol not in (average := b.add(*parts)).symbols)
    return average


class _Fold(Replacement):
    """Replaces the term, at whatever index, by the value at that index."""

    def __init__(self, rule: Marginalise, indices: Sequence[Term], value: Term) -> None:
        super().__init__({draw: draw for draw in rule.draws})
        self.term, self.indices, self.value = rule.term, indices, value

    def _visit(self, term: Term) -> Term:
        at = next(part.args for part in subterms(term) if part.op is Op.APPLY and part.data in self.meanings)
        if all(index.free <= term.free for index in at):
            there = Substitution(dict(zip(self.indices, at, strict=True)))
            if there(self.term) is term:
                return there(self.value)
            if term.sort is Sort.BOOL and there(self.term) is b.not_(term):
                return b.not_(there(self.value))
        return super()._visit(term)
