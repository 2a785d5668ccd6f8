"""Replaces a term that mixes private data with coins by one draw, with the chance of each value spelled out.

This is exact when the program reads those coins nowhere else.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping, Sequence

from crse.ir import build as b
from crse.ir.binders import Replacement, Rewriter, Substitution, bodies, count_where, substitute, total
from crse.ir.program import Program, Sample
from crse.ir.terms import Op, Role, Sort, Symbol, Term, subterms, variable
from crse.kernel.odds import weight_of
from crse.kernel.pair import Site, in_ranges
from crse.kernel.prices import FINITE
from crse.kernel.rewritings.editing import Editor, Setting, edited, literals, samples_of, terms_in
from crse.kernel.theory.algebra import counted

_MOST_COINS = 4
_MOST_TESTS = 3  # of one uniform draw


def sum_out_coins(editor: Editor, program: Program) -> Program:
    tried: set[Term] = set()
    while True:
        coins = {s.statement.symbol: s for s in samples_of(program) if s.statement.law in ("uniform", "categorical")}
        mixing = [term for term in subterms(*terms_in(program)) if term not in tried and _mixes(program, coins, term)]
        for term in reversed(mixing):
            tried.add(term)
            if result := _summed_out(
                editor, program, [site for symbol, site in coins.items() if symbol in term.symbols], term
            ):
                program = result
                break
        else:
            return program


def _mixes(program: Program, coins: Mapping[Symbol, Site[Sample]], term: Term) -> bool:
    drawn = {symbol for symbol in term.symbols if symbol.role not in (Role.INPUT, Role.FUNCTION)}
    if not 0 < len(drawn) <= _MOST_COINS or not drawn <= coins.keys():
        return False
    odds = (parameter for symbol in drawn for parameter in coins[symbol].statement.parameters)
    return not all(program.private.isdisjoint(part.symbols) for part in (term, *odds))


def _summed_out(editor: Editor, program: Program, sites: Sequence[Site[Sample]], term: Term) -> Program | None:
    last, symbols = sites[-1], {site.statement.symbol for site in sites}
    at = _only_index(term, symbols)
    if at is None or not all(index.op is Op.VAR for index in at) or len(set(at)) < len(at) or term.free != set(at):
        return None
    term = substitute(term, dict(zip(at, last.indices, strict=True)))
    own = [Substitution(dict(zip(site.indices, last.indices, strict=True))) for site in sites]
    counts = {tuple(rename(loop.count) for loop in site.loops) for site, rename in zip(sites, own, strict=True)}
    guards = [set(b.conjuncts(rename(site.statement.guard))) for site, rename in zip(sites, own, strict=True)]
    always = set.intersection(*guards)
    outcome = variable("outcome", term.sort)
    chance: Term | None = b.indicator(b.eq(term, outcome))
    for site, rename, guard in reversed(list(zip(sites, own, guards, strict=True))):
        if chance is not None:
            chance = _expectation(chance, site.statement, last.indices, rename, b.and_(*(guard - always)))
    if chance is None or len(counts) > 1 or not symbols.isdisjoint(chance.symbols):
        return None
    answer = Symbol(last.statement.symbol.name, Role.DRAW, term.sort)
    samples: dict[Symbol, Sample | None] = dict.fromkeys(symbols)
    samples[last.statement.symbol] = Sample(
        b.and_(*always), answer, FINITE, (_Plainer(editor)(chance),), last.statement.span, outcome
    )
    # Where the coins are not tossed, the term may still matter, but not their values.
    tossed = b.and_(*always, in_ranges(last.loops))
    untossed = Replacement(dict.fromkeys(symbols, lambda *_: b.ZERO))(term)
    value = b.ite(tossed, answer(*last.indices), untossed)
    result = edited(program, _Fold(term, last.indices, symbols, value), samples)
    return result if all(symbols.isdisjoint(other.symbols) for other in terms_in(result)) else None


class _Plainer(Rewriter):
    """Decides what the assumptions settle, such as that a probability is at most 1."""

    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self.theory = editor.theory

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        result = super().combine(term, args)
        if result.op is Op.SUM and (closed := counted(result)) is not result:
            return self(closed)
        if result.op is Op.LE and not result.free:
            return b.TRUE if self.theory.proves(result) else b.FALSE if self.theory.proves(b.not_(result)) else result
        return result


def _only_index(term: Term, symbols: set[Symbol]) -> tuple[Term, ...] | None:
    reads = {part.args for part in subterms(term) if part.op is Op.APPLY and part.data in symbols}
    return reads.pop() if len(reads) == 1 else None


class _Fold(Rewriter):
    """Replaces the term, at whatever index, by the value at that index."""

    def __init__(self, term: Term, indices: Sequence[Term], symbols: set[Symbol], value: Term) -> None:
        super().__init__()
        self.term, self.indices, self.symbols, self.value = term, indices, symbols, value

    def touches(self, term: Term) -> bool:
        return not self.symbols.isdisjoint(term.symbols)

    def _visit(self, term: Term) -> Term:
        at = _only_index(term, self.symbols)
        if at is not None and all(index.free <= term.free for index in at):
            there = Substitution(dict(zip(self.indices, at, strict=True)))
            if there(self.term) is term:
                return there(self.value)
            if term.sort is Sort.BOOL and there(self.term) is b.not_(term):
                return b.not_(there(self.value))
        return super()._visit(term)


def _expectation(value: Term, sample: Sample, indices: Sequence[Term], rename: Substitution, made: Term) -> Term | None:
    draw = sample.symbol(*indices)
    if sample.law == "uniform":
        return _over_uniform(value, draw)
    outcome, count = variable("outcome"), rename(sample.parameters[0])
    weight = rename(weight_of(sample, outcome)) if len(sample.parameters) > 1 else b.ONE
    unread = Replacement({sample.symbol: lambda *_: b.ZERO})(value)
    value, whole = Setting(literals(made))(value), total(outcome, count, weight)
    weighted = total(outcome, count, b.mul(weight, Setting({draw: outcome})(value)))
    for chosen in subterms(value) if weight.is_constant else ():
        # An even choice among the ranks is an even choice among the indices that are present.
        if chosen.op is Op.PICK and chosen.args[2] is draw and chosen.free <= set(indices):
            present, at_index = bodies(chosen, outcome)[0], Setting({chosen: outcome})(value)
            if count is count_where(outcome, chosen.args[1], present) and sample.symbol not in at_index.symbols:
                weighted = total(outcome, chosen.args[1], b.mul(weight, _where(present, at_index)))
    return b.ite(made, b.div(weighted, whole), unread)


def _where(condition: Term, value: Term) -> Term:
    """The value where the condition holds and else 0, as one choice, which a sum can solve for its index."""
    if value.op is Op.ITE and value.args[2] is b.ZERO:
        return b.ite(b.and_(condition, value.args[0]), value.args[1], b.ZERO)
    return b.ite(condition, value, b.ZERO)


def _over_uniform(value: Term, draw: Term) -> Term | None:
    """For a uniform draw that is only compared: each set of outcomes of the tests is an interval."""
    tests = [t for t in subterms(value) if t.op is Op.LE and draw in b.linear_form(t.args[0])[1]]
    if len(tests) > _MOST_TESTS or not all(test.free <= value.free for test in tests):
        return None
    parts = []
    for answers in itertools.product((True, False), repeat=len(tests)):
        lows, highs = [b.ZERO], [b.ONE]
        for test, holds in zip(tests, answers, strict=True):
            weight = b.linear_form(test.args[0])[1][draw]
            (highs if holds == (weight > 0) else lows).append(b.sub(draw, b.div(test.args[0], b.const(weight))))
        length = b.sub(functools.reduce(b.minimum, highs), functools.reduce(b.maximum, lows))
        case = Setting(dict(zip(tests, map(b.const, answers), strict=True)))(value)
        parts.append(b.mul(b.maximum(length, b.ZERO), case))
    return b.add(*parts)
