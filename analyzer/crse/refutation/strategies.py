"""The CRSE paper's three strategies. Each asks for inputs and a left trace on which every coupling fails.

The runs' branches are merged, so one question covers all traces, and a model's draws say which one it has found.
The paper assumes that runs with equal outputs take the same branches. Here only the branches that show count.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from crse.ir import build as b
from crse.ir.binders import Substitution
from crse.ir.program import Distance, Norm, Program, own_terms
from crse.ir.terms import Op, Rational, Sort, Term, subterms
from crse.prover import Answer, Sat, Solver
from crse.prover.quantifiers import Defeater
from crse.semantics import Draw, Run
from crse.semantics.inputs import AdjacentInputs, changes
from crse.semantics.relational import RelationalRun, Rule, any_noise
from crse.semantics.traces import outcome

MOST_STEPS = 6_000
WORK = 300_000  # of the solver, for one question
_SLIGHTLY, _FAR = Fraction(21, 20), Fraction(3, 2)  # over the budget
_CLEARANCE = Fraction(1, 100)  # of each noisy test from a tie, so that the trace has a positive probability
_WIDE_CLEARANCE = Fraction(1, 2)  # so that it is likely
_CENTRED = ("laplace", "discrete_laplace", "gaussian", "gumbel")  # laws whose likeliest value is 0


@dataclass(frozen=True)
class Suspect:
    """A trace that no coupling covers. The model gives its inputs, and `left` is what the left run shows on it."""

    model: Sat
    left: Run
    right: Run  # what the right run shows on the left run's draws


class Strategies:
    """`given` narrows the inputs or the trace. Raises `TooLarge`."""

    def __init__(
        self,
        program: Program,
        inputs: AdjacentInputs,
        limit: int,
        solver: Solver,
        given: Sequence[Term] = (),
        work: int = WORK,
    ) -> None:
        self.program, self.solver, self.limit, self.work = program, solver, limit, work
        self.runs = runs = RelationalRun(program, inputs, limit=limit, steps=MOST_STEPS)
        self.shifts = [step.shift for step in runs.coupled if step.shift.op is Op.VAR]
        can_shift = b.and_(runs.possible(1), *map(runs.allowed, runs.coupled))
        self.follows = runs.shifted(b.and_(can_shift, runs.same_course))
        self.agrees = runs.shifted(b.and_(can_shift, runs.same_outputs))
        self.cost = runs.shifted(runs.cost)
        unread = (b.not_(call.guard) for call in runs.left.calls)
        self.facts = [*inputs.precondition, *given, runs.possible(0), *unread, *self._clear_of_ties(_CLEARANCE)]
        self._defeaters: dict[Rational, Defeater] = {}

    def _clear_of_ties(self, clearance: Fraction) -> Iterator[Term]:
        noise = {value for value in self.runs.noise.values() if value.sort is Sort.REAL}
        for test in subterms(*(term for seen in self.runs.left.shown for term in own_terms(seen))):
            if test.op is Op.LE and not noise.isdisjoint(b.linear_form(test.args[0])[1]):
                yield b.le(b.const(clearance), b.absolute(test.args[0]))

    def _all_moving(self) -> Iterator[Term]:
        """That every value moves which may. An example then shows more plainly what one draw cannot hide."""
        for adjacency in self.program.adjacencies:
            if isinstance(adjacency, Distance) and adjacency.norm is Norm.EACH:
                yield from (b.not_(b.eq(move, b.ZERO)) for move in changes(adjacency, self.runs.inputs))

    def narrowings(self) -> list[list[Term]]:
        """Conditions on the inputs and the left draws, from the easiest question to the widest. None is on the shifts.

        A trace through the likeliest draws tends to lose the most. In the easiest question, each private list also
        repeats one value but for its last.
        """
        inputs, centred = self.runs.inputs, {draw.term for draw in self.runs.left.draws if draw.sample.law in _CENTRED}
        likeliest = [b.eq(value, b.ZERO) for draw, value in self.runs.noise.items() if draw in centred]
        private = [each.symbol for each in self.program.inputs if each.symbol in self.program.private]
        lists = [[*inputs.cells(symbol, side).values()][:-1] for symbol in private for side in (0, 1)]
        alike = [b.eq(*pair) for cells in lists for pair in itertools.pairwise(cells)]
        return [[*likeliest, *alike]] * bool(alike) + [likeliest] * bool(likeliest) + [[]]

    def suspects(self, thorough: bool) -> Iterator[Suspect]:
        """The plainest leaks first. One question, whether no shift gives equal outputs in budget, covers B and C."""
        narrowings = self.narrowings()
        for given in narrowings if thorough else narrowings[:-1] or narrowings:
            if isinstance(slightly := self._beyond(_SLIGHTLY).find([*self.facts, *given]), Sat):
                apart = self.orthogonal([*given, *self._clear_of_ties(_WIDE_CLEARANCE), *self._all_moving()])
                apart = apart if isinstance(apart, Sat) else self.orthogonal(given)
                plainer = apart, self._beyond(_FAR).find([*self.facts, *given])
                yield from (self._suspect(model) for model in (*plainer, slightly) if isinstance(model, Sat))

    def orthogonal(self, given: Sequence[Term] = ()) -> Answer:
        """Strategy A. Under Avoc the right run's draws are unrelated to the left run's, and none lets it follow."""
        return self._apart.find([*self.facts, *given])

    def specular(self, given: Sequence[Term] = ()) -> Answer:
        """Strategy B. Some shifts within the budget let the right run follow, and all such lead to other outputs."""
        return self._beyond(1).find([*self.facts, *given, self.follows, self._within(1)])

    def overspent(self, given: Sequence[Term] = ()) -> Answer:
        """Strategy C. Some shifts make the outputs equal, and all such cost more than the budget."""
        return self._beyond(1).find([*self.facts, *given, self.agrees])

    def _beyond(self, factor: Rational) -> Defeater:
        """Defeats all shifts that give equal outputs for at most this multiple of the budget."""
        if factor not in self._defeaters:
            success = b.and_(self.agrees, self._within(factor))
            self._defeaters[factor] = Defeater(self.solver, self.shifts, success, self.work)
        return self._defeaters[factor]

    def left_noise(self, side: int, draw: Draw) -> Term:
        """For another pair of runs, whose left run is this one."""
        return any_noise(side, draw) if side or draw.term not in self.runs.noise else self.runs.noise[draw.term]

    @cached_property
    def _apart(self) -> Defeater:
        runs = RelationalRun(
            self.program, self.runs.inputs, lambda *_: Rule.AVOC, self.left_noise, self.limit, MOST_STEPS
        )
        follows = b.and_(runs.possible(1), runs.same_course)
        return Defeater(self.solver, [step.right for step in runs.steps], follows, self.work)

    def _within(self, factor: Rational) -> Term:
        return b.le(self.cost, b.times(factor, self.runs.eps))

    def _suspect(self, model: Sat) -> Suspect:
        unshifted = Substitution({step.right: step.left for step in self.runs.coupled})
        left = outcome(self.runs.left, lambda term: b.const(model.value(term)))
        return Suspect(model, left, outcome(self.runs.right, lambda term: b.const(model.value(unshifted(term)))))
