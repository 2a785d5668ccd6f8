"""Defining and calling functions. A call runs the callee's body in place."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import libcst as cst

from crse.ir.program import Sample, Unsupported, walk
from crse.ir.terms import Role
from dpcheck.lowering.data.objects import (
    Bound,
    Class,
    Coroutine,
    Descriptor,
    Frame,
    Function,
    ModuleValue,
    Native,
    Scope,
    Stream,
)
from dpcheck.lowering.data.values import (
    NONE,
    Dict,
    External,
    Lazy,
    Opaque,
    Pair,
    Ref,
    Unusable,
    Value,
    contents,
    items,
    string,
    terms_in,
    tuple_of,
)
from dpcheck.lowering.runtime import protocols, registry, unread
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.iterating import Consumer
from dpcheck.lowering.runtime.machine import LIMIT, Machine, NotModelled
from dpcheck.lowering.runtime.observing import reachable
from dpcheck.lowering.runtime.project import project
from dpcheck.lowering.runtime.protocols import CALL, Keywords
from dpcheck.lowering.runtime.store import Target
from dpcheck.lowering.source.bindings import bindings, identifier, parameters_of
from dpcheck.lowering.syntax import modules
from dpcheck.lowering.syntax.dispatch import evaluate, execute, lowers
from dpcheck.lowering.syntax.names import bind

MAX_DEPTH = 32  # of nested calls
CLAIM = External("dpcheck.dp")


def is_claim(m: Machine, scope: Scope, decorator: cst.Decorator) -> bool:
    expression = decorator.decorator
    callee = expression.func if isinstance(expression, cst.Call) else expression
    return m.or_unusable(lambda: evaluate(m, scope, callee)) == CLAIM


def define(
    m: Machine, scope: Scope, node: cst.FunctionDef | cst.Lambda, decorators: Sequence[cst.Decorator] = ()
) -> Value:
    wrappers = [evaluate(m, scope, d.decorator) for d in decorators if not is_claim(m, scope, d)]
    defaults = [p.default for p in parameters_of(node) if p.default]
    actions = [partial(evaluate, m, scope, default) for default in defaults]
    # Within the call, a default is computed whether or not it is used, and may raise.
    values = tuple(m.or_unusable(action) if m.importing else action() for action in actions)
    result: Value = Function(node, scope, scope.building or scope.frame.owner, values)
    for wrapper in reversed(wrappers):
        result = protocols.call(m, wrapper, [result])
    return result


@lowers(cst.FunctionDef)
def _definition(m: Machine, scope: Scope, node: cst.FunctionDef) -> None:
    bind(m, scope, identifier(node.name), define(m, scope, node, node.decorators))


@lowers(cst.Lambda)
def _lambda(m: Machine, scope: Scope, node: cst.Lambda) -> Value:
    return define(m, scope, node)


def bind_arguments(m: Machine, function: Function, arguments: Sequence[Value], keywords: Keywords) -> dict[str, Value]:
    params = function.node.params
    positional = [identifier(p.name) for p in (*params.posonly_params, *params.params)]
    by_name = {identifier(p.name) for p in (*params.params, *params.kwonly_params)}
    bound = dict(zip(positional, arguments, strict=False))
    extra = {name: value for name, value in keywords.items() if name not in by_name}
    fits = bound.keys().isdisjoint(keywords.keys() - extra.keys())
    bound.update({name: value for name, value in keywords.items() if name in by_name})
    defaults = iter(function.defaults)
    for parameter in parameters_of(function.node):
        default = next(defaults) if parameter.default else None
        if default and (name := identifier(parameter.name)) not in bound:
            bound[name] = _default_by_now(m, function, name, default)
        fits &= identifier(parameter.name) in bound
    if isinstance(params.star_arg, cst.Param):
        bound[identifier(params.star_arg.name)] = tuple_of(*arguments[len(positional) :])
    else:
        fits &= len(arguments) <= len(positional)
    if params.star_kwarg:
        bound[identifier(params.star_kwarg.name)] = m.new(Dict(items(*(Pair(string(k), v) for k, v in extra.items()))))
    if not fits or (extra and not params.star_kwarg):
        m.fail("TypeError", message("the arguments do not fit the function"))
    return bound


def _default_by_now(m: Machine, function: Function, name: str, default: Value) -> Value:
    """All calls share a default."""
    if not any(isinstance(inner, Ref) for inner in contents(default)):
        return default
    return modules.ageing(m).variable(project(m).effects.default(function.scope.module.path, name), default, None)


def start(m: Machine, function: Function, bound: Mapping[str, Value]) -> Value:
    """Calls a function whose arguments have been bound."""
    node = function.node
    if bindings(node.body).yields:

        def produce(m: Machine, consume: Consumer, *held: Value) -> None:
            if _run(m, function, dict(zip(bound, held, strict=True)), consume) is not NONE:
                m.give_up("a generator that returns a value is not modelled", "Yield the value instead.")

        return m.new(Stream(produce, tuple(bound.values()), is_generator=True))
    if isinstance(node, cst.FunctionDef) and node.asynchronous:
        resume = Native(lambda m, *held: _run(m, function, dict(zip(bound, held, strict=True)), None))
        return Coroutine(Bound(resume, tuple(bound.values())))
    return _run(m, function, bound, None)


def _run(m: Machine, function: Function, bound: Mapping[str, Value], on_yield: Consumer | None) -> Value:
    if m.depth >= MAX_DEPTH:
        m.give_up(f"{LIMIT}calls are nested more than {MAX_DEPTH} deep", "Write the recursion as a loop.")
    body, known = function.node.body, bindings(function.node.body)
    is_entry = m.entry is function.node
    first = next(iter(parameters_of(function.node)), None)
    receiver = bound[identifier(first.name)] if first and function.scope.building else function.scope.frame.receiver
    frame = Frame(Target("return"), None if is_entry else m.span, function.owner, receiver, on_yield=on_yield)
    scope = Scope(
        function.scope.module,
        function.scope,
        frame,
        known.names | bound.keys(),
        known.global_names,
        fixed_span=function.scope.fixed_span,
    )
    m.store.update({(scope, name): value for name, value in bound.items()})
    m.depth += 1
    try:
        if isinstance(body, cst.BaseExpression):
            result = evaluate(m, scope, body)
        else:
            result = m.catch(frame.returns, lambda: execute(m, scope, body))
    finally:
        m.depth -= 1
    for name in () if known.has_closures else scope.names:
        m.store.pop((scope, name), None)
    return result


@CALL.register(Function)
def _call_function(m: Machine, function: Function, arguments: Sequence[Value], keywords: Keywords) -> Value:
    checkpoint = m.checkpoint()
    after, jumps = m.collect(lambda: start(m, function, bind_arguments(m, function, arguments, keywords)))
    emitted = {type(statement) for statement, _ in walk(m.statements[checkpoint.statements :])}
    operands = [function, *arguments, *keywords.values()]
    if Unsupported in emitted and Sample not in emitted and m.depth and not m.importing:
        m.modes_differ = True
        m.store = checkpoint.store
        if not m.replayable and _looks_released(m, function, operands):
            # Post-processing is free whatever it does, so a helper that is not fully modelled need not be read.
            m.roll_back(checkpoint)
            return unread.call(m, unread.place_of(function)[1], operands, changes=True)
    m.jumps += jumps
    return m.resume(after)


def _looks_released(m: Machine, function: Function, operands: Sequence[Value]) -> bool:
    """Whether it is worth trying the call as unread code. The proof still has to show that its operands are equal."""
    if not unread.is_self_contained(m, function):
        return False
    frozen = tuple(m.freeze(operand) for operand in (*operands, *reachable(m, function)))
    if any(isinstance(inner, Lazy) and inner.place.is_private for inner in contents(frozen)):
        return False
    return all(
        t.symbols.isdisjoint(m.private) or any(s.role is not Role.INPUT for s in t.symbols) for t in terms_in(frozen)
    )


@protocols.SET_ATTRIBUTE.register(Function)
def _set_function_attribute(m: Machine, function: Function, name: str, value: Value) -> None:
    if name in ("__defaults__", "__kwdefaults__", "__code__"):
        m.give_up(f"this replaces a function's `{name}`", "Define another function.")
    raise NotModelled


@CALL.register(Bound)
def _call_bound(m: Machine, callee: Bound, arguments: Sequence[Value], keywords: Keywords) -> Value:
    return protocols.call(m, callee.function, [*callee.arguments, *arguments], {**dict(callee.keywords), **keywords})


@CALL.register(Native)
def _call_native(m: Machine, callee: Native, arguments: Sequence[Value], keywords: Keywords) -> Value:
    return registry.Model(callee.code, split=False)(m, [*callee.held, *arguments], keywords)


@CALL.register(Descriptor)
def _call_static(m: Machine, callee: Descriptor, arguments: Sequence[Value], keywords: Keywords) -> Value:
    if callee.kind != "staticmethod":
        raise NotModelled
    return protocols.call(m, callee.function, arguments, keywords)


@CALL.register(External)
def _call_library(m: Machine, callee: External, arguments: Sequence[Value], keywords: Keywords) -> Value:
    if model := registry.FUNCTIONS.get(callee.name):
        return model(m, arguments, keywords)
    if callee.name.removeprefix("builtins.") in (
        "eval",
        "exec",
        "globals",
        "locals",
        "vars",
        "__import__",
    ) or callee.name.startswith(("inspect.", "sys._", "gc.")):
        m.give_up(f"`{protocols.name_of(callee)}` can reach any variable, which is not modelled")
    unread.note_if_missing(m, callee.name)
    source = m.or_unusable(lambda: _installed_source(m, callee.name))
    if isinstance(source, Unusable | External | Opaque) or source is NONE:
        raise NotModelled
    return protocols.call(m, source, arguments, keywords)


def _installed_source(m: Machine, name: str) -> Value:
    root, *steps = name.split(".")
    module = modules.find_installed(m, root)
    value: Value = ModuleValue(module) if module else NONE
    for step in steps if module else ():
        if not isinstance(value, ModuleValue | Class):
            return NONE
        value = protocols.get_attribute(m, value, step)
    if isinstance(value, External) and value.name != name and value.name not in registry.FUNCTIONS:
        return _installed_source(m, value.name)
    return Bound(value, ()) if isinstance(value, External) and value.name != name else value


def awaited(m: Machine, value: Value) -> Value:
    return m.split(value, lambda case: protocols.call(m, case.call) if isinstance(case, Coroutine) else case)


@lowers(cst.Await)
def _await(m: Machine, scope: Scope, node: cst.Await) -> Value:
    value = evaluate(m, scope, node.expression)
    return unread.call(m, "await", [value]) if isinstance(value, Opaque) else awaited(m, value)
