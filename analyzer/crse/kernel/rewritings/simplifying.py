"""Replaces terms of a program by equal ones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from crse.ir import build as b
from crse.ir.program import Call, Observe, Program
from crse.ir.shapes import Repeat, pieces_of
from crse.ir.terms import Role, Symbol, Term
from crse.kernel.certificate import Coupling, Induction
from crse.kernel.order import are_well_founded
from crse.kernel.outcomes import require
from crse.kernel.pair import Pair
from crse.kernel.rewritings.editing import Setting, edited
from crse.kernel.runs import Runs
from crse.kernel.scopes import ANY
from crse.kernel.theory import Theory
from crse.kernel.theory.simplifier import Advice, Simplifier, literals


@dataclass(frozen=True)
class Simplify:
    """Replaces terms by ones that are proved equal: see `Simplifier`.

    A term matters only where its indices are in range, and weights only where their draw is made. The proofs may use
    invariants, and that a continuous draw is almost never 0. States keep their values if earlier rounds still fix them.
    """

    about: frozenset[Symbol]
    cases: Mapping[tuple[Term, Term], Term] = field(default_factory=dict)
    steps: Mapping[tuple[Term, Term], Term] = field(default_factory=dict)
    inductions: tuple[Induction, ...] = ()

    def apply(self, pair: Pair) -> Program:
        new = (*self.cases.values(), *self.steps.values())
        require(all(pair.scope.admits(term, ANY, term.free) for term in new))
        runs = Runs(pair, Coupling(equal_states=frozenset(pair.states)))
        require(all(runs.accepts(induction, ()) for induction in self.inductions))
        simplifier = simplifier_for(pair, runs.theory, self.about, self.cases.get, self.steps.get)
        choices = (site.statement for site in pair.samples.values() if site.statement.law == "categorical")
        made = {s.symbol: replace(s, parameters=tuple(map(Setting(literals(s.guard)), s.parameters))) for s in choices}
        program = edited(pair.program, simplifier, made)
        if any(symbol.role in (Role.STATE, Role.RESULT) for term in new for symbol in term.symbols):
            after = Pair(program, pair.empty)
            require(are_well_founded(Runs(after, runs.coupling), after.states))
        return program


def simplifier_for(pair: Pair, theory: Theory, about: frozenset[Symbol], cases: Advice, steps: Advice) -> Simplifier:
    for draw, site in pair.samples.items():
        if site.statement.law in ("laplace", "exponential") and site.statement.parameters == (b.ONE,):
            theory.add_rule(draw, lambda value: b.not_(b.eq(value, b.ZERO)))
    shapes = (site.statement.value for site in pair.sites if isinstance(site.statement, Observe | Call))
    repeats = (piece for shape in shapes for piece in pieces_of(shape) if isinstance(piece, Repeat))
    ranges = {(r.index, r.count) for r in repeats} | {
        (site.statement.index, site.statement.count) for site in pair.loops
    }
    indices = [index for index, _ in ranges]
    simplifier = Simplifier(theory.proves, about, cases, steps)
    simplifier.counts.update((index, count) for index, count in ranges if indices.count(index) == 1)
    return simplifier
