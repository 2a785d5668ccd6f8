"""What code asks about an array as a whole: its shape, its class, its truth and its elements as Python's values."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data.comparing import as_scalar
from dpcheck.lowering.data.objects import Native
from dpcheck.lowering.data.values import (
    Bool,
    Container,
    Dict,
    List,
    Num,
    Singleton,
    Str,
    Text,
    Value,
    integer,
    string,
)
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import WRAPPED_NUMBERS, given, message
from dpcheck.lowering.runtime.identity import KNOWN_CLASSES
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.builtin.kinds import always
from dpcheck.models.numpy import versions
from dpcheck.models.numpy.array import Array, NDArray, Scalar, fresh, is_true, parts_over, result
from dpcheck.models.numpy.broadcasting import conformed
from dpcheck.models.numpy.cases import attribute, by_cases, function, method
from dpcheck.models.numpy.conversion import as_array, need_rank
from dpcheck.models.numpy.dtypes import cast, python_scalar, read_dtype
from dpcheck.models.numpy.elementwise import everywhere, operate
from dpcheck.models.numpy.ranks import admit_row, note_measured, number_of_axes, shape_of_array
from dpcheck.models.numpy.shaping import axis_number
from dpcheck.models.numpy.windows import Borrowed, Converted, Window, elements

COLLECTION = [f"collections.abc.{name}" for name in ("Iterable", "Sized", "Container", "Collection")]
KNOWN_CLASSES.add("numpy.ndarray")
_ARRAYS = (Array, Window, Borrowed, Converted)
protocols.TYPE_NAMES.update(dict.fromkeys(_ARRAYS, lambda _: always("numpy.ndarray", *COLLECTION)))


def _size_of(m: Machine, array: NDArray) -> Value:
    note_measured(m, array)
    return integer(array.size)


_MEASURES: dict[str, Callable[[Machine, NDArray], Value]] = {
    "shape": shape_of_array,
    "ndim": number_of_axes,
    "size": _size_of,
}
for _name, _measure in _MEASURES.items():
    attribute(NDArray, _name)(partial(lambda measure, m, array: measure(m, m.view(array)), _measure))
    function(f"numpy.{_name}")(partial(lambda measure, m, a: measure(m, as_array(m, a)), _measure))


attribute(NDArray, "base")(lambda m, array: m.give_up("the array behind a view is not modelled", "Use that array."))


@function("numpy.size")
def _size(m: Machine, a: Value, axis: Value | None = None) -> Value:
    array = as_array(m, a)
    return integer(array.axes[axis_number(m, array, axis)].length) if given(axis) else _size_of(m, array)


@protocols.LENGTH.register(NDArray)
@by_cases
def _length(m: Machine, subject: Value) -> Value:
    need_rank(m, array := elements(m, subject), 1)
    return integer(array.axes[0].length)


def _only_element(m: Machine, subject: Value) -> Scalar:
    array = elements(m, subject)
    shown = integer(b.minimum(array.size, b.const(2)))
    m.fail_if(b.not_(b.eq(array.size, b.ONE)), "ValueError", message("the array is not of size 1", shown))
    return array.at(*(axis.slot_at(m, b.ZERO) for axis in array.axes))


@protocols.TRUTH.register(NDArray)
@by_cases
def _truth(m: Machine, subject: Value) -> Value:
    may_be_empty = not m.impossible(elements(m, subject).is_empty)
    if may_be_empty and not versions.has_change(m, (2, 2), "the truth of an empty array is an error"):
        raise NotModelled
    return Bool(is_true(_only_element(m, subject)))


method(NDArray, "item")(lambda m, subject: python_scalar(_only_element(m, subject)))


@protocols.CONTAINS.register(NDArray)
@by_cases
def _contains(m: Machine, subject: Value, item: Value) -> Value:
    return Bool(operate(m, "eq", elements(m, subject), as_array(m, item)).some(is_true))


def as_list(m: Machine, array: Array) -> Value:
    slots = fresh(array.rank)
    value: Value = python_scalar(array.at(*slots))
    for axis, slot in reversed(list(zip(array.axes, slots, strict=True))):
        value = List(parts_over([axis], (slot,), value))
    return m.new(value) if array.rank else value


method(NDArray, "tolist")(lambda m, subject: as_list(m, elements(m, subject)))


@function("numpy.isscalar")
def _isscalar(m: Machine, element: Value) -> Value:
    admit_row(m, content := m.view(element, "elementwise"))
    if not isinstance(content, Num | Bool | Str | Text | Container | Dict | Singleton):
        as_array(m, element)
    return Bool(b.const(isinstance(content, Num | Bool | Str | Text)))


@function("numpy.array_equal")
def _array_equal(m: Machine, a1: Value, a2: Value) -> Value:
    left, right = as_array(m, a1), as_array(m, a2)
    if left.rank != right.rank:
        return Bool(b.FALSE)
    fits = b.and_(*(b.eq(mine.length, theirs.length) for mine, theirs in zip(left.axes, right.axes, strict=True)))
    return m.branch(
        fits, lambda: Bool(everywhere(operate(m, "eq", left, conformed(m, right, left.axes)))), lambda: Bool(b.FALSE)
    )


_OF_SEVERAL = ("sum", "mean", "max", "min", "any", "all", "shape", "size", "ndim", "flatten", "ravel", "reshape")
_OF_ONE = ("item", "tolist", "astype", "clip", "round", "copy", "squeeze")


@protocols.GET_ATTRIBUTE.register(Num, Bool)
def _as_array_member(m: Machine, scalar: Value, name: str) -> Value:
    """numpy's scalars have the members of an array without axes."""
    if guessing.USES.get(f".{name}") == ("str",):
        guessing.compared_with_text(m, scalar, string(name))
    if m.expect(as_scalar(scalar), Num).numpy is not b.TRUE or name not in (*_OF_SEVERAL, *_OF_ONE):
        raise NotModelled
    if name in ("copy", "squeeze"):
        return Native(lambda m, itself: itself, (scalar,))
    array = as_array(m, scalar, "sequence" if name in _OF_SEVERAL else None)
    if name == "astype":
        return Native(lambda m, held, dtype: result(m, cast(m, held, read_dtype(m, dtype))), (array,))
    return protocols.get_attribute(m, array, name)


@protocols.GET_ITEM.register(Num)
@protocols.SET_ITEM.register(Num)
@protocols.ITERATE.register(Num)
def _not_a_number_after_all(m: Machine, number: Num, *operands: Value) -> Value:
    guessing.reconsider(m, number, "array")
    raise NotModelled


def _lone_number(m: Machine, subject: Value) -> Value:
    array = elements(m, subject)
    if array.rank:
        raise NotModelled
    return array.at()


WRAPPED_NUMBERS.update(dict.fromkeys(_ARRAYS, _lone_number))
