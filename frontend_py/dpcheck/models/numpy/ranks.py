"""Code that asks whether an input has one axis or two is meant for both, so it is checked for both."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.terms import Op, Sort, Term
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.values import NONE, Bool, Num, Slice, Tuple, Value, integer, tuple_of
from dpcheck.lowering.inputs.guessing import admit_either_rank, guessed
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.handlers import catches
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.models.builtin import lists
from dpcheck.models.numpy.array import Array, NDArray


@dataclass(frozen=True)
class GuessedRank(Num):
    rank: Term = b.ONE  # as the model has it, whereas `term` may leave room for more axes
    paths: tuple[str, ...] = ()  # of the inputs whose kinds it rests on


def _open_ranks(m: Machine, length: Term) -> tuple[str, ...]:
    """The inputs that this length comes from, if their rank is a guess."""
    state = guessed(m)
    paths = dict.fromkeys(path for symbol, path in state.paths.items() if symbol in length.symbols)
    return tuple(
        path
        for path in paths
        if state.guesses.kinds.get(path) in ("list?", "list", "array", "matrix") and "[" not in path
    )


def admit_matrix(m: Machine, array: Array) -> None:
    """For a step such as `ravel`, which does nothing to a vector and so shows that a matrix is expected too."""
    if array.rank == 1 and array.axes[0].count.op is Op.APPLY and not array.element.term.symbols.isdisjoint(m.private):
        state = guessed(m)
        read = {state.paths.get(symbol) for symbol in array.element.term.symbols}
        admit_either_rank(m, [path for path in _open_ranks(m, array.axes[0].count) if f"{path}[]" in read])


def admit_row(m: Machine, element: Value) -> None:
    """For a question such as `np.isscalar(x[0])`, which shows that an item of an input array may be a row."""
    state = guessed(m)
    if isinstance(element, Num) and element.term.op is Op.APPLY and state.let_off is None:
        owner = state.paths.get(element.term.data, "").removesuffix("[]")
        if state.guesses.kinds.get(owner) == "array" and "[" not in owner:
            admit_either_rank(m, [owner])


def shape_of_array(m: Machine, array: NDArray) -> Value:
    shape = tuple_of(*(integer(axis.length) for axis in array.axes))
    m.scratch[shape_of_array, shape] = True
    note_measured(m, array)
    return shape


def note_measured(m: Machine, array: NDArray) -> None:
    """A size or a shape depends on the rank, even where no element is read."""
    if array.rank:
        guessed(m).measured.extend(_open_ranks(m, array.axes[0].length))


def number_of_axes(m: Machine, array: NDArray) -> Num:
    """`ndim`. Operators see the modelled rank, and any other use sees that it may be larger."""
    if isinstance(array, Array) and not array.rank:
        admit_row(m, array.element)
    paths = _open_ranks(m, array.axes[0].length) if array.rank in (1, 2) else ()
    if not paths:
        return integer(array.rank)
    admit_either_rank(m, paths)
    number = GuessedRank(b.const(array.rank), b.FALSE, rank=b.const(array.rank), paths=paths)
    if not _may_be_larger(m, paths):
        return number
    return replace(number, term=_or_larger(m, number.rank))


def _or_larger(m: Machine, rank: Term) -> Term:
    m.modes_differ = True
    more = b.ZERO if m.replayable else m.any_public("the number of axes", Sort.INT, natural=True)
    return b.ite(b.eq(more, b.ZERO), rank, b.add(more, b.const(2)))


def _may_be_larger(m: Machine, paths: Iterable[str]) -> bool:
    """Whether more than two axes matter here: the claim does not speak of the rank, and this is no validation."""
    claimed = m.scratch.setdefault(GuessedRank, set())
    assert isinstance(claimed, set)
    if not m.depth:  # the claim is being read
        claimed.update(paths)
    return guessed(m).let_off is None and not claimed.issuperset(paths)


@protocols.binary_operators(GuessedRank)
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    def answer(rank: int | None) -> Value:
        sides = (integer(rank or side.rank) if isinstance(side, GuessedRank) else side for side in (left, right))
        return protocols.binary(m, next(sides), name, next(sides))

    paths = [path for side in (left, right) if isinstance(side, GuessedRank) for path in side.paths]
    if name in protocols.COMPARISONS and isinstance(one := answer(1), Bool):
        if one != answer(2):
            admit_either_rank(m, paths)
            # After `== 1` and `== 2`, there is a branch that neither rank reaches.
            sides = m.scratch.setdefault((GuessedRank, *paths), set())
            assert isinstance(sides, set)
            sides.add(answer(3) == one)
            if len(sides) > 1:
                plain = [integer(side.term) if isinstance(side, GuessedRank) else side for side in (left, right)]
                return protocols.binary(m, plain[0], name, plain[1])
        elif {answer(3), answer(4)} != {one} and _may_be_larger(m, paths):
            m.modes_differ = True
            if not m.replayable:
                advice = f'If it never has, add `assume="{paths[0]}.ndim <= 2"` to the claim.'
                m.give_up(f"the code expects `{paths[0]}` to have more than two axes at times", advice)
    return answer(None)


@protocols.LENGTH.register(Tuple)
def _length(m: Machine, subject: Value) -> Value:
    """The length of a shape is `ndim`. A matrix stands in for the arrays with more axes."""
    shape = m.expect(subject, Tuple)
    length, leaves = sequences.length(shape.parts), list(sequences.leaves(shape.parts))
    numbers = [leaf for leaf in leaves if isinstance(leaf, Num)]
    if len(leaves) not in (1, 2) or len(numbers) < len(leaves) or not (paths := _open_ranks(m, numbers[0].term)):
        return integer(length)
    is_joined = not length.is_constant and (shape_of_array, tuple_of(numbers[0])) in m.scratch  # from both ranks
    if not is_joined and (shape_of_array, shape) not in m.scratch:
        return integer(length)
    admit_either_rank(m, paths)
    if not _may_be_larger(m, paths):
        return integer(length)
    return integer(b.ite(b.eq(length, b.ONE), length, _or_larger(m, length)))


@protocols.GET_ITEM.register(Tuple)
def _item(m: Machine, subject: Value, key: Value) -> Value:
    """`shape[1:]`, `shape[-1]` and a `shape[1]` whose failure is caught are written for arrays of either rank."""
    is_tried = key == integer(1) and catches(m, "builtins.IndexError")
    if (isinstance(key, Slice) or key == integer(-1) or is_tried) and guessed(m).let_off is None:
        first, *others = list(sequences.leaves(m.expect(subject, Tuple).parts)) or [NONE]
        if isinstance(first, Num) and not others and (shape_of_array, subject) in m.scratch:
            admit_either_rank(m, _open_ranks(m, first.term))
    return lists.get_item(m, subject, key)


protocols.TYPE_NAMES[GuessedRank] = protocols.TYPE_NAMES[Num]
