"""`scipy.stats`: `rvs`, frozen or not, and the distribution functions that samplers and calibrations use."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from statistics import NormalDist

from crse.ir import build as b
from crse.ir.terms import Constant, Role, Sort, Symbol, Term
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.values import NONE, Bool, Num, Value, integer, real, string
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import as_real, given, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node
from dpcheck.lowering.runtime.registry import function, method
from dpcheck.models.builtin.numbers import remember
from dpcheck.models.numpy.array import Array
from dpcheck.models.numpy.cases import by_cases, whether
from dpcheck.models.samplers.draws import UNIFORM, Draw, Sampler, noisy
from dpcheck.models.samplers.numpy_random import COIN, EXPONENTIAL, GEOMETRIC, LAPLACE, NORMAL, spread
from dpcheck.models.samplers.seeding import as_random_state
from dpcheck.models.samplers.vectors import ONE, ZERO, anywhere, each_element, finite, is_negative, numbers

GUMBEL = Sampler("gumbel_r", "gumbel", lambda rng: -math.log(-math.log(rng.uniform())))
DISCRETE_LAPLACE = Sampler("dlaplace", "discrete_laplace")


@dataclass(frozen=True)
class Distribution:
    sampler: Sampler
    shape: str | None = None  # the parameter of a discrete law, which has no scale
    allowed: Callable[[Term], Term] = lambda _: b.TRUE

    @property
    def parameters(self) -> tuple[str, ...]:
        return (self.shape, "loc") if self.shape else ("loc", "scale")


DISTRIBUTIONS = {
    "laplace": Distribution(LAPLACE),
    "norm": Distribution(NORMAL),
    "expon": Distribution(EXPONENTIAL),
    "gumbel_r": Distribution(GUMBEL),
    "uniform": Distribution(UNIFORM),
    "dlaplace": Distribution(DISCRETE_LAPLACE, "a", lambda a: b.lt(b.ZERO, a)),
    "geom": Distribution(GEOMETRIC, "p", lambda p: b.and_(b.lt(b.ZERO, p), b.le(p, b.ONE))),
    "bernoulli": Distribution(COIN, "p", lambda p: b.and_(b.le(b.ZERO, p), b.le(p, b.ONE))),
}


@dataclass(frozen=True)
class Frozen(Value):
    mutable = True  # unread code may give it a `random_state`
    name: str
    parameters: tuple[Value, ...]


def _bound(names: tuple[str, ...], arguments: tuple[Value, ...], keywords: Mapping[str, Value]) -> dict[str, Value]:
    if len(arguments) > len(names) or not keywords.keys() <= set(names[len(arguments) :]):
        raise NotModelled
    values = {"loc": ZERO, "scale": ONE, "size": NONE, **dict(zip(names, arguments, strict=False)), **keywords}
    if names[0] not in values:
        raise NotModelled
    return values


def _continuous(m: Machine, sampler: Sampler, rng: Value, loc: Array, scale: Array, size: Value) -> Value:
    outside = anywhere(scale, lambda s: b.or_(s.nan, is_negative(s)))
    m.fail_if(b.and_(outside, b.not_(loc.is_empty)), "ValueError", message("domain error"))
    if sampler is not UNIFORM:
        return each_element(m, rng, sampler, (loc, scale), size, partial(noisy, m), numpy_scalar=True)

    def element(draw: Draw, start: Num, width: Num) -> Num:
        return spread(m, draw, start.term, width.term)

    return each_element(m, rng, sampler, (finite(m, loc), finite(m, scale)), size, element, numpy_scalar=True)


def _discrete(m: Machine, law: Distribution, rng: Value, shape: Array, loc: Array, size: Value) -> Value:
    outside = anywhere(finite(m, shape), lambda parameter: b.not_(law.allowed(parameter.term)))
    m.fail_if(b.and_(outside, b.not_(loc.is_empty)), "ValueError", message("domain error"))

    def element(draw: Draw, parameter: Num, start: Num) -> Num:
        total = remember(m, real(b.add(start.term, draw(parameter.term)))).term
        return integer(total if total.sort is Sort.INT else arithmetic.truncate(total))

    drawn = each_element(m, rng, law.sampler, (shape, finite(m, loc)), size, element)
    if (is_float := m.decide(b.or_(shape.is_empty, loc.is_empty))) is b.FALSE:
        return drawn
    return m.new(m.expect(drawn, Array).map(lambda draw: Num(draw.term, is_float)))  # as empty parameters give


def _squeezed(m: Machine, array: Array, least_rank: int) -> Array:
    """scipy drops a parameter's leading axes of length 1, so that an array of one number gives a scalar."""
    if array.rank <= least_rank or not whether(m, b.eq(array.axes[0].length, b.ONE)):
        return array
    only = array.axes[0].slot_at(m, b.ZERO)
    return _squeezed(m, Array.of(array.axes[1:], lambda *slots: array.at(only, *slots)), least_rank)


