"""Writes out a program's relational traces at a small length, for a reader of the paper. No verdict rests on it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.printing import show_shape, show_term
from crse.ir.program import Observe, Program
from crse.ir.terms import Term, in_order
from crse.kernel.solver import Arithmetic
from crse.prover import Sat, Solver, Unsat, pair_of
from crse.refutation.strategies import Strategies
from crse.semantics import TooLarge
from crse.semantics.relational import draw_name
from crse.semantics.traces import Path, paths, traces_along
from crse.synthesis.plans import symbolic_plans
from crse.synthesis.small_runs import run_coupled
from crse.synthesis.small_settings import small_version

DEFAULT_LENGTH = 2
MOST_TRACES = 16


def list_traces(program: Program, budget: Budget, length: int | None = None) -> str:
    """Raises `OutOfTime`."""
    try:
        return "\n".join(_Listing(program, budget, length or DEFAULT_LENGTH).lines())
    except (TooLarge, RecursionError):
        return "The runs are too large to write out at this length."


class _Listing:
    def __init__(self, program: Program, budget: Budget, length: int) -> None:
        self.solver = Solver(budget)
        self.small = small_version(program, self.solver, length, count=1, reals=(2, 1))
        self.strategies = Strategies(self.small.program, self.small.inputs, length + 1, self.solver)
        self.runs = self.strategies.runs
        pair = pair_of(program, budget)
        coupling = next(symbolic_plans(pair, labelled=True)).coupling
        self.coupled, self.links = run_coupled(pair, coupling, self.small, self.strategies.left_noise)

    def _feasible(self, constraints: Sequence[Term]) -> bool:
        return not self.solver.refutes(constraints, Arithmetic.LINEAR)

    def lines(self) -> Iterator[str]:
        fixed = (b.eq(symbol(), b.const(x)) for symbol, x in self.small.setting.items() if not isinstance(x, tuple))
        yield from _section("with", fixed)
        yield from _section("precondition", self.runs.inputs.precondition)
        found = paths(self.runs.left, self._feasible, self.runs.inputs.precondition)
        for number, left in enumerate(itertools.islice(found, MOST_TRACES), 1):
            yield f"trace {number}"
            yield from (f"  {line}" for line in self._trace(left))
        if next(found, None):
            yield f"Only the first {MOST_TRACES} traces are shown."

    def _trace(self, left: Path) -> Iterator[str]:
        """The left path, with a right one that shows the same course if there is such."""
        runs = self.runs
        yield from _section("left", left.constraints, _shown(left))
        if trace := next(traces_along(runs, left, self._feasible, [runs.same_course]), None):
            made = [step for step in runs.coupled if trace.right.simplify(step.draw.guard) is not b.FALSE]
            unmade = {b.eq(step.right, b.add(step.left, step.shift)) for step in runs.coupled if step not in made}
            yield from _section("right", trace.right.constraints, _shown(trace.right))
            added = (part for part in trace.relational if part not in unmade and part not in runs.inputs.precondition)
            yield from _section("relational", added)
            yield from _section("cost", [trace.cost])
        yield from list(self._suspicions(left)) or self._shifts(left)

    def _suspicions(self, left: Path) -> Iterator[str]:
        strategies = self.strategies
        questions = {
            "A, orthogonal: no draws take the right run this way": strategies.orthogonal,
            "B, specular: shifts that follow within the budget change the output": strategies.specular,
            "C, overspent: all shifts that keep the output cost too much": strategies.overspent,
        }
        for name, question in questions.items():
            answers = (question([*left.constraints, *given]) for given in strategies.narrowings())
            if model := next((answer for answer in answers if isinstance(answer, Sat)), None):
                cells = in_order(frozenset().union(*(part.free for part in strategies.facts)))
                values = sorted(f"{show_term(cell)} = {show_term(b.const(model.value(cell)))}" for cell in cells)
                yield f"strategy {name}"
                yield from (f"{'':13}{', '.join(values[k : k + 6])}" for k in range(0, len(values), 6))
                if question == strategies.orthogonal:
                    return

    def _shifts(self, left: Path) -> Iterator[str]:
        """The synthesised coupling along this path, if it makes the outputs equal there."""
        coupled = self.coupled
        given = [*coupled.inputs.precondition, *self.links, coupled.possible(0), *left.constraints]
        differ = b.not_(coupled.shifted(coupled.same_outputs))
        if not isinstance(self.solver.check([*given, differ], Arithmetic.LINEAR), Unsat):
            yield from _section(
                "shifts", (), ["no strategy finds a fault here, and no coupling was found for all the traces"]
            )
            return
        made = {draw.term for draw in coupled.left.draws if left.simplify(draw.guard) is not b.FALSE}
        steps = [step for step in coupled.coupled if step.draw.term in made]
        shifts = [f"K({draw_name(step.draw)}) = {show_term(left.simplify(step.shift))}" for step in steps]
        most = self.solver.maximum(coupled.shifted(coupled.cost), given)
        shifts += [] if most is None else [f"which cost at most {show_term(b.const(most))}"]
        yield from _section("shifts", (), shifts)


def _shown(path: Path) -> Iterator[str]:
    for seen in path.shown:
        yield f"{seen.channel.value if isinstance(seen, Observe) else f'call {seen.name}'} {show_shape(seen.value)}"


def _section(title: str, terms: Iterable[Term], texts: Iterable[str] = ()) -> Iterator[str]:
    for number, line in enumerate((*map(show_term, terms), *texts)):
        yield f"{'' if number else title:12} {line}"
