"""`raise`, `assert`, `try` and `with`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import libcst as cst

from crse.ir import build as b
from crse.ir.program import Channel
from dpcheck.lowering.data.joining import cases_of
from dpcheck.lowering.data.objects import Class, Function, Instance, Scope
from dpcheck.lowering.data.values import NONE, UNBOUND, Bool, External, Opaque, Value
from dpcheck.lowering.inputs.guessing import guessed
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.handlers import catching
from dpcheck.lowering.runtime.identity import handles
from dpcheck.lowering.runtime.machine import Action, Machine
from dpcheck.lowering.runtime.observing import observe
from dpcheck.lowering.runtime.store import RAISE, Path, Target
from dpcheck.lowering.source.bindings import dotted, own_nodes
from dpcheck.lowering.syntax.assignments import assign
from dpcheck.lowering.syntax.classes import class_attribute
from dpcheck.lowering.syntax.dispatch import evaluate, execute, lowers
from dpcheck.lowering.syntax.expressions import validation
from dpcheck.lowering.syntax.functions import awaited
from dpcheck.lowering.syntax.managed import Managed, run_managed
from dpcheck.lowering.syntax.names import bind

_ANY_EXCEPTION = External("builtins.BaseException")


@lowers(cst.Raise)
def _raise(m: Machine, scope: Scope, node: cst.Raise) -> None:
    if node.exc is None and not m.handling:
        m.give_up("a bare `raise` outside `except` is not modelled")
    state = guessed(m)
    before, state.in_message = state.in_message, True
    try:
        value = evaluate(m, scope, node.exc) if node.exc else m.handling[-1]
    finally:
        state.in_message = before
    if node.cause:  # the new exception keeps it
        observe(m, Channel.WRITE, evaluate(m, scope, node.cause.item))
    m.jump(RAISE, m.split(value, lambda case: protocols.call(m, case) if isinstance(case, Class | External) else case))


def _in_context(m: Machine, exception: Value, action: Action) -> Value:
    """Runs code while an exception is under way. Any other exception that gets out of it keeps that one."""
    m.handling.append(exception)
    try:
        after, jumps = m.collect(action)
    finally:
        m.handling.pop()
    for jump in jumps:
        if jump.target is RAISE and jump.value != exception:
            with m.at(jump.span or m.span):
                m.explore(jump, lambda: observe(m, Channel.WRITE, exception))
    m.jumps += jumps
    return m.resume(after)


@lowers(cst.Assert)
def _assert(m: Machine, scope: Scope, node: cst.Assert) -> None:
    def fail() -> None:
        m.fail("AssertionError", *([evaluate(m, scope, node.msg)] if node.msg else []))

    m.branch(validation(m, scope, node.test, raises_if=False), lambda: None, fail)


def _protected(m: Machine, scope: Scope, action: Action) -> tuple[list[Path], list[Path]]:
    scope.frame.protected += 1
    try:
        return m.collect(action)
    finally:
        scope.frame.protected -= 1


def _protected_block(m: Machine, scope: Scope, action: Action) -> None:
    after, jumps = _protected(m, scope, action)
    m.jumps += jumps
    m.resume(after)


def _on_leaving(m: Machine, scope: Scope, action: Action, cleanup: Callable[[Value | None], Value | None]) -> None:
    """Runs `cleanup` on every way out. It gets the exception, if any, and may swallow it by giving something true."""
    after, jumps = _protected(m, scope, action)
    paths = [path for start in after for path in m.explore(start, lambda: cleanup(None))]
    by_target: dict[Target | None, list[Path]] = {}
    for jump in jumps:
        by_target.setdefault(jump.target, []).append(jump)
    for target, group in by_target.items():

        def go_on(target: Target | None = target, group: list[Path] = group) -> None:
            assert target
            value = m.resume(group)
            answer = _in_context(m, value, lambda: cleanup(value)) if target is RAISE else cleanup(None)
            with m.at(group[-1].span or m.span):
                swallowed = protocols.truth(m, answer) if answer and target is RAISE else b.FALSE
                m.branch(swallowed, lambda: None, lambda: m.jump(target, value))

        paths += m.explore(group[0], go_on)
    m.resume([replace(path, value=NONE) for path in paths])


@lowers(cst.Try)
def _try(m: Machine, scope: Scope, node: cst.Try) -> None:
    def attempt() -> None:
        with catching(m, [(each, _classes_of(m, scope, each.type)) for each in node.handlers]):
            after, jumps = _protected(m, scope, lambda: execute(m, scope, node.body))
        raised = [jump for jump in jumps if jump.target is RAISE and node.handlers]
        m.jumps += [jump for jump in jumps if jump.target is not RAISE or not node.handlers]
        paths = [
            path
            for start in after
            for path in m.explore(start, lambda: execute(m, scope, node.orelse.body if node.orelse else ()))
        ]
        if raised:
            paths += m.explore(raised[0], lambda: _handle(m, scope, node.handlers, m.resume(raised), raised[0]))
        m.resume(paths)

    if cleanup := node.finalbody:
        _on_leaving(m, scope, attempt, lambda _: execute(m, scope, cleanup.body))
    else:
        attempt()


def _classes_of(m: Machine, scope: Scope, caught: cst.BaseExpression | None) -> Value:
    return m.or_unusable(lambda: evaluate(m, scope, caught)) if caught else _ANY_EXCEPTION


def _handle(m: Machine, scope: Scope, handlers: Sequence[cst.ExceptHandler], exception: Value, origin: Path) -> None:
    if not handlers:
        with m.at(origin.span or m.span):
            m.jump(RAISE, exception)
    handler = handlers[0]

    def run() -> None:
        name = dotted(handler.name.name) if handler.name else None
        if name:
            bind(m, scope, name, exception)
        _in_context(m, exception, lambda: execute(m, scope, handler.body))
        if name:
            bind(m, scope, name, UNBOUND)

    classes = evaluate(m, scope, handler.type) if handler.type else None
    taken = m.split(exception, lambda case: Bool(handles(m, case, classes))) if classes else Bool(b.TRUE)
    m.branch(m.expect(taken, Bool).term, run, lambda: _handle(m, scope, handlers[1:], exception, origin))


def _may_swallow(m: Machine, manager: Value, name: str) -> bool:
    """Whether the program's own `__exit__` returns anything but a plain `False` or `None`."""
    content = m.view(manager)
    method = class_attribute(m, content.cls, name) if isinstance(content, Instance) else None
    body = own_nodes(method.node.body) if isinstance(method, Function) else ()
    return any(isinstance(n, cst.Return) and n.value and dotted(n.value) not in ("False", "None") for n in body)


