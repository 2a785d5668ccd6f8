"""What a Python value is while lowering: a fixed structure with IR terms at its leaves.

Values are immutable. A mutable object is a `Ref` to a cell of the store, which holds its present contents. Contents
that stand where a `Ref` could are frozen: they can be read, and not changed.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Protocol, TypeVar

from crse.ir import build as b
from crse.ir.binders import Substitution
from crse.ir.spans import Span
from crse.ir.terms import Sort, Term

next_serial = itertools.count().__next__


@dataclass(frozen=True)
class Structure:
    """Substitution, joining and loop analysis walk the fields of a subclass, so a new kind of value gets all three.

    A field may hold a term, a structure, a tuple of these, or anything else, which is then compared as it is.
    """

    binds: ClassVar[str | None] = None  # the field that holds the variables which the other fields read
    fixed: ClassVar[tuple[str, ...]] = ()  # fields that must be equal for two structures to join


@dataclass(frozen=True)
class Value(Structure):
    mutable: ClassVar[bool] = False


@dataclass(frozen=True)
class Num(Value):
    """An int or a float. Where `inf` holds, `term` is the sign; where `nan` holds, it is 0."""

    term: Term
    is_float: Term
    numpy: Term = b.FALSE  # numpy's scalars warn where Python's raise
    inf: Term = b.FALSE
    nan: Term = b.FALSE
    span: Span | None = field(default=None, compare=False)
    # A term and the float that CPython computes for it from constants. See `rounding`.
    rounded: tuple[Term, float] | None = field(default=None, compare=False)

    @property
    def finite(self) -> Term:
        return b.and_(b.not_(self.inf), b.not_(self.nan))


UNKNOWN_ROUNDING = (b.FALSE, 0.0)  # it is about no number's term


@dataclass(frozen=True)
class Bool(Value):
    term: Term
    numpy: Term = b.FALSE
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Str(Value):
    term: Term
    numpy: Term = b.FALSE
    span: Span | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Formatted(Value):
    value: Value
    conversion: str
    spec: str


@dataclass(frozen=True)
class Text(Value):
    """A string made of `Str` and `Formatted` pieces."""

    pieces: tuple[Value, ...]


@dataclass(frozen=True)
class Singleton(Value):
    name: str


NONE = Singleton("None")
ELLIPSIS = Singleton("Ellipsis")
UNBOUND = Singleton("unbound")
ABSENT = Singleton("absent")  # never read, so it joins with anything


@dataclass(frozen=True)
class Unusable(Value):
    """Stands for a value that could not be modelled. Only reading it is an obstacle."""

    reason: str


@dataclass(frozen=True)
class Item(Structure):
    guard: Term
    value: Value


@dataclass(frozen=True)
class Repeat(Structure):
    """`parts` for each 0 <= index < count, sorted by `order` if there is one."""

    binds = "index"
    index: Term
    count: Term
    parts: Parts
    order: tuple[Term, ...] = ()


@dataclass(frozen=True)
class Earlier(Structure):
    """Inside a loop, what its earlier rounds appended."""

    cell: Cell
    loop: int
    length: Term
    # Whole-number sums over it that the round asks for: each becomes a state, to which `amount` adds every new item.
    tallies: list[tuple[Term, Callable[[Value], Term]]] = field(default_factory=list, compare=False)


Part = Item | Repeat | Earlier
Parts = tuple[Part, ...]


@dataclass(frozen=True)
class Container(Value):
    parts: Parts


@dataclass(frozen=True)
class Tuple(Container):
    pass


@dataclass(frozen=True)
class List(Container):
    mutable = True


@dataclass(frozen=True)
class View(Container):
    """A range, or a snapshot of a dict's keys, values or items."""

    kind: str
    made_from: tuple[Value, ...] = ()  # a range shows its bounds, which its items may not give away


@dataclass(frozen=True)
class Additions(Container):
    """In a dict's log, items added to the list at a key."""


@dataclass(frozen=True)
class Pair(Value):
    key: Value
    value: Value


@dataclass(frozen=True)
class Table(Value):
    """A mapping as a formula over its key."""

    binds = "keys"
    keys: tuple[Term, ...]
    has: Term
    value: Value


@dataclass(frozen=True)
class Dict(Container):
    """A dict, Counter, defaultdict or set, as the log of the `Pair`s written: first position, last value.

    With a `table`, the log gives the order of the keys alone.
    """

    mutable = True
    kind: str = "dict"
    distinct: Term = b.TRUE  # no key is logged twice
    table: Table | None = None
    factory: Value = NONE
    # It changes whenever a key is removed. Of a set, it stands for all else that its order depends on.
    history: Term = b.ZERO


@dataclass(frozen=True)
class Slice(Value):
    start: Value
    stop: Value
    step: Value


@dataclass(frozen=True)
class Union(Value):
    """One of several values that have no common structure. Exactly one guard holds."""

    cases: tuple[Item, ...]


@dataclass(frozen=True, eq=False)
class Cell:
    serial: int = field(default_factory=next_serial)


