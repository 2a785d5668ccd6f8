"""numpy's ways to run Python code for each element or row."""

from __future__ import annotations

from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import sequences, texts
from dpcheck.lowering.data.objects import Derived, Native
from dpcheck.lowering.data.values import Bool, Parts, Str, Text, Value, integer, real, tuple_of
from dpcheck.lowering.loops.rounds import map_items
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_text, message, static_items
from dpcheck.lowering.runtime.iterating import items_of, iterator_over
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import Array, Axis, Indices, NDArray, fresh, generate, numpy_scalar, parts_over
from dpcheck.models.numpy.broadcasting import broadcast
from dpcheck.models.numpy.cases import attribute, by_cases, function, method
from dpcheck.models.numpy.conversion import as_array, axes_of_size, plain_array, stacked
from dpcheck.models.numpy.dtypes import cast, dtype_of, python_scalar, read_dtype
from dpcheck.models.numpy.elementwise import defers
from dpcheck.models.numpy.shaping import as_ndarray, axis_number, rearranged
from dpcheck.models.numpy.windows import elements


def _position(axes: tuple[Axis, ...], slots: Indices) -> Value:
    return tuple_of(*map(integer, map(Axis.position_of, axes, slots)))


@function("numpy.ndindex")
def _ndindex(m: Machine, first: Value, /, *rest: Value) -> Value:
    axes = axes_of_size(m, tuple_of(first, *rest) if rest else first)
    slots = fresh(len(axes))
    return iterator_over(m, parts_over(axes, slots, _position(axes, slots)))


@function("numpy.ndenumerate")
def _ndenumerate(m: Machine, arr: Value) -> Value:
    def pairs(m: Machine, subject: Value) -> Parts:
        array = elements(m, subject)
        slots = fresh(array.rank)
        return parts_over(array.axes, slots, tuple_of(_position(array.axes, slots), numpy_scalar(array.at(*slots))))

    return m.new(Derived(pairs, (as_ndarray(m, arr, "sequence"),)))


@function("numpy.fromiter")
def _fromiter(m: Machine, iter: Value, dtype: Value) -> Value:
    array = stacked(m, items_of(m, iter))
    if array.rank != 1:
        raise NotModelled
    return m.new(cast(m, array, read_dtype(m, dtype)))


def mapped(m: Machine, function: Value, *arrays: Array, extra: tuple[Value, ...] = ()) -> Array:
    """Calls the function on each element, as one of Python's own scalars. It must give a scalar."""

    def element(*slots: Term) -> Value:
        answer = protocols.call(m, function, [*(python_scalar(array.at(*slots)) for array in arrays), *extra])
        scalar = m.split(answer, lambda case: m.view(case, "elementwise"))
        return Str(texts.term_of(scalar)) if isinstance(scalar, Text) else scalar

    before = dict(m.store)
    array = generate(m, arrays[0].axes, element, real(0.0))
    if any(m.store.get(address) is not value for address, value in before.items()):
        raise NotModelled  # the libraries do not promise how often they call it
    return array


@function("numpy.vectorize")
def _vectorize(m: Machine, pyfunc: Value) -> Value:
    return Native(by_cases(_vectorized), (pyfunc,))


def _vectorized(m: Machine, function: Value, /, *arguments: Value) -> Value:
    """A first call finds the dtype. Its answer is dropped."""
    arrays = broadcast(m, *(as_array(m, argument) for argument in arguments))
    m.fail_if(arrays[0].is_empty, "ValueError", message("there is nothing to call it on"))
    slots = [axis.slot_at(m, b.ZERO) for axis in arrays[0].axes]
    first = as_array(m, protocols.call(m, function, [array.at(*slots) for array in arrays]))
    if first.rank or any(defers(m, argument) for argument in arguments):
        raise NotModelled
    return m.new(cast(m, mapped(m, function, *arrays), dtype_of(first)))


@function("numpy.apply_along_axis")
def _apply_along_axis(m: Machine, func1d: Value, axis: Value, arr: Value, *args: Value, **kwargs: Value) -> Value:
    array = elements(m, subject := as_ndarray(m, arr, "matrix"))
    along = axis_number(m, array, axis)
    if array.rank != 2:
        raise NotModelled
    lanes = rearranged(m, subject, [1 - along, along])
    m.fail_if(lanes.axes[0].is_empty, "ValueError", message("there is nothing to apply it to"))
    before = m.freeze(subject)
    answers = map_items(m, items_of(m, lanes), lambda lane: protocols.call(m, func1d, [lane, *args], kwargs))
    computed = stacked(m, answers)
    # The first answer decides the dtype.
    types = {dtype_of(plain_array(m, answer)) for answer in sequences.leaves(answers)}
    if computed.rank > 2 or types != {dtype_of(computed)} or computed.kind is Str or m.freeze(subject) != before:
        raise NotModelled
    return m.new(elements(m, rearranged(m, computed, [1, 0])) if computed.rank == 2 and along == 0 else computed)


@dataclass(frozen=True)
class Cursor(Value):
    """An `nditer` that is driven by hand."""

    mutable = True
    array: Value
    steps: Term


@function("numpy.nditer")
def _nditer(m: Machine, op: Value, flags: Value) -> Value:
    array = elements(m, op)
    # With more axes, the order is that of the memory.
    if array.rank != 1 or not isinstance(m.view(op), Array):
        raise NotModelled
    if [constant_text(m, flag) for flag in static_items(m, flags)] != ["multi_index"]:
        raise NotModelled
    m.fail_if(array.is_empty, "ValueError", message("the array is empty"))
    return m.new(Cursor(m.resolve(op), b.ZERO))


def _finished(m: Machine, subject: Value) -> Term:
    cursor = m.expect(subject, Cursor)
    return b.le(m.expect(cursor.array, NDArray).size, cursor.steps)


@attribute(Cursor, "multi_index")
def _multi_index(m: Machine, subject: Value) -> Value:
    m.fail_if(_finished(m, subject), "ValueError", message("the iterator is past its end"))
    return tuple_of(integer(m.expect(subject, Cursor).steps))


@method(Cursor, "iternext")
def _iternext(m: Machine, subject: Value) -> Value:
    cursor = m.expect(subject, Cursor)
    m.update(subject, replace(cursor, steps=b.add(cursor.steps, b.ONE)))
    return Bool(b.not_(_finished(m, subject)))


attribute(Cursor, "finished")(lambda m, subject: Bool(_finished(m, subject)))
