"""Decides whether a term follows from what is known. An answer of True is a proof; False only means none was found."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.terms import Symbol, Term
from crse.kernel.solver import Arithmetic, Sat, Solver, Unsat
from crse.kernel.theory.declarations import Declaration, rules_of
from crse.kernel.theory.lemmas import Lemmas, Library, Rule


@dataclass(frozen=True)
class Effort:
    rounds: int  # of lemmas on binders
    nonlinear: bool
    work: int = 400_000  # for each call to the solver


_MOST_FOR_NLSAT = 40  # opaque terms; its time grows much faster than its count of work
THOROUGH = Effort(rounds=3, nonlinear=True)


class Theory:
    def __init__(self, budget: Budget) -> None:
        self.solver = Solver(budget)
        self._library = Library()
        self._assumptions: tuple[Term, ...] = ()
        self._rules: dict[Symbol, tuple[Rule, ...]] = {}
        self._contradictions: set[frozenset[Term]] = set()  # whatever is assumed, so all forks share them
        self._refuted: set[Term] = set()
        self._not_refuted: set[tuple[Term, Effort]] = set()

    def fork(self) -> Theory:
        """A theory that knows the same so far, and learns on its own from here."""
        other = copy.copy(self)
        other._rules, other._refuted, other._not_refuted = dict(self._rules), set(self._refuted), set()
        return other

    def assume(self, fact: Term) -> None:
        """Takes a fact for granted. Its free variables stand for fixed values."""
        self._assumptions += b.conjuncts(fact)
        self._not_refuted.clear()

    def add_rule(self, symbol: Symbol, rule: Rule) -> None:
        """Takes `rule(application)` for granted, for every application of the symbol."""
        self._rules[symbol] = (*self._rules.get(symbol, ()), rule)
        self._not_refuted.clear()

    def declare(self, declaration: Declaration) -> None:
        for symbol, rule in rules_of(declaration):
            self.add_rule(symbol, rule)

    def lemmas(self, terms: Iterable[Term], rounds: int = 0, about: Iterable[Term] = ()) -> Lemmas:
        """The terms and the assumptions, with facts on what they and `about` mention."""
        lemmas = Lemmas(self._library, self._rules, (*terms, *self._assumptions))
        lemmas.mention(about)
        for _ in range(rounds):
            lemmas.deepen()
        return lemmas

    def proves(self, goal: Term, given: Term = b.TRUE, effort: Effort = THOROUGH) -> bool:
        """Whether `goal` holds wherever `given` does, for all values of their free variables."""
        question = b.and_(given, b.not_(goal))
        if question is b.FALSE or question in self._refuted:
            return True
        if (question, effort) in self._not_refuted:
            return False
        if self._refutes(self.lemmas((b.not_(goal), given)), effort):
            self._refuted.add(question)
            return True
        self._not_refuted.add((question, effort))
        return False

    def _refutes(self, lemmas: Lemmas, effort: Effort) -> bool:
        for facts, arithmetic, work in self._questions(lemmas, effort):
            if (key := frozenset(facts)) in self._contradictions:
                return True
            if arithmetic is Arithmetic.EXACT:
                answer = self.solver.check(facts, arithmetic, work)
                if isinstance(answer, Sat) and len(facts) == len(lemmas.facts):
                    return False
                refuted = isinstance(answer, Unsat)
            else:
                refuted = self.solver.refutes(facts, arithmetic, work)
            if refuted:
                self._contradictions.add(key)
                return True
        return False

    def _questions(self, lemmas: Lemmas, effort: Effort) -> Iterator[tuple[list[Term], Arithmetic, int]]:
        """What to ask the solver, cheapest first."""
        shallow = list(lemmas.facts)
        yield shallow, Arithmetic.LINEAR, effort.work
        drowning = effort.nonlinear and lemmas.nonlinear  # lemmas on binders can hide what arithmetic alone shows
        for _ in range(effort.rounds):
            if not lemmas.deepen():
                break
            yield list(lemmas.facts), Arithmetic.LINEAR, effort.work
            if drowning:
                yield shallow, Arithmetic.EXACT, effort.work // 4
                drowning = False
        if effort.nonlinear:
            lemmas.add_products()
        if effort.nonlinear and lemmas.nonlinear:
            yield list(lemmas.facts), Arithmetic.EXACT, effort.work // 4
            if lemmas.size <= _MOST_FOR_NLSAT:
                yield lemmas.without_product_facts(), Arithmetic.POLYNOMIAL, effort.work // 2
