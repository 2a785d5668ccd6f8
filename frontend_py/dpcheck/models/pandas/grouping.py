"""`groupby`, `value_counts` and `cut`. A group has the slot of its first row, and aggregates the whole table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Sort, Term, variable
from dpcheck.lowering import protocols
from dpcheck.lowering.coercing import constant_flag, constant_text, given, message, static_items
from dpcheck.lowering.machine import Machine, NotModelled
from dpcheck.lowering.observing import SHAPES, node
from dpcheck.lowering.values import (
    NONE,
    Bool,
    Dict,
    List,
    Num,
    Str,
    Table,
    Value,
    View,
    integer,
    items,
    string,
    tuple_of,
)
from dpcheck.models.numpy import folds
from dpcheck.models.numpy.array import Array, Axis, Scalar, as_num, fresh
from dpcheck.models.numpy.broadcasting import packed
from dpcheck.models.numpy.cases import function, method
from dpcheck.models.numpy.conversion import as_array, as_vector, stacked
from dpcheck.models.numpy.counting import descends, edges_below, read_edges
from dpcheck.models.numpy.elementwise import noted, operate, used_as
from dpcheck.models.numpy.ranking import alike, first_occurrences, sort_keys
from dpcheck.models.numpy.windows import elements
from dpcheck.models.pandas.alignment import column_for, uniform
from dpcheck.models.pandas.arithmetic import is_missing
from dpcheck.models.pandas.columns import all_listed, column_name, column_names, column_of, frame_of
from dpcheck.models.pandas.labelled import (
    UNSORTED,
    Categories,
    Column,
    Frame,
    Index,
    Labelled,
    Series,
    Source,
    reindexed,
)
from dpcheck.models.pandas.members import FRAME_MEMBERS
from dpcheck.models.pandas.ordering import index_as_column
from dpcheck.models.pandas.reductions import FOLDS, operand
from dpcheck.models.pandas.selection import as_label

_AGGREGATES = {**FOLDS, "size": lambda decide, lane: (integer(lane.size), [])}


@dataclass(frozen=True)
class Groups(Value):
    table: Labelled
    keys: Column
    index: Index  # of the groups
    as_index: bool = True
    listed_key: bool = False  # the key was given as a list, so iteration gives tuples

    def has(self, label: Scalar) -> Callable[[Term], Term]:
        return lambda slot: b.and_(alike(self.keys.data.at(slot), label), b.not_(is_missing(self.keys.data.at(slot))))

    def group(self, label: Scalar) -> Labelled:
        return self.table.where(self.has(label))

    def aggregate(self, m: Machine, name: str, column: Column) -> Column:
        data = operand(m, name, column)

        def answer(label: Scalar) -> Scalar:
            return _AGGREGATES[name](lambda term: term, replace(data, axes=(data.axes[0].where(self.has(label)),)))[0]

        sample = self.keys.data.element
        key = variable("key", Sort.STR if isinstance(sample, Str) else Sort.REAL)
        label = Str(key) if isinstance(sample, Str) else Num(key, b.TRUE)
        values = Array.of([self.index.axis], lambda slot: answer(self.index.labels.data.at(slot)))
        if name in ("min", "max"):
            values = values.map(lambda x: replace(as_num(x), is_float=data.is_float))
        plain = not self.keys.categories and (
            isinstance(sample, Str) or (isinstance(sample, Num) and sample.inf is b.FALSE)
        )
        if not plain or name not in ("size", "count", "sum"):
            return Column(noted(m, values))
        there = b.not_(data.axes[0].where(self.has(label)).is_empty)
        return Column(noted(m, values), by_label=Table((key,), there, replace(as_num(answer(label)), numpy=b.TRUE)))


def _groups_index(keys: Column, rows: Index, name: Value, *, every_category: bool) -> Index:
    """In the order of first appearance, or of the categories."""
    if keys.categories and every_category:
        return Index(Column(Array.of([Axis(keys.categories.count)], integer), keys.categories), name=name)
    present = replace(keys.data, axes=(keys.data.axes[0].where(lambda slot: b.not_(is_missing(keys.data.at(slot)))),))
    axis = first_occurrences(present, before=rows.comes_before)
    labels = Array.of([axis], lambda s: replace(x, nan=b.FALSE) if isinstance(x := keys.data.at(s), Num) else x)
    return Index(Column(labels, keys.categories), rows.order, name=name)


def _by_label(index: Index) -> Index:
    return replace(index, order=UNSORTED).sorted_by(lambda slot: sort_keys(index.labels.data.at(slot)))


@method(Labelled, "groupby")
def _groupby(
    m: Machine,
    subject: Value,
    by: Value,
    *,
    as_index: Value | None = None,
    sort: Value | None = None,
    observed: Value | None = None,
) -> Value:
    table, content = m.expect(subject, Labelled), m.view(by, "key")
    if isinstance(table, Frame) and isinstance(content, Str | List):
        if len(names := column_names(m, by)) != 1:
            raise NotModelled
        keys, name = column_of(m, table, names[0]), Str(names[0])
    elif isinstance(content, Series) and constant_flag(m, as_index, default=True):
        keys, name = column_for(m, by, table.index), NONE
    else:
        raise NotModelled
    ordered, seen_only = constant_flag(m, sort, default=True), constant_flag(m, observed, default=True)
    if keys.categories and not (ordered or seen_only):
        raise NotModelled
    index = _groups_index(keys, table.index, name, every_category=not seen_only)
    if ordered and (seen_only or not keys.categories):
        index = _by_label(index)
    return Groups(table, keys, index, constant_flag(m, as_index, default=True), isinstance(content, List))


@protocols.GET_ITEM.register(Groups)
def _selected(m: Machine, groups: Groups, key: Value) -> Value:
    return replace(groups, table=m.expect(protocols.get_item(m, m.expect(groups.table, Frame), key), Labelled))


@protocols.GET_ATTRIBUTE.register(Groups)
def _column_attribute(m: Machine, groups: Groups, name: str) -> Value:
    if name in FRAME_MEMBERS or name in _GROUPBY_MEMBERS or name.startswith("_"):
        raise NotModelled
    return _selected(m, groups, Str(b.const(name)))


_GROUPBY_MEMBERS = ("cumcount", "first", "last", "groups", "indices", "ngroup", "ngroups", "nth", "ohlc", "level")


@dataclass(frozen=True)
class Aggregated(Source):
    """Each column of a frame but the key, aggregated."""

    groups: Groups
    how: str

    def column(self, m: Machine, name: Term, index: Index) -> Column:
        if not isinstance(key := self.groups.index.name, Str):
            raise NotModelled
        m.fail_if(b.eq(name, key.term), "KeyError", Str(name))
        column = self.groups.aggregate(m, self.how, column_of(m, m.expect(self.groups.table, Frame), name))
        return reindexed(column, self.groups.index, index)

    def names(self, m: Machine) -> Array:
        columns = all_listed(m, m.expect(self.groups.table, Frame))
        return stacked(m, items(*(Str(name) for name, _ in columns if Str(name) != self.groups.index.name)))


def _aggregation(how: str, m: Machine, subject: Groups) -> Value:
    table, index = subject.table, subject.index
    result: Labelled
    if isinstance(table, Series):
        result = Series(index, subject.aggregate(m, how, table.column), table.name)
    elif how == "size":
        result = Series(index, subject.aggregate(m, how, subject.keys))
    elif isinstance(table, Frame) and not table.source and isinstance(index.name, Str):
        if index.name.term in table.names and len(table.names) == 1:
            raise NotModelled
        columns = [(name, c) for name, c in all_listed(m, table) if name is not index.name.term]
        result = frame_of(m, index, [(name, subject.aggregate(m, how, column)) for name, column in columns])
    else:
        result = Frame(index, source=Aggregated(subject, how))
    if subject.as_index:
        return m.new(result)
    return m.new(index_as_column(m, result, string("size") if how == "size" else None))


for _how in _AGGREGATES:
    method(Groups, _how)(partial(_aggregation, _how))


@method(Groups, "agg", "aggregate")
def _agg(m: Machine, subject: Groups, func: Value | None = None, **named: Value) -> Value:
    def aggregated(table: Value, how: Value) -> Column:
        if (name := constant_text(m, how)) not in _AGGREGATES:
            raise NotModelled
        return subject.aggregate(m, name, m.expect(table, Series).column)

    def from_pair(pair: Value) -> Column:
        key, how = static_items(m, pair)
        return aggregated(protocols.get_item(m, subject.table, key), how)

    content = m.view(func) if func and not named else None
    if isinstance(content, Str) and constant_text(m, content) in _AGGREGATES:
        return _aggregation(constant_text(m, content), m, subject)
    if isinstance(content, List):
        columns = [(column_name(m, how), aggregated(subject.table, how)) for how in static_items(m, content)]
    elif isinstance(content, Dict) and isinstance(subject.table, Frame):
        pairs = static_items(m, protocols.call_method(m, content, "items"))
        columns = [(column_name(m, static_items(m, pair)[0]), from_pair(pair)) for pair in pairs]
    elif named and func is None:
        column = from_pair if isinstance(subject.table, Frame) else partial(aggregated, subject.table)
        columns = [(b.const(name), column(how)) for name, how in named.items()]
    else:
        raise NotModelled
    frame = frame_of(m, subject.index, columns)
    return m.new(frame if subject.as_index else index_as_column(m, frame))


@protocols.ITERATE.register(Groups)
def _iterate(m: Machine, groups: Groups) -> Value:
    labels = groups.index.labels

    def pair(slot: Term) -> Value:
        label = tuple_of(labels.item(slot)) if groups.listed_key else labels.item(slot)
        return tuple_of(label, groups.group(labels.data.at(slot)))

    if labels.categories:
        raise NotModelled
    return View(groups.index.parts(pair), "iterator")


protocols.LENGTH.register(Groups)(lambda m, groups: integer(groups.index.axis.length))
SHAPES[Groups] = lambda m, groups, describe: node("opaque", describe(groups.table), describe(groups.keys.data))


@method(Groups, "get_group")
def _get_group(m: Machine, groups: Groups, name: Value) -> Value:
    if groups.keys.categories or groups.listed_key:
        raise NotModelled
    group = groups.group(as_label(m, groups.index, name))
    m.fail_if(group.index.axis.is_empty, "KeyError", name)
    return m.new(group)


@method(Series, "value_counts")
def _value_counts(
    m: Machine,
    subject: Value,
    normalize: Value | None = None,
    sort: Value | None = None,
    ascending: Value | None = None,
) -> Value:
    series = m.expect(subject, Series)
    index = _groups_index(series.column, series.index, series.name, every_category=True)
    column = Groups(series, series.column, index).aggregate(m, "size", series.column)
    counts = Series(index, column, string("count"))
    if constant_flag(m, sort, default=True):
        descending = not constant_flag(m, ascending)
        counts = counts.indexed(index.sorted_by(lambda slot: sort_keys(column.data.at(slot), descending=descending)))
    if constant_flag(m, normalize):
        total = as_array(m, integer(folds.without_nan(series.column.data).size))
        shares = operate(m, "truediv", column.data, total, quiet=True)
        counts = replace(counts.holding(shares), name=string("proportion"))
    return m.new(counts)


@method(Series, "unique")
def _unique(m: Machine, subject: Value) -> Value:
    data = elements(m, subject)
    return m.new(replace(data, axes=(first_occurrences(data),)))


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
    count = b.sub(edges.axes[0].count, b.ONE)
    if not m.certain(b.lt(b.ONE, count)) and not m.certain(
        b.and_(b.lt(b.ZERO, count), b.not_(descends(edges, or_stays=True)))
    ):
        m.give_up_if(
            b.le(count, b.ONE), "`pd.cut` with fewer than three edges is not modelled", "Assume that there are more."
        )
    m.fail_if(descends(edges, or_stays=True), "ValueError", message("the edges must increase"))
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
        return m.new(series.holding(codes))
    names = None
    if given(labels):
        names = packed(m, as_vector(m, labels))
        wrong = b.or_(b.not_(b.eq(names.size, count)), b.lt(first_occurrences(names).length, names.size))
        m.fail_if(wrong, "ValueError", message("there must be one label for each bin"))
    return m.new(replace(series, column=Column(codes, Categories(count, names, edges))))
