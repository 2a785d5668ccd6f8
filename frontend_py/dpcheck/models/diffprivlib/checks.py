"""The checks that diffprivlib makes of a mechanism's settings and of the value to randomise."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.comparing import numbers_ordered
from dpcheck.lowering.data.values import Bool, External, Num, Opaque, Value, integer
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.runtime.coercing import as_number, message
from dpcheck.lowering.runtime.identity import is_instance
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.protocols import TYPE_NAMES

Settings = Mapping[str, Value]
Check = Callable[[Machine, Settings], object]


def require(m: Machine, value: Value, kind: str, use: str, *shown: Value) -> None:
    """Raises a TypeError unless the value is an instance of the library class."""
    content = m.view(value, use)
    if isinstance(content, Opaque):
        raise NotModelled
    if isinstance(content, Num | Bool):  # an `isinstance` would suggest that the caller passes other types too
        fits = TYPE_NAMES[type(content)](content).get(kind, b.FALSE)
    else:
        fits = is_instance(m, value, External(kind))
    m.fail_if(b.not_(fits), "TypeError", message(f"this is no {kind}", *shown))


def real_number(m: Machine, value: Value) -> Num:
    require(m, value, "numbers.Real", "number")
    return as_number(m, value)


def whole_number(m: Machine, value: Value, *shown: Value) -> Num:
    if isinstance(value, Num) and value.is_float is not b.FALSE:
        guessing.reconsider(m, value, "int")
    require(m, value, "numbers.Integral", "int", *shown)
    number = as_number(m, value)
    return Num(b.floor(number.term), b.FALSE, number.numpy)


def setting(m: Machine, value: Value) -> Num:
    """A number that may be infinite. The library's handling of NaN settings is not modelled."""
    number = real_number(m, value)
    if not m.impossible(number.nan):
        raise NotModelled
    return number


def _below(left: Num | int, right: Num | int) -> Term:
    return numbers_ordered(*(integer(x) if isinstance(x, int) else x for x in (left, right)), strict=True)


def _refuse(m: Machine, condition: Term, gist: str) -> None:
    m.fail_if(condition, "ValueError", message(gist))


def budget(m: Machine, settings: Settings) -> None:
    epsilon, delta = (setting(m, settings.get(name, integer(0))) for name in ("epsilon", "delta"))
    _refuse(m, _below(epsilon, 0), "epsilon is negative")
    _refuse(m, b.or_(_below(delta, 0), _below(1, delta)), "delta is out of range")
    _refuse(m, b.and_(arithmetic.is_zero(epsilon), arithmetic.is_zero(delta)), "epsilon and delta are both 0")


def both_positive(m: Machine, settings: Settings) -> None:
    zero = b.or_(*(arithmetic.is_zero(setting(m, settings[name])) for name in ("epsilon", "delta")))
    _refuse(m, zero, "epsilon or delta is 0")


def small_epsilon(m: Machine, settings: Settings) -> None:
    _refuse(m, _below(1, setting(m, settings["epsilon"])), "epsilon is above 1")


def delta_under_half(m: Machine, settings: Settings) -> None:
    """`Uniform`, which has no epsilon, allows one half itself."""
    twice = b.times(2, setting(m, settings["delta"]).term)
    _refuse(m, (b.le if "epsilon" in settings else b.lt)(b.ONE, twice), "delta is too large")


def sensitivity(m: Machine, settings: Settings) -> None:
    _refuse(m, _below(setting(m, settings["sensitivity"]), 0), "the sensitivity is negative")


def whole_sensitivity(m: Machine, settings: Settings) -> None:
    _refuse(m, _below(whole_number(m, settings["sensitivity"]), 0), "the sensitivity is negative")


def bounds(m: Machine, settings: Settings) -> None:
    lower, upper = real_number(m, settings["lower"]), real_number(m, settings["upper"])
    _refuse(m, _below(upper, lower), "the bounds are reversed")


def whole_bounds(m: Machine, settings: Settings) -> None:
    for bound in (settings["lower"], settings["upper"]):
        if not (isinstance(bound, Num) and bound.inf is b.TRUE):
            whole_number(m, bound, bound)
    bounds(m, settings)


def half_bounds(m: Machine, settings: Settings) -> None:
    for bound in (settings["lower"], settings["upper"]):
        twice = b.times(2, m.expect(bound, Num, "int").term)
        if not m.certain(b.eq(b.floor(twice), twice)):
            raise NotModelled  # the library allows for rounding error here
    bounds(m, settings)
