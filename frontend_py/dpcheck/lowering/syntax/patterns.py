"""`match`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import libcst as cst

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data.objects import Class, Scope
from dpcheck.lowering.data.values import NONE, Bool, External, Slice, Value, integer, next_serial, tuple_of
from dpcheck.lowering.inputs import readings
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.identity import identical, is_instance
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.source.bindings import bindings, identifier
from dpcheck.lowering.syntax.dispatch import evaluate, execute, lowers
from dpcheck.lowering.syntax.expressions import noted, test
from dpcheck.lowering.syntax.names import bind, look_up

Check = Callable[[], Term]
_SEQUENCES = tuple_of(External("builtins.list"), External("builtins.tuple"), External("builtins.range"))


@lowers(cst.Match)
def _match(m: Machine, scope: Scope, node: cst.Match) -> None:
    subject = evaluate(m, scope, node.subject)

    def try_from(position: int) -> None:
        if position < len(node.cases):
            case = node.cases[position]
            checks = [
                lambda: _binds(m, scope, case.pattern, subject),
                lambda: test(m, scope, case.guard) if case.guard else b.TRUE,
            ]
            m.branch(noted(m, _all(m, checks)), lambda: execute(m, scope, case.body), lambda: try_from(position + 1))

    try_from(0)


def _binds(m: Machine, scope: Scope, pattern: cst.CSTNode, subject: Value) -> Term:
    """Python binds the names only once the whole pattern has matched, so until then they stand in a scope apart."""
    names = bindings(pattern).names
    captures = replace(scope, parent=scope, names=names, global_names=frozenset(), building=None, serial=next_serial())
    holds = _matches(m, captures, pattern, subject)
    for name in sorted(names):
        m.branch(holds, partial(_bind_captured, m, scope, captures, name))
        m.store.pop((captures, name), None)
    return holds


def _bind_captured(m: Machine, scope: Scope, captures: Scope, name: str) -> None:
    bind(m, scope, name, look_up(m, captures, name))


def _all(m: Machine, checks: Sequence[Check]) -> Term:
    if not checks:
        return b.TRUE
    return m.expect(m.branch(checks[0](), lambda: Bool(_all(m, checks[1:])), lambda: Bool(b.FALSE)), Bool).term


def _matches(m: Machine, scope: Scope, pattern: cst.CSTNode, subject: Value) -> Term:
    def part(pattern: cst.CSTNode, read: Callable[[], Value]) -> Check:
        return lambda: _matches(m, scope, pattern, read())

    def item(pattern: cst.CSTNode, key: Value) -> Check:
        return part(pattern, lambda: protocols.get_item(m, subject, key))

    match pattern:
        case cst.MatchValue():
            readings.compared(m, subject, value := evaluate(m, scope, pattern.value), "==")
            return protocols.truth(m, protocols.binary(m, subject, "eq", value))
        case cst.MatchSingleton():
            return identical(m, subject, evaluate(m, scope, pattern.value))
        case cst.MatchOr():
            misses = [lambda p=p: b.not_(_matches(m, scope, p.pattern, subject)) for p in pattern.patterns]
            return b.not_(_all(m, misses))
        case cst.MatchAs() | cst.MatchStar():
            inner = pattern.pattern if isinstance(pattern, cst.MatchAs) else None
            holds = _matches(m, scope, inner, subject) if inner else b.TRUE
            m.branch(holds, lambda: bind(m, scope, identifier(pattern.name), subject) if pattern.name else None)
            return holds
        case cst.MatchList() | cst.MatchTuple():
            return _all(
                m,
                [
                    lambda: is_instance(m, subject, _SEQUENCES),
                    *_sequence_checks(m, scope, pattern.patterns, subject, item),
                ],
            )
        case cst.MatchMapping() if pattern.rest is None:
            checks: list[Check] = [lambda: is_instance(m, subject, External("builtins.dict"))]
            for element in pattern.elements:
                key = evaluate(m, scope, element.key)
                checks += [partial(protocols.contains, m, subject, key), item(element.pattern, key)]
            return _all(m, checks)
        case cst.MatchClass():
            cls = evaluate(m, scope, pattern.cls)
            named = {identifier(keyword.key): keyword.pattern for keyword in pattern.kwds}
            checks = [lambda: is_instance(m, subject, cls)]
            if isinstance(cls, External) and len(pattern.patterns) == 1 and cls.name.startswith("builtins."):
                checks.append(part(pattern.patterns[0].value, lambda: subject))
            elif pattern.patterns:
                if (
                    not isinstance(cls, Class)
                    or len(cls.fields) < len(pattern.patterns)
                    or "__match_args__" in cls.info.members
                ):
                    raise NotModelled
                named = {**{f.name: p.value for f, p in zip(cls.fields, pattern.patterns, strict=False)}, **named}
            checks += [part(p, partial(protocols.get_attribute, m, subject, name)) for name, p in named.items()]
            return _all(m, checks)
    raise NotModelled


def _sequence_checks(
    m: Machine,
    scope: Scope,
    elements: Sequence[cst.MatchSequenceElement | cst.MatchStar],
    subject: Value,
    item: Callable[[cst.CSTNode, Value], Check],
) -> Iterable[Check]:
    star = next((position for position, element in enumerate(elements) if isinstance(element, cst.MatchStar)), None)
    needed = b.const(len(elements) - (star is not None))
    yield lambda: (b.eq if star is None else b.le)(needed, protocols.length(m, subject))
    for position, element in enumerate(elements):
        from_end = position - len(elements)
        if isinstance(element, cst.MatchSequenceElement):
            yield item(element.value, integer(position if star is None or position < star else from_end))
        elif element.name:
            rest = Slice(integer(position), integer(from_end + 1) if from_end < -1 else NONE, NONE)
            yield partial(_capture_rest, m, element, subject, rest, scope)


def _capture_rest(m: Machine, star: cst.MatchStar, subject: Value, rest: Slice, scope: Scope) -> Term:
    as_list = protocols.call(m, External("builtins.list"), [protocols.get_item(m, subject, rest)])
    return _matches(m, scope, star, as_list)
