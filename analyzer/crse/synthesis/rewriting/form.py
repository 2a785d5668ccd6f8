"""A rewritten program, with the rewritings that lead to it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from crse.ir import build as b
from crse.ir.program import Program
from crse.ir.terms import Symbol, Term, subterms
from crse.kernel.certificate import Coupling, Induction, Rewriting
from crse.kernel.outcomes import Refused
from crse.kernel.pair import Pair
from crse.kernel.rewritings.editing import terms_in
from crse.kernel.rewritings.simplifying import Simplify, simplifier_for
from crse.kernel.runs import Runs
from crse.kernel.scopes import ANY
from crse.kernel.theory import BRIEF, THOROUGH, Effort, Theory
from crse.kernel.theory.simplifier import Advice, Simplifier


@dataclass(frozen=True)
class Context:
    """What is known where a term stands."""

    theory: Theory
    given: Term  # by the cases that enclose it
    ranges: Term  # of its indices

    def proves(self, goal: Term, effort: Effort = BRIEF) -> bool:
        return self.theory.proves(goal, b.and_(self.given, self.ranges), effort)

    def decided(self, test: Term, effort: Effort = BRIEF) -> Term | None:
        return b.TRUE if self.proves(test, effort) else b.FALSE if self.proves(b.not_(test), effort) else None


Guess = Callable[[Context, Term], Term | None]


def _nothing(context: Context, term: Term) -> None:
    return None


@dataclass(frozen=True, eq=False)
class Form:
    pair: Pair
    rewritings: tuple[Rewriting, ...] = ()

    @property
    def program(self) -> Program:
        return self.pair.program

    @cached_property
    def terms(self) -> list[Term]:
        """All that have an effect, each after its arguments."""
        return list(subterms(*terms_in(self.program)))

    def draws(self, *laws: str) -> Iterator[Symbol]:
        return (draw for draw, site in self.pair.samples.items() if site.statement.law in laws)

    def of(self, program: Program) -> Form:
        """Another program, not yet rewritten, that shares this one's solver."""
        return Form(Pair(program, self.pair.empty))

    def then(self, rewriting: Rewriting) -> Form:
        """The form after one more rewriting, or this one if the rule refuses."""
        try:
            return Form(Pair(rewriting.apply(self.pair), self.pair.empty), (*self.rewritings, rewriting))
        except Refused:
            return self

    def first(self, rewritings: Iterable[Rewriting]) -> Form:
        """The form after the first of these rewritings that applies, or this one."""
        return next((form for form in map(self.then, rewritings) if form is not self), self)

    def one_run(self, inductions: Sequence[Induction] = ()) -> Runs:
        """What `Simplify` knows, given these invariants."""
        runs = Runs(self.pair, Coupling(equal_states=frozenset(self.pair.states)))
        for induction in inductions:
            runs.learn(induction)
        return runs

    def simplified(
        self, about: Iterable[Symbol], step: Guess, case: Guess = _nothing, inductions: Sequence[Induction] = ()
    ) -> Form:
        """Makes the guessed steps that can be proved, on the terms that read any of `about`."""
        about, theory = frozenset(about), self.one_run(inductions).theory
        cases: dict[tuple[Term, Term], Term] = {}
        steps: dict[tuple[Term, Term], Term] = {}

        def recorded(guess: Guess, table: dict[tuple[Term, Term], Term]) -> Advice:
            def advice(key: tuple[Term, Term]) -> Term | None:
                given, term = key
                context = Context(theory, given, simplifier.ranges(term))
                if term.is_constant or (new := guess(context, term)) is None:
                    return None
                if not self.pair.scope.admits(new, ANY, new.free):  # an origin may read what the program no longer does
                    return None
                if table is cases or (new is not term and context.proves(b.eq(term, new), THOROUGH)):
                    table[key] = new
                return table.get(key)

            return advice

        simplifier: Simplifier = simplifier_for(self.pair, theory, about, recorded(case, cases), recorded(step, steps))
        for term in (*terms_in(self.program), *self.program.origins):
            simplifier(term)
        return self.then(Simplify(about, cases, steps, tuple(inductions))) if cases or steps else self
