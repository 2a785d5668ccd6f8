"""Operators and built-in functions on instances of the program's own classes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data.comparing import equal
from dpcheck.lowering.data.objects import Class, Descriptor, Function, Instance
from dpcheck.lowering.data.values import (
    Bool,
    Container,
    Dict,
    External,
    Num,
    Pair,
    Singleton,
    Str,
    Text,
    Tuple,
    Value,
    integer,
    items,
    string,
    tuple_of,
)
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import as_integer, message
from dpcheck.lowering.runtime.formatting import format_value
from dpcheck.lowering.runtime.identity import identical
from dpcheck.lowering.runtime.iterating import iterable
from dpcheck.lowering.runtime.machine import Machine, NotModelled, Raised
from dpcheck.lowering.runtime.registry import attribute, method
from dpcheck.lowering.syntax.classes import class_attribute, has_unknown_base

NOT_IMPLEMENTED = External("builtins.NotImplemented")
_REFLECTED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}


def _hook(m: Machine, subject: Value, name: str) -> Value | None:
    content = m.view(subject)
    return class_attribute(m, content.cls, f"__{name}__") if isinstance(content, Instance) else None


def call_special(m: Machine, subject: Value, name: str, *arguments: Value) -> Value:
    if (hook := _hook(m, subject, name)) is None:
        raise NotModelled
    return protocols.call(m, hook, [subject, *arguments])


def _operator(m: Machine, subject: Value, name: str, other: Value, otherwise: Callable[[], Value]) -> Value:
    """Asks the subject's method, and goes on with `otherwise` where it has none or answers `NotImplemented`."""
    if name == "ne" and not _hook(m, subject, name) and _hook(m, subject, "eq") and _plain(m, subject) is subject:
        return m.split(  # `object.__ne__` turns the answer of `__eq__` round
            call_special(m, subject, "eq", other),
            lambda case: otherwise() if case == NOT_IMPLEMENTED else Bool(b.not_(protocols.truth(m, case))),
        )
    result = call_special(m, subject, name, other) if _hook(m, subject, name) else NOT_IMPLEMENTED
    return m.split(result, lambda case: otherwise() if case == NOT_IMPLEMENTED else case)


def _plain(m: Machine, subject: Value, unless: str = "") -> Value:
    """A named tuple as a tuple, and a member of an enum of numbers or strings as its value.

    The subject stays as it is if its class defines the special method `unless`.
    """
    content = m.view(subject)
    if unless and _hook(m, subject, unless):
        return subject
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
    if _hook(m, subject, "bool"):
        answer = m.expect(call_special(m, subject, "bool"), Bool)
        m.fail_if(answer.numpy, "TypeError", message("__bool__ must return a bool"))
        return Bool(answer.term)
    if _hook(m, subject, "len"):
        return Bool(b.lt(b.ZERO, protocols.length(m, subject)))
    if (plain := _plain(m, subject)) is not subject:
        return Bool(protocols.truth(m, plain))
    if has_unknown_base(m.expect(subject, Instance).cls):
        raise NotModelled
    return Bool(b.TRUE)


@protocols.LENGTH.register(Instance)
def _length(m: Machine, subject: Value) -> Value:
    if (plain := _plain(m, subject, "len")) is not subject:
        return integer(protocols.length(m, plain))
    size = as_integer(m, call_special(m, subject, "len"))
    m.fail_if(b.lt(size, b.ZERO), "ValueError", "__len__() should return >= 0")
    return integer(size)


@protocols.GET_ITEM.register(Instance)
def _item(m: Machine, subject: Value, key: Value) -> Value:
    plain = _plain(m, subject, "getitem")
    return call_special(m, subject, "getitem", key) if plain is subject else protocols.get_item(m, plain, key)


@protocols.ITERATE.register(Instance)
def _iterate(m: Machine, subject: Value) -> Value:
    plain = _plain(m, subject, "iter")
    source = call_special(m, subject, "iter") if plain is subject else plain
    if isinstance(m.view(source), Instance):
        m.give_up("an iterator written with `__next__` is not modelled", "Write `__iter__` as a generator.")
    return iterable(m, source)


