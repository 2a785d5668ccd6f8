"""The dispatcher: each family of syntax registers how its nodes are lowered."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import libcst as cst

from dpcheck.lowering.data.objects import Scope
from dpcheck.lowering.data.values import NONE, Value
from dpcheck.lowering.runtime.machine import Machine, NotModelled

F = TypeVar("F", bound=Callable[..., Any])
_HANDLERS: dict[type[cst.CSTNode], Callable[[Machine, Scope, Any], Value | None]] = {}


def lowers(*kinds: type[cst.CSTNode]) -> Callable[[F], F]:
    def register(handler: F) -> F:
        _HANDLERS.update(dict.fromkeys(kinds, handler))
        return handler

    return register


def evaluate(m: Machine, scope: Scope, node: cst.CSTNode) -> Value:
    """Runs an expression or a statement on the current path."""
    handler = _HANDLERS.get(type(node))
    with m.at(scope.span(node)):
        if handler is None:
            m.give_up(f"this kind of syntax ({type(node).__name__}) is not modelled")
        try:
            return handler(m, scope, node) or NONE
        except NotModelled:
            m.give_up("this operation is not modelled for these values")


def execute(m: Machine, scope: Scope, block: cst.BaseSuite | Iterable[cst.CSTNode]) -> None:
    for statement in block.body if isinstance(block, cst.BaseSuite) else block:
        m.budget.check()
        if isinstance(statement, cst.SimpleStatementLine):
            execute(m, scope, statement.body)
        else:
            evaluate(m, scope, statement)
