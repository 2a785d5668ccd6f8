"""`map`, `apply` and `.str`, which run Python for each value or row."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.program import Call, Observe, Sample, walk
from dpcheck.lowering.data.objects import Bound, Function, Native
from dpcheck.lowering.data.values import NONE, Bool, Dict, External, List, Num, Str, Value, boolean, integer, items
from dpcheck.lowering.inputs.readings import admit_infinite, sources_of
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_flag, constant_text, given, message, static_items
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.store import Path
from dpcheck.models.numpy import kernels
from dpcheck.models.numpy.array import Array, Scalar
from dpcheck.models.numpy.cases import attribute, method
from dpcheck.models.numpy.conversion import as_array, as_vector, stacked
from dpcheck.models.numpy.dtypes import python_scalar
from dpcheck.models.numpy.elementwise import apply, selected, settle_types, used_as
from dpcheck.models.numpy.ranking import alike
from dpcheck.models.numpy.traversal import mapped
from dpcheck.models.pandas.alignment import same_rows
from dpcheck.models.pandas.assumptions import assume_not_categorical, table_of
from dpcheck.models.pandas.columns import all_listed, frame_of, series_of
from dpcheck.models.pandas.dtypes import (
    falling_back,
    inferred,
    look_for_missing,
    narrowest,
    used_as_text,
    with_float_flag,
)
from dpcheck.models.pandas.guesses import used_as_a_frame
from dpcheck.models.pandas.labelled import Column, Fallback, Frame, Index, Labelled, Series
from dpcheck.models.pandas.missing import NAN, NAN_TEXT, if_present, is_missing, is_none
from dpcheck.models.pandas.records import Row, columns_index
from dpcheck.models.pandas.reductions import axis_of
from dpcheck.models.pandas.versions import PANDAS_3, PANDAS_3_1, is_before, surely_before

_UFUNCS = {name: kernel for names, kernel in kernels.UNARY.items() for name in names.split()}


@method(Series, "map")
def _map(m: Machine, subject: Value, func: Value, /) -> Value:
    series, content = table_of(m, subject, Series), m.view(func, "call")
    if isinstance(content, Series):
        raise NotModelled
    column = _looked_up(m, series, content) if isinstance(content, Dict) else _applied(m, series, func)
    return m.new(series.holding(column))


def _looked_up(m: Machine, series: Series, mapping: Dict) -> Column:
    """pandas makes a series of the dict, so its values as a whole decide the dtype."""
    if mapping.kind != "dict":
        raise NotModelled
    keys, values = (
        as_vector(m, List(items_of(m, protocols.call_method(m, mapping, part)))) for part in ("keys", "values")
    )
    settle_types(m, "eq", series.data, keys)
    if keys.kind is Bool:
        used_as(m, series.data, "bool")
    if (keys.kind is Bool) != (series.data.kind is Bool) or not m.impossible(keys.some(is_missing)):
        raise NotModelled
    absent = Str(NAN_TEXT) if values.kind is Str else NAN

    def look_up(m: Machine, slot: Num) -> Value:
        return protocols.call_method(m, mapping, "get", [python_scalar(series.data.at(slot.term)), absent])

    data = for_each_slot(m, series.index, look_up)
    if data.kind is Num:
        data = with_float_flag(data, b.or_(data.is_float, values.is_float))
    as_objects = series.data.kind is Str and not surely_before(m, PANDAS_3_1)
    fallback = Fallback(objects=m.decide(b.and_(b.const(as_objects), data.is_empty)))
    return replace(falling_back(data, fallback), may_be_categorical=series.column.may_be_categorical)


def _applied(m: Machine, series: Series, function: Value, *extra: Value) -> Column:
    column, before = series.column, len(m.statements)
    if column.categories:
        raise NotModelled
    data = for_each_slot(m, series.index, lambda m, slot: protocols.call(m, function, [column.item(slot.term), *extra]))
    if any(isinstance(statement, Sample | Observe | Call) for statement, _ in walk(m.statements[before:])):
        assume_not_categorical(m, column)  # the function would then run once for each category
    return inferred(m, data, column)


def for_each_slot(m: Machine, index: Index, code: Callable[[Machine, Num], Value]) -> Array:
    """In the order of the rows, since the code may print or raise."""
    return index.placed(m, mapped(m, Native(code), index.arranged(m, Array.of([index.axis], integer))))


@method(Series, "apply")
def _apply(m: Machine, subject: Value, func: Value, *, args: Value | None = None, **keywords: Value) -> Value:
    series = table_of(m, subject, Series)
    if "axis" in keywords:
        used_as_a_frame(m, series)
    if isinstance(func, External) and func.name.startswith("numpy.") and not (args or keywords):
        if func.name not in _UFUNCS:
            raise NotModelled
        if func.name in ("numpy.isnan", "numpy.isfinite"):
            look_for_missing(m, series.column)
        answer = apply(m, _UFUNCS[func.name], series.data, quiet=True)
        return m.new(series.holding(inferred(m, answer, series.column)))
    if not keywords.keys().isdisjoint(("convert_dtype", "by_row")):
        raise NotModelled
    function = Bound(m.resolve(func, "call"), (), tuple(keywords.items())) if keywords else func
    return m.new(series.holding(_applied(m, series, function, *(static_items(m, args) if args else ()))))


@method(Labelled, "pipe")
def _pipe(m: Machine, subject: Value, func: Value, /, *arguments: Value, **keywords: Value) -> Value:
    """From pandas 3 on, the function is given a copy."""
    table = subject if is_before(m, PANDAS_3) else m.new(m.expect(subject, Labelled).copy())
    return protocols.call(m, m.expect(func, Function), [table, *arguments], keywords)


@method(Frame, "map")
def _map_cells(m: Machine, subject: Value, func: Value) -> Value:
    frame = table_of(m, subject, Frame)
    columns = [(name, _applied(m, Series(frame.index, column), func)) for name, column in all_listed(m, frame)]
    return m.new(frame_of(m, frame.index, columns))


@method(Series, "replace")
def _replace(m: Machine, subject: Value, to_replace: Value, value: Value | None = None) -> Value:
    series = table_of(m, subject, Series)
    pairs = (
        [(old, value) for old in _one_or_many(m, to_replace)]
        if value
        else [(key, protocols.get_item(m, to_replace, key)) for key in static_items(m, m.expect(to_replace, Dict))]
    )
    data = series.data
    for old, new in ((as_array(m, old), as_array(m, new)) for old, new in pairs):
        if old.rank == 0 and not m.impossible(is_missing(old.at())):
            look_for_missing(m, series.column)
        if isinstance(old.element, Num) and old.element.inf is b.TRUE:
            admit_infinite(m, sources_of(m, series.data.element))
        settle_types(m, "eq", data, old)
        if old.rank or new.rank or not (old.kind is new.kind is data.kind):
            raise NotModelled
        data = selected(m, series.data.map(partial(_is_alike, old.at())), new, data)
    return m.new(series.holding(series.column.holding(narrowest(m, series.data, data))))


def _one_or_many(m: Machine, values: Value) -> list[Value]:
    return static_items(m, values) if isinstance(m.view(values, "elementwise"), List) else [values]


def _is_alike(wanted: Scalar, scalar: Scalar) -> Value:
    return Bool(alike(scalar, wanted))


def _apply_to_columns(m: Machine, frame: Frame, func: Value) -> Value:
    """A function that gives a scalar for each column, or a series over the same rows."""
    names = [name for name, _ in all_listed(m, frame)]
    reason = "for a frame without rows, `apply` calls the function once for all the columns"
    m.give_up_if(frame.index.axis.is_empty, reason, "Loop over the columns instead.")
    answers = [m.view(protocols.call(m, func, [m.new(series_of(m, frame, name))])) for name in names]
    if all(isinstance(answer, Num | Bool) for answer in answers):
        return m.new(Series(columns_index(m, frame), Column(stacked(m, items(*answers)))))
    series = [m.expect(answer, Series) for answer in answers]
    if not all(same_rows(m, frame.index, answer.index) for answer in series):
        raise NotModelled
    return m.new(frame_of(m, frame.index, [(name, answer.column) for name, answer in zip(names, series, strict=True)]))


@method(Frame, "apply")
def _apply_to_rows(m: Machine, subject: Value, func: Value, axis: Value | None = None) -> Value:
    frame = table_of(m, subject, Frame)
    if axis is NONE or not (frame.source or frame.names):
        raise NotModelled
    if axis_of(m, axis) == 0:
        return _apply_to_columns(m, frame, func)
    answers = for_each_slot(m, frame.index, lambda m, s: protocols.call(m, func, [Row(frame, s.term, is_series=True)]))
    empty = m.decide(frame.index.axis.is_empty)
    series = Series(frame.index, falling_back(answers, Fallback(floats=empty)))
    # Without rows, pandas tries the function on a row of NaN, and gives back the frame if that raises.
    raises = m.branch(empty, partial(_raises_on_blank_row, m, frame, func), lambda: boolean(False))
    return m.branch(m.expect(raises, Bool).term, lambda: m.new(frame.copy()), lambda: m.new(series))


def _raises_on_blank_row(m: Machine, frame: Frame, func: Value) -> Value:
    returned, raised = m.collect(lambda: protocols.call(m, func, [Row(frame, b.ZERO, is_series=True, is_blank=True)]))
    return m.resume(
        [
            Path(path.condition, path.store, boolean(fails))
            for fails in (False, True)
            for path in (returned, raised)[fails]
        ]
    )


@dataclass(frozen=True)
class Strings(Value):
    series: Series


@attribute(Series, "str")
def _strings(m: Machine, subject: Value) -> Value:
    series = table_of(m, subject, Series)
    used_as_text(m, series.column)
    if series.data.kind is not Str:
        raise NotModelled
    m.fail_if(series.column.fallback.condition, "AttributeError", message("the column is not of strings"))
    return Strings(series)


def _each_string(m: Machine, strings: Strings, change: Callable[[Value], Value], if_missing: Value | None) -> Value:
    """Without `if_missing`, what is missing stays as it is."""
    series = strings.series

    def one(m: Machine, slot: Num) -> Value:
        text = series.data.at(slot.term)
        return m.branch(is_missing(text), lambda: if_missing or text, lambda: change(if_present(text)))

    data = for_each_slot(m, series.index, one)
    return m.new(series.holding(Column(data)))


def _transformed(name: str, m: Machine, strings: Strings, /, *arguments: Value) -> Value:
    return _each_string(m, strings, lambda text: protocols.call_method(m, text, name, arguments), None)


def _tested(m: Machine, strings: Strings, test: Callable[[Value], Value], na: Value | None) -> Value:
    column = strings.series.column
    if given(na):
        look_for_missing(m, column)
        return _each_string(m, strings, test, m.expect(na, Bool))
    gaps = column.data.some(is_missing)
    reason = "for a missing string in a column of objects, this gives NaN and not a boolean"
    m.give_up_if(gaps if is_before(m, PANDAS_3, gaps) else column.data.some(is_none), reason, "Pass `na=False`.")
    return _each_string(m, strings, test, boolean(False))


def _has_end(name: str, m: Machine, strings: Strings, pat: Value, na: Value | None = None) -> Value:
    return _tested(m, strings, lambda text: protocols.call_method(m, text, name, [pat]), na)


for _name in ("lower", "upper", "strip"):
    method(Strings, _name)(partial(_transformed, _name))
for _name in ("startswith", "endswith"):
    method(Strings, _name)(partial(_has_end, _name))
method(Strings, "len")(lambda m, strings: _each_string(m, strings, lambda s: integer(protocols.length(m, s)), NAN))


@method(Strings, "contains")
def _contains(
    m: Machine, strings: Strings, pat: Value, *, regex: Value | None = None, na: Value | None = None
) -> Value:
    if constant_flag(m, regex, default=True) and not constant_text(m, pat).replace(" ", "").isalnum():
        raise NotModelled
    return _tested(m, strings, lambda text: Bool(protocols.contains(m, text, pat)), na)
