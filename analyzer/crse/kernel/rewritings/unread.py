"""Leaves a draw unmade where the public inputs show that nothing reads it, so that it is not paid for there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.binders import bodies, exists, substitute
from crse.ir.program import Branch, Call, Observe, Program, Sample, Statement, own_terms
from crse.ir.shapes import Choice, Item, Leaf, Part, Repeat, Shape
from crse.ir.terms import BINDERS, Op, Symbol, Term, variable
from crse.kernel.outcomes import require
from crse.kernel.pair import Pair, Site, in_ranges
from crse.kernel.rewritings.editing import edited


@dataclass(frozen=True)
class SkipUnread:
    """Nothing can tell whether a draw is made where nothing reads it.

    With `by_round`, single rounds of a loop's draws are left out too, such as for a key that is written again.
    """

    by_round: bool = False

    def apply(self, pair: Pair) -> Program:
        readers: dict[Symbol, dict[Site[Statement], None]] = {}
        for reader in (site for site in pair.sites if not isinstance(site.statement, Branch)):
            for symbol in (symbol for term in own_terms(reader.statement) for symbol in term.symbols):
                readers.setdefault(symbol, {})[reader] = None
        narrowed = {}
        for draw, site in pair.samples.items():
            if draw in readers and (site.loops or not self.by_round):
                reads, sample = _Reads(pair, site, self.by_round), site.statement
                needed = set(b.conjuncts(substitute(b.or_(*map(reads.statement, readers[draw])), reads.own)))
                guard = b.and_(sample.guard, *(needed - set(b.conjuncts(in_ranges(site.loops)))))
                narrowed.update({} if guard is sample.guard else {draw: replace(sample, guard=guard)})
        require(bool(narrowed))
        return edited(pair.program, lambda term: term, narrowed)


class _Reads:
    """Conditions on public inputs that hold whenever something reads the draw at the round `at`."""

    def __init__(self, pair: Pair, site: Site[Sample], by_round: bool) -> None:
        self.pair, self.draw, self.by_round = pair, site.statement.symbol, by_round
        self.at = [variable("at") for _ in site.loops]
        self.own = dict(zip(self.at, site.indices, strict=True))
        self.done: dict[Term, Term] = {}

    def _known(self, term: Term) -> bool:
        return self.pair.is_given(term) and (self.by_round or not term.free)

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
