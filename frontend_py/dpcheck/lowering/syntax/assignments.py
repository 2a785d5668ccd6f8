"""Assignment, unpacking and `del`."""

from __future__ import annotations

from collections.abc import Sequence

import libcst as cst

from crse.ir import build as b
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.objects import Scope
from dpcheck.lowering.data.values import UNBOUND, External, List, Slice, Tuple, Value, integer
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.inputs.kinds import expect_width
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.handlers import catches
from dpcheck.lowering.runtime.iterating import is_stream, items_of, read_ahead, source_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.source.bindings import identifier, target_leaves
from dpcheck.lowering.syntax.dispatch import evaluate, lowers
from dpcheck.lowering.syntax.expressions import OPERATORS, attribute_name, subscript_key
from dpcheck.lowering.syntax.names import bind


def assign(m: Machine, scope: Scope, target: cst.BaseExpression, value: Value) -> None:
    match target:
        case cst.Name():
            bind(m, scope, identifier(target), value)
        case cst.Attribute():
            protocols.set_attribute(m, evaluate(m, scope, target.value), attribute_name(scope, target), value)
        case cst.Subscript():
            protocols.set_item(m, evaluate(m, scope, target.value), subscript_key(m, scope, target), value)
        case cst.Tuple() | cst.List():
            _unpack(m, scope, target.elements, value)
        case _:
            raise NotModelled


def _unpack(m: Machine, scope: Scope, targets: Sequence[cst.BaseElement], value: Value) -> None:
    star = next((position for position, target in enumerate(targets) if isinstance(target, cst.StarredElement)), None)
    if star is None:
        expect_width(m, value, len(targets))
    if isinstance(value, Tuple) and (star is not None or catches(m, "builtins.ValueError")):
        protocols.length(m, value)  # it may be the shape of an array, whose number of axes the code leaves open
    source = source_of(m, value)
    if star is None and is_stream(m, source):  # Python takes one item too many, and no more
        ahead = read_ahead(m, lambda: List(items_of(m, source)))
        source = ahead or protocols.call(m, External("itertools.islice"), [source, integer(len(targets) + 1)])
    parts = items_of(m, source)
    size, wanted = sequences.length(parts), b.const(len(targets) - (star is not None))
    wrong = b.not_(b.eq(size, wanted)) if star is None else b.lt(size, wanted)
    if wrong is b.TRUE and isinstance(value, Tuple):  # it may be the shape of an array
        guessing.reconsider(m, value, "matrix", only=("array",))
    m.fail_if(wrong, "ValueError", message("wrong number of values to unpack", integer(size)))
    for position, target in enumerate(targets):
        from_end = b.add(size, b.const(position - len(targets)))
        if position == star:
            item = protocols.get_item(
                m, List(parts), Slice(integer(position), integer(b.add(from_end, b.ONE)), integer(1))
            )
        else:
            item = sequences.nth(parts, b.const(position) if star is None or position < star else from_end)
        assign(m, scope, target.value, item)


@lowers(cst.Assign)
def _assign(m: Machine, scope: Scope, node: cst.Assign) -> None:
    value = evaluate(m, scope, node.value)
    for target in node.targets:
        assign(m, scope, target.target, value)


@lowers(cst.AnnAssign)
def _annotated(m: Machine, scope: Scope, node: cst.AnnAssign) -> None:
    if node.value:
        assign(m, scope, node.target, evaluate(m, scope, node.value))


@lowers(cst.AugAssign)
def _augmented(m: Machine, scope: Scope, node: cst.AugAssign) -> None:
    def updated(old: Value) -> Value:
        operator = OPERATORS[type(node.operator).__name__.removesuffix("Assign")]
        return protocols.in_place(m, old, operator, evaluate(m, scope, node.value))

    target = node.target
    if isinstance(target, cst.Attribute):
        subject, name = evaluate(m, scope, target.value), attribute_name(scope, target)
        protocols.set_attribute(m, subject, name, updated(protocols.get_attribute(m, subject, name)))
    elif isinstance(target, cst.Subscript):
        subject, key = evaluate(m, scope, target.value), subscript_key(m, scope, target)
        protocols.set_item(m, subject, key, updated(protocols.get_item(m, subject, key)))
    else:
        assign(m, scope, target, updated(evaluate(m, scope, target)))


@lowers(cst.Del)
def _delete(m: Machine, scope: Scope, node: cst.Del) -> None:
    for target in target_leaves(node.target):
        if isinstance(target, cst.Subscript):
            protocols.delete_item(m, evaluate(m, scope, target.value), subscript_key(m, scope, target))
        elif isinstance(target, cst.Name):
            evaluate(m, scope, target)
            bind(m, scope, identifier(target), UNBOUND)
        else:
            raise NotModelled
