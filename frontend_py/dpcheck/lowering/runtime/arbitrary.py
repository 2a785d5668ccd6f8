"""Results that a model does not pin down.

Such a result is an uninterpreted function of the operands. A proof learns only that equal operands give equal results,
and no witness passes through it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from crse.ir import binders
from crse.ir import build as b
from crse.ir.shapes import Choice, Item, Leaf, Node, Part, Shape
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data.values import Value
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import shape_of


def function_of(m: Machine, name: str, operands: Sequence[Value], sort: Sort) -> Term:
    """The result of a step that has no effects and reads nothing but its operands. `name` is for the user."""
    m.no_witness_if(b.TRUE, f"{name} is not modelled exactly")
    return Symbol(name, Role.FUNCTION, sort)(*(_encoded(shape_of(m, operand)) for operand in operands))


@cache
def _tag(kind: str, *sorts: Sort) -> Symbol:
    return Symbol(kind, Role.FUNCTION, Sort.REAL)


def _tagged(kind: str, *terms: Term) -> Term:
    return _tag(kind, *(term.sort for term in terms))(*terms)


def _encoded(shape: Shape) -> Term:
    """A number that stands for the whole value. For any two values that differ, some choice of tags parts them."""
    if isinstance(shape, Leaf):
        return _tagged(f"leaf {shape.kind}", shape.term)
    if isinstance(shape, Choice):
        return b.ite(shape.condition, _encoded(shape.then), _encoded(shape.otherwise))
    if shape.kind == "opaque":  # two of these may stand for different functions of the same items
        return Symbol("opaque", Role.FUNCTION, Sort.REAL)(*map(_encoded_part, shape.parts))
    return _tagged(f"node {shape.kind}", *map(_encoded_part, shape.parts))


def _encoded_part(part: Part) -> Term:
    if isinstance(part, Item):
        return b.ite(part.guard, _encoded(part.value), b.ZERO)
    round_ = _tagged("round", part.index, _encoded(Node("parts", part.parts)), *part.order)
    return binders.total(part.index, part.count, round_)
