"""Makes a place for each parameter of a function."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

import libcst as cst

from crse.ir import build as b
from crse.ir.shapes import Shape
from crse.ir.terms import Role, Symbol, Term
from dpcheck.lowering.data.objects import Class, Function
from dpcheck.lowering.data.values import NONE, Num, Value
from dpcheck.lowering.inputs.annotations import type_of_annotation, type_of_default, union_of
from dpcheck.lowering.inputs.places import Place, Type
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import node
from dpcheck.lowering.source.bindings import dotted, identifier, own_nodes, parameters_of
from dpcheck.lowering.syntax.classes import class_attribute


@dataclass
class Parameters:
    places: dict[str, Place]
    positional: int  # how many of them may be passed by position
    by_position_only: int = 0

    def arguments(self) -> tuple[list[Value], dict[str, Value]]:
        values = {name: place.value() for name, place in self.places.items()}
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
                shapes.append(node(f"keyword:{name}", named(name, place.argument())))
            else:
                shapes.append(named(name, place.argument()))
        return shapes


def _place(m: Machine, path: str, annotated: Type | None, default: Value | None, amounts: Collection[str]) -> Place:
    type_ = annotated or Type()
    if (
        default is not None
        and type_.kind in (None, "opaque", "callable")
        and (annotated is None or default is not NONE)
    ):
        suggested = type_of_default(m, default)
        type_ = Type("float") if suggested.kind == "int" and path.rpartition(".")[2] in amounts else suggested
    elif isinstance(default, Num) and type_.kind in ("int", "float") and default.is_float is b.TRUE:
        type_ = type_of_default(m, default)  # the annotation may leave out the default itself, such as infinity
    elif default is NONE:
        type_ = union_of(type_, Type("none"))
    return Place(m, path, type_, m.span, is_root=True, default=default)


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
                return found
    return None


def function_parameters(
    m: Machine, function: Function, *, skip_first: bool, prefix: str = "", amounts: Collection[str] = ()
) -> Parameters:
    """`amounts` are the parameters that are real numbers even if their default is an int."""
    params, defaults = function.node.params, iter(function.defaults)
    places = {}
    for parameter in parameters_of(function.node)[skip_first:]:
        name = identifier(parameter.name)
        with m.at(function.scope.span(parameter.name)):
            annotated = (
                type_of_annotation(m, function.scope, parameter.annotation.annotation) if parameter.annotation else None
            )
            annotated = annotated or _class_used_for(m, function, name)
            places[name] = _place(m, prefix + name, annotated, next(defaults) if parameter.default else None, amounts)
    return Parameters(
        places, len(params.posonly_params) + len(params.params) - skip_first, len(params.posonly_params) - skip_first
    )


def constructor_parameters(m: Machine, cls: Class, prefix: str, amounts: Collection[str] = ()) -> Parameters:
    constructor = class_attribute(m, cls, "__init__")
    if isinstance(constructor, Function):
        return function_parameters(m, constructor, skip_first=True, prefix=prefix, amounts=amounts)
    places = {}
    for field in (field for field in cls.fields if field.in_init and (constructor or cls.extends("typing.NamedTuple"))):
        with m.at(field.scope.span(field.annotation)):
            annotated = type_of_annotation(m, field.scope, field.annotation)
            places[field.name] = _place(m, prefix + field.name, annotated, field.default, amounts)
            places[field.name].default = field.default or field.factory
    return Parameters(places, 0)


def is_public(m: Machine, term: Term) -> bool:
    return all(
        symbol.role is Role.FUNCTION or (symbol.role is Role.INPUT and symbol not in m.private)
        for symbol in term.symbols
    )
