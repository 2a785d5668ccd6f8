"""The little of torch's and jax's arrays that it takes to add noise to one.

A tensor wraps a numpy array and passes on only those operations that mean the same in all three libraries.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from crse.ir import build as b
from crse.ir.shapes import Node, Shape
from dpcheck.lowering.data.values import External, Num, Value
from dpcheck.lowering.inputs.places import BUILDERS, Builder, Place
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node, shape_of
from dpcheck.lowering.runtime.registry import attribute, function, method
from dpcheck.models.numpy.array import Array, result
from dpcheck.models.numpy.conversion import as_array
from dpcheck.models.samplers.vectors import finite


@dataclass(frozen=True)
class Tensor(Value):
    mutable = True
    library: str
    array: Array


def wrapped(m: Machine, library: str, value: Value) -> Value:
    return m.split(value, lambda case: m.new(Tensor(library, as_array(m, case))))


def unwrapped(m: Machine, value: Value) -> Value:
    content = m.view(value, "elementwise")
    return result(m, content.array) if isinstance(content, Tensor) else value


def _through_numpy(library: str, name: str, m: Machine, /, *arguments: Value, **keywords: Value) -> Value:
    if keywords:
        raise NotModelled
    return wrapped(m, library, protocols.call(m, External(f"numpy.{name}"), [unwrapped(m, a) for a in arguments]))


@protocols.binary_operators(Tensor)
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    """Division is left out where numpy would warn, since these libraries do not."""
    library = next(c.library for c in (m.view(left), m.view(right)) if isinstance(c, Tensor))
    left, right = unwrapped(m, left), unwrapped(m, right)
    _, second = (finite(m, as_array(m, operand)) for operand in (left, right))
    by_zero = second.some(lambda number: b.eq(m.expect(number, Num).term, b.ZERO))
    if name not in ("add", "sub", "mul", "truediv") or (name == "truediv" and not m.impossible(by_zero)):
        raise NotModelled
    return wrapped(m, library, protocols.binary(m, left, name, right))


@protocols.IN_PLACE.register(Tensor)
def _in_place(m: Machine, subject: Value, name: str, other: Value) -> Value:
    old, new = m.expect(subject, Tensor), _binary(m, subject, name, other)
    if old.library == "jax":  # its arrays are immutable
        return new
    content = m.expect(new, Tensor)
    if content.array.axes != old.array.axes or old.array.is_float is not b.TRUE:
        raise NotModelled
    m.update(subject, content)
    return subject


def _shape(m: Machine, subject: Value) -> Value:
    return protocols.get_attribute(m, m.new(m.expect(subject, Tensor).array), "shape")


@method(Tensor, "item")
def _item(m: Machine, subject: Value) -> Value:
    return protocols.call_method(m, unwrapped(m, subject), "item")


attribute(Tensor, "shape")(_shape)
method(Tensor, "size")(_shape)
method(Tensor, "sum")(lambda m, subject: _through_numpy(m.expect(subject, Tensor).library, "sum", m, subject))
method(Tensor, "clamp")(lambda m, subject, min, max: _through_numpy("torch", "clip", m, subject, min, max))
protocols.LENGTH.register(Tensor)(lambda m, subject: Num(protocols.length(m, unwrapped(m, subject)), b.FALSE))
function("torch.clamp")(lambda m, input, min, max: _through_numpy("torch", "clip", m, input, min, max))
function("torch.tensor")(lambda m, data: wrapped(m, "torch", unwrapped(m, data)))
function("torch.zeros_like")(partial(_through_numpy, "torch", "zeros_like"))
function("torch.zeros")(lambda m, size: _through_numpy("torch", "zeros", m, size))
function("torch.sum")(lambda m, input: _through_numpy("torch", "sum", m, input))
function("jax.numpy.array", "jax.numpy.asarray")(lambda m, a, /: wrapped(m, "jax", unwrapped(m, a)))
function("jax.numpy.clip")(partial(_through_numpy, "jax", "clip"))
function("jax.numpy.sum")(lambda m, a, /: _through_numpy("jax", "sum", m, a))
SHAPES[Tensor] = lambda m, tensor, describe: describe(tensor.array if tensor.array.rank else tensor.array.at())


def _input(place: Place) -> Value:
    return Tensor("torch", place.m.expect(BUILDERS["array"].value(place), Array))


def _argument(place: Place) -> Shape:
    array = place.m.expect(place.resolve(place.indices, None), Tensor).array
    return node("call", Node("source:__import__('torch').tensor"), shape_of(place.m, array))


BUILDERS["tensor"] = Builder(_input, _argument)
