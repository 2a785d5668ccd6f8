"""Houdini over clauses: of all facts of the form "if these one or two guards hold, so does this literal".

There are thousands of them, so they are never listed. Each state that the solver finds is kept as one bit for each
atom, and the candidate is always the set of shortest clauses that are true in all those states.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from crse.ir import build as b
from crse.ir.binders import Substitution
from crse.ir.program import Loop
from crse.ir.terms import Sort, Term, variable
from crse.kernel.certificate import Induction
from crse.kernel.runs import Advance, Runs
from crse.kernel.solver import Arithmetic
from crse.prover import Sat, Solver, Unsat, lemmas_for
from crse.synthesis.invariants import Predicates

Literal = tuple[int, bool]  # the number of an atom, and its truth
_MOST_WORK = 10_000_000


def infer(runs: Runs, loop: Loop, predicates: Predicates) -> Induction | None:
    """The strongest such invariant over these predicates."""
    guards, given = _distinct(predicates.guards), predicates.given
    atoms = _distinct([*guards, *predicates.atoms])
    solver = Solver(runs.theory.solver.budget)  # its many small questions have an allowance of their own
    states = _States(len(atoms), len(guards))
    now, then = ([variable(name, Sort.BOOL) for _ in atoms] for name in ("now", "then"))
    reached = b.and_(runs.site_of(loop).runs, given)
    first = reached, Substitution({loop.index: b.ZERO})
    following = b.and_(reached, b.in_range(loop.index, loop.count)), Advance(runs, loop.index)
    for known, move in (first, following):
        names = [b.eq(name, move(atom)) for name, atom in zip(then, atoms, strict=True)]
        assumed = move is following[1]
        names += [b.eq(name, atom) for name, atom in zip(now, atoms, strict=True) if assumed]
        with solver.assuming(list(lemmas_for(runs.theory, (known, *names), 1).facts)):
            while True:
                question = [b.not_(b.and_(*states.clauses(then))), *(states.clauses(now) if assumed else ())]
                answer = solver.check(question, Arithmetic.LINEAR)
                if isinstance(answer, Unsat):
                    break
                if not isinstance(answer, Sat) or solver.spent > _MOST_WORK:
                    return None
                states.add([bool(answer.value(name)) for name in then])
    return Induction(loop, tuple(b.implies(given, clause) for clause in states.clauses(atoms)))


def _distinct(literals: Sequence[Term]) -> list[Term]:
    found: dict[Term, None] = {}
    for literal in literals:
        if not literal.is_constant and b.not_(literal) not in found:
            found[literal] = None
    return list(found)


class _States:
    """For each literal, the states in which it is true, as the bits of a number. The guards are the first atoms."""

    def __init__(self, atoms: int, guards: int) -> None:
        self.count = 0
        self.where = {(atom, truth): 0 for atom in range(atoms) for truth in (True, False)}
        literals = [literal for literal in self.where if literal[0] < guards]
        pairs = (pair for pair in itertools.combinations(literals, 2) if pair[0][0] != pair[1][0])
        self.premises: list[tuple[Literal, ...]] = [(), *((literal,) for literal in literals), *pairs]
        self._shortest: list[tuple[tuple[Literal, ...], frozenset[Literal] | None]] = [((), None)]
        self._terms: dict[tuple[object, ...], Term] = {}

    def add(self, truths: Sequence[bool]) -> None:
        for literal in enumerate(truths):
            self.where[literal] |= 1 << self.count
        self.count += 1
        self._shortest = list(self._conclusions())

    def _conclusions(self) -> Iterator[tuple[tuple[Literal, ...], frozenset[Literal] | None]]:
        """What each premise implies, beyond what a part of it does. None if it is never true."""
        every = (1 << self.count) - 1
        implied: dict[tuple[Literal, ...], frozenset[Literal]] = {}
        for premise in self.premises:
            parts = [implied.get(part) for part in itertools.combinations(premise, len(premise) - 1)] if premise else []
            known = frozenset().union(*filter(None, parts))
            if None in parts or any(literal in known or (literal[0], not literal[1]) in known for literal in premise):
                continue  # the premise is no more than a part of it, or a shorter clause rules it out
            holds = every
            for literal in premise:
                holds &= self.where[literal]
            implied[premise] = frozenset(x for x, where in self.where.items() if not holds & ~where) - set(premise)
            if new := implied[premise] - known:
                yield premise, new

    def clauses(self, atoms: Sequence[Term]) -> list[Term]:
        def term(literal: Literal) -> Term:
            return atoms[literal[0]] if literal[1] else b.not_(atoms[literal[0]])

        found = []
        for premise, conclusions in self._shortest:
            if (key := (id(atoms), premise, conclusions)) not in self._terms:
                conclusion = b.FALSE if conclusions is None else b.and_(*map(term, conclusions))
                self._terms[key] = b.implies(b.and_(*map(term, premise)), conclusion)
            found.append(self._terms[key])
        return found
