"""Python's generic operations. Each kind of value registers what it does; the rest is unread code."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data.arithmetic import TooLarge
from dpcheck.lowering.data.objects import Class, Instance
from dpcheck.lowering.data.values import (
    ELLIPSIS,
    NONE,
    Bool,
    External,
    Lazy,
    List,
    Method,
    Num,
    Opaque,
    Slice,
    Str,
    Text,
    Tuple,
    Union,
    Value,
    integer,
    items,
    string,
)
from dpcheck.lowering.runtime import registry, unread
from dpcheck.lowering.runtime.machine import LIMIT, Action, Machine, NotModelled

F = TypeVar("F", bound=Callable[..., Any])
Keywords = Mapping[str, Value]
TOO_LARGE = f"{LIMIT}the constant is too large"


def attempt(m: Machine, modelled: Action, otherwise: Action) -> Value:
    checkpoint = m.checkpoint()
    try:
        return modelled() or NONE
    except NotModelled:
        m.roll_back(checkpoint)
        return otherwise() or NONE
    except TooLarge:
        m.give_up(TOO_LARGE, "Use a constant of at most 4096 bits.")


WHILE_CATCHING: dict[str, Callable[..., None]] = {}  # see `handlers`


def _while_catching(m: Machine, step: str, *operands: object) -> None:
    if m.catching and not m.importing:
        WHILE_CATCHING[step](m, *operands)


class Operation:
    """Dispatches on the contents of the first operand. A handler takes the machine and the operands as they are."""

    def __init__(self) -> None:
        self.handlers: dict[type, Callable[..., Value | None]] = {}

    def register(self, *kinds: type) -> Callable[[F], F]:
        def add(handler: F) -> F:
            self.handlers.update(dict.fromkeys(kinds, handler))
            return handler

        return add

    def handler(self, content: Value) -> Callable[..., Value | None]:
        for kind in type(content).__mro__:
            if kind in self.handlers:
                return self.handlers[kind]
        raise NotModelled

    def run(
        self,
        m: Machine,
        subject: Value,
        use: str | None,
        operands: Sequence[Any],
        otherwise: Callable[[Value], Value | None],
    ) -> Value:
        def one(case: Value) -> Value:
            if use:
                _while_catching(m, "access", case, use)
            resolved = m.resolve(case, use)
            if resolved is not case:
                return m.split(resolved, one)
            return attempt(m, lambda: self.handler(m.view(case))(m, case, *operands), lambda: otherwise(case))

        return m.split(subject, one)


CALL = Operation()  # (m, callee, arguments, keywords)
GET_ATTRIBUTE = Operation()  # (m, subject, name), for what the registry's members do not cover
SET_ATTRIBUTE = Operation()  # (m, subject, name, value)
GET_ITEM = Operation()  # (m, subject, key)
SET_ITEM = Operation()  # (m, subject, key, value)
DELETE_ITEM = Operation()  # (m, subject, key)
TRUTH = Operation()  # (m, subject) -> Bool
LENGTH = Operation()  # (m, subject) -> Num
CONTAINS = Operation()  # (m, subject, item) -> Bool
ITERATE = Operation()  # (m, subject) -> a Container of the items, or a Stream
UNARY = Operation()  # (m, subject, name), with name one of neg, pos, invert, abs
IN_PLACE = Operation()  # (m, subject, name, other); NotModelled falls back on the plain operator
# (m, left, name, right), with the `operator` module's names. Of the two operands, the one whose kind comes later in
# BINARY_PRECEDENCE is asked.
BINARY = Operation()
BINARY_PRECEDENCE: list[type] = []
TYPE_NAMES: dict[type, Callable[[Any], Mapping[str, Term]]] = {}  # the classes that a value belongs to, its own first

COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")


def binary_operators(*kinds: type) -> Callable[[F], F]:
    """Registers a handler that takes precedence over those registered before it."""
    BINARY_PRECEDENCE.extend(kinds)
    return BINARY.register(*kinds)


def name_of(value: Value) -> str:
    name = value.name if isinstance(value, Opaque | Method | External | Class) else ""
    return name.removeprefix("builtins.") or "an object"


def _with_keywords(arguments: Sequence[Value], keywords: Keywords) -> list[Value]:
    return [*arguments, *(part for name, value in keywords.items() for part in (string(name), value))]


def _has_model(m: Machine, callee: Value) -> bool:
    if isinstance(callee, Method):
        return registry.find_member(registry.METHODS, m.view(callee.receiver), callee.name) is not None
    return isinstance(callee, External) and callee.name in registry.FUNCTIONS


def call(m: Machine, callee: Value, arguments: Sequence[Value] = (), keywords: Keywords | None = None) -> Value:
    named = keywords or {}

    def again(case: Value, *values: Value) -> Value:
        return call(m, case, values[: len(arguments)], dict(zip(named, values[len(arguments) :], strict=True)))

    def unknown(case: Value) -> Value:
        name = name_of(m.view(case))
        values = [*arguments, *named.values()]
        if _has_model(m, case) and any(isinstance(value, Union) for value in values):
            # The model may well understand some of the cases.
            return m.split_all(values, partial(again, case))
        changes = name not in registry.HARMLESS or "out" in named
        return unread.call(m, name, [case, *_with_keywords(arguments, named)], changes=changes)

    _while_catching(m, "call", callee, [*arguments, *named.values()])
    return CALL.run(m, callee, "call", (arguments, named), unknown)


def call_method(
    m: Machine, subject: Value, name: str, arguments: Sequence[Value] = (), keywords: Keywords | None = None
) -> Value:
    return call(m, get_attribute(m, subject, name, to_call=True), arguments, keywords)


@CALL.register(Method)
def _call_method(m: Machine, callee: Method, arguments: Sequence[Value], keywords: Keywords) -> Value:
    def run(receiver: Value) -> Value:
        model = registry.find_member(registry.METHODS, m.view(receiver), callee.name)
        if model is None:
            raise NotModelled
        return model(m, [receiver, *arguments], keywords)

    return m.split(callee.receiver, run)


def get_attribute(m: Machine, subject: Value, name: str, *, to_call: bool = False) -> Value:
    def one(case: Value) -> Value:
        _while_catching(m, "access", case, f".{name}")
        resolved = m.resolve(case, f".{name}")
        if resolved is not case:
            return m.split(resolved, one)
        content = m.view(case)
        if registry.find_member(registry.METHODS, content, name):
            return Method(case, name)
        if model := registry.find_member(registry.ATTRIBUTES, content, name):
            return attempt(m, lambda: model(m, [case], {}), lambda: unknown(case))
        return GET_ATTRIBUTE.run(m, case, None, (name,), unknown)

    def unknown(case: Value) -> Value:
        for hook in UNKNOWN_ATTRIBUTE:
            hook(m, case, name)
        return Method(case, name) if to_call else unread.call(m, f".{name}", [case], changes=True)

    return m.split(subject, one)


UNKNOWN_ATTRIBUTE: list[Callable[[Machine, Value, str], None]] = []  # may revise the type of an unannotated input


def set_attribute(m: Machine, subject: Value, name: str, value: Value) -> None:
    SET_ATTRIBUTE.run(
        m, subject, f".{name}", (name, value), lambda case: unread.call(m, f".{name} =", [case, value], changes=True)
    )


def _subscript_use(m: Machine, subject: Value, key: Value) -> str | None:
    if not isinstance(subject, Lazy):
        return None
    content = m.view(key, "key")
    if isinstance(content, Num):
        return "[constant]" if content.term.is_constant else "[int]"
    if isinstance(content, Slice):
        return "sequence"
    if isinstance(content, Tuple) and any(part in items(NONE, ELLIPSIS) for part in content.parts):
        return "[mask]"  # it suits an array of any rank
    return "[str]" if isinstance(content, Str | Text) else "[tuple]" if isinstance(content, Tuple) else "[mask]"


def get_item(m: Machine, subject: Value, key: Value) -> Value:
    def one(case: Value, key: Value) -> Value:
        if not isinstance(case, Lazy) and isinstance(m.view(case), List | Tuple | Str):
            _while_catching(m, "computing", [key])
        return GET_ITEM.run(
            m, case, _subscript_use(m, case, key), (key,), lambda c: unread.call(m, "indexing", [c, key])
        )

    return m.split_all([subject, key], one)


def set_item(m: Machine, subject: Value, key: Value, value: Value) -> None:
    def one(case: Value, key: Value) -> Value:
        def unknown(case: Value) -> Value:
            return unread.call(m, "item assignment", [case, key, value], changes=True)

        return SET_ITEM.run(m, case, _subscript_use(m, case, key), (key, m.stamped(value)), unknown)

    m.split_all([subject, key], one)


def delete_item(m: Machine, subject: Value, key: Value) -> None:
    DELETE_ITEM.run(m, subject, "sequence", (key,), lambda case: unread.call(m, "del", [case, key], changes=True))


def _condition(value: Value) -> Term:
    assert isinstance(value, Bool), value
    return value.term


def truth(m: Machine, value: Value) -> Term:
    if isinstance(value, Bool):
        return value.term
    return _condition(TRUTH.run(m, value, "truth", (), lambda case: Bool(unread.term(m, "bool", [case], Sort.BOOL))))


def length(m: Machine, value: Value) -> Term:
    result = LENGTH.run(
        m, value, "sequence", (), lambda case: integer(b.absolute(unread.term(m, "len", [case], Sort.INT)))
    )
    assert isinstance(result, Num)
    return result.term


def contains(m: Machine, container: Value, item: Value) -> Term:
    _while_catching(m, "computing", [item])
    return _condition(
        CONTAINS.run(
            m, container, "sequence", (item,), lambda case: Bool(unread.term(m, "in", [case, item], Sort.BOOL))
        )
    )


def unary(m: Machine, name: str, value: Value) -> Value:
    return UNARY.run(m, value, "arithmetic", (name,), lambda case: unread.call(m, f"operator {name}", [case]))


def _operand_use(name: str, beside: Value) -> str:
    if isinstance(beside, Str | Text):
        return "str"
    if name == "matmul":
        return "array"
    if name in ("eq", "ne"):
        return "arithmetic" if isinstance(beside, Num | Bool) else "key"
    return "sequence" if isinstance(beside, List | Tuple) and name == "add" else "arithmetic"


def binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    def one(left: Value, right: Value) -> Value:
        if isinstance(left, Lazy) or isinstance(right, Lazy):
            beside = right.place.scalar(right.indices, None) or right if isinstance(right, Lazy) else m.view(right)
            first = m.resolve(left, _operand_use(name, beside))
            return m.split_all([first, m.resolve(right, _operand_use(name, m.view(first)))], one)

        def modelled() -> Value | None:
            contents = m.view(left), m.view(right)
            for kind in reversed(BINARY_PRECEDENCE):
                if isinstance(contents[0], kind) or isinstance(contents[1], kind):
                    return BINARY.handlers[kind](m, left, name, right)
            raise NotModelled

        return attempt(m, modelled, lambda: unread.call(m, f"operator {name}", [left, right]))

    if name not in ("eq", "ne"):
        _while_catching(m, "computing", [left, right])
    return m.split_all([left, right], one)


def in_place(m: Machine, left: Value, name: str, right: Value) -> Value:
    def plain(case: Value) -> Value:
        content = m.view(case)
        if (content.mutable and not isinstance(content, Instance)) or isinstance(content, Opaque):
            return unread.call(m, f"operator i{name}", [case, right], changes=True)
        return binary(m, case, name, right)

    use = _operand_use(name, right if isinstance(right, Lazy) else m.view(right))
    return IN_PLACE.run(m, left, use, (name, right), plain)
