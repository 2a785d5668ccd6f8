"""Whether, for each value of the labels, the draws can be ordered so that every shift reads only earlier ones.

Symbols depend on the symbols in their definitions. A cycle is harmless only if it always goes back in some loop.
"""

from __future__ import annotations

import contextlib
import graphlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.binders import bodies, substitute
from crse.ir.program import Call, Sample, own_terms
from crse.ir.terms import BINDERS, Op, Role, Symbol, Term, variable
from crse.kernel.pair import Site, is_undrawn
from crse.kernel.runs import Runs
from crse.kernel.theory import BRIEF

Clock = tuple[Term, ...]  # the rounds of the enclosing loops


@dataclass(frozen=True)
class Edge:
    source: Symbol
    clock: Clock
    target: Symbol
    target_clock: Clock
    given: Term


def are_well_founded(runs: Runs, symbols: Iterable[Symbol]) -> bool:
    """Whether nothing that these draws or states depend on reads itself, other than at an earlier round."""
    return _Dependencies(runs).are_well_founded(list(symbols))


def _cycles(graph: dict[Symbol, set[Symbol]]) -> list[frozenset[Symbol]]:
    """The strongly connected components that hold a cycle."""
    sorter = graphlib.TopologicalSorter(graph)
    with contextlib.suppress(graphlib.CycleError):
        sorter.prepare()
    remaining = dict(graph)
    while ready := sorter.get_ready():
        sorter.done(*ready)
        for symbol in ready:
            remaining.pop(symbol, None)
    reach: dict[Symbol, set[Symbol]] = {}
    for start in remaining:
        reach[start], stack = set(), [start]
        while stack:
            new = remaining.get(stack.pop(), set()) - reach[start]
            reach[start] |= new
            stack += new
    components = (frozenset(other for other in reach[s] if s in reach.get(other, ())) for s in remaining)
    return list(dict.fromkeys(filter(None, components)))


