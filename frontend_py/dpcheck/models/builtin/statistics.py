"""`statistics`."""

from __future__ import annotations

import statistics
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import arithmetic, sequences
from dpcheck.lowering.data.values import (
    Num,
    Value,
    boolean,
    integer,
    real,
)
from dpcheck.lowering.loops.rounds import map_items
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import as_number, message
from dpcheck.lowering.runtime.identity import EXCEPTION_BASES
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import function
from dpcheck.models.builtin.numbers import remember
from dpcheck.models.builtin.reductions import as_summed, sorted_parts, total_of


def _mean(m: Machine, data: Value, *, always_float: bool) -> Value:
    numbers = map_items(m, sequences.unordered(items_of(m, data)), lambda item: as_number(m, item))
    size, total = sequences.length(numbers), total_of(numbers)
    m.fail_if(b.eq(size, b.ZERO), "statistics.StatisticsError", message("no data", boolean(always_float)))
    if total.numpy is not b.FALSE and not always_float:
        raise NotModelled
    mean = arithmetic.divide(replace(total, numpy=b.FALSE), integer(size), m.decide)[0]
    mean = replace(mean, is_float=b.TRUE if always_float else _is_fractional(m, total, mean.term))
    return remember(m, as_summed(m, mean, statistics.fmean if always_float else statistics.mean, numbers))


def _spread(name: str, m: Machine, data: Value) -> Value:
    numbers = map_items(m, sequences.unordered(items_of(m, data)), lambda item: as_number(m, item))
    size, lost = sequences.length(numbers), 0 if name.startswith("p") else 1
    if not m.impossible(sequences.some(numbers, lambda item: b.not_(_is_plain(as_number(m, item))))):
        raise NotModelled
    m.fail_if(b.le(size, b.const(lost)), "statistics.StatisticsError", message(f"too little data for {name}"))
    total = total_of(numbers)
    squares = sequences.total(numbers, lambda item: b.mul(*[as_number(m, item).term] * 2))
    spread = b.div(b.sub(squares, b.div(b.mul(total.term, total.term), size)), b.sub(size, b.const(lost)))
    result = real(b.sqrt(spread)) if name.endswith("stdev") else Num(spread, _is_fractional(m, total, spread))
    return remember(m, as_summed(m, result, getattr(statistics, name), numbers))


def _is_fractional(m: Machine, total: Num, result: Term) -> Term:
    """Of ints, `statistics` gives an int if the result is whole."""
    return m.decide(b.or_(total.is_float, b.not_(b.eq(b.floor(result), result))))


def _is_plain(number: Num) -> Term:
    return b.and_(number.finite, b.not_(number.numpy))


@function("statistics.median")
def _median(m: Machine, data: Value) -> Value:
    ordered = sorted_parts(m, items_of(m, data), None, False)
    size = sequences.length(ordered)
    m.fail_if(b.eq(size, b.ZERO), "statistics.StatisticsError", message("no median"))
    half = b.floor(b.div(size, b.const(2)))
    upper = sequences.nth(ordered, half)

    def between() -> Value:
        both = protocols.binary(m, sequences.nth(ordered, b.sub(half, b.ONE)), "add", upper)
        return protocols.binary(m, both, "truediv", integer(2))

    return m.branch(b.eq(b.times(2, half), size), between, lambda: upper)


for _name in ("variance", "pvariance", "stdev", "pstdev"):
    function(f"statistics.{_name}")(partial(_spread, _name))
function("statistics.mean")(lambda m, data: _mean(m, data, always_float=False))
function("statistics.fmean")(lambda m, data: _mean(m, data, always_float=True))
EXCEPTION_BASES["statistics.StatisticsError"] = "builtins.ValueError"
