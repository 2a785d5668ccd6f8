"""Turns a draw that is only ever read as `factor * draw` into a draw of a larger scale, so that its shift cancels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from crse.ir import build as b
from crse.ir.binders import Rewriter, rebuild
from crse.ir.program import Program, Sample
from crse.ir.terms import Op, Role, Symbol, Term, in_order, subterms
from crse.kernel.prices import is_symmetric
from crse.kernel.rewritings.editing import Editor, edited, is_given, samples_of, terms_in
from crse.kernel.theory.algebra import expand
from crse.semantics.noise import LAWS
from crse.semantics.noise.law import scaled


def absorb_scales(editor: Editor, program: Program) -> Program:
    if any(_scales_draws(term) for term in subterms(*terms_in(program))):
        program = edited(program, _Distribute(), {})
    samples = {site.statement.symbol: site.statement for site in samples_of(program) if _is_scaled(site.statement)}
    factors: dict[Symbol, Counter[Term]] = {}
    roots, private = list(terms_in(program)), program.private
    reads = [(root, root) for root in roots] + [(part, term) for term in subterms(*roots) for part in term.args]
    for read, parent in reads:
        if read.op is Op.APPLY and read.data in samples:
            alone = parent.op is Op.MUL and sum(not samples.keys().isdisjoint(f.symbols) for f in parent.args) == 1
            fixed = Counter(factor for factor in parent.args if alone and not factor.free and is_given(factor, private))
            factors[read.data] = factors.get(read.data, fixed) & fixed
    wider = {}
    for symbol, taken in factors.items():
        factor, sample = b.mul(*in_order(taken.elements())), samples[symbol]
        if taken and editor.proves(b.le(b.ZERO, factor)):
            wider[symbol] = replace(sample, parameters=(b.mul(factor, sample.parameters[0]),))
        elif taken and is_symmetric(sample):
            wider[symbol] = replace(sample, parameters=(b.mul(b.absolute(factor), sample.parameters[0]),))
    return edited(program, _Absorb({symbol: factors[symbol] for symbol in wider}), wider) if wider else program


def _is_scaled(sample: Sample) -> bool:
    return sample.law in LAWS and LAWS[sample.law].express is scaled


def _scales_draws(term: Term) -> bool:
    """Whether the term is a product with a sum of nothing but draws."""
    sums = (factor for factor in term.args if term.op is Op.MUL and factor.op is Op.ADD)
    return any(all(atom.op is Op.APPLY and atom.data.role is Role.DRAW for atom in factor.args) for factor in sums)


class _Distribute(Rewriter):
    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        result = rebuild(term, args)
        return expand(result, over_choices=False) if _scales_draws(term) else result


class _Absorb(Rewriter):
    def __init__(self, factors: Mapping[Symbol, Counter[Term]]) -> None:
        super().__init__()
        self.factors = factors

    def touches(self, term: Term) -> bool:
        return not self.factors.keys().isdisjoint(term.symbols)

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        if term.op is not Op.MUL:
            return rebuild(term, args)
        left = Counter(args)
        for part in term.args:
            if part.op is Op.APPLY and part.data in self.factors:
                left -= self.factors[part.data]
        return b.mul(*left.elements())
