"""A sketch's couplings, run as a pair at a small length. What holds there is only a guess about other lengths."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.binders import Rewriter
from crse.ir.terms import Op, Role, Sort, Symbol, Term, variable
from crse.kernel.certificate import Coupling, Shift
from crse.kernel.pair import Pair
from crse.kernel.prices import is_movable
from crse.kernel.solver import Arithmetic
from crse.prover import Sat, Solver, Unsat, lemmas_for
from crse.semantics import Draw, TooLarge
from crse.semantics.noise import LAWS
from crse.semantics.relational import Noise, RelationalRun, Rule, Step, any_noise
from crse.synthesis.sketch import Assignment, Sketch
from crse.synthesis.small_settings import MOST_STEPS, Small, small_version

BUDGET = variable("budget", Sort.REAL)
_ROUNDING = b.const(Fraction(10_001, 10_000))  # room for that of irrational rates
_WORK = 150_000  # enough to find a fault, which is far easier than to show that there is none


def run_coupled(
    pair: Pair, coupling: Coupling, small: Small, noise: Noise = any_noise
) -> tuple[RelationalRun, list[Term]]:
    """Both runs under a certificate's coupling, and what ties its names for the inputs' changes to the runs' inputs."""
    if any(site.statement.law not in LAWS for site in pair.samples.values()):
        raise TooLarge

    def couple(runs: RelationalRun, draw: Draw) -> Term | Rule:
        symbol = draw.sample.symbol
        if symbol not in coupling.shifts:
            return Rule.NO_COUP if symbol in coupling.uncoupled else b.ZERO
        return runs.machines[0].term(coupling.shifts[symbol].amount, _rounds(pair, draw))

    inputs = small.inputs
    primes = {primed: symbol for symbol, primed in pair.primed.items()}
    runs = RelationalRun(small.program, inputs, couple, noise, small.length, MOST_STEPS, primes)
    meanings = [
        (meaning(*map(b.const, at)), cell)
        for symbol, meaning in pair.neighbours.meanings.items()
        for at, cell in inputs.cells(symbol, 1).items()
    ]
    known = lemmas_for(pair.theory(), (), about=[meaning for meaning, _ in meanings]).facts
    links = [b.eq(meaning, cell) for meaning, cell in meanings] + [fact for fact in known if not fact.height]
    return runs, [runs.machines[0].term(link) for link in links]


def _rounds(pair: Pair, draw: Draw) -> dict[Term, int]:
    indices = pair.samples[draw.sample.symbol].indices
    return {index: argument.data for index, argument in zip(indices, draw.term.args, strict=True)}


