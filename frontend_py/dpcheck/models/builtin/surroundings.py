"""Clocks, identifiers, locks and queues: what real code keeps around a mechanism, and which tells nothing itself."""

from __future__ import annotations

from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data.values import NONE, Bool, Container, External, Item, Opaque, Str, Value, boolean, real
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_text
from dpcheck.lowering.runtime.iterating import append
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node, node_of
from dpcheck.lowering.runtime.registry import attribute, function, method


def _reading(m: Machine, name: str, sort: Sort) -> Term:
    """Running time is not observable, so a clock is one more public value, which no example can depend on."""
    return Symbol(name, Role.FUNCTION, sort)(*m.indices)


@dataclass(frozen=True)
class Stamp(Value):
    """A moment, or a random identifier."""

    identity: Term


@function("datetime.datetime.now", "datetime.datetime.utcnow", "datetime.date.today", "uuid.uuid4")
def _stamp(m: Machine, tz: Value = NONE) -> Value:
    if tz not in (NONE, External("datetime.timezone.utc"), External("datetime.UTC")):
        raise NotModelled
    return Stamp(_reading(m, "now", Sort.INT))


_WRITTEN = Symbol("stamp as text", Role.FUNCTION, Sort.STR)
_SECONDS = Symbol("stamp as seconds", Role.FUNCTION, Sort.REAL)

function("time.time", "time.perf_counter", "time.monotonic")(lambda m: real(_reading(m, "clock", Sort.REAL)))
method(Stamp, "isoformat")(lambda m, stamp: Str(_WRITTEN(stamp.identity, b.const("iso"))))
method(Stamp, "strftime")(lambda m, stamp, format: Str(_WRITTEN(stamp.identity, b.const(constant_text(m, format)))))
method(Stamp, "timestamp")(lambda m, stamp: real(_SECONDS(stamp.identity)))
attribute(Stamp, "hex")(lambda m, stamp: Str(_WRITTEN(stamp.identity, b.const("hex"))))
SHAPES[Stamp] = lambda m, stamp, describe: describe(Opaque(stamp.identity))


@dataclass(frozen=True)
class Lock(Value):
    """A claim is about one call, so nothing else holds the lock."""


function("threading.Lock", "threading.RLock")(lambda m: Lock())
method(Lock, "__enter__")(lambda m, lock: boolean(True))
method(Lock, "__exit__", split=False)(lambda m, lock, *exception: NONE)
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
