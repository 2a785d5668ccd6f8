"""Reductions, which skip missing values and do not warn of too few."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data.arithmetic import INVALID, Decide, choose
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import NONE, Bool, Num, Value, integer, items, real, string
from dpcheck.lowering.runtime.coercing import (
    constant_flag,
    constant_integer,
    constant_text,
    given,
    message,
    numpy_warning,
)
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import warn_if
from dpcheck.models.numpy import folds
from dpcheck.models.numpy.array import INDICES, Array, Scalar, as_num
from dpcheck.models.numpy.cases import method
from dpcheck.models.numpy.conversion import stacked
from dpcheck.models.numpy.elementwise import used_as
from dpcheck.models.numpy.folds import Fold
from dpcheck.models.numpy.kernels import Result
from dpcheck.models.numpy.ranking import first_occurrences, slot_of_rank, sort_keys
from dpcheck.models.numpy.reductions import folded, fractions_of
from dpcheck.models.numpy.sequential import accumulated
from dpcheck.models.numpy.shaping import flattened
from dpcheck.models.pandas.assumptions import assume_default_index, table_of
from dpcheck.models.pandas.columns import listed, matrix_of
from dpcheck.models.pandas.dtypes import as_numpy, look_for_missing, refuse_fallback, typed
from dpcheck.models.pandas.labelled import Column, Frame, Index, Labelled, Series
from dpcheck.models.pandas.missing import NAN, is_missing, without_missing
from dpcheck.models.pandas.records import columns_index
from dpcheck.models.pandas.versions import PANDAS_3, is_before


def _extreme(largest: bool, decide: Decide, lane: Array) -> Result:
    if lane.kind is not Num:
        raise NotModelled
    return choose(decide(lane.is_empty), NAN, as_num(folds.extreme(largest, decide, lane)[0])), []


def _skipping(fold: Fold) -> Fold:
    return lambda decide, lane: fold(decide, without_missing(lane))


FOLDS: dict[str, Fold] = {
    "sum": _skipping(folds.total),
    "mean": _skipping(folds.mean),
    "median": _skipping(folds.median),
    "max": _skipping(partial(_extreme, True)),
    "min": _skipping(partial(_extreme, False)),
    "var": _skipping(partial(folds.variance, 1)),
    "std": _skipping(partial(folds.deviation, 1)),
    "any": _skipping(folds.some),
    "all": _skipping(folds.every),
    "count": _skipping(lambda decide, lane: (integer(lane.size), [])),
    "nunique": _skipping(lambda decide, lane: (integer(first_occurrences(lane).length), [])),
}
OF_ANY_TYPE = ("count", "nunique", "size", "any", "all")


def operand(m: Machine, name: str, column: Column) -> Array:
    if name == "count":
        look_for_missing(m, column)
    if column.levels and name != "size":
        raise NotModelled
    if name in OF_ANY_TYPE[:3]:
        return column.data
    if name in OF_ANY_TYPE:
        return as_numpy(m, Column(column.plain))
    used_as(m, column.plain, "float")
    if name != "sum":
        refuse_fallback(m, b.or_(column.fallback.text, column.fallback.booleans))
    return column.plain


def _warn_of_infinities(m: Machine, name: str, data: Array) -> None:
    if data.kind is not Num or as_num(data.element).inf is b.FALSE or name not in ("sum", "mean", "var", "std"):
        return
    above, below = (data.some(partial(_is_infinite, sign)) for sign in (1, -1))
    if name in ("sum", "mean") and data.rank == 1:
        warn_if(m, b.and_(above, below), numpy_warning(INVALID))
        return
    m.no_witness_if(b.or_(above, below), "whether pandas warns of infinite values here is not modelled")
    warn_if(m, b.or_(above, below), message("it may warn", data))


def _is_infinite(sign: int, scalar: Scalar) -> Term:
    number = as_num(scalar)
    return b.and_(number.inf, b.lt(b.ZERO, b.times(sign, number.term)))


def _of_column(m: Machine, name: str, fold: Fold, column: Column) -> Value:
    data, fallback = operand(m, name, column), column.fallback
    _warn_of_infinities(m, name, data)
    if name == "median" and is_before(m, PANDAS_3, all_missing := _is_all_missing(data)):
        warn_if(m, all_missing, message("there are only missing values"))
    answer = folded(m, fold, data, [0], quiet=True).at()
    if name in OF_ANY_TYPE or not isinstance(answer, Num):
        return replace(answer, numpy=b.FALSE) if name == "nunique" else answer
    refuse_fallback(m, b.and_(fallback.objects, b.not_(data.is_empty)))
    if name != "sum":
        return replace(answer, numpy=b.not_(m.decide(data.is_empty)))
    is_float = b.ite(
        fallback.floats, b.TRUE, b.and_(answer.is_float, b.not_(b.or_(fallback.objects, fallback.booleans)))
    )
    total = replace(answer, is_float=m.decide(is_float), numpy=b.not_(fallback.objects))
    is_before(m, PANDAS_3, fallback.text)
    return join(fallback.text, string(""), total)


def _is_all_missing(data: Array) -> Term:
    if is_missing(data.element) is b.FALSE:
        return b.FALSE
    return b.and_(b.not_(data.is_empty), without_missing(data).is_empty)


def _of_all_cells(m: Machine, name: str, fold: Fold, frame: Frame) -> Value:
    """`axis=None`, as numpy's functions pass it."""
    if name in ("count", "nunique"):
        raise NotModelled
    if name in ("sum", "var", "std") and is_before(m, PANDAS_3):
        warn_if(m, b.TRUE, message("`axis=None` is deprecated"))
        return _reduced(m, name, fold, frame, None)
    if name == "sum" and (columns := listed(m, frame)):
        totals = (_of_column(m, name, fold, Column(as_numpy(m, column))) for _, column in columns)
        return _of_column(m, name, fold, Column(stacked(m, items(*totals))))
    return _of_column(m, name, fold, Column(flattened(m, matrix_of(m, frame))))


