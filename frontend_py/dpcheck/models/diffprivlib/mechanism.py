"""A mechanism object: its construction, its attributes, and the setters of diffprivlib 0.3."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.shapes import Shape
from crse.ir.terms import Term
from dpcheck.lowering.data.values import NONE, Bool, Num, Ref, Value, real, string
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, Describe, node
from dpcheck.lowering.runtime.registry import ALIASES, function, method
from dpcheck.models.diffprivlib import checks
from dpcheck.models.diffprivlib.checks import Check, Settings
from dpcheck.models.numpy.cases import by_cases
from dpcheck.models.samplers.generators import (
    LEGACY,
    MODERN,
    SYSTEM,
    SYSTEM_RANDOM,
    Generator,
    global_generator,
    is_global,
)
from dpcheck.models.samplers.libraries import expect_version
from dpcheck.models.samplers.seeding import as_random_state, seed_or_generator

Randomise = Callable[[Machine, Value, Settings, Value], Value]  # takes the generator, the settings and the value

VERSION = (0, 6, 6)
PACKAGE = "diffprivlib.mechanisms"
_CALIBRATING = ("epsilon", "delta", "sensitivity", "utility", "measure", "monotonic")
_DEFAULTS: Settings = {"delta": real(0.0)}


class Calibrated(enum.Enum):
    """When the settings fix the noise."""

    EACH_CALL = enum.auto()
    ON_CONSTRUCTION = enum.auto()
    OTHERWISE = enum.auto()  # at first use, or in parts: changing a setting is not modelled


@dataclass(frozen=True)
class Family:
    parameters: Mapping[str, Value | None]  # with their defaults
    checks: tuple[Check, ...]
    calibrated: Calibrated
    randomise: Randomise


FAMILIES: dict[str, Family] = {}


@dataclass(frozen=True)
class Mechanism(Value):
    mutable = True
    name: str
    generator: Value
    attributes: tuple[Value, ...]  # in the order of the family's parameters
    constructed: tuple[Value, ...]  # the same as the constructor got them; empty if setters gave them
    used: Term = b.FALSE  # only kept up for setters

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]

    @property
    def settings(self) -> dict[str, Value]:
        return dict(zip(self.family.parameters, self.attributes, strict=True))

    def having(self, changes: Settings) -> Mechanism:
        return replace(self, attributes=tuple(changes.get(name, old) for name, old in self.settings.items()))


def declare(
    name: str, parameters: str, tests: tuple[Check, ...], when: Calibrated, randomise: Randomise, **defaults: Value
) -> None:
    """`name` is the class within its submodule, such as `laplace.Laplace`."""
    submodule, _, short = name.partition(".")
    FAMILIES[short] = Family({p: defaults.get(p) for p in parameters.split()}, tests, when, randomise)
    function(f"{PACKAGE}.{short}")(by_cases(partial(_construct, short)))
    ALIASES[f"{PACKAGE}.{submodule}.{short}"] = f"{PACKAGE}.{short}"


def secure_generator(m: Machine, random_state: Value) -> Value:
    """Without a seed a mechanism reads the operating system's entropy, whatever numpy's global seed is."""

    def one(case: Value) -> Value:
        case = seed_or_generator(m, case)
        if case is NONE or is_global(m, case):
            return SYSTEM_RANDOM
        return as_random_state(m, case, (LEGACY, SYSTEM))

    return m.split(random_state, one)


def check(m: Machine, family: Family, settings: Settings) -> None:
    def run(*values: Value) -> None:
        for test in family.checks:
            test(m, dict(zip(settings, values, strict=True)))

    m.split_all(list(settings.values()), run)


def _construct(name: str, m: Machine, /, *arguments: Value, **keywords: Value) -> Value:
    family = FAMILIES[name]
    if not arguments and not keywords and "utility" not in family.parameters:
        expect_version(m, "diffprivlib", (0, 3))
        unset = tuple(family.parameters[p] or _DEFAULTS.get(p, NONE) for p in family.parameters)
        return m.new(Mechanism(name, global_generator(m, LEGACY), unset, ()))
    expect_version(m, "diffprivlib", VERSION)
    random_state = keywords.pop("random_state", NONE)
    given = {p: keywords.get(p, default) for p, default in family.parameters.items()}
    settings = {p: value for p, value in given.items() if value is not None}
    if arguments or len(settings) < len(given) or not keywords.keys() <= given.keys():
        raise NotModelled
    check(m, family, settings)
    settings.update({p: replace(checks.setting(m, settings[p]), is_float=b.TRUE) for p in _floats(family)})
    kept = tuple(m.freeze(m.resolve(value)) for value in settings.values())
    generator = secure_generator(m, random_state)
    if name == "Staircase":  # it makes a generator of its own, whose state a copy would repeat
        generator = m.split(generator, lambda case: m.new(Generator(MODERN)) if case == SYSTEM_RANDOM else case)
    return m.new(Mechanism(name, generator, tuple(settings.values()), kept))


def _floats(family: Family) -> list[str]:
    names = ("epsilon", "delta", *(["sensitivity"] if checks.sensitivity in family.checks else []))
    return [name for name in names if name in family.parameters]


@method(Mechanism, "randomise")
@by_cases
def _randomise(m: Machine, subject: Value, value: Value = NONE) -> Value:
    mechanism = m.expect(subject, Mechanism)
    family, settings = mechanism.family, mechanism.settings
    if not mechanism.constructed and NONE in mechanism.attributes:
        m.fail("ValueError", message("a setting is missing"))
    check(m, family, settings)
    if mechanism.constructed and family.calibrated is not Calibrated.EACH_CALL:
        original = dict(zip(settings, mechanism.constructed, strict=True))
        if family.calibrated is Calibrated.OTHERWISE and any(m.resolve(settings[p]) != original[p] for p in settings):
            m.give_up(f"a setting of this `{mechanism.name}` may have been changed", "Make a new mechanism instead.")
        settings.update({name: original[name] for name in _CALIBRATING if name in original})
    elif family.calibrated is not Calibrated.EACH_CALL and isinstance(subject, Ref) and subject.cell not in m.outside:
        m.update(subject, replace(mechanism, used=b.TRUE))

    def run(generator: Value, *values: Value) -> Value:
        if not mechanism.constructed and m.replayable and type(m.view(generator)) is not type(SYSTEM_RANDOM):
            m.give_up("what diffprivlib 0.3 draws from a known seed is not modelled")
        return family.randomise(m, generator, dict(zip(settings, values, strict=True)), value)

    return m.split_all([mechanism.generator, *settings.values()], run)


@protocols.GET_ATTRIBUTE.register(Mechanism)
def _get(m: Machine, subject: Value, name: str) -> Value:
    settings = {**_DEFAULTS, **m.expect(subject, Mechanism).settings}
    if name not in settings or name in ("gamma", "monotonic"):  # the constructor does not keep those as given
        raise NotModelled
    return settings[name]


@protocols.SET_ATTRIBUTE.register(Mechanism)
def _set(m: Machine, subject: Value, name: str, value: Value) -> None:
    mechanism = m.expect(subject, Mechanism)
    if name not in mechanism.settings or not mechanism.constructed:
        m.give_up(f"setting `{name}` of a mechanism is not modelled", "Make a new mechanism instead.")
    m.update(subject, mechanism.having({name: m.stamped(value)}))


_SETTERS = {
    "set_epsilon": ("epsilon",),
    "set_epsilon_delta": ("epsilon", "delta"),
    "set_sensitivity": ("sensitivity",),
    "set_bounds": ("lower", "upper"),
    "set_labels": ("value0", "value1"),
}


def _call_setter(setter: str, m: Machine, subject: Value, /, *arguments: Value, **keywords: Value) -> Value:
    mechanism, names = m.expect(subject, Mechanism), _SETTERS[setter]
    changes = {**dict(zip(names, arguments, strict=False)), **keywords}
    if mechanism.constructed or len(arguments) + len(keywords) != len(names) or changes.keys() != set(names):
        raise NotModelled
    if "epsilon" in changes:
        changes.setdefault("delta", real(0.0))
        checks.budget(m, changes)
        if "delta" not in mechanism.settings and m.expect(changes.pop("delta"), Num).term is not b.ZERO:
            raise NotModelled
    elif "sensitivity" in changes:
        checks.sensitivity(m, changes)
    elif "lower" in changes:
        checks.bounds(m, changes)
    if not changes.keys() <= mechanism.settings.keys():
        raise NotModelled
    if mechanism.family.calibrated is not Calibrated.EACH_CALL:
        lasting = b.const(isinstance(subject, Ref) and subject.cell in m.outside)
        m.give_up_if(b.or_(mechanism.used, lasting), "a setter may be ignored once the mechanism has been used")
    m.update(subject, mechanism.having(changes))
    return subject


for _setter in _SETTERS:
    method(Mechanism, _setter)(partial(_call_setter, _setter))


@method(Mechanism, "copy")
def _copy(m: Machine, subject: Value) -> Value:
    if (mechanism := m.expect(subject, Mechanism)).generator != SYSTEM_RANDOM:
        raise NotModelled  # a deep copy would repeat the noise
    return m.new(mechanism)


protocols.TRUTH.register(Mechanism)(lambda m, subject: Bool(b.TRUE))


def _shape(m: Machine, mechanism: Mechanism, describe: Describe) -> Shape:
    parts = (string(mechanism.name), mechanism.generator, *mechanism.attributes, *mechanism.constructed)
    return node("opaque", *map(describe, parts))


SHAPES[Mechanism] = _shape