protocols.SET_ITEM.register(Instance)(lambda m, subject, key, value: call_special(m, subject, "setitem", key, value))
protocols.CONTAINS.register(Instance)(
    lambda m, subject, item: Bool(protocols.truth(m, call_special(m, subject, "contains", item)))
)
protocols.UNARY.register(Instance)(call_special)
protocols.IN_PLACE.register(Instance)(
    lambda m, subject, name, other: _operator(
        m, subject, f"i{name}", other, lambda: protocols.binary(m, subject, name, other)
    )
)


@protocols.binary_operators(Instance)
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    mine, theirs = m.view(left), m.view(right)
    reflected = _REFLECTED.get(name, f"r{name}")
    derived = isinstance(mine, Instance) and isinstance(theirs, Instance) and mine.cls in theirs.cls.info.lineage[1:]
    # A subclass's reflected method goes first: for a comparison always, and otherwise if it is its own.
    if derived and (name in _REFLECTED or _hook(m, right, reflected) != _hook(m, left, reflected)):
        by_the_left = partial(_operator, m, left, name, right, lambda: _by_default(m, left, name, right))
        return _operator(m, right, reflected, left, by_the_left)
    alike = isinstance(mine, Instance) and isinstance(theirs, Instance) and mine.cls == theirs.cls

    def by_the_right() -> Value:
        if alike and name not in _REFLECTED:
            return _by_default(m, left, name, right)
        return _operator(m, right, reflected, left, lambda: _by_default(m, left, name, right))

    plain = _plain(m, left, name)
    if plain is not left and _hook(m, right, reflected):  # the tuple's or number's own method goes first
        raise NotModelled
    return _operator(m, left, name, right, by_the_right)


def _by_default(m: Machine, left: Value, name: str, right: Value) -> Value:
    mine, theirs = m.view(left), m.view(right)
    if _plain(m, left) is not left or _plain(m, right) is not right:
        return protocols.binary(m, _plain(m, left), name, _plain(m, right))
    if name == "ne":
        return Bool(b.not_(protocols.truth(m, protocols.binary(m, left, "eq", right))))
    if name != "eq" or any(isinstance(v, Instance) and has_unknown_base(v.cls) for v in (mine, theirs)):
        raise NotModelled
    if any(isinstance(side, Instance) and side.member for side in (mine, theirs)):
        return Bool(equal(mine, theirs))
    if isinstance(mine, Instance) and isinstance(theirs, Instance):
        return Bool(identical(m, left, right) if mine.cls == theirs.cls else b.FALSE)
    if not all(isinstance(side, Instance | Num | Bool | Str | Text | Singleton | Container) for side in (mine, theirs)):
        raise NotModelled
    return Bool(b.FALSE)


@protocols.ITERATE.register(Class)
def _members(m: Machine, cls: Class) -> Value:
    if not cls.is_enum:
        raise NotModelled
    return tuple_of(*cls.info.options["members"])


@protocols.GET_ITEM.register(Class)
def _member_by_name(m: Machine, cls: Class, name: Value) -> Value:
    if not cls.is_enum:
        raise NotModelled
    named = ((string(name), m.read((cls.info.namespace, name))) for name in cls.info.members)
    members = (Pair(name, value) for name, value in named if isinstance(value, Instance) and value.cls == cls)
    return protocols.get_item(m, Dict(items(*members)), name)


protocols.LENGTH.register(Class)(lambda m, cls: integer(len(m.expect(_members(m, cls), Tuple).parts)))


@method(Descriptor, "setter")
def _setter(m: Machine, descriptor: Descriptor, function: Value) -> Value:
    return Descriptor(descriptor.kind, descriptor.function, function)


@attribute(Function, "__name__")
def _function_name(m: Machine, function: Function) -> Value:
    return format_value(m, message("a name", function))  # `functools.wraps` may have changed it


attribute(Raised, "args")(lambda m, exception: tuple_of(*exception.arguments))
