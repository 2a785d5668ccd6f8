"""Noise for each distinct key of a private table.

The program draws it at the key's first row, which moves when a row is added. If the keys are shown in sorted order, any
other row of the key serves as well, so the row in which the runs differ is taken to come last.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from crse.ir import build as b
from crse.ir.binders import bodies, exists, substitute
from crse.ir.program import Call, Observe, Program, Rows, Sample
from crse.ir.shapes import Choice, Item, Leaf, Node, Part, Repeat, Shape, terms_of
from crse.ir.terms import Op, Term, subterms, variable
from crse.proof.equivalents.editing import edited, samples_of, terms_in
from crse.proof.neighbours import ROW
from crse.proof.pair import Site
from crse.theory.algebra import Overwrite


def differing_row_last(program: Program) -> Program:
    if sum(isinstance(adjacency, Rows) for adjacency in program.adjacencies) == 1:
        for site in samples_of(program):
            if len(site.loops) == 1 and (keys := _Keys.of(site)):
                program = keys.moved(program) or program
    return program


class _Keys:
    """The distinct values of `key` over the rows that are `present`. Both read the index of the draw's loop."""

    def __init__(self, site: Site[Sample], key: Term, present: Term) -> None:
        self.sample, self.index, self.count = site.statement, site.indices[0], site.loops[0].count
        self.key, self.present = key, present

    @staticmethod
    def of(site: Site[Sample]) -> _Keys | None:
        index, other = site.indices[0], variable("j")
        searches = [part.args[0] for part in b.conjuncts(site.statement.guard) if part.op is Op.NOT]
        for body in (bodies(search, other)[0] for search in searches if search.op is Op.EXISTS):
            present = substitute(b.and_(*(p for p in b.conjuncts(body) if index not in p.free)), {other: index})
            for key in (term for term in subterms(body) if term.free == {index} and term is not index):
                keys = _Keys(site, key, present)
                if keys._is_first(site.statement.guard, index):
                    return keys
        return None

    def _first(self, index: Term, before: Callable[[Term, Term], Term] = b.lt) -> Term:
        other = variable("j")
        key, other_key, present, other_present = (
            self._at(t, i) for t in (self.key, self.present) for i in (index, other)
        )
        earlier = exists(other, self.count, b.and_(other_present, before(other, index), b.eq(other_key, key)))
        return b.and_(present, b.not_(earlier))

    def _at(self, term: Term, index: Term) -> Term:
        return substitute(term, {self.index: index})

    def _is_first(self, guard: Term, index: Term) -> bool:
        first = self._first(index)
        return first.height > 0 and set(b.conjuncts(first)) <= set(b.conjuncts(guard))

    def _rest(self, guard: Term, index: Term) -> Term:
        return b.and_(*(set(b.conjuncts(guard)) - set(b.conjuncts(self._first(index)))))

    def _reordered(self, guard: Term, index: Term) -> Term:
        def before(one: Term, other: Term) -> Term:
            return b.and_(b.not_(b.eq(one, ROW())), b.or_(b.eq(other, ROW()), b.lt(one, other)))

        return b.and_(self._rest(guard, index), self._first(index, before))

    def _by_key(self, term: Term, index: Term) -> bool:
        """Whether the term reads the row only through its key and its draw."""
        key, draw = self._at(self.key, index), self.sample.symbol(index)
        hidden = Overwrite({key: variable("key", key.sort), draw: variable("draw", draw.sort)}, index)(term)
        return index not in hidden.free and self.sample.symbol not in hidden.symbols

    def _lists_keys(self, repeat: Repeat) -> bool:
        index, key = repeat.index, self._at(self.key, repeat.index)
        items = [part for part in repeat.parts if isinstance(part, Item) and self._is_first(part.guard, index)]
        terms = [t for item in items for t in (self._rest(item.guard, index), *terms_of(item.value))]
        ordered = any(term is key or term is b.neg(key) for term in repeat.order)
        whole = repeat.count is self.count and len(items) == len(repeat.parts)
        return whole and ordered and all(self._by_key(term, index) for term in (*terms, *repeat.order))

    def _rebuilt(self, shape: Shape, change: Callable[[Repeat], Repeat]) -> Shape:
        def part(old: Part) -> Part:
            if isinstance(old, Item):
                return Item(old.guard, self._rebuilt(old.value, change))
            return change(old) if self._lists_keys(old) else old

        if isinstance(shape, Choice):
            return Choice(shape.condition, self._rebuilt(shape.then, change), self._rebuilt(shape.otherwise, change))
        return shape if isinstance(shape, Leaf) else Node(shape.kind, tuple(map(part, shape.parts)))

    def _with_lists(self, program: Program, change: Callable[[Repeat], Repeat]) -> Program:
        shown = (
            replace(s, value=self._rebuilt(s.value, change)) if isinstance(s, Observe | Call) else s
            for s in program.body
        )
        return replace(program, body=tuple(shown))

    def moved(self, program: Program) -> Program | None:
        sample, index = self.sample, self.index
        emptied = self._with_lists(program, lambda repeat: replace(repeat, parts=(), order=()))
        if any(sample.symbol in term.symbols for term in terms_in(emptied)):
            return None
        if not all(self._by_key(term, index) for term in (self._rest(sample.guard, index), *sample.parameters)):
            return None

        def reordered(repeat: Repeat) -> Repeat:
            items = (part for part in repeat.parts if isinstance(part, Item))
            return replace(repeat, parts=tuple(Item(self._reordered(i.guard, repeat.index), i.value) for i in items))

        moved = replace(sample, guard=self._reordered(sample.guard, index))
        return edited(self._with_lists(program, reordered), lambda term: term, {sample.symbol: moved})
