"""Histograms. Each record is given one bin, so that a count is a sum over the records whose bin it is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.comparing import numbers_ordered
from dpcheck.lowering.data.values import NONE, Container, External, Num, Value, integer, tuple_of
from dpcheck.lowering.inputs.kinds import expect_width
from dpcheck.lowering.runtime import overflow, protocols
from dpcheck.lowering.runtime.coercing import (
    as_integer,
    as_real,
    constant_flag,
    constant_text,
    given,
    message,
    static_items,
)
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy import folds
from dpcheck.models.numpy.array import Array, Axis, NDArray, added_over, anywhere, as_num, fresh, result
from dpcheck.models.numpy.broadcasting import conformed, packed
from dpcheck.models.numpy.cases import function, method
from dpcheck.models.numpy.conversion import as_array, as_vector
from dpcheck.models.numpy.dtypes import FLOAT, INT, cast, note_wrapping
from dpcheck.models.numpy.elementwise import noted, operate, used_as
from dpcheck.models.numpy.grids import evenly_spaced, on_a_rounded_edge
from dpcheck.models.numpy.reductions import folded
from dpcheck.models.numpy.shaping import as_ndarray, flattened


@dataclass(frozen=True)
class Bins:
    edges: Array
    count: Term
    place: Callable[[Num], tuple[Term, Term]]  # whether a value is counted, and in which bin
    given: Value | None = None

    def returned(self, m: Machine) -> Value:
        """Edges that were given as an array come back as that same array."""
        return as_ndarray(m, self.given) if self.given else m.new(self.edges)


def _require_finite(m: Machine, array: Array) -> None:
    if not m.impossible(array.some(lambda scalar: b.not_(as_num(scalar).finite))):
        raise NotModelled


def descends(edges: Array, *, or_stays: bool = False) -> Term:
    """Whether some edge is below the one before it."""
    (k,) = fresh(1)
    drop = numbers_ordered(edges.number(b.add(k, b.ONE)), edges.number(k), strict=not or_stays)
    return anywhere([Axis(b.sub(edges.axes[0].count, b.ONE))], (k,), drop)


def edges_below(edges: Array, value: Num, *, strict: bool, count: Term | None = None) -> Term:
    (k,) = fresh(1)
    below = b.indicator(numbers_ordered(edges.number(k), value, strict=strict))
    return added_over([edges.axes[0] if count is None else Axis(count)], (k,), below)


def read_edges(m: Machine, bins: Value) -> Array:
    edges = packed(m, as_vector(m, bins))
    if not m.impossible(edges.some(lambda edge: as_num(edge).nan)):
        raise NotModelled
    return edges


def _listed_bins(m: Machine, bins: Value) -> Bins:
    edges = read_edges(m, bins)
    m.fail_if(descends(edges), "ValueError", message("bins must increase monotonically"))
    count = b.sub(edges.axes[0].count, b.ONE)
    count = count if m.certain(b.le(b.ZERO, count)) else b.maximum(count, b.ZERO)

    def place(x: Num) -> tuple[Term, Term]:
        within = numbers_ordered(x, edges.number(count), strict=False)
        return within, b.sub(edges_below(edges, x, strict=False, count=count), b.ONE)

    return Bins(edges, count, place, bins)


def _outer_edges(m: Machine, values: Array, range_: Value | None) -> tuple[Term, Term]:
    if given(range_):
        expect_width(m, range_, 2)
        if len(ends := static_items(m, range_)) != 2:
            raise NotModelled
        low, high = (as_real(m, end) for end in ends)
        m.fail_if(b.lt(high, low), "ValueError", message("max must be larger than min"))
    else:
        _require_finite(m, values)
        empty = m.decide(values.is_empty)
        low = b.ite(empty, b.ZERO, folds.extreme(False, m.decide, values)[0].term)
        high = b.ite(empty, b.ONE, folds.extreme(True, m.decide, values)[0].term)
    margin = b.ite(m.decide(b.eq(low, high)), b.const(0.5), b.ZERO)
    return b.sub(low, margin), b.add(high, margin)


def bins_for(m: Machine, values: Array, bins: Value, range_: Value | None) -> Bins:
    if values.kind is not Num:
        raise NotModelled
    used_as(m, values, "float")
    if not isinstance(m.view(bins, "elementwise"), Num):
        return _listed_bins(m, bins)
    count = as_integer(m, bins)
    m.fail_if(b.lt(count, b.ONE), "ValueError", message("bins must be positive"))
    low, high = _outer_edges(m, values, range_)
    on_an_edge = values.some(lambda x: on_a_rounded_edge(x.term, low, high, count))
    m.no_witness_if(on_an_edge, "rounding decides the bin of a value on an edge")

    def place(x: Num) -> tuple[Term, Term]:
        cell = b.floor(b.div(b.mul(count, b.sub(x.term, low)), b.sub(high, low)))
        within = b.and_(x.finite, b.le(low, x.term), b.le(x.term, high))
        return within, b.ite(b.eq(x.term, high), b.sub(count, b.ONE), cell)

    return Bins(evenly_spaced(low, high, b.add(count, b.ONE), count), count, place)


def tallied(
    m: Machine,
    axis: Axis,
    counts: Sequence[Term],
    places: Callable[[Term], list[tuple[Term, Term]]],
    weights: Array | None,
) -> Array:
    """`places` gives, for a record's slot and for each axis of the result, whether it is counted and where."""
    (slot,) = fresh(1)
    weight = weights.number(slot) if weights else integer(1)

    def element(*cells: Term) -> Value:
        here = (
            b.and_(counted, b.eq(cell, wanted)) for (counted, cell), wanted in zip(places(slot), cells, strict=True)
        )
        return Num(added_over([axis], (slot,), b.ite(b.and_(*here), weight.term, b.ZERO)), weight.is_float)

    return noted(m, Array.of([Axis(count) for count in counts], element))


