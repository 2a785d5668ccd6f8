"""Changes the terms, shapes and sampling statements of a program."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

from crse.ir.binders import Rewriter, Substitution
from crse.ir.program import Branch, Loop, Program, Sample, Statement, map_statement, own_terms, walk
from crse.ir.terms import Symbol, Term
from crse.kernel.outcomes import require
from crse.kernel.pair import Pair, Site


class Setting(Rewriter):
    """Replaces whole subterms."""

    def __init__(self, values: Mapping[Term, Term]) -> None:
        self.done = dict(values)


def site_of(pair: Pair, draw: Symbol, *laws: str) -> Site[Sample]:
    require(draw in pair.samples and (not laws or pair.samples[draw].statement.law in laws))
    return pair.samples[draw]


def in_step(site: Site[Sample], other: Site[Sample]) -> Substitution:
    """Turns the indices of one statement into those of another, whose loops must have the same counts."""
    rename = Substitution(dict(zip(site.indices, other.indices, strict=False)))
    require([rename(loop.count) for loop in site.loops] == [loop.count for loop in other.loops])
    return rename


def terms_in(program: Program) -> Iterator[Term]:
    """All terms that have an effect."""
    for statement, _ in walk(program.body):
        if not isinstance(statement, Branch):
            yield from own_terms(statement)


def swapped(body: Iterable[Statement], swap: Callable[[Statement], Iterable[Statement]]) -> tuple[Statement, ...]:
    """Each statement replaced by some, at any depth. Tests, which have no effect, and empty loops are left out."""
    found = []
    for statement in (new for old in body for new in swap(old)):
        if isinstance(statement, Loop):
            statement = replace(statement, body=swapped(statement.body, swap))
        idle = isinstance(statement, Loop) and not (statement.body or statement.states or statement.endless)
        found += [] if idle or isinstance(statement, Branch) else [statement]
    return tuple(found)


def edited(program: Program, change: Callable[[Term], Term], samples: Mapping[Symbol, Sample | None]) -> Program:
    """The program with some sampling statements replaced or removed, and every term changed.

    No term may still read a draw whose statement is gone.
    """

    def swap(statement: Statement) -> Iterable[Statement]:
        return filter(None, [samples.get(statement.symbol, statement) if isinstance(statement, Sample) else statement])

    body = tuple(map_statement(statement, change) for statement in swapped(program.body, swap))
    result = replace(program, body=body, origins={change(term): span for term, span in program.origins.items()})
    gone = {draw for draw, new in samples.items() if new is None or new.symbol is not draw}
    require(all(gone.isdisjoint(term.symbols) for term in terms_in(result)))
    return result
