"""Draws for every element of a sampler's broadcast parameters, or of its `size`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data.values import NONE, Num, Str, Value, integer, real
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.runtime.coercing import as_integer, as_number, given, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import Array, Axes, as_num, generate
from dpcheck.models.numpy.broadcasting import broadcast, broadcast_to
from dpcheck.models.numpy.conversion import as_array, axes_of_size
from dpcheck.models.samplers.draws import Sampler, source

ZERO, ONE = integer(0), integer(1)


def numbers(m: Machine, value: Value) -> Array:
    """A parameter of a sampler. A scalar has no axes."""
    if value is NONE:
        m.fail("TypeError", message("None is not a number"))
    array = as_array(m, value)
    if array.kind is Str:
        raise NotModelled
    return array


def whole(m: Machine, value: Value) -> Term:
    """A count or an end of a range. What a float does there differs between samplers, and between Python's versions."""
    number = as_number(m, value, "int")
    if number.is_float is not b.FALSE:
        guessing.reconsider(m, number, "int")
    if not m.impossible(number.is_float):
        raise NotModelled
    return as_integer(m, number)


def anywhere(array: Array, test: Callable[[Num], Term]) -> Term:
    return array.some(lambda scalar: test(as_num(scalar)))


def finite(m: Machine, array: Array) -> Array:
    if not m.impossible(anywhere(array, lambda number: b.not_(number.finite))):
        raise NotModelled
    return array


def is_negative(number: Num) -> Term:
    return b.lt(number.term, b.ZERO)


def axes_of(m: Machine, size: Value | None) -> Axes:
    axes = axes_of_size(m, size) if given(size) else ()
    if given(size) and not axes:
        raise NotModelled  # an array without axes
    return axes


def each_element(
    m: Machine,
    generator: Value,
    sampler: Sampler,
    parameters: Sequence[Array],
    size: Value | None,
    element: Callable[..., Num],
    *,
    numpy_scalar: bool = False,
) -> Value:
    """`element` takes the `Draw`, then the parameters as numbers. Without axes the result is one number."""
    axes = axes_of_size(m, size) if given(size) else ()
    if any(array.rank > len(axes) for array in parameters) and given(size):
        m.fail("ValueError", message("the parameters do not fit the size"))
    if axes:
        parameters = [broadcast_to(m, array, axes) for array in parameters]
    elif any(array.rank for array in parameters):
        parameters = broadcast(m, *parameters)
        axes = parameters[0].axes
    at_slots = partial(element, source(m, generator, sampler, axes))
    if not axes and not given(size):
        return replace(at_slots(*(array.number() for array in parameters)), numpy=b.const(numpy_scalar))
    blank = real(0.0) if sampler.sort is Sort.REAL else ZERO
    return m.new(generate(m, axes, lambda *slots: at_slots(*(array.number(*slots) for array in parameters)), blank))
