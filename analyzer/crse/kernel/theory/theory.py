"""Decides whether a term follows from what is known. An answer of True is a proof; False only means none was found.

A tactic chooses the lemmas and the calls to the solver. It is not trusted: it acts only through a `Question`.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.terms import Symbol, Term
from crse.kernel.solver import Arithmetic, Refuter
from crse.kernel.theory.declarations import Declaration, Rule, rules_of
from crse.kernel.theory.lemmas import Lemma, instance
from crse.kernel.theory.simplifier import Advice, Simplifier


@dataclass(frozen=True)
class Effort:
    """How hard the tactic should try."""

    rounds: int  # of lemmas on binders
    nonlinear: bool
    work: int = 400_000  # for each call to the solver
    by_cases: bool = False


THOROUGH = Effort(rounds=3, nonlinear=True)
BY_CASES = Effort(rounds=3, nonlinear=True, by_cases=True)
BRIEF = Effort(rounds=1, nonlinear=False)
Tactic = Callable[["Question", Effort], None]


class Theory:
    def __init__(self, solver: Refuter, tactic: Tactic) -> None:
        self.solver, self.tactic = solver, tactic
        self.assumptions: tuple[Term, ...] = ()
        self.rules: dict[Symbol, tuple[Rule, ...]] = {}
        self._refuted: set[Term] = set()
        self._not_refuted: set[tuple[Term, Effort]] = set()

    def fork(self) -> Theory:
        """A theory that knows the same so far, and learns on its own from here."""
        other = copy.copy(self)
        other.rules, other._refuted, other._not_refuted = dict(self.rules), set(self._refuted), set()
        return other

    def assume(self, fact: Term) -> None:
        """Takes a fact for granted. Its free variables stand for fixed values."""
        self.assumptions += b.conjuncts(fact)
        self._not_refuted.clear()

    def add_rule(self, symbol: Symbol, rule: Rule) -> None:
        """Takes `rule(application)` for granted, for every application of the symbol."""
        self.rules[symbol] = (*self.rules.get(symbol, ()), functools.cache(rule))
        self._not_refuted.clear()

    def declare(self, declaration: Declaration) -> None:
        for symbol, rule in rules_of(declaration):
            self.add_rule(symbol, rule)

    def proves(self, goal: Term, given: Term = b.TRUE, effort: Effort = THOROUGH) -> bool:
        """Whether `goal` holds wherever `given` does, for all values of their free variables."""
        denial = b.and_(given, b.not_(goal))
        if denial is b.FALSE or denial in self._refuted or given in self._refuted:
            return True
        if (denial, effort) in self._not_refuted:
            return False
        self.tactic(question := Question(self, goal, given), effort)
        if question.is_proved:
            self._refuted.add(denial)
        else:
            self._not_refuted.add((denial, effort))
        return question.is_proved


class Question:
    """Collects what is true where the goal fails. The goal is proved once some of that is found to be contradictory."""

    def __init__(self, theory: Theory, goal: Term, given: Term) -> None:
        self.theory, self.goal, self.given = theory, goal, given
        self._facts = {b.not_(goal), given, *theory.assumptions}
        self.is_proved = False

    def use(self, lemma: Lemma, *arguments: Term) -> Sequence[Term]:
        return self._add(instance(lemma, *arguments))

    def recall(self, application: Term) -> Sequence[Term]:
        """What the theory's rules say of an application of a symbol."""
        return self._add(rule(application) for rule in self.theory.rules.get(application.data, ()))

    def _add(self, facts: Iterable[Term]) -> Sequence[Term]:
        self._facts.update(added := [fact for fact in facts if fact is not b.TRUE])
        return added

    def ask(self, facts: Sequence[Term], arithmetic: Arithmetic, work: int) -> bool | None:
        """Gives some of the facts to the solver."""
        refuted = self._facts.issuperset(facts) and self.theory.solver.refutes(facts, arithmetic, work)
        self.is_proved |= bool(refuted)
        return refuted

    def simplify(self, cases: Advice, steps: Advice) -> None:
        """Rewrites the goal, which is proved if it becomes TRUE. Raises `Refused` at a step that is not proved."""
        self.goal = Simplifier(self.theory.proves, self.goal.symbols, cases, steps).under(self.given)(self.goal)
        self._facts.add(b.not_(self.goal))
        self.is_proved |= self.goal is b.TRUE
