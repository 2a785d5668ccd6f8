"""`jax.random.laplace` and its keys.

A draw is a pure function of its key, so a key is a seed that each use turns into a generator anew.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.shapes import Node, Shape
from crse.ir.terms import Term
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import ABSENT, Value, tuple_of
from dpcheck.lowering.endings import UNOBSERVED
from dpcheck.lowering.inputs.places import BUILDERS, Builder, Place
from dpcheck.lowering.runtime.coercing import constant_integer, given, static_items
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.registry import function
from dpcheck.models.numpy.array import Array
from dpcheck.models.numpy.conversion import as_array
from dpcheck.models.samplers.draws import Sampler, noisy
from dpcheck.models.samplers.generators import JAX, Generator, Predictable, Repeated
from dpcheck.models.samplers.seeding import state_from
from dpcheck.models.samplers.tensors import with_own_exceptions, wrapped
from dpcheck.models.samplers.vectors import ONE, ZERO, each_element, numbers

LAPLACE = Sampler("jax.laplace", "laplace")
MAX_SPLIT = 64
_ADVICE = "Split the key, and use each part once."


@dataclass(frozen=True)
class Key(Value):
    mutable = True  # only in what is noted of its use
    state: Generator
    was_split: Term = b.FALSE
    was_used: Term = b.FALSE
    noise: Value = ABSENT  # what the first use drew


def _unsplit(m: Machine, key: Value) -> tuple[Value, Key]:
    key = m.resolve(key, "prng")
    content = m.expect(key, Key)
    m.give_up_if(content.was_split, "this key has been split, and is used again", _ADVICE)
    return key, content


@function("jax.random.PRNGKey", "jax.random.key")
def _key(m: Machine, seed: Value) -> Value:
    state = m.expect(state_from(m, JAX, seed), Generator)
    if isinstance(state, Repeated):
        m.give_up("this seed makes more than one key", _ADVICE)
    return m.new(Key(state))


@function("jax.random.split")
def _split(m: Machine, key: Value, num: Value | None = None) -> Value:
    key, content = _unsplit(m, key)
    count = constant_integer(m, num) if num else 2
    m.give_up_if(b.or_(content.was_used, b.const(count > MAX_SPLIT)), "this split is not modelled", _ADVICE)
    m.update(key, replace(content, was_split=b.TRUE))
    return tuple_of(*(m.new(Key(content.state)) for _ in range(count)))


@function("jax.random.laplace")
def _laplace(m: Machine, key: Value, shape: Value | None = None) -> Value:
    key, content = _unsplit(m, key)
    size = shape if shape and static_items(m, shape) else None
    standard = numbers(m, ZERO), numbers(m, ONE)
    drawn = with_own_exceptions(m, partial(each_element, m, content.state, LAPLACE, standard, size, partial(noisy, m)))
    noise = join(m.decide(content.was_used), content.noise, fresh := as_array(m, drawn))
    if not isinstance(noise, Array) or noise.axes != fresh.axes:
        m.give_up("this key is used again, with another shape", _ADVICE)
    m.update(key, replace(content, was_used=b.TRUE, noise=noise))
    return wrapped(m, "jax", noise)


def _input(place: Place) -> Value:
    return Key(Predictable(JAX, place.span) if given(place.default) else Generator(JAX))


def _argument(place: Place) -> Shape:
    return Node("source:__import__('jax').random.PRNGKey(np.random.randint(2**31))")


BUILDERS["prng"] = Builder(_input, _argument)
UNOBSERVED.add(Key)
