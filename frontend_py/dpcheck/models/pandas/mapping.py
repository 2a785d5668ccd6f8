"""`map`, `apply` and `.str`, which run Python for each value or row."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from dpcheck.lowering.data.objects import Bound, Native
from dpcheck.lowering.data.values import Bool, Dict, External, Num, Str, Value, integer, items
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_flag, constant_text, static_items
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy import kernels
from dpcheck.models.numpy.array import Array, Scalar
from dpcheck.models.numpy.cases import attribute, method
from dpcheck.models.numpy.conversion import as_array, stacked
from dpcheck.models.numpy.elementwise import selected, settle_types, used_as
from dpcheck.models.numpy.ranking import alike
from dpcheck.models.numpy.traversal import mapped
from dpcheck.models.numpy.windows import elements
from dpcheck.models.pandas.alignment import same_rows
from dpcheck.models.pandas.arithmetic import narrowest
from dpcheck.models.pandas.columns import all_listed, frame_of, series_of
from dpcheck.models.pandas.guesses import used_as_a_frame
from dpcheck.models.pandas.labelled import NAN, Column, Frame, Index, Series
from dpcheck.models.pandas.records import Row, columns_index


@method(Series, "map")
def _map(m: Machine, subject: Value, func: Value, /) -> Value:
    series, content = m.expect(subject, Series), m.view(func, "call")
    if isinstance(content, Dict):
        if content.kind != "dict":
            raise NotModelled
        func = Native(lambda m, key: protocols.call_method(m, content, "get", [key, NAN]))
    elif isinstance(content, Series):
        raise NotModelled
    return m.new(series.holding(_applied(m, series, func)))


def _applied(m: Machine, series: Series, function: Value, *extra: Value) -> Array:
    """In the order of the rows, since the function may print or raise."""
    return series.index.placed(m, mapped(m, function, elements(m, series), extra=extra))


@method(Series, "apply")
def _apply(m: Machine, subject: Value, func: Value, *, args: Value | None = None, **keywords: Value) -> Value:
    series = m.expect(subject, Series)
    if "axis" in keywords:
        used_as_a_frame(m, series)
    if isinstance(func, External) and func.name.startswith("numpy.") and not (args or keywords):
        if func.name not in " ".join(kernels.UNARY).split():
            raise NotModelled
        return protocols.call(m, func, [subject])
    function = Bound(m.resolve(func, "call"), (), tuple(keywords.items())) if keywords else func
    return m.new(series.holding(_applied(m, series, function, *(static_items(m, args) if args else ()))))


@method(Frame, "map")
def _map_cells(m: Machine, subject: Value, func: Value) -> Value:
    frame = m.expect(subject, Frame)
    columns = [(name, Column(_applied(m, Series(frame.index, column), func))) for name, column in all_listed(m, frame)]
    return m.new(frame_of(m, frame.index, columns))


@method(Series, "replace")
def _replace(m: Machine, subject: Value, to_replace: Value, value: Value | None = None) -> Value:
    series = m.expect(subject, Series)
    pairs = (
        [(to_replace, value)]
        if value
        else [(key, protocols.get_item(m, to_replace, key)) for key in static_items(m, m.expect(to_replace, Dict))]
    )
    data = series.data
    for old, new in ((as_array(m, old), as_array(m, new)) for old, new in pairs):
        settle_types(m, "eq", data, old)
        if old.rank or new.rank or not (old.kind is new.kind is data.kind):
            raise NotModelled
        data = selected(m, series.data.map(partial(_is_alike, old.at())), new, data)
    return m.new(series.holding(narrowest(m, series.data, data)))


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
    frame = m.expect(subject, Frame)
    if axis not in (None, integer(0), integer(1)):
        raise NotModelled
    m.no_witness_if(frame.index.axis.is_empty, "`apply` on a frame without rows is not modelled")
    if axis != integer(1):
        return _apply_to_columns(m, frame, func)
    answers = for_each_slot(m, frame.index, lambda m, s: protocols.call(m, func, [Row(frame, s.term, is_series=True)]))
    return m.new(Series(frame.index, Column(answers)))


def for_each_slot(m: Machine, index: Index, code: Callable[[Machine, Num], Value]) -> Array:
    return _applied(m, Series(index, Column(Array.of([index.axis], integer))), Native(code))


@dataclass(frozen=True)
class Strings(Value):
    series: Series


@attribute(Series, "str")
def _strings(m: Machine, subject: Value) -> Value:
    series = m.expect(subject, Series)
    used_as(m, series.data, "str?")
    if series.data.kind is not Str:
        raise NotModelled
    return Strings(series)


def _each_string(m: Machine, strings: Strings, change: Callable[[Machine, Value], Value]) -> Value:
    return m.new(strings.series.holding(_applied(m, strings.series, Native(change))))


def _string_method(name: str, m: Machine, strings: Strings, /, *arguments: Value) -> Value:
    return _each_string(m, strings, lambda m, text: protocols.call_method(m, text, name, arguments))


for _name in ("lower", "upper", "strip", "startswith", "endswith"):
    method(Strings, _name)(partial(_string_method, _name))
method(Strings, "len")(lambda m, strings: _each_string(m, strings, lambda m, text: integer(protocols.length(m, text))))


@method(Strings, "contains")
def _contains(
    m: Machine, strings: Strings, pat: Value, *, regex: Value | None = None, na: Value | None = None
) -> Value:
    if constant_flag(m, regex, default=True) and not constant_text(m, pat).replace(" ", "").isalnum():
        raise NotModelled
    return _each_string(m, strings, lambda m, text: Bool(protocols.contains(m, text, pat)))
