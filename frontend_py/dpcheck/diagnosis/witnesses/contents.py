"""Python's view of an unrolled shape: its kinds, items, keys and lengths, by cases on the draws."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence

from crse.ir import build as b
from crse.ir.shapes import Choice, Item, Leaf, Node, Shape
from crse.ir.terms import Op, Sort, Term

Plain = Leaf | Node
MISSING = Node("missing")  # there is no such item
OPAQUE = Node("opaque")
UNSPELLED = object()  # what `literal` gives for a value that it cannot write down

NUMBERS = ("bool", "int", "float", "inf", "-inf", "nan")
_FAMILIES = {
    **dict.fromkeys(NUMBERS, "number"),
    **dict.fromkeys(("str", "text"), "string"),
    **dict.fromkeys(("list", "tuple", "ndarray"), "sequence"),
    **dict.fromkeys(("dict", "Counter", "defaultdict", "OrderedDict"), "mapping"),
    **{kind: kind for kind in ("None", "set", "Series", "DataFrame", "object", "exception", "missing")},
}


def family(kind: str) -> str:
    return _FAMILIES.get(kind.partition(":")[0], "opaque")


def choose(condition: Term, then: Shape, otherwise: Shape) -> Shape:
    if condition.is_constant or then is otherwise:
        return otherwise if condition is b.FALSE else then
    return Choice(condition, then, otherwise)


def cases(shape: Shape) -> Iterator[Plain]:
    pending = [shape]
    while pending:
        if isinstance(shape := pending.pop(), Choice):
            pending += (shape.otherwise, shape.then)
        else:
            yield shape


def over(shape: Shape, change: Callable[[Plain], Shape]) -> Shape:
    if isinstance(shape, Choice):
        return choose(shape.condition, over(shape.then, change), over(shape.otherwise, change))
    return change(shape)


def fold(shape: Shape, measure: Callable[[Plain], Term | None]) -> Term | None:
    """One term for all the cases that have a measure. It says nothing about the others."""
    if not isinstance(shape, Choice):
        return measure(shape)
    then, otherwise = fold(shape.then, measure), fold(shape.otherwise, measure)
    if then is None or otherwise is None:
        return otherwise if then is None else then
    return b.ite(shape.condition, then, otherwise)


def where(shape: Shape, test: Callable[[Plain], bool]) -> Term:
    result = fold(shape, lambda case: b.const(test(case)))
    assert result is not None
    return result


def parts(shape: Plain) -> list[Item]:
    return [part for part in shape.parts if isinstance(part, Item)] if isinstance(shape, Node) else []


def unwrap(shape: Plain) -> Shape:
    """An array as nested nodes of its own kind, or as its one number if it has no axes."""
    if not shape.kind.startswith("ndarray:"):
        return shape

    def axis(inner: Plain) -> Shape:
        if inner.kind != "list":
            return inner
        return Node(shape.kind, tuple(Item(item.guard, over(item.value, axis)) for item in parts(inner)))

    return over(parts(shape)[1].value, lambda inner: axis(inner) if inner.kind == "list" else OPAQUE)


def merged(items: Sequence[Item]) -> list[Item]:
    """Neighbours that exclude each other, as the two arms of an `if` append them, become one item."""
    result: list[Item] = []
    for item in items:
        last = result[-1] if result else None
        if last and last.guard is not b.TRUE and b.and_(last.guard, item.guard) is b.FALSE:
            own = b.and_(*(part for part in b.conjuncts(item.guard) if part not in b.conjuncts(last.guard)))
            result[-1] = Item(b.or_(last.guard, item.guard), choose(own, item.value, last.value))
        else:
            result.append(item)
    return result


class Items:
    """The items of a sequence. If each is there only when the one before it is, their positions are fixed."""

    def __init__(self, items: Sequence[Item]) -> None:
        self.items = merged(items)
        guards = [item.guard for item in self.items]
        neighbours = itertools.pairwise(guards)
        self.aligned = all(x is b.TRUE or b.and_(y, b.not_(x)) is b.FALSE for x, y in neighbours)

    def length(self) -> Term:
        if not self.aligned:
            return b.add(*(b.indicator(item.guard) for item in self.items))
        result = b.const(len(self.items))
        for position in reversed(range(len(self.items))):
            result = b.ite(self.items[position].guard, result, b.const(position))
        return result

    def at(self, position: int) -> Shape:
        """Position -1 is the last."""
        result: Shape = MISSING
        if position < 0:
            for item in self.items:
                result = choose(item.guard, item.value, result)
            return result
        for k in reversed(range(position, min(position + 1, len(self.items)) if self.aligned else len(self.items))):
            here = self.items[k].guard
            if position and not self.aligned:
                here = b.and_(here, b.eq(b.add(*(b.indicator(x.guard) for x in self.items[:k])), b.const(position)))
            result = choose(here, self.items[k].value, result)
        return result


def pairs(shape: Plain) -> list[tuple[Term, Shape, Shape]]:
    """The guard, key and value of each pair."""

    def half(pair: Shape, which: int) -> Shape:
        return over(pair, lambda case: parts(case)[which].value if case.kind == "pair" else OPAQUE)

    return [(item.guard, half(item.value, 0), half(item.value, 1)) for item in parts(shape)]


def literal(shape: Shape) -> Hashable:
    """The Python value of a constant that floating point cannot have changed, or else UNSPELLED."""
    if isinstance(shape, Choice):
        return UNSPELLED
    if isinstance(shape, Leaf):
        value = shape.term.data
        if not shape.term.is_constant or (shape.kind == "float" and (value * 2**20 % 1 or abs(value) > 2**50)):
            return UNSPELLED
        return float(value) if shape.kind == "float" else value
    if shape.kind == "tuple" and all(item.guard is b.TRUE for item in parts(shape)):
        values = tuple(literal(item.value) for item in parts(shape))
        return UNSPELLED if UNSPELLED in values else values
    return None if shape.kind == "None" else UNSPELLED


def literals(shape: Shape) -> list[Hashable]:
    """The constants among the values that the shape may take."""
    found = []
    for case in cases(shape):
        pending: list[Term] = [case.term] if isinstance(case, Leaf) else []
        seen = set(pending)
        found += [] if pending else [literal(case)]
        while pending:
            term = pending.pop()
            found.append(literal(Leaf(case.kind, term)))
            arms = [arm for arm in term.args[:0:-1] if arm not in seen] if term.op is Op.ITE else []
            seen.update(arms)
            pending += arms
    return [value for value in dict.fromkeys(found) if value is not UNSPELLED]


def equals(shape: Shape, key: Hashable) -> tuple[Term, Term]:
    """Where the value surely equals the constant, and where it may."""

    def compare(case: Plain, generous: bool) -> Term:
        if (value := literal(case)) is not UNSPELLED:
            return b.const(value == key)
        if isinstance(case, Leaf):
            if case.kind == "str" and isinstance(key, str):
                return b.eq(case.term, b.const(key))
            if case.kind == "str" or not isinstance(key, int | float):
                return b.FALSE
            number = b.indicator(case.term) if case.term.sort is Sort.BOOL else case.term
            if case.kind != "float":
                return b.eq(number, b.const(key + 0))
            return b.and_(b.const(generous), b.le(b.absolute(b.sub(number, b.const(key + 0))), b.const(1e-6)))
        if case.kind == "tuple" and isinstance(key, tuple) and all(item.guard is b.TRUE for item in parts(case)):
            fields = [equals(item.value, field)[generous] for item, field in zip(parts(case), key, strict=False)]
            return b.and_(b.const(len(key) == len(case.parts)), *fields)
        return b.const(generous)

    surely, possibly = fold(shape, lambda case: compare(case, False)), fold(shape, lambda case: compare(case, True))
    assert surely is not None and possibly is not None
    return surely, possibly
