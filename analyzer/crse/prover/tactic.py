"""The tactic: which facts go to the solver, in which arithmetic and in which order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.program import Program
from crse.ir.terms import Op, Term, subterms
from crse.kernel.pair import Pair
from crse.kernel.solver import Arithmetic
from crse.kernel.theory import Effort, Question, Theory
from crse.kernel.theory.oracle import Oracle
from crse.prover.cases import prove_by_cases
from crse.prover.selection import Lemmas, Library
from crse.prover.solver import Solver

_MOST_FOR_NLSAT = 40  # opaque terms; its time grows much faster than its count of work
_PATIENCE = 8  # a call that has succeeded once may take so much longer on another solver

Call = tuple[frozenset[Term], Arithmetic, int]


class Prover:
    """Remembers what each call to the solver gave, so that the kernel's replay makes only those that count."""

    def __init__(self) -> None:
        self.library = Library()
        self._answers: dict[Call, bool | None] = {}

    def __call__(self, question: Question, effort: Effort) -> None:
        stepped = effort.by_cases and _has(question.goal, Op.FLOOR)
        if stepped:  # the solver would only run out of work on it
            prove_by_cases(question)
        if not question.is_proved:
            self._prove_at_once(question, effort)
        if effort.by_cases and not stepped and not question.is_proved:
            prove_by_cases(question)

    def _prove_at_once(self, question: Question, effort: Effort) -> None:
        goal = question.goal
        if effort.nonlinear and goal.op is Op.LE and _has(question.given, Op.FLOOR) and _has(goal, Op.EXP):
            # One case of a density, which seldom needs to know which case it is.
            alone = Lemmas(self.library, question, (b.not_(goal),)).without_product_facts()
            if not goal.height and self._ask(question, alone, Arithmetic.POLYNOMIAL, effort.work // 4):
                return
        lemmas = Lemmas(self.library, question, (b.not_(goal), question.given))
        lemmas.add_algebra(goal)
        for facts, arithmetic, work in _calls(lemmas, effort):
            refuted = self._ask(question, facts, arithmetic, work)
            if refuted or (refuted is False and arithmetic is Arithmetic.EXACT and len(facts) == len(lemmas.facts)):
                return

    def _ask(self, question: Question, facts: list[Term], arithmetic: Arithmetic, work: int) -> bool | None:
        call = (frozenset(facts), arithmetic, work)
        if call not in self._answers:
            self._answers[call] = question.ask(facts, arithmetic, work)
            return self._answers[call]
        return self._answers[call] and question.ask(facts, arithmetic, _PATIENCE * work)


def _has(term: Term, op: Op) -> bool:
    return any(part.op is op for part in subterms(term))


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
