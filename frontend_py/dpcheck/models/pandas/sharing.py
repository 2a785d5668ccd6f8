"""Changes in place. From pandas 3 on they reach one table only, while pandas 2 lets a selection share memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from crse.ir import build as b
from crse.ir.terms import Sort, Term
from dpcheck.lowering.data.values import NONE, Cell, Ref, Str, Unusable, Value, contents
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import warn_if
from dpcheck.models.numpy.array import Array, NDArray
from dpcheck.models.numpy.windows import Borrowed, borrow
from dpcheck.models.pandas.columns import column_of, with_column
from dpcheck.models.pandas.labelled import Frame, Labelled, Series, Sharing
from dpcheck.models.pandas.versions import PANDAS_3, is_before, may_be_before, surely_before
from dpcheck.results import Assumption

_NO_COPY_ON_WRITE = Assumption(
    "version", "pandas 2 runs without its option `mode.copy_on_write`", "Assign the changed column back to its frame."
)
_COPY_FIRST = "Call `.copy()` on the selection."


def view_of(m: Machine, table: Labelled, parent: Value = NONE) -> Value:
    """A new table that in pandas 2 shares memory with another. `parent` is the frame of which it is a column."""
    if not may_be_before(m, PANDAS_3):
        return m.new(table)
    parent = m.resolve(parent) if surely_before(m, PANDAS_3) else NONE
    return m.new(replace(table, sharing=replace(table.sharing, is_view=b.TRUE, parent=parent)))


def view_of_array(m: Machine, table: Labelled, array: Value) -> Value:
    """pandas 2 does not copy an array, so a later write to the array is not followed."""
    content, owner = m.view(array), m.resolve(array)
    if not isinstance(content, NDArray):
        return m.new(table)
    if may_be_before(m, PANDAS_3) and not isinstance(content, Borrowed):
        if isinstance(content, Array) and isinstance(owner, Ref) and not owner.indices:
            m.store[owner.cell] = m.view(borrow(m, content, content))
        elif is_before(m, PANDAS_3):
            raise NotModelled
    return view_of(m, table)


def rows_where(m: Machine, table: Labelled, test: Callable[[Term], Term], *, is_slice: bool = False) -> Value:
    chosen = table.where(test)
    if isinstance(table, Frame) and may_be_before(m, PANDAS_3):
        left_out = table.index.axis.where(lambda slot: b.not_(test(slot)))
        chosen = replace(chosen, sharing=Sharing(lacks_rows=b.not_(left_out.is_empty)))
    return view_of(m, chosen) if is_slice else m.new(chosen)


def _is_named(m: Machine, subject: Value) -> bool:
    """Whether anything but the statement that is being run holds the object."""
    ref = m.resolve(subject)
    if not isinstance(ref, Ref) or ref.cell in m.outside:
        return True
    return any(isinstance(x, Ref) and x.cell is ref.cell for value in m.store.values() for x in contents(value))


def restructure(m: Machine, subject: Value, new: Labelled) -> None:
    """Gives a table other columns, rows or labels, and leaves the memory of the old ones alone."""
    old = m.expect(subject, Labelled)
    if is_before(m, PANDAS_3, old.sharing.lacks_rows):
        reason = "pandas 2 may warn of this change to a selection, and only if the selection left a row out"
        m.give_up_if(old.sharing.lacks_rows, reason, _COPY_FIRST)
    m.update(subject, replace(new, sharing=old.sharing))


def warn_if_chained(m: Machine, subject: Value) -> None:
    """For an assignment, such as `df["a"][mask] = 0`, to an object that is then thrown away."""
    is_view, is_old = m.expect(subject, Labelled).sharing.is_view is b.TRUE, surely_before(m, PANDAS_3)
    if (is_view or not is_old) and not _is_named(m, subject):
        warn_if(m, b.TRUE, message("a chained assignment"))
    elif is_view and is_old:  # this goes by the dtypes of the frame's other columns
        warn_if(m, m.any_public("whether pandas warns of a change to a view", Sort.BOOL), message("a view is changed"))


def overwrite(m: Machine, subject: Value, new: Labelled, *, is_stored_back: bool = False) -> None:
    """Writes new values into a table's memory. `is_stored_back` is for the first half of `df["a"] += 1`."""
    old = m.expect(subject, Labelled)
    if may_be_before(m, PANDAS_3):
        views = _other_views(m, subject, old)
        reaches_base = old.sharing.is_view is not b.FALSE and not (is_stored_back and not _is_named(m, subject))
        if is_before(m, PANDAS_3, b.const(reaches_base or any(_is_named(m, Ref(cell)) for cell in views))):
            if old.sharing.is_view is not b.FALSE:
                _write_through(m, old, new)
            if reaches_base:
                m.take_for_granted(_NO_COPY_ON_WRITE)
            reason = "in pandas 2 this selection may share memory with a table that has since been changed"
            m.store.update(dict.fromkeys(views, Unusable(reason)))
    reason = "this array may share memory with a table that has since been changed"
    m.store.update(dict.fromkeys(_arrays_of(m, old), Unusable(reason)))
    restructure(m, subject, new)


def _may_share(one: Labelled, other: Labelled) -> bool:
    """A view has the slots of its base, and the view of a series has its values too."""
    if isinstance(one, Series) and isinstance(other, Series):
        return other.column.data.cells == one.column.data.cells
    return other.index.axis.count is one.index.axis.count


def _arrays_of(m: Machine, table: Labelled) -> list[Cell]:
    """In every release, an array from `values` sees later writes to the table that its column was taken from."""
    arrays = {cell: x.base for cell, x in m.store.items() if isinstance(cell, Cell) and isinstance(x, Borrowed)}
    bases = {cell: m.store.get(base.cell) if isinstance(base, Ref) else base for cell, base in arrays.items()}
    return [cell for cell, base in bases.items() if isinstance(base, Labelled) and _may_share(table, base)]


def _other_views(m: Machine, subject: Value, old: Labelled) -> list[Cell]:
    return [
        cell
        for cell, other in {**m.outside, **m.store}.items()
        if isinstance(cell, Cell) and isinstance(other, Labelled) and other.sharing.is_view is not b.FALSE
        if Ref(cell) not in (m.resolve(subject), old.sharing.parent) and _may_share(old, other)
    ]


def _write_through(m: Machine, old: Labelled, new: Labelled) -> None:
    frame = m.view(old.sharing.parent)
    if isinstance(frame, Frame) and isinstance(old, Series) and isinstance(new, Series) and isinstance(old.name, Str):
        is_current = frame.index == old.index and column_of(m, frame, old.name.term) == old.column
        if is_current and frame.sharing.is_view is b.FALSE:
            restructure(m, old.sharing.parent, with_column(m, frame, old.name.term, new.column))
            return
    m.give_up("in pandas 2 this may also change the data that the selection was taken from", _COPY_FIRST)
