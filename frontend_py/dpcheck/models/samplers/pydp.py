"""PyDP's `LaplaceMechanism`. It has no seed, and its noise lies on a grid that is too fine to matter here."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data.values import Num, Value, real
from dpcheck.lowering.runtime.coercing import as_number, as_real, message
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import SHAPES, node
from dpcheck.lowering.runtime.registry import attribute, function, method
from dpcheck.models.samplers.draws import noisy, source
from dpcheck.models.samplers.generators import SYSTEM_RANDOM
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
    numbers = as_number(m, epsilon), as_number(m, sensitivity)
    for number in numbers:
        invalid = b.or_(b.not_(number.finite), b.le(number.term, b.ZERO))
        m.fail_if(invalid, "RuntimeError", message("a setting is not finite and positive", number))
    return LaplaceMechanism(*(number.term for number in numbers))


@method(LaplaceMechanism, "add_noise")
def _add_noise(m: Machine, mechanism: LaplaceMechanism, result: Value) -> Value:
    value = as_number(m, result)
    total = noisy(m, source(m, SYSTEM_RANDOM, LAPLACE, hardened=True), real(as_real(m, value)), mechanism.scale).term
    return Num(b.ite(value.is_float, total, b.floor(b.add(total, b.const(Fraction(1, 2))))), value.is_float)


attribute(LaplaceMechanism, "diversity")(lambda m, mechanism: mechanism.scale)
attribute(LaplaceMechanism, "epsilon")(lambda m, mechanism: real(mechanism.epsilon))
attribute(LaplaceMechanism, "sensitivity")(lambda m, mechanism: real(mechanism.sensitivity))
SHAPES[LaplaceMechanism] = lambda m, it, describe: node("opaque", describe(real(it.epsilon)), describe(it.scale))
