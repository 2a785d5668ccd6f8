"""Code that asks whether an input has one axis or two is meant for both, so it is checked for both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from crse.ir import build as b
from crse.ir.terms import Op, Term
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.values import Bool, Num, Tuple, Value, integer
from dpcheck.lowering.inputs.guessing import Reguess, guessed
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.models.numpy.array import Array


@dataclass(frozen=True)
class GuessedRank(Num):
    paths: tuple[str, ...] = ()  # of the inputs whose kinds it rests on


def _open_ranks(m: Machine, length: Term) -> tuple[str, ...]:
    """The inputs that this length comes from, if one rank was guessed for them."""
    state = guessed(m)
    paths = dict.fromkeys(path for symbol, path in state.paths.items() if symbol in length.symbols)
    return tuple(
        path
        for path in paths
        if state.guesses.kinds.get(path) in ("list?", "list", "array", "matrix")
        and path not in state.guesses.either_rank
        and "[" not in path
    )


def _check_both(m: Machine, paths: Sequence[str]) -> NoReturn:
    guesses = guessed(m).guesses
    for path in paths:
        guesses.either_rank.add(path)
        guesses.revise(path, "array")
    raise Reguess


def admit_matrix(m: Machine, array: Array) -> None:
    """For a step such as `ravel`, which does nothing to a vector and so shows that a matrix is expected too."""
    if array.rank == 1 and array.axes[0].count.op is Op.APPLY and not array.element.term.symbols.isdisjoint(m.private):
        state = guessed(m)
        read = {state.paths.get(symbol) for symbol in array.element.term.symbols}
        if paths := [path for path in _open_ranks(m, array.axes[0].count) if f"{path}[]" in read]:
            _check_both(m, paths)


def rank_value(m: Machine, lengths: list[Term]) -> Num:
    if 0 < len(lengths) < 3 and (paths := _open_ranks(m, lengths[0])):
        return GuessedRank(b.const(len(lengths)), b.FALSE, paths=paths)
    return integer(len(lengths))


@protocols.binary_operators(GuessedRank)
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    def answer(rank: int | None) -> Value:
        sides = (integer(rank or side.term) if isinstance(side, GuessedRank) else side for side in (left, right))
        return protocols.binary(m, next(sides), name, next(sides))

    if name in protocols.COMPARISONS and isinstance(one := answer(1), Bool) and one != answer(2):
        _check_both(m, [path for side in (left, right) if isinstance(side, GuessedRank) for path in side.paths])
    return answer(None)


@protocols.LENGTH.register(Tuple)
def _length(m: Machine, subject: Value) -> Value:
    """A tuple may be the shape of an array."""
    parts = m.expect(subject, Tuple).parts
    values = sequences.static_values(parts, limit=2) or []
    lengths = [value.term for value in values if isinstance(value, Num) and value.is_float is b.FALSE]
    return rank_value(m, lengths) if values and len(lengths) == len(values) else integer(sequences.length(parts))


protocols.TYPE_NAMES[GuessedRank] = protocols.TYPE_NAMES[Num]