def _reduced(m: Machine, name: str, fold: Fold, subject: Value, axis: Value | None) -> Value:
    table, along = table_of(m, subject, Labelled), axis_of(m, axis)
    if isinstance(table, Series) and along == 0:
        return _of_column(m, name, fold, table.column)
    frame = m.expect(table, Frame)
    if axis is NONE:
        return _of_all_cells(m, name, fold, frame)
    if along == 0 and (columns := listed(m, frame)) is not None:
        for _, column in columns:
            typed(m, replace(column, categories=None))
        answers = (_of_column(m, name, fold, column) for _, column in columns)
        return m.new(Series(columns_index(m, frame), Column(stacked(m, items(*answers)))))
    cells = operand(m, name, Column(matrix_of(m, frame)))
    _warn_of_infinities(m, name, cells)
    answer = folded(m, fold, cells, [along], quiet=True)
    if not answer.is_float.free.isdisjoint(INDICES):
        raise NotModelled
    return m.new(Series(frame.index if along else columns_index(m, frame), Column(answer)))


def axis_of(m: Machine, axis: Value | None) -> int:
    names = (string("index"), string("columns"))
    along = names.index(axis) if axis in names else constant_integer(m, axis) if given(axis) else 0
    if along not in (0, 1):
        raise NotModelled
    return along


def _reduction(
    name: str, m: Machine, subject: Value, axis: Value | None = None, *, skipna: Value | None = None
) -> Value:
    if not constant_flag(m, skipna, default=True):
        raise NotModelled
    return _reduced(m, name, FOLDS[name], subject, axis)


def _spread(name: str, m: Machine, subject: Value, axis: Value | None = None, *, ddof: Value | None = None) -> Value:
    fold = partial(folds.variance if name == "var" else folds.deviation, constant_integer(m, ddof) if ddof else 1)
    return _reduced(m, name, _skipping(fold), subject, axis)


for _name in FOLDS:
    method(Labelled, _name)(partial(_spread if _name in ("var", "std") else _reduction, _name))


@method(Series, "quantile")
def _quantile(m: Machine, subject: Value, q: Value | None = None) -> Value:
    fractions = fractions_of(m, q or real(0.5), 1)
    data = folds.without_nan(operand(m, "quantile", table_of(m, subject, Series).column))
    answers = fractions.map(lambda fraction: folds.quantile(fraction.term, m.decide, data)[0])
    if answers.rank > 1:
        raise NotModelled
    return m.new(Series(Index(Column(fractions), distinct=b.FALSE), Column(answers))) if answers.rank else answers.at()


def _best(largest: bool, by_label: bool, m: Machine, subject: Value) -> Value:
    series = table_of(m, subject, Series)
    data, index = folds.without_nan(operand(m, "max", series.column)), series.index
    if is_before(m, PANDAS_3, all_missing := _is_all_missing(series.data)):
        m.give_up_if(all_missing, "pandas 2 warns if all the values are missing", "Use `fillna` first.")
    m.fail_if(data.is_empty, "ValueError", message("there are no values", Bool(series.data.is_empty)))
    if by_label:
        assume_default_index(m, index)
    slot = slot_of_rank(data.axes[0], lambda s: (*sort_keys(data.at(s), descending=largest), *index.keys(s)), b.ZERO)
    return index.label(slot) if by_label else replace(integer(index.position_of(slot)), numpy=b.TRUE)


method(Series, "idxmax")(partial(_best, True, True))
method(Series, "idxmin")(partial(_best, False, True))
method(Series, "argmax")(partial(_best, True, False))
method(Series, "argmin")(partial(_best, False, False))


@method(Series, "cumsum")
def _cumsum(m: Machine, subject: Value) -> Value:
    series = table_of(m, subject, Series)
    if not m.impossible(series.data.some(lambda scalar: b.not_(as_num(scalar).finite))):
        raise NotModelled
    totals = accumulated(m, folds.total, series.index.arranged(m, typed(m, series.column)), 0)
    return m.new(series.holding(Column(series.index.placed(m, totals))))


@method(Series, "agg", "aggregate")
def _agg(m: Machine, subject: Value, func: Value) -> Value:
    if (name := constant_text(m, func)) not in FOLDS:
        raise NotModelled
    return _reduction(name, m, subject)
