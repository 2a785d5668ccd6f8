"""The standard library's `random` and `secrets`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import arithmetic, sequences
from dpcheck.lowering.data.values import ABSENT, List, Num, Parts, Repeat, Value, at, integer, items, real
from dpcheck.lowering.loops.rounds import for_index
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import as_integer, as_number, constant_integer, given, message
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import ALIASES, function
from dpcheck.models.builtin.numbers import remember
from dpcheck.models.numpy.array import Axis
from dpcheck.models.numpy.conversion import as_vector
from dpcheck.models.samplers.draws import UNIFORM, Draw, Sampler, draw, is_fresh, noisy, source, weighted
from dpcheck.models.samplers.generators import PYTHON, SYSTEM, SYSTEM_RANDOM
from dpcheck.models.samplers.methods import read_state, sampler, unread_sampler, write_state
from dpcheck.models.samplers.seeding import reseed, state_from
from dpcheck.models.samplers.vectors import ONE, ZERO, anywhere, finite, is_negative, whole

GAUSS = Sampler("gauss", "gaussian", lambda rng: rng.gauss(0, 1))
NORMALVARIATE = Sampler("normalvariate", "gaussian", lambda rng: rng.normalvariate(0, 1))
EXPOVARIATE = Sampler("expovariate", "exponential", lambda rng: rng.expovariate(1))
RANDRANGE = Sampler("randrange", "below", lambda rng, n: rng.randrange(n))
RANDOM_BITS = Sampler("getrandbits", "below", lambda rng, n: rng.getrandbits(n.bit_length() - 1))

sampler([PYTHON], "random")(lambda m, rng, /: real(draw(m, rng, UNIFORM)))


@sampler([PYTHON], "uniform")
def _uniform(m: Machine, rng: Value, /, a: Value, b: Value) -> Value:
    width = protocols.binary(m, b, "sub", a)
    return protocols.binary(m, a, "add", protocols.binary(m, width, "mul", real(draw(m, rng, UNIFORM))))


def _signed(m: Machine, rng: Value, kind: Sampler, scale: Num) -> Num:
    """`scale` times a standard draw, for a scale of either sign."""
    negative = m.decide(is_negative(scale))
    size = scale if negative is b.FALSE else arithmetic.absolute(scale)
    noise = noisy(m, source(m, rng, kind), ZERO, size)
    if kind.law == "gaussian" and is_fresh(m, rng):
        return noise
    return arithmetic.choose(negative, arithmetic.negate(noise), noise)


def _normal(kind: Sampler, m: Machine, rng: Value, /, mu: Value = ZERO, sigma: Value = ONE) -> Value:
    scale = as_number(m, sigma)
    return protocols.binary(m, mu, "add", replace(_signed(m, rng, kind, scale), numpy=scale.numpy))


sampler([PYTHON], "gauss")(partial(_normal, GAUSS))
sampler([PYTHON], "normalvariate")(partial(_normal, NORMALVARIATE))


@sampler([PYTHON], "expovariate")
def _expovariate(m: Machine, rng: Value, /, lambd: Value = ONE) -> Value:
    scale = as_number(m, protocols.binary(m, real(1.0), "truediv", as_number(m, lambd)))
    return replace(_signed(m, rng, EXPOVARIATE, scale), numpy=scale.numpy)


def _below(m: Machine, rng: Value, count: Term, exception: str = "ValueError", *shown: Value) -> Term:
    m.fail_if(b.le(count, b.ZERO), exception, message("there is nothing to choose from", *shown))
    return draw(m, rng, RANDRANGE, count)


@sampler([PYTHON], "randrange")
def _randrange(m: Machine, rng: Value, /, start: Value, stop: Value | None = None, step: Value = ONE) -> Value:
    low, high = (whole(m, start), whole(m, stop)) if given(stop) else (b.ZERO, whole(m, start))
    stride = constant_integer(m, integer(whole(m, step)))
    if stride == 0 or (stride != 1 and not given(stop)):
        raise NotModelled
    count = arithmetic.ceiling(b.div(b.sub(high, low), b.const(stride)))
    steps = _below(m, rng, count, "ValueError", integer(low), integer(high))
    return remember(m, integer(b.add(low, b.times(stride, steps))))


@sampler([PYTHON], "randint")
def _randint(m: Machine, rng: Value, /, a: Value, b: Value) -> Value:
    return _randrange(m, rng, a, protocols.binary(m, integer(whole(m, b)), "add", ONE))


@sampler([PYTHON], "getrandbits")
def _getrandbits(m: Machine, rng: Value, k: Value, /) -> Value:
    bits = constant_integer(m, k)
    if bits < 0:
        m.fail("ValueError", message("the number of bits is negative"))
    count = arithmetic.power(integer(2), integer(bits), m.decide)[0]
    return integer(draw(m, rng, RANDOM_BITS, count.term))


def _indexable(m: Machine, population: Value) -> Parts:
    if {"collections.abc.Sequence", "numpy.ndarray"}.isdisjoint(class_names(m, population)):
        raise NotModelled
    return items_of(m, population)


def class_names(m: Machine, population: Value) -> set[str]:
    content = m.view(population, "sequence")
    return set(protocols.TYPE_NAMES.get(type(content), lambda _: {})(content))


@sampler([PYTHON], "choice")
def _choice(m: Machine, rng: Value, /, seq: Value) -> Value:
    parts = _indexable(m, seq)
    return sequences.nth(parts, _below(m, rng, sequences.length(parts), "IndexError"), m.certain)


def _by_weight(m: Machine, rng: Value, parts: Parts, weights: Value, count: Term) -> Draw:
    array = finite(m, as_vector(m, List(items_of(m, weights))))
    slots = array.axes[0].slots
    m.fail_if(b.not_(b.eq(slots.length, sequences.length(parts))), "ValueError", message("the lengths differ"))
    m.fail_if(array.is_empty, "IndexError", message("there is nothing to choose from"))
    m.give_up_if(anywhere(array, is_negative), "`choices` does not check for negative weights, and one may be")
    weight = b.ite(slots.present, array.number(slots.index).term, b.ZERO)
    positive = binders.exists(slots.index, slots.count, b.lt(b.ZERO, weight))
    m.fail_if(b.not_(positive), "ValueError", message("the weights add up to 0"))
    slot = weighted(m, rng, slots.index, slots.count, weight, (Axis(count),) * (count is not b.ONE))
    return lambda: at(slots.position, slots.index, slot())


def _evenly(m: Machine, rng: Value, parts: Parts, count: Term) -> Draw:
    length = sequences.length(parts)
    m.fail_if(b.and_(b.eq(length, b.ZERO), b.lt(b.ZERO, count)), "IndexError", message("nothing to choose from"))
    slots = sequences.dense(parts)
    return weighted(m, rng, slots.index, length, b.ONE, (Axis(count),) * (count is not b.ONE))


@sampler([PYTHON], "choices")
def _choices(m: Machine, rng: Value, /, population: Value, weights: Value | None = None, *, k: Value = ONE) -> Value:
    parts, count = _indexable(m, population), b.maximum(as_integer(m, k), b.ZERO)
    position = _by_weight(m, rng, parts, weights, count) if given(weights) else _evenly(m, rng, parts, count)
    if count is b.ONE:
        return m.new(List(items(sequences.nth(parts, position(), m.certain))))
    index, item = for_index(m, count, lambda _: sequences.nth(parts, position(), m.certain))
    return m.new(List(() if item is ABSENT else (Repeat(index, count, items(item)),)))


@function("secrets.randbelow")
def _randbelow(m: Machine, exclusive_upper_bound: Value) -> Value:
    count = whole(m, exclusive_upper_bound)
    if not m.impossible(as_number(m, exclusive_upper_bound).numpy):
        raise NotModelled  # it needs `bit_length`, which numpy's integers lack
    return integer(_below(m, SYSTEM_RANDOM, count))


_UNREAD = """betavariate binomialvariate gammavariate lognormvariate paretovariate randbytes triangular
vonmisesvariate weibullvariate"""
sampler([PYTHON], *_UNREAD.split())(unread_sampler)
sampler([PYTHON], "seed")(lambda m, rng, /, a=None, version=None: reseed(m, rng, a))
sampler([PYTHON], "getstate")(read_state)
sampler([PYTHON], "setstate")(write_state)

function(PYTHON)(lambda m, x=None: m.new(state_from(m, PYTHON, x)))
function(SYSTEM)(lambda m, x=None: m.new(SYSTEM_RANDOM))
function("secrets.choice")(lambda m, seq: _choice(m, SYSTEM_RANDOM, seq))
function("secrets.randbits")(lambda m, k, /: _getrandbits(m, SYSTEM_RANDOM, k))
ALIASES["secrets.SystemRandom"] = SYSTEM
