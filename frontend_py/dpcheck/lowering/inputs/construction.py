"""Builds the objects among the inputs by running their constructors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from crse.ir import build as b
from crse.ir.binders import Replacement
from crse.ir.program import Loop, Observe, Sample, Statement, map_statement, walk
from crse.ir.shapes import Node, Shape
from dpcheck.lowering.data.objects import Class, Instance
from dpcheck.lowering.data.values import UNBOUND, Num, Unusable, Value, map_terms
from dpcheck.lowering.endings import UNOBSERVED
from dpcheck.lowering.inputs.parameters import Parameters, constructor_parameters, is_public
from dpcheck.lowering.inputs.places import BUILDERS, Builder, Place
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import node
from dpcheck.lowering.runtime.project import project
from dpcheck.lowering.runtime.store import Address
from dpcheck.lowering.syntax.modules import ageing


def construct(m: Machine, cls: Class, parameters: Parameters) -> Value:
    """An object as its constructor leaves it."""
    with m.apart(importing=False):
        after, jumps = m.collect(lambda: protocols.call(m, cls, *parameters.arguments()))
        statements = m.statements
    if after and (drawn := [statement for statement, _ in walk(statements) if isinstance(statement, Sample)]):
        m.no_witness_if(b.TRUE, "the constructor draws noise, which every later call shares")
        if any(isinstance(statement, Loop) for statement in statements):
            m.give_up("the constructor draws noise in a loop", "Put the claim on a function that makes the object too.")
        # By the time of the call that noise is fixed, and may be known.
        with m.apart(importing=False):
            known = Replacement({s.symbol: m.any_public("noise", s.symbol.sort).data for s in drawn})
        statements = [map_statement(statement, known) for statement in statements if statement not in drawn]
        jumps = [replace(jump, condition=known(jump.condition)) for jump in jumps]
        after = [replace(path, store={a: map_terms(v, known) for a, v in path.store.items()}) for path in after]
    m.prelude += _without_observations(statements)
    if not after:
        m.give_up(f"no `{cls.name}` can be constructed from what is modelled")
    for jump in jumps:  # an object exists, so its constructor did not raise
        if is_public(m, jump.condition):
            m.assume(b.not_(jump.condition))
        else:
            m.no_witness_if(jump.condition, "the constructor raises")
    for address, value in after[0].store.items():
        _keep(m, address, value)
    return after[0].value


def _keep(m: Machine, address: Address, value: Value) -> None:
    """What a constructor leaves in shared state, the next one may overwrite, so a proof keeps the stand-in for that."""
    old, found = m.outside.get(address), project(m)
    is_shared = isinstance(address, tuple) or (address in found.owners and isinstance(old, Instance))
    if old is not None and old != value:
        m.modes_differ |= is_shared
        found.earlier.append((address, old, None))
        if is_shared and not m.replayable:
            value = Unusable("every new object sets this again") if old is UNBOUND else old
    m.outside[address] = value


def _without_observations(statements: Sequence[Statement]) -> list[Statement]:
    return [
        replace(statement, body=tuple(_without_observations(statement.body)))
        if isinstance(statement, Loop)
        else statement
        for statement in statements
        if not isinstance(statement, Observe)
    ]


def _constructed(place: Place) -> Value:
    cls = place.type.cls
    assert cls
    if place.indices or place.secret:
        place.m.give_up(
            f"private or repeated objects of the class `{cls.name}` are not modelled", "Make it a dataclass."
        )
    parameters = constructor_parameters(place.m, cls, f"{place.path}.")
    place.children.update(parameters.places.items())
    made = ageing(place.m).made(construct(place.m, cls, parameters))
    seeded = any("seed" in name and isinstance(inner.default, Num) for name, inner in parameters.places.items())
    if seeded and any(type(place.m.read(cell)) in UNOBSERVED for cell in place.m.cells_within([made])):
        place.m.no_witness_if(b.TRUE, "the caller passes this generator, and need not leave its seed at the default")
    return made


def _constructed_argument(place: Place) -> Shape:
    assert place.type.cls
    arguments = Parameters({str(name): child for name, child in place.children.items()}, 0).written()
    return node("call", Node(f"source:{place.type.cls.name}"), *arguments)


BUILDERS["constructed"] = Builder(_constructed, _constructed_argument)
