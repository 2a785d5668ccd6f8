"""Settles a sampler's checks of its weights: that their sum is not 0, and that they add up to 1 once divided by it."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.terms import Op, Term, in_order, subterms
from crse.kernel.theory.algebra import cancel, common_factors, without_factors
from crse.kernel.theory.simplifier import Simplifier
from crse.prover.patterns import normaliser
from crse.synthesis.rewriting.form import Context, Form


def settle_weight_checks(form: Form) -> Form:
    for draw in list(form.draws("categorical")):
        parts = b.conjuncts(form.pair.samples[draw].statement.guard)
        if checks := [part for part in parts if not form.pair.is_given(part) and _has_exp(part)]:
            form = _settled(form, checks, b.and_(*filter(form.pair.is_public, parts)))
    return form


def _settled(form: Form, checks: list[Term], given: Term) -> Form:
    """The checks are answered where the public part of the sampler's guard holds."""
    theory, about = form.pair.theory(), b.and_(given, *checks).symbols
    context = Context(theory, given, b.TRUE)
    trial = Simplifier(lambda *_: True, about, lambda key: None, lambda key: _step(context, key[1])).under(given)
    tests = (term for term in subterms(*checks) if term.op in (Op.LE, Op.ZERO) and not term.free and _has_exp(term))
    answers = {test: answer for test in tests if (answer := trial(test)).is_constant}
    if not answers:
        return form

    def case(context: Context, term: Term) -> Term | None:
        return given if context.given is b.TRUE and given is not b.TRUE and term in answers else None

    return form.simplified(about, lambda context, term: _step(context, term) if context.given is given else None, case)


def _has_exp(term: Term) -> bool:
    return any(part.op is Op.EXP for part in subterms(term))


def _step(context: Context, term: Term) -> Term | None:
    if term.op is Op.SUM and normaliser(term) is not None and context.proves(b.lt(b.ZERO, term.args[1])):
        return b.ONE
    if term.op is Op.ADD and len(term.args) > 1:
        offset = b.const(term.data[0])
        shared = common_factors(added := b.sub(term, offset))
        quotient, gone = cancel(b.mul(without_factors(added, shared), *in_order(shared.elements())))
        if gone and quotient.is_constant and all(context.proves(b.not_(b.eq(factor, b.ZERO))) for factor in gone):
            return b.add(quotient, offset)
    test = term.args[0] if term.op is Op.NOT else term
    return context.decided(term) if test.op in (Op.LE, Op.ZERO) and _has_exp(test) else None
