"""Writes out loops and lists of constant length."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.binders import WRITTEN_OUT, Replacement, Substitution, substitute
from crse.ir.program import Call, Loop, Observe, Program, Sample, State, Statement, map_statement, walk
from crse.ir.shapes import Part, Repeat, map_part, map_repeats
from crse.ir.terms import Symbol, Term, companion
from crse.kernel.outcomes import require
from crse.kernel.pair import Pair
from crse.kernel.rewritings.editing import edited, swapped


@dataclass(frozen=True)
class Unroll:
    """Each round of the loop with this number gets symbols of its own, and a state becomes its value in that round.

    What is read outside the rounds does not matter, so the nearest round stands for it.
    """

    number: int

    def apply(self, pair: Pair) -> Program:
        require(0 <= self.number < len(pair.loops) and pair.loops[self.number].statement.count.is_constant)
        loop, outer = pair.loops[self.number].statement, pair.loops[self.number].indices
        rounds, depth = max(loop.count.data, 0), len(outer)
        meanings: dict[Symbol, Callable[..., Term]] = {}
        change = Replacement(meanings)

        def by_round(last: int, value: Callable[..., Term], *at: Term) -> Term:
            rest = (*at[:depth], *at[depth + 1 :])
            if at[depth].is_constant or last <= 0:
                return value(max(min(at[depth].data, last), 0) if last > 0 else 0, *rest)
            return b.ite(b.le(b.const(last), at[depth]), value(last, *rest), by_round(last - 1, value, *at))

        @functools.cache
        def value_of(state: State, k: int, *rest: Term) -> Term:
            own = dict(zip((loop.index, *outer, *state.keys), (b.const(k - 1), *rest), strict=True))
            return change(substitute(state.step if k else state.initial, own))

        for symbol in (symbol for statement, _ in walk(loop.body) for symbol in _defined(statement)):
            meanings[symbol] = functools.partial(by_round, rounds - 1, lambda k, *at, s=symbol: _copy(s, k)(*at))
        for state in loop.states:
            meanings[state.symbol] = functools.partial(by_round, rounds, functools.partial(value_of, state))

        def swap(statement: Statement) -> Iterable[Statement]:
            copies = (inner for k in range(max(rounds, 1)) for inner in _round(loop, k))
            return swapped(copies, swap) if statement is loop else [statement]

        return edited(replace(pair.program, body=swapped(pair.program.body, swap), origins={}), change, {})


@dataclass(frozen=True)
class ListItems:
    """A list of a constant number of rounds, shown in their own order, is those rounds one after another."""

    def apply(self, pair: Pair) -> Program:
        def rounds(repeat: Repeat) -> Iterable[Part]:
            if repeat.order or not repeat.count.is_constant or repeat.count.data > WRITTEN_OUT:
                return [repeat]
            places = (Substitution({repeat.index: b.const(k)}) for k in range(repeat.count.data))
            return [map_part(part, there) for there in places for part in repeat.parts]

        def swap(old: Statement) -> Iterable[Statement]:
            return [replace(old, value=map_repeats(old.value, rounds)) if isinstance(old, Observe | Call) else old]

        body = swapped(pair.program.body, swap)
        require(body != swapped(pair.program.body, lambda old: [old]))
        return replace(pair.program, body=body)


def _copy(symbol: Symbol, k: int) -> Symbol:
    return companion(symbol, f"{{}}.{k}")


def _defined(statement: Statement) -> Iterable[Symbol]:
    if isinstance(statement, Loop):
        return [*(state.symbol for state in statement.states), *([statement.count.data] if statement.endless else [])]
    return (
        [statement.symbol]
        if isinstance(statement, Sample)
        else statement.results
        if isinstance(statement, Call)
        else []
    )


def _round(loop: Loop, k: int) -> Iterable[Statement]:
    """The statements of one round, with the symbols that they define renamed."""

    def renamed(old: Statement) -> Iterable[Statement]:
        if isinstance(old, Loop):
            states = tuple(replace(state, symbol=_copy(state.symbol, k)) for state in old.states)
            old = replace(old, states=states, running=old.running and _copy(old.running, k))
        elif isinstance(old, Call):
            old = replace(old, results=tuple(_copy(result, k) for result in old.results))
        elif isinstance(old, Sample):
            old = replace(old, symbol=_copy(old.symbol, k))
        return [replace(old, guard=b.and_(old.guard, b.lt(b.const(k), loop.count)))]

    return (map_statement(inner, Substitution({loop.index: b.const(k)})) for inner in swapped(loop.body, renamed))
