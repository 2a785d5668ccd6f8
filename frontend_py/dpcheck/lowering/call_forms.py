"""The ways in which a caller may call the claimed function: with further arguments, and through its decorators."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import libcst as cst

from crse.ir.terms import Sort
from dpcheck.lowering.data.objects import Function, Instance, Scope
from dpcheck.lowering.data.values import Opaque, Value, contents
from dpcheck.lowering.inputs.input_types import Type, union_of
from dpcheck.lowering.inputs.parameters import Parameters, function_parameters
from dpcheck.lowering.inputs.places import Place
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import reachable
from dpcheck.lowering.source.bindings import descendants, dotted, identifier, names_read
from dpcheck.lowering.syntax.classes import class_attribute
from dpcheck.lowering.syntax.functions import bind_arguments, start

_SHOWING = ("print", "repr", "str", "format", "debug", "info", "warning", "error")


class CallForms:
    """`callee` is the function with the decorators below its claim. A witness makes the plainest call alone."""

    def __init__(self, m: Machine, plain: Function, callee: Value, parameters: Parameters) -> None:
        self.m, self.plain, self.callee, self.parameters = m, plain, callee, parameters
        self.wrappers = _wrappers(m, callee, plain)
        self.options: dict[str, Place] = {}  # the parameters that only a wrapper has
        for wrapper in self.wrappers:
            places = function_parameters(m, wrapper, skip_first=False).places
            for name in places.keys() & parameters.places.keys():  # it may take more than the function does
                cases, shared = _cases(places[name].type), parameters.places[name]
                shared.type = union_of(shared.type, *(case for case in cases if case.kind))
                if not all(case.kind for case in cases) and _examines(wrapper, name):
                    shared.type = union_of(*(replace(case, stated=False) for case in _cases(shared.type)))
            self.options |= {name: p for name, p in places.items() if p.default and name not in parameters.places}

    def call(self, arguments: Sequence[Value], keywords: Mapping[str, Value]) -> Value:
        m, callee = self.m, self.callee
        extras = [name for name in _starred(self.plain) if name in names_read(self.plain.node.body)]
        inspects = any(map(_looks_into_arguments, self.wrappers))
        m.modes_differ |= bool(extras or inspects or self.options or self._obstacle())
        if m.replayable:
            return protocols.call(m, callee, arguments, keywords)
        if isinstance(callee, Function) and callee.node is self.plain.node:
            anything = {name: Opaque(m.any_public(name, Sort.INT), name=name) for name in extras}
            return start(m, callee, bind_arguments(m, callee, arguments, keywords) | anything)
        if extras:
            m.give_up(f"`{extras[0]}` is not followed through a decorator", "Name the options as parameters.")
        if obstacle := self._obstacle():
            m.give_up(
                f"a decorator {obstacle}, so a call may pass more than is known", "Name its options as parameters."
            )
        keywords = {**keywords, **{name: place.value() for name, place in self.options.items()}}
        return self._from(len(arguments) - self.parameters.positional, arguments, keywords, inspects)

    def _obstacle(self) -> str | None:
        """What keeps the parameters of the function and its wrappers from being all that a caller can pass."""
        known = {function.node for function in (self.plain, *self.wrappers)}
        if any(isinstance(inner, Function) and inner.node not in known for inner in contents(self.callee)):
            return "calls the function through a helper"
        required = [name for name, place in self.parameters.places.items() if not place.default]
        return next(filter(None, (_uses_starred(wrapper, required) for wrapper in self.wrappers)), None)

    def _from(self, first: int, arguments: Sequence[Value], keywords: Mapping[str, Value], by_name: bool) -> Value:
        """The call with these arguments by position, or with `by_name`, with any number of the last ones by name."""
        m, position = self.m, len(arguments) - first - 1
        if not by_name or position < self.parameters.by_position_only or position < 0:
            return protocols.call(m, self.callee, arguments, keywords)
        name = list(self.parameters.places)[position]
        return m.branch(
            m.any_public(f"{name} is passed by name", Sort.BOOL),
            lambda: self._from(first, arguments[:-1], {name: arguments[-1], **keywords}, by_name),
            lambda: protocols.call(m, self.callee, arguments, keywords),
        )


def _cases(type_: Type) -> tuple[Type, ...]:
    return type_.arguments if type_.kind == "union" else (type_,)


def _examines(wrapper: Function, name: str) -> bool:
    """Whether it does more with a parameter than pass it to the wrapped function."""
    nodes = list(descendants(wrapper.node.body))
    calls = (node for node in nodes if isinstance(node, cst.Call) and _calls_wrapped(wrapper, node))
    passed = {id(part) for call in calls for argument in call.args for part in (argument.value, argument.keyword)}
    return any(dotted(node) == name and id(node) not in passed for node in nodes)


def _calls_wrapped(wrapper: Function, call: cst.Call) -> bool:
    first = (dotted(call.func) or "").partition(".")[0]
    return first == "self" or any(first in scope.names for scope in _enclosing(wrapper.scope))


def _starred(function: Function) -> list[str]:
    params = function.node.params
    return [identifier(p.name) for p in (params.star_arg, params.star_kwarg) if isinstance(p, cst.Param)]


def _wrappers(m: Machine, callee: Value, plain: Function) -> list[Function]:
    """The functions between the caller and the bare function, each of which has captured the next."""
    content = m.view(callee)
    if isinstance(content, Instance):
        method = class_attribute(m, content.cls, "__call__")
        inner = (
            wrapper for held in content.values if isinstance(held, Function) for wrapper in _wrappers(m, held, plain)
        )
        return [method, *inner] if isinstance(method, Function) else []
    for function in (
        inner for inner in contents(callee) if isinstance(inner, Function) and inner.node is not plain.node
    ):
        for held in reachable(m, function) if function.scope.parent else ():
            if isinstance(held, Function) and held.node is plain.node:
                return [function]
            if isinstance(held, Function) and held.scope is not function.scope and (rest := _wrappers(m, held, plain)):
                return [function, *rest]
    return []


def _looks_into_arguments(wrapper: Function) -> bool:
    """Whether it does more with `*args` and `**kwargs` than pass them on."""
    nodes = list(descendants(wrapper.node.body))
    calls = [node for node in nodes if isinstance(node, cst.Call) and any(argument.star for argument in node.args)]
    passed_on = {id(argument.value) for call in calls for argument in call.args if argument.star}
    to_several = len({dotted(call.func) for call in calls}) > 1
    return to_several or any(dotted(node) in _starred(wrapper) and id(node) not in passed_on for node in nodes)


def _uses_starred(wrapper: Function, required: Collection[str]) -> str | None:
    """`*args` and `**kwargs` may be passed on to the wrapped function, shown, or asked for a required parameter."""
    nodes, harmless = list(descendants(wrapper.node.body)), set()
    for node in nodes:
        match node:
            case cst.Call(func=cst.Attribute(value=mapping, attr=cst.Name("get")), args=[cst.Arg(value=key), *_]):
                if isinstance(key, cst.SimpleString) and key.evaluated_value in required:
                    harmless.add(id(mapping))
            case cst.Subscript(slice=[cst.SubscriptElement(slice=cst.Index(value=cst.Integer() as position))]):
                if position.evaluated_value < len(required):
                    harmless.add(id(node.value))
            case cst.FormattedStringExpression():
                harmless.add(id(node.expression))
            case cst.Call():
                shows = (dotted(node.func) or "").rpartition(".")[2] in _SHOWING
                passes = _calls_wrapped(wrapper, node)
                harmless.update(id(argument.value) for argument in node.args if (passes if argument.star else shows))
    used = [name for node in nodes if (name := dotted(node)) in _starred(wrapper) and id(node) not in harmless]
    return f"looks into `{used[0]}`" if used else None


def _enclosing(scope: Scope) -> Iterator[Scope]:
    while scope.parent:
        yield scope
        scope = scope.parent
