"""Structured values, as an observer sees them. Kinds are the frontend's words; the engine only compares them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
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
    return Node(shape.kind, tuple(map_part(part, change) for part in shape.parts))


def map_part(part: Part, change: Callable[[Term], Term]) -> Part:
    if isinstance(part, Item):
        return Item(change(part.guard), map_shape(part.value, change))
    parts = tuple(map_part(inner, change) for inner in part.parts)
    return Repeat(part.index, change(part.count), parts, tuple(map(change, part.order)))


def map_repeats(shape: Shape, change: Callable[[Repeat], Iterable[Part]]) -> Shape:
    """The shape with each repeat that no other encloses replaced by some parts."""
    if isinstance(shape, Choice):
        return Choice(shape.condition, map_repeats(shape.then, change), map_repeats(shape.otherwise, change))
    if isinstance(shape, Leaf):
        return shape
    new = (change(p) if isinstance(p, Repeat) else [Item(p.guard, map_repeats(p.value, change))] for p in shape.parts)
    return Node(shape.kind, tuple(part for parts in new for part in parts))


def pieces_of(shape: Shape | Part) -> Iterator[Shape | Part]:
    """The shape, and all the shapes and parts within it."""
    yield shape
    inner: tuple[Shape | Part, ...] = shape.parts if isinstance(shape, Node | Repeat) else ()
    if isinstance(shape, Choice | Item):
        inner = (shape.value,) if isinstance(shape, Item) else (shape.then, shape.otherwise)
    for child in inner:
        yield from pieces_of(child)


def terms_of(shape: Shape | Part) -> Iterator[Term]:
    for piece in pieces_of(shape):
        match piece:
            case Leaf(term=term) | Choice(condition=term) | Item(guard=term):
                yield term
            case Repeat():
                yield from (piece.count, *piece.order)
