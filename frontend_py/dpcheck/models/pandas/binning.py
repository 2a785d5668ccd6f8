"""`pd.cut`, with edges that are given."""

from __future__ import annotations

from dataclasses import replace

from crse.ir import build as b
from dpcheck.lowering.data.values import (
    Bool,
    Num,
    Value,
)
from dpcheck.lowering.runtime.coercing import constant_flag, given, message
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.models.numpy.array import fresh
from dpcheck.models.numpy.broadcasting import packed
from dpcheck.models.numpy.cases import function
from dpcheck.models.numpy.conversion import as_vector
from dpcheck.models.numpy.counting import descends, edges_below, read_edges
from dpcheck.models.numpy.elementwise import used_as
from dpcheck.models.numpy.ranking import alike, first_occurrences
from dpcheck.models.pandas.alignment import uniform
from dpcheck.models.pandas.dtypes import refuse_fallback
from dpcheck.models.pandas.labelled import (
    Categories,
    Column,
    Series,
)


@function("pandas.cut")
def _cut(
    m: Machine,
    x: Value,
    bins: Value,
    right: Value | None = None,
    labels: Value | None = None,
    *,
    include_lowest: Value | None = None,
) -> Value:
    series, edges = m.expect(x, Series, ".between"), read_edges(m, bins)
    refuse_fallback(m, replace(series.column.fallback, objects=b.FALSE).condition)
    count = b.maximum(b.sub(edges.axes[0].count, b.ONE), b.ZERO)
    m.no_witness_if(b.eq(count, b.ZERO), "`pd.cut` has no bin")
    disordered = b.ite(b.eq(count, b.ONE), descends(edges), descends(edges, or_stays=True))
    m.fail_if(disordered, "ValueError", message("the edges must increase"))
    closed_right, lowest = constant_flag(m, right, default=True), constant_flag(m, include_lowest)
    used_as(m, series.data, "float")
    (slot,) = fresh(1)
    value = series.data.number(slot)
    passed = edges_below(edges, value, strict=closed_right)
    if closed_right and lowest:
        passed = b.add(passed, b.indicator(alike(value, edges.number(b.ZERO))))
    outside = b.or_(b.eq(passed, b.ZERO), b.lt(count, passed))
    codes = uniform(m, series.index.axis, slot, Num(b.ite(outside, b.ZERO, b.sub(passed, b.ONE)), outside, nan=outside))
    if isinstance(labels, Bool) and labels.term is b.FALSE:
        return m.new(series.holding(Column(codes)))
    names = None
    if given(labels):
        names = packed(m, as_vector(m, labels))
        wrong = b.or_(b.not_(b.eq(names.size, count)), b.lt(first_occurrences(names).length, names.size))
        m.fail_if(wrong, "ValueError", message("there must be one label for each bin"))
    return m.new(series.holding(Column(codes, Categories(count, names, edges))))