def _weights(m: Machine, weights: Value | None, axis: Axis) -> Array | None:
    if not given(weights):
        return None
    amounts = conformed(m, as_vector(m, weights), [axis])
    _require_finite(m, amounts)
    if amounts.kind is not Num:
        raise NotModelled
    return amounts


@function("numpy.histogram")
def _histogram(
    m: Machine,
    a: Value,
    bins: Value | None = None,
    range: Value | None = None,
    density: Value | None = None,
    weights: Value | None = None,
) -> Value:
    array = as_array(m, a, "sequence")
    if array.rank != 1 and given(weights):
        raise NotModelled
    values = flattened(m, array)
    amounts = _weights(m, weights, values.axes[0])
    found = bins_for(m, values, bins or integer(10), range)
    counts = tallied(m, values.axes[0], [found.count], lambda slot: [found.place(values.number(slot))], amounts)
    if amounts:
        note_wrapping(m, counts)  # the sums have the dtype of the weights
    if constant_flag(m, density):
        widths = as_array(m, protocols.call(m, External("numpy.diff"), [found.edges]))
        counts = operate(m, "truediv", operate(m, "truediv", counts, widths), folded(m, folds.total, counts, [0]))
    return tuple_of(m.new(counts), found.returned(m))


@function("numpy.histogram_bin_edges")
def _bin_edges(m: Machine, a: Value, bins: Value | None = None, range: Value | None = None) -> Value:
    return bins_for(m, flattened(m, as_array(m, a, "sequence")), bins or integer(10), range).returned(m)


