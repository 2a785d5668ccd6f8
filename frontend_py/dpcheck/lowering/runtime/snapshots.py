"""Snapshots that stand in for a live view or a shared object. They are right only while the original stays as it is."""

from __future__ import annotations

from dpcheck.lowering.data.values import Ref, Value
from dpcheck.lowering.runtime.machine import Machine


def note_taken(m: Machine, original: Value, what: str) -> None:
    """`what` names the snapshot for the user."""
    if isinstance(original := m.resolve(original), Ref):
        m.scratch[note_taken, original.cell] = what


def before_change(m: Machine, original: Value) -> None:
    if isinstance(original := m.resolve(original), Ref) and (what := m.scratch.get((note_taken, original.cell))):
        m.give_up(f"{what} may still be in use when this changes it", "Finish changing it before reading it out.")
