"""Recognises rejection sampling and permute-and-flip."""

from __future__ import annotations

from collections.abc import Iterator

from crse.ir import build as b
from crse.ir.binders import bodies
from crse.ir.terms import Op, Symbol, Term, subterms
from crse.kernel.certificate import Rewriting
from crse.kernel.outcomes import Refused
from crse.kernel.pair import is_undrawn
from crse.kernel.rewritings.editing import Setting
from crse.kernel.rewritings.trials import PermuteAndFlip, Reject, Trials
from crse.kernel.theory.algebra import expand
from crse.synthesis.rewriting.form import Form


def without_trials(form: Form) -> Form:
    for draw in [draw for draw, site in form.pair.samples.items() if site.loops and site.loops[0].running]:
        try:
            trials = Trials(form.pair, draw)
        except Refused:
            continue
        form = form.first(_rejections(trials, draw) if trials.loop.endless else _flips(trials, draw))
    return form


def _rejections(trials: Trials, draw: Symbol) -> Iterator[Rewriting]:
    read = {symbol for state in trials.loop.states for symbol in state.initial.symbols}
    opening = next((other for other in trials.pair.samples if other in read), None)
    if trials.sample.law == "categorical":
        yield Reject(draw, opening)
    for test in (term for term in subterms(trials.accepted) if term.op is Op.LE):
        offset, weights = b.linear_form(test.args[0])
        limit = b.linear(((weight, atom) for atom, weight in weights.items() if is_undrawn(atom)), offset)
        yield from (Reject(draw, opening, signed) for signed in (b.neg(limit), limit))


def _flips(trials: Trials, coin: Symbol) -> Iterator[Rewriting]:
    parts = list(subterms(trials.accepted))
    visits = [part for part in parts if part.op is Op.PICK and part.args[2] is trials.index and len(part.args) == 5]
    for visited, chance in ((visited, part) for visited in visits for part in parts if part.op is Op.EXP):
        if (keys := bodies(visited, b.ZERO)[1].data) in trials.pair.samples and trials.pair.samples[keys].loops:
            item = trials.pair.samples[keys].indices[-1]
            gap = expand(Setting({visited: item})(chance.args[0]), over_choices=False)
            score = b.linear((weight, atom) for atom, weight in b.linear_form(gap)[1].items() if item in atom.free)
            yield from (PermuteAndFlip(keys, coin, score, best) for best in _picks(b.sub(gap, score)))


def _picks(term: Term) -> Iterator[Term]:
    return (part for part in subterms(term) if part.op is Op.PICK and not part.free)
