"""How a witness calls the claimed function, and the names by which its event reads the arguments afterwards."""

from __future__ import annotations

import builtins
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import libcst as cst

from crse.ir import shapes
from crse.ir.program import Channel, Observe, walk
from crse.ir.shapes import Choice, Leaf, Node, Shape
from crse.ir.terms import Symbol
from dpcheck.lowering.enclosing_scopes import Enclosing
from dpcheck.lowering.inputs.parameters import Parameters
from dpcheck.lowering.inputs.receivers import Receiver
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import node
from dpcheck.lowering.runtime.project import project
from dpcheck.lowering.source.bindings import bindings, identifier
from dpcheck.lowering.source.claims import Definition
from dpcheck.lowering.syntax.classes import is_abstract
from dpcheck.lowering.syntax.modules import TopLevel

RECEIVER = "obj"
_RESERVED = {*dir(builtins), "np", "pd", "math", "out", "raised", "printed"}


def alias(top: TopLevel, name: str) -> str:
    """A name for an argument that hides nothing which a witness may need."""
    return alias(top, f"{name}_") if name in _RESERVED or name in top.writers else name


@dataclass(frozen=True)
class ExampleCall:
    m: Machine
    top: TopLevel
    definition: Definition
    enclosing: Enclosing
    parameters: Parameters
    receiver: Receiver | None

    def shape(self, used: Collection[Symbol]) -> Shape | None:
        """`used` are the inputs that matter. None if no call by name, in a new process, does what the program says."""
        m = self.m
        written: list[Shape] = []
        if self._is_possible():
            observed = {s.name for s, _ in walk(m.statements) if isinstance(s, Observe) and s.channel is Channel.WRITE}
            # The arguments are written as they were before a constructor changed them.
            m.outside.update({address: value for address, value, by in reversed(project(m).earlier) if by is None})
            with m.apart(importing=False):
                m.collect(lambda: written.append(self._write(used, {name.partition(".")[0] for name in observed})))
        return _with_secret_seeds(written[0], m.secrets) if written else None

    def _is_possible(self) -> bool:
        outermost = self.definition.outermost
        name = identifier(outermost.name)
        writers = (self.top.statements[position] for position in self.top.writers.get(name, ()))
        rebound = outermost in [statement for statement in writers if name in bindings(statement).names][:-1]
        nested = any(isinstance(outer, cst.FunctionDef) for outer in self.definition.around)
        warns = any(isinstance(s, Observe) and s.name == "warning" for s, _ in walk(self.m.statements))
        muted = warns and any(call.name == "numpy.seterr" for call in project(self.m).effects.calls_on_import)
        unmade = self.receiver is not None and (is_abstract(self.receiver.cls) or not self.receiver.is_constructible)
        return not (rebound or nested or muted or unmade or self.enclosing.binding == "property")

    def _write(self, used: Collection[Symbol], read_afterwards: Collection[str]) -> Shape:
        def named(name: str, shape: Shape) -> Shape:
            name = alias(self.top, name)
            return node(f"named:{name}", shape) if name in read_afterwards else shape

        callee: Shape = Node(f"source:{self.definition.name}")
        if self.receiver:
            cls, _, method = self.definition.name.rpartition(".")
            made = node("call", Node(f"source:{cls}"), *self.receiver.parameters.written(used, by_name=True))
            callee = node(f"method:{method}", named(RECEIVER, made))
        call = node("call", callee, *self.parameters.written(used, named=named))
        is_async = self.definition.node.asynchronous
        return node("call", Node("source:__import__('asyncio').run"), call) if is_async else call


def _with_secret_seeds(shape: Shape, secrets: Mapping[Symbol, str]) -> Shape:
    """A call in which each seed is drawn afresh."""

    def part(inner: shapes.Part) -> shapes.Part:
        if isinstance(inner, shapes.Item):
            return replace(inner, value=_with_secret_seeds(inner.value, secrets))
        return replace(inner, parts=tuple(map(part, inner.parts)))

    if isinstance(shape, Leaf):
        return shape if shape.term.symbols.isdisjoint(secrets) else Node("source:np.random.randint(2**31)")
    if isinstance(shape, Choice):
        return Choice(
            shape.condition, _with_secret_seeds(shape.then, secrets), _with_secret_seeds(shape.otherwise, secrets)
        )
    return Node(shape.kind, tuple(map(part, shape.parts)))
