"""Runs a body once for an arbitrary round, and makes an IR loop of it.

A jump out of the loop freezes every state, so the store after the last round serves all exits. An exception does not:
its store is the one of the first round that raises, which keeps sums in closed form even where a round may raise.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import binders
from crse.ir import build as b
from crse.ir.program import Branch, Loop, Sample, State, Statement, map_statement, own_terms, walk
from crse.ir.terms import Sort, Symbol, Term, variable
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import (
    ABSENT,
    NONE,
    Cell,
    Family,
    Item,
    Part,
    Parts,
    Repeat,
    Unusable,
    Value,
    at,
    map_terms,
    terms_in,
)
from dpcheck.lowering.loops.closed_forms import closed_forms
from dpcheck.lowering.loops.round_analysis import Round, RoundAnalysis, or_earlier
from dpcheck.lowering.runtime.machine import Action, Machine
from dpcheck.lowering.runtime.store import Path, Store, relative, separating


class OrderMatters(Exception):
    """The rounds affect each other, so they cannot be run slot by slot and sorted afterwards."""


@dataclass
class Header:
    """Which rounds there are. `present` and `order` read `index`."""

    index: Term
    count: Term | None  # None when the source sets no limit
    present: Term = b.TRUE
    order: tuple[Term, ...] = ()
    appends_to: tuple[Cell, ...] = ()  # spares the analysis a pass
    # Sees each pass's closed forms, and may answer with a count that the loop turns out to have.
    find_count: Callable[[Callable[[Term], Term]], Term | None] | None = None


def run_rounds(m: Machine, header: Header, body: Action) -> Value:
    """Gives what the body gives in round `header.index`, frozen."""
    if header.count is not None and m.impossible(b.lt(b.ZERO, header.count)):
        return ABSENT
    analysis = RoundAnalysis(m, header.index, header.count, header.present, header.appends_to)
    loop = _Closing(m, header, analysis, analysis.settle(body))
    if header.count is None and header.find_count and (count := header.find_count(loop.while_running)) is not None:
        # Now that the counter is known to be the round, run again within its range.
        analysis.bound(count, loop.counters())
        loop = _Closing(m, replace(header, count=count), analysis, analysis.settle(body))
    elif analysis.running and (counters := loop.counters()):
        analysis.bound(header.count, counters)
        loop = _Closing(m, header, analysis, analysis.settle(body))
    return loop.emit()


def for_index(
    m: Machine, count: Term, body: Callable[[Term], Value], present: Term | None = None, index: Term | None = None
) -> tuple[Term, Value]:
    """Runs code that may draw or raise for each index, as an array operation does. Gives the index and the result."""
    index = variable("i") if index is None else index
    return index, run_rounds(m, Header(index, count, b.TRUE if present is None else present), lambda: body(index))


def map_items(m: Machine, parts: Parts, change: Callable[[Value], Value]) -> Parts:
    """Runs `change` on each item. It may draw and raise, but must leave the store alone."""

    def repeated(repeat: Repeat) -> Parts:
        header = Header(repeat.index, repeat.count, order=repeat.order)
        inner = run_rounds(m, header, lambda: _Parts(map_items(m, repeat.parts, change)))
        return (replace(repeat, parts=inner.parts),) if isinstance(inner, _Parts) else ()

    result: list[Part] = []
    for part in sequences.readable(parts):
        if isinstance(part, Item):
            value = m.branch(part.guard, partial(change, part.value), lambda: ABSENT)
            result += [] if value is ABSENT else [Item(part.guard, value)]
            continue
        checkpoint = m.checkpoint()
        try:
            result += repeated(sequences.opened(part))
        except OrderMatters:
            m.roll_back(checkpoint)
            result += repeated(sequences.opened(sequences.in_sequence(part)))
    return tuple(result)


@dataclass(frozen=True)
class _Parts(Value):
    parts: Parts


class _Closing:
    """Turns a settled round into a `Loop` statement and the paths that leave it."""

    def __init__(self, m: Machine, header: Header, analysis: RoundAnalysis, round_: Round) -> None:
        self.m, self.header, self.analysis, self.round = m, header, analysis, round_
        self.index, self.count = header.index, analysis.count
        self.indices = (*m.indices, self.index)
        self.start = m.here()
        self.raises, self.exits = round_.raises, round_.exits
        states = list(round_.states)
        if analysis.running:
            stops = [separating(jump.condition, round_.goes_on) for jump in self.exits]
            stops += map(self._when, self.raises if header.count is None else ())
            step = b.and_(analysis.running(*self.indices), b.not_(b.or_(*stops)))
            states.append(State(analysis.running, b.TRUE, step))
        self.all_states = states
        self.states, self.rewrite = self._solve(states, b.TRUE)

    def _when(self, path: Path) -> Term:
        return relative(path.condition, self.start.condition)

    def _solve(self, states: list[State], given: Term) -> tuple[list[State], Callable[[Term], Term]]:
        flag = [state for state in states if state.symbol is self.analysis.running]
        entangled = self._entangled({state.symbol for state in states}) | {state.symbol for state in flag}
        inside = b.and_(b.in_range(self.index, self.count), given)
        remaining, rewrite = closed_forms(
            [state for state in states if state not in flag],
            self.indices,
            frozenset(entangled),
            lambda fact: self.m.certain(b.implies(inside, fact)),
        )
        return remaining + [replace(state, step=rewrite(state.step)) for state in flag], rewrite

    def _entangled(self, symbols: set[Symbol]) -> set[Symbol]:
        inner: set[Symbol] = set()
        for statement, _ in walk(self.round.statements):
            if isinstance(statement, Loop):
                read = {symbol for term in own_terms(statement) for symbol in term.symbols}
                if not read.isdisjoint(symbols | inner):
                    inner |= {state.symbol for state in statement.states}
                    inner |= statement.count.symbols if statement.endless else set()
        return inner

    def counters(self) -> dict[Symbol, Term]:
        """The states that move by a fixed amount in every round that goes on, with their value while running."""
        found = {}
        for state in self.states:
            if state.symbol.sort is Sort.INT and not state.keys and state.symbol in self.round.continuing:
                stride = b.sub(self.round.continuing[state.symbol], state.symbol(*self.indices))
                if stride.is_constant and self.header.present is b.TRUE:
                    found[state.symbol] = b.add(state.initial, b.mul(stride, self.index))
        return found

    def while_running(self, term: Term) -> Term:
        meanings = {symbol: lambda *_, value=value: value for symbol, value in self.counters().items()}
        return binders.Replacement(meanings)(self.rewrite(term))

    def emit(self) -> Value:
        m, round_ = self.m, self.round
        if self.header.order and not self._order_is_free():
            raise OrderMatters
        raising = self.rewrite(b.or_(*map(self._when, self.raises)))
        body = [map_statement(statement, self.rewrite) for statement in round_.statements]
        if raising is not b.FALSE:
            other = variable("i")
            calm = b.not_(binders.exists(other, self.index, at(raising, self.index, other)))
            body = [_only_if(calm, statement) for statement in body]
        if self.states or body:
            endless = self.header.count is None
            loop = Loop(
                m.condition,
                self.index,
                self.count,
                tuple(self.states),
                tuple(body),
                m.span,
                self.analysis.running,
                endless,
            )
            m.statements.append(loop)
            m.oracle.declare(loop)
        raised = binders.exists(self.index, self.count, raising)
        self._pass_on_raises(raising, raised)
        m.store = self._final_store()
        m.narrow(b.not_(raised))
        self._pass_on_exits()
        return map_terms(round_.value, self.rewrite)

    def _order_is_free(self) -> bool:
        symbols = {state.symbol for state in self.all_states}
        terms = [
            *terms_in((self.round.value, tuple(self.round.appended.values()), tuple(self.round.families.values())))
        ]
        for statement, _ in walk(self.round.statements):
            if not isinstance(statement, Sample | Branch | Loop):
                return False
            if isinstance(statement, Loop) and statement.endless and self.raises:
                return False  # the order decides whether the run raises or never ends
            terms += own_terms(statement)
        for jump in self.raises:
            if any(self.index in term.free for term in terms_in(jump.value)):
                return False
            terms.append(jump.condition)
        varying = {b.and_(*(c for c in b.conjuncts(j.condition) if self.index in c.free)) for j in self.raises}
        independent = all(len(state.step.symbols & symbols) == 1 for state in self.all_states)
        unread = all(term.symbols.isdisjoint(symbols) for term in terms)
        apart = not self.states and independent and unread and len(varying) < 2
        return apart and all(map(self._commutes, self.all_states))

    def _commutes(self, state: State) -> bool:
        """Whether rounds only add to it, only set it or only clear it. A closed form holds for one order alone."""
        if state.keys or state.symbol.sort is Sort.STR:
            return False
        now = state.symbol(*self.indices)
        if state.symbol.sort is Sort.BOOL:
            laws = [b.implies(now, state.step), b.implies(state.step, now)]
        else:
            laws = [b.eq(state.step, b.add(now, binders.Replacement({state.symbol: lambda *_: b.ZERO})(state.step)))]
        return any(self.m.certain(b.implies(b.in_range(self.index, self.count), law)) for law in laws)

    def _appended(self, count: Term) -> dict[Cell, Parts]:
        filled: dict[Cell, Parts] = {}
        for cell, parts in self.round.appended.items():
            repeat = Repeat(self.index, count, map_terms(parts, self.rewrite), self.header.order)
            filled[cell] = (sequences.opened(repeat),) if parts else ()
        return filled

    def _families(self) -> Store:
        store: Store = {}
        for cell, content in self.round.families.items():
            index = variable("i")
            content = at(map_terms(content, self.rewrite), self.index, index)
            inner = content if isinstance(content, Family) else Family((), content)
            store[cell] = Family((index, *inner.indices), inner.member)
        return store

    def _pass_on_raises(self, raising: Term, raised: Term) -> None:
        first = binders.pick(self.index, self.count, b.ZERO, raising)
        then = binders.Substitution({self.index: first})

        def moment(term: Term) -> Term:
            return then(self.rewrite(term))

        for jump in self.raises:
            which = moment(self._when(jump)) if len(self.raises) > 1 else b.TRUE
            store = self.analysis.store_at_raise(jump.store, moment, self._appended(first)) | self._families()
            for address, value in jump.store.items() if self.header.order else ():
                if value is not self.start.store.get(address) and any(self.index in t.free for t in terms_in(value)):
                    store[address] = Unusable("how far a sorted or unordered loop got before it raised is not modelled")
            if (condition := b.and_(self.start.condition, raised, which)) is not b.FALSE:
                self.m.jumps.append(
                    replace(jump, condition=condition, store=store, value=map_terms(jump.value, moment))
                )

    def _final_store(self) -> Store:
        store = self.start.store | self._families()
        then = binders.Substitution({self.index: self.count})
        running, counters = self.analysis.is_running, self.analysis.counters
        counted = binders.Replacement(
            {s: lambda *at, s=s, value=value: b.ite(running, value, s(*at)) for s, value in counters.items()}
        )
        self.analysis.install(store, lambda term: then(self.rewrite(counted(term))), self._appended(self.count))
        runs = b.and_(self.header.present, self.analysis.is_running)
        last = b.sub(self.count, b.ONE)
        if runs is not b.TRUE:
            last = binders.pick(self.index, self.count, b.ZERO, runs, [b.neg(self.index)])
        ran = self.m.decide(binders.exists(self.index, self.count, runs)) if self.round.temporaries else b.FALSE
        at_last = binders.Substitution({self.index: last})
        for address, value in self.round.temporaries.items():
            value = or_earlier(map_terms(value, lambda term: at_last(self.rewrite(term))))
            if self.header.order:
                value = Unusable("the last item of a sorted or unordered loop is not modelled")
            store[address] = join(ran, value, self.start.store.get(address) or self.m.read(address))
        return store

    def _pass_on_exits(self) -> None:
        m, running = self.m, self.analysis.running
        if running is None:
            return
        stopped = b.TRUE if self.header.count is None else b.not_(running(*m.indices, self.count))
        remaining = b.and_(m.condition, stopped)
        for jump in self.exits:
            when = self.rewrite(self._when(jump))
            taken = binders.exists(self.index, self.count, when) if jump is not self.exits[-1] else b.TRUE
            value = jump.value
            if value is not NONE:
                first = binders.pick(self.index, self.count, b.ZERO, when)
                value = at(map_terms(value, self.rewrite), self.index, first)
            m.jumps.append(replace(jump, condition=b.and_(remaining, taken), store=dict(m.store), value=value))
            remaining = b.and_(remaining, b.not_(taken))
        m.narrow(b.not_(stopped))


def _only_if(condition: Term, statement: Statement) -> Statement:
    if isinstance(statement, Loop):
        return replace(statement, body=tuple(_only_if(condition, inner) for inner in statement.body))
    if isinstance(statement, Sample | Branch):
        return statement
    return replace(statement, guard=b.and_(statement.guard, condition))
