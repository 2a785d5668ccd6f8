"""One draw from a generator: a sample if it is fresh, and otherwise whatever its state dictates."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import binders
from crse.ir import build as b
from crse.ir.program import Loop, Sample, Statement
from crse.ir.spans import Span
from crse.ir.terms import Role, Sort, Symbol, Term, variable
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.values import Num, Ref, Value, real, terms_in
from dpcheck.lowering.runtime import unread
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.models.builtin.numbers import remember
from dpcheck.models.numpy.array import Axes
from dpcheck.models.samplers import replay
from dpcheck.models.samplers.generators import (
    KNOWN_NOISE,
    LEAVE_SEEDING,
    REPEATED_NOISE,
    Generator,
    Predictable,
    Repeated,
    Seeded,
    globals_of,
)
from dpcheck.models.samplers.seeding import entropy

Draw = Callable[..., Term]  # takes the sampler's parameters

SCALED = ("laplace", "gaussian", "exponential", "gumbel")
UNGUESSABLE = 2**31 - 1  # outcomes


@dataclass(frozen=True)
class Sampler:
    """A law of the IR, `below` (a uniform integer under a bound), `coin` (1 with a given chance) or `coins` (a sum).

    `recipe` is how the library makes the draw at scale 1 from its own generator. A witness needs it under a seed.
    """

    name: str
    law: str
    recipe: replay.Recipe | None = None

    def __post_init__(self) -> None:
        if self.recipe:
            replay.RECIPES[self.name] = self.recipe

    @property
    def sort(self) -> Sort:
        return Sort.REAL if self.law in (*SCALED, "uniform") else Sort.INT


UNIFORM = Sampler("random", "uniform", lambda rng: rng.random())


def _fresh(m: Machine, law: str, *parameters: Term) -> Term:
    outcome = variable("outcome")
    if law == "coin":
        weight = b.ite(b.eq(outcome, b.ONE), parameters[0], b.sub(b.ONE, parameters[0]))
        return m.sample("categorical", b.const(2), weight, outcome=outcome)
    if law == "coins":
        count, p = parameters[0].data, parameters[1]
        chances = (
            b.times(math.comb(count, k), b.mul(*[p] * k, *[b.sub(b.ONE, p)] * (count - k))) for k in range(count + 1)
        )
        weight = b.add(*(b.ite(b.eq(outcome, b.const(k)), chance, b.ZERO) for k, chance in enumerate(chances)))
        return m.sample("categorical", b.const(count + 1), weight, outcome=outcome)
    if law == "below":
        draw = m.sample("categorical", parameters[0], b.ONE, outcome=outcome)
        if parameters[0].is_constant and parameters[0].data >= UNGUESSABLE:
            entropy(m).add(draw.data)
        return draw
    return m.sample(law, *parameters)


def _scaled(sampler: Sampler, standard: Draw, *parameters: Term) -> Term:
    return b.mul(parameters[0], standard()) if sampler.law in SCALED else standard(*parameters)


def _replayed(m: Machine, generator: Value, sampler: Sampler, *parameters: Term) -> Term:
    state = m.expect(generator, Seeded)
    history = replay.after(state.history, sampler.name, *parameters)
    m.update(generator, replace(state, history=history))
    return replay.last_draw(history, sampler.sort)


def _public(m: Machine, span: Span, sampler: Sampler, *parameters: Term) -> Term:
    """For a proof, known noise is some value that both runs share if they have made the same draws so far."""
    with m.at(span):
        return unread.term(m, KNOWN_NOISE, [real(parameter) for parameter in parameters], sampler.sort)


def _shared(m: Machine, generator: Value, sampler: Sampler, axes: Axes) -> Draw:
    """The draws of a seed that is used again are made before the function starts, so that each use reads the same."""
    state = m.expect(generator, Repeated)
    fixed = all(s.role is Role.INPUT for axis in axes for s in axis.count.symbols) and not any(
        term.free & set(m.indices) for term in terms_in(axes)
    )
    key = (_shared, state.style, state.seed, state.position)
    if key not in m.scratch and fixed and state.position.is_constant and sampler.sort is Sort.REAL:
        symbol = Symbol(f"{sampler.law}@{state.seed.name}.{state.position}", Role.DRAW, Sort.REAL)
        statement: Statement = Sample(b.TRUE, symbol, sampler.law, (b.ONE,) * (sampler.law in SCALED), m.span)
        for axis in reversed(axes):
            statement = Loop(b.TRUE, variable("i"), axis.count, (), (statement,), m.span)
        m.prelude.append(statement)
        m.scratch[key] = (sampler, axes, symbol)
    made = m.scratch.get(key)
    if not isinstance(made, tuple) or made[:2] != (sampler, axes):
        m.give_up(REPEATED_NOISE, LEAVE_SEEDING)
    m.update(generator, replace(state, position=b.add(state.position, b.ONE)))
    depth, table = len(m.indices), made[2]
    return lambda: table(*m.indices[depth:])


def seeded_at(m: Machine, generator: Value) -> Span | None:
    """Where the generator may have been given a state that is no secret."""
    state = m.view(generator)
    if isinstance(state, Predictable):
        return state.span
    return globals_of(m).seeded.get(generator.cell) if isinstance(generator, Ref) and not m.replayable else None


def is_fresh(m: Machine, generator: Value) -> bool:
    return type(m.view(generator)) is Generator and seeded_at(m, generator) is None


def source(m: Machine, generator: Value, sampler: Sampler, axes: Axes = (), *, hardened: bool = False) -> Draw:
    """How to draw once, or once for each element while `generate` runs over the axes. A scale is not negative.

    A `hardened` sampler was built against floating-point attacks.
    """
    state = m.expect(generator, Generator)
    if sampler.law in SCALED and not hardened:
        m.float_samplers[m.span] = None
    if isinstance(state, Repeated):
        return partial(_scaled, sampler, _shared(m, generator, sampler, axes))
    if (span := seeded_at(m, generator)) is None or m.importing:
        return partial(_fresh, m, sampler.law)
    m.modes_differ = True
    if not m.replayable:
        return partial(_scaled, sampler, partial(_public, m, span, sampler))
    if not isinstance(state, Seeded) or sampler.recipe is None:
        with m.at(span):
            m.give_up("the draws that follow from this seed are not modelled", LEAVE_SEEDING)
    return partial(_scaled, sampler, partial(_replayed, m, generator, sampler))


def draw(m: Machine, generator: Value, sampler: Sampler, *parameters: Term, hardened: bool = False) -> Term:
    def one(case: Value) -> Value:
        return real(source(m, case, sampler, hardened=hardened)(*parameters))

    return m.expect(m.split(generator, one), Num).term


def noisy(m: Machine, noise: Draw, location: Num, scale: Num) -> Num:
    """`location` plus noise, as a Python float. An infinite scale leaves only the draw's sign."""
    inf, nan = m.decide(scale.inf), m.decide(scale.nan)
    value = noise(b.ite(nan, b.ZERO, scale.term))
    direction = b.ZERO if inf is b.FALSE else b.ite(b.lt(value, b.ZERO), b.const(-1), b.ONE)
    total, _ = arithmetic.add(location, Num(b.ite(inf, direction, value), b.TRUE, inf=inf, nan=nan))
    return remember(m, replace(total, numpy=b.FALSE))


def weighted(m: Machine, generator: Value, index: Term, count: Term, weight: Term, axes: Axes = ()) -> Draw:
    """Draws an index in proportion to its weight. No weight is negative, and their sum is positive."""
    if is_fresh(m, generator):
        outcome = variable("outcome")
        return partial(m.sample, "categorical", count, binders.substitute(weight, {index: outcome}), outcome=outcome)
    uniform = source(m, generator, UNIFORM, axes)

    def by_inversion() -> Term:  # as numpy, `random` and diffprivlib all do it
        point, last = b.mul(uniform(), binders.total(index, count, weight)), variable("i")
        return binders.count_where(last, count, b.le(binders.total(index, b.add(last, b.ONE), weight), point))

    return by_inversion
