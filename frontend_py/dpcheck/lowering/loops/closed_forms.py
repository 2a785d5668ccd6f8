"""Replaces loop states that only accumulate, or whose entries are each written once, by formulas.

A formula is guessed from the step and kept only if the step provably carries it from each round to the next.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from crse.ir import binders
from crse.ir import build as b
from crse.ir.binders import Replacement, substitute
from crse.ir.program import State
from crse.ir.terms import Op, Sort, Symbol, Term, subterms, variable

Meaning = Callable[..., Term]


def closed_forms(
    states: Sequence[State],
    indices: tuple[Term, ...],
    entangled: frozenset[Symbol],
    certain: Callable[[Term], bool],
) -> tuple[list[State], Callable[[Term], Term]]:
    """The states that remain, and the rewrite that removes the others.

    `indices` ends with the loop's own. `entangled` are states of inner loops that read this loop's.
    """
    own_cell = _OwnCell()
    remaining = [State(s.symbol, s.initial, own_cell(s.step), s.keys) for s in states]
    rewrites: list[Replacement] = []
    progress = True
    while progress:
        progress = False
        for position, state in enumerate(remaining):
            others = remaining[:position] + remaining[position + 1 :]
            unsolved = entangled | {other.symbol for other in others}
            feeds_back = any(state.symbol in other.step.symbols for other in others) or bool(entangled)
            if meaning := _solve(state, indices, unsolved, feeds_back, certain):
                rewrite = Replacement({state.symbol: meaning})
                rewrites.append(rewrite)
                remaining = [State(s.symbol, s.initial, rewrite(s.step), s.keys) for s in others]
                progress = True
                break

    def rewrite_all(term: Term) -> Term:
        for rewrite in rewrites:
            term = rewrite(term)
        return term

    return remaining, rewrite_all


class _OwnCell(binders.Rewriter):
    """`table[key] += 1` on named cells reads every cell. Where the key names one cell, it reads only that one."""

    def touches(self, term: Term) -> bool:
        return term.op in (Op.ITE, Op.ADD)

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        if term.op is Op.ITE and args[0].op in (Op.SAME, Op.ZERO):
            return b.ite(args[0], self._given(args[0], args[1]), args[2])
        return binders.rebuild(term, args)

    def _given(self, test: Term, value: Term) -> Term:
        if value.op is Op.ADD:
            return binders.rebuild(value, [self._given(test, atom) for atom in value.args])
        while value.op is Op.ITE and (known := _decided(test, value.args[0])).is_constant:
            value = value.args[1 if known is b.TRUE else 2]
        return value


def _decided(test: Term, other: Term) -> Term:
    """The other condition where the test holds: a constant if both compare one value with constants."""
    if other is test:
        return b.TRUE
    if test.op is Op.ZERO and other.op in (Op.ZERO, Op.LE):
        return binders.rebuild(other, [b.sub(other.args[0], test.args[0])])
    apart = set(test.args) ^ set(other.args)
    return b.FALSE if test.op is other.op and len(apart) == 2 and all(term.is_constant for term in apart) else other


def _solve(
    state: State,
    indices: tuple[Term, ...],
    unsolved: frozenset[Symbol],
    feeds_back: bool,
    certain: Callable[[Term], bool],
) -> Meaning | None:
    index, names = indices[-1], (*indices, *state.keys)
    for now, following, may_read_states in _guesses(state, indices):
        if not now.symbols.isdisjoint(unsolved) and (feeds_back or not may_read_states):
            continue

        def meaning(*arguments: Term, formula: Term = now) -> Term:
            return substitute(formula, dict(zip(names, arguments, strict=True)))

        if following is None:
            following = substitute(now, {index: b.add(index, b.ONE)})
        if certain(b.eq(Replacement({state.symbol: meaning})(state.step), following)):
            return meaning
    return None


def _guesses(state: State, indices: tuple[Term, ...]) -> Iterator[tuple[Term, Term | None, bool]]:
    """Formulas that are `initial` before round 0, each with its value a round later if that needs spelling out."""
    index, symbol = indices[-1], state.symbol

    def step_from(value: Meaning) -> Term:
        return Replacement({symbol: value})(state.step)

    def initial(*arguments: Term) -> Term:
        return substitute(state.initial, dict(zip(state.keys, arguments[len(indices) :], strict=True)))

    first_step = step_from(initial)
    if first_step is state.initial:
        yield state.initial, None, False
    for test in subterms(state.step) if state.keys else ():
        if test.op is Op.ZERO and index in test.free and not test.free.isdisjoint(state.keys):
            writer = binders.solve_for(index, test)
            if writer is not None and writer.free <= {*indices, *state.keys} and symbol not in writer.symbols:
                yield (
                    b.ite(b.in_range(writer, index), substitute(first_step, {index: writer}), state.initial),
                    None,
                    True,
                )
    earlier = variable("i")
    if symbol.sort is Sort.BOOL:
        sets, keeps = step_from(lambda *_: b.FALSE), step_from(lambda *_: b.TRUE)
        if sets is not b.FALSE:
            now = b.or_(state.initial, binders.exists(earlier, index, substitute(sets, {index: earlier})))
            yield now, b.or_(now, sets), False
        if keeps is not b.TRUE:
            now = b.and_(state.initial, binders.for_all(earlier, index, substitute(keeps, {index: earlier})))
            yield now, b.and_(now, keeps), False
    elif symbol.sort is not Sort.STR:
        increment = step_from(lambda *_: b.ZERO)
        if index in increment.free:
            now = b.add(state.initial, binders.total(earlier, index, substitute(increment, {index: earlier})))
        else:
            now = b.add(state.initial, b.mul(index, increment))
        yield now, b.add(now, increment), False
    if symbol not in state.step.symbols:
        yield (
            b.ite(b.lt(b.ZERO, index), substitute(state.step, {index: b.sub(index, b.ONE)}), state.initial),
            None,
            False,
        )
