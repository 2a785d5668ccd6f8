"""Reductions, which skip missing values and never warn."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data.arithmetic import Decide, choose
from dpcheck.lowering.data.values import NONE, Num, Value, integer, items, real
from dpcheck.lowering.runtime.coercing import constant_flag, constant_integer, constant_text, given, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy import folds
from dpcheck.models.numpy.array import INDICES, Array, as_num
from dpcheck.models.numpy.cases import method
from dpcheck.models.numpy.conversion import stacked
from dpcheck.models.numpy.elementwise import used_as
from dpcheck.models.numpy.folds import Fold
from dpcheck.models.numpy.kernels import Result
from dpcheck.models.numpy.ranking import first_occurrences, slot_of_rank, sort_keys
from dpcheck.models.numpy.reductions import folded, fractions_of
from dpcheck.models.numpy.sequential import accumulated
from dpcheck.models.pandas.columns import listed, matrix_of
from dpcheck.models.pandas.labelled import NAN, Column, Frame, Index, Labelled, Series
from dpcheck.models.pandas.records import columns_index


def _extreme(largest: bool, decide: Decide, lane: Array) -> Result:
    if lane.kind is not Num:
        raise NotModelled
    return choose(decide(lane.is_empty), NAN, as_num(folds.extreme(largest, decide, lane)[0])), []


def _skipping(fold: Fold) -> Fold:
    return partial(folds.skipping_nan, fold)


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
    if name in OF_ANY_TYPE[:3]:
        return column.data
    if name not in OF_ANY_TYPE:
        used_as(m, column.plain, "float")
    return column.plain


def _reduced(m: Machine, name: str, fold: Fold, subject: Value, axis: Value | None) -> Value:
    table, along = m.expect(subject, Labelled), constant_integer(m, axis) if given(axis) else 0
    if isinstance(table, Series) and along == 0:
        return folded(m, fold, operand(m, name, table.column), [0], quiet=True).at()
    frame = m.expect(table, Frame)
    if along not in (0, 1) or axis is NONE:
        raise NotModelled
    if along == 0 and (columns := listed(m, frame)) is not None:
        answers = (folded(m, fold, operand(m, name, column), [0], quiet=True) for _, column in columns)
        return m.new(Series(columns_index(m, frame), Column(stacked(m, items(*answers)))))
    answer = folded(m, fold, operand(m, name, Column(matrix_of(m, frame))), [along], quiet=True)
    if not answer.is_float.free.isdisjoint(INDICES):
        raise NotModelled
    return m.new(Series(frame.index if along else columns_index(m, frame), Column(answer)))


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
    data = folds.without_nan(operand(m, "quantile", m.expect(subject, Series).column))
    answers = fractions.map(lambda fraction: folds.quantile(fraction.term, m.decide, data)[0])
    if answers.rank > 1:
        raise NotModelled
    return m.new(Series(Index(Column(fractions), distinct=b.FALSE), Column(answers))) if answers.rank else answers.at()


def _best(largest: bool, by_label: bool, m: Machine, subject: Value) -> Value:
    series = m.expect(subject, Series)
    data, index = folds.without_nan(operand(m, "max", series.column)), series.index
    m.fail_if(data.is_empty, "ValueError", message("there are no values"))
    slot = slot_of_rank(data.axes[0], lambda s: (*sort_keys(data.at(s), descending=largest), *index.keys(s)), b.ZERO)
    return index.labels.item(slot) if by_label else replace(integer(index.position_of(slot)), numpy=b.TRUE)


method(Series, "idxmax")(partial(_best, True, True))
method(Series, "idxmin")(partial(_best, False, True))
method(Series, "argmax")(partial(_best, True, False))
method(Series, "argmin")(partial(_best, False, False))


@method(Series, "cumsum")
def _cumsum(m: Machine, subject: Value) -> Value:
    series = m.expect(subject, Series)
    if not m.impossible(series.data.some(lambda scalar: b.not_(as_num(scalar).finite))):
        raise NotModelled
    totals = accumulated(m, folds.total, series.index.arranged(m, series.data), 0)
    return m.new(series.holding(series.index.placed(m, totals)))


@method(Series, "agg", "aggregate")
def _agg(m: Machine, subject: Value, func: Value) -> Value:
    if (name := constant_text(m, func)) not in FOLDS:
        raise NotModelled
    return _reduction(name, m, subject)
