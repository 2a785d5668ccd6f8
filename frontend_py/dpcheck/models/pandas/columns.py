"""Finds, lists and replaces the columns of a frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Op, Role, Term
from dpcheck.lowering.data import texts
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import Container, Num, Str, Text, Value, at, items
from dpcheck.lowering.inputs.kinds import field_name
from dpcheck.lowering.loops.rounds import for_index
from dpcheck.lowering.runtime.coercing import static_items
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import Array, fresh
from dpcheck.models.numpy.conversion import stacked
from dpcheck.models.numpy.shaping import rearranged
from dpcheck.models.numpy.windows import elements
from dpcheck.models.pandas.dtypes import as_numpy, typed
from dpcheck.models.pandas.labelled import Column, Frame, Index, Series, Source

Listed = list[tuple[Term, Column]]


def column_name(m: Machine, key: Value) -> Term:
    content = m.view(key, "str")
    if isinstance(content, Text):
        return texts.term_of(content)
    name = m.expect(content, Str).term
    is_parameter = name.op is Op.APPLY and name.data.role is Role.INPUT and not name.args
    return b.const(field_name(m, content)) if is_parameter and m.replayable else name


def column_names(m: Machine, keys: Value) -> list[Term]:
    """One name, or a list of them."""
    several = isinstance(m.view(keys, "key"), Container | Index)
    return [column_name(m, key) for key in (static_items(m, keys) if several else [keys])]


def _same_name(m: Machine, left: Term, right: Term) -> Term:
    return m.decide(b.eq(left, right))


def column_of(m: Machine, frame: Frame, name: Term) -> Column:
    tests = [_same_name(m, name, listed) for listed in frame.names]
    if b.TRUE in tests:
        return frame.columns[tests.index(b.TRUE)]
    candidates = [(test, column) for test, column in zip(tests, frame.columns, strict=True) if test is not b.FALSE]
    if frame.source:
        gone = b.or_(*(b.eq(name, other) for other in frame.dropped))
        m.fail_if(b.and_(gone, b.not_(b.or_(*tests))), "KeyError", Str(name))
        found = frame.source.column(m, name, frame.index)
    else:
        m.fail_if(b.not_(b.or_(*tests)), "KeyError", Str(name))
        found = candidates.pop()[1]
    for test, column in candidates:
        found = _either(m, test, column, found)
    return found


def _either(m: Machine, condition: Term, then: Column, otherwise: Column) -> Column:
    data = m.expect(join(condition, typed(m, then), typed(m, otherwise)), Array)
    return Column(data, may_be_categorical=b.ite(condition, then.may_be_categorical, otherwise.may_be_categorical))


def series_of(m: Machine, frame: Frame, name: Term) -> Series:
    return Series(frame.index, column_of(m, frame, name), Str(name))


def with_column(m: Machine, frame: Frame, name: Term, column: Column) -> Frame:
    frame = frame.copy()
    if not name.is_constant and m.replayable and (known := listed(m, frame)):
        return _with_any_column(m, frame.index, known, name, column)
    tests = [_same_name(m, name, listed) for listed in frame.names]
    if not all(test.is_constant for test in tests):
        raise NotModelled
    if b.TRUE not in tests:
        return replace(frame, names=(*frame.names, name), columns=(*frame.columns, column))
    columns = (column if test is b.TRUE else old for test, old in zip(tests, frame.columns, strict=True))
    return replace(frame, columns=tuple(columns))


def _with_any_column(m: Machine, index: Index, columns: Listed, name: Term, new: Column) -> Frame:
    """For a witness, whose frame then keeps its structure from one loop round to the next."""
    m.no_witness_if(b.not_(b.or_(*(b.eq(name, other) for other, _ in columns))), "this adds a column")
    merged = (_either(m, b.eq(name, other), new, old) for other, old in columns)
    return Frame(index, tuple(other for other, _ in columns), tuple(merged))


def frame_of(m: Machine, index: Index, columns: Listed) -> Frame:
    names = [name for name, _ in columns]
    if any(_same_name(m, name, other) is not b.FALSE for k, name in enumerate(names) for other in names[:k]):
        raise NotModelled
    return Frame(index, tuple(names), tuple(column for _, column in columns))


def listed(m: Machine, frame: Frame) -> Listed | None:
    """Every column, if their number is known."""
    names: list[Term] = []
    if frame.source:
        header = frame.source.names(m)
        if not header.axes[0].count.is_constant:
            return None
        names = [header.at(b.const(k)).term for k in range(header.axes[0].count.data)]
        if any(not _same_name(m, x, y).is_constant for x in names for y in (*frame.names, *frame.dropped)):
            raise NotModelled
    names = [name for name in names if name not in frame.dropped]
    return [(name, column_of(m, frame, name)) for name in dict.fromkeys((*names, *frame.names))]


def all_listed(m: Machine, frame: Frame) -> Listed:
    if (columns := listed(m, frame)) is None:
        raise NotModelled
    return columns


def header_of(m: Machine, frame: Frame) -> Array:
    if (columns := listed(m, frame)) is not None:
        return stacked(m, items(*(Str(name) for name, _ in columns)))
    assert frame.source
    header = frame.source.names(m)
    known = [header.some(partial(_is_named, name)) for name in frame.names]
    if frame.dropped or not m.certain(b.and_(*known)):
        return frame.source.names_after(m, frame.names, frame.dropped)
    return header


def _is_named(name: Term, label: Value) -> Term:
    return b.eq(name, label.term) if isinstance(label, Str) else b.FALSE


def cells_named(m: Machine, frame: Frame, header: Array) -> Array:
    """The columns with these names, side by side."""
    if header.kind is not Str:
        raise NotModelled
    (axis,), (position,) = header.axes, fresh(1)

    def column(_: Term) -> Value:
        return as_numpy(m, column_of(m, frame, header.at(position).term))

    found = for_index(m, axis.count, column, axis.has(position), position)[1]
    if not isinstance(found, Array) or position in found.is_float.free:
        raise NotModelled
    return Array.of([frame.index.axis, axis], lambda slot, k: at(found.at(slot), position, k))


def matrix_of(m: Machine, frame: Frame) -> Array:
    """The cells, over the frame's slots."""
    if (columns := listed(m, frame)) is None:
        return cells_named(m, replace(frame, dropped=()), header_of(m, frame))
    arrays = [as_numpy(m, column) for _, column in columns]
    if not arrays or len({array.kind for array in arrays}) > 1:
        raise NotModelled  # an array of objects
    return elements(m, rearranged(m, stacked(m, items(*arrays)), [1, 0]))


