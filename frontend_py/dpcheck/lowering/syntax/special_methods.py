"""Operators and built-in functions on instances of the program's own classes."""

from __future__ import annotations

from collections.abc import Sequence

from crse.ir import build as b
from dpcheck.lowering.data.comparing import equal
from dpcheck.lowering.data.objects import Class, Descriptor, Function, Instance
from dpcheck.lowering.data.values import Bool, External, Tuple, Value, contents, integer, items, tuple_of
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import as_integer, message
from dpcheck.lowering.runtime.formatting import format_value
from dpcheck.lowering.runtime.identity import identical
from dpcheck.lowering.runtime.iterating import iterable
from dpcheck.lowering.runtime.machine import Machine, NotModelled, Raised
from dpcheck.lowering.runtime.registry import attribute, method
from dpcheck.lowering.syntax.classes import class_attribute, has_unknown_base

_REFLECTED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}


def _hook(m: Machine, subject: Value, name: str) -> Value | None:
    content = m.view(subject)
    return class_attribute(m, content.cls, f"__{name}__") if isinstance(content, Instance) else None


def call_special(m: Machine, subject: Value, name: str, *arguments: Value) -> Value:
    if (hook := _hook(m, subject, name)) is None:
        raise NotModelled
    result = protocols.call(m, hook, [subject, *arguments])
    if any(inner == External("builtins.NotImplemented") for inner in contents(result)):
        raise NotModelled
    return result


def _plain(m: Machine, subject: Value) -> Value:
    """A named tuple as a tuple, and a member of an enum of ints or strings as its value."""
    content = m.view(subject)
    if isinstance(content, Instance) and content.cls.extends("typing.NamedTuple"):
        return Tuple(items(*content.values))
    return (
        content.values[1]
        if isinstance(content, Instance) and content.member and content.cls.mixes_in_value
        else subject
    )


@protocols.CALL.register(Instance)
def _call(m: Machine, subject: Value, arguments: Sequence[Value], keywords: protocols.Keywords) -> Value:
    if (hook := _hook(m, subject, "call")) is None:
        raise NotModelled
    return protocols.call(m, hook, [subject, *arguments], keywords)


@protocols.TRUTH.register(Instance)
def _truth(m: Machine, subject: Value) -> Value:
    for name in ("bool", "len"):
        if _hook(m, subject, name):
            return Bool(protocols.truth(m, call_special(m, subject, name)))
    if (plain := _plain(m, subject)) is not subject:
        return Bool(protocols.truth(m, plain))
    if has_unknown_base(m.expect(subject, Instance).cls):
        raise NotModelled
    return Bool(b.TRUE)


@protocols.LENGTH.register(Instance)
def _length(m: Machine, subject: Value) -> Value:
    plain = _plain(m, subject)
    return integer(as_integer(m, call_special(m, subject, "len")) if plain is subject else protocols.length(m, plain))


@protocols.GET_ITEM.register(Instance)
def _item(m: Machine, subject: Value, key: Value) -> Value:
    plain = _plain(m, subject)
    return call_special(m, subject, "getitem", key) if plain is subject else protocols.get_item(m, plain, key)


@protocols.ITERATE.register(Instance)
def _iterate(m: Machine, subject: Value) -> Value:
    plain = _plain(m, subject)
    source = call_special(m, subject, "iter") if plain is subject else plain
    if isinstance(m.view(source), Instance):
        m.give_up("an iterator written with `__next__` is not modelled", "Write `__iter__` as a generator.")
    return iterable(m, source)


protocols.SET_ITEM.register(Instance)(lambda m, subject, key, value: call_special(m, subject, "setitem", key, value))
protocols.CONTAINS.register(Instance)(
    lambda m, subject, item: Bool(protocols.truth(m, call_special(m, subject, "contains", item)))
)
protocols.UNARY.register(Instance)(call_special)
protocols.IN_PLACE.register(Instance)(lambda m, subject, name, other: call_special(m, subject, f"i{name}", other))


@protocols.binary_operators(Instance)
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    mine, theirs = m.view(left), m.view(right)
    if isinstance(mine, Instance) and isinstance(theirs, Instance) and mine.cls in theirs.cls.info.lineage[1:]:
        raise NotModelled  # a subclass's reflected method may go first
    if _hook(m, left, name):
        return call_special(m, left, name, right)
    if _hook(m, right, reflected := _REFLECTED.get(name, f"r{name}")):
        return call_special(m, right, reflected, left)
    if name == "ne":
        return Bool(b.not_(protocols.truth(m, protocols.binary(m, left, "eq", right))))
    if _plain(m, left) is not left or _plain(m, right) is not right:
        return protocols.binary(m, _plain(m, left), name, _plain(m, right))
    if name != "eq" or any(isinstance(v, Instance) and has_unknown_base(v.cls) for v in (mine, theirs)):
        raise NotModelled
    if (
        isinstance(mine, Instance)
        and isinstance(theirs, Instance)
        and mine.cls == theirs.cls
        and mine.cls.info.options.get("eq")
    ):
        return protocols.binary(m, tuple_of(*mine.values), "eq", tuple_of(*theirs.values))
    return Bool(
        equal(mine, theirs)
        if any(isinstance(v, Instance) and v.member for v in (mine, theirs))
        else identical(m, left, right)
    )


@protocols.ITERATE.register(Class)
def _members(m: Machine, cls: Class) -> Value:
    if not cls.is_enum:
        raise NotModelled
    return tuple_of(*cls.info.options["members"])


protocols.LENGTH.register(Class)(lambda m, cls: integer(len(m.expect(_members(m, cls), Tuple).parts)))


@method(Descriptor, "setter")
def _setter(m: Machine, descriptor: Descriptor, function: Value) -> Value:
    return Descriptor(descriptor.kind, descriptor.function, function)


@attribute(Function, "__name__")
def _function_name(m: Machine, function: Function) -> Value:
    return format_value(m, message("a name", function))  # `functools.wraps` may have changed it


attribute(Raised, "args")(lambda m, exception: tuple_of(*exception.arguments))
