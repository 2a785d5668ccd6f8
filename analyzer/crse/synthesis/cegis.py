"""Counterexample-guided synthesis of couplings from relational traces.

One solver proposes the simplest values for a sketch's unknowns that work on every example so far. Another runs the
program as a pair under them, and looks for inputs and draws on which they fail. Those become the next example.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.terms import Term
from crse.kernel.certificate import Coupling
from crse.kernel.pair import Pair
from crse.kernel.solver import Arithmetic
from crse.prover import Sat, Solver
from crse.semantics import TooLarge
from crse.synthesis.sketch import Assignment, Move, Sketch
from crse.synthesis.small_runs import BUDGET, SmallRuns

# A length, and a value for cutoffs. The short run shows what follows a first hit. In the long one, a coupling that
# pays in every round is dearer than one that pays for hits.
SIZES = ((3, 2), (6, 1))
_MOST_EXAMPLES = 48
_MOST_CANDIDATES = 4
_MOST_WORK = 12_000_000
_RARE_WEIGHTS = ((2, 3), (3,), (2,), ())  # of the flags to do without, in turn
_ANY_COST = Fraction(1000)


@dataclass(frozen=True)
class Candidate:
    coupling: Coupling
    moves: Sequence[Move]


class Synthesiser:
    def __init__(self, pair: Pair, sketch: Sketch) -> None:
        self.pair, self.sketch = pair, sketch
        budget = pair.theory().solver.budget
        self.proposer, self.verifier = Solver(budget), Solver(budget)
        self.examples: list[Term] = []
        self.rejected: list[Term] = []
        self._runs: dict[tuple[int, int], SmallRuns | None] = {}

    def small_runs(self) -> Iterator[SmallRuns]:
        for size in SIZES:
            if size not in self._runs:
                self._runs[size] = None
                with contextlib.suppress(TooLarge, RecursionError):
                    self._runs[size] = SmallRuns(self.pair, self.sketch, self.verifier, *size)
            if runs := self._runs[size]:
                yield runs

    def candidates(self, guesses: Sequence[Sequence[Assignment]], demand: Term) -> Iterator[Candidate]:
        """Couplings that fit the claim, each with other labels. If there is none, the cheapest, whatever it costs."""
        if next(self.small_runs(), None) is None:
            return
        demands, values = [demand], self._guess(guesses, Fraction(1))
        while len(demands) <= _MOST_CANDIDATES and (values := values or self._solve(Fraction(1), demands)) is not None:
            yield self.complete(values)
            demands.append(b.not_(b.and_(*(b.eq(flag, values[flag]) for flag in self.sketch.labelling))))
            values = None
        if len(demands) == 1 and (values := self._guess(guesses, _ANY_COST) or self._cheapest(demand)):
            yield self.complete(values)

    def _guess(self, guesses: Sequence[Sequence[Assignment]], budget: Fraction) -> Assignment | None:
        """The cheapest guess that works in the short run, from the first batch that has any."""
        runs = next(self.small_runs())
        for batch in guesses:
            tried = ({**guess, BUDGET: b.const(budget)} for guess in batch)
            if working := [values for values in tried if runs.counterexample(values) is None]:
                return working[0] if len(working) == 1 else min(working, key=lambda x: runs.worst_cost(x) or budget)
        return None

    def _cheapest(self, demand: Term) -> Assignment | None:
        cheapest, budget = None, _ANY_COST
        while budget and (values := self._solve(budget, [demand])):
            costs = [runs.worst_cost(values) or 0 for runs in self.small_runs()]
            cheapest, budget = values, min(max(costs), budget) * Fraction(99, 100)
        return cheapest

    def _solve(self, budget: Fraction, demands: Sequence[Term]) -> Assignment | None:
        """The simplest values that meet the demands and spend at most this multiple of the claim."""
        given = [*self.sketch.constraints, *demands, b.eq(BUDGET, b.const(budget))]
        while len(self.examples) < _MOST_EXAMPLES and self.proposer.spent + self.verifier.spent < _MOST_WORK:
            if (model := self._simplest([*given, *self.examples])) is None:
                break
            values = {unknown: b.const(model.value(unknown)) for unknown in (*self.sketch.weights, BUDGET)}
            if self.holds(values):
                return values
        return None

    def _simplest(self, given: Sequence[Term]) -> Sat | None:
        """A model with no rare flag if there is one, and with no flag that it can do without."""
        weights, best = self.sketch.weights, None
        with self.proposer.assuming(given):
            for banned in _RARE_WEIGHTS:
                unset = [b.not_(flag) for flag, weight in weights.items() if weight in banned]
                while isinstance(model := self.proposer.check(unset, Arithmetic.LINEAR), Sat):
                    best, chosen = model, [flag for flag in weights if model.value(flag)]
                    unset = [*(b.not_(flag) for flag in weights if flag not in chosen), b.not_(b.and_(*chosen))]
                if best:
                    break
        return best

    def holds(self, values: Assignment) -> bool:
        """Whether the small runs show no fault in these values. If they do, it is kept as an example."""
        for runs in self.small_runs():
            if (example := runs.counterexample(values)) is not None:
                # An example that reads unknown functions may not rule the values out by itself.
                self.examples.append(b.and_(example, b.not_(b.and_(*(b.eq(u, v) for u, v in values.items())))))
                return False
        return True

    def complete(self, values: Assignment) -> Candidate:
        """Reads off the short run which states stay equal."""
        runs, moves = next(self.small_runs()), self.sketch.chosen(values)
        coupling = self.sketch.coupling(moves)
        return Candidate(replace(coupling, equal_states=runs.equal_states(values, coupling.equal_states)), moves)
