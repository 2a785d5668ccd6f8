"""Lines arrays up with each other."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data.values import Value, integer
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.machine import Machine, NotModelled, Raised
from dpcheck.models.numpy.array import SINGLE, Array, Axes, Axis, NDArray, inside

Mapping = Callable[[Term], Term]


def same_slots(m: Machine, left: Axis, right: Axis) -> bool:
    if left == right:
        return True
    if not m.certain(b.eq(left.count, right.count)):
        return False
    with inside(m, [Axis(left.count)]) as (slot,):
        return m.certain(b.eq(left.has(slot), right.has(slot)))


def assume_rectangular(m: Machine, *axes: Axis) -> None:
    """Records that must line up are the rows of a table, whose width is public. Starts again if that is news."""
    state = guessing.guessed(m)
    symbols = {symbol for axis in axes for symbol in axis.count.symbols if symbol.natural}
    paths = {path for symbol, path in state.paths.items() if symbol in symbols and m.inputs[symbol].indices}
    if not paths <= state.guesses.rectangular:
        state.guesses.rectangular |= paths
        raise guessing.Reguess


@contextmanager
def quoting(m: Machine, *numbers: Term) -> Iterator[None]:
    """The messages of the exceptions that the block raises show these numbers too, as numpy's show whole shapes."""

    def extended(value: Value) -> Value:
        if not isinstance(value, Raised):
            return value
        return replace(value, arguments=(message("with", *value.arguments, *map(integer, numbers)),))

    first = len(m.jumps)
    try:
        yield
    finally:
        m.jumps[first:] = [replace(jump, value=extended(jump.value)) for jump in m.jumps[first:]]


def lengths_in(*arrays: NDArray) -> list[Term]:
    return [axis.length for array in arrays for axis in array.axes]


def _require(m: Machine, fits: Term, left: Axis, right: Axis, exception: str = "ValueError") -> None:
    assume_rectangular(m, left, right)
    m.fail_if(b.not_(fits), exception, message("the shapes do not match", integer(left.length), integer(right.length)))


def _common(m: Machine, left: Axis, right: Axis) -> Axis:
    if left == SINGLE or right == SINGLE or same_slots(m, left, right):
        return right if left == SINGLE else left
    equal = b.eq(left.length, right.length)
    left_one, right_one = b.eq(left.length, b.ONE), b.eq(right.length, b.ONE)
    _require(m, b.or_(equal, left_one, right_one), left, right)
    for axis, one in sorted(((left, left_one), (right, right_one)), key=lambda pair: pair[0].is_dense):
        if m.certain(b.implies(one, equal)):
            return axis
    return Axis(b.ite(left_one, right.length, left.length))


def corresponding(m: Machine, source: Axis, target: Axis) -> Mapping:
    """For a slot of `target`, the slot of `source` at the same position."""
    if same_slots(m, source, target):
        return lambda slot: slot
    return lambda slot: source.slot_at(m, target.position_of(slot))


def _stretched(m: Machine, source: Axis, target: Axis) -> Mapping:
    if source == SINGLE:
        return lambda _: b.ZERO
    if same_slots(m, source, target) or m.certain(b.eq(source.length, target.length)):
        return corresponding(m, source, target)
    single = b.eq(source.length, b.ONE)
    _require(m, b.or_(single, b.eq(source.length, target.length)), source, target)
    single = m.decide(single)
    return lambda slot: source.slot_at(m, b.ite(single, b.ZERO, target.position_of(slot)))


def broadcast_to(m: Machine, array: Array, axes: Axes) -> Array:
    """Raises where the array does not fit."""
    if array.axes == axes:
        return array
    if array.rank > len(axes):
        raise NotModelled
    skipped = len(axes) - array.rank
    with quoting(m, *lengths_in(array, NDArray(axes))):
        mappings = list(map(partial(_stretched, m), array.axes, axes[skipped:]))
    return Array.of(axes, lambda *slots: array.at(*(f(s) for f, s in zip(mappings, slots[skipped:], strict=True))))


def broadcast(m: Machine, *arrays: Array) -> list[Array]:
    """The arrays over the same axes."""
    rank = max(array.rank for array in arrays)
    axes = (SINGLE,) * rank
    with quoting(m, *lengths_in(*arrays)):
        for array in arrays:
            axes = tuple(map(partial(_common, m), axes, (SINGLE,) * (rank - array.rank) + array.axes))
    return [broadcast_to(m, array, axes) for array in arrays]


def matched(m: Machine, source: Axis, target: Axis, exception: str = "ValueError") -> Mapping:
    """Like `corresponding`, and raises where the lengths differ."""
    if not same_slots(m, source, target):
        _require(m, b.eq(source.length, target.length), source, target, exception)
    return corresponding(m, source, target)


def conformed(m: Machine, array: Array, axes: Sequence[Axis], exception: str = "ValueError") -> Array:
    """The array over other axes, which must be as long as its own."""
    if array.rank != len(axes):
        raise NotModelled
    mappings = [matched(m, mine, theirs, exception) for mine, theirs in zip(array.axes, axes, strict=True)]
    return Array.of(axes, lambda *slots: array.at(*(f(slot) for f, slot in zip(mappings, slots, strict=True))))


def packed(m: Machine, array: Array) -> Array:
    """The array without empty slots, so that a slot is a position."""
    return conformed(m, array, [Axis(axis.length) for axis in array.axes])
