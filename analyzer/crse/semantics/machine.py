"""Executes statements: gives draws and loop states their values, and lists what a run does."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from crse.ir import build as b
from crse.ir.program import Branch, Call, Loop, Observe, Program, Sample, State, Statement, Unsupported, walk
from crse.ir.terms import Role, Symbol, Term
from crse.semantics.arithmetic import TooLarge, Value, choose, extremes, from_term, to_term
from crse.semantics.evaluator import BLANK, Evaluator, Inputs, Scope, below


@dataclass(frozen=True)
class Draw:
    """One round's draw. `term` is the sample's symbol at constant indices, and so the same in every run.

    A categorical draw's parameters are the count and then each outcome's weight, or only the count if they are equal.
    """

    guard: Term
    term: Term
    parameters: tuple[Term, ...]
    sample: Sample


@dataclass
class Run:
    """The statements whose guards may hold, in the order of execution. Where `cut` holds, the run is incomplete."""

    draws: list[Draw] = field(default_factory=list)
    shown: list[Observe | Call] = field(default_factory=list)
    unsupported: list[Unsupported] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    cut: Term = b.FALSE
    steps: int = 0

    @property
    def observations(self) -> list[Observe]:
        return [statement for statement in self.shown if isinstance(statement, Observe)]

    @property
    def calls(self) -> list[Call]:
        return [statement for statement in self.shown if isinstance(statement, Call)]


Drawer = Callable[[Draw], Term]


class Machine(Evaluator):
    """Draws and states are computed when first read. `drawer` gives a draw its value, which may be any term."""

    patience = 16  # a loop with a known count that may stop early is followed for this many times the limit

    def __init__(
        self, program: Program, values: Inputs, drawer: Drawer | None = None, limit: int = 16, steps: int = 2_000_000
    ) -> None:
        super().__init__(program, values, limit, steps)
        self.program, self.drawer = program, drawer
        self.samples: dict[Symbol, tuple[Sample, tuple[Loop, ...]]] = {}
        self.states: dict[Symbol, tuple[State, tuple[Loop, ...]]] = {}
        self.endless: dict[Symbol, tuple[Loop, ...]] = {}
        for statement, loops in walk(program.body):
            if isinstance(statement, Sample):
                self.samples[statement.symbol] = statement, loops
            elif isinstance(statement, Loop):
                self.states.update({state.symbol: (state, (*loops, statement)) for state in statement.states})
                if statement.endless:
                    self.endless[statement.count.data] = (*loops, statement)
        self.drawn: dict[tuple[object, ...], tuple[Draw | None, Value]] = {}
        self.histories: dict[tuple[object, ...], list[Value]] = {}
        self.lengths: dict[tuple[object, ...], int] = {}

    def run(self) -> Run:
        run = Run()
        try:
            self._execute(self.program.body, (), True, self.root, run)
        except RecursionError:
            raise TooLarge from None
        run.cut, run.steps = b.or_(*self.cuts), self.steps
        return run

    def _execute(self, body: Sequence[Statement], at: tuple[int, ...], inside: Value, scope: Scope, run: Run) -> None:
        for statement in body:
            if (holds := choose(inside, self.value(statement.guard, scope), False)) is False:
                continue
            guard = to_term(holds)
            match statement:
                case Sample():
                    if draw := self._draw(statement.symbol, at)[0]:
                        run.draws.append(replace(draw, guard=guard))
                case Observe() | Call():
                    run.shown.append(replace(statement, guard=guard, value=self.shape(statement.value, scope)))
                case Unsupported():
                    run.unsupported.append(replace(statement, guard=guard))
                case Branch():
                    run.branches.append(Branch(guard, to_term(self.value(statement.condition, scope)), statement.span))
                case Loop():
                    count = None if statement.endless else self.value(statement.count, scope)
                    for k in range(self._length(statement, at, scope)):
                        within = inside if count is None else choose(inside, below(k, count), False)
                        self._execute(statement.body, (*at, k), within, scope.bind(statement.index, k), run)

    def _length(self, loop: Loop, outer: tuple[int, ...], scope: Scope) -> int:
        """How many rounds to follow."""
        key = (loop.index, id(loop), outer)
        if key not in self.lengths:
            self.lengths[key] = self._count_rounds(loop, outer, scope)
        return self.lengths[key]

    def _count_rounds(self, loop: Loop, outer: tuple[int, ...], scope: Scope) -> int:
        guard = self.value(loop.guard, scope)
        if guard is False:
            return 0
        count = None if loop.endless else self.value(loop.count, scope)
        if loop.running is None:
            return self.most(count)
        most = math.inf if count is None else extremes(to_term(count))[1]
        patience = self.limit * (self.patience if type(count) is int or most <= 16 * self.limit else 1)
        k = 0
        while k < most and (running := self._state(loop.running, outer, k, ())) is not False:
            goes_on = running if count is None else choose(below(k, count), running, False)
            if goes_on is not True and (patience := patience - 1) < 0:
                self.cuts.append(b.and_(to_term(guard), to_term(goes_on)))
                break
            self.spend(1)
            k += 1
            for state in loop.states:
                if not state.keys:
                    self._state(state.symbol, outer, k, ())
        return k

    def _scope_in(self, loops: Sequence[Loop], at: Sequence[int]) -> Scope:
        return self.scope([loop.index for loop in loops], at)

    def apply(self, symbol: Symbol, arguments: Sequence[Value]) -> Value:
        if symbol.role is not Role.DRAW and symbol.role is not Role.STATE:
            return super().apply(symbol, arguments)
        loops = self.endless.get(symbol) or (self.samples.get(symbol) or self.states[symbol])[1]

        def extent(*outer: int) -> int:
            return 1 + self._length(loops[len(outer)], outer, self._scope_in(loops, outer))

        if symbol in self.endless:
            return self.select(symbol, arguments, extent, lambda *outer: self._last_round(loops, outer))
        if symbol.role is Role.DRAW:
            return self.select(symbol, arguments, extent, lambda *at: self._draw(symbol, at)[1])
        indices, keys = list(arguments[: len(loops)]), tuple(arguments[len(loops) :])
        if type(indices[-1]) is Term and loops[-1].endless and Term not in map(type, indices[:-1]):
            outer = tuple(map(int, indices[:-1]))
            if indices[-1] is self.value(loops[-1].count, self._scope_in(loops, outer)):
                indices[-1] = extent(*outer) - 1  # states keep their values once the loop has stopped
        return self.select(symbol, indices, extent, lambda *at: self._state(symbol, at[:-1], at[-1], keys))

    def _last_round(self, loops: Sequence[Loop], outer: tuple[int, ...]) -> Value:
        loop = loops[-1]
        assert loop.running is not None
        result: Value = (length := self._length(loop, outer, self._scope_in(loops, outer)))
        for k in reversed(range(length)):
            result = choose(self._state(loop.running, outer, k, ()), result, k)
        return result

    def _state(self, symbol: Symbol, outer: tuple[int, ...], k: int, keys: tuple[Value, ...]) -> Value:
        state, loops = self.states[symbol]
        loop = loops[-1]
        k = min(k, self.lengths.get((loop.index, id(loop), outer), k))
        history = self.histories.setdefault((symbol, outer, keys), [])
        while len(history) <= max(k, 0):
            done = len(history)
            scope = self._scope_in(loops, (*outer, done - 1) if done else outer)
            for variable, key in zip(state.keys, keys, strict=True):
                scope = scope.bind(variable, key)
            value = self.value(state.step if done else state.initial, scope)
            if done and symbol is loop.running:
                value = choose(history[-1], value, False)
            self.spend(1 + len(value.args) // 2 if type(value) is Term else 1)
            history.append(value)
        return history[max(k, 0)]

    def draw_at(self, symbol: Symbol, at: tuple[int, ...]) -> Draw | None:
        """None if the run cannot make this draw."""
        return self._draw(symbol, at)[0]

    def _draw(self, symbol: Symbol, at: tuple[int, ...]) -> tuple[Draw | None, Value]:
        if (symbol, at) not in self.drawn:
            sample, loops = self.samples[symbol]
            scope = self._scope_in(loops, at)
            if min(at, default=0) < 0 or (guard := self.value(sample.guard, scope)) is False:
                self.drawn[symbol, at] = None, BLANK[symbol.sort]
            else:
                draw = Draw(to_term(guard), symbol(*map(b.const, at)), self._parameters(sample, scope), sample)
                self.drawn[symbol, at] = draw, from_term(self.drawer(draw) if self.drawer else draw.term)
        return self.drawn[symbol, at]

    def _parameters(self, sample: Sample, scope: Scope) -> tuple[Term, ...]:
        if sample.outcome is None and sample.law != "categorical":
            return tuple(to_term(self.value(parameter, scope)) for parameter in sample.parameters)
        count, weight = sample.parameters
        weights = []
        if sample.outcome is not None and sample.outcome in weight.free:
            rounds = self.rounds(sample.outcome, count, scope)
            weights = [choose(inside, self.value(weight, inner), 0) for inside, inner in rounds]
        return tuple(map(to_term, (self.value(count, scope), *weights)))


def unroll(program: Program, values: Inputs, drawer: Drawer | None = None, limit: int = 16) -> Run:
    """The run on these inputs. Raises `TooLarge`."""
    return Machine(program, values, drawer, limit).run()
