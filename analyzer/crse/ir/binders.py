"""The collection operations (sum, exists, pick), and substitution, which has to go through them.

A binder names its variable after its own height, so terms that differ only in that name are one term.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from crse.ir import build as b
from crse.ir.terms import BINDERS, Op, Sort, Symbol, Term, make, variable

WRITTEN_OUT = 32  # a sum or search over at most this many indices is expanded


def _close(op: Op, sort: Sort, index: Term, outside: Sequence[Term], inside: Sequence[Term]) -> Term:
    height = max(term.height for term in (*outside, *inside))
    bound = make(Op.VAR, Sort.INT, (), (f"_{height}", None))
    rename = Substitution({index: bound})
    return make(op, sort, (bound, *outside, *map(rename, inside)))


def bodies(binder: Term, index: Term) -> tuple[Term, ...]:
    """What a binder ranges over, at `index`: the body of a sum or exists, and (present, *keys) of a pick."""
    return tuple(map(Substitution({binder.args[0]: index}), binder.args[3 if binder.op is Op.PICK else 2 :]))


def solve_for(index: Term, condition: Term) -> Term | None:
    """The only value of `index` at which the condition can hold, if one of its conjuncts plainly fixes it."""
    for part in b.conjuncts(condition):
        if part.op is Op.ZERO and part.args[0].sort is Sort.INT:
            weight = b.linear_form(part.args[0])[1].get(index)
            if weight in (1, -1):
                value = b.sub(index, b.times(weight, part.args[0]))
                if index not in value.free:
                    return value
    return None


def _split(index: Term, condition: Term) -> tuple[Term, Term]:
    """The conjuncts that do not read the index, and those that do."""
    parts = b.conjuncts(condition)
    return b.and_(*(p for p in parts if index not in p.free)), b.and_(*(p for p in parts if index in p.free))


def total(index: Term, count: Term, body: Term) -> Term:
    """The sum of `body` over 0 <= index < count."""
    if index not in body.free:
        return b.mul(b.maximum(count, b.ZERO), body)
    if count.is_constant and count.data <= WRITTEN_OUT:
        return b.add(*(substitute(body, {index: b.const(i)}) for i in range(count.data)))
    if body.op is Op.ITE and b.ZERO in body.args[1:]:
        condition, value, otherwise = body.args
        if value is b.ZERO:
            condition, value = b.not_(condition), otherwise
        if (point := solve_for(index, condition)) is not None:
            return b.ite(b.in_range(point, count), substitute(body, {index: point}), b.ZERO)
        fixed, varying = _split(index, condition)
        if fixed is not b.TRUE:
            return b.ite(fixed, total(index, count, b.ite(varying, value, b.ZERO)), b.ZERO)
    return _close(Op.SUM, body.sort, index, (count,), (body,))


def count_where(index: Term, count: Term, condition: Term) -> Term:
    return total(index, count, b.indicator(condition))


def exists(index: Term, count: Term, body: Term) -> Term:
    fixed, varying = _split(index, body)
    if varying is b.TRUE:
        return b.and_(fixed, b.lt(b.ZERO, count))
    if count.is_constant and count.data <= WRITTEN_OUT:
        return b.or_(*(substitute(body, {index: b.const(i)}) for i in range(count.data)))
    if (point := solve_for(index, varying)) is not None:
        return b.and_(b.in_range(point, count), substitute(body, {index: point}))
    return b.and_(fixed, _close(Op.EXISTS, Sort.BOOL, index, (count,), (varying,)))


def for_all(index: Term, count: Term, body: Term) -> Term:
    return b.not_(exists(index, count, b.not_(body)))


def pick(index: Term, count: Term, rank: Term, present: Term, keys: Sequence[Term] = ()) -> Term:
    """The index that comes at position `rank` when the present ones are sorted by their keys, ties by index.

    It is 0 when there is no such position. It serves for `argmin`, `sorted`, `index` and "the k-th that passes".
    """
    keys = [key for key in keys if index in key.free]
    if not keys and index not in present.free:
        return b.ite(b.and_(present, b.in_range(rank, count)), rank, b.ZERO)
    return _close(Op.PICK, Sort.INT, index, (count, rank), (present, *keys))


_BUILDERS: dict[Op, Callable[..., Term]] = {
    Op.MUL: b.mul,
    Op.INV: b.inv,
    Op.ABS: b.absolute,
    Op.FLOOR: b.floor,
    Op.EXP: b.exp,
    Op.LOG: b.log,
    Op.SQRT: b.sqrt,
    Op.ITE: b.ite,
    Op.LE: lambda gap: b.le(gap, b.ZERO),
    Op.ZERO: lambda gap: b.eq(gap, b.ZERO),
    Op.SAME: b.eq,
    Op.BEFORE: b.before,
    Op.NOT: b.not_,
    Op.AND: b.and_,
}


def rebuild(term: Term, args: Sequence[Term]) -> Term:
    """The term's operator over other arguments. A binder takes a fresh variable first, and bodies that use it."""
    if term.op is Op.ADD:
        return b.linear(zip(term.data[1], args, strict=True), term.data[0])
    if term.op is Op.APPLY:
        return b.apply(term.data, *args)
    if term.op is Op.SUM:
        return total(*args)
    if term.op is Op.EXISTS:
        return exists(*args)
    if term.op is Op.PICK:
        return pick(args[0], args[1], args[2], args[3], args[4:])
    return _BUILDERS[term.op](*args) if args else term


class Rewriter:
    """A memoised bottom-up rewrite. Binders are opened on a fresh variable, so nothing is captured."""

    def __init__(self) -> None:
        self.done: dict[Term, Term] = {}

    def touches(self, term: Term) -> bool:
        """False lets a term through unvisited."""
        return True

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        """The result for `term`, given the results for its arguments."""
        return rebuild(term, args)

    def __call__(self, term: Term) -> Term:
        result = self.done.get(term)
        if result is None:
            result = self.done[term] = self._visit(term) if self.touches(term) else term
        return result

    def _visit(self, term: Term) -> Term:
        if term.op in BINDERS:
            index = variable("i")
            outside = term.args[1 : 3 if term.op is Op.PICK else 2]
            return self.combine(term, [index, *map(self, outside), *map(self, bodies(term, index))])
        if term.op is Op.ITE and (condition := self(term.args[0])).is_constant:
            return self(term.args[1 if condition is b.TRUE else 2])
        return self.combine(term, [self(argument) for argument in term.args])


class Substitution(Rewriter):
    """Replaces variables, all at once."""

    def __init__(self, values: Mapping[Term, Term]) -> None:
        self.done = dict(values)
        self.variables = frozenset(name for name, value in values.items() if name is not value)

    def touches(self, term: Term) -> bool:
        return not self.variables.isdisjoint(term.free)


class Replacement(Rewriter):
    """Replaces every application of some symbols by a function of its arguments."""

    def __init__(self, meanings: Mapping[Symbol, Callable[..., Term]]) -> None:
        super().__init__()
        self.meanings = meanings

    def touches(self, term: Term) -> bool:
        return not term.symbols.isdisjoint(self.meanings)

    def combine(self, term: Term, args: Sequence[Term]) -> Term:
        if term.op is Op.APPLY and term.data in self.meanings:
            return self.meanings[term.data](*args)
        return rebuild(term, args)


def substitute(term: Term, values: Mapping[Term, Term]) -> Term:
    return Substitution(values)(term)


def at_indices(term: Term, variables: Sequence[Term]) -> Callable[..., Term]:
    """The term as a function of these variables."""
    return lambda *values: substitute(term, dict(zip(variables, values, strict=False)))
