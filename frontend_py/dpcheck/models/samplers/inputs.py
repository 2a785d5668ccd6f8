"""Generators as inputs of a claim. One that the caller passes is fresh and secret; a default is as the code made it."""

from __future__ import annotations

from pathlib import Path

from crse.ir.shapes import Node, Shape
from dpcheck.lowering.data.values import Num, Value
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.inputs.places import BUILDERS, Builder, Place
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import given
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.project import project
from dpcheck.lowering.syntax.modules import ageing
from dpcheck.models.samplers.generators import (
    LEGACY,
    MODERN,
    PYTHON,
    STYLES,
    SYSTEM,
    Generator,
    Predictable,
    possible_styles,
)

_SOURCES = {
    MODERN: "np.random.default_rng()",
    LEGACY: "np.random.RandomState()",
    PYTHON: "__import__('random').Random()",
    SYSTEM: "__import__('random').SystemRandom()",
}


def _style(place: Place) -> str:
    name = place.type.name.rpartition(".")[2]
    return next((style for style in STYLES if style.endswith(f".{name}")), place.path)


def _has_fresh_default(place: Place, given_default: Value) -> bool:
    m = place.m
    holder = project(m).effects.default(Path(place.span.path), place.path.rpartition(".")[2])
    default = ageing(m).variable(holder, given_default, None)

    def made() -> Value:
        is_factory = not isinstance(m.view(default), Generator)
        return m.view(protocols.call(m, default) if is_factory else default)

    with m.apart(importing=True):
        return type(m.or_unusable(made)) is Generator


def _generator(place: Place) -> Value:
    m = place.m
    if place.secret:
        m.give_up(f"`{place.path}` is private and is used as a random generator", "Name the data in `private`.")
    if given(place.default) and not _has_fresh_default(place, place.default):
        return Predictable(_style(place), place.span)
    return Generator(_style(place))


def _argument(place: Place) -> Shape:
    return Node(f"source:{_SOURCES[possible_styles(place.m, _style(place))[0]]}")


def _number_used_as_generator(m: Machine, subject: Value, name: str) -> None:
    if isinstance(subject, Num) and guessing.USES.get(f".{name}") == ("rng",):
        guessing.reconsider(m, subject, "rng", only=("float?",))


BUILDERS["rng"] = Builder(_generator, _argument)
protocols.UNKNOWN_ATTRIBUTE.append(_number_used_as_generator)
guessing.USES.update(
    {f".{name}": ("rng",) for name in ("randrange", "normalvariate", "random_sample", "standard_exponential")}
)
