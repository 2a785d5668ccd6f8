"""Makes a place for each parameter of a function."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import cast

import libcst as cst

from crse.ir import build as b
from crse.ir.shapes import Node, Shape
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data.joining import cases_of, first_of, join
from dpcheck.lowering.data.objects import Class, Function
from dpcheck.lowering.data.values import NONE, Lazy, Ref, Tuple, Value
from dpcheck.lowering.inputs.annotations import ONE_SHOT, first_guess, type_of_annotation, type_of_default, with_default
from dpcheck.lowering.inputs.guessing import guessed
from dpcheck.lowering.inputs.input_types import Type, stated_types
from dpcheck.lowering.inputs.places import Place
from dpcheck.lowering.runtime.iterating import items_of, iterator_over
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import choice, node
from dpcheck.lowering.source.bindings import dotted, identifier, own_nodes, parameters_of
from dpcheck.lowering.syntax.classes import class_attribute


@dataclass
class Parameters:
    places: dict[str, Place]
    positional: int  # how many of them may be passed by position
    by_position_only: int = 0

    def arguments(self) -> tuple[list[Value], dict[str, Value]]:
        values = {name: _as_passed(place) for name, place in self.places.items()}
        return list(values.values())[: self.positional], dict(list(values.items())[self.positional :])

    def written(
        self,
        used: Collection[Symbol] | None = None,
        *,
        by_name: bool = False,
        named: Callable[[str, Shape], Shape] = lambda _, shape: shape,
    ) -> list[Shape]:
        """The arguments of a witness. One that has a default is left out if the program reads nothing of it."""
        shapes: list[Shape] = []
        for position, (name, place) in enumerate(self.places.items()):
            symbols = (symbol for inner in place.descendants() for symbol in inner.symbols.values())
            fixed = place.type.kind == "literal" and len(place.type.values) == 1
            unread = used is not None and not place.secret and not any(symbol in used for symbol in symbols)
            if place.default and position >= self.by_position_only and (fixed or unread):
                by_name = True
            elif position >= self.by_position_only and (by_name or position >= self.positional):
                shapes.append(node(f"keyword:{name}", named(name, _argument(place))))
            else:
                shapes.append(named(name, _argument(place)))
        return shapes


def _place(m: Machine, path: str, annotated: Type | None, default: Value | None) -> Place:
    annotated = stated_types(m).get(path, annotated)
    type_ = annotated or Type()
    if default and default is not NONE and type_.kind in (None, "opaque", "callable"):
        type_, guesses = type_of_default(m, default), guessed(m).guesses
        if (kind := first_guess(m, default)) and kind not in guesses.excluded.get(path, ()):
            guesses.kinds.setdefault(path, kind)
        if isinstance(default, Tuple):
            guesses.default_widths[path] = len(default.parts)
    else:
        type_ = with_default(m, type_, default)
    return Place(m, path, type_, m.span, is_root=True, default=default)


def _as_passed(place: Place) -> Value:
    """An `Iterable` may be an iterator, which gives its items only once."""
    value, m = place.value(), place.m

    def passed(case: Value) -> Value:
        inner = case.place if isinstance(case, Lazy) else None
        if not isinstance(inner, Place) or (is_iterator := _is_iterator(inner)) is b.FALSE:
            return case
        inner.iterator = cast(Ref, iterator_over(m, items_of(m, case)))
        return join(is_iterator, inner.iterator, case)

    may_be = any(type_.name in ONE_SHOT for type_ in (place.type, *place.type.arguments))
    return first_of([(case.guard, passed(case.value)) for case in cases_of(value)]) if may_be else value


def _is_iterator(place: Place) -> Term:
    m = place.m
    if place.type.name not in ONE_SHOT or (place.secret and place.secret.is_queried):
        return b.FALSE
    if place.secret:  # a witness shows its neighbours as lists
        m.modes_differ = True
        if m.replayable:
            return b.FALSE
    return place.symbol("is_iterator", Sort.BOOL, shared=True) if place.type.name.endswith("Iterable") else b.TRUE


def _argument(place: Place) -> Shape:
    shape = place.argument()
    return choice(_is_iterator(place), node("call", Node("source:iter"), shape), shape)


def _class_used_for(m: Machine, function: Function, name: str) -> Type | None:
    """`config or Config()`, and its longer spellings, say what an unannotated `config` is."""
    for inner in own_nodes(function.node.body):
        match inner:
            case cst.BooleanOperation(left=kept, right=cst.Call() as made, operator=cst.Or()):
                pass
            case cst.IfExp(body=kept, orelse=cst.Call() as made) | cst.IfExp(body=cst.Call() as made, orelse=kept):
                pass
            case cst.Assign(targets=[cst.AssignTarget(target=kept)], value=cst.Call(args=[]) as made):
                pass
            case _:
                continue
        if dotted(kept) == name and dotted(made.func):
            found = type_of_annotation(m, function.scope, made.func)
            if found.cls:
                return replace(found, stated=False)
    return None


def function_parameters(m: Machine, function: Function, *, skip_first: bool, prefix: str = "") -> Parameters:
    params, defaults = function.node.params, iter(function.defaults)
    places = {}
    for parameter in parameters_of(function.node)[skip_first:]:
        name = identifier(parameter.name)
        with m.at(function.scope.span(parameter.name)):
            annotated = (
                type_of_annotation(m, function.scope, parameter.annotation.annotation) if parameter.annotation else None
            )
            annotated = annotated or _class_used_for(m, function, name)
            places[name] = _place(m, prefix + name, annotated, next(defaults) if parameter.default else None)
    return Parameters(
        places, len(params.posonly_params) + len(params.params) - skip_first, len(params.posonly_params) - skip_first
    )


def constructor_parameters(m: Machine, cls: Class, prefix: str) -> Parameters:
    constructor = class_attribute(m, cls, "__init__")
    if isinstance(constructor, Function):
        return function_parameters(m, constructor, skip_first=True, prefix=prefix)
    places = {}
    for field in (field for field in cls.fields if field.in_init and (constructor or cls.extends("typing.NamedTuple"))):
        with m.at(field.scope.span(field.annotation)):
            annotated = type_of_annotation(m, field.scope, field.annotation)
            places[field.name] = _place(m, prefix + field.name, annotated, field.default)
            places[field.name].default = field.default or field.factory
    return Parameters(places, 0)


def is_public(m: Machine, term: Term) -> bool:
    return all(
        symbol.role is Role.FUNCTION or (symbol.role is Role.INPUT and symbol not in m.private)
        for symbol in term.symbols
    )
