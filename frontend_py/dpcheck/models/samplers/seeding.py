"""What a seed makes of a generator: fresh noise, known noise or repeated noise."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Op, Role, Symbol, Term
from dpcheck.lowering.data.values import NONE, Cell, External, Lazy, Num, Ref, Value, integer
from dpcheck.lowering.endings import UNOBSERVED
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.runtime import unread
from dpcheck.lowering.runtime.coercing import given, message
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.models.samplers import replay
from dpcheck.models.samplers.generators import (
    KNOWN_NOISE,
    LEGACY,
    MODERN,
    PYTHON,
    REPEATED_NOISE,
    SYSTEM,
    TORCH,
    Generator,
    Predictable,
    Repeated,
    Seeded,
    global_generator,
    globals_of,
    is_global,
    never_prove,
    possible_styles,
)

# Any other parameter that ends up as a seed, such as `user_id`, may well be known to an observer.
_SEED_NAME = re.compile(r"seed|entropy|rng|random_?state|^_?(rs|state|key)$", re.IGNORECASE)
_GENERATOR_NAME = re.compile(r"(rng|gen|generator)$", re.IGNORECASE)
_USE_ONCE = "Make one generator from the seed, and draw everything from it."
_FEW = b.const(2**16)  # a seed that is known to be smaller can be guessed


@dataclass(frozen=True)
class _Use(Value):
    """Whether a secret seed has made a generator yet."""

    happened: Term


UNOBSERVED.add(_Use)


def entropy(m: Machine) -> set[Symbol]:
    """The draws that have too many outcomes to guess, and so will do as seeds."""
    found = m.scratch.setdefault(entropy, set())
    assert isinstance(found, set)
    return found


def _is_passed(m: Machine, symbol: Symbol) -> bool:
    """A public number that the caller chose, as opposed to a length or the like."""
    return guessing.guessed(m).paths.get(symbol) == symbol.name and symbol not in m.private


def _secret(m: Machine, seed: Term) -> Symbol | None:
    """The seed's symbol, if it is one that the caller passes or a wide fresh draw."""
    if seed.op is not Op.APPLY or seed.args:
        return None
    symbol: Symbol = seed.data
    named = _is_passed(m, symbol) and _SEED_NAME.search(symbol.name.rpartition(".")[2])
    return symbol if named or symbol in entropy(m) else None


def _from_secret(m: Machine, style: str, seed: Symbol, algorithm: str) -> Generator:
    """Generators of different kinds make unrelated draws from one seed, but torch seeds its own as numpy does."""
    m.secrets[seed] = seed.name
    stream, reused = f"{seed.name} in {LEGACY if style == TORCH else style}", guessing.guessed(m).guesses.reused_seeds
    cell = m.scratch.setdefault((_Use, seed, stream), Cell())
    assert isinstance(cell, Cell)
    m.outside.setdefault(cell, _Use(b.FALSE))
    if not m.impossible(m.expect(Ref(cell), _Use).happened):
        if stream not in reused:
            reused.add(stream)
            raise guessing.Reguess
        never_prove(m, REPEATED_NOISE, _USE_ONCE)
    m.store[cell] = _Use(b.TRUE)
    if stream not in reused:
        return Generator(style)
    if m.scratch.setdefault((Repeated, stream), (style, algorithm)) != (style, algorithm) or seed.role is Role.DRAW:
        m.give_up(REPEATED_NOISE, _USE_ONCE)
    return Repeated(style, seed)


def _from_known(m: Machine, style: str, seed: Term, algorithm: str) -> Generator:
    if style in (LEGACY, MODERN):
        too_large = b.le(b.const(2**32), seed) if style == LEGACY else b.FALSE
        m.fail_if(b.or_(b.lt(seed, b.ZERO), too_large), "ValueError", message("the seed is out of range"))
    # Made from a public input, it may be as secret as that input. Made on import, it has moved on with every call.
    if any(_is_passed(m, symbol) for symbol in seed.symbols) or m.importing or style not in (LEGACY, MODERN, PYTHON):
        return Predictable(style, m.span)
    return Seeded(style, m.span, replay.started(algorithm or style, seed))


def _from_default(m: Machine, style: str, seed: Term, default: Value, algorithm: str) -> Generator:
    """The caller may leave the parameter out, and a witness does."""
    m.modes_differ = True
    if not (m.replayable and isinstance(default, Num) and default.term.is_constant):
        return Predictable(style, m.span)
    m.assume(b.eq(seed, default.term))
    return _from_known(m, style, default.term, algorithm)


def _from_integer(m: Machine, style: str, seed: Term, algorithm: str) -> Value:
    if seed.op is Op.ITE:
        return m.branch(seed.args[0], *(partial(_from_integer, m, style, case, algorithm) for case in seed.args[1:]))
    if (symbol := _secret(m, seed)) is None:
        _show(m, integer(seed))
        return _from_known(m, style, seed, algorithm)
    if given(default := guessing.guessed(m).defaults.get(symbol)):
        return _from_default(m, style, seed, default, algorithm)
    return Predictable(style, m.span) if m.certain(b.lt(seed, _FEW)) else _from_secret(m, style, symbol, algorithm)


def _show(m: Machine, seed: Value) -> None:
    """A proof takes known noise to be equal in both runs, so the seed must be."""
    m.modes_differ = True
    if not m.replayable and not m.importing and not (isinstance(seed, Num) and seed.term.is_constant):
        unread.call(m, KNOWN_NOISE, [seed])


def state_from(m: Machine, style: str, seed: Value | None, algorithm: str = "") -> Value:
    """A generator's state after seeding. `algorithm` names numpy's bit generator, if it is not the default."""
    if not given(seed) or style == SYSTEM:
        return Generator(style)
    number = m.view(seed, "int")
    if isinstance(number, Num) and number.is_float is b.FALSE:
        return _from_integer(m, style, number.term, algorithm)
    if isinstance(number, Num):
        guessing.reconsider(m, number, "int")
    _show(m, seed)
    return Predictable(style, m.span)


def reseed(m: Machine, generator: Value, seed: Value | None = None) -> None:
    style = possible_styles(m, m.expect(generator, Generator).style)[0]
    m.split(state_from(m, style, seed), partial(set_state, m, generator))


def set_state(m: Machine, generator: Value, state: Value) -> None:
    if isinstance(generator, Ref) and is_global(m, generator) and isinstance(state, Predictable):
        globals_of(m).seeded[generator.cell] = m.span
    m.update(generator, state)


def seed_or_generator(m: Machine, value: Value) -> Value:
    """Settles which of the two an input without annotation is. As a seed it covers more ways to go wrong."""
    path = getattr(value.place, "path", "") if isinstance(value, Lazy) else ""
    return m.resolve(value, "rng" if _GENERATOR_NAME.search(path) else "int")


def as_random_state(m: Machine, value: Value | None, styles: tuple[str, ...] = (MODERN, LEGACY)) -> Value:
    """The generator behind a `random_state` argument, as scipy and scikit-learn read it."""

    def one(case: Value) -> Value:
        case = seed_or_generator(m, case)
        content = m.view(case)
        if case in (NONE, External("numpy.random")):
            return global_generator(m, LEGACY)
        if not isinstance(content, Generator):
            return m.new(state_from(m, LEGACY, case))
        possible = possible_styles(m, content.style)
        if not set(possible) & set(styles):
            m.fail("ValueError", message("this cannot be used as a random state"))
        possible[:] = [style for style in possible if style in styles]
        return case

    return m.split(value or NONE, one)
