"""Code that asks whether an input has one axis or two is meant for both, so it is checked for both."""

from __future__ import annotations

from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.values import Bool, Num, Tuple, Value, integer
from dpcheck.lowering.inputs.guessing import Reguess, guessed
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.machine import Machine


@dataclass(frozen=True)
class GuessedRank(Num):
    paths: tuple[str, ...] = ()  # of the inputs whose kinds it rests on


def rank_value(m: Machine, lengths: list[Term]) -> Num:
    state = guessed(m)
    paths = (path for symbol, path in state.paths.items() if lengths and symbol in lengths[0].symbols)
    doubtful = {
        path: None
        for path in paths
        if state.guesses.kinds.get(path) in ("list?", "list", "array", "matrix")
        and path not in state.guesses.either_rank
        and "[" not in path
    }
    if doubtful and len(lengths) < 3:
        return GuessedRank(b.const(len(lengths)), b.FALSE, paths=tuple(doubtful))
    return integer(len(lengths))


@protocols.binary_operators(GuessedRank)
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    def answer(rank: int | None) -> Value:
        sides = (integer(rank or side.term) if isinstance(side, GuessedRank) else side for side in (left, right))
        return protocols.binary(m, next(sides), name, next(sides))

    if name in protocols.COMPARISONS and isinstance(one := answer(1), Bool) and one != answer(2):
        guesses = guessed(m).guesses
        for path in (path for side in (left, right) if isinstance(side, GuessedRank) for path in side.paths):
            guesses.either_rank.add(path)
            guesses.revise(path, "array")
        raise Reguess
    return answer(None)


@protocols.LENGTH.register(Tuple)
def _length(m: Machine, subject: Value) -> Value:
    """A tuple may be the shape of an array."""
    parts = m.expect(subject, Tuple).parts
    values = sequences.static_values(parts, limit=2) or []
    lengths = [value.term for value in values if isinstance(value, Num) and value.is_float is b.FALSE]
    return rank_value(m, lengths) if values and len(lengths) == len(values) else integer(sequences.length(parts))


protocols.TYPE_NAMES[GuessedRank] = protocols.TYPE_NAMES[Num]
