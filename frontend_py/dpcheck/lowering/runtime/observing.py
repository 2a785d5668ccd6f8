"""Turns values into shapes, and emits what an observer sees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from crse.ir import build as b
from crse.ir import shapes
from crse.ir.program import Channel, Observe
from crse.ir.shapes import Choice, Leaf, Node, Shape
from crse.ir.terms import Role, Term
from dpcheck.lowering.data import mappings, sequences
from dpcheck.lowering.data.objects import Bound, Class, Descriptor, Function, Instance, ModuleValue, Native, Scope
from dpcheck.lowering.data.values import (
    ABSENT,
    UNBOUND,
    Bool,
    Container,
    Dict,
    External,
    Formatted,
    Item,
    Lazy,
    List,
    Method,
    Num,
    Opaque,
    Pair,
    Parts,
    Ref,
    Singleton,
    Slice,
    Str,
    Text,
    Tuple,
    Union,
    Value,
    View,
    integer,
    string,
)
from dpcheck.lowering.runtime.machine import Machine, NotModelled, Raised
from dpcheck.lowering.runtime.store import Address
from dpcheck.lowering.source.bindings import names_read, own_names
from dpcheck.results import Assumption

Describe = Callable[[Value], Shape]
# For the values that models add: each entry takes the machine, the contents and the function for nested values.
SHAPES: dict[type, Callable[[Machine, Any, Describe], Shape]] = {}
RESULT_SHAPES: dict[type, Callable[[Machine, Any, Describe], Shape]] = {}  # the same, for a result as a whole
_OVERWRITTEN = Singleton("overwritten")
MAX_NESTING = 40
_SAME_CLASS = Assumption(
    "scalar-class",
    "nobody tells a numpy scalar in the result from the equal Python one, as `repr`, `type` and `json` do",
    "Convert the result with `float`, `int`, `bool` or `str`.",
)


def observe(m: Machine, channel: Channel, value: Value, name: str = "", when: Term = b.TRUE) -> None:
    if not m.importing and not m.impossible(when):
        whole = RESULT_SHAPES.get(type(m.view(value))) if channel is Channel.RETURN and not name else None
        shape = whole(m, m.view(value), partial(shape_of, m)) if whole else shape_of(m, value)
        if name == "yield":  # one `yield` may take the place of another
            yields = m.scratch.setdefault(observe, [])
            assert isinstance(yields, list)
            yields.append(Item(m.condition, m.view(value)))
            if _class_may_tell(m, List(tuple(yields))):
                m.take_for_granted(_SAME_CLASS)
        m.statements.append(Observe(b.and_(m.condition, when), channel, shape, m.span, name))


def warn_if(m: Machine, condition: Term, message: Value) -> None:
    observe(m, Channel.PRINT, message, "warning", condition)


def node(kind: str, *children: Shape) -> Node:
    return Node(kind, tuple(shapes.Item(b.TRUE, child) for child in children))


def node_of(kind: str, parts: Parts, describe: Describe) -> Node:
    def convert(parts: Parts) -> tuple[shapes.Part, ...]:
        return tuple(
            shapes.Item(part.guard, describe(part.value))
            if isinstance(part, Item)
            else shapes.Repeat(part.index, part.count, convert(part.parts), part.order)
            for part in sequences.readable(parts)
        )

    return Node(kind, convert(parts))


def choice(condition: Term, then: Shape, otherwise: Shape) -> Shape:
    if condition.is_constant:
        return then if condition is b.TRUE else otherwise
    return Choice(condition, then, otherwise)


def shape_of(
    m: Machine,
    value: Value,
    depth: int = 0,
    written: Callable[[Lazy], Shape | None] | None = None,
    *,
    classes: bool = False,
) -> Shape:
    """`written` may give another shape for an input, as a witness's arguments need.

    With `classes`, the shape tells numpy's scalars from Python's, as `repr` does. Without, a proof states that nobody
    tells them apart wherever that could matter.
    """

    def describe(inner: Value, classes: bool = classes) -> Shape:
        return shape_of(m, inner, depth + 1, written, classes=classes)

    def hidden(*values: Value) -> Shape:
        return node("opaque", *map(describe, values))

    if depth > MAX_NESTING:
        m.give_up("this value is nested too deeply, or contains itself")
    if written and isinstance(value, Lazy) and (shape := written(value)):
        return shape
    content = m.view(value)
    if isinstance(content, Num | Bool | Str) and classes and content.numpy is not b.FALSE:
        return node("opaque", Leaf("bool", content.numpy), describe(replace(content, numpy=b.FALSE)))
    if not classes and not written and _class_may_tell(m, content):
        m.take_for_granted(_SAME_CLASS)
    match content:
        case Num():
            finite = choice(
                content.is_float, Leaf("float", content.term, content.span), Leaf("int", content.term, content.span)
            )
            infinite = (
                choice(b.lt(b.ZERO, content.term), Node("inf"), Node("-inf")) if content.inf is not b.FALSE else finite
            )
            return choice(content.nan, Node("nan"), choice(content.inf, infinite, finite))
        case Bool():
            return Leaf("bool", content.term, content.span)
        case Str():
            return Leaf("str", content.term, content.span)
        case Singleton():
            return Node("opaque" if content in (ABSENT, UNBOUND) else content.name)
        case Text():
            return node("text", *map(describe, content.pieces))
        case Formatted():
            return node(f"format:{content.conversion}:{content.spec}", describe(content.value))
        case Union():
            # An argument keeps the cases that an assumption rules out, since a witness can only set what it writes.
            live = [c for c in content.cases if written or not m.impossible(c.guard)] or list(content.cases[:1])
            shape = describe(live[-1].value)
            for case in reversed(live[:-1]):
                shape = choice(case.guard, describe(case.value), shape)
            return shape
        case List() | Tuple():
            parts = sequences.mapped(content.parts, lambda item: m.view(item) if isinstance(item, Ref) else item)
            return node_of(type(content).__name__.lower(), sequences.tidied(parts), describe)
        case View():
            return node("opaque", node_of(content.kind, content.parts, describe), *map(describe, content.made_from))
        case Pair():
            return node("pair", describe(content.key), describe(content.value))
        case Dict():
            shape = _mapping_shape(m, content, describe)
            usual = content.kind != "frozenset" and isinstance(content.factory, Singleton | External)
            return shape if usual else node("opaque", shape, describe(content.factory))
        case Raised():
            return node(f"exception:{content.name.removeprefix('builtins.')}", *map(describe, content.arguments))
        case Instance():
            shape = _instance_shape(content, describe)
            return node("opaque", describe(content.cls), shape) if _class_shows(m, content.cls) else shape
        case Opaque():
            return node(
                "opaque", Leaf("int", content.identity), *(describe(source, True) for source in content.sources)
            )
        case Slice():
            return hidden(content.start, content.stop, content.step)
        case External():
            return node("opaque", Leaf("str", b.const(content.name)))
        case Class():
            return hidden(string(content.name), *_class_shows(m, content))
        case ModuleValue():
            return node("opaque", Leaf("str", b.const(content.module.name)))
        case Method():
            return node("opaque", Leaf("str", b.const(content.name)), describe(content.receiver))
        case Bound():
            return hidden(content.function, *content.arguments, *(value for _, value in content.keywords))
        case Native():
            return node("opaque", Leaf("str", b.const(content.code.__qualname__)), hidden(*content.held))
        case Descriptor():
            return hidden(content.function)
        case Function():
            place = content.scope.span(content.node)
            return node("opaque", Leaf("str", b.const(f"{place.line}:{place.column}")), hidden(*reachable(m, content)))
    if type(content) not in SHAPES:
        m.give_up(f"a {type(content).__name__.lower()} object gets out here", "Keep it inside the function.")
    return SHAPES[type(content)](m, content, describe)


def class_follows_value(m: Machine, number: Num) -> None:
    """Records that this number's value says whether it is numpy's, so that its class tells nothing more."""
    m.scratch[class_follows_value, number.term, number.numpy] = True


def _class_may_tell(m: Machine, content: Value) -> bool:
    """Whether private data or noise decide if a scalar here is numpy's or Python's."""

    def secret(term: Term) -> bool:
        return any(s in m.private or s.role in (Role.DRAW, Role.STATE) for s in term.symbols)

    if isinstance(content, Num | Bool | Str):
        follows = (class_follows_value, content.term, content.numpy) in m.scratch
        return not follows and secret(content.numpy) and not m.decide(content.numpy).is_constant
    parts = content.cases if isinstance(content, Union) else content.parts if isinstance(content, Container) else ()
    # An item that may be left out can make way for one of another class.
    if not any(map(secret, _layout(parts))):
        return False
    seen = {
        (Str if isinstance(scalar, Text) else type(scalar), getattr(scalar, "numpy", b.FALSE) is b.FALSE)
        for scalar in sequences.leaves(parts)
        if isinstance(scalar, Num | Bool | Str | Text)
    }
    return len(seen) > len({kind for kind, _ in seen})


def _layout(parts: Parts) -> Iterator[Term]:
    for part in sequences.readable(parts):
        yield from [part.guard] if isinstance(part, Item) else [part.count, *_layout(part.parts)]


def _class_shows(m: Machine, cls: Class) -> list[Value]:
    """What tells a class from others of its name, and what one made in the call may have captured."""
    local = [owner for owner in cls.info.lineage if not owner.info.options["global"]]
    members = [m.read((owner.info.namespace, name)) for owner in local for name in owner.info.members]
    return [*([integer(cls.info.namesakes)] if cls.info.namesakes else []), *members]


def _mapping_shape(m: Machine, mapping: Dict, describe: Describe) -> Shape:
    if mapping.kind in ("set", "frozenset"):
        keys = node_of("set", sequences.mapped(mapping.parts, lambda pair: mappings.pair_of(pair).key), describe)
        # Its order may show its history. A witness reads only the members.
        m.modes_differ |= mapping.history is not b.ZERO
        return (
            keys if mapping.history is b.ZERO or m.replayable else node("opaque", keys, Leaf("float", mapping.history))
        )
    try:
        return node_of(mapping.kind, mappings.final_log(mapping, _OVERWRITTEN, m.impossible), describe)
    except NotModelled:
        m.give_up("the keys of this dict cannot be compared")


def _instance_shape(instance: Instance, describe: Describe) -> Shape:
    if instance.member:
        return Node(f"source:{instance.cls.name}.{instance.member}")
    pairs = [
        node("pair", Leaf("str", b.const(n)), describe(v)) for n, v in zip(instance.names, instance.values, strict=True)
    ]
    arguments = instance.get("args")
    if isinstance(arguments, Tuple) and instance.cls.info.options["exception"]:
        plain = len(pairs) == 1 and not any("__str__" in cls.info.members for cls in instance.cls.info.lineage)
        kind = f"exception:{instance.cls.name}"
        return node_of(kind, arguments.parts, describe) if plain else node(kind, node("opaque", *pairs))
    return node(f"object:{instance.cls.name}", *pairs)


def captured(function: Function) -> list[Address]:
    """The variables of the calls around a function that it reads."""
    addresses: list[Address] = []
    for name in sorted(names_read(function.node)):
        scope: Scope | None = function.scope
        while scope and scope.parent and name not in scope.names:
            scope = scope.parent
        if scope and scope.parent and not scope.building and name not in own_names(function.node):
            addresses.append((scope, name))
    return addresses


def reachable(m: Machine, function: Function) -> list[Value]:
    values = (*function.defaults, *map(m.read, captured(function)))
    return [value for value in values if value is not UNBOUND and value != function]
