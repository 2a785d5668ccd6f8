"""Cheap answers about one run, with which a frontend prunes paths."""

from __future__ import annotations

from collections.abc import Iterable

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.program import Input
from crse.ir.terms import Symbol, Term
from crse.kernel.solver import Refuter
from crse.kernel.theory.declarations import Declaration, within_bounds
from crse.kernel.theory.theory import Effort, Tactic, Theory

_EFFORT = Effort(rounds=2, nonlinear=True, work=60_000)

Names = frozenset[Symbol | Term]


class Oracle:
    """Free variables, loop states and undeclared symbols may have any value."""

    def __init__(self, budget: Budget, tactic: Tactic) -> None:
        self._budget, self._theory = budget, Theory(Refuter(budget), tactic)
        self._assumptions: list[Term] = []
        self._links: list[Names] = []  # symbols that a declaration relates
        self._answers: dict[Term, bool] = {}

    def declare(self, declaration: Declaration) -> None:
        self._theory.declare(declaration)
        if isinstance(declaration, Input):
            self._links.append(frozenset(within_bounds(declaration).symbols))

    def assume(self, term: Term) -> None:
        self._assumptions += b.conjuncts(term)

    def impossible(self, term: Term) -> bool:
        """True only if it is proved that the term never holds."""
        self._budget.check()
        if term.is_constant and (term is b.FALSE or not self._assumptions):
            return term is b.FALSE
        # A path condition grows by one test at a time, so most of its independent parts have been asked before.
        groups = self._independent((*b.conjuncts(term), *self._assumptions))
        return any(self._refuted(b.and_(*group)) for group in groups)

    def _refuted(self, term: Term) -> bool:
        if term not in self._answers:
            self._answers[term] = self._theory.proves(b.FALSE, term, _EFFORT)
        return self._answers[term]

    def _independent(self, terms: Iterable[Term]) -> list[list[Term]]:
        groups: list[tuple[Names, list[Term]]] = []
        items: list[tuple[Names, list[Term]]] = [(link, []) for link in self._links if len(link) > 1]
        for names, members in (*items, *((term.symbols | term.free, [term]) for term in terms)):
            apart = []
            for group in groups:
                if names.isdisjoint(group[0]):
                    apart.append(group)
                else:
                    names, members = names | group[0], group[1] + members
            groups = [*apart, (names, members)]
        return [members for _, members in groups if members]
