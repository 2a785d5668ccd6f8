"""Settles a sampler's checks of its weights: that their sum is not 0, and that they add up to 1 once divided by it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from crse.ir import build as b
from crse.ir.binders import Rewriter, bodies, total
from crse.ir.program import Program
from crse.ir.terms import Op, Term, in_order, subterms, variable
from crse.kernel.rewritings.editing import Editor, Setting, edited, is_given, literals, samples_of
from crse.kernel.theory.algebra import cancel, common_factors, without_factors


def settle_weight_checks(editor: Editor, program: Program) -> Program:
    for symbol in [site.statement.symbol for site in samples_of(program) if site.statement.law == "categorical"]:
        sample = next(site.statement for site in samples_of(program) if site.statement.symbol is symbol)
        parts = b.conjuncts(sample.guard)
        checks = [part for part in parts if not is_given(part, program.private) and _has_exp(part)]
        if checks:
            given = b.and_(*(part for part in parts if not part.free and is_given(part, program.private)))
            settle = _Settle(editor, given)
            tests = (term for term in subterms(*checks) if term.op in (Op.LE, Op.ZERO) and _has_exp(term))
            answers = {test: b.ite(given, settle(test), test) for test in tests if settle(test).is_constant}
            plainer = replace(sample, parameters=tuple(map(Setting(literals(given)), sample.parameters)))
            program = edited(program, Setting(answers), {symbol: plainer})
    return program


def _has_exp(term: Term) -> bool:
    return any(part.op is Op.EXP for part in subterms(term))


class _Settle(Rewriter):
    """Keeps the value of a term wherever `given` holds."""

    def __init__(self, editor: Editor, given: Term) -> None:
        self.done, self.editor, self.given = literals(given), editor, given

    def proves(self, goal: Term) -> bool:
        return self.editor.proves(goal, self.given)

    def _is_whole(self, shares: Term) -> bool:
        """Whether the sum is that of `exp(x - log(sum(exp(x))))`."""
        index = variable("i")
        (share,) = bodies(shares, index)
        for log in b.linear_form(share.args[0])[1] if share.op is Op.EXP else ():
            if log.op is Op.LOG and log.args[0] is total(index, shares.args[1], b.exp(b.add(share.args[0], log))):
                return index not in log.free and self.proves(b.lt(b.ZERO, shares.args[1]))
        return False

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        result = super().combine(term, args)
        if result.op is Op.SUM and self._is_whole(result):
            return b.ONE
        if result.op is Op.ADD and len(result.args) > 1:
            offset = b.const(result.data[0])
            shared = common_factors(added := b.sub(result, offset))
            quotient, gone = cancel(b.mul(without_factors(added, shared), *in_order(shared.elements())))
            if gone and quotient.is_constant and all(self.proves(b.not_(b.eq(factor, b.ZERO))) for factor in gone):
                return b.add(quotient, offset)
        elif result.op in (Op.LE, Op.ZERO) and _has_exp(result):
            return b.TRUE if self.proves(result) else b.FALSE if self.proves(b.not_(result)) else result
        return result
