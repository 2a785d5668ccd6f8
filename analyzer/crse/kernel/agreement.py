"""Whether both runs show an observer the same."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from crse.ir import build as b
from crse.ir.binders import Substitution
from crse.ir.program import Call, Channel, Loop, Observe, Statement, walk
from crse.ir.shapes import Choice, Item, Leaf, Node, Part, Repeat, Shape, terms_of
from crse.ir.terms import Sort, Term, variable
from crse.kernel.pair import in_ranges
from crse.kernel.runs import Runs

_NUMBERS = (Sort.INT, Sort.REAL)
Rewrite = Callable[[Term], Term]


def disagreement(runs: Runs, given: Term, body: Sequence[Statement], loops: tuple[Loop, ...] = ()) -> Statement | None:
    """The first statement that may show something else in the right run."""
    inside = in_ranges(loops)

    def agrees(item: Item) -> bool:
        items = [Item(b.and_(inside, item.guard), item.value)]
        return runs.theory.proves(_Comparison(runs.right).parts(items, items), given)

    def exclusive(one: Statement, other: Statement) -> bool:
        return runs.theory.proves(b.not_(b.and_(one.guard, other.guard)), inside)

    pending = [statement for statement in body if _shows(statement)]
    while pending:
        statement = pending.pop(0)
        if isinstance(statement, Loop):
            if failed := disagreement(runs, given, statement.body, (*loops, statement)):
                return failed
        elif isinstance(statement, Observe | Call) and not agrees(item := _item(statement)):
            # The right run may show the same from another arm of a branch. Statements that exclude each other commute.
            passed: list[Statement] = [statement]
            joined = False
            for other in list(pending) if isinstance(statement, Observe) else ():
                if _alike(statement, other) and isinstance(other, Observe) and all(exclusive(s, other) for s in passed):
                    item, joined = _either(item, _item(other)), True
                    pending = [s for s in pending if s is not other]
                if _is_last(other) or not _is_last(statement):
                    passed.append(other)
            if not joined or not agrees(item):
                return statement
    return None


def _shows(statement: Statement) -> bool:
    """A loop without a limit shows whether it ends."""
    inside = (inner for inner, _ in walk([statement]))
    return any(inner.endless if isinstance(inner, Loop) else isinstance(inner, Observe | Call) for inner in inside)


def _alike(one: Statement, other: Statement) -> bool:
    if not isinstance(one, Observe) or not isinstance(other, Observe):
        return False
    if one.channel is Channel.WRITE:
        return other.channel is Channel.WRITE and one.name == other.name != ""
    return other.is_last if one.is_last else one.channel is other.channel and not other.is_last


def _is_last(statement: Statement) -> bool:
    """A run ends by returning or raising, so it does not matter where among the statements that stands."""
    return isinstance(statement, Observe) and statement.is_last


def _item(statement: Observe | Call) -> Item:
    kind = f"{statement.channel.value} {statement.name}" if isinstance(statement, Observe) else statement.name
    return Item(statement.guard, Node(kind, (Item(b.TRUE, statement.value),)))


def _either(one: Item, other: Item) -> Item:
    """One item for two whose guards exclude each other."""
    return Item(b.or_(one.guard, other.guard), Choice(one.guard, one.value, other.value))


class _Comparison:
    """Conditions under which one shape in the left run equals another in the right, for all values of new variables."""

    def __init__(self, right: Rewrite, left: Rewrite = lambda term: term) -> None:
        self.left, self.right = left, right

    def _same(self, one: Term, other: Term) -> Term:
        if one.sort is not other.sort and not (one.sort in _NUMBERS and other.sort in _NUMBERS):
            return b.FALSE
        return b.eq(self.left(one), self.right(other))

    def shapes(self, one: Shape, other: Shape) -> Term:
        if isinstance(one, Choice):
            condition = self.left(one.condition)
            if isinstance(other, Choice) and self.right(other.condition) is condition:
                return b.ite(condition, self.shapes(one.then, other.then), self.shapes(one.otherwise, other.otherwise))
            return b.ite(condition, self.shapes(one.then, other), self.shapes(one.otherwise, other))
        if isinstance(other, Choice):
            return b.ite(self.right(other.condition), self.shapes(one, other.then), self.shapes(one, other.otherwise))
        if one.kind != other.kind:
            return b.FALSE
        if isinstance(one, Leaf) and isinstance(other, Leaf):
            return self._same(one.term, other.term)
        # Two opaque values are functions of their items, but need not be the same function.
        if isinstance(one, Node) and isinstance(other, Node) and (one is other or one.kind != "opaque"):
            return self.parts(one.parts, other.parts)
        return b.FALSE

    def parts(self, ones: Sequence[Part], others: Sequence[Part]) -> Term:
        if ones is others:
            ones = others = self._joined(ones)
        return b.and_(*map(self._part, ones, others)) if len(ones) == len(others) else b.FALSE

    def _joined(self, parts: Sequence[Part]) -> list[Part]:
        joined: list[Part] = []
        for part in parts:
            last = joined[-1] if joined else None
            differs = isinstance(last, Item) and self._same(last.guard, last.guard) is not b.TRUE
            if (
                differs
                and isinstance(last, Item)
                and isinstance(part, Item)
                and b.and_(last.guard, part.guard) is b.FALSE
            ):
                joined[-1] = _either(last, part)
            else:
                joined.append(part)
        return joined

    def _part(self, one: Part, other: Part) -> Term:
        if isinstance(one, Item) and isinstance(other, Item):
            values = b.implies(self.left(one.guard), self.shapes(one.value, other.value))
            return b.and_(self._same(one.guard, other.guard), values)
        if not isinstance(one, Repeat) or not isinstance(other, Repeat) or len(one.order) != len(other.order):
            return b.FALSE
        if one is other and all(self._same(term, term) is b.TRUE for term in terms_of(one)):
            return b.TRUE
        index = variable("i")
        rename, rename_other = Substitution({one.index: index}), Substitution({other.index: index})
        inner = _Comparison(lambda term: self.right(rename_other(term)), lambda term: self.left(rename(term)))
        reached = b.in_range(index, self.left(one.count))
        shown = b.or_(*(inner.left(part.guard) if isinstance(part, Item) else b.TRUE for part in one.parts))
        in_order = b.implies(shown, b.and_(*map(inner._same, one.order, other.order)))
        rounds = b.and_(inner.parts(one.parts, other.parts), in_order)
        return b.and_(b.eq(reached, b.in_range(index, self.right(other.count))), b.implies(reached, rounds))
