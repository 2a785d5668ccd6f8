"""Leaves a draw unmade where the public inputs show that nothing reads it, so that it is not paid for there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from crse.ir import build as b
from crse.ir.binders import bodies, exists, substitute
from crse.ir.program import Branch, Call, Observe, Program, Sample, Statement, own_terms, walk
from crse.ir.shapes import Choice, Item, Leaf, Part, Repeat, Shape
from crse.ir.terms import BINDERS, Op, Role, Symbol, Term, variable
from crse.kernel.pair import Site, in_ranges
from crse.kernel.rewritings.editing import edited, is_given, samples_of


def skip_unread_draws(program: Program, by_round: bool = False) -> Program:
    """With `by_round`, single rounds of a loop's draws are left out too, such as for a key that is written again."""
    readers: dict[Symbol, dict[int, Site[Statement]]] = {}
    for number, (statement, loops) in enumerate(walk(program.body)):
        for term in () if isinstance(statement, Branch) else own_terms(statement):
            for draw in (symbol for symbol in term.symbols if symbol.role is Role.DRAW):
                readers.setdefault(draw, {})[number] = Site(statement, loops)
    narrowed = {}
    for site in samples_of(program):
        sample = site.statement
        if sample.symbol not in readers or (by_round and not site.loops):
            continue
        reads = _Reads(site, program.private, by_round)
        needed = substitute(b.or_(*map(reads.statement, readers[sample.symbol].values())), reads.own)
        known = set(b.conjuncts(in_ranges(site.loops)))
        if (guard := b.and_(sample.guard, *(set(b.conjuncts(needed)) - known))) is not sample.guard:
            narrowed[sample.symbol] = replace(sample, guard=guard)
    return edited(program, lambda term: term, narrowed) if narrowed else program


class _Reads:
    """Conditions on public inputs that hold whenever something reads the draw at the round `at`."""

    def __init__(self, site: Site[Sample], private: frozenset[Symbol], by_round: bool) -> None:
        self.draw, self.private, self.by_round = site.statement.symbol, private, by_round
        self.at = [variable("at") for _ in site.loops]
        self.own = dict(zip(self.at, site.indices, strict=True))
        self.done: dict[Term, Term] = {}

    def _known(self, term: Term) -> bool:
        return is_given(term, self.private) and (self.by_round or not term.free)

    def _under(self, guard: Term, reads: Term) -> Term:
        return reads if reads is b.FALSE else b.and_(reads, *filter(self._known, b.conjuncts(guard)))

    def _anywhere(self, index: Term, count: Term, reads: Term) -> Term:
        if index not in reads.free:
            return reads
        return exists(index, count, reads) if self._known(count) else b.TRUE

    def statement(self, site: Site[Statement]) -> Term:
        statement = site.statement
        if isinstance(statement, Observe | Call):
            reads = b.or_(self.term(statement.guard), self._shape(statement.value))
        else:
            reads = b.or_(*map(self.term, own_terms(statement)))
        reads = self._under(statement.guard, reads)
        for loop in reversed(site.loops):
            reads = self._anywhere(loop.index, loop.count, reads)
        return reads if reads.free <= set(self.at) else b.TRUE

    def _shape(self, shape: Shape | Part) -> Term:
        if isinstance(shape, Leaf):
            return self.term(shape.term)
        if isinstance(shape, Item):
            return b.or_(self.term(shape.guard), self._under(shape.guard, self._shape(shape.value)))
        if isinstance(shape, Choice):
            then, otherwise = self._shape(shape.then), self._shape(shape.otherwise)
            arms = self._under(shape.condition, then), self._under(b.not_(shape.condition), otherwise)
            return b.or_(self.term(shape.condition), *arms)
        parts = b.or_(*map(self._shape, shape.parts))
        if not isinstance(shape, Repeat):
            return parts
        shown = b.or_(*(part.guard if isinstance(part, Item) else b.TRUE for part in shape.parts))
        rounds = b.or_(parts, self._under(shown, b.or_(*map(self.term, shape.order))))
        return b.or_(self.term(shape.count), self._anywhere(shape.index, shape.count, rounds))

    def term(self, term: Term) -> Term:
        if self.draw not in term.symbols:
            return b.FALSE
        if term not in self.done:
            self.done[term] = b.or_(*set(self._ways(term)))
        return self.done[term]

    def _ways(self, term: Term) -> Iterator[Term]:
        if term.op in BINDERS:
            index = variable("i")
            first, *keys = bodies(term, index)
            inside = b.or_(self.term(first), self._under(first, b.or_(*map(self.term, keys))) if keys else b.FALSE)
            yield self._anywhere(index, term.args[1], inside)
            yield from map(self.term, term.args[1 : 3 if term.op is Op.PICK else 2])
        elif term.op is Op.ITE:
            condition, then, otherwise = term.args
            yield self.term(condition)
            yield from (self._under(condition, self.term(then)), self._under(b.not_(condition), self.term(otherwise)))
        else:
            yield from map(self.term, term.args)
            if term.op is Op.APPLY and term.data is self.draw:
                pairs = zip(term.args, self.at, strict=True) if self.by_round else ()
                yield b.and_(*(b.eq(argument, at) for argument, at in pairs if self._known(argument)))
