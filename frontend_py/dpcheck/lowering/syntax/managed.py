"""`with` on a generator that `contextlib.contextmanager` has wrapped."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data.objects import Stream
from dpcheck.lowering.data.values import NONE, Num, Value, integer
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.store import RAISE, Namespace, Store


@dataclass(frozen=True)
class Managed(Value):
    generator: Stream


@dataclass(frozen=True)
class Block:
    """A consumer whose exceptions are meant to reach the generator's own `try`."""

    run: Callable[[Value], None]

    def __call__(self, entered: Value) -> None:
        self.run(entered)


def run_managed(m: Machine, manager: Managed, body: Callable[[Value], None]) -> None:
    """The block runs at the `yield`. A `return` or `break` in it waits until the generator has finished."""
    waiting = Namespace()
    deferred = []
    m.store[waiting, "yields"] = m.store[waiting, "jump"] = integer(0)

    def block(entered: Value) -> None:
        m.store[waiting, "yields"] = integer(b.add(m.expect(m.read((waiting, "yields")), Num).term, b.ONE))
        after, jumps = m.collect(lambda: body(entered))
        for jump in jumps:
            if jump.target is RAISE:
                m.jumps.append(jump)
                continue
            deferred.append(jump)
            marks: Store = {(waiting, "jump"): integer(len(deferred)), (waiting, str(len(deferred))): jump.value}
            after.append(replace(jump, store={**jump.store, **marks}, value=NONE))
        m.resume(after)

    manager.generator.produce(m, Block(block), *manager.generator.held)
    yields, which = (m.expect(m.store.pop((waiting, name)), Num).term for name in ("yields", "jump"))
    m.give_up_if(b.not_(b.eq(yields, b.ONE)), "this context manager may not yield exactly once")
    for number, jump in enumerate(deferred, 1):
        assert jump.target
        value = m.store.pop((waiting, str(number)), NONE)
        m.branch(b.eq(which, b.const(number)), partial(m.split, value, partial(m.jump, jump.target)))
