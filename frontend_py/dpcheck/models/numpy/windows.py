"""Views: arrays whose elements are those of another, so that a write to either shows in both."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from crse.ir.terms import Term
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import NONE, Ref, Union, Value
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.protocols import Operation
from dpcheck.models.numpy.array import Array, Axis, Formula, Indices, NDArray, as_num, fresh
from dpcheck.models.numpy.cases import whether

ELEMENTS = Operation()  # (m, subject) -> Array, for whatever holds one


@dataclass(frozen=True)
class Window(NDArray):
    base: Value
    source: Formula  # for each slot of the window, the slot of the base
    target: Formula  # for each slot of the base, whether the window shows it, and then where


@dataclass(frozen=True)
class Borrowed(NDArray):
    """An array that may or may not share memory with `base`. That cannot matter as long as neither is changed."""

    base: Value
    seen: Array
    shown: Array
    whole: bool = True  # it shows every element of `base`


@dataclass(frozen=True)
class Converted(NDArray):
    """`base` itself where it already had the dtype that was asked for, and otherwise the copy `own`."""

    base: Value
    same: Term
    own: Array


def elements(m: Machine, subject: Value) -> Array:
    """What an array holds now."""
    return m.expect(ELEMENTS.handler(m.view(subject))(m, subject) or NONE, Array)


ELEMENTS.register(Array)(lambda m, subject: m.view(subject))


@ELEMENTS.register(Union)
def _of_either_rank(m: Machine, subject: Value) -> Array:
    cases = m.expect(subject, Union).cases
    if not all(isinstance(m.view(case.value), NDArray) for case in cases):
        raise NotModelled
    chosen = next((case for case in cases[:-1] if whether(m, case.guard)), cases[-1]).value
    if isinstance(ref := m.resolve(subject), Ref):
        m.store[ref.cell] = chosen  # as `Machine.split` does
    return elements(m, chosen)


@ELEMENTS.register(Window)
def _through(m: Machine, subject: Value) -> Array:
    window = m.expect(subject, Window)
    base = elements(m, window.base)
    return Array.of(window.axes, lambda *slots: base.at(*window.source.terms(*slots)))


@ELEMENTS.register(Borrowed)
def _if_unchanged(m: Machine, subject: Value) -> Array:
    borrowed = m.expect(subject, Borrowed)
    if elements(m, borrowed.base) != borrowed.seen:
        raise NotModelled
    return borrowed.shown


@ELEMENTS.register(Converted)
def _either(m: Machine, subject: Value) -> Array:
    converted = m.expect(subject, Converted)
    return _mixed(converted.same, elements(m, converted.base), converted.own)


def _mixed(condition: Term, then: Array, otherwise: Array) -> Array:
    """Has the type of `otherwise`, which `then` shares where the condition holds."""

    def element(*slots: Term) -> Value:
        return replace(as_num(join(condition, then.at(*slots), otherwise.at(*slots))), is_float=otherwise.is_float)

    return Array.of(otherwise.axes, element)


def window_on(
    m: Machine,
    base: Value,
    axes: Sequence[Axis],
    source: Callable[..., Indices],
    target: Callable[..., tuple[Term, Indices]],
) -> Window:
    mine, theirs = fresh(len(axes)), fresh(m.expect(base, NDArray).rank)
    shown, slots = target(*theirs)
    return Window(tuple(axes), base, Formula.of(mine, *source(*mine)), Formula.of(theirs, shown, *slots))


def borrow(m: Machine, base: Value, shown: Array, *, whole: bool = True) -> Value:
    return m.new(Borrowed(shown.axes, base, elements(m, base), shown, whole))


def overwrite(m: Machine, subject: Value, new: Array) -> None:
    """Replaces every element. `new` has the subject's axes and type."""
    content = m.view(subject)
    if isinstance(content, Array):
        m.update(subject, replace(new, row_major=content.row_major))
        return
    if isinstance(content, Converted):
        overwrite(m, content.base, _mixed(content.same, new, elements(m, content.base)))
        m.update(subject, replace(content, own=new))
        return
    if not isinstance(content, Window):
        raise NotModelled
    window, base = content, elements(m, content.base)

    def element(*slots: Term) -> Value:
        shown, *where = window.target.terms(*slots)
        return join(shown, new.at(*where), base.at(*slots))

    overwrite(m, window.base, Array.of(base.axes, element))
