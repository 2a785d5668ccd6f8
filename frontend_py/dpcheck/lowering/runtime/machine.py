"""The state of one lowering: the current path, its store, the jumps under way and the statements emitted so far."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NoReturn, TypeVar

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.program import Input, Sample, Statement, Unsupported, walk
from crse.ir.spans import Span
from crse.ir.terms import Role, Sort, Symbol, Term
from crse.prover import oracle_for
from crse.semantics.noise import LAWS
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import (
    NONE,
    UNBOUND,
    Bool,
    Cell,
    Family,
    Lazy,
    Num,
    Ref,
    Str,
    Union,
    Unusable,
    Value,
    at,
    contents,
    map_refs,
    string,
    terms_in,
)
from dpcheck.lowering.runtime.store import RAISE, Address, Path, Store, Target, merge
from dpcheck.results import Assumption

REWRITE = "Rewrite this step with what docs/models.md lists, or move it after the noise is added."

LIMIT = "this is over a size limit: "  # how the reason for such a stop begins

V = TypeVar("V", bound=Value)
Action = Callable[[], Value | None]


class PathEnded(Exception):
    """No execution gets past this point: each has jumped, raised or met something that is not modelled."""


class NotModelled(Exception):
    """An operation has no model for these operands. It is then treated as unread code, which is always sound."""


@dataclass(frozen=True)
class Raised(Value):
    """An exception of a library class, such as `builtins.ValueError`."""

    name: str
    arguments: tuple[Value, ...] = ()


@dataclass
class Handler:
    """An `except` clause whose `try` block is being run."""

    node: object
    classes: tuple[str, ...]  # the library exceptions that it takes
    considered: set[str] = field(default_factory=set)  # the exceptions that the block's models may raise or ruled out
    calls_library: bool = False


@dataclass(frozen=True)
class Checkpoint:
    condition: Term
    store: Store
    statements: int
    jumps: int


class Machine:
    def __init__(self, budget: Budget, span: Span, *, replayable: bool) -> None:
        self.budget = budget
        self.oracle = oracle_for(budget)
        self.span = span
        # A proof must cover state that other code may have changed. A witness must run as written, in a new process.
        self.replayable = replayable
        self.modes_differ = False
        self.condition = b.TRUE
        self.store: Store = {}
        self.outside: Store = {}  # what was there before the call, and outlives it
        self.written: dict[Address, Span] = {}  # where the function changed that
        self.yielded: set[Address] = set()  # objects that a generator has handed to the caller
        self.captured: set[Address] = set()  # variables that unread code can see through a closure
        self.ranges: list[tuple[Term, Term]] = []  # index and count of the enclosing loops
        self.statements: list[Statement] = []
        self.prelude: list[Statement] = []  # what building the inputs runs
        self.jumps: list[Path] = []
        self.reads: list[tuple[Address, Value]] = []  # of variables; tells a loop what its rounds hand on
        self.entry: object = None  # the syntax of the claimed function, where blame starts
        self.handling: list[Value] = []  # exceptions that an `except` is dealing with
        self.catching: list[Handler] = []
        self.last_failure: Value | None = None  # the latest exception that Python or a library raised
        self.dead_ends: dict[object, Span | None] = {}  # statements that have never finished, and None for the others
        self.depth = 0  # of calls
        self.importing = False  # running a module's top level, whose effects are no part of the claim
        self.inputs: dict[Symbol, Input] = {}
        self.private: set[Symbol] = set()
        self.unrelated: list[Symbol] = []  # private inputs that no claim names, such as uninitialised memory
        self.assumptions: list[Term] = []
        self.secrets: dict[Symbol, str] = {}  # seeds, which no statement may read
        self.origins: dict[Term, Span] = {}
        self.notes: dict[str, None] = {}  # remarks for the report, whatever the verdict
        self.granted: dict[Assumption, set[Symbol] | None] = {}  # see `take_for_granted`
        self.float_samplers: dict[Span, None] = {}
        self.scratch: dict[object, object] = {}  # for models, under a key of their own
        self._impossible: dict[Term, bool] = {}

    # The store

    def read(self, address: Address) -> Value:
        return self.store.get(address) or self.outside.get(address, UNBOUND)

    def new(self, content: Value) -> Ref:
        cell = Cell()
        self.store[cell] = content
        return Ref(cell)

    def view(self, value: Value, use: str | None = None) -> Value:
        """The contents of a value. `use` says how an unannotated input is being used; see `places.USES`."""
        value = self.resolve(value, use)
        return self.resolve(self._held(value)) if isinstance(value, Ref) else value

    def _held(self, ref: Ref) -> Value:
        content = self.read(ref.cell)
        return at(content.member, content.indices, ref.indices) if isinstance(content, Family) else content

    def resolve(self, value: Value, use: str | None = None) -> Value:
        """Like `view`, but stops at a reference."""
        if isinstance(value, Lazy):
            return value.place.resolve(value.indices, use)
        if isinstance(value, Unusable):
            self.give_up(value.reason)
        return value

    def expect(self, value: Value, kind: type[V], use: str | None = None) -> V:
        content = self.view(value, use)
        if not isinstance(content, kind):
            raise NotModelled
        return content

    def update(self, subject: Value, content: Value) -> None:
        """Mutates an object."""
        subject = self.resolve(subject)
        if not isinstance(subject, Ref):
            self.give_up(
                "this changes, in place, a part of the input or an object that an earlier loop round made",
                "Change a copy of the object instead.",
            )
        if subject.indices:
            family = self.expect(self.read(subject.cell), Family)
            this_one = b.and_(*map(b.eq, family.indices, subject.indices))
            content = replace(family, member=join(this_one, content, family.member))
        self.write(subject.cell, content)

    def write(self, address: Address, value: Value) -> None:
        if address in self.yielded:
            self.give_up("this changes an object that the caller already holds", "Yield a copy.")
        self.store[address] = value
        if address in self.outside:
            self.written[address] = self.span

    def cells_within(self, values: Sequence[Value]) -> set[Cell]:
        found: set[Cell] = set()
        pending = list(values)
        while pending:
            for ref in contents(pending.pop()):
                if isinstance(ref, Ref) and ref.cell not in found:
                    found.add(ref.cell)
                    pending.append(self.read(ref.cell))
        return found

    def freeze(self, value: Value, newer_than: int = -1, within: tuple[Cell, ...] = ()) -> Value:
        """The value with its objects as they are now, or only those made after a serial number."""

        def inline(ref: Ref) -> Value:
            if ref.cell.serial <= newer_than or (newer_than >= 0 and ref.cell in self.outside):
                return ref
            if ref.cell in within:
                return Unusable("an object that contains itself is not modelled")
            return self.freeze(self._held(ref), newer_than, (*within, ref.cell))

        return map_refs(value, inline)

    # Paths

    def impossible(self, condition: Term) -> bool:
        """True only if no execution on the current path meets the condition."""
        if condition.is_constant:
            return condition is b.FALSE
        question = b.and_(self.condition, condition, *(b.in_range(*pair) for pair in self.ranges))
        if question not in self._impossible:
            self._impossible[question] = question is b.FALSE or self.oracle.impossible(question)
        return self._impossible[question]

    def certain(self, condition: Term) -> bool:
        return self.impossible(b.not_(condition))

    def decide(self, condition: Term) -> Term:
        """The condition, or its constant value on the current path."""
        return b.FALSE if self.impossible(condition) else b.TRUE if self.certain(condition) else condition

    def assume(self, condition: Term) -> None:
        self.assumptions.append(condition)
        self.oracle.assume(condition)
        self._impossible.clear()

    def narrow(self, condition: Term) -> None:
        self.condition = b.and_(self.condition, condition)
        if self.condition is b.FALSE:
            raise PathEnded

    def explore(self, start: Path, action: Action) -> list[Path]:
        """Runs an action from a path. Gives the path after it, if there is one."""
        self.condition, self.store = start.condition, dict(start.store)
        try:
            value = action() or NONE
        except PathEnded:
            return []
        return [Path(self.condition, self.store, value)]

    def resume(self, paths: Sequence[Path]) -> Value:
        if not paths:
            raise PathEnded
        path = merge(paths, self.outside)
        self.condition, self.store = path.condition, dict(path.store)
        return path.value

    def here(self, condition: Term = b.TRUE) -> Path:
        return Path(b.and_(self.condition, condition), self.store)

    def branch(self, condition: Term, then: Action, otherwise: Action = lambda: None) -> Value:
        condition = self.decide(condition)
        if condition.is_constant:
            return (then() if condition is b.TRUE else otherwise()) or NONE
        yes, no = self.here(condition), self.here(b.not_(condition))
        return self.resume(self.explore(yes, then) + self.explore(no, otherwise))

    def split(self, value: Value, action: Callable[[Value], Value | None]) -> Value:
        """Runs the action on each thing that the value may be."""
        content = self.read(value.cell) if isinstance(value, Ref) else value
        if not isinstance(content, Union):
            return action(value) or NONE

        def run(case: Value) -> Value:
            if not isinstance(value, Ref):
                return self.split(case, action)
            self.store[value.cell] = case
            return self.split(value, action)

        live = [case for case in content.cases if not self.impossible(case.guard)]
        if len(live) == 1:
            return run(live[0].value)
        starts = [(self.here(case.guard), case.value) for case in live]
        return self.resume([p for start, case in starts for p in self.explore(start, partial(run, case))])

    def split_all(self, values: Sequence[Value], action: Callable[..., Value | None]) -> Value:
        for position, value in enumerate(values):
            if isinstance(self.read(value.cell) if isinstance(value, Ref) else value, Union):
                before, after = values[:position], values[position + 1 :]
                return self.split(value, partial(self._split_rest, before, after, action))
        return action(*values) or NONE

    def _split_rest(
        self, before: Sequence[Value], after: Sequence[Value], action: Callable[..., Value | None], case: Value
    ) -> Value:
        return self.split_all([*before, case, *after], action)

    def jump(self, target: Target, value: Value = NONE) -> NoReturn:
        self.jumps.append(Path(self.condition, dict(self.store), value, target, self.span))
        raise PathEnded

    def collect(self, action: Action) -> tuple[list[Path], list[Path]]:
        """Runs an action. Gives the path that goes on after it and, taken off the machine, its jumps."""
        first = len(self.jumps)
        after = self.explore(self.here(), action)
        jumps, self.jumps[first:] = self.jumps[first:], []
        return after, jumps

    def catch(self, target: Target, action: Action) -> Value:
        after, jumps = self.collect(action)
        self.jumps += [jump for jump in jumps if jump.target is not target]
        return self.resume([jump for jump in jumps if jump.target is target] + after)

    def fail(self, exception: str, *arguments: Value | str) -> NoReturn:
        """Raises an exception in the checked program. Its arguments must include whatever its message shows."""
        values = tuple(string(argument) if isinstance(argument, str) else argument for argument in arguments)
        self.last_failure = Raised(self._consider(exception), values)
        self.jump(RAISE, self.last_failure)

    def _consider(self, exception: str) -> str:
        name = exception if "." in exception else f"builtins.{exception}"
        for handler in self.catching:
            handler.considered.add(name)
        return name

    def fail_if(self, condition: Term, exception: str, *arguments: Value | str) -> None:
        self._consider(exception)
        if not self.impossible(condition):
            self._unless(condition, lambda: self.fail(exception, *arguments))

    def give_up(self, reason: str, advice: str = REWRITE) -> NoReturn:
        self.statements.append(Unsupported(self.condition, reason, advice, self.span))
        raise PathEnded

    def give_up_if(self, condition: Term, reason: str, advice: str = REWRITE) -> None:
        if not self.impossible(condition):
            self._unless(condition, lambda: self.give_up(reason, advice))

    def _unless(self, condition: Term, stop: Action) -> None:
        rest = self.here(b.not_(condition))
        always = self.certain(condition)
        self.explore(self.here(b.TRUE if always else condition), stop)
        if always:
            raise PathEnded
        self.condition, self.store = rest.condition, rest.store

    def or_unusable(self, action: Action) -> Value:
        """The action's value, or a stand-in if it is not fully modelled, for values that may never be needed."""
        checkpoint = self.checkpoint()
        after, jumps = self.collect(action)
        stops = [s for s, _ in walk(self.statements[checkpoint.statements :]) if isinstance(s, Unsupported)]
        if after and not stops and not jumps:
            return self.resume(after)
        self.roll_back(checkpoint)
        return Unusable(stops[0].reason if stops else "this value may raise when it is computed")

    def no_witness_if(self, condition: Term, reason: str) -> None:
        """Marks runs that a proof may reason about, but whose real outcome the model does not pin down."""
        if not self.impossible(condition):
            self.modes_differ = True
            if self.replayable:
                self.give_up_if(condition, reason)

    def take_for_granted(self, assumption: Assumption, about: Value | None = None) -> None:
        """Has a proof state the assumption: always, or only if it reads an input or a draw that `about` reads."""
        symbols = None if about is None else {s for term in terms_in(self.freeze(about)) for s in term.symbols}
        earlier = self.granted.get(assumption, set())
        self.granted[assumption] = None if symbols is None or earlier is None else earlier | symbols

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.condition, dict(self.store), len(self.statements), len(self.jumps))

    def roll_back(self, checkpoint: Checkpoint) -> None:
        self.condition, self.store = checkpoint.condition, dict(checkpoint.store)
        del self.statements[checkpoint.statements :], self.jumps[checkpoint.jumps :]

    @contextmanager
    def apart(self, *, importing: bool) -> Iterator[None]:
        """Runs code that came before the call, on a path and store of its own."""
        saved = self.condition, self.store, self.ranges, self.statements, self.importing
        self.condition, self.store, self.ranges, self.statements, self.importing = b.TRUE, {}, [], [], importing
        try:
            yield
        finally:
            self.condition, self.store, self.ranges, self.statements, self.importing = saved

    # Statements

    @contextmanager
    def at(self, span: Span) -> Iterator[None]:
        before, self.span = self.span, span
        try:
            yield
        finally:
            self.span = before

    @property
    def indices(self) -> tuple[Term, ...]:
        return tuple(index for index, _ in self.ranges)

    def sample(self, law: str, *parameters: Term, outcome: Term | None = None) -> Term:
        """A fresh draw. The caller has ruled out parameters that the law does not allow (docs/ir.md)."""
        if self.importing:
            self.give_up("this noise is drawn once, when the module is imported", "Draw it in the function.")

        name = f"{law}@{self.span.outermost.line}.{len(self.statements)}"
        symbol = Symbol(name, Role.DRAW, Sort.INT if LAWS[law].integer else Sort.REAL)
        statement = Sample(self.condition, symbol, law, parameters, self.span, outcome)
        self.statements.append(statement)
        self.oracle.declare(statement)
        return symbol(*self.indices)

    def declare(self, declaration: Input) -> None:
        self.inputs[declaration.symbol] = declaration
        self.oracle.declare(declaration)
        self._impossible.clear()

    def any_public(self, name: str, sort: Sort, *, natural: bool = False) -> Term:
        """A public value that a caller does not choose, so no witness can depend on it."""
        self.no_witness_if(b.TRUE, f"the value of {name} is not known")
        symbol = Symbol(name, Role.INPUT, sort, natural)
        self.declare(Input(symbol, self.indices, tuple(count for _, count in self.ranges)))
        return symbol(*self.indices)

    def stamped(self, value: Value) -> Value:
        """A scalar that remembers being stored here, for blame."""
        return replace(value, span=self.span) if isinstance(value, Num | Bool | Str) else value
