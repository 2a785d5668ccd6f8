"""The mechanisms that add noise with a law of the IR, and those that then truncate or fold the result."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from crse.ir import build as b
from crse.ir.terms import Role, Sort, Symbol, Term
from crse.kernel.gaussian import LEAST_SIGMA
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.comparing import numbers_ordered
from dpcheck.lowering.data.values import Num, Value, integer, real
from dpcheck.lowering.inputs.parameters import is_public
from dpcheck.lowering.runtime.coercing import as_number, as_real, message, numpy_warning
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import class_follows_value, warn_if
from dpcheck.models.builtin.numbers import remember
from dpcheck.models.diffprivlib import checks
from dpcheck.models.diffprivlib.checks import Settings, real_number, whole_number
from dpcheck.models.diffprivlib.mechanism import Calibrated, Randomise, declare
from dpcheck.models.samplers.draws import UNIFORM, Sampler, draw, noisy, source

FOLDS = 1000  # about as many reflections as Python's stack allows


def _standard_laplace(rng: Any) -> float:
    return -sum(math.log(1 - rng.random()) * math.cos(math.pi * rng.random()) for _ in range(2))


def _two_sided_geometric(rng: Any, rate: float) -> int:
    point = (rng.random() - 0.5) * (1 + math.exp(-rate))
    return int(math.copysign(math.floor(math.log(abs(point)) / -rate), point))


LAPLACE = Sampler("diffprivlib.laplace", "laplace", _standard_laplace)
GEOMETRIC = Sampler("diffprivlib.geometric", "discrete_laplace", _two_sided_geometric)
GAUSSIAN = Sampler("diffprivlib.gaussian", "gaussian", lambda rng: sum(rng.standard_normal(2)) / math.sqrt(2))


def laplace_scale(m: Machine, settings: Settings) -> Num:
    epsilon, change = as_number(m, settings["epsilon"]), as_number(m, settings["sensitivity"])
    delta = as_real(m, settings.get("delta", integer(0)))
    certain = m.decide(b.eq(delta, b.ONE))
    warn_if(m, certain, numpy_warning(arithmetic.DIVIDE_BY_ZERO))
    noiseless = m.decide(b.or_(epsilon.inf, certain))
    if not m.impossible(b.and_(noiseless, change.inf)):
        raise NotModelled
    scale = b.div(change.term, b.sub(epsilon.term, b.log(b.sub(b.ONE, delta))))
    return remember(m, Num(b.ite(noiseless, b.ZERO, b.ite(change.inf, b.ONE, scale)), b.TRUE, inf=change.inf))


def laplace(m: Machine, rng: Value, settings: Settings, value: Value) -> Num:
    location = real_number(m, value)
    return replace(noisy(m, source(m, rng, LAPLACE), location, laplace_scale(m, settings)), numpy=b.TRUE)


def geometric(m: Machine, rng: Value, settings: Settings, value: Value) -> Num:
    start, change = whole_number(m, value).term, whole_number(m, settings["sensitivity"]).term
    epsilon = as_number(m, settings["epsilon"])

    def add_noise() -> Value:
        return remember(m, integer(b.add(start, draw(m, rng, GEOMETRIC, b.div(epsilon.term, change)))))

    return m.expect(m.branch(b.or_(epsilon.inf, b.eq(change, b.ZERO)), lambda: integer(start), add_noise), Num)


def clamped(value: Num, lower: Num, upper: Num) -> Num:
    """A result at a bound is the bound itself, with its type."""
    inside = arithmetic.choose(numbers_ordered(value, lower, strict=True), lower, value)
    return arithmetic.choose(numbers_ordered(upper, value, strict=True), upper, inside)


def classed_by_bounds(m: Machine, result: Num, *bounds: Num) -> Num:
    """For a result that is numpy's unless it is at a bound. Its class then tells no more than its value and theirs."""
    if all(is_public(m, bound.numpy) for bound in bounds):
        class_follows_value(m, result)
    return result


def truncated(noise: Randomise, m: Machine, rng: Value, settings: Settings, value: Value) -> Num:
    lower, upper = as_number(m, settings["lower"]), as_number(m, settings["upper"])
    result = m.expect(noise(m, rng, settings, value), Num)
    if noise is not geometric:
        return classed_by_bounds(m, clamped(result, lower, upper), lower, upper)
    if not m.impossible(
        b.or_(b.and_(lower.inf, b.lt(b.ZERO, lower.term)), b.and_(upper.inf, b.lt(upper.term, b.ZERO)))
    ):
        raise NotModelled
    return integer(b.floor(clamped(result, lower, upper).term))


