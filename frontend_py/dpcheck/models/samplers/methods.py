"""Declares a sampler once, as a method of its generator classes and as a function of the library's global generator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from crse.ir import build as b
from dpcheck.lowering.data.values import External, Value, string
from dpcheck.lowering.runtime import protocols, registry, unread
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.syntax import modules
from dpcheck.models.numpy.cases import by_cases
from dpcheck.models.samplers.draws import seeded_at
from dpcheck.models.samplers.generators import (
    KNOWN_NOISE,
    LEGACY,
    PYTHON,
    SYSTEM,
    TORCH,
    Generator,
    Predictable,
    global_generator,
    never_prove,
    possible_styles,
)
from dpcheck.models.samplers.seeding import set_state

F = TypeVar("F", bound=Callable[..., Any])

METHODS: dict[tuple[str, str], registry.Model] = {}  # by class and name
_MODULES = {LEGACY: "numpy.random", PYTHON: "random", TORCH: "torch"}


def _style_for(m: Machine, generator: Value, name: str) -> str:
    possible = possible_styles(m, m.expect(generator, Generator).style)
    fitting = [style for style in possible if (style, name) in METHODS]
    if not fitting:
        m.give_up(f"a `{possible[0]}` has no `{name}`", "Annotate the generator with its class.")
    if name == "randint" and len(fitting) > 1:
        m.give_up("`randint` includes its upper end in `random` and not in numpy", "Annotate the generator's class.")
    possible[:] = fitting
    return fitting[0]


def _call(name: str, m: Machine, generator: Value, /, *arguments: Value, **keywords: Value) -> Value:
    style = _style_for(m, generator, name)

    def unknown() -> Value:
        """The result is the same in both runs if the arguments are, so the generator need not be handed over."""
        if span := seeded_at(m, generator):
            with m.at(span):
                unread.call(m, KNOWN_NOISE, [])
        named = [part for key, value in keywords.items() for part in (string(key), value)]
        changes = name == "shuffle" or "out" in keywords
        return unread.call(m, f"{style.rpartition('.')[0]}.{name}", [*arguments, *named], changes=changes)

    return protocols.attempt(m, lambda: METHODS[style, name](m, [generator, *arguments], keywords), unknown)


def _call_global(style: str, name: str, m: Machine, /, *arguments: Value, **keywords: Value) -> Value:
    return m.split(global_generator(m, style), lambda generator: _call(name, m, generator, *arguments, **keywords))


def sampler(styles: Sequence[str], *names: str) -> Callable[[F], F]:
    """The code takes the machine, the generator and the call's arguments. `SystemRandom` has all of `Random`'s."""

    def register(code: F) -> F:
        for name in names:
            registry.method(Generator, name)(partial(_call, name))
            for style in (*styles, *([SYSTEM] if PYTHON in styles else [])):
                METHODS[style, name] = registry.Model(by_cases(code))
                if style in _MODULES:
                    registry.function(f"{_MODULES[style]}.{name}")(partial(_call_global, style, name))
        return code

    return register


def unread_sampler(m: Machine, generator: Value, /, *arguments: Value, **keywords: Value) -> Value:
    raise NotModelled


def read_state(m: Machine, generator: Value, /, *arguments: Value, **keywords: Value) -> Value:
    reason, advice = "the state of a generator gives its noise away", "Do not read it."
    never_prove(m, reason, advice)
    m.give_up(reason, advice)


def write_state(m: Machine, generator: Value, /, *arguments: Value, **keywords: Value) -> None:
    m.no_witness_if(b.TRUE, "the state that is set here is not modelled")
    set_state(m, generator, Predictable(m.expect(generator, Generator).style, m.span))
    unread.call(m, KNOWN_NOISE, [*arguments, *keywords.values()])


def _behind(name: str, owner: str, style: str, m: Machine, subject: External) -> Value:
    """The libraries' own names for their global generators."""
    return global_generator(m, style) if subject.name.startswith(owner) else modules.external(f"{subject.name}.{name}")


for _name, _owner, _style in (
    ("_rand", "numpy.random", LEGACY),
    ("_inst", "random", PYTHON),
    ("random_state", "scipy.stats.", LEGACY),
    ("default_generator", "torch", TORCH),
):
    registry.attribute(External, _name)(partial(_behind, _name, _owner, _style))