@method(Frozen, "rvs")
@by_cases
def _draw(m: Machine, frozen: Value, /, size: Value = NONE, random_state: Value = NONE) -> Value:
    content = m.expect(frozen, Frozen)
    law = DISTRIBUTIONS[content.name]
    first, second = (_squeezed(m, numbers(m, parameter), int(given(size))) for parameter in content.parameters)

    def one(rng: Value) -> Value:
        if law.shape:
            return _discrete(m, law, rng, first, second, size)
        return _continuous(m, law.sampler, rng, first, second, size)

    return m.split(as_random_state(m, random_state), one)


def _freeze(name: str, m: Machine, /, *arguments: Value, **keywords: Value) -> Value:
    names = DISTRIBUTIONS[name].parameters
    values = _bound(names, arguments, keywords)
    return m.new(Frozen(name, tuple(values[parameter] for parameter in names)))


def _rvs(name: str, m: Machine, /, *arguments: Value, random_state: Value = NONE, **keywords: Value) -> Value:
    names = DISTRIBUTIONS[name].parameters
    values = _bound((*names, "size"), arguments, keywords)
    return _draw(m, Frozen(name, tuple(values[parameter] for parameter in names)), values["size"], random_state)


for _name in DISTRIBUTIONS:
    function(f"scipy.stats.{_name}")(partial(_freeze, _name))
    function(f"scipy.stats.{_name}.rvs")(partial(_rvs, _name))


@protocols.SET_ATTRIBUTE.register(Frozen)
def _change(m: Machine, frozen: Value, name: str, value: Value) -> None:
    m.give_up(f"setting `{name}` of a distribution is not modelled", "Pass it to `rvs` instead.")


protocols.TRUTH.register(Frozen)(lambda m, frozen: Bool(b.TRUE))
SHAPES[Frozen] = lambda m, frozen, describe: node("opaque", *map(describe, (string(frozen.name), *frozen.parameters)))


def _quantile(q: Constant) -> Constant:
    return Fraction(NormalDist().inv_cdf(float(q))) if 0 < float(q) < 1 else 0


_CDF = Symbol(
    "norm.cdf", Role.FUNCTION, Sort.REAL, natural=True, evaluate=lambda x: Fraction(math.erfc(-x / math.sqrt(2)) / 2)
)
_PPF = Symbol("norm.ppf", Role.FUNCTION, Sort.REAL, evaluate=_quantile)


def _positive(m: Machine, scale: Value) -> Term:
    if not m.certain(b.lt(b.ZERO, term := as_real(m, scale))):
        raise NotModelled
    return term


def _tail(sign: int, m: Machine, /, x: Value, loc: Value = ZERO, scale: Value = ONE) -> Value:
    standard = b.div(b.sub(as_real(m, x), as_real(m, loc)), _positive(m, scale))
    return Num(b.apply(_CDF, b.times(sign, standard)), b.TRUE, b.TRUE)


def _laplace_quantile(q: Term) -> Term:
    return b.ite(b.lt(b.const(0.5), q), b.neg(b.log(b.times(2, b.sub(b.ONE, q)))), b.log(b.times(2, q)))


def _inverse(
    standard: Callable[[Term], Term], sign: int, m: Machine, /, q: Value, loc: Value = ZERO, scale: Value = ONE
) -> Value:
    chance, width = as_real(m, q), as_real(m, scale)
    nan = m.decide(b.or_(b.lt(chance, b.ZERO), b.lt(b.ONE, chance), b.le(width, b.ZERO)))
    inf = m.decide(b.and_(b.or_(b.eq(chance, b.ZERO), b.eq(chance, b.ONE)), b.not_(nan)))
    value = b.add(as_real(m, loc), b.mul(b.const(sign), width, standard(chance)))
    direction = b.ite(b.eq(chance, b.ZERO), b.const(-sign), b.const(sign))
    return remember(m, Num(b.ite(nan, b.ZERO, b.ite(inf, direction, value)), b.TRUE, b.TRUE, inf, nan))


function("scipy.stats.norm.cdf")(partial(_tail, 1))
function("scipy.stats.norm.sf")(partial(_tail, -1))
for _name, _standard in (("norm", partial(b.apply, _PPF)), ("laplace", _laplace_quantile)):
    function(f"scipy.stats.{_name}.ppf")(partial(_inverse, _standard, 1))
    function(f"scipy.stats.{_name}.isf")(partial(_inverse, _standard, -1))