@dataclass(frozen=True)
class Ref(Value):
    """With `indices`, one of the many objects that a loop made or an input holds. Their one cell holds a `Family`."""

    cell: Cell
    indices: tuple[Term, ...] = ()


@dataclass(frozen=True)
class Family(Value):
    binds = "indices"
    indices: tuple[Term, ...]
    member: Value


@dataclass(frozen=True)
class External(Value):
    """A module, class or function of a library, known by its dotted name."""

    name: str


@dataclass(frozen=True)
class Method(Value):
    """A method of a modelled type, or of a value that is not modelled at all."""

    receiver: Value
    name: str


@dataclass(frozen=True)
class Opaque(Value):
    """An object that only unread code understands: some function of `identity` and `sources`."""

    identity: Term
    sources: tuple[Value, ...] = ()
    name: str = field(default="", compare=False)


class InputPlace(Protocol):
    @property
    def is_private(self) -> bool: ...

    def scalar(self, indices: tuple[Term, ...], use: str | None) -> Value | None:
        """The value, if the place holds a number, a boolean or a string."""

    def may_be_none(self) -> None:
        """Notes that the code compares the value with `None`."""

    def resolve(self, indices: tuple[Term, ...], use: str | None) -> Value:
        """The value, once `use` has had its say on a type that no annotation gave."""


@dataclass(frozen=True)
class Lazy(Value):
    """An input, or part of one, whose type may still depend on how it is used. See `Machine.view`."""

    place: InputPlace
    indices: tuple[Term, ...] = ()


def integer(value: int | Term) -> Num:
    return Num(b.const(value) if isinstance(value, int) else value, b.FALSE)


def real(value: float | Term) -> Num:
    if isinstance(value, Term):
        return Num(value, b.TRUE)
    if value != value:
        return Num(b.ZERO, b.TRUE, nan=b.TRUE)
    if abs(value) == float("inf"):
        return Num(b.const(1 if value > 0 else -1), b.TRUE, inf=b.TRUE)
    return Num(b.const(value), b.TRUE)


def string(text: str) -> Str:
    return Str(b.const(text))


def boolean(value: bool) -> Bool:
    return Bool(b.const(value))


def items(*values: Value) -> Parts:
    return tuple(Item(b.TRUE, value) for value in values)


def tuple_of(*values: Value) -> Tuple:
    return Tuple(items(*values))


def zero_of(sort: Sort) -> Term:
    return b.FALSE if sort is Sort.BOOL else b.const("") if sort is Sort.STR else b.ZERO


S = TypeVar("S")


_FIELD_NAMES: dict[type, tuple[str, ...]] = {}


def field_names(kind: type[Structure]) -> tuple[str, ...]:
    if kind not in _FIELD_NAMES:
        _FIELD_NAMES[kind] = tuple(f.name for f in fields(kind) if f.compare and f.name != kind.binds)
    return _FIELD_NAMES[kind]


def bound_variables(structure: Structure) -> tuple[Term, ...]:
    bound = getattr(structure, structure.binds) if structure.binds else ()
    return (bound,) if isinstance(bound, Term) else bound


def map_fields(thing: S, change: Callable[[Any], Any]) -> S:
    """Applies `change` one level down. What does not change is not copied."""
    if isinstance(thing, tuple):
        changed = tuple(map(change, thing))
        return thing if all(new is old for new, old in zip(changed, thing, strict=True)) else changed  # type: ignore[return-value]
    if isinstance(thing, Structure):
        updates = {}
        for name in field_names(type(thing)):
            old = getattr(thing, name)
            if (new := change(old)) is not old:
                updates[name] = new
        return replace(thing, **updates) if updates else thing
    return thing


def map_terms(thing: S, change: Callable[[Term], Term]) -> S:
    def visit(inner: Any) -> Any:
        return change(inner) if isinstance(inner, Term) else map_fields(inner, visit)

    return visit(thing)  # type: ignore[no-any-return]


def map_refs(thing: S, change: Callable[[Ref], Value]) -> S:
    def visit(inner: Any) -> Any:
        return change(inner) if isinstance(inner, Ref) else map_fields(inner, visit)

    return visit(thing)  # type: ignore[no-any-return]


def at(thing: S, variables: Term | tuple[Term, ...], values: Term | tuple[Term, ...]) -> S:
    """`thing` with the variables replaced."""
    names = variables if isinstance(variables, tuple) else (variables,)
    terms = values if isinstance(values, tuple) else (values,)
    return map_terms(thing, Substitution(dict(zip(names, terms, strict=True))))


def contents(thing: object) -> Iterator[object]:
    """`thing` and all that its fields hold, without following references."""
    yield thing
    if isinstance(thing, tuple):
        for inner in thing:
            yield from contents(inner)
    elif isinstance(thing, Structure):
        for name in field_names(type(thing)):
            yield from contents(getattr(thing, name))


def terms_in(thing: object) -> Iterator[Term]:
    return (inner for inner in contents(thing) if isinstance(inner, Term))
