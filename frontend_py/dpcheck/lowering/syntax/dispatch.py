"""The dispatcher: each family of syntax registers how its nodes are lowered."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import libcst as cst

from dpcheck.lowering.data.objects import Scope
from dpcheck.lowering.data.values import NONE, Value
from dpcheck.lowering.runtime.machine import Machine, NotModelled, PathEnded, Raised
from dpcheck.lowering.runtime.store import RAISE

F = TypeVar("F", bound=Callable[..., Any])
_MEANT_TO_FINISH = (cst.Assign, cst.AnnAssign, cst.AugAssign, cst.Expr, cst.Return)
_ASKED_FOR = ("builtins.KeyError", "builtins.StopIteration")  # by a `try` that looks something up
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
        elif isinstance(statement, _MEANT_TO_FINISH) and not m.importing:
            _note_ending(m, scope, statement)
        else:
            evaluate(m, scope, statement)


def _note_ending(m: Machine, scope: Scope, statement: cst.CSTNode) -> None:
    """Runs a statement, and notes if Python or a library stopped every execution of it. See `vacuity`."""
    first = len(m.jumps)
    try:
        evaluate(m, scope, statement)
    except PathEnded:
        jumps = m.jumps[first:]
        if any(jump.target is not RAISE for jump in jumps):
            m.dead_ends[statement] = None
        elif jumps and _is_unforeseen(m, jumps[-1].value):
            m.dead_ends.setdefault(statement, scope.span(statement))
        raise
    m.dead_ends[statement] = None


def _is_unforeseen(m: Machine, exception: Value) -> bool:
    failure = m.last_failure
    return exception is failure and isinstance(failure, Raised) and not (m.catching and failure.name in _ASKED_FOR)