@lowers(cst.With)
def _with(m: Machine, scope: Scope, node: cst.With) -> None:
    prefix = "__a" if node.asynchronous else "__"

    def enter(position: int) -> None:
        if position == len(node.items):
            execute(m, scope, node.body)
            return
        item = node.items[position]
        manager = evaluate(m, scope, item.item)

        def body(entered: Value) -> None:
            if item.asname:
                assign(m, scope, item.asname.name, entered)
            enter(position + 1)

        def watched_body(entered: Value) -> None:
            with catching(m, [(item, _ANY_EXCEPTION)] if _may_swallow(m, manager, f"{prefix}exit__") else []):
                body(entered)

        def leave(exception: Value | None) -> Value:
            is_unread = exception and any(isinstance(case.value, Opaque) for case in cases_of(exception))
            kind = protocols.call(m, External("builtins.type"), [exception]) if exception and not is_unread else NONE
            kind = message("a class", exception) if exception and is_unread else kind
            traceback = message("traceback") if exception else NONE
            return awaited(
                m, protocols.call_method(m, manager, f"{prefix}exit__", [kind, exception or NONE, traceback])
            )

        if isinstance(manager, Managed):
            run_managed(m, manager, lambda entered: _protected_block(m, scope, partial(body, entered)))
        else:
            entered = awaited(m, protocols.call_method(m, manager, f"{prefix}enter__"))
            _on_leaving(m, scope, partial(watched_body, entered), leave)

    enter(0)