_FOLD = Symbol("fold", Role.FUNCTION, Sort.REAL)
_TOO_DEEP = Symbol("too_many_folds", Role.FUNCTION, Sort.BOOL)


def _reflected(m: Machine, x: Term, lower: Term, upper: Term) -> Term:
    """How many reflections overflow the stack depends on the caller, so a proof may not rely on the number."""
    m.modes_differ = True
    width = b.sub(upper, lower)
    outside = b.maximum(b.sub(lower, x), b.sub(x, upper))
    deep = b.lt(b.times(FOLDS, width), outside) if m.replayable else _TOO_DEEP(x, lower, upper)
    m.fail_if(deep, "RecursionError", message("too many reflections"))
    if not m.replayable:
        return _FOLD(x, lower, upper)
    period, offset = b.times(2, width), b.sub(x, lower)
    phase = b.sub(offset, b.mul(period, b.floor(b.div(offset, period))))
    return b.sub(upper, b.absolute(b.sub(phase, width)))


def _folded(noise: Randomise, m: Machine, rng: Value, settings: Settings, value: Value) -> Value:
    lower, upper = as_number(m, settings["lower"]), as_number(m, settings["upper"])
    result = m.expect(noise(m, rng, settings, value), Num)
    x = as_real(m, result)
    if upper.inf is b.TRUE and upper.term is b.ONE:
        folded = b.add(as_real(m, lower), b.absolute(b.sub(x, lower.term)))
    else:
        folded = _reflected(m, x, as_real(m, lower), as_real(m, upper))
    return replace(result, term=b.floor(folded) if noise is geometric else folded)


def _gaussian(sigma: Callable[[Term, Term], Term], m: Machine, rng: Value, settings: Settings, value: Value) -> Value:
    epsilon, delta, change = (as_real(m, settings[name]) for name in ("epsilon", "delta", "sensitivity"))
    m.give_up_if(b.eq(delta, b.ONE), "Gaussian noise for a delta of 1 is not modelled", "Rule it out in `assume`.")
    location, scale = real_number(m, value), remember(m, real(b.mul(change, sigma(epsilon, delta))))
    return replace(noisy(m, source(m, rng, GAUSSIAN), location, scale), numpy=b.TRUE)


def _classical(epsilon: Term, delta: Term) -> Term:
    return b.div(b.sqrt(b.times(2, b.log(b.div(b.const(Fraction(5, 4)), delta)))), epsilon)


def _analytic(epsilon: Term, delta: Term) -> Term:
    return b.apply(LEAST_SIGMA, epsilon, delta)


def _uniform(m: Machine, rng: Value, settings: Settings, value: Value) -> Value:
    location, width = real_number(m, value), b.div(as_real(m, settings["sensitivity"]), as_real(m, settings["delta"]))
    noise = b.mul(width, b.sub(draw(m, rng, UNIFORM), b.const(Fraction(1, 2))))
    return remember(m, arithmetic.add(location, real(noise))[0])


REAL = (checks.budget, checks.sensitivity)
WHOLE = (checks.budget, checks.whole_sensitivity)
PLAIN, BOUNDED = "epsilon delta sensitivity", "epsilon delta sensitivity lower upper"
_live = partial(declare, when=Calibrated.EACH_CALL, delta=real(0.0))
_whole = partial(declare, when=Calibrated.ON_CONSTRUCTION, sensitivity=integer(1))
_fixed = partial(declare, when=Calibrated.ON_CONSTRUCTION)

_live("laplace.Laplace", PLAIN, REAL, randomise=laplace)
_live("laplace.LaplaceTruncated", BOUNDED, (*REAL, checks.bounds), randomise=partial(truncated, laplace))
_live("laplace.LaplaceFolded", BOUNDED, (*REAL, checks.bounds), randomise=partial(_folded, laplace))
_whole("geometric.Geometric", "epsilon sensitivity", WHOLE, randomise=geometric)
_whole(
    "geometric.GeometricTruncated",
    "epsilon sensitivity lower upper",
    (*WHOLE, checks.whole_bounds),
    randomise=partial(truncated, geometric),
)
_whole(
    "geometric.GeometricFolded",
    "epsilon sensitivity lower upper",
    (*WHOLE, checks.half_bounds),
    randomise=partial(_folded, geometric),
)
_fixed(
    "gaussian.Gaussian",
    PLAIN,
    (checks.both_positive, checks.small_epsilon, *REAL),
    randomise=partial(_gaussian, _classical),
)
_fixed("gaussian.GaussianAnalytic", PLAIN, (checks.both_positive, *REAL), randomise=partial(_gaussian, _analytic))
declare("uniform.Uniform", "delta sensitivity", (checks.delta_under_half, *REAL), Calibrated.EACH_CALL, _uniform)
