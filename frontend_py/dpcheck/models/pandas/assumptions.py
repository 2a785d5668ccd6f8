"""What a claim does not say of an input table: its index, and whether a column is categorical or of integers.

The models take the usual case, and a proof says so wherever another case would have made a difference.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

from crse.ir import build as b
from crse.ir.terms import Symbol, Term
from dpcheck.lowering.data.values import Lazy, Value, integer
from dpcheck.lowering.inputs.guessing import guessed
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.models.numpy.array import Axis
from dpcheck.models.pandas.labelled import Column, Index, Labelled
from dpcheck.results import Assumption

T = TypeVar("T", bound=Labelled)


def column_owners(m: Machine) -> dict[Symbol, str]:
    """For the symbols of each input column whose dtype is not stated, how the user would write that column."""
    owners = m.scratch.setdefault(column_owners, {})
    assert isinstance(owners, dict)
    return owners


def _owners(m: Machine, term: Term) -> list[str]:
    return [owner for symbol, owner in column_owners(m).items() if symbol in term.symbols]


def assume_default_index(m: Machine, *indexes: Index) -> None:
    """For a step that reads the labels, or needs them to be distinct."""
    for index in indexes:
        if index.of_input is b.FALSE:
            continue
        for symbol, path in guessed(m).paths.items():
            if symbol in index.axis.count.symbols:
                text = f"`{path}` has the default index 0, 1, 2, ..., whichever rows it holds"
                m.take_for_granted(Assumption("type", text, f"Begin with `{path} = {path}.reset_index(drop=True)`."))


def assume_not_categorical(m: Machine, column: Column) -> None:
    if column.may_be_categorical is b.FALSE:
        return
    for owner in (owner for array in column.arrays for owner in _owners(m, array.element.term)):
        remedy = "Convert it first, with `.astype(str)` or `.astype(float)`."
        m.take_for_granted(Assumption("type", f"`{owner}` is not categorical", remedy))


def assume_numbers(m: Machine, column: Column) -> None:
    """For a conversion, which would raise on the first string that is no number."""
    if column.may_be_categorical is b.FALSE:
        return
    if m.catching:
        m.give_up("this conversion raises on text that is no number", 'Pass `errors="coerce"` instead of catching it.')
    for owner in _owners(m, column.data.element.term):
        m.take_for_granted(Assumption("type", f"`{owner}` holds only numbers", 'Pass `errors="coerce"`.'))


def assume_rows(m: Machine, index: Index) -> None:
    """Grouping by a categorical column would also have given a row to each category that does not occur."""
    if index.of_groups is not b.FALSE:
        assume_not_categorical(m, index.labels)


def assume_labels(m: Machine, *indexes: Index) -> None:
    assume_default_index(m, *indexes)
    for index in indexes:
        assume_rows(m, index)


def table_of(m: Machine, subject: Value, kind: type[T]) -> T:
    """The contents of a series or a frame, for a step to which it matters which rows there are."""
    table = m.expect(subject, kind)
    assume_rows(m, table.index)
    return table


def assume_floats(m: Machine, is_float: Term, when: Term) -> None:
    """For a step that would put floats among integers where `when` holds. pandas then raises, warns or converts."""
    among_integers = b.and_(when, b.not_(is_float))
    if m.impossible(among_integers):
        return
    if m.catching or not (owners := _owners(m, is_float)):
        reason = "this may put floats into a column of integers"
        m.give_up_if(among_integers, reason, "Convert the column first, with `.astype(float)`.")
        return
    m.no_witness_if(among_integers, "this puts floats into a column of integers")
    for owner in owners:
        m.take_for_granted(
            Assumption("type", f"`{owner}` has a dtype of floats", "Convert it first, with `.astype(float)`.")
        )


@dataclass(frozen=True)
class _Labels:
    """The labels of an input's rows. A loop over rows is handed them, and assumes something only if it reads them."""

    m: Machine
    axis_count: Term
    is_private = True

    def scalar(self, indices: tuple[Term, ...], use: str | None) -> Value | None:
        return self.resolve(indices, use) if use else None

    def may_be_none(self) -> None:
        """The default index has no `None`."""

    def resolve(self, indices: tuple[Term, ...], use: str | None) -> Value:
        assume_default_index(self.m, Index.counting(Axis(self.axis_count), of_input=True))
        return integer(indices[0])


def label_if_read(m: Machine, index: Index, slot: Term) -> Value:
    if index.of_input is b.TRUE:
        return Lazy(_Labels(m, index.axis.count), (index.labels.data.at(slot).term,))
    assume_labels(m, index)
    return index.labels.item(slot)
