"""Sums and noise over the distinct keys of a private table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.binders import Rewriter, bodies, exists, substitute, total
from crse.ir.program import Call, Observe, Program, Rows, Sample
from crse.ir.shapes import Item, Repeat, Shape, map_repeats, terms_of
from crse.ir.terms import Op, Symbol, Term, subterms, variable
from crse.kernel.neighbours import ROW
from crse.kernel.outcomes import require
from crse.kernel.pair import Pair, is_undrawn
from crse.kernel.rewritings.editing import edited, terms_in
from crse.kernel.theory.algebra import Overwrite


@dataclass(frozen=True)
class DifferingRowLast:
    """The program stands for each key by its first row, which moves when a row is added.

    In a sum, or if the keys are shown in sorted order, any other row of the key serves as well, as long as only the key
    and its own draw are read. So the row in which the runs differ is taken to come last.
    """

    def apply(self, pair: Pair) -> Program:
        program, sums = pair.program, _Sums()
        require(sum(isinstance(adjacency, Rows) for adjacency in program.adjacencies) == 1)
        for site in pair.samples.values():
            if len(site.loops) == 1 and (keys := _Keys.of(site.indices[0], site.loops[0].count, site.statement.guard)):
                program = keys.with_noise_moved(program, site.statement) or program
        require(program is not pair.program or any(sums(term) is not term for term in terms_in(program)))
        return edited(program, sums, {})


class _Sums(Rewriter):
    def touches(self, term: Term) -> bool:
        return term.height > 1

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        if term.op is Op.SUM and args[2].op is Op.ITE and args[2].args[2] is b.ZERO:
            index, count, (guard, value) = args[0], args[1], args[2].args[:2]
            if value.op is Op.ITE and value.args[2] is b.ZERO:
                guard, value = b.and_(guard, value.args[0]), value.args[1]
            if (keys := _Keys.of(index, count, guard)) and keys.reads_only_key(
                b.ite(keys.rest(guard, index), value, b.ZERO), index
            ):
                return total(index, count, b.ite(keys.reordered(guard, index), value, b.ZERO))
        return super().combine(term, args)


class _Keys:
    """The distinct values of `key` over the rows that are `present`. Both read `index`."""

    def __init__(self, index: Term, count: Term, key: Term, present: Term) -> None:
        self.index, self.count, self.key, self.present = index, count, key, present
        self.draw: Symbol | None = None  # made once for each key

    @staticmethod
    def of(index: Term, count: Term, guard: Term) -> _Keys | None:
        """The keys whose first rows the guard selects, if it does."""
        other = variable("j")
        searches = [part.args[0] for part in b.conjuncts(guard) if part.op is Op.NOT]
        for body in (bodies(search, other)[0] for search in searches if search.op is Op.EXISTS):
            present = substitute(b.and_(*(p for p in b.conjuncts(body) if index not in p.free)), {other: index})
            for key in (term for term in subterms(body) if term.free == {index} and term is not index):
                keys = _Keys(index, count, key, present)
                if is_undrawn(body) and keys._is_first(guard, index):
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

    def rest(self, guard: Term, index: Term) -> Term:
        return b.and_(*(set(b.conjuncts(guard)) - set(b.conjuncts(self._first(index)))))

    def reordered(self, guard: Term, index: Term) -> Term:
        def before(one: Term, other: Term) -> Term:
            return b.and_(b.not_(b.eq(one, ROW())), b.or_(b.eq(other, ROW()), b.lt(one, other)))

        return b.and_(self.rest(guard, index), self._first(index, before))

    def reads_only_key(self, term: Term, index: Term) -> bool:
        """Whether the term reads the row only through its key and its draw."""
        key = self._at(self.key, index)
        own = {read: variable("own", read.sort) for read in (key, *([self.draw(index)] if self.draw else []))}
        hidden = Overwrite(own, index)(term)
        return index not in hidden.free and self.draw not in hidden.symbols

    def _lists_keys(self, repeat: Repeat) -> bool:
        index, key = repeat.index, self._at(self.key, repeat.index)
        items = [part for part in repeat.parts if isinstance(part, Item) and self._is_first(part.guard, index)]
        terms = [t for item in items for t in (self.rest(item.guard, index), *terms_of(item.value))]
        ordered = any(term is key or term is b.neg(key) for term in repeat.order)
        whole = repeat.count is self.count and len(items) == len(repeat.parts)
        return whole and ordered and all(self.reads_only_key(term, index) for term in (*terms, *repeat.order))

    def _with_lists(self, program: Program, change: Callable[[Repeat], Repeat]) -> Program:
        def new(shape: Shape) -> Shape:
            return map_repeats(shape, lambda repeat: [change(repeat) if self._lists_keys(repeat) else repeat])

        shown = (replace(s, value=new(s.value)) if isinstance(s, Observe | Call) else s for s in program.body)
        return replace(program, body=tuple(shown))

    def with_noise_moved(self, program: Program, sample: Sample) -> Program | None:
        index, self.draw = self.index, sample.symbol
        emptied = self._with_lists(program, lambda repeat: replace(repeat, parts=(), order=()))
        if any(sample.symbol in term.symbols for term in terms_in(emptied)):
            return None
        if not all(self.reads_only_key(term, index) for term in (self.rest(sample.guard, index), *sample.parameters)):
            return None

        def reordered(repeat: Repeat) -> Repeat:
            items = (part for part in repeat.parts if isinstance(part, Item))
            return replace(repeat, parts=tuple(Item(self.reordered(i.guard, repeat.index), i.value) for i in items))

        moved = replace(sample, guard=self.reordered(sample.guard, index))
        return edited(self._with_lists(program, reordered), lambda term: term, {sample.symbol: moved})
