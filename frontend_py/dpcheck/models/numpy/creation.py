"""Makes arrays, copies them and converts them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.program import Input
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import NONE, Bool, Lazy, Str, Value, integer, real, tuple_of
from dpcheck.lowering.inputs.parameters import is_public
from dpcheck.lowering.inputs.places import Place
from dpcheck.lowering.runtime.coercing import (
    as_integer,
    constant_flag,
    constant_integer,
    given,
)
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import CONSTANTS
from dpcheck.models.numpy.array import UNINITIALISED, Array, Axes, Axis, NDArray, fresh
from dpcheck.models.numpy.broadcasting import broadcast_to
from dpcheck.models.numpy.cases import function, method
from dpcheck.models.numpy.conversion import as_array, axes_of_size, plain_array
from dpcheck.models.numpy.dtypes import FLOAT, DType, cast, cast_anyhow, dtype_of, read_dtype, used_narrow
from dpcheck.models.numpy.shaping import as_ndarray, at_least
from dpcheck.models.numpy.windows import ELEMENTS, Converted, borrow, elements

CONSTANTS.update(
    {
        "numpy.pi": real(math.pi),
        "numpy.e": real(arithmetic.E),
        "numpy.inf": real(math.inf),
        "numpy.nan": real(math.nan),
        "numpy.newaxis": NONE,
    }
)


def _collection(m: Machine, value: Value) -> Value:
    """A parameter that is turned into an array holds several numbers, unless its other uses say otherwise."""
    is_parameter = isinstance(value, Lazy) and isinstance(value.place, Place) and value.place.is_root
    return m.resolve(value, "is sequence" if is_parameter else "elementwise")


def _typed(m: Machine, value: Value, dtype: Value | None) -> Array:
    if not given(dtype):
        return as_array(m, _collection(m, value))
    wanted, array = read_dtype(m, dtype), plain_array(m, _collection(m, value))
    return cast(m, array if array.rank < 2 else as_array(m, value), wanted)


@function("numpy.array")
def _array(
    m: Machine, object: Value, dtype: Value | None = None, *, copy: Value | None = None, ndmin: Value | None = None
) -> Value:
    if not constant_flag(m, copy, default=True):
        raise NotModelled
    array = m.new(_typed(m, object, dtype))
    return m.new(elements(m, at_least(constant_integer(m, ndmin), m, array))) if ndmin else array


@function("numpy.asarray", "numpy.asanyarray")
def _asarray(m: Machine, a: Value, dtype: Value | None = None) -> Value:
    if type(m.view(_collection(m, a))) not in ELEMENTS.handlers:
        return m.new(_typed(m, a, dtype))
    mine = dtype_of(elements(m, a))
    wanted = read_dtype(m, dtype, mine)
    converted = cast(m, elements(m, a), wanted)
    same = m.decide(b.and_(b.const(mine.kind is wanted.kind), b.eq(mine.is_float, wanted.is_float)))
    if same is b.FALSE:
        return m.new(converted)
    if given(dtype) and used_narrow(m):
        return borrow(m, m.resolve(a), converted)  # it is a copy if the widths differ
    return as_ndarray(m, a) if same is b.TRUE else m.new(Converted(converted.axes, m.resolve(a), same, converted))


@method(NDArray, "astype")
def _astype(m: Machine, a: Value, dtype: Value, *, copy: Value | None = None) -> Value:
    if not constant_flag(m, copy, default=True):
        return _asarray(m, a, dtype)
    return m.new(cast_anyhow(m, elements(m, a), read_dtype(m, dtype)))


method(NDArray, "copy")(lambda m, a: m.new(replace(elements(m, a), row_major=b.TRUE)))


@function("numpy.copy")
def _copy(m: Machine, a: Value) -> Value:
    return m.new(as_array(m, _collection(m, a)))


def _filled(m: Machine, axes: Axes, fill: Array, dtype: DType, *, row_major: bool = True) -> Value:
    return m.new(replace(broadcast_to(m, cast(m, fill, dtype), axes), row_major=b.const(row_major)))


def _constant(number: int, m: Machine, axes: Axes) -> Array:
    return as_array(m, integer(number))


def _uninitialised(m: Machine, axes: Axes) -> Array:
    """Freed memory may hold anything, private data included. No witness can read it."""
    m.modes_differ = True
    leftover = Symbol(UNINITIALISED, Role.FUNCTION if m.replayable else Role.INPUT, Sort.INT)
    if not m.replayable:
        extents = (*(count for _, count in m.ranges), *(axis.count for axis in axes))
        if not is_public(m, b.add(*extents)):
            raise NotModelled
        m.declare(Input(leftover, (*m.indices, *fresh(len(axes))), extents, span=m.span))
        m.private.add(leftover)
        m.unrelated.append(leftover)
    return Array.of(axes, lambda *slots: integer(leftover(*m.indices, *slots)))


Fill = Callable[[Machine, Axes], Array]


def _new(fill: Fill, m: Machine, shape: Value, dtype: Value | None = None) -> Value:
    axes = axes_of_size(m, shape)
    return _filled(m, axes, fill(m, axes), read_dtype(m, dtype))


def _like(fill: Fill, m: Machine, a: Value, dtype: Value | None = None) -> Value:
    array = as_array(m, _collection(m, a))
    if array.kind is Str and not given(dtype):
        raise NotModelled  # the array's width may cut the text short
    return _filled(m, array.axes, fill(m, array.axes), read_dtype(m, dtype, dtype_of(array)), row_major=False)


for _name, _fill in (("zeros", partial(_constant, 0)), ("ones", partial(_constant, 1)), ("empty", _uninitialised)):
    function(f"numpy.{_name}")(partial(_new, _fill))
    function(f"numpy.{_name}_like")(partial(_like, _fill))


@function("numpy.full")
def _full(m: Machine, shape: Value, fill_value: Value, dtype: Value | None = None) -> Value:
    fill = as_array(m, fill_value)
    return _filled(m, axes_of_size(m, shape), fill, read_dtype(m, dtype, dtype_of(fill)))


function("numpy.full_like")(
    lambda m, a, fill_value, dtype=None: _like(lambda m, _: as_array(m, fill_value), m, a, dtype)
)


def _pattern(
    test: Callable[[Term, Term], Term], m: Machine, N: Value, M: Value | None = None, *, dtype: Value | None = None
) -> Value:
    axes = [Axis(axis.length) for axis in axes_of_size(m, tuple_of(N, M if given(M) else N))]
    return m.new(cast(m, Array.of(axes, lambda i, j: Bool(test(i, j))), read_dtype(m, dtype, FLOAT)))


function("numpy.eye")(partial(_pattern, b.eq))
function("numpy.tri")(partial(_pattern, lambda i, j: b.le(j, i)))
function("numpy.identity")(lambda m, n, dtype=None: _pattern(b.eq, m, n, dtype=dtype))


def _triangle(lower: bool, m: Machine, matrix: Value, /, k: Value | None = None) -> Value:
    array = as_array(m, matrix, "matrix")
    if array.rank != 2:
        raise NotModelled
    offset, (rows, columns) = as_integer(m, k or integer(0)), array.axes
    zero = cast(m, as_array(m, integer(0)), dtype_of(array)).at()

    def element(i: Term, j: Term) -> Value:
        above = b.sub(columns.position_of(j), rows.position_of(i))
        return join(b.le(above, offset) if lower else b.le(offset, above), array.at(i, j), zero)

    return m.new(Array.of(array.axes, element))


function("numpy.tril")(partial(_triangle, True))
function("numpy.triu")(partial(_triangle, False))


@function("numpy.ascontiguousarray")
def _ascontiguousarray(m: Machine, a: Value, dtype: Value | None = None) -> Value:
    subject = at_least(1, m, _asarray(m, a, dtype))
    return borrow(m, subject, elements(m, subject))