class SmallRuns:
    """`goal` says that the coupling works, in terms of the inputs, the left draws, the unknowns and `BUDGET`."""

    def __init__(self, pair: Pair, sketch: Sketch, solver: Solver, length: int, count: int) -> None:
        self.pair, self.sketch, self.solver = pair, sketch, solver
        coupling = sketch.coupling(sketch.moves)
        self.runs, links = run_coupled(pair, coupling, small_version(pair.program, solver, length, count))
        runs, open_draws = self.runs, {move.draw for move in sketch.moves}
        self.made = [draw for draw in runs.left.draws if draw.sample.symbol in open_draws]
        same_labels = [self._agrees(b.ite(*self._label(coupling, draw)), _rounds(pair, draw)) for draw in self.made]
        moved = [step for step in runs.coupled if is_movable(step.draw.sample)]
        paid = [self._paid(coupling, step) for step in moved]
        covered = (
            b.implies(s.draw.guard, b.le(b.absolute(s.shift), p.shift)) for s, p in zip(moved, paid, strict=True)
        )
        works = b.and_(runs.same_outputs, runs.possible(1), *same_labels, *map(runs.allowed, moved), *covered)
        self.cost = runs.shifted(b.add(*(step.cost for step in paid if _is_linear(step.rate))))
        self.tied = self._tied()
        self.goal = b.or_(self.tied, b.and_(runs.shifted(works), b.le(self.cost, b.mul(_ROUNDING, BUDGET, runs.eps))))
        self.facts = [*runs.inputs.precondition, *links, runs.possible(0)]

    def _paid(self, coupling: Coupling, step: Step) -> Step:
        """The step at the price that a certificate pays for it."""
        shift = coupling.shifts.get(step.draw.sample.symbol, Shift(()))
        return replace(step, shift=b.absolute(self.runs.machines[0].term(shift.paid, _rounds(self.pair, step.draw))))

    def _label(self, coupling: Coupling, draw: Draw) -> tuple[Term, Term, Term]:
        symbol = draw.sample.symbol
        labelled = b.or_(*(move.used for move in self.sketch.moves if move.draw is symbol and move.label))
        number = b.ite(self.pair.samples[symbol].runs, coupling.shifts[symbol].label, b.const(-1))
        return labelled, number, b.ZERO

    def _agrees(self, term: Term, rounds: Mapping[Term, int]) -> Term:
        return b.eq(*(machine.term(term, rounds) for machine in self.runs.machines))

    def _tied(self) -> Term:
        """That two scores are equal, which has no chance, where a draw follows its rival."""
        ties = []
        for move in (move for move in self.sketch.moves if move.label and move.follows_rival is not b.FALSE):
            assert move.label is not None
            own = [draw for draw in self.made if draw.sample.symbol is move.draw]
            scores = [self.runs.machines[0].term(move.label.score.noisy, _rounds(self.pair, draw)) for draw in own]
            ties.append(b.and_(move.follows_rival, b.or_(*itertools.starmap(b.eq, itertools.combinations(scores, 2)))))
        return b.or_(*ties)

    def _given(self, values: Assignment) -> list[Term]:
        fill = _Filled(values)
        return [*self.facts, b.not_(fill(self.tied))]

    def counterexample(self, values: Assignment) -> Term | None:
        """The goal on inputs and draws where these values miss it, as a condition on the unknowns."""
        model = self.solver.check([*self.facts, b.not_(_Filled(values)(self.goal))], Arithmetic.LINEAR, _WORK)
        return _Example(model, values)(self.goal) if isinstance(model, Sat) else None

    def worst_cost(self, values: Assignment) -> Fraction | None:
        """As a multiple of the claim."""
        most = self.solver.maximum(_Filled(values)(self.cost), self._given(values))
        return (
            most / self.runs.eps.data if most is not None and self.runs.eps.is_constant and self.runs.eps.data else None
        )

    def equal_states(self, values: Assignment, candidates: frozenset[Symbol]) -> frozenset[Symbol]:
        """Those of the candidates that have the same values in both runs."""
        fill = _Filled(values)
        states = (symbol for symbol in self.pair.states if symbol in candidates)
        equal = {symbol: fill(self.runs.shifted(b.and_(*self._stays_equal(symbol)))) for symbol in states}
        while equal:
            answer = self.solver.check([*self._given(values), b.not_(b.and_(*equal.values()))], Arithmetic.LINEAR)
            if isinstance(answer, Unsat):
                break
            kept = {s: same for s, same in equal.items() if answer.value(same)} if isinstance(answer, Sat) else {}
            equal = kept if len(kept) < len(equal) else {}
        return frozenset(equal)

    def _stays_equal(self, symbol: Symbol) -> Iterator[Term]:
        recurrence = self.pair.states[symbol]
        site = next(site for site in self.pair.loops if recurrence.state in site.statement.states)
        reached = b.and_(site.runs, b.le(site.statement.index, site.statement.count))
        names = [*recurrence.indices, *(key for key in recurrence.state.keys if key.sort is Sort.INT)]
        for at in itertools.product(range(self.runs.machines[0].limit + 1), repeat=len(names)):
            rounds = dict(zip(names, at, strict=True))
            if (matters := self.runs.machines[0].term(reached, rounds)) is not b.FALSE:
                yield b.implies(matters, self._agrees(recurrence.now, rounds))


def _is_linear(rate: Term) -> bool:
    return rate.is_constant or (rate.op is Op.ITE and all(map(_is_linear, rate.args[1:])))


class _Filled(Rewriter):
    def __init__(self, values: Assignment) -> None:
        self.done, self.unknowns = dict(values), frozenset(values)

    def touches(self, term: Term) -> bool:
        return not self.unknowns.isdisjoint(term.free)


class _Example(Rewriter):
    """Gives all but the unknowns their values in a model."""

    def __init__(self, model: Sat, unknowns: Assignment) -> None:
        self.done, self.model, self.unknowns = {unknown: unknown for unknown in unknowns}, model, frozenset(unknowns)

    def _visit(self, term: Term) -> Term:
        opaque = any(symbol.role in (Role.FUNCTION, Role.RESULT) for symbol in term.symbols)
        if term.is_constant or opaque or not self.unknowns.isdisjoint(term.free):
            return super()._visit(term)
        return b.const(self.model.value(term))
