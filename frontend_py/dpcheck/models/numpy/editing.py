"""New arrays with elements put in, taken out or moved along."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import NONE, Num, Slice, Value, integer
from dpcheck.lowering.runtime.coercing import as_integer, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy import folds
from dpcheck.models.numpy.array import Array, Axis, NDArray
from dpcheck.models.numpy.broadcasting import broadcast_to, packed
from dpcheck.models.numpy.cases import function, method
from dpcheck.models.numpy.conversion import as_array, as_vector, axes_of_size
from dpcheck.models.numpy.dtypes import cast, dtype_of
from dpcheck.models.numpy.indexing import get_item, slot_named
from dpcheck.models.numpy.reductions import folded
from dpcheck.models.numpy.shaping import as_ndarray, concatenated, flattened
from dpcheck.models.numpy.windows import borrow, elements


@function("numpy.delete")
def _delete(m: Machine, arr: Value, obj: Value) -> Value:
    vector = as_vector(m, arr)
    (axis,) = vector.axes
    gone = slot_named(m, axis, m.expect(obj, Num, "int"))
    return m.new(Array.of([axis.where(lambda slot: b.not_(b.eq(slot, gone)))], vector.at))


@function("numpy.insert")
def _insert(m: Machine, arr: Value, obj: Value, values: Value) -> Value:
    vector, place = as_vector(m, arr), m.expect(obj, Num, "int")
    position, length = as_integer(m, place), vector.size
    if vector.kind is not Num:
        raise NotModelled
    outside = b.or_(b.lt(position, b.neg(length)), b.lt(length, position))
    m.fail_if(outside, "IndexError", message("index out of bounds", place, integer(length)))
    before, after = (
        elements(m, get_item(m, vector, key)) for key in (Slice(NONE, place, NONE), Slice(place, NONE, NONE))
    )
    return m.new(concatenated(m, [before, cast(m, flattened(m, as_array(m, values)), dtype_of(vector)), after], 0))


@function("numpy.roll")
def _roll(m: Machine, a: Value, shift: Value) -> Value:
    vector, steps = packed(m, as_vector(m, a)), as_integer(m, shift)

    def element(slot: Term) -> Value:
        source = b.sub(slot, steps)
        return vector.at(b.sub(source, b.mul(vector.size, b.floor(b.div(source, vector.size)))))

    return m.new(Array.of(vector.axes, element))


@function("numpy.broadcast_to")
def _broadcast_to(m: Machine, array: Value, shape: Value) -> Value:
    subject = as_ndarray(m, array)
    return borrow(m, subject, broadcast_to(m, elements(m, subject), axes_of_size(m, shape)))


def _diagonal(m: Machine, matrix: Array) -> Array:
    if matrix.rank != 2:
        raise NotModelled
    dense = packed(m, matrix)
    return Array.of([Axis(b.minimum(*(axis.count for axis in dense.axes)))], lambda slot: dense.at(slot, slot))


@function("numpy.diag")
def _diag(m: Machine, v: Value) -> Value:
    array = elements(m, subject := as_ndarray(m, v, "sequence"))
    if array.rank != 1:
        return borrow(m, subject, _diagonal(m, array), whole=False)
    zero = cast(m, as_array(m, integer(0)), dtype_of(array)).at()
    return m.new(Array.of(array.axes * 2, lambda row, column: join(b.eq(row, column), array.at(row), zero)))


@function("numpy.trace")
@method(NDArray, "trace")
def _trace(m: Machine, a: Value) -> Value:
    diagonal = _diagonal(m, as_array(m, a, "matrix"))
    return folded(m, folds.total, diagonal, [0]).at()
