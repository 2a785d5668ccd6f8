"""A program on two adjacent inputs, before any draw is coupled."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from crse.ir import build as b
from crse.ir.program import Call, Loop, Program, Sample, State, Statement, walk
from crse.ir.terms import Role, Sort, Symbol, Term, companion
from crse.kernel.gaussian import LEAST_SIGMA, is_positive_deviation
from crse.kernel.neighbours import ROW, Neighbours
from crse.kernel.scopes import Scope
from crse.kernel.theory import Theory

S = TypeVar("S", bound=Statement, covariant=True)


def in_ranges(loops: Sequence[Loop]) -> Term:
    return b.and_(*(b.in_range(loop.index, loop.count) for loop in loops))


@functools.cache
def _tally(draw: Symbol, depth: int) -> Symbol:
    return Symbol(f"{draw.name} moved", Role.STATE, Sort.REAL, natural=True)


@dataclass(frozen=True, eq=False)
class Site(Generic[S]):
    """A statement with the loops around it, outermost first."""

    statement: S
    loops: tuple[Loop, ...]

    @property
    def indices(self) -> tuple[Term, ...]:
        return tuple(loop.index for loop in self.loops)

    @property
    def runs(self) -> Term:
        """The statement is executed, at these indices."""
        return b.and_(self.statement.guard, in_ranges(self.loops))


@dataclass(frozen=True)
class Recurrence:
    """A state with the indices of its loops, its own last."""

    state: State
    indices: tuple[Term, ...]

    @property
    def now(self) -> Term:
        return self.state.symbol(*self.indices, *self.state.keys)


class Pair:
    def __init__(self, program: Program, empty: Theory) -> None:
        self.program, self.empty, self._theory = program, empty, empty.fork()
        self.neighbours = Neighbours(program, self._theory)
        self.sites: list[Site[Statement]] = [Site(statement, loops) for statement, loops in walk(program.body)]
        self.samples = {site.statement.symbol: site for site in self.sites_of(Sample)}
        self.loops = self.sites_of(Loop)
        self.calls = self.sites_of(Call)
        self.states = {
            state.symbol: Recurrence(state, (*site.indices, site.statement.index))
            for site in self.loops
            for state in site.statement.states
        }
        # None is called natural: until the shifts are checked, nothing says that the right run's draws are in range.
        self.primed = {s: companion(s, "{}'", s.sort) for s in (*self.states, *self.samples)}
        self.tallies = {
            symbol: [_tally(symbol, depth) for depth in range(len(site.loops))] for symbol, site in self.samples.items()
        }
        self.right_only = frozenset((*self.primed.values(), *(t for ts in self.tallies.values() for t in ts)))
        self.scope = Scope(program)
        self.scope.arguments.update({primed: self.scope.arguments[s] for s, primed in self.primed.items()})
        for draw, tallies in self.tallies.items():
            self.scope.arguments.update({t: self.samples[draw].indices[: n + 1] for n, t in enumerate(tallies)})
        self._theory.add_rule(LEAST_SIGMA, is_positive_deviation)
        for site in self.samples.values():
            self._theory.declare(site.statement)

    def sites_of(self, kind: type[S]) -> list[Site[S]]:
        return [Site(site.statement, site.loops) for site in self.sites if isinstance(site.statement, kind)]

    def loops_by_end(self) -> list[Site[Loop]]:
        """The loops in the order in which they end, since a step reads the final states of its inner loops."""
        ended: list[Site[Loop]] = []
        open_loops: list[Site[Loop]] = []
        for site in self.loops:
            while len(open_loops) > len(site.loops):
                ended.append(open_loops.pop())
            open_loops.append(site)
        return [*ended, *reversed(open_loops)]

    def theory(self) -> Theory:
        """What holds under every coupling. The caller may add to it."""
        return self._theory.fork()

    def is_shared(self, term: Term) -> bool:
        """Whether the term reads only the left run, and nothing that tells the runs apart."""
        return term.symbols.isdisjoint(self.neighbours.unknowns) and term.symbols.isdisjoint(self.right_only)

    def is_given(self, term: Term) -> bool:
        """Whether the public inputs and the term's own variables fix it."""
        public = term.symbols.isdisjoint(self.neighbours.meanings) and ROW not in term.symbols
        return public and is_undrawn(term) and self.is_shared(term)

    def is_public(self, term: Term) -> bool:
        return not term.free and self.is_given(term)

    def assuming(self, condition: Term) -> Program:
        return replace(self.program, assumptions=(*self.program.assumptions, condition))


def is_undrawn(term: Term) -> bool:
    """Whether the term is settled before any noise is drawn."""
    return all(symbol.role in (Role.INPUT, Role.FUNCTION) for symbol in term.symbols)