@dataclass(frozen=True)
class Block(Source):
    """Any number of columns of one type."""

    header: Array
    cells: Array

    def column(self, m: Machine, name: Term, index: Index) -> Column:
        (position,), (axis,) = fresh(1), self.header.axes
        found = _position_in(self.header, name)
        if found is None:
            match = b.and_(axis.has(position), _is_named(name, self.header.at(position)))
            m.fail_if(b.not_(binders.exists(position, axis.count, match)), "KeyError", Str(name))
            found = binders.pick(position, axis.count, b.ZERO, match)
        return Column(Array.of([index.axis], lambda slot: self.cells.at(slot, found)))

    def names(self, m: Machine) -> Array:
        return self.header

    def row_dtype(self, m: Machine, hidden: tuple[Term, ...]) -> tuple[Term, Term]:
        return b.const(self.cells.kind is Num), self.cells.is_float


def _position_in(header: Array, name: Term) -> Term | None:
    """Where the name is, if it was plainly taken from the header."""
    return next((position for position in name.args[-1:] if header.at(position).term is name), None)


def each_column(m: Machine, frame: Frame, change: Callable[..., Column], *operands: Array | Frame) -> Frame:
    """`change` works element by element. An operand is a scalar, or has the rows and columns of the frame."""
    if (columns := listed(m, frame)) is None:
        cells = (matrix_of(m, table) if isinstance(table, Frame) else table for table in (frame, *operands))
        return Frame(frame.index, source=Block(header_of(m, frame), change(*map(Column, cells)).data))

    def part(operand: Array | Frame, position: int, name: Term) -> Column:
        if isinstance(operand, Frame):
            return column_of(m, operand, name).on(frame.index.axis)
        if not operand.rank:
            return Column(operand)
        return Column(Array.of(operand.axes[:1], lambda slot: operand.at(slot, b.const(position))))

    changed = [
        (name, change(column, *(part(operand, position, name) for operand in operands)))
        for position, (name, column) in enumerate(columns)
    ]
    return frame_of(m, frame.index, changed)
