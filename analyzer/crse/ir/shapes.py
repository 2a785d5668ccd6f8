"""Structured values, as an observer sees them. Kinds are the frontend's words; the engine only compares them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from crse.ir.spans import Span
from crse.ir.terms import Term


@dataclass(frozen=True)
class Leaf:
    kind: str
    term: Term
    span: Span | None = None  # where the value was last stored or returned


@dataclass(frozen=True)
class Node:
    """The items of `parts` whose guards hold, in order."""

    kind: str
    parts: tuple[Part, ...] = ()


@dataclass(frozen=True)
class Choice:
    condition: Term
    then: Shape
    otherwise: Shape


@dataclass(frozen=True)
class Item:
    guard: Term
    value: Shape


@dataclass(frozen=True)
class Repeat:
    """`parts` once for each 0 <= index < count. With `order`, the rounds are sorted by those keys, ties by index."""

    index: Term
    count: Term
    parts: tuple[Part, ...]
    order: tuple[Term, ...] = ()


Shape = Leaf | Node | Choice
Part = Item | Repeat


def map_shape(shape: Shape, change: Callable[[Term], Term]) -> Shape:
    if isinstance(shape, Leaf):
        return replace(shape, term=change(shape.term))
    if isinstance(shape, Choice):
        return Choice(change(shape.condition), map_shape(shape.then, change), map_shape(shape.otherwise, change))
    return Node(shape.kind, tuple(_map_part(part, change) for part in shape.parts))


def _map_part(part: Part, change: Callable[[Term], Term]) -> Part:
    if isinstance(part, Item):
        return Item(change(part.guard), map_shape(part.value, change))
    parts = tuple(_map_part(inner, change) for inner in part.parts)
    return Repeat(part.index, change(part.count), parts, tuple(map(change, part.order)))


def terms_of(shape: Shape | Part) -> Iterator[Term]:
    inner: tuple[Shape | Part, ...] = ()
    match shape:
        case Leaf():
            yield shape.term
        case Choice():
            yield shape.condition
            inner = (shape.then, shape.otherwise)
        case Item():
            yield shape.guard
            inner = (shape.value,)
        case Repeat():
            yield from (shape.count, *shape.order)
            inner = shape.parts
        case Node():
            inner = shape.parts
    for child in inner:
        yield from terms_of(child)