class _Dependencies:
    def __init__(self, runs: Runs) -> None:
        self.runs, self.pair = runs, runs.pair
        self.theory = self.pair.theory()
        self.calls = {Symbol(site.statement.name, Role.RESULT, b.TRUE.sort): site for site in self.pair.calls}
        self.endless = {site.statement.count.data: site for site in self.pair.loops if site.statement.endless}
        self.uncoupled = {self.pair.primed[draw]: draw for draw in runs.coupling.uncoupled}
        self.producers: dict[Symbol, list[Symbol]] = {}
        for marker, site in self.calls.items():
            for result in site.statement.results:
                self.producers.setdefault(result, []).append(marker)

    def are_well_founded(self, pending: list[Symbol]) -> bool:
        definitions: dict[Symbol, list[tuple[Clock, Term]]] = {}
        graph: dict[Symbol, set[Symbol]] = {}
        while pending:
            if (symbol := pending.pop()) not in graph:
                definitions[symbol] = list(self._definition(symbol))
                read = {s for _, term in definitions[symbol] for s in term.symbols}
                graph[symbol] = {s for s in read if s.role not in (Role.INPUT, Role.FUNCTION)}
                pending += graph[symbol]
        return all(
            self._descends([e for s in cycle for d in definitions[s] for e in self._edges(s, *d, cycle)], 0)
            for cycle in _cycles(graph)
        )

    def _descends(self, edges: Sequence[Edge], depth: int) -> bool:
        """Whether every cycle of these edges goes back in the loop at this depth, or else in a deeper one."""
        level: dict[Symbol, set[Symbol]] = {}
        unmoved = []
        for edge in edges:
            if min(len(edge.clock), len(edge.target_clock)) <= depth:
                return False
            now, then = edge.clock[depth], edge.target_clock[depth]
            if not self.theory.proves(b.lt(then, now), edge.given, BRIEF):
                if not self.theory.proves(b.le(then, now), edge.given, BRIEF):
                    return False
                unmoved.append(edge)
                level.setdefault(edge.source, set()).add(edge.target)
        cycles = _cycles(level)
        return all(self._descends([e for e in unmoved if {e.source, e.target} <= c], depth + 1) for c in cycles)

    def _definition(self, symbol: Symbol) -> Iterator[tuple[Clock, Term]]:
        if recurrence := self.runs.recurrences.get(symbol):
            yield recurrence.indices[:-1], recurrence.state.initial
            yield recurrence.indices, recurrence.state.step
        elif sample := self.pair.samples.get(self.uncoupled.get(symbol, symbol)):
            yield from ((sample.indices, term) for term in self._read_by_draw(symbol, sample))
        elif loop := self.endless.get(symbol):
            if running := loop.statement.running:
                yield loop.indices, running(*loop.indices, variable("k"))
        elif call := self.calls.get(symbol):
            yield from ((call.indices, term) for term in self._read_by_call(call))
        for marker in self.producers.get(symbol, ()):
            yield self.calls[marker].indices, marker(*self.calls[marker].indices)

    def _read_by_draw(self, symbol: Symbol, site: Site[Sample]) -> Iterator[Term]:
        sample, right = site.statement, self.runs.right
        yield from sample.parameters
        if symbol is not sample.symbol:
            yield from (sample.symbol(*site.indices), *map(right, sample.parameters))
        elif shift := self.runs.coupling.shifts.get(symbol):
            yield from (case.amount for case in shift.cases)
            if shift.label.is_constant:
                yield from map(right, (sample.guard, *self._extents(site)))

    def _extents(self, site: Site[Sample] | Site[Call]) -> Iterator[Term]:
        """What decides whether the site's loops reach its round."""
        for depth, loop in enumerate(site.loops):
            if not loop.endless:
                yield loop.count
            elif loop.running:
                yield loop.running(*site.indices[: depth + 1])

    def _read_by_call(self, site: Site[Call]) -> Iterator[Term]:
        """Unread code may remember all that it was given before."""
        yield from (*own_terms(site.statement), *self._extents(site))
        earlier = True
        for marker, other in self.calls.items():
            earlier = earlier and other is not site
            common = sum(mine is theirs for mine, theirs in zip(site.loops, other.loops, strict=False))
            starts = [(*site.indices[:depth], b.sub(site.indices[depth], b.ONE)) for depth in range(common)]
            for start in (*starts, site.indices[:common]) if earlier else starts:
                yield marker(*start, *(variable("k") for _ in other.loops[len(start) :]))

    def _edges(self, source: Symbol, clock: Clock, term: Term, targets: frozenset[Symbol]) -> Iterator[Edge]:
        for read, given in reads_of([term], targets, b.and_(*(b.le(b.ZERO, index) for index in clock))):
            if not self._stays(source, term, read, given):
                yield Edge(source, clock, read.data, self._clock(read), given)

    def _stays(self, source: Symbol, amount: Term, read: Term, given: Term) -> bool:
        """Whether an amount reads a draw that no case moves when the amount's does. Such draws come first."""
        shifts = self.runs.coupling.shifts
        if source not in shifts or read.data not in shifts or shifts[source].label.is_constant:
            return False
        site, chosen = self.pair.samples[read.data], [c.condition for c in shifts[source].cases if c.amount is amount]
        fixed = all(map(is_undrawn, (*site.statement.parameters, *self.pair.samples[source].statement.parameters)))
        label = substitute(shifts[read.data].label, dict(zip(site.indices, read.args, strict=True)))
        return fixed and self.theory.proves(b.eq(label, b.ZERO), b.and_(given, b.or_(*chosen)), BRIEF)

    def _clock(self, read: Term) -> Clock:
        if recurrence := self.runs.recurrences.get(read.data):
            depth = len(recurrence.indices) - 1
            return (*read.args[:depth], b.sub(read.args[depth], b.ONE))
        return read.args


def reads_of(roots: Iterable[Term], symbols: frozenset[Symbol], given: Term) -> Iterator[tuple[Term, Term]]:
    """Each application of the symbols, with the ranges of the binders and the tests on indices around it."""
    seen: set[Term] = set()
    stack = list(roots)
    while stack:
        term = stack.pop()
        if term in seen or symbols.isdisjoint(term.symbols):
            continue
        seen.add(term)
        if term.op in BINDERS:
            index = variable("i")
            stack += term.args[1 : 3 if term.op is Op.PICK else 2]
            yield from reads_of(bodies(term, index), symbols, b.and_(given, b.in_range(index, term.args[1])))
            continue
        if term.op is Op.ITE and not (test := term.args[0]).symbols:
            for way, arm in zip((test, b.not_(test)), term.args[1:], strict=True):
                yield from reads_of([arm], symbols, b.and_(given, way))
            continue
        if term.op is Op.APPLY and term.data in symbols:
            yield term, given
        stack += term.args
