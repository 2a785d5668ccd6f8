"""The same elements in another arrangement: transposes, reshapes, and arrays put together."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.joining import first_of
from dpcheck.lowering.data.values import NONE, Container, Value, integer, tuple_of
from dpcheck.lowering.runtime.coercing import as_integer, constant_integer, given, message, static_items
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import SINGLE, Array, Axis, Indices, NDArray, place_of, slots_at
from dpcheck.models.numpy.broadcasting import conformed, packed
from dpcheck.models.numpy.cases import attribute, function, method, whether
from dpcheck.models.numpy.conversion import as_array, axis_of_length, lengths_of, need_rank, stacked, suggest_rank
from dpcheck.models.numpy.dtypes import promoted
from dpcheck.models.numpy.elementwise import defers
from dpcheck.models.numpy.ranks import admit_matrix
from dpcheck.models.numpy.windows import ELEMENTS, Window, borrow, elements, window_on


def as_ndarray(m: Machine, value: Value, use: str = "elementwise") -> Value:
    """`np.asarray`: an array itself, and anything else converted."""
    array, content = as_array(m, value, use), m.view(value)
    if isinstance(content, NDArray):
        return m.resolve(value)
    return borrow(m, m.resolve(value), array) if type(content) in ELEMENTS.handlers else m.new(array)


def _unlabelled(m: Machine, value: Value, use: str = "elementwise") -> Value:
    if defers(m, value, use):
        raise NotModelled
    return as_ndarray(m, value, use)


def axis_number(m: Machine, array: Array, axis: Value, extra: int = 0) -> int:
    number = constant_integer(m, axis)
    need_rank(m, array, (number + 1 if number >= 0 else -number) - extra)
    return number % (array.rank + extra)


def rearranged(m: Machine, subject: Value, order: Sequence[int | None]) -> Window:
    """A view with these axes of the subject. `None` is a new axis, and an axis that is left out has one slot."""
    axes = m.expect(subject, NDArray).axes

    def source(*slots: Term) -> Indices:
        return tuple(slots[order.index(k)] if k in order else axes[k].slot_at(m, b.ZERO) for k in range(len(axes)))

    def target(*slots: Term) -> tuple[Term, Indices]:
        return b.TRUE, tuple(b.ZERO if k is None else slots[k] for k in order)

    return window_on(m, subject, [SINGLE if k is None else axes[k] for k in order], source, target)


@attribute(NDArray, "T")
@method(NDArray, "transpose")
@function("numpy.transpose")
def _transpose(m: Machine, a: Value) -> Value:
    subject = _unlabelled(m, a, "sequence")
    suggest_rank(m, array := elements(m, subject), 2)
    return m.new(rearranged(m, subject, range(array.rank)[::-1]))


@function("numpy.expand_dims")
def _expand_dims(m: Machine, a: Value, axis: Value) -> Value:
    array = elements(m, subject := as_ndarray(m, a))
    order: list[int | None] = list(range(array.rank))
    order.insert(axis_number(m, array, axis, extra=1), None)
    return m.new(rearranged(m, subject, order))


@method(NDArray, "squeeze")
@function("numpy.squeeze")
def _squeeze(m: Machine, a: Value) -> Value:
    subject = _unlabelled(m, a)
    axes = elements(m, subject).axes
    return m.new(rearranged(m, subject, [k for k, axis in enumerate(axes) if not whether(m, b.eq(axis.length, b.ONE))]))


def at_least(rank: int, m: Machine, a: Value, /) -> Value:
    subject = as_ndarray(m, a)
    have = elements(m, subject).rank
    return subject if have >= rank else m.new(rearranged(m, subject, [*[None] * (rank - have), *range(have)]))


function("numpy.atleast_1d")(partial(at_least, 1))


@function("numpy.atleast_2d")
def _atleast_2d(m: Machine, a: Value, /) -> Value:
    admit_matrix(m, as_array(m, a))
    return at_least(2, m, a)


def flattened(m: Machine, array: Array) -> Array:
    long = [k for k, axis in enumerate(array.axes) if axis != SINGLE]
    if len(long) < 2:
        return elements(m, rearranged(m, array, long or [None]))
    counts = [axis.count for axis in array.axes]
    axis = Axis(b.mul(*counts)).where(lambda place: b.and_(*map(Axis.has, array.axes, slots_at(place, counts))))
    return Array.of([axis], lambda place: array.at(*slots_at(place, counts)))


def _lengths(m: Machine, array: Array, shape: Value) -> list[Term]:
    lengths = lengths_of(m, shape)
    inferred = [whether(m, b.lt(length, b.ZERO)) for length in lengths]
    known = b.mul(*(length for length, free in zip(lengths, inferred, strict=True) if not free))
    if sum(inferred) > 1:
        raise NotModelled
    rest = next((axis.length for axis in array.axes if b.mul(axis.length, known) is array.size), None)
    rest = b.ONE if not any(inferred) else b.floor(b.div(array.size, known)) if rest is None else rest
    fits = b.and_(b.eq(b.mul(known, rest), array.size), b.lt(b.ZERO, known) if any(inferred) else b.TRUE)
    m.fail_if(b.not_(fits), "ValueError", message("cannot reshape", *map(integer, (array.size, *lengths))))
    return [rest if free else length for length, free in zip(lengths, inferred, strict=True)]


def _is_contiguous(content: Value) -> bool:
    dense = isinstance(content, Array) and all(axis.is_dense for axis in content.axes)
    return dense and isinstance(content, Array) and (content.rank < 2 or content.row_major is b.TRUE)


def _regrouped(m: Machine, subject: Value, axes: Sequence[Axis]) -> Window:
    old, new = [axis.count for axis in m.expect(subject, NDArray).axes], [axis.length for axis in axes]

    def source(*slots: Term) -> Indices:
        return slots_at(place_of(list(map(Axis.position_of, axes, slots)), new), old)

    def target(*slots: Term) -> tuple[Term, Indices]:
        return b.TRUE, tuple(
            axis.slot_at(m, k) for axis, k in zip(axes, slots_at(place_of(slots, old), new), strict=True)
        )

    return window_on(m, subject, axes, source, target)


@function("numpy.reshape")
def _reshape(m: Machine, a: Value, /, shape: Value) -> Value:
    array = elements(m, subject := _unlabelled(m, a))
    if lengths_of(m, shape)[-1:] == [b.const(-1)] and b.ONE not in lengths_of(m, shape):
        admit_matrix(m, array)
    lengths = _lengths(m, array, shape)
    long = [k for k, axis in enumerate(array.axes) if axis != SINGLE]
    if [length for length in lengths if length is not b.ONE] == [array.axes[k].length for k in long]:
        remaining = iter(long)
        return m.new(rearranged(m, subject, [None if length is b.ONE else next(remaining) for length in lengths]))
    if _is_contiguous(m.view(subject)):
        return m.new(_regrouped(m, subject, [axis_of_length(m, length) for length in lengths]))
    if len(lengths) == 1:
        return borrow(m, subject, flattened(m, array))
    flat = flattened(m, packed(m, array))
    axes = [axis_of_length(m, length) for length in lengths]
    shown = Array.of(axes, lambda *slots: flat.at(place_of(list(map(Axis.position_of, axes, slots)), lengths)))
    return borrow(m, subject, shown)


method(NDArray, "reshape")(lambda m, a, first, *rest: _reshape(m, a, tuple_of(first, *rest) if rest else first))


@method(NDArray, "flatten")
def _flatten(m: Machine, a: Value) -> Value:
    admit_matrix(m, array := elements(m, a))
    return m.new(flattened(m, array))


@method(NDArray, "ravel")
@function("numpy.ravel")
def _ravel(m: Machine, a: Value) -> Value:
    admit_matrix(m, elements(m, subject := as_ndarray(m, a)))
    content = m.view(subject)
    if isinstance(content, Array) and content.rank < 2:
        return m.new(rearranged(m, subject, [0 if content.rank else None]))
    if _is_contiguous(content):
        return _reshape(m, subject, integer(-1))
    return borrow(m, subject, flattened(m, elements(m, subject)))


def concatenated(m: Machine, arrays: Sequence[Array], along: int) -> Array:
    if not arrays or len({array.rank for array in arrays}) > 1:
        raise NotModelled
    before, after = arrays[0].axes[:along], arrays[0].axes[along + 1 :]
    pieces = [conformed(m, array, (*before, array.axes[along], *after)) for array in promoted(m, *arrays)]
    counts = [piece.axes[along].count for piece in pieces]
    spans = [(piece, b.add(*counts[:k]), b.add(*counts[: k + 1])) for k, piece in enumerate(pieces)]

    def present(slot: Term) -> Term:
        return b.and_(
            *(
                b.implies(b.and_(b.le(start, slot), b.lt(slot, end)), piece.axes[along].has(b.sub(slot, start)))
                for piece, start, end in spans
            )
        )

    def element(*slots: Term) -> Value:
        slot, head, tail = slots[along], slots[:along], slots[along + 1 :]
        return first_of([(b.lt(slot, end), piece.at(*head, b.sub(slot, start), *tail)) for piece, start, end in spans])

    return Array.of((*before, Axis(b.add(*counts)).where(present), *after), element)


def _arrays(m: Machine, values: Value, rank: int = 0) -> list[Array]:
    return [elements(m, at_least(rank, m, value)) for value in static_items(m, values)]


@function("numpy.concatenate")
def _concatenate(m: Machine, arrays: Value, /, axis: Value | None = None) -> Value:
    pieces = [as_array(m, value, "sequence") for value in static_items(m, arrays)]
    if axis is NONE or not pieces:
        return m.new(concatenated(m, [flattened(m, piece) for piece in pieces], 0))
    return m.new(concatenated(m, pieces, axis_number(m, pieces[0], axis or integer(0))))


@function("numpy.append")
def _append(m: Machine, arr: Value, values: Value, axis: Value = NONE) -> Value:
    pieces = [as_array(m, arr, "sequence"), as_array(m, values)]
    if given(axis):
        return m.new(concatenated(m, pieces, axis_number(m, pieces[0], axis)))
    return m.new(concatenated(m, [flattened(m, piece) for piece in pieces], 0))


@function("numpy.hstack")
def _hstack(m: Machine, tup: Value) -> Value:
    pieces = _arrays(m, tup, 1)
    return m.new(concatenated(m, pieces, int(all(piece.rank > 1 for piece in pieces))))


def _stack_items(m: Machine, arrays: Value) -> Array:
    if not isinstance(m.view(arrays, "sequence"), Container | NDArray):
        raise NotModelled
    array = stacked(m, items_of(m, arrays))
    m.fail_if(array.axes[0].is_empty, "ValueError", message("need at least one array"))
    return array


@function("numpy.stack")
def _stack(m: Machine, arrays: Value, axis: Value | None = None) -> Value:
    array = _stack_items(m, arrays)
    order = list(range(1, array.rank))
    order.insert(axis_number(m, array, axis or integer(0)), 0)
    return m.new(elements(m, rearranged(m, array, order)))


@function("numpy.vstack")
def _vstack(m: Machine, tup: Value) -> Value:
    if sequences.static_values(items_of(m, tup)):
        return m.new(concatenated(m, _arrays(m, tup, 2), 0))
    array = _stack_items(m, tup)
    if array.rank != 2:
        raise NotModelled
    return m.new(array)


@function("numpy.column_stack")
def _column_stack(m: Machine, tup: Value) -> Value:
    pieces = [as_array(m, value, "sequence") for value in static_items(m, tup)]
    if any(piece.rank == 0 for piece in pieces):
        raise NotModelled
    return m.new(concatenated(m, [p if p.rank > 1 else elements(m, rearranged(m, p, [0, None])) for p in pieces], 1))


def _repeated(interleaved: bool, m: Machine, a: Value, count: Value, /) -> Value:
    array = elements(m, _unlabelled(m, a))
    if array.rank > 1 and not interleaved:
        raise NotModelled
    flat, copies = flattened(m, array), axis_of_length(m, as_integer(m, count))
    if interleaved:
        return m.new(flattened(m, Array.of([*flat.axes, copies], lambda slot, _: flat.at(slot))))
    return m.new(flattened(m, Array.of([copies, *flat.axes], lambda _, slot: flat.at(slot))))


function("numpy.repeat")(partial(_repeated, True))
function("numpy.tile")(partial(_repeated, False))
