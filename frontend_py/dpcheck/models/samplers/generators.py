"""Random generators, told apart by what an observer can know of their state. docs/samplers.md has the rules."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from crse.ir import build as b
from crse.ir.program import Unsupported
from crse.ir.shapes import Node, Shape
from crse.ir.spans import Span
from crse.ir.terms import Symbol, Term
from dpcheck.lowering.data.values import Bool, Cell, Ref, Value
from dpcheck.lowering.effects.objects import Change
from dpcheck.lowering.endings import UNOBSERVED
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.identity import KNOWN_CLASSES
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, Describe
from dpcheck.lowering.runtime.unread import KNOWN_NOISE as KNOWN_NOISE
from dpcheck.lowering.syntax.outside_state import AFTER_CHANGE
from dpcheck.models.samplers.elsewhere import check_draw, seeded_before

MODERN = "numpy.random.Generator"
LEGACY = "numpy.random.RandomState"
PYTHON = "random.Random"
SYSTEM = "random.SystemRandom"
TORCH = "torch.Generator"
JAX = "jax.random.key"
STYLES = (MODERN, LEGACY, PYTHON, SYSTEM)

REPEATED_NOISE = "this seed is used more than once, which repeats the noise"
LEAVE_SEEDING = "Leave the generator unseeded, or take the seed from the caller and use it once."


@dataclass(frozen=True)
class Generator(Value):
    """A generator whose draws are fresh and secret, unless a subclass says otherwise."""

    mutable = True
    style: str  # one of STYLES, or the path of an input whose class is left to its use


@dataclass(frozen=True)
class Predictable(Generator):
    """Its state is no secret, and is not modelled either."""

    span: Span = field(compare=False)  # of the seeding


@dataclass(frozen=True)
class Seeded(Predictable):
    """Its draws are a function of `history`: the seed, and the draws made since."""

    history: Term


@dataclass(frozen=True)
class Repeated(Generator):
    """One of several generators from one secret seed. They all make the same draws."""

    seed: Symbol
    position: Term = b.ZERO


KINDS = (Generator, Predictable, Seeded, Repeated)
SYSTEM_RANDOM = Generator(SYSTEM)


@dataclass
class Globals:
    """The process-wide generator of each library."""

    cells: dict[str, Cell] = field(default_factory=dict)
    # Kept apart from the store, which forgets a seeding when the helper that did it is then treated as unread code.
    seeded: dict[Cell, Span] = field(default_factory=dict)


def globals_of(m: Machine) -> Globals:
    found = m.scratch.setdefault(Globals, Globals())
    assert isinstance(found, Globals)
    return found


def global_generator(m: Machine, style: str) -> Ref:
    cells = globals_of(m).cells
    if style not in cells:
        span = seeded_before(m, style.partition(".")[0])
        cells[style] = Cell()
        m.outside[cells[style]] = Predictable(style, span) if span else Generator(style)
    check_draw(m)
    return Ref(cells[style])


def is_global(m: Machine, generator: Value) -> bool:
    return isinstance(generator, Ref) and generator.cell in globals_of(m).cells.values()


def never_prove(m: Machine, reason: str, advice: str = LEAVE_SEEDING) -> None:
    """Rules out a proof, whatever becomes of the current path. The search for a witness goes on."""
    m.modes_differ = True
    if not m.replayable and not m.importing:
        m.prelude.append(Unsupported(b.TRUE, reason, advice, m.span))


def possible_styles(m: Machine, style: str) -> list[str]:
    """The classes that a generator may have, likeliest first. Each use of an input narrows this list."""
    if style in (*STYLES, TORCH, JAX):
        return [style]
    styles = m.scratch.setdefault((possible_styles, style), [MODERN, LEGACY, PYTHON])
    assert isinstance(styles, list)
    return styles


def _classes(generator: Generator) -> Mapping[str, Term]:
    if generator.style not in STYLES:
        raise NotModelled
    return dict.fromkeys((generator.style, *([PYTHON] if generator.style == SYSTEM else [])), b.TRUE)


def _gets_out(m: Machine, generator: Generator, describe: Describe) -> Shape:
    if generator.style == SYSTEM:  # it has no state
        return Node("opaque")
    m.give_up(
        "a random generator gets out here, and its state gives the noise away",
        "Keep the generator that draws the noise to itself.",
    )


@protocols.GET_ATTRIBUTE.register(Generator)
@protocols.SET_ATTRIBUTE.register(Generator)
def _inner_state(m: Machine, generator: Value, name: str, value: Value | None = None) -> Value:
    m.give_up(f"`{name}` of a random generator is not modelled", "Use only the generator's samplers.")


def _after_change(generator: Value, change: Change) -> Value:
    """Whatever is no draw may be a seeding, or may read the state."""
    assert isinstance(generator, Generator)
    return generator if generator.style == SYSTEM else Predictable(generator.style, change.span)


AFTER_CHANGE.update(dict.fromkeys(KINDS, _after_change))
protocols.TRUTH.register(Generator)(lambda m, generator: Bool(b.TRUE))
protocols.TYPE_NAMES.update(dict.fromkeys(KINDS, _classes))
SHAPES.update(dict.fromkeys(KINDS, _gets_out))
KNOWN_CLASSES.update(STYLES)
UNOBSERVED.update(KINDS)
