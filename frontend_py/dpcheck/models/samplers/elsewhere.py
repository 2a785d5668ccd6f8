"""What happens to a library's global generator outside the claimed call: on import, or in other functions."""

from __future__ import annotations

import re

from crse.ir.spans import Span
from dpcheck.lowering.effects.summary import LibraryCall, is_claimed, with_callees
from dpcheck.lowering.runtime import unread
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.project import project
from dpcheck.results import Assumption

_SEEDS = re.compile(r"seed(?!sequence)|set_?(rng_)?state|set_bit_generator|set_determinism", re.IGNORECASE)
_LIBRARY = {"numpy": "numpy", "scipy": "numpy", "diffprivlib": "numpy", "random": "random", "torch": "torch"}


def _seeds(call: LibraryCall, library: str) -> bool:
    root = call.name.partition(".")[0]
    if not _SEEDS.search(call.name.rpartition(".")[2]):
        return False
    return _LIBRARY[root] == library and call.has_arguments if root in _LIBRARY else True


def seeded_before(m: Machine, library: str) -> Span | None:
    """Where code that surely runs before the call may seed the generator. Of other code, a proof states that."""
    found = project(m)
    effects = found.effects
    enclosing = [unit for name in found.enclosing for unit in effects.functions(found.start, name)]
    before = [*effects.calls_on_import, *effects.library_calls(with_callees(enclosing))]
    if span := next((call.unit.span(call.node) for call in before if _seeds(call, library)), None):
        return span
    if library == "numpy" and (patches := effects.patches("random_state")):  # of one of scipy's distributions
        return patches[0].span
    for call in before:
        if not call.name.startswith("?") and found.finder.is_missing(call.name):
            unread.refuse_draws_after(m, call.name, call.unit.span(call.node))
    for name in effects.imported_names:
        if found.finder.is_missing(name):
            message = f"importing `{name}`, which was not found, seeds no generator"
            m.take_for_granted(Assumption("unread", message, unread.FIND_MODULE))
    scripts = with_callees(unit for unit in effects.units if unit.kind == "script" and unit.path == found.start)
    claimed = set(with_callees(filter(is_claimed, effects.units))) - set(scripts)
    for call in effects.library_calls(unit for unit in effects.units if unit not in claimed):
        if _seeds(call, library) and call.unit.name != getattr(getattr(m.entry, "name", None), "value", None):
            line = f"line {call.unit.span(call.node).line} of {call.unit.path.name}"
            message = f"{line}, which seeds the generator, has not run before the call"
            if call.unit in scripts:
                message = f"the module is imported: run as a script it seeds the generator, in {line}"
            m.take_for_granted(Assumption("unread", message, "Draw from a generator of its own, without a seed."))
            break
    return None


def check_draw(m: Machine) -> None:
    """Rules out a proof if a call into a module that was not found may have come before this use of a generator."""
    missing = unread.missing(m)
    missing.drawing_loops.update(m.indices)
    for condition, name, span in missing.calls:
        if not m.impossible(condition):
            unread.refuse_draws_after(m, name, span)
