"""Rewrites terms as advised, and has each step proved."""

from __future__ import annotations

import copy
from collections.abc import Callable, Set

from crse.ir import build as b
from crse.ir.binders import Rewriter, bodies, rebuild
from crse.ir.terms import BINDERS, Op, Symbol, Term, named
from crse.kernel.outcomes import require
from crse.kernel.scopes import like

Advice = Callable[[tuple[Term, Term]], Term | None]  # for what is given, and a term


def literals(given: Term) -> dict[Term, Term]:
    """The values that a condition gives to its own parts."""
    return {p.args[0] if p.op is Op.NOT else p: b.const(p.op is not Op.NOT) for p in b.conjuncts(given)}


class Simplifier(Rewriter):
    """Keeps the value of a term wherever `given` holds and the variables in `counts` are in range.

    It visits the terms that read any of `about`. `cases` may name a condition, on both sides of which the term is then
    rewritten. Once a term's arguments are rewritten, `steps` may name an equal term to take its place.
    """

    def __init__(self, proves: Callable[[Term, Term], bool], about: Set[Symbol], cases: Advice, steps: Advice) -> None:
        super().__init__()
        self.proves, self.about, self.cases, self.steps = proves, about, cases, steps
        self.given = b.TRUE
        self.counts: dict[Term, Term] = {}

    def under(self, condition: Term) -> Simplifier:
        other = copy.copy(self)
        other.given = b.and_(self.given, condition)
        other.done = literals(other.given)
        return other

    def ranges(self, term: Term) -> Term:
        return b.and_(*(b.in_range(index, self.counts[index]) for index in term.free if index in self.counts))

    def touches(self, term: Term) -> bool:
        return not self.about.isdisjoint(term.symbols)

    def _visit(self, term: Term) -> Term:
        if (condition := self.cases((self.given, term))) is not None:
            require(condition.free <= term.free and condition.sort is b.TRUE.sort)
            result = b.ite(condition, self.under(condition)(term), self.under(b.not_(condition))(term))
        elif term.op in BINDERS:
            require((index := named("i", term)) not in self.given.free)
            self.counts[index] = term.args[1]
            outside = term.args[1 : 3 if term.op is Op.PICK else 2]
            result = rebuild(term, [index, *map(self, outside), *map(self, bodies(term, index))])
        else:
            result = super()._visit(term)
        if (new := self.steps((self.given, result))) is None:
            return result
        require(new.sort in like(result) and new.free <= result.free)
        require(self.proves(b.eq(result, new), b.and_(self.given, self.ranges(result))))
        return self(new)
