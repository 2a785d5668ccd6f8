"""Settles a sampler's checks of its weights: that their sum is not 0, and that they add up to 1 once divided by it."""

from __future__ import annotations

from collections.abc import Sequence

from crse.ir import build as b
from crse.ir.binders import Rewriter
from crse.ir.program import Program
from crse.ir.terms import Op, Term, in_order, subterms
from crse.proof.equivalents.editing import Editor, edited, samples_of
from crse.theory.algebra import cancel, common_factors, without_factors


def settle_weight_checks(editor: Editor, program: Program) -> Program:
    guards = [site.statement.guard for site in samples_of(program) if site.statement.law == "categorical"]
    checked = any(term.op is Op.EXP and not program.private.isdisjoint(term.symbols) for term in subterms(*guards))
    return edited(program, _Settle(editor), {}) if checked else program


class _Settle(Rewriter):
    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self.proves = editor.proves

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        result = super().combine(term, args)
        if result.op is Op.ADD and len(result.args) > 1:
            offset = b.const(result.data[0])
            shared = common_factors(added := b.sub(result, offset))
            quotient, gone = cancel(b.mul(without_factors(added, shared), *in_order(shared.elements())))
            if gone and quotient.is_constant and all(self.proves(b.not_(b.eq(factor, b.ZERO))) for factor in gone):
                return b.add(quotient, offset)
        elif result.op in (Op.LE, Op.ZERO) and any(part.op is Op.EXP for part in subterms(result)):
            return b.TRUE if self.proves(result) else b.FALSE if self.proves(b.not_(result)) else result
        return result
