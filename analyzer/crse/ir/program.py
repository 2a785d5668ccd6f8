"""Programs: inputs, how two runs' inputs may differ, and guarded statements in the order of execution.

Branches are merged: each statement carries the whole condition under which it runs, within the ranges of its loops.
"""

from __future__ import annotations

import enum
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from crse.ir.shapes import Shape, map_shape, terms_of
from crse.ir.spans import Span
from crse.ir.terms import Symbol, Term


@dataclass(frozen=True)
class Input:
    """A table of values, one for each index in range. An extent may read earlier indices (rows of unequal length)."""

    symbol: Symbol
    indices: tuple[Term, ...] = ()
    extents: tuple[Term, ...] = ()
    lower: Term | None = None  # public bounds on every value in range, in both runs
    upper: Term | None = None
    span: Span | None = None


class Norm(enum.Enum):
    EACH = "each"  # every value moves by at most the bound
    ONE = "one"  # at most one value moves
    L1 = "l1"
    L2 = "l2"


@dataclass(frozen=True)
class Distance:
    """The values of these inputs, taken as one vector with public extents, are at most `bound` apart."""

    symbols: tuple[Symbol, ...]
    norm: Norm
    bound: Term
    monotone: bool = False


@dataclass(frozen=True)
class Rows:
    """A table with `slots` places, of which at most one differs. The first index of each column is the place.

    With `present`, the columns are equal in both runs and `present(place)` holds everywhere, except that one run may
    lack one place: a record added or removed. Without it, the columns may differ at one place: a record replaced.
    `slots` is equal in both runs either way.
    """

    slots: Symbol
    columns: tuple[Symbol, ...]
    present: Symbol | None


@dataclass(frozen=True)
class Anything:
    """These inputs are unrelated in the two runs. They may include each other's extents."""

    symbols: tuple[Symbol, ...]


Adjacency = Distance | Rows | Anything


@dataclass(frozen=True)
class Sample:
    """Defines `symbol(*indices of the enclosing loops)` as an independent draw, centred and already scaled.

    The parameters are valid for the law wherever the guard holds. The draw's value matters only there.
    """

    guard: Term
    symbol: Symbol
    law: str  # a name in `crse.semantics.noise`
    parameters: tuple[Term, ...]
    span: Span
    outcome: Term | None = None  # for "categorical", the variable that the weight reads


class Channel(enum.Enum):
    RETURN = "return"
    RAISE = "raise"
    PRINT = "print"  # output, logs and warnings
    WRITE = "write"  # the final value of something that outlives the call


@dataclass(frozen=True)
class Observe:
    guard: Term
    channel: Channel
    value: Shape
    span: Span
    name: str = ""  # what is written to, or how it is printed. A RETURN with a name is one item of several

    @property
    def is_last(self) -> bool:
        """Whether it says how the run ends. A run makes at most one such observation."""
        return self.channel is Channel.RAISE or (self.channel is Channel.RETURN and not self.name)


@dataclass(frozen=True)
class Call:
    """Unread code, given `value`. If both runs make the same calls in the same order, `results` are equal in both.

    Each result is applied to the indices of the enclosing loops, and may have further indices of its own.
    """

    guard: Term
    name: str
    value: Shape
    results: tuple[Symbol, ...]
    span: Span


@dataclass(frozen=True)
class Unsupported:
    """The program does not say what happens once this runs: a proof must show that it never does."""

    guard: Term
    reason: str
    advice: str
    span: Span


@dataclass(frozen=True)
class Branch:
    """The source tests `condition` here. It has no effect; search and blame read it."""

    guard: Term
    condition: Term
    span: Span


@dataclass(frozen=True)
class State:
    """A loop-carried variable. `symbol(*outer indices, k, *keys)` is its value before round k.

    It is `initial` at k <= 0 and `step` at k = index + 1. `step` reads this loop's states and draws at `index` only.
    """

    symbol: Symbol
    initial: Term
    step: Term
    keys: tuple[Term, ...] = ()  # variables, when the state is an array or a mapping


@dataclass(frozen=True)
class Loop:
    """Runs `body` for each 0 <= index < count. Its states matter only where `guard` holds.

    An early exit clears the boolean state `running`, after which every state keeps its value and no guard of the body
    holds. With `endless`, the source sets no limit: `count` is then an application of a STATE symbol of its own to the
    outer indices, which means the least k at which `running` is false. The program never ends if there is none.
    """

    guard: Term
    index: Term
    count: Term
    states: tuple[State, ...]
    body: tuple[Statement, ...]
    span: Span
    running: Symbol | None = None
    endless: bool = False


Statement = Sample | Observe | Call | Unsupported | Branch | Loop


@dataclass(frozen=True)
class Program:
    """A mechanism with its claim. An input that no adjacency names is public."""

    inputs: tuple[Input, ...]
    adjacencies: tuple[Adjacency, ...]
    assumptions: tuple[Term, ...]  # on public inputs
    eps: Term
    delta: Term
    body: tuple[Statement, ...]
    origins: Mapping[Term, Span] = field(default_factory=dict)  # where some terms were first computed, for blame

    @property
    def private(self) -> frozenset[Symbol]:
        """The inputs that may differ between the runs."""
        symbols: set[Symbol] = set()
        for adjacency in self.adjacencies:
            if isinstance(adjacency, Rows):
                symbols.update((adjacency.present,) if adjacency.present else adjacency.columns)
            else:
                symbols.update(adjacency.symbols)
        return frozenset(symbols)


def walk(body: Iterable[Statement], loops: tuple[Loop, ...] = ()) -> Iterator[tuple[Statement, tuple[Loop, ...]]]:
    """Every statement in order, with the loops around it, outermost first."""
    for statement in body:
        yield statement, loops
        if isinstance(statement, Loop):
            yield from walk(statement.body, (*loops, statement))


def own_terms(statement: Statement) -> Iterator[Term]:
    """The terms of a statement, without those of a loop's body."""
    yield statement.guard
    match statement:
        case Sample():
            yield from statement.parameters
        case Observe() | Call():
            yield from terms_of(statement.value)
        case Branch():
            yield statement.condition
        case Loop():
            yield statement.count
            for state in statement.states:
                yield from (state.initial, state.step)


def map_statement(statement: Statement, change: Callable[[Term], Term]) -> Statement:
    guard = change(statement.guard)
    match statement:
        case Sample():
            return replace(statement, guard=guard, parameters=tuple(map(change, statement.parameters)))
        case Observe() | Call():
            return replace(statement, guard=guard, value=map_shape(statement.value, change))
        case Branch():
            return replace(statement, guard=guard, condition=change(statement.condition))
        case Loop():
            states = tuple(replace(s, initial=change(s.initial), step=change(s.step)) for s in statement.states)
            body = tuple(map_statement(inner, change) for inner in statement.body)
            return replace(statement, guard=guard, count=change(statement.count), states=states, body=body)
    return replace(statement, guard=guard)
