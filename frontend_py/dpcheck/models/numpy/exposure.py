"""What an array that leaves the function shows besides its elements: the array behind a view, and a string width."""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.terms import Role, Symbol
from dpcheck.lowering.data.values import Str, Value, terms_in
from dpcheck.lowering.runtime import overflow
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.models.numpy.array import Array, NDArray, fresh, in_range
from dpcheck.models.numpy.windows import Borrowed, Window, elements
from dpcheck.results import Assumption

_COPY = "Return a copy, with `.copy()`."


def check_handed_out(m: Machine, subject: Value) -> None:
    array = elements(m, subject)
    if array.kind is Str:
        _check_width(m, array)
    view = m.view(subject)
    while isinstance(view, Window | Borrowed) and isinstance(m.view(view.base), NDArray):
        if _hides_some(m, view, base := elements(m, view.base)):
            _check_base(m, base)
        view = m.view(view.base)


def _hides_some(m: Machine, view: Window | Borrowed, base: Array) -> bool:
    if isinstance(view, Borrowed):
        return not view.whole
    slots = fresh(base.rank)
    return not m.certain(b.implies(in_range(base.axes, slots), view.target.terms(*slots)[0]))


def _check_base(m: Machine, base: Array) -> None:
    if overflow.is_bare(m, base.element.term):
        _no_proof(m, "this is a view, and its `.base` holds private values without noise", _COPY)
    elif _private_in(m, base) or any(symbol.role is Role.STATE for symbol in base.element.term.symbols):
        text = "nobody reads `.base` of the returned view, which holds the elements that the view leaves out"
        m.take_for_granted(Assumption("scalar-class", text, _COPY))


def note_strings(m: Machine, array: Array) -> None:
    """For an array made of strings, whose dtype is as wide as the longest. What is taken from it keeps that dtype."""
    if array.kind is Str and _private_in(m, array):
        _arrays(m, note_strings).append(array)


def with_width_of(m: Machine, taken: Array, *sources: Array) -> Array:
    """For elements that were chosen from the sources, and may be none of the private ones."""
    if any(_has_private_width(m, source) for source in sources):
        _arrays(m, with_width_of).append(taken)
    return taken


def _arrays(m: Machine, key: object) -> list[Array]:
    found = m.scratch.setdefault((__name__, key), [])
    assert isinstance(found, list)
    return found


def _has_private_width(m: Machine, array: Array) -> bool:
    made = (_private_in(m, source) & _private_in(m, array) for source in _arrays(m, note_strings))
    return array.kind is Str and (any(made) or array.cells in [taken.cells for taken in _arrays(m, with_width_of)])


def _check_width(m: Machine, array: Array) -> None:
    is_whole = (array.axes, array.cells) in [(source.axes, source.cells) for source in _arrays(m, note_strings)]
    if _has_private_width(m, array) and not is_whole:
        reason = "the dtype of this array is as wide as the longest of some private strings"
        _no_proof(m, reason, "Return a list, with `.tolist()`.")


def _private_in(m: Machine, array: Array) -> set[Symbol]:
    return {symbol for term in terms_in(array) for symbol in term.symbols} & m.private


def _no_proof(m: Machine, reason: str, advice: str) -> None:
    """A witness reads the elements alone, and stays right."""
    m.modes_differ = True
    if not m.replayable:
        m.give_up(reason, advice)
