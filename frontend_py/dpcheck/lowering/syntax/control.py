"""`if`, the loops and the jumps."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import libcst as cst

from crse.ir import build as b
from crse.ir.program import Branch
from crse.ir.terms import Op, Term, variable
from dpcheck.lowering.data.objects import Scope
from dpcheck.lowering.data.values import NONE, Value
from dpcheck.lowering.loops.rounds import Header, run_rounds
from dpcheck.lowering.runtime.iterating import for_each
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.store import RAISE, Target
from dpcheck.lowering.syntax.assignments import assign
from dpcheck.lowering.syntax.dispatch import evaluate, execute, lowers
from dpcheck.lowering.syntax.expressions import test, validation

MAX_STATIC_ROUNDS = 64  # of a `while` whose test is a constant each time


@lowers(cst.Pass, cst.Global, cst.Nonlocal, cst.TypeAlias)
def _nothing(m: Machine, scope: Scope, node: cst.CSTNode) -> None:
    pass


@lowers(cst.Expr)
def _expression(m: Machine, scope: Scope, node: cst.Expr) -> None:
    if not isinstance(node.value, cst.SimpleString):
        evaluate(m, scope, node.value)


@lowers(cst.If)
def _if(m: Machine, scope: Scope, node: cst.If) -> None:
    def otherwise() -> None:
        if isinstance(node.orelse, cst.If):
            evaluate(m, scope, node.orelse)
        elif node.orelse:
            execute(m, scope, node.orelse.body)

    if _only_raises(node.body):
        condition = validation(m, scope, node.test, raises_if=True)
    elif isinstance(node.orelse, cst.Else) and _only_raises(node.orelse.body):
        condition = validation(m, scope, node.test, raises_if=False)
    else:
        condition = test(m, scope, node.test)
    m.branch(condition, lambda: execute(m, scope, node.body), otherwise)


def _only_raises(block: cst.BaseSuite) -> bool:
    first = block.body[0]
    return isinstance(first.body[0] if isinstance(first, cst.SimpleStatementLine) else first, cst.Raise)


@lowers(cst.Return)
def _return(m: Machine, scope: Scope, node: cst.Return) -> None:
    value = evaluate(m, scope, node.value) if node.value else NONE
    if scope.frame.caller is None:
        m.statements.append(Branch(m.condition, b.TRUE, m.span))  # tells blame which `return` a run took
    m.jump(scope.frame.returns, value)


@lowers(cst.Break)
def _break(m: Machine, scope: Scope, node: cst.Break) -> None:
    m.jump(scope.frame.breaks[-1])


@lowers(cst.Continue)
def _continue(m: Machine, scope: Scope, node: cst.Continue) -> None:
    m.jump(scope.frame.continues[-1])


@contextmanager
def _pushed(stack: list[Target], target: Target) -> Iterator[None]:
    stack.append(target)
    try:
        yield
    finally:
        stack.pop()


def _loop(m: Machine, scope: Scope, node: cst.For | cst.While, repeat: Callable[[Callable[[], None]], object]) -> None:
    leave = Target("break")

    def body() -> None:
        with _pushed(scope.frame.breaks, leave), _pushed(scope.frame.continues, again := Target("continue")):
            m.catch(again, lambda: execute(m, scope, node.body))

    def whole() -> None:
        repeat(body)
        if node.orelse:
            execute(m, scope, node.orelse.body)

    m.catch(leave, whole)


@lowers(cst.For)
def _for(m: Machine, scope: Scope, node: cst.For) -> None:
    source = evaluate(m, scope, node.iter)

    def repeat(body: Callable[[], None]) -> None:
        def consume(item: Value) -> None:
            assign(m, scope, node.target, item)
            body()

        for_each(m, source, consume)

    _loop(m, scope, node, repeat)


@lowers(cst.While)
def _while(m: Machine, scope: Scope, node: cst.While) -> None:
    def repeat(body: Callable[[], None]) -> None:
        checkpoint = m.checkpoint()
        if not _unrolls(m, scope, node, body):
            m.roll_back(checkpoint)
            repeat_while(m, lambda: test(m, scope, node.test), body)

    _loop(m, scope, node, repeat)


def _unrolls(m: Machine, scope: Scope, node: cst.While, body: Callable[[], None]) -> bool:
    if isinstance(node.test, cst.Name | cst.Integer) and node.test.value in ("True", "1"):
        return False
    first = len(m.jumps)
    for round_ in range(MAX_STATIC_ROUNDS):
        condition = test(m, scope, node.test)
        leaves_early = any(jump.target is not RAISE for jump in m.jumps[first:])
        if condition is not b.TRUE or (leaves_early and round_ > 1):
            return condition is b.FALSE
        body()
    return False


def repeat_while(m: Machine, condition: Callable[[], Term], body: Callable[[], None]) -> None:
    """A loop without a limit, or one over a range if the condition turns out to compare a counter with a limit."""
    done, index = Target("done"), variable("k")
    tests: list[Term] = []
    counted: list[Term] = []

    def round_() -> None:
        tests.append(condition())
        m.branch(tests[-1], body, lambda: m.jump(done))

    def find_count(while_running: Callable[[Term], Term]) -> Term | None:
        limits = (_limit(index, part) for part in b.conjuncts(while_running(tests[-1]))) if tests else ()
        counted.extend(limit for limit in limits if limit is not None)
        return counted[0] if counted else None

    def whole() -> None:
        run_rounds(m, Header(index, None, find_count=find_count), round_)
        m.give_up_if(condition(), "this loop may go on after its counter has reached the limit")

    m.catch(done, whole)


def _limit(index: Term, condition: Term) -> Term | None:
    """The n for which the condition says `index < n`."""
    negated = condition.op is Op.NOT
    comparison = condition.args[0] if negated else condition
    if comparison.op is not Op.LE:
        return None
    gap = b.neg(comparison.args[0]) if negated else comparison.args[0]  # gap < 0 if negated, else gap <= 0
    stride = b.linear_form(gap)[1].get(index, 0)
    rest = b.sub(gap, b.times(stride, index))
    if stride <= 0 or index in rest.free:
        return None
    room = b.div(b.neg(rest), b.const(stride))
    return b.maximum(b.neg(b.floor(b.neg(room))) if negated else b.add(b.floor(room), b.ONE), b.ZERO)
