"""The tactic: which facts go to the solver, in which arithmetic and in which order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.program import Program
from crse.ir.terms import Term
from crse.kernel.pair import Pair
from crse.kernel.solver import Arithmetic
from crse.kernel.theory import Effort, Question, Theory
from crse.kernel.theory.oracle import Oracle
from crse.prover.selection import Lemmas, Library
from crse.prover.solver import Solver

_MOST_FOR_NLSAT = 40  # opaque terms; its time grows much faster than its count of work

Call = tuple[frozenset[Term], Arithmetic, int]


class Prover:
    """Remembers the calls that refuted nothing, so that the kernel's replay makes only those that count."""

    def __init__(self) -> None:
        self.library = Library()
        self._failed: dict[Call, bool | None] = {}

    def __call__(self, question: Question, effort: Effort) -> None:
        lemmas = Lemmas(self.library, question, (b.not_(question.goal), question.given))
        for facts, arithmetic, work in _calls(lemmas, effort):
            call = (frozenset(facts), arithmetic, work)
            refuted = self._failed[call] if call in self._failed else question.ask(facts, arithmetic, work)
            if refuted:
                return
            self._failed[call] = refuted
            if refuted is False and arithmetic is Arithmetic.EXACT and len(facts) == len(lemmas.facts):
                return


def _calls(lemmas: Lemmas, effort: Effort) -> Iterator[tuple[list[Term], Arithmetic, int]]:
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


def new_theory(budget: Budget, prover: Prover | None = None) -> Theory:
    """An empty theory for a search, whose solver also gives models."""
    return Theory(Solver(budget), prover or Prover())


def pair_of(program: Program, budget: Budget) -> Pair:
    return Pair(program, new_theory(budget))


def oracle_for(budget: Budget) -> Oracle:
    return Oracle(budget, Prover())


def solver_of(theory: Theory) -> Solver:
    """The solver of a theory that came from `new_theory`."""
    assert isinstance(theory.solver, Solver)
    return theory.solver


def lemmas_for(theory: Theory, terms: Iterable[Term], rounds: int = 0, about: Iterable[Term] = ()) -> Lemmas:
    """The terms and the theory's assumptions, with facts on what they and `about` mention."""
    assert isinstance(theory.tactic, Prover)
    lemmas = Lemmas(theory.tactic.library, Question(theory, b.FALSE, b.TRUE), terms)
    lemmas.mention(about)
    for _ in range(rounds):
        lemmas.deepen()
    return lemmas
