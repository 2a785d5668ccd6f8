"""Recognises a weighted choice that is made by comparing a uniform draw with running sums."""

from __future__ import annotations

from collections.abc import Iterator

from crse.ir import build as b
from crse.ir.binders import bodies, substitute, total
from crse.ir.program import Loop
from crse.ir.terms import BINDERS, Op, Sort, Symbol, Term, companion, named, subterms, variable
from crse.kernel.certificate import Induction
from crse.kernel.pair import Recurrence, is_undrawn
from crse.kernel.rewritings.editing import Setting
from crse.kernel.rewritings.variables import Bucket
from crse.kernel.theory import THOROUGH
from crse.synthesis.invariants import outcomes
from crse.synthesis.rewriting.form import Context, Form


def recognise_buckets(form: Form) -> Form:
    for draw in list(form.draws("uniform")):
        attempts = (_bucketed(form, rule) for rule in dict.fromkeys(_rules(form, draw)))
        form = next(filter(None, attempts), form)
    return form


def _rules(form: Form, draw: Symbol) -> Iterator[Bucket]:
    own, outcome = form.pair.samples[draw].indices, named("outcome", draw)
    for count, weight in dict.fromkeys(_running_sums(form, draw, outcome)):
        if is_undrawn(weight) and not weight.symbols.isdisjoint(form.program.private):
            scaled = (term for term in form.terms if term.op is Op.MUL and draw(*own) in term.args)
            wholes = [Setting({draw(*own): b.ONE})(term) for term in scaled] or [b.ONE]
            yield from (Bucket(draw, count, weight, whole) for whole in wholes)


def _running_sums(form: Form, draw: Symbol, outcome: Term) -> Iterator[tuple[Term, Term]]:
    """The count and the term of each running sum that the draw may be compared with."""
    for binder in (term for term in form.terms if term.op in BINDERS and draw in term.symbols):
        for part in subterms(*binder.args[2:]):
            if part.op is Op.SUM and binder.args[0] in part.args[1].free:
                yield binder.args[1], bodies(part, outcome)[0]
    for site in form.pair.loops:
        loop = site.statement
        if any(draw in term.symbols for state in loop.states for term in (state.initial, state.step)):
            for state in (form.pair.states[state.symbol] for state in loop.states):
                for _, weight in _increments(state):
                    yield loop.count, substitute(weight, {loop.index: outcome})
            for part in subterms(*(state.step for state in loop.states)):
                if part.op is Op.SUM and loop.index in part.args[1].free:
                    yield loop.count, bodies(part, outcome)[0]


def _increments(state: Recurrence) -> Iterator[tuple[int, Term]]:
    """What a round may add to a number or take from it, with the sign."""
    steps = outcomes(b.sub(state.state.step, state.now)) if state.now.sort is Sort.REAL else []
    for step in (step for step in steps if step is not b.ZERO and is_undrawn(step)):
        sign = 1 if b.factors(step)[0] > 0 else -1
        yield sign, b.times(sign, step)


def _bucketed(form: Form, rule: Bucket) -> Form | None:
    if (raw := form.then(rule)) is form:
        return None
    bucket, place = companion(rule.draw, "{}", Sort.INT), companion(rule.draw, "place in {}")
    chosen, runs = bucket(*raw.pair.samples[bucket].indices), raw.one_run()
    inductions = [
        each for site in raw.pair.loops for each in _closed_forms(raw, site.statement) if runs.accepts(each, ())
    ]
    carriers = {
        place,
        *(symbol for each in inductions for symbol in each.facts[0].symbols if symbol in raw.pair.states),
    }
    numbers = {symbol for symbol in carriers if symbol.sort is Sort.REAL}

    def step(context: Context, term: Term) -> Term | None:
        """A test of the draw, perhaps beside the loop's flag, says whether the bucket comes after some index."""
        tests = (
            [part for part in b.conjuncts(term) if not numbers.isdisjoint(part.symbols)]
            if term.sort is Sort.BOOL
            else []
        )
        if len(tests) != 1 or (test := tests[0].args[0] if tests[0].op is Op.NOT else tests[0]).op is not Op.LE:
            return None
        rest = [part for part in b.conjuncts(term) if part is not tests[0]]
        if bool(rest) == test.symbols.isdisjoint(raw.pair.states):
            return None
        ends = (b.add(index, past) for index in test.free - chosen.free for past in (b.ONE, b.ZERO))
        guesses = (b.and_(*rest, way) for end in ends for way in (b.lt(chosen, end), b.le(end, chosen)))
        return next((guess for guess in guesses if context.proves(b.eq(term, guess), THOROUGH)), None)

    result = raw.simplified(numbers, step, inductions=inductions)
    return None if result is raw else result


def _closed_forms(form: Form, loop: Loop) -> Iterator[Induction]:
    """Until the loop stops, a state that adds up weights is its start and their sum."""
    for state in (form.pair.states[state.symbol] for state in loop.states if not state.keys):
        for sign, weight in _increments(state):
            so_far = total(index := variable("i"), loop.index, substitute(weight, {loop.index: index}))
            closed = b.eq(state.now, b.add(state.state.initial, b.times(sign, so_far)))
            running = form.pair.states[loop.running].now if loop.running else b.TRUE
            yield Induction(loop, (b.implies(running, closed),), anywhere=True)