@function("numpy.histogram2d")
def _histogram2d(m: Machine, x: Value, y: Value, bins: Value | None = None, range: Value | None = None) -> Value:
    first = as_vector(m, x)
    columns = [first, conformed(m, as_vector(m, y), first.axes)]
    both = bins or integer(10)
    each = [both] if isinstance(m.view(both, "elementwise"), Num) else static_items(m, both)
    ranges = static_items(m, range) if given(range) else [NONE, NONE]
    found = list(map(partial(bins_for, m), columns, each if len(each) == 2 else [both, both], ranges))
    if len(ranges) != 2 or not m.certain(b.and_(*(b.lt(b.ZERO, grid.count) for grid in found))):
        raise NotModelled

    def places(slot: Term) -> list[tuple[Term, Term]]:
        return [grid.place(column.number(slot)) for grid, column in zip(found, columns, strict=True)]

    counts = tallied(m, first.axes[0], [grid.count for grid in found], places, None)
    return tuple_of(m.new(cast(m, counts, FLOAT)), *(grid.returned(m) for grid in found))


@function("numpy.bincount")
def _bincount(m: Machine, x: Value, /, weights: Value | None = None, minlength: Value | None = None) -> Value:
    vector = as_vector(m, x)
    floats = b.and_(vector.is_float, b.not_(vector.is_empty) if isinstance(m.view(x), Container) else b.TRUE)
    if not m.impossible(floats):
        used_as(m, vector, "int")
        if isinstance(m.view(x), Container):
            raise NotModelled  # numpy is phasing out its truncation of a list of floats
        m.fail_if(floats, "TypeError", message("cannot count floats"))
    values, least = cast(m, vector, INT), as_integer(m, minlength or integer(0))
    m.fail_if(b.lt(least, b.ZERO), "ValueError", message("minlength must not be negative"))
    m.fail_if(values.some(lambda v: b.lt(v.term, b.ZERO)), "ValueError", message("an element is negative"))
    beyond = m.decide(values.some(lambda v: b.le(least, v.term)))
    count = b.ite(beyond, b.add(folds.extreme(True, m.decide, values)[0].term, b.ONE), least)
    amounts = _weights(m, weights, values.axes[0])
    counts = tallied(m, values.axes[0], [count], lambda slot: [(b.TRUE, values.at(slot).term)], amounts)
    is_float = m.decide(b.not_(values.is_empty)) if amounts else b.FALSE
    return m.new(counts.map(lambda number: replace(as_num(number), is_float=is_float)))


def _passed(edges: Array, value: Value, *, strict: bool) -> Term:
    """NaN sorts after every number."""
    return b.ite(as_num(value).nan, edges.axes[0].count, edges_below(edges, as_num(value), strict=strict))


@function("numpy.searchsorted")
@method(NDArray, "searchsorted")
def _searchsorted(m: Machine, a: Value, v: Value, side: Value | None = None) -> Value:
    end = constant_text(m, side) if side else "left"
    if end not in ("left", "right"):
        raise NotModelled
    edges, values = read_edges(m, a), as_array(m, v)
    is_private = any(overflow.is_bare(m, array.element.term) for array in (edges, values))
    if not is_private and not m.impossible(descends(edges)):
        raise NotModelled  # the answer depends on the path of the search
    m.give_up_if(descends(edges), "the array that is searched may not be sorted", "Sort it first.")
    return result(m, values.map(lambda value: integer(_passed(edges, value, strict=end == "left"))))


@function("numpy.digitize")
def _digitize(m: Machine, x: Value, bins: Value, right: Value | None = None) -> Value:
    edges, values, strict = read_edges(m, bins), as_array(m, x), constant_flag(m, right)
    falling = m.decide(descends(edges))
    rising = descends(edges.map(lambda edge: arithmetic.negate(as_num(edge))))
    m.fail_if(b.and_(falling, rising), "ValueError", message("bins must be monotonic"))

    def cell(scalar: Value) -> Value:
        passed = _passed(edges, scalar, strict=strict)
        return integer(b.ite(falling, b.sub(edges.axes[0].count, passed), passed))

    used_as(m, values, "float")
    return result(m, noted(m, values.map(cell)))
