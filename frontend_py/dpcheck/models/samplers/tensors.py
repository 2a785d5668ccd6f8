"""The little of torch's and jax's arrays that it takes to add noise to one.

A tensor wraps a numpy array and passes on only those operations that mean the same in all three libraries.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.shapes import Leaf, Node, Shape
from dpcheck.lowering.data.values import NONE, Bool, External, List, Num, Tuple, Value, integer
from dpcheck.lowering.inputs.places import BUILDERS, Builder, Place
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.machine import Action, Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, Describe, node, shape_of, warn_if
from dpcheck.lowering.runtime.registry import attribute, function, method
from dpcheck.models.numpy.array import Array, NDArray, result
from dpcheck.models.numpy.conversion import as_array
from dpcheck.models.samplers.vectors import finite
from dpcheck.results import Assumption


@dataclass(frozen=True)
class Tensor(Value):
    mutable = True
    library: str
    array: Array


def _note_width(m: Machine, library: str, about: Value) -> None:
    text = f"no value loses digits or overflows in the 32-bit numbers that {library} uses by default"
    m.take_for_granted(Assumption("floats", text, "Compute with numpy instead."), about)


def with_own_exceptions(m: Machine, action: Action, *shown: Value) -> Value:
    """Where numpy raises, these libraries raise too, but exceptions of other classes."""
    first = len(m.jumps)
    try:
        return action() or NONE
    finally:
        m.jumps[first:] = [
            replace(jump, value=message("a tensor's error", jump.value, *shown)) for jump in m.jumps[first:]
        ]


def wrapped(m: Machine, library: str, value: Value) -> Value:
    _note_width(m, library, value)
    return m.split(value, lambda case: m.new(Tensor(library, as_array(m, case))))


def unwrapped(m: Machine, value: Value) -> Value:
    content = m.view(value, "elementwise")
    return result(m, content.array) if isinstance(content, Tensor) else value


def operand(m: Machine, library: str, value: Value) -> Value:
    """Both libraries take numbers and their own arrays, and jax takes numpy's too."""
    content = m.view(value, "elementwise")
    own = isinstance(content, Tensor) and content.library == library
    if not (own or isinstance(content, Num | Bool) or (library == "jax" and isinstance(content, NDArray))):
        raise NotModelled
    return unwrapped(m, value)


def _numpy_call(m: Machine, library: str, name: str, *arguments: Value) -> Value:
    return wrapped(m, library, with_own_exceptions(m, partial(protocols.call, m, External(f"numpy.{name}"), arguments)))


def _through_numpy(library: str, name: str, m: Machine, subject: Value, /, *others: Value) -> Value:
    if library == "torch":
        m.expect(subject, Tensor)
    return _numpy_call(
        m, library, name, *(each if each is NONE else operand(m, library, each) for each in (subject, *others))
    )


@protocols.binary_operators(Tensor)
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    """Division is left out where numpy would warn, since these libraries do not."""
    library = next(c.library for c in (m.view(left), m.view(right)) if isinstance(c, Tensor))
    left, right = operand(m, library, left), operand(m, library, right)
    _, second = (finite(m, as_array(m, side)) for side in (left, right))
    by_zero = second.some(lambda number: b.eq(m.expect(number, Num).term, b.ZERO))
    if name not in ("add", "sub", "mul", "truediv") or (name == "truediv" and not m.impossible(by_zero)):
        raise NotModelled
    return wrapped(m, library, with_own_exceptions(m, partial(protocols.binary, m, left, name, right)))


@protocols.IN_PLACE.register(Tensor)
def _in_place(m: Machine, subject: Value, name: str, other: Value) -> Value:
    old, new = m.expect(subject, Tensor), _binary(m, subject, name, other)
    if old.library == "jax":  # its arrays are immutable
        return new
    content = m.expect(new, Tensor)
    if content.array.axes != old.array.axes:
        raise NotModelled
    m.fail_if(b.and_(content.array.is_float, b.not_(old.array.is_float)), "RuntimeError", message("it holds integers"))
    m.update(subject, content)
    return subject


def _shape(m: Machine, subject: Value) -> Value:
    return protocols.get_attribute(m, m.new(m.expect(subject, Tensor).array), "shape")


@method(Tensor, "item")
def _item(m: Machine, subject: Value) -> Value:
    size = integer(m.expect(subject, Tensor).array.size)
    return with_own_exceptions(m, partial(protocols.call_method, m, unwrapped(m, subject), "item"), size)


@method(Tensor, "size")
def _size(m: Machine, subject: Value) -> Value:
    operand(m, "torch", subject)  # in jax it is a number
    return _shape(m, subject)


@function("torch.tensor")
def _tensor(m: Machine, data: Value) -> Value:
    content = m.view(data, "elementwise")
    if not isinstance(content, Num | Bool | List | Tuple | NDArray | Tensor):
        raise NotModelled  # a Series would be read by its labels
    warn_if(m, b.const(isinstance(content, Tensor)), message("use `clone` to copy a tensor"))
    return wrapped(m, "torch", unwrapped(m, data))


def _observed(m: Machine, tensor: Tensor, describe: Describe) -> Shape:
    """An event reads a tensor as it reads an array, but a proof must tell the two apart."""
    shape = describe(tensor.array if tensor.array.rank else tensor.array.at())
    m.modes_differ = True
    return shape if m.replayable else node("opaque", Leaf("str", b.const(tensor.library)), shape)


attribute(Tensor, "shape")(_shape)
method(Tensor, "sum")(lambda m, subject: _through_numpy(m.expect(subject, Tensor).library, "sum", m, subject))
method(Tensor, "clamp")(lambda m, subject, min, max: _through_numpy("torch", "clip", m, subject, min, max))
protocols.LENGTH.register(Tensor)(lambda m, subject: Num(protocols.length(m, unwrapped(m, subject)), b.FALSE))
function("torch.clamp")(lambda m, input, min, max: _through_numpy("torch", "clip", m, input, min, max))
function("torch.zeros_like")(partial(_through_numpy, "torch", "zeros_like"))
function("torch.zeros")(lambda m, size: _numpy_call(m, "torch", "zeros", size))
function("torch.sum")(lambda m, input: _through_numpy("torch", "sum", m, input))
function("jax.numpy.array", "jax.numpy.asarray")(lambda m, a, /: wrapped(m, "jax", unwrapped(m, a)))
function("jax.numpy.clip")(partial(_through_numpy, "jax", "clip"))
function("jax.numpy.sum")(lambda m, a, /: _through_numpy("jax", "sum", m, a))
SHAPES[Tensor] = _observed


def _input(place: Place) -> Value:
    return Tensor("torch", place.m.expect(BUILDERS["array"].value(place), Array))


def _argument(place: Place) -> Shape:
    array = place.m.expect(place.resolve(place.indices, None), Tensor).array
    return node("call", Node("source:__import__('torch').tensor"), shape_of(place.m, array))


BUILDERS["tensor"] = Builder(_input, _argument)
