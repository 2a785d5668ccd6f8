"""Finds and fills missing values, and converts dtypes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data.values import NONE, Bool, Dict, Num, Str, Text, Value
from dpcheck.lowering.inputs.guessing import admit_missing
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import constant_text, message, static_items
from dpcheck.lowering.runtime.identity import EXCEPTION_BASES
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import Array, as_num
from dpcheck.models.numpy.cases import function, method
from dpcheck.models.numpy.conversion import plain_array
from dpcheck.models.numpy.dtypes import cast, read_dtype
from dpcheck.models.pandas.arithmetic import computed
from dpcheck.models.pandas.assumptions import assume_numbers
from dpcheck.models.pandas.columns import column_name, column_of, with_column
from dpcheck.models.pandas.dtypes import (
    as_numpy,
    filled,
    look_for_missing,
    typed,
    used_as_text,
)
from dpcheck.models.pandas.inputs import InputColumns
from dpcheck.models.pandas.labelled import Column, Frame, Labelled, Series
from dpcheck.models.pandas.missing import is_missing
from dpcheck.models.pandas.sharing import view_of
from dpcheck.models.pandas.versions import PANDAS_3, surely_before
from dpcheck.results import Assumption


def _missing(wanted: bool, m: Machine, subject: Value, /) -> Value:
    def step(column: Column) -> Column:
        look_for_missing(m, column)
        return Column(column.data.map(lambda scalar: Bool(b.eq(is_missing(scalar), b.const(wanted)))))

    if isinstance(content := m.view(subject, "elementwise"), Num | Bool | Str) or content is NONE:
        admit_missing(m, content)
        return Bool(b.eq(is_missing(content), b.const(wanted)))
    return computed(m, step, [m.expect(subject, Labelled)])


for _wanted, _names in ((True, ("isna", "isnull")), (False, ("notna", "notnull"))):
    method(Labelled, *_names)(partial(_missing, _wanted))
    function(*(f"pandas.{name}" for name in _names))(partial(_missing, _wanted))


@method(Labelled, "fillna")
def _fillna(m: Machine, subject: Value, value: Value) -> Value:
    frame = m.view(subject)
    if isinstance(frame, Frame) and isinstance(m.view(value, "elementwise"), Dict):
        return m.new(_by_name(m, frame, value, lambda column, fill: filled(m, column, _scalar(m, fill))))
    is_scalar = isinstance(m.view(value, "elementwise"), Num | Bool | Str | Text)
    if not (is_scalar and isinstance(frame, Frame) and isinstance(source := frame.source, InputColumns)):
        return computed(m, lambda column, fill: filled(m, column, typed(m, fill)), [subject, value])
    fill = _scalar(m, value)
    if source.fill or not m.impossible(is_missing(fill.at())):
        raise NotModelled
    if not surely_before(m, PANDAS_3):  # filling any other column warns or raises
        text = f"`{source.place.path}` has missing values only in columns of the type that `fillna` is given"
        m.take_for_granted(Assumption("missing", text, "Fill the columns by name."))
    columns = tuple(column if column.data.kind is Bool else filled(m, column, fill) for column in frame.columns)
    return m.new(replace(frame.copy(), columns=columns, source=replace(source, fill=fill)))


def _scalar(m: Machine, value: Value) -> Array:
    if (array := plain_array(m, value)).rank:
        raise NotModelled
    return array


def _by_name(m: Machine, frame: Frame, settings: Value, change: Callable[[Column, Value], Column]) -> Frame:
    """Changes each column that a dict names."""
    for key in static_items(m, settings):
        name = column_name(m, key)
        if not frame.source and name not in frame.names:
            raise NotModelled
        frame = with_column(m, frame, name, change(column_of(m, frame, name), protocols.get_item(m, settings, key)))
    return frame.copy()


def converted(m: Machine, column: Column, dtype: Value) -> Column:
    wanted = read_dtype(m, dtype)
    array = as_numpy(m, Column(column.plain))  # no values are of any dtype
    if wanted.kind is Str:
        used_as_text(m, column)
    if wanted.kind is Num and wanted.is_float is b.FALSE and array.kind is Num:
        m.fail_if(
            array.some(lambda x: b.not_(as_num(x).finite)), "pandas.errors.IntCastingNaNError", message("not finite")
        )
        array = array.map(lambda x: replace(as_num(x), nan=b.FALSE, inf=b.FALSE))
    return Column(cast(m, array, wanted))


@method(Labelled, "astype")
def _astype(m: Machine, subject: Value, dtype: Value) -> Value:
    if not isinstance(m.view(dtype), Dict):
        return computed(m, lambda column: converted(m, column, dtype), [subject])
    return m.new(_by_name(m, m.expect(subject, Frame), dtype, partial(converted, m)))


@function("pandas.to_numeric")
def _to_numeric(m: Machine, arg: Value, errors: Value | None = None) -> Value:
    series, policy = m.expect(arg, Series), constant_text(m, errors) if errors else "raise"
    if series.data.kind is Str or policy not in ("raise", "coerce"):
        raise NotModelled
    if policy == "coerce":  # text gives any number or NaN
        look_for_missing(m, series.column)
    else:
        assume_numbers(m, series.column)
    return view_of(m, series.holding(Column(typed(m, series.column))))


EXCEPTION_BASES["pandas.errors.IntCastingNaNError"] = "builtins.ValueError"
