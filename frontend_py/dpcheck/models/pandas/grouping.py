"""`groupby` and `value_counts`. A group has the slot of its first row, and aggregates the whole table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Sort, Term, variable
from dpcheck.lowering.data.values import (
    NONE,
    Dict,
    List,
    Num,
    Str,
    Table,
    Value,
    View,
    integer,
    items,
    real,
    string,
    tuple_of,
)
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import as_integer, constant_flag, constant_text, message, static_items
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node, warn_if
from dpcheck.models.numpy import folds
from dpcheck.models.numpy.array import Array, Axis, Scalar, as_num
from dpcheck.models.numpy.cases import method
from dpcheck.models.numpy.conversion import as_array, stacked
from dpcheck.models.numpy.elementwise import noted, operate
from dpcheck.models.numpy.ranking import first_occurrences, sort_keys
from dpcheck.models.numpy.windows import elements
from dpcheck.models.pandas.alignment import Label, column_for, key_sort, same_label
from dpcheck.models.pandas.assumptions import assume_rows, table_of
from dpcheck.models.pandas.columns import all_listed, column_name, column_names, column_of, frame_of
from dpcheck.models.pandas.dtypes import carried, inferred, look_for_missing
from dpcheck.models.pandas.inputs import InputColumns
from dpcheck.models.pandas.labelled import (
    UNSORTED,
    Column,
    Fallback,
    Frame,
    Index,
    Labelled,
    Series,
    Source,
    reindexed,
)
from dpcheck.models.pandas.mapping import for_each_slot
from dpcheck.models.pandas.members import FRAME_MEMBERS
from dpcheck.models.pandas.missing import if_present, is_missing, without_missing
from dpcheck.models.pandas.reductions import FOLDS, OF_ANY_TYPE, operand
from dpcheck.models.pandas.relabelling import index_as_column
from dpcheck.models.pandas.selection import as_label
from dpcheck.models.pandas.sharing import rows_where
from dpcheck.models.pandas.sorting import keys_of, unstable_before_3
from dpcheck.models.pandas.versions import PANDAS_3, is_before, may_be_before, surely_before
from dpcheck.results import Assumption

_AGGREGATES: dict[str, folds.Fold] = {**FOLDS, "size": lambda decide, lane: (integer(lane.size), [])}


@dataclass(frozen=True)
class Groups(Value):
    table: Labelled
    keys: Column
    index: Index  # of the groups
    as_index: bool = True
    listed_key: bool = False  # the key was given as a list, so iteration gives tuples
    is_selection: bool = False  # of columns, among which the keys then stay
    origin: tuple[Value, ...] = ()  # the object that was grouped, and its contents then
    keeps_missing: bool = False  # rows whose key is missing form a group too

    def current(self, m: Machine) -> Groups:
        """pandas keeps the object itself, and so sees some later changes to it."""
        if self.origin and m.view(self.origin[0]) != self.origin[1]:
            raise NotModelled
        return self

    def has(self, label: Label) -> Callable[[Term], Term]:
        return lambda slot: b.and_(same_label(self.keys.at(slot), label), self.includes(slot))

    def includes(self, slot: Term) -> Term:
        return b.TRUE if self.keeps_missing else _is_complete(self.keys, slot)

    def aggregate(self, m: Machine, name: str, column: Column) -> Column:
        data, labels = operand(m, name, column), self.index.labels

        def members(label: Label) -> Array:
            return replace(data, axes=(data.axes[0].where(self.has(label)),))

        def answer(label: Label) -> Scalar:
            value = _AGGREGATES[name](lambda term: term, members(label))[0]
            return replace(as_num(value), is_float=data.is_float) if name in ("min", "max") else value

        if name in ("min", "max") and labels.categories and data.is_float is not b.TRUE:
            raise NotModelled  # an empty category makes the integers floats
        values = noted(m, Array.of([self.index.axis], lambda slot: answer(labels.at(slot))))
        result = Column(values) if name in OF_ANY_TYPE else carried(m, values, column)
        sorts = [sort for array in labels.arrays if (sort := key_sort(array.element))]
        if labels.categories or len(sorts) < len(labels.arrays) or name not in ("size", "count", "sum"):
            return result
        keys = tuple(variable("key", sort) for sort in sorts)
        label = tuple(Str(key) if key.sort is Sort.STR else real(key) for key in keys)
        value = replace(as_num(answer(label)), numpy=b.TRUE)
        return replace(result, by_label=Table(keys, b.not_(members(label).is_empty), value))


def _is_complete(keys: Column, slot: Term) -> Term:
    return b.not_(b.or_(*map(is_missing, keys.at(slot))))


def _groups_index(keys: Column, rows: Index, name: Value, *, every_category: bool, keeps_missing: bool) -> Index:
    """In the order of first appearance, or of the categories."""
    if keys.categories and every_category:
        return Index(Column(Array.of([Axis(keys.categories.count)], integer), keys.categories), name=name)
    complete = keys if keeps_missing else keys.on(rows.axis.where(partial(_is_complete, keys)))
    firsts = complete.on(first_occurrences(*complete.arrays, before=rows.comes_before))
    first, *rest = (array if keeps_missing else array.map(if_present) for array in firsts.arrays)
    labels = replace(firsts, data=first, levels=tuple(rest), by_label=None)
    return Index(labels, rows.order, name=name, of_groups=b.const(every_category))


def _keeps_missing(m: Machine, keys: Column, dropna: Value | None) -> bool:
    if constant_flag(m, dropna, default=True):
        return False
    look_for_missing(m, keys)
    if m.impossible(b.or_(*(array.some(is_missing) for array in keys.arrays))):
        return False
    if keys.categories:
        raise NotModelled
    return True


def _by_label(index: Index) -> Index:
    return replace(index, order=UNSORTED).sorted_by(
        lambda slot: tuple(key for part in index.labels.at(slot) for key in keys_of(part))
    )


def _keys(m: Machine, table: Labelled, by: Value) -> tuple[Column, Value]:
    """The key of each row, and the name or names of the index of the groups."""
    if isinstance(content := m.view(by, "key"), Series):
        return column_for(m, by, table.index), content.name
    if not isinstance(content, Str | List) or not (names := column_names(m, by)):
        raise NotModelled
    first, *rest = (column_of(m, m.expect(table, Frame), name) for name in names)
    if not rest:
        return first, Str(names[0])
    columns = (first, *rest)
    keys = Column(
        first.plain,
        levels=tuple(column.plain for column in rest),
        fallback=Fallback(objects=b.or_(*(column.fallback.condition for column in columns))),
        may_be_categorical=b.or_(*(column.may_be_categorical for column in columns)),
    )
    return keys, List(items(*map(Str, names)))


@method(Labelled, "groupby")
def _groupby(
    m: Machine,
    subject: Value,
    by: Value,
    *,
    as_index: Value | None = None,
    sort: Value | None = None,
    observed: Value | None = None,
    dropna: Value | None = None,
) -> Value:
    table = table_of(m, subject, Labelled)
    keys, name = _keys(m, table, by)
    ordered, seen_only, indexed = (constant_flag(m, flag, default=True) for flag in (sort, observed, as_index))
    if observed is None and keys.categories and is_before(m, PANDAS_3):
        warn_if(m, b.TRUE, message("the default of `observed` will change"))
        seen_only = False
    elif observed is None and not keys.categories:
        seen_only = not may_be_before(m, PANDAS_3)
    keeps_missing = _keeps_missing(m, keys, dropna)
    if isinstance(m.view(by), Series) and isinstance(table, Frame):
        name = NONE  # whether it counts as one of the frame's columns goes by identity, which is not modelled
    if keys.categories and not (ordered or seen_only):
        raise NotModelled
    index = _groups_index(keys, table.index, name, every_category=not seen_only, keeps_missing=keeps_missing)
    if ordered and (seen_only or not keys.categories):
        index = _by_label(index)
    return Groups(
        table, keys, index, indexed, isinstance(m.view(by), List), origin=(subject, table), keeps_missing=keeps_missing
    )


@protocols.GET_ITEM.register(Groups)
def _selected(m: Machine, groups: Groups, key: Value) -> Value:
    selection = protocols.get_item(m, m.expect(groups.current(m).table, Frame), key)
    return replace(groups, table=m.expect(selection, Labelled), is_selection=True)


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
        m.fail_if(b.or_(*(b.eq(name, key) for key in column_names(m, self.groups.index.name))), "KeyError", Str(name))
        column = self.groups.aggregate(m, self.how, column_of(m, m.expect(self.groups.table, Frame), name))
        return reindexed(column, self.groups.index, index)

    def names(self, m: Machine) -> Array:
        columns = all_listed(m, m.expect(self.groups.table, Frame))
        keys = column_names(m, self.groups.index.name)
        return stacked(m, items(*(Str(name) for name, _ in columns if name not in keys)))


def _aggregation(how: str, m: Machine, subject: Groups) -> Value:
    table, index = subject.current(m).table, subject.index
    result: Labelled
    if isinstance(table, Series):
        result = Series(index, subject.aggregate(m, how, table.column), table.name)
    elif how == "size":
        result = Series(index, subject.aggregate(m, how, subject.keys))
    elif subject.is_selection:
        columns = all_listed(m, m.expect(table, Frame))
        result = frame_of(m, index, [(name, subject.aggregate(m, how, column)) for name, column in columns])
    else:
        source = m.expect(table, Frame).source
        if isinstance(source, InputColumns) and how not in OF_ANY_TYPE:  # objects may raise, but only if there are any
            text = f"`{how}` works on every other column of `{source.place.path}` too"
            m.take_for_granted(Assumption("type", text, f"Select the columns before `{how}`."))
        result = Frame(index, source=Aggregated(replace(subject, origin=()), how))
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
        return subject.current(m).aggregate(m, name, m.expect(table, Series).column)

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


def _position_in_group(groups: Groups, slot: Term) -> Term:
    rows, same = groups.table.index, groups.has(groups.keys.at(slot))
    return rows.axis.where(lambda other: b.and_(same(other), rows.comes_before(other, slot))).length


@method(Groups, "head")
def _head(m: Machine, groups: Groups, n: Value | None = None) -> Value:
    count = as_integer(m, n or integer(5))
    if not m.certain(b.le(b.ZERO, count)):
        raise NotModelled
    table = groups.current(m).table
    return rows_where(m, table, lambda s: b.and_(groups.includes(s), b.lt(_position_in_group(groups, s), count)))


@method(Groups, "apply")
def _apply(m: Machine, groups: Groups, func: Value) -> Value:
    """For a function that gives a scalar for the values of a group."""
    table, index = m.expect(groups.current(m).table, Series), groups.index
    if index.labels.categories or not groups.as_index:
        raise NotModelled

    def of_group(m: Machine, slot: Num) -> Value:
        members = replace(table.where(groups.has(index.labels.at(slot.term))), name=index.labels.item(slot.term))
        return protocols.call(m, func, [m.new(members)])

    assume_rows(m, index)
    return m.new(Series(index, inferred(m, for_each_slot(m, index, of_group), table.column), table.name))


@protocols.ITERATE.register(Groups)
def _iterate(m: Machine, groups: Groups) -> Value:
    labels = groups.current(m).index.labels

    def pair(slot: Term) -> Value:
        label = groups.index.label(slot) if labels.levels and surely_before(m, PANDAS_3) else labels.item(slot)
        label = tuple_of(label) if groups.listed_key and not labels.levels else label
        return tuple_of(label, groups.table.where(groups.has(labels.at(slot))))

    if labels.categories:
        raise NotModelled
    assume_rows(m, groups.index)
    return View(groups.index.parts(pair), "iterator")


@protocols.LENGTH.register(Groups)
def _length(m: Machine, groups: Groups) -> Value:
    gaps = groups.table.index.axis.where(lambda slot: b.not_(groups.includes(slot)))
    if groups.keys.categories or (
        groups.keys.levels and is_before(m, PANDAS_3, b.not_(gaps.is_empty)) and not m.certain(gaps.is_empty)
    ):
        raise NotModelled
    assume_rows(m, groups.index)
    return integer(groups.index.axis.length)


SHAPES[Groups] = lambda m, groups, describe: node(
    "opaque", *map(describe, (groups.table, *groups.keys.arrays, *groups.origin))
)


@method(Groups, "get_group")
def _get_group(m: Machine, groups: Groups, name: Value) -> Value:
    if groups.keys.categories or (groups.listed_key and not groups.keys.levels):
        raise NotModelled
    group = rows_where(m, groups.current(m).table, groups.has(as_label(m, groups.index, name)))
    m.fail_if(m.expect(group, Labelled).index.axis.is_empty, "KeyError", name)
    return group


@method(Series, "value_counts")
def _value_counts(
    m: Machine,
    subject: Value,
    normalize: Value | None = None,
    sort: Value | None = None,
    ascending: Value | None = None,
    *,
    dropna: Value | None = None,
) -> Value:
    series = table_of(m, subject, Series)
    keys, keeps_missing = series.column, _keeps_missing(m, series.column, dropna)
    index = _groups_index(keys, series.index, series.name, every_category=True, keeps_missing=keeps_missing)
    column = Groups(series, keys, index, keeps_missing=keeps_missing).aggregate(m, "size", keys)
    counts = Series(index, column, string("count"))
    descending = not constant_flag(m, ascending)
    if constant_flag(m, sort, default=True):
        on_a_tie = unstable_before_3(m, index, column.data)
        counts = counts.indexed(
            index.sorted_by(lambda slot: (*sort_keys(column.data.at(slot), descending=descending), *on_a_tie(slot)))
        )
    if constant_flag(m, normalize):
        total = as_array(m, integer((keys.data if keeps_missing else without_missing(keys.data)).size))
        shares = operate(m, "truediv", column.data, total, quiet=True)
        counts = Series(counts.index, Column(shares), string("proportion"))
    return m.new(counts)


@method(Series, "unique")
def _unique(m: Machine, subject: Value) -> Value:
    data = elements(m, subject)
    return m.new(replace(data, axes=(first_occurrences(data),)))
