"""Finds draws in the arms of a branch that can be one, so that the two runs may take different arms."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.terms import Op, Symbol, companion
from crse.kernel.prices import price_of
from crse.kernel.rewritings.arms import ShareDraw
from crse.synthesis.rewriting.form import Form

_MOST_DRAWS = 24


def share_draws(form: Form) -> Form:
    draws, signs = list(form.pair.samples), _signs(form)
    while 1 < len(draws) <= _MOST_DRAWS:
        first = draws.pop(0)
        symmetric = price_of(form.pair.samples[first].statement).symmetric
        for number, second in enumerate(draws):
            negated = symmetric and signs.get(first, 1) != signs.get(second, 1)
            if (shared := form.then(ShareDraw(first, second, negated))) is not form:
                form, draws[number] = shared, companion(second, "{}")
                signs[draws[number]] = signs.get(second, 1)
                break
    return form


def _signs(form: Form) -> dict[Symbol, int]:
    """Whether each draw is first added or subtracted."""
    signs: dict[Symbol, int] = {}
    for term in form.terms:
        for atom, weight in b.linear_form(term)[1].items() if term.op is Op.ADD else ():
            if atom.op is Op.APPLY:
                signs.setdefault(atom.data, 1 if weight > 0 else -1)
    return signs
