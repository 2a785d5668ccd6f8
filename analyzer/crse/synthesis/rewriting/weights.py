"""Settles a sampler's checks of its weights: that their sum is not 0, and that they add up to 1 once divided by it."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.binders import bodies, exists, rebuild
from crse.ir.terms import Op, Sort, Term, in_order, subterms, variable
from crse.kernel.certificate import Induction
from crse.kernel.theory.algebra import cancel, common_factors, without_factors
from crse.kernel.theory.simplifier import Simplifier
from crse.prover.patterns import normaliser
from crse.synthesis.rewriting.form import Context, Form


def settle_weight_checks(form: Form) -> Form:
    for draw in list(form.draws("categorical")):
        parts = b.conjuncts(form.pair.samples[draw].statement.guard)
        if checks := [part for part in parts if not form.pair.is_given(part) and _has_exp(part)]:
            form = _settled(form, checks, b.and_(*filter(form.pair.is_public, parts)))
    left = (form.pair.samples[draw].statement for draw in form.draws("categorical"))
    return _by_masks(form) if any(_has_exp(s.guard) and not form.pair.is_given(s.guard) for s in left) else form


def _by_masks(form: Form) -> Form:
    """Whether masked exponentials are 0, alone or in a sum, depends only on the mask."""
    runs, inductions = form.one_run(), []
    for site in form.pair.loops:
        for mask in (
            form.pair.states[s.symbol] for s in site.statement.states if s.keys and s.symbol.sort is Sort.REAL
        ):
            if runs.accepts(induction := Induction(site.statement, (b.le(b.ZERO, mask.now),), anywhere=True), ()):
                inductions.append(induction)

    def step(context: Context, term: Term) -> Term | None:
        test, index = term.args[0] if term.op is Op.NOT else term, variable("i")
        if test.op not in (Op.LE, Op.ZERO) or not _has_exp(gap := test.args[0]):
            return None
        if gap.op is Op.SUM:
            plain = b.not_(exists(index, gap.args[1], b.not_(b.eq(_mask(bodies(gap, index)[0]), b.ZERO))))
        else:
            plain = rebuild(test, [_mask(gap)])
        return None if _has_exp(plain) else plain if test is term else b.not_(plain)

    return form.simplified(form.program.private, step, inductions=inductions)


def _mask(weight: Term) -> Term:
    if weight.op is Op.ITE:
        return b.ite(weight.args[0], *map(_mask, weight.args[1:]))
    constant, factors = b.factors(weight)
    if factors == (weight,):
        return b.ONE if weight.op is Op.EXP else weight
    return b.mul(b.const(constant), *map(_mask, factors))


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
