"""`map`, `apply` and `.str`, which run Python for each value or row."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from dpcheck.lowering import protocols
from dpcheck.lowering.coercing import constant_flag, constant_text, static_items
from dpcheck.lowering.machine import Machine, NotModelled
from dpcheck.lowering.objects import Bound, Native
from dpcheck.lowering.values import Bool, Dict, External, Str, Value, integer
from dpcheck.models.numpy import kernels
from dpcheck.models.numpy.array import Array
from dpcheck.models.numpy.cases import attribute, method
from dpcheck.models.numpy.elementwise import used_as
from dpcheck.models.numpy.traversal import mapped
from dpcheck.models.numpy.windows import elements
from dpcheck.models.pandas.labelled import NAN, Column, Frame, Series
from dpcheck.models.pandas.records import Row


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
    if isinstance(func, External) and func.name.startswith("numpy.") and not (args or keywords):
        if func.name not in " ".join(kernels.UNARY).split():
            raise NotModelled
        return protocols.call(m, func, [subject])
    function = Bound(m.resolve(func, "call"), (), tuple(keywords.items())) if keywords else func
    return m.new(series.holding(_applied(m, series, function, *(static_items(m, args) if args else ()))))


@method(Frame, "apply")
def _apply_to_rows(m: Machine, subject: Value, func: Value, axis: Value) -> Value:
    frame = m.expect(subject, Frame)
    if axis != integer(1):
        raise NotModelled
    m.no_witness_if(frame.index.axis.is_empty, "`apply` on a frame without rows is not modelled")
    slots = Series(frame.index, Column(Array.of([frame.index.axis], integer)))
    function = Native(lambda m, slot: protocols.call(m, func, [Row(frame, slot.term, is_series=True)]))
    return m.new(slots.holding(_applied(m, slots, function)))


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
