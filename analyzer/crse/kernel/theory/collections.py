"""Lemmas on any binder, on searches and on picks."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from crse.ir import build as b
from crse.ir.binders import Rewriter, bodies, count_where, exists, pick
from crse.ir.terms import BINDERS, Op, Role, Sort, Symbol, Term, named, variable
from crse.kernel.scopes import NUMBER
from crse.kernel.theory.lemmas import lemma

_bodies = functools.lru_cache(maxsize=4096)(bodies)


class Collection:
    def __init__(self, term: Term) -> None:
        self.term, self.count = term, term.args[1]

    def at(self, index: Term) -> tuple[Term, ...]:
        return _bodies(self.term, index)

    def holds(self, index: Term) -> Term:
        return b.in_range(index, self.count)

    def present(self, index: Term) -> Term:
        return b.and_(self.holds(index), self.at(index)[0])


class Pick(Collection):
    def __init__(self, term: Term) -> None:
        super().__init__(term)
        self.rank, index = term.args[2], named("i", term)
        self.size = count_where(index, self.count, self.at(index)[0])
        first = self.rank is b.ZERO
        self.found = exists(index, self.count, self.at(index)[0]) if first else b.in_range(self.rank, self.size)

    def precedes(self, one: Term, other: Term) -> Term:
        """Whether an index comes strictly before another in the order of the keys."""
        result = b.lt(one, other)
        for x, y in zip(self.at(one)[:0:-1], self.at(other)[:0:-1], strict=True):
            less = b.before(x, y) if x.sort is Sort.STR else b.and_(b.not_(x), y) if x.sort is Sort.BOOL else b.lt(x, y)
            result = b.or_(less, b.and_(b.eq(x, y), result))
        return result


@lemma(None)
def congruence(binder: Term) -> Iterator[Term]:
    """A binder is a function of the values that it reads from outside."""
    hollow = _Skeleton(binder)
    function = _function_of(hollow(binder), binder.sort)
    yield b.eq(binder, function(*hollow.values)) if hollow.values else b.TRUE


@functools.lru_cache(maxsize=4096)
def _function_of(skeleton: Term, sort: Sort) -> Symbol:
    return Symbol("binder", Role.FUNCTION, sort)


class _Skeleton(Rewriter):
    """Replaces the values that a binder reads from outside by numbered holes, so that like binders are one function."""

    def __init__(self, binder: Term) -> None:
        super().__init__()
        self.binder = binder
        self.values: list[Term] = []

    def _visit(self, term: Term) -> Term:
        varies = term.op is Op.VAR or term.op in BINDERS or (term.op is Op.APPLY and len(term.args) > 0)
        if varies and term is not self.binder and term.free <= self.binder.free:
            self.values.append(term)
            return named("hole", len(self.values), sort=term.sort)
        return super()._visit(term)


@lemma(Op.EXISTS, Sort.INT)
def witness(term: Term, index: Term | None = None) -> Iterator[Term]:
    """A search succeeds exactly if its body holds at some index in range."""
    present = Collection(term).present
    yield b.implies(term, present(named("found", term))) if index is None else b.implies(present(index), term)


@lemma(Op.PICK)
def picked(term: Term) -> Iterator[Term]:
    """A pick is present if its rank is below the number that are, and is 0 otherwise."""
    own = Pick(term)
    yield b.ite(own.found, own.present(term), b.eq(term, b.ZERO))


@lemma(Op.PICK, Op.CONST)
def left_over(term: Term, passed: Term) -> Iterator[Term]:
    """A pick is the first of those that the lower ranks leave."""
    present, *keys = bodies(term, index := variable("i"))
    earlier = [pick(index, term.args[1], b.const(lower), present, keys) for lower in range(passed.data)]
    rest = b.and_(present, *(b.not_(b.eq(index, taken)) for taken in earlier))
    yield b.eq(term, pick(index, term.args[1], b.ZERO, rest, keys)) if passed is term.args[2] and earlier else b.TRUE


@lemma(Op.PICK, None)
def below_rank(term: Term, point: Term) -> Iterator[Term]:
    """The key that is picked is at most a point exactly if more keys are than its rank."""
    own, index = Pick(term), variable("i")
    if len(term.args) > 4 and term.args[4].sort in NUMBER:
        count = count_where(index, own.count, b.and_(own.at(index)[0], b.le(own.at(index)[1], point)))
        yield b.le(count, own.size)
        yield b.implies(own.found, b.eq(b.le(own.at(term)[1], point), b.lt(own.rank, count)))


@lemma(Op.PICK, Op.PICK, Sort.INT)
def neighbours(term: Term, other: Term, index: Term) -> Iterator[Term]:
    """Nothing present comes between the picks of two ranks in a row."""
    own, same = Pick(term), (*term.args[:2], *term.args[3:]) == (*other.args[:2], *other.args[3:])
    adjacent = b.and_(own.found, Pick(other).found, b.eq(other.args[2], b.add(own.rank, b.ONE)), b.const(same))
    yield b.not_(b.and_(adjacent, own.present(index), own.precedes(term, index), own.precedes(index, other)))


@lemma(Op.PICK, Sort.INT)
def ends(term: Term, index: Term) -> Iterator[Term]:
    """Nothing present comes before the pick of rank 0, or after that of the last rank."""
    own = Pick(term)
    first = b.and_(own.found, b.not_(own.precedes(index, term)))
    yield b.implies(b.and_(own.present(index), b.eq(own.rank, b.ZERO)), first)
    if not own.rank.is_constant:
        last = b.and_(own.found, b.eq(b.add(own.rank, b.ONE), own.size))
        yield b.implies(b.and_(own.present(index), last), b.not_(own.precedes(term, index)))


@lemma(Op.PICK, Sort.INT)
def ranks(term: Term, rank: Term) -> Iterator[Term]:
    """Two picks from the same sequence come in the order of their ranks."""
    present, *keys = bodies(term, index := variable("i"))
    own, other = Pick(term), pick(index, term.args[1], rank, present, keys)
    both = b.and_(own.found, Pick(other).found) if other.op is Op.PICK else b.FALSE
    yield b.implies(both, b.eq(b.lt(own.rank, rank), own.precedes(term, other)))
    yield b.implies(both, b.eq(b.lt(rank, own.rank), own.precedes(other, term)))


@lemma(Op.PICK, Op.PICK)
def same_order(term: Term, other_term: Term) -> Iterator[Term]:
    """Picks are equal if the order is kept wherever it involves an index up to the picked one, or from it on."""
    own, other = Pick(term), Pick(other_term)
    for from_start in (True, False):
        x, y = (named(name, term, other_term, from_start) for name in ("earlier", "later"))
        matters = b.not_(own.precedes(term, x) if from_start else own.precedes(y, term))
        ordered = b.and_(own.present(x), own.present(y), own.precedes(x, y), matters)
        kept = b.and_(b.eq(own.present(x), other.present(x)), b.implies(ordered, other.precedes(x, y)))
        yield b.implies(b.and_(b.eq(own.rank, other.rank), kept), b.eq(term, other_term))
