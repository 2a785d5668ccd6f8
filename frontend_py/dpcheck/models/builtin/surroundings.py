"""Clocks, identifiers, locks and queues: what real code keeps around a mechanism."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from crse.ir import build as b
from crse.ir.program import Input
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data.values import (
    NONE,
    Bool,
    Cell,
    Container,
    External,
    Item,
    Lazy,
    Opaque,
    Str,
    Value,
    boolean,
    contents,
    integer,
    real,
)
from dpcheck.lowering.runtime import protocols, unread
from dpcheck.lowering.runtime.coercing import constant_text
from dpcheck.lowering.runtime.iterating import append
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node, node_of
from dpcheck.lowering.runtime.registry import ALIASES, attribute, function, method

_METERS = (
    *(f"time.{name}" for name in ("clock_gettime", "clock_gettime_ns", "strftime", "localtime", "gmtime", "ctime")),
    *("os.times", "resource.getrusage", "tracemalloc.get_traced_memory", "uuid.uuid1"),
    *("pandas.Timestamp.now", "pandas.Timestamp.today", "pandas.Timestamp.utcnow"),
)


def _has_worked(m: Machine) -> bool:
    """Whether the call may have spent time on private data. In a loop, it may have in an earlier round."""

    def is_private(value: Value) -> bool:
        for inner in contents(m.freeze(value)):
            if isinstance(inner, Lazy) and inner.place.is_private:
                return True
            if isinstance(inner, Term) and not inner.symbols.isdisjoint(m.private):
                return True
        return False

    return not m.importing and (bool(m.ranges) or any(is_private(value) for _, value in m.reads))


def _time_spent(m: Machine) -> tuple[Term, ...]:
    """The private input on which a clock depends once private data have been worked on, or else nothing."""
    if not _has_worked(m):
        return ()
    symbol = m.scratch.setdefault(_time_spent, Symbol("running_time", Role.INPUT, Sort.REAL))
    assert isinstance(symbol, Symbol)
    if symbol not in m.private:
        m.declare(Input(symbol, span=m.span))
        m.private.add(symbol)
        m.unrelated.append(symbol)
    return (symbol(),)


def _reading(m: Machine, name: str, sort: Sort) -> Term:
    """A value of which nothing is known, so that no example can depend on it."""
    return Symbol(name, Role.FUNCTION, sort)(*m.indices, *_time_spent(m))


def _meter(name: str, m: Machine, /, *arguments: Value, **keywords: Value) -> Value:
    """Unread code that may report the time or the memory used."""
    return unread.call(m, name, [*map(real, _time_spent(m)), *arguments, *keywords.values()])


@dataclass(frozen=True)
class Stamp(Value):
    """A moment, or a random identifier."""

    identity: Term


@function("datetime.datetime.now")
def _now(m: Machine, tz: Value = NONE) -> Value:
    if tz not in (NONE, External("datetime.timezone.utc"), External("datetime.UTC")):
        return _meter("datetime.now", m, tz)
    return Stamp(_reading(m, "now", Sort.INT))


function("datetime.datetime.utcnow", "datetime.datetime.today")(lambda m: _now(m))
# A date is too coarse to time a call.
function("datetime.date.today", "uuid.uuid4")(lambda m: Stamp(Symbol("stamp", Role.FUNCTION, Sort.INT)(*m.indices)))
for _name in ("time", "perf_counter", "monotonic", "process_time", "thread_time"):
    function(f"time.{_name}")(lambda m: real(_reading(m, "clock", Sort.REAL)))
    function(f"time.{_name}_ns")(lambda m: integer(_reading(m, "clock", Sort.INT)))
ALIASES["timeit.default_timer"] = "time.perf_counter"
for _name in _METERS:
    function(_name, split=False)(partial(_meter, _name))

_WRITTEN = Symbol("stamp as text", Role.FUNCTION, Sort.STR)
_SECONDS = Symbol("stamp as seconds", Role.FUNCTION, Sort.REAL)

method(Stamp, "isoformat")(lambda m, stamp: Str(_WRITTEN(stamp.identity, b.const("iso"))))
method(Stamp, "strftime")(lambda m, stamp, format: Str(_WRITTEN(stamp.identity, b.const(constant_text(m, format)))))
method(Stamp, "timestamp")(lambda m, stamp: real(_SECONDS(stamp.identity)))
attribute(Stamp, "hex")(lambda m, stamp: Str(_WRITTEN(stamp.identity, b.const("hex"))))
SHAPES[Stamp] = lambda m, stamp, describe: describe(Opaque(stamp.identity))


@dataclass(frozen=True)
class Lock(Value):
    """A claim is about one call, so nothing else holds the lock."""

    reentrant: bool
    held: Cell  # it is in the store while the lock is held


function("threading.Lock")(lambda m: Lock(False, Cell()))
function("threading.RLock")(lambda m: Lock(True, Cell()))


@method(Lock, "__enter__")
def _acquire(m: Machine, lock: Lock) -> Value:
    if lock.held in m.store:
        m.give_up("this waits for ever for a lock that the call already holds", "Use `threading.RLock`.")
    if not lock.reentrant:
        m.store[lock.held] = NONE
    return boolean(True)


@method(Lock, "__exit__", split=False)
def _release(m: Machine, lock: Lock, *exception: Value) -> None:
    m.store.pop(lock.held, None)


SHAPES[Lock] = lambda m, lock, describe: node("opaque")


@dataclass(frozen=True)
class Queue(Container):
    """A `deque` that is only added to. Its parts are all that was added, also what `maxlen` has pushed out."""

    mutable = True
    maxlen: Value


@protocols.ITERATE.register(Queue)
def _iterate(m: Machine, queue: Value) -> Value:
    raise NotModelled


function("collections.deque")(lambda m, *, maxlen=NONE: m.new(Queue((), maxlen)))
method(Queue, "append", split=False)(lambda m, queue, item, /: append(m, queue, Item(b.TRUE, m.stamped(item))))
SHAPES[Queue] = lambda m, queue, describe: node(
    "opaque", node_of("list", queue.parts, describe), describe(queue.maxlen)
)
protocols.TRUTH.register(Stamp, Lock)(lambda m, _: Bool(b.TRUE))
