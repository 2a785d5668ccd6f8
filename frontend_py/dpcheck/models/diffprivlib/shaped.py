"""The relatives of Laplace whose noise has another shape: bounded, stepped or snapped to a grid."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Constant, Role, Sort, Symbol, Term
from dpcheck.lowering.data.values import NONE, Num, Value, real
from dpcheck.lowering.runtime.coercing import as_number, as_real, given, message
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.models.builtin.numbers import remember
from dpcheck.models.diffprivlib import checks
from dpcheck.models.diffprivlib.additive import BOUNDED, PLAIN, REAL, classed_by_bounds
from dpcheck.models.diffprivlib.checks import Settings
from dpcheck.models.diffprivlib.mechanism import Calibrated, declare
from dpcheck.models.diffprivlib.stand_ins import arbitrary, as_private_as_laplace, is_for_proof, private_for_each_step
from dpcheck.models.samplers.draws import Sampler, draw

HALF = b.const(Fraction(1, 2))
ROUNDING = Fraction(1, 2**53)
_ASSUME_RANGE = "State `sensitivity <= upper - lower` in `assume`."
# Without recipes, since the library draws these laws in other ways.
_UNIFORM, _LAPLACE, _GEOMETRIC, _COIN = (Sampler("shaped", law) for law in ("uniform", "laplace", "geometric", "coin"))


def _terms(m: Machine, settings: Settings, names: str) -> list[Term]:
    return [as_real(m, settings[name]) for name in names.split()]


def _value(m: Machine, value: Value) -> Term:
    return as_real(m, checks.real_number(m, value))


def _numpy_float(m: Machine, term: Term) -> Num:
    return remember(m, Num(term, b.TRUE, b.TRUE))


def _clip(x: Term, lower: Term, upper: Term) -> Term:
    return b.maximum(b.minimum(x, upper), lower)


def _conditioned(m: Machine, rng: Value, scale: Term, below: Term, above: Term) -> Term:
    """Laplace noise, given that it lies within `-below` and `above`, by inverting its distribution function."""
    left, right = (b.exp(b.neg(b.div(reach, scale))) for reach in (below, above))
    point = b.add(left, b.mul(draw(m, rng, _UNIFORM), b.sub(b.const(2), b.add(left, right))))
    return b.mul(scale, b.ite(b.lt(point, b.ONE), b.log(point), b.neg(b.log(b.sub(b.const(2), point)))))


def _domain_scale(*settings: Constant) -> Constant:
    """The fixed point of Holohan et al., "The bounded Laplace mechanism in differential privacy" (2018)."""
    epsilon, delta, change, width = map(float, settings)
    if not (0 < change <= width and 0 <= delta < 1 and epsilon >= 0 and epsilon + delta > 0):
        return 0
    allowed = epsilon - math.log1p(-delta)

    def loss(scale: float) -> float:
        kept = -math.expm1(-change / scale) - math.expm1((change - width) / scale)
        return change / scale + math.log(kept / -math.expm1(-width / scale))

    low, high = change / allowed, 2 * change / allowed
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if loss(middle) > allowed else (low, middle)
    return Fraction(high)


_DOMAIN_SCALE = Symbol("bounded_scale", Role.FUNCTION, Sort.REAL, natural=True, evaluate=_domain_scale)


def bounded_domain(m: Machine, rng: Value, settings: Settings, value: Value) -> Value:
    epsilon, delta, change, lower, upper = _terms(m, settings, BOUNDED)
    x, width = _clip(_value(m, value), lower, upper), b.sub(upper, lower)
    unsafe = b.or_(b.lt(width, change), b.eq(width, b.ZERO), b.eq(delta, b.ONE))
    m.give_up_if(unsafe, "`LaplaceBoundedDomain` may never return if its sensitivity exceeds its range", _ASSUME_RANGE)

    def add_noise() -> Value:
        if is_for_proof(m):
            m.float_samplers[m.span] = None
            allowed = b.sub(epsilon, b.log(b.sub(b.ONE, delta)))
            return private_for_each_step(m, rng, x, change, allowed, lower, upper, delta)
        scale = b.apply(_DOMAIN_SCALE, epsilon, delta, change, width)
        return _numpy_float(m, b.add(x, _conditioned(m, rng, scale, b.sub(x, lower), b.sub(upper, x))))

    return m.branch(b.eq(change, b.ZERO), lambda: _numpy_float(m, x), add_noise)


def _bounded_noise(m: Machine, rng: Value, settings: Settings, value: Value) -> Value:
    epsilon, delta, change = _terms(m, settings, PLAIN)
    x, scale = _value(m, value), b.div(change, epsilon)
    reach = b.mul(scale, b.log(b.add(b.ONE, b.div(b.sub(b.exp(epsilon), b.ONE), b.times(2, delta)))))
    m.float_samplers[m.span] = None
    return _numpy_float(m, b.add(x, _conditioned(m, rng, scale, reach, reach)))


def _gamma(m: Machine, settings: Settings) -> Term:
    if not given(settings["gamma"]):
        return b.inv(b.add(b.ONE, b.exp(b.mul(HALF, as_real(m, settings["epsilon"])))))
    gamma = _value(m, settings["gamma"])
    m.fail_if(b.or_(b.lt(gamma, b.ZERO), b.lt(b.ONE, gamma)), "ValueError", message("gamma is out of range"))
    return gamma


def _staircase(m: Machine, rng: Value, settings: Settings, value: Value) -> Value:
    epsilon, change = _terms(m, settings, "epsilon sensitivity")
    x, gamma, fall = _value(m, value), _gamma(m, settings), b.exp(b.neg(epsilon))
    numpy = as_number(m, value).numpy
    if is_for_proof(m):
        m.float_samplers[m.span] = None
        stepped = partial(private_for_each_step, m, rng, x, change, epsilon, gamma)
        return Num(as_real(m, m.branch(b.eq(change, b.ZERO), lambda: real(x), stepped)), b.TRUE, numpy)
    rest = b.sub(b.ONE, gamma)
    on_lower_step = draw(m, rng, _COIN, b.div(b.mul(rest, fall), b.add(gamma, b.mul(rest, fall))))
    point = draw(m, rng, _UNIFORM)
    within = b.ite(b.eq(on_lower_step, b.ONE), b.add(gamma, b.mul(rest, point)), b.mul(gamma, point))
    size = b.mul(change, b.add(draw(m, rng, _GEOMETRIC, b.sub(b.ONE, fall)), b.const(-1), within))
    noise = b.ite(b.eq(draw(m, rng, _COIN, HALF), b.ONE), size, b.neg(size))
    return remember(m, Num(b.add(x, noise), b.TRUE, numpy))


def _power_of_two(least: Constant) -> Constant:
    mantissa, exponent = math.frexp(float(least))
    return Fraction(2) ** (exponent - (mantissa == 0.5))


_GRID = Symbol("power_of_two_above", Role.FUNCTION, Sort.REAL, natural=True, evaluate=_power_of_two)


def _above_rounding(m: Machine, settings: Settings) -> None:
    tiny = b.le(as_real(m, settings["epsilon"]), b.const(2 * ROUNDING))
    m.fail_if(tiny, "ValueError", message("epsilon is too small"))


def _snapping(m: Machine, rng: Value, settings: Settings, value: Value) -> Value:
    epsilon, change, lower, upper = _terms(m, settings, "epsilon sensitivity lower upper")
    x = _clip(_value(m, value), lower, upper)
    m.give_up_if(b.eq(change, b.ZERO), "`Snapping` with a sensitivity of 0 is not modelled")
    if is_for_proof(m):
        output = as_private_as_laplace(m, rng, x, b.div(change, epsilon), epsilon, change, lower, upper).term
        return _snapped(m, settings, output, arbitrary(m, "clamped", Sort.BOOL, output))
    middle, reach = b.mul(HALF, b.add(lower, upper)), b.div(b.sub(upper, lower), b.times(2, change))
    scale = b.div(b.add(b.ONE, b.times(12 * ROUNDING, reach)), b.sub(epsilon, b.const(2 * ROUNDING)))
    noisy = remember(m, real(b.add(x, draw(m, rng, _LAPLACE, b.mul(change, scale), hardened=True)))).term
    step = b.mul(change, b.apply(_GRID, scale))
    snapped = b.add(middle, b.mul(step, b.floor(b.add(b.div(b.sub(noisy, middle), step), HALF))))
    return _snapped(m, settings, _clip(snapped, lower, upper), b.or_(b.lt(snapped, lower), b.lt(upper, snapped)))


def _snapped(m: Machine, settings: Settings, output: Term, was_clamped: Term) -> Num:
    """A result that was clamped is computed from the bounds alone, and has their class."""
    bounds = [as_number(m, settings[name]) for name in ("lower", "upper")]
    numpy = b.or_(b.not_(was_clamped), *(bound.numpy for bound in bounds))
    return remember(m, classed_by_bounds(m, Num(output, b.TRUE, numpy), *bounds))


declare(
    "laplace.LaplaceBoundedDomain",
    BOUNDED,
    (*REAL, checks.bounds),
    Calibrated.OTHERWISE,
    bounded_domain,
    delta=real(0.0),
)
declare(
    "laplace.LaplaceBoundedNoise",
    PLAIN,
    (checks.both_positive, checks.delta_under_half, *REAL),
    Calibrated.OTHERWISE,
    _bounded_noise,
)
declare(
    "staircase.Staircase", "epsilon sensitivity gamma", (*REAL, _gamma), Calibrated.OTHERWISE, _staircase, gamma=NONE
)
declare(
    "snapping.Snapping",
    "epsilon sensitivity lower upper",
    (checks.budget, _above_rounding, checks.sensitivity, checks.bounds),
    Calibrated.OTHERWISE,
    _snapping,
)
