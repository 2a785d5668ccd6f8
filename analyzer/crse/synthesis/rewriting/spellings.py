"""Plainer spellings of a vector of one draw, of a count that is tested for 0, and of tests on positions."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.binders import bodies, exists
from crse.ir.program import Loop, Sample
from crse.ir.terms import Op, Role, Sort, Term, variable
from crse.kernel.certificate import Induction
from crse.kernel.rewritings.unrolling import Unroll
from crse.synthesis.rewriting.form import Context, Form


def respelled(form: Form) -> Form:
    for number, site in reversed(list(enumerate(form.pair.loops))):
        if _is_one_draw(site.statement):
            form = form.then(Unroll(number))
    return form.simplified(form.pair.samples, _as_search) if any(map(_tests_count, form.terms)) else form


def _is_one_draw(loop: Loop) -> bool:
    return loop.count is b.ONE and not loop.states and all(isinstance(inner, Sample) for inner in loop.body)


def _tests_count(term: Term) -> bool:
    if term.op not in (Op.ZERO, Op.LE) or (count := term.args[0]).op is not Op.SUM:
        return False
    counts = count.args[2].op is Op.ITE and set(count.args[2].args[1:]) == {b.ZERO, b.ONE}
    return counts and any(symbol.role is Role.DRAW for symbol in count.symbols)


def _as_search(context: Context, term: Term) -> Term | None:
    if not _tests_count(term):
        return None
    index, count = variable("i"), term.args[0]
    return b.not_(exists(index, count.args[1], b.eq(bodies(count, index)[0], b.ONE)))


def prune_positions(form: Form) -> Form:
    """Decides the tests on positions that a loop's own counters settle, such as whether an index is negative."""
    counters = {symbol for symbol in form.pair.states if symbol.sort is Sort.INT}
    reads = (term for term in form.terms if term.op is Op.APPLY and term.data.role is Role.INPUT)
    if not counters or all(counters.isdisjoint(read.symbols) for read in reads):
        return form
    runs, inductions = form.one_run(), []
    for site in form.pair.loops_by_end():
        own = [form.pair.states[state.symbol] for state in site.statement.states if state.symbol in counters]
        natural = [b.le(b.ZERO, counter.now) for counter in own]
        growing = [b.le(counter.state.initial, counter.now) for counter in own if site.loops]
        for facts in (natural, *([fact] for fact in (*natural, *growing))) if own else ():
            if runs.accepts(induction := Induction(site.statement, tuple(facts), anywhere=True), ()):
                inductions.append(induction)
                if facts is natural:
                    break

    def decided(context: Context, term: Term) -> Term | None:
        test = term.args[0] if term.op is Op.NOT else term
        return context.decided(term) if test.op is Op.LE and test.args[0].sort is Sort.INT else None

    return form.simplified(counters, decided, inductions=inductions)
