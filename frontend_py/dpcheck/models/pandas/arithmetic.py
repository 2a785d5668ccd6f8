"""Operators, and the methods that work element by element."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.values import NONE, Bool, Dict, List, Num, Str, Text, Value
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_text, given, message, static_items
from dpcheck.lowering.runtime.identity import EXCEPTION_BASES
from dpcheck.lowering.runtime.iterating import members
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy import kernels
from dpcheck.models.numpy.array import Array, Scalar, as_num, is_true
from dpcheck.models.numpy.broadcasting import broadcast_to, conformed
from dpcheck.models.numpy.cases import by_cases, function, method
from dpcheck.models.numpy.conversion import as_array, as_vector, plain_array
from dpcheck.models.numpy.dtypes import cast, read_dtype
from dpcheck.models.numpy.elementwise import (
    DEFERRED,
    Compute,
    apply,
    membership,
    operate,
    operate_on_one,
    rounded,
    selected,
    settle_types,
    used_as,
)
from dpcheck.models.pandas.alignment import by_position, same_rows, union, values_for
from dpcheck.models.pandas.columns import column_name, column_of, each_column, header_of, with_column
from dpcheck.models.pandas.inputs import InputColumns
from dpcheck.models.pandas.labelled import NAN, Column, Frame, Labelled, Series


def _on_series(m: Machine, compute: Compute, operands: Sequence[Value], *, joins: bool) -> Series:
    contents = [m.view(operand, "elementwise") for operand in operands]
    first, *others = (content for content in contents if isinstance(content, Series))
    index = first.index
    if not all(same_rows(m, index, other.index) for other in others):
        if not joins:
            raise NotModelled
        index = union(m, index, others[0].index)
    arrays = [
        values_for(m, content, index).plain
        if isinstance(content, Series)
        else by_position(m, content, index, stretch=joins)
        for content in contents
    ]
    name = first.name if all(other.name == first.name for other in others) else NONE
    return Series(index, Column(compute(*arrays)), name)


def _on_frame(m: Machine, compute: Compute, operands: Sequence[Value]) -> Frame:
    contents = [m.view(operand, "elementwise") for operand in operands]
    position, frame = next((k, content) for k, content in enumerate(contents) if isinstance(content, Frame))

    def as_cells(content: Value) -> Array | Frame:
        if not isinstance(content, Labelled) and (array := plain_array(m, content)).rank == 0:
            return array
        header = header_of(m, frame)
        axes = (frame.index.axis, *header.axes)
        if isinstance(content, Frame) and same_rows(m, frame.index, content.index) and header_of(m, content) == header:
            return content
        if isinstance(content, Series) and content.index.labels.data == header and not content.index.is_sorted:
            return broadcast_to(m, content.data, axes)
        if isinstance(content, Labelled) or frame.index.is_sorted:
            raise NotModelled
        return broadcast_to(m, conformed(m, array, header.axes) if array.rank == 1 else array, axes)

    rest = [as_cells(content) for k, content in enumerate(contents) if k != position]
    return each_column(m, frame, lambda own, *more: compute(*more[:position], own, *more[position:]), *rest)


def computed(m: Machine, compute: Compute, operands: Sequence[Value], *, joins: bool = False) -> Value:
    """With `joins`, series whose labels differ are extended to the labels of both."""
    if any(isinstance(m.view(operand, "elementwise"), Frame) for operand in operands):
        return m.new(_on_frame(m, compute, operands))
    return m.new(_on_series(m, compute, operands, joins=joins))


DEFERRED.update({Series: computed, Frame: computed})


@protocols.binary_operators(Labelled)
@by_cases
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    return computed(m, partial(operate, m, name, quiet=True), [left, right], joins=name in arithmetic.BINARY)


@protocols.IN_PLACE.register(Labelled)
def _in_place(m: Machine, subject: Value, name: str, other: Value) -> Value:
    old, new = m.expect(subject, Labelled), m.expect(m.split(other, lambda o: _binary(m, subject, name, o)), Labelled)
    if type(old) is not type(new) or old.index != new.index:
        raise NotModelled
    m.update(subject, replace(new, name=old.name) if isinstance(old, Series) and isinstance(new, Series) else new)
    return subject


def _unary(m: Machine, subject: Value, name: str) -> Value:
    return computed(m, partial(operate_on_one, m, name), [subject])


def _named_operator(name: str, m: Machine, subject: Value, other: Value, *, fill_value: Value | None = None) -> Value:
    if not given(fill_value):
        return _binary(m, subject, name, other)
    fill = as_array(m, fill_value)

    def compute(left: Array, right: Array) -> Array:
        def patch(x: Scalar, y: Scalar, value: Scalar) -> Scalar:
            return replace(
                arithmetic.choose(b.and_(is_missing(x), b.not_(is_missing(y))), as_num(value), as_num(x)),
                is_float=as_num(x).is_float,
            )

        patched = [apply(m, kernels.plain(patch), *pair, fill) for pair in ((left, right), (right, left))]
        return operate(m, name, *patched, quiet=True)

    return computed(m, compute, [m.expect(subject, Series), m.expect(other, Series)], joins=True)


protocols.UNARY.register(Labelled)(_unary)
method(Labelled, "abs")(lambda m, subject: _unary(m, subject, "abs"))
for _name in (*arithmetic.BINARY, *protocols.COMPARISONS):
    method(Series, _name)(partial(_named_operator, _name))
method(Series, "div", "divide")(partial(_named_operator, "truediv"))
method(Series, "multiply")(partial(_named_operator, "mul"))


def narrowest(m: Machine, old: Array, new: Array) -> Array:
    """pandas keeps a column of integers one for as long as its values are whole."""
    if old.kind is not new.kind:
        raise NotModelled
    if old.kind is not Num or old.is_float is b.TRUE or new.is_float is old.is_float:
        return new
    fractional = new.some(lambda x: b.or_(b.not_(as_num(x).finite), b.not_(b.eq(b.floor(x.term), x.term))))
    is_float = m.decide(b.or_(old.is_float, fractional))
    return new.map(lambda x: replace(as_num(x), is_float=is_float))


@method(Labelled, "clip")
def _clip(m: Machine, subject: Value, lower: Value | None = None, upper: Value | None = None) -> Value:
    bounds = {largest: m.resolve(v, "arithmetic") for largest, v in ((True, lower), (False, upper)) if given(v)}

    def compute(array: Array, *limits: Array) -> Array:
        settle_types(m, "clip", array, *limits)
        if not m.impossible(b.or_(*(limit.some(is_missing) for limit in limits))):
            raise NotModelled
        crossed = b.FALSE
        if len(limits) == 2:
            crossed = m.decide(operate(m, "gt", *limits).some(is_true))
        if crossed is not b.FALSE:
            if limits[0].rank or limits[1].rank:
                raise NotModelled
            limits = tuple(apply(m, kernels.plain(partial(kernels.extreme, top)), *limits) for top in (False, True))
        new = array
        for largest, limit in zip(bounds, limits, strict=True):
            new = apply(m, kernels.plain(partial(kernels.extreme, largest)), new, limit)
        return narrowest(m, array, new)

    return computed(m, compute, [subject, *bounds.values()])


@method(Series, "between")
def _between(m: Machine, subject: Value, left: Value, right: Value, inclusive: Value | None = None) -> Value:
    ends = constant_text(m, inclusive) if inclusive else "both"
    if ends not in ("both", "neither", "left", "right"):
        raise NotModelled
    above = protocols.binary(m, subject, "ge" if ends in ("both", "left") else "gt", left)
    return protocols.binary(
        m, above, "and", protocols.binary(m, subject, "le" if ends in ("both", "right") else "lt", right)
    )


@method(Series, "isin")
def _isin(m: Machine, subject: Value, values: Value) -> Value:
    if isinstance(m.view(values, "sequence"), Str | Text):
        raise NotModelled
    allowed = as_vector(m, List(members(m, values)))
    return computed(m, lambda array: membership(m, array, allowed), [subject])


def _replaced(keep: bool, m: Machine, subject: Value, cond: Value, other: Value = NAN) -> Value:
    def compute(array: Array, flags: Array, replacement: Array) -> Array:
        if flags.kind is not Bool:
            raise NotModelled
        return narrowest(m, array, selected(m, flags, *((array, replacement) if keep else (replacement, array))))

    return computed(m, compute, [subject, cond, other])


method(Series, "where")(partial(_replaced, True))
method(Series, "mask")(partial(_replaced, False))
method(Labelled, "round")(lambda m, s, decimals=None: computed(m, lambda array: rounded(m, array, decimals), [s]))


def is_missing(scalar: Value) -> Term:
    return scalar.nan if isinstance(scalar, Num) else b.FALSE


def _missing(wanted: bool, m: Machine, subject: Value, /) -> Value:
    def compute(array: Array) -> Array:
        return array.map(lambda scalar: Bool(b.eq(is_missing(scalar), b.const(wanted))))

    if isinstance(content := m.view(subject, "elementwise"), Num | Bool | Str):
        return Bool(b.eq(is_missing(content), b.const(wanted)))
    return computed(m, compute, [m.expect(subject, Labelled)])


for _wanted, _names in ((True, ("isna", "isnull")), (False, ("notna", "notnull"))):
    method(Labelled, *_names)(partial(_missing, _wanted))
    function(*(f"pandas.{name}" for name in _names))(partial(_missing, _wanted))


@method(Labelled, "fillna")
def _fillna(m: Machine, subject: Value, value: Value) -> Value:
    def compute(array: Array, fill: Array) -> Array:
        if is_missing(array.element) is b.FALSE:
            return array

        def kernel(x: Scalar, y: Scalar) -> Scalar:
            old, new = as_num(x), as_num(y)
            filled = replace(arithmetic.choose(old.nan, new, replace(old, nan=b.FALSE)), is_float=old.is_float)
            return replace(filled, term=old.term) if new.term is b.ZERO else filled  # a NaN's term is 0 already

        if fill.kind is not Num:
            raise NotModelled
        return apply(m, kernels.plain(kernel), array, fill)

    if isinstance(content := m.view(subject), Frame) and isinstance(content.source, InputColumns):
        columns = tuple(Column(compute(column.plain, plain_array(m, value))) for column in content.columns)
        return m.new(replace(content, columns=columns))
    return computed(m, compute, [subject, value])


def converted(m: Machine, array: Array, dtype: Value) -> Array:
    wanted = read_dtype(m, dtype)
    if wanted.kind is Str:
        used_as(m, array, "str?")
    if wanted.kind is Num and wanted.is_float is b.FALSE and array.kind is Num:
        m.fail_if(
            array.some(lambda x: b.not_(as_num(x).finite)), "pandas.errors.IntCastingNaNError", message("not finite")
        )
        array = array.map(lambda x: replace(as_num(x), nan=b.FALSE, inf=b.FALSE))
    return cast(m, array, wanted)


@method(Labelled, "astype")
def _astype(m: Machine, subject: Value, dtype: Value) -> Value:
    if not isinstance(m.view(dtype), Dict):
        return computed(m, lambda array: converted(m, array, dtype), [subject])
    frame = m.expect(subject, Frame)
    for key in static_items(m, dtype):
        name = column_name(m, key)
        data = converted(m, column_of(m, frame, name).plain, protocols.get_item(m, dtype, key))
        frame = with_column(m, frame, name, Column(data))
    return m.new(frame)


@function("pandas.to_numeric")
def _to_numeric(m: Machine, arg: Value, errors: Value | None = None) -> Value:
    series = m.expect(arg, Series)
    if series.data.kind is Str:
        raise NotModelled
    return m.new(series)


EXCEPTION_BASES["pandas.errors.IntCastingNaNError"] = "builtins.ValueError"
