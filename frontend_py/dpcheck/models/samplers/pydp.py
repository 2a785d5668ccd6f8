"""PyDP's `LaplaceMechanism`. It has no seed, and its noise lies on a grid that is too fine to matter here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data.values import Bool, Num, Value, real
from dpcheck.lowering.runtime.coercing import as_number, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node
from dpcheck.lowering.runtime.registry import attribute, function, method
from dpcheck.models.samplers.draws import noisy, source
from dpcheck.models.samplers.generators import SYSTEM_RANDOM
from dpcheck.models.samplers.libraries import expect_version, require_64_bits
from dpcheck.models.samplers.numpy_random import LAPLACE
from dpcheck.models.samplers.vectors import ONE


@dataclass(frozen=True)
class LaplaceMechanism(Value):
    epsilon: Term
    sensitivity: Term

    @property
    def scale(self) -> Num:
        return real(b.div(self.sensitivity, self.epsilon))


@function("pydp.algorithms.numerical_mechanisms.LaplaceMechanism")
def _construct(m: Machine, epsilon: Value, sensitivity: Value = ONE) -> Value:
    expect_version(m, "python-dp", (1, 1, 5))
    numbers = as_number(m, epsilon), as_number(m, sensitivity)
    for number in numbers:
        invalid = b.or_(b.not_(number.finite), b.le(number.term, b.ZERO))
        m.fail_if(invalid, "RuntimeError", message("a setting is not finite and positive", number))
    return LaplaceMechanism(*(number.term for number in numbers))


@method(LaplaceMechanism, "add_noise")
def _add_noise(m: Machine, mechanism: LaplaceMechanism, result: Value) -> Value:
    """Only a `float`, such as numpy's float64, keeps its fraction. Even an array without axes is read as an int."""
    if not isinstance(m.view(result, "number"), Num | Bool):
        raise NotModelled
    value = as_number(m, result)
    if not m.impossible(value.is_float):
        require_64_bits(m, value, "PyDP", "truncates a float32 to an integer")
    location = Num(b.ite(value.inf, b.ZERO, value.term), b.TRUE, nan=m.decide(b.not_(value.finite)))
    total = noisy(m, source(m, SYSTEM_RANDOM, LAPLACE, hardened=True), location, mechanism.scale)
    rounded = b.floor(b.add(total.term, b.const(Fraction(1, 2))))
    return replace(total, term=b.ite(value.is_float, total.term, rounded), is_float=value.is_float)


attribute(LaplaceMechanism, "diversity")(lambda m, mechanism: mechanism.scale)
attribute(LaplaceMechanism, "epsilon")(lambda m, mechanism: real(mechanism.epsilon))
attribute(LaplaceMechanism, "sensitivity")(lambda m, mechanism: real(mechanism.sensitivity))
SHAPES[LaplaceMechanism] = lambda m, it, describe: node("opaque", describe(real(it.epsilon)), describe(it.scale))
