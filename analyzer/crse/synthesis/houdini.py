"""Houdini: of many candidate facts, keeps the largest set that is true at the start and carries itself over a round."""

from __future__ import annotations

from collections.abc import Iterable

from crse.ir import build as b
from crse.ir.binders import Substitution
from crse.ir.program import Loop
from crse.ir.terms import Term
from crse.kernel.certificate import Induction
from crse.kernel.runs import Advance, Runs
from crse.kernel.solver import Arithmetic
from crse.kernel.theory import Theory
from crse.prover import Sat, Unsat, lemmas_for, solver_of


def infer(runs: Runs, loop: Loop, candidates: Iterable[Term]) -> Induction | None:
    facts = [fact for fact in dict.fromkeys(candidates) if not fact.is_constant]
    reached = runs.site_of(loop).runs
    at_start = Substitution({loop.index: b.ZERO})
    facts = _surviving(runs.theory, reached, {fact: at_start(fact) for fact in facts}, assumed=False)
    advance = Advance(runs, loop.index)
    in_round = b.and_(reached, b.in_range(loop.index, loop.count))
    facts = _surviving(runs.theory, in_round, {fact: advance(fact) for fact in facts}, assumed=True)
    return Induction(loop, tuple(facts)) if facts else None


def _surviving(theory: Theory, given: Term, goals: dict[Term, Term], assumed: bool) -> list[Term]:
    """The facts whose goals follow. With `assumed`, they may follow from the surviving facts."""
    if not goals:
        return []
    known = list(lemmas_for(theory, (given,), 1, (*goals.values(), *(goals if assumed else ()))).facts)
    with solver_of(theory).assuming(known):
        while goals:
            question = [b.and_(*goals) if assumed else b.TRUE, b.not_(b.and_(*goals.values()))]
            answer = solver_of(theory).check(question, Arithmetic.LINEAR)
            if isinstance(answer, Unsat):
                break
            kept = {fact: goal for fact, goal in goals.items() if answer.value(goal)} if isinstance(answer, Sat) else {}
            goals = kept if len(kept) < len(goals) else {}
    return list(goals)
