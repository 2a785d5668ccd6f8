"""Inputs that are one number, bool or string. A number has flags for being an int, NaN or infinite."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

from crse.ir import build as b
from crse.ir.binders import Replacement
from crse.ir.shapes import Shape, map_shape
from crse.ir.terms import Sort, Symbol, Term
from dpcheck.lowering.data.values import Bool, Num, Str, Value
from dpcheck.lowering.inputs.guessing import guessed
from dpcheck.lowering.inputs.places import BUILDERS, DISTANCES, SORTS, Builder, Place, places_by_symbol
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.results import Assumption

_IS_FLOAT = "is_fraction"  # names the flag that tells a float from an int


def _scalar(kind: str, place: Place) -> Value:
    m = place.m
    kind = "int" if kind == "float" and m.replayable and place.path in guessed(m).guesses.whole else kind
    term = place.symbol("", SORTS[kind])
    if place.secret and place.secret.missing and not place.in_array:
        place.admit_none()
    if kind in ("bool", "str"):
        return Bool(term) if kind == "bool" else Str(term)
    nan = inf = b.FALSE
    may_be_float = kind == "float" or (place.is_open and not place.in_array)
    if may_be_float and place.may_be_missing:
        nan = place.symbol("is_nan", Sort.BOOL, structural=True)
    if may_be_float and place.path in guessed(m).guesses.infinite and place.may_be_irregular:
        inf = b.and_(place.symbol("is_infinite", Sort.BOOL, structural=True), b.not_(nan))
    is_float = b.or_(b.const(kind == "float"), nan, inf)
    from_numpy = place.type.name.startswith("numpy.") and not place.in_array
    if kind == "float" and not (place.in_array or from_numpy):
        is_float = b.or_(float_or_int(place), nan, inf)
    m.modes_differ |= from_numpy
    sign = b.ite(b.lt(term, b.ZERO), b.const(-1), b.ONE)
    value = b.ite(nan, b.ZERO, b.ite(inf, sign, term))
    return Num(value, is_float, b.const(from_numpy and not m.replayable), inf, nan)


def float_or_int(place: Place) -> Term:
    """Whether a number is a float. The annotation `float` admits an int too, which a witness does without."""
    return b.TRUE if place.m.replayable else place.symbol(_IS_FLOAT, Sort.BOOL, structural=True)


def forget_int_or_float(
    m: Machine, used: Collection[Symbol], visible: Collection[Symbol], call: Shape | None
) -> Shape | None:
    """Most programs never ask whether a `float` input is an int. They lose those flags, and serve witnesses too.

    `used` are the symbols that the program reads, and `visible` those that a witness depends on.
    """
    flags = {symbol: place for symbol, place in places_by_symbol(m).items() if place.symbols.get(_IS_FLOAT) is symbol}
    m.modes_differ |= any(symbol in visible for symbol in flags)
    for symbol, place in flags.items():
        if symbol in visible and place.secret and place.secret.kind in DISTANCES:
            same = f"where `{place.name}` has an int, so has its neighbour"
            m.take_for_granted(Assumption("type", same, "Convert it with `float`, or with `dtype=float`."))
        if symbol not in used:
            del m.inputs[symbol]
            if place.secret and symbol in place.secret.symbols:
                place.secret.symbols.remove(symbol)
    return call and map_shape(call, Replacement(dict.fromkeys(flags, lambda *_: b.TRUE)))


BUILDERS.update({kind: Builder(partial(_scalar, kind)) for kind in SORTS})
