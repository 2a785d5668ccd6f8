"""Lets a model ask a question whose answer shapes its result. If both answers are possible, it runs once for each."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data.values import NONE, Value
from dpcheck.lowering.runtime import registry
from dpcheck.lowering.runtime.machine import Machine, NotModelled

F = TypeVar("F", bound=Callable[..., Any])


class _Open(NotModelled):
    def __init__(self, condition: Term) -> None:
        self.condition = condition


def whether(m: Machine, condition: Term) -> bool:
    """Outside `by_cases`, a question that is open makes the operation unread code."""
    answer = m.decide(condition)
    if not answer.is_constant:
        raise _Open(condition)
    return answer is b.TRUE


def by_cases(code: F) -> F:
    @wraps(code)
    def model(m: Machine, /, *arguments: Any, **keywords: Any) -> Value:
        def run(asked: frozenset[Term]) -> Value:
            checkpoint = m.checkpoint()
            try:
                return code(m, *arguments, **keywords) or NONE
            except _Open as question:
                condition = question.condition
            if condition in asked or not condition.free <= set(m.indices):
                raise NotModelled
            m.roll_back(checkpoint)
            again = partial(run, asked | {condition})
            return m.branch(condition, again, again)

        return run(frozenset())

    return cast(F, model)


def _registering(register: Callable[[Any], object]) -> Callable[[F], F]:
    def decorate(code: F) -> F:
        register(by_cases(code))
        return code

    return decorate


def function(*names: str) -> Callable[[F], F]:
    return _registering(registry.function(*names))


def method(kinds: type | tuple[type, ...], *names: str) -> Callable[[F], F]:
    return _registering(registry.method(kinds, *names))


def attribute(kinds: type | tuple[type, ...], *names: str) -> Callable[[F], F]:
    return _registering(registry.attribute(kinds, *names))
