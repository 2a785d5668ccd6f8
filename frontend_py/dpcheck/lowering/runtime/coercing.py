"""What a model needs from an argument. Each function raises `NotModelled` when the argument is something else."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeGuard

from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data import sequences, texts
from dpcheck.lowering.data.arithmetic import Hazard
from dpcheck.lowering.data.comparing import as_scalar
from dpcheck.lowering.data.objects import Instance
from dpcheck.lowering.data.values import ABSENT, NONE, Bool, Formatted, Lazy, Num, Opaque, Value, integer, string
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import warn_if

WRAPPED_NUMBERS: dict[type, Callable[[Machine, Value], Value]] = {}  # such as an array without axes


def given(argument: Value | None) -> TypeGuard[Value]:
    """Neither left out nor `None`."""
    return argument is not None and argument is not NONE


def as_number(m: Machine, value: Value, use: str = "number") -> Num:
    def one(case: Value) -> Value:
        content = m.view(case, use)
        if isinstance(content, Instance) and content.cls.mixes_in_value:
            content = content.get("value") or content
        if type(content) in WRAPPED_NUMBERS:
            content = WRAPPED_NUMBERS[type(content)](m, content)
        if content is NONE:
            m.fail("TypeError", message("None is not a number"))
        return (
            integer(0)
            if content is ABSENT
            else as_scalar(content)
            if isinstance(content, Bool)
            else m.expect(content, Num)
        )

    return value if isinstance(value, Num) else m.expect(m.split(value, one), Num)


def as_real(m: Machine, value: Value) -> Term:
    """A number that is certainly finite."""
    number = as_number(m, value)
    if not m.certain(number.finite):
        raise NotModelled
    return number.term


def as_integer(m: Machine, value: Value) -> Term:
    """An index or a count. A float raises, as it does in Python."""
    number = as_number(m, value, "int")
    if number.is_float is not b.FALSE:
        guessing.reconsider(m, number, "int")
    m.fail_if(number.is_float, "TypeError", message("a float is not an integer"))
    return number.term if number.term.sort is Sort.INT else b.floor(number.term)


def constant_integer(m: Machine, value: Value) -> int:
    term = as_integer(m, value)
    if not term.is_constant:
        raise NotModelled
    return int(term.data)


def constant_text(m: Machine, value: Value) -> str:
    text = texts.constant_text(m.view(value, "str"))
    if text is None:
        raise NotModelled
    return text


def constant_flag(m: Machine, value: Value | None, default: bool = False) -> bool:
    if value is None:
        return default
    term = b.FALSE if value is NONE else m.decide(b.not_(b.eq(as_number(m, value).term, b.ZERO)))
    if not term.is_constant:
        raise NotModelled
    return term is b.TRUE


def static_items(m: Machine, value: Value) -> list[Value]:
    if isinstance(value, Lazy):
        guessing.expect_width_of_default(m, value)
    values = sequences.static_values(items_of(m, value))
    if values is None:
        raise NotModelled
    return values


def message(gist: str, *shown: Value) -> Value:
    """A library's message, whose exact words are not modelled. `shown` is whatever it may quote."""
    return Opaque(b.ZERO, (string(gist), *shown))


def meet_hazards(m: Machine, hazards: Iterable[Hazard], numpy: Term) -> None:
    """Raises where Python's numbers raise, and warns where numpy's warn."""
    for hazard in hazards:
        if hazard.exception:
            m.fail_if(b.and_(hazard.condition, b.not_(numpy)), hazard.exception, message(hazard.exception))
        if hazard.warning:
            warn_if(m, b.and_(hazard.condition, numpy), numpy_warning(hazard.warning))


def numpy_warning(start: str) -> Value:
    return texts.concatenate([string(start), Formatted(message("in an operation"), "", "")])
