"""Rewrites the terms and the sampling statements of a program."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

from crse.ir import build as b
from crse.ir.binders import Rewriter
from crse.ir.program import Branch, Loop, Program, Sample, Statement, map_statement, own_terms, walk
from crse.ir.terms import Op, Role, Symbol, Term
from crse.kernel.neighbours import ROW
from crse.kernel.pair import Site
from crse.kernel.theory import Effort, Theory


class Editor:
    """Answers questions about one run of a program and of its rewritings."""

    def __init__(self, program: Program, empty: Theory) -> None:
        self.program, self._empty = program, empty

    @cached_property
    def theory(self) -> Theory:
        theory = self._empty.fork()
        for declared in self.program.inputs:
            theory.declare(declared)
        for site in samples_of(self.program):
            theory.declare(site.statement)
        theory.assume(b.and_(*self.program.assumptions))
        return theory

    def proves(self, goal: Term, given: Term = b.TRUE) -> bool:
        return goal is b.TRUE or self.theory.proves(goal, given, Effort(rounds=1, nonlinear=False))


class Setting(Rewriter):
    """Replaces whole subterms."""

    def __init__(self, values: Mapping[Term, Term]) -> None:
        self.done = dict(values)


def literals(given: Term) -> dict[Term, Term]:
    """The values that a condition gives to its own parts."""
    return {p.args[0] if p.op is Op.NOT else p: b.const(p.op is not Op.NOT) for p in b.conjuncts(given)}


def is_given(term: Term, private: frozenset[Symbol]) -> bool:
    """Whether the public inputs and the term's own variables fix it."""
    inputs = all(symbol.role in (Role.INPUT, Role.FUNCTION) for symbol in term.symbols)
    return inputs and term.symbols.isdisjoint(private) and ROW not in term.symbols


def samples_of(program: Program) -> list[Site[Sample]]:
    return [Site(statement, loops) for statement, loops in walk(program.body) if isinstance(statement, Sample)]


def terms_in(program: Program) -> Iterator[Term]:
    """All terms that have an effect."""
    for statement, _ in walk(program.body):
        if not isinstance(statement, Branch):
            yield from own_terms(statement)


def edited(program: Program, change: Callable[[Term], Term], samples: Mapping[Symbol, Sample | None]) -> Program:
    """The program with some sampling statements replaced or removed, every term changed, and no idle statement."""

    def swap(body: Iterable[Statement]) -> Iterator[Statement]:
        for statement in body:
            if isinstance(statement, Loop):
                inner = tuple(swap(statement.body))
                yield from (replace(statement, body=inner),) if inner or statement.states or statement.endless else ()
            elif isinstance(statement, Sample):
                yield from filter(None, [samples.get(statement.symbol, statement)])
            elif not isinstance(statement, Branch):
                yield statement

    body = tuple(map_statement(statement, change) for statement in swap(program.body))
    origins = {change(term): span for term, span in program.origins.items()}
    return replace(program, body=body, origins=origins)
