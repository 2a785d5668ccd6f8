"""Operators, and the methods that work element by element."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.values import NONE, Bool, List, Str, Text, Value, real
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_text, given
from dpcheck.lowering.runtime.iterating import members
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy import kernels
from dpcheck.models.numpy.array import Array, Scalar, as_num, is_true
from dpcheck.models.numpy.broadcasting import broadcast_to, conformed
from dpcheck.models.numpy.cases import by_cases, method
from dpcheck.models.numpy.conversion import as_array, as_vector, plain_array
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
)
from dpcheck.models.pandas.alignment import by_position, same_rows, union, values_for
from dpcheck.models.pandas.assumptions import assume_floats, assume_not_categorical, table_of
from dpcheck.models.pandas.columns import each_column, header_of
from dpcheck.models.pandas.dtypes import (
    as_numpy,
    carried,
    look_for_missing,
    narrowest,
    refuse_fallback,
    typed,
)
from dpcheck.models.pandas.labelled import Column, Frame, Labelled, Series
from dpcheck.models.pandas.missing import NAN, NAN_TEXT, is_missing
from dpcheck.models.pandas.sharing import overwrite

Step = Callable[..., Column]  # takes a column, or a scalar as one without axes, for each operand


def _on_series(m: Machine, step: Step, operands: Sequence[Value], *, joins: bool) -> Series:
    contents = [m.view(operand, "elementwise") for operand in operands]
    first, *others = (table_of(m, content, Series) for content in contents if isinstance(content, Series))
    index = first.index
    if not all(same_rows(m, index, other.index) for other in others):
        if not joins:
            raise NotModelled
        index = union(m, index, others[0].index)
    columns = [
        values_for(m, content, index)
        if isinstance(content, Series)
        else Column(by_position(m, content, index, stretch=joins))
        for content in contents
    ]
    name = first.name if all(other.name == first.name for other in others) else NONE
    return Series(index, step(*columns), name)


def _on_frame(m: Machine, step: Step, operands: Sequence[Value]) -> Frame:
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
            return broadcast_to(m, as_numpy(m, content.column), axes)
        if isinstance(content, Labelled) or frame.index.is_sorted:
            raise NotModelled
        return broadcast_to(m, conformed(m, array, header.axes) if array.rank == 1 else array, axes)

    rest = [as_cells(content) for k, content in enumerate(contents) if k != position]
    return each_column(m, frame, lambda own, *more: step(*more[:position], own, *more[position:]), *rest)


def computed(m: Machine, step: Step, operands: Sequence[Value], *, joins: bool = False) -> Value:
    """With `joins`, series whose labels differ are extended to the labels of both."""
    if any(isinstance(m.view(operand, "elementwise"), Frame) for operand in operands):
        return m.new(_on_frame(m, step, operands))
    return m.new(_on_series(m, step, operands, joins=joins))


def _ufunc(m: Machine, compute: Compute, operands: Sequence[Value]) -> Value:
    return computed(m, lambda *columns: Column(compute(*(as_numpy(m, column) for column in columns))), operands)


DEFERRED.update({Series: _ufunc, Frame: _ufunc})


def _compared(m: Machine, name: str, left: Column, right: Column) -> Column:
    answer = operate(m, name, left.plain, right.plain, quiet=True)
    if Str not in (left.data.kind, right.data.kind):
        return Column(answer)
    if name not in ("eq", "ne"):
        refuse_fallback(m, b.or_(left.fallback.condition, right.fallback.condition))

    def kernel(usual: Scalar, x: Scalar, y: Scalar) -> Scalar:
        return Bool(b.ite(b.or_(is_missing(x), is_missing(y)), b.const(name == "ne"), usual.term))

    return Column(apply(m, kernels.plain(kernel), answer, left.data, right.data))


def _operated(m: Machine, name: str, left: Column, right: Column) -> Column:
    if name in protocols.COMPARISONS:
        return _compared(m, name, left, right)
    x, y = left.plain, right.plain
    if name == "truediv" and x.kind is y.kind is Bool:
        raise NotModelled
    answer = operate(m, name, x, y, quiet=True)
    if name not in ("and", "or", "xor"):
        return carried(m, answer, left, right)
    both = b.and_(left.fallback.condition, right.fallback.condition)
    refuse_fallback(m, b.or_(both, left.fallback.text, right.fallback.text))
    return Column(answer)


@protocols.binary_operators(Labelled)
@by_cases
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    return computed(m, partial(_operated, m, name), [left, right], joins=name in arithmetic.BINARY)


@protocols.IN_PLACE.register(Labelled)
def _in_place(m: Machine, subject: Value, name: str, other: Value) -> Value:
    old, new = m.expect(subject, Labelled), m.expect(m.split(other, lambda o: _binary(m, subject, name, o)), Labelled)
    if type(old) is not type(new) or old.index != new.index:
        raise NotModelled
    named = replace(new, name=old.name) if isinstance(old, Series) and isinstance(new, Series) else new
    overwrite(m, subject, named, is_stored_back=True)
    return subject


def _unary(m: Machine, subject: Value, name: str) -> Value:
    def step(column: Column) -> Column:
        answer = operate_on_one(m, name, column.plain)
        return Column(answer, fallback=column.fallback) if name == "invert" else carried(m, answer, column)

    return computed(m, step, [subject])


def _named_operator(name: str, m: Machine, subject: Value, other: Value, *, fill_value: Value | None = None) -> Value:
    if not given(fill_value):
        return _binary(m, subject, name, other)
    fill = as_array(m, fill_value)

    def patch(x: Scalar, y: Scalar, value: Scalar) -> Scalar:
        alone = b.and_(is_missing(x), b.not_(is_missing(y)))
        return replace(arithmetic.choose(alone, as_num(value), as_num(x)), is_float=as_num(x).is_float)

    def step(left: Column, right: Column) -> Column:
        look_for_missing(m, left)
        look_for_missing(m, right)
        x, y = typed(m, left), typed(m, right)
        return _operated(m, name, *(Column(apply(m, kernels.plain(patch), *pair, fill)) for pair in ((x, y), (y, x))))

    return computed(m, step, [m.expect(subject, Series), m.expect(other, Series)], joins=True)


protocols.UNARY.register(Labelled)(_unary)
method(Labelled, "abs")(lambda m, subject: _unary(m, subject, "abs"))
for _name in (*arithmetic.BINARY, *protocols.COMPARISONS):
    method(Series, _name)(partial(_named_operator, _name))
method(Series, "div", "divide")(partial(_named_operator, "truediv"))
method(Series, "multiply")(partial(_named_operator, "mul"))


def _fitted(m: Machine, old: Array, new: Array, *sources: Array) -> Array:
    """The new values, taken in part from `sources`, in the dtype that pandas gives them."""
    # Whether integers stay so next to a whole column of floats differs from case to case, and by release.
    assume_floats(m, old.is_float, b.or_(*(source.is_float for source in sources if source.rank)))
    return narrowest(m, old, new)


def _bound(m: Machine, limit: Array, *, is_lower: bool) -> Array:
    """A bound that is NaN, such as the maximum of no values, bounds nothing."""
    if m.impossible(limit.some(is_missing)):
        return limit
    unbounded = real(float("-inf" if is_lower else "inf"))
    return limit.map(lambda x: replace(arithmetic.choose(is_missing(x), unbounded, as_num(x)), is_float=limit.is_float))


@method(Labelled, "clip")
def _clip(m: Machine, subject: Value, lower: Value | None = None, upper: Value | None = None) -> Value:
    bounds = {largest: m.resolve(v, "arithmetic") for largest, v in ((True, lower), (False, upper)) if given(v)}

    def step(column: Column, *ends: Column) -> Column:
        array, limits = column.plain, tuple(typed(m, end) for end in ends)
        settle_types(m, "clip", array, *limits)
        limits = tuple(_bound(m, limit, is_lower=is_lower) for is_lower, limit in zip(bounds, limits, strict=True))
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
        return Column(_fitted(m, array, new, *limits), fallback=column.fallback)

    return computed(m, step, [subject, *bounds.values()])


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
    wants_missing = m.decide(allowed.some(is_missing))

    def step(column: Column) -> Column:
        found = membership(m, column.plain, allowed)
        if wants_missing is b.FALSE:
            return Column(found)
        look_for_missing(m, column)
        kernel = kernels.plain(lambda usual, x: Bool(b.or_(usual.term, b.and_(wants_missing, is_missing(x)))))
        return Column(apply(m, kernel, found, column.data))

    return computed(m, step, [subject])


def _replaced(keep: bool, m: Machine, subject: Value, cond: Value, other: Value = NAN) -> Value:
    def step(column: Column, flags: Column, others: Column) -> Column:
        array, new = column.plain, typed(m, others)
        if array.kind is Str and other is NAN:
            new = as_array(m, Str(NAN_TEXT))
        settle_types(m, "eq", array, new)
        if flags.plain.kind is not Bool:
            raise NotModelled
        if array.kind is Str:
            assume_not_categorical(m, column)  # that would raise for a value that is no category
        chosen = selected(m, flags.data, *((array, new) if keep else (new, array)))
        return column.holding(_fitted(m, array, chosen, new))

    return computed(m, step, [subject, cond, other])


method(Series, "where")(partial(_replaced, True))
method(Series, "mask")(partial(_replaced, False))


@method(Labelled, "round")
def _round(m: Machine, subject: Value, decimals: Value | None = None) -> Value:
    return computed(m, lambda column: Column(rounded(m, typed(m, column), decimals)), [subject])
