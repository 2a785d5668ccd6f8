"""Arrays as inputs of a claim, and as an observer sees them."""

from __future__ import annotations

import re
from dataclasses import replace

from crse.ir import build as b
from crse.ir import shapes
from crse.ir.shapes import Leaf, Node, Shape
from crse.ir.terms import Sort, Term, variable
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import Bool, Cell, Num, Ref, Str, Value, integer, real
from dpcheck.lowering.inputs.guessing import NUMBERS, guessed
from dpcheck.lowering.inputs.input_types import Type
from dpcheck.lowering.inputs.places import BUILDERS, Builder, Place
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, Describe, choice, node
from dpcheck.lowering.runtime.wrapping import InputDType, input_dtypes
from dpcheck.models.numpy.array import Array, Axis, fresh
from dpcheck.models.numpy.dtypes import used_narrow
from dpcheck.models.numpy.exposure import check_handed_out, note_strings
from dpcheck.models.numpy.windows import Borrowed, Converted, Window, elements
from dpcheck.results import Assumption

Extent = tuple[Term, Term]  # an index and its count
_SCALARS = (*NUMBERS, "str")
_NARROW = re.compile(r"(numpy|np)\.(?P<dtype>(?P<float>float(16|32)|single|half)|int(8|16|32|c)|u(int\w*|nsigned\w+))")


def element_type(place: Place) -> Type:
    """What `NDArray[...]` or `Series[...]` says of the elements."""
    arguments = place.type.arguments
    if len(arguments) != 1:
        return Type()
    if narrow := _NARROW.fullmatch(arguments[0].name):
        return Type("float" if narrow["float"] else "int", name=arguments[0].name)
    return arguments[0] if arguments[0].kind in _SCALARS else Type()


def cell_value(cell: Place) -> Value:
    """The scalar that a place holds. One that the code has used as something else is not modelled."""
    if cell.use(None) not in _SCALARS:
        cell.m.give_up(f"the elements of `{cell.path.partition('[')[0]}` are used as more than numbers or strings")
    return cell.resolve(cell.indices, None)


def typed_element(cell: Place, owner: str) -> Value:
    """Like `cell_value`, with one dtype for all rows. `owner` is how the user would write the array or column."""
    m, kind = cell.m, cell.use(None)
    narrow = _NARROW.fullmatch(cell.type.name)
    stated = narrow["dtype"] if narrow else ""
    if stated:
        m.scratch[used_narrow] = True
    if stated.startswith("u"):
        cell.symbol("", Sort.INT, natural=True)
    value = cell_value(cell)
    if kind not in ("int", "float"):
        return value
    if m.replayable and not cell.type.kind and cell.path in guessed(m).guesses.whole:
        kind = "int"
    number = replace(m.expect(value, Num), is_float=b.const(kind == "float"))
    if kind == "float" and cell.type.kind:
        if stated:
            text = f"rounding to {stated}, the dtype of `{owner}`, changes no result by much"
            m.take_for_granted(Assumption("floats", text, "Pass an array of float64."), about=number)
        return number
    if kind == "int" and not stated:
        if not cell.type.kind or cell.type.name.endswith((".integer", ".Integral")):
            input_dtypes(m)[cell.symbols[""]] = InputDType(owner)
        return number
    if not stated:
        # Nothing says that the dtype is not an integer one, which truncates what is stored. A proof covers both.
        m.modes_differ = True
        if m.replayable:
            return number
    is_float = cell.symbol("is_float", Sort.BOOL, shared=True)
    if is_float.data not in input_dtypes(m):
        input_dtypes(m)[is_float.data] = InputDType(owner, stated)
        if stated:
            m.assume(b.not_(is_float))
    return replace(number, is_float=is_float)


def first_axis(place: Place) -> tuple[Axis, Extent]:
    if place.secret and place.secret.kind == "within" and place.is_root:
        place.m.give_up(f"`within` needs a number, and `{place.path}` is an array", "Use `each`, `l1` or `l2`.")
    index, count, present = place.extent()
    return Axis.masked(count, index, present), (index, count)


def _vector(place: Place, axis: Axis, extent: Extent) -> Array:
    cell = place.child(None, element_type(place), extent)
    if cell.use(None) not in _SCALARS:
        guessed(place.m).guesses.revise(place.path, "matrix")
    note_strings(place.m, array := Array.over([axis], extent[:1], typed_element(cell, place.path)))
    return array


def _matrix(place: Place, axis: Axis, extent: Extent, key: int | None = None) -> Array:
    column, width = variable("j"), place.symbol("width", Sort.INT, natural=True, shared=True)
    cell = place.child(key, Type("list"), extent).child(None, element_type(place), (column, width))
    return Array.over([axis, Axis(width)], (extent[0], column), typed_element(cell, place.path))


def _array(place: Place) -> Value:
    m = place.m
    if place.is_root and place.secret and place.secret.kind == "within" and place.type.kind is None:
        return real(place.symbol("", Sort.REAL))  # the claim knows better than the guess
    axis, extent = first_axis(place)
    if place.path not in guessed(m).guesses.either_rank or place.kind not in ("array", "matrix"):
        return _matrix(place, axis, extent) if place.kind == "matrix" else _vector(place, axis, extent)
    is_matrix = place.symbol("is_matrix", Sort.BOOL, shared=True)
    m.outside[cell := Cell()] = join(is_matrix, _matrix(place, axis, extent, key=2), _vector(place, axis, extent))
    return Ref(cell)


BUILDERS.update(array=Builder(_array), matrix=Builder(_array))


def array_shape(array: Array, describe: Describe) -> Shape:
    indices = fresh(array.rank)
    body = describe(array.at(*indices))
    for axis, index in reversed(list(zip(array.axes, indices, strict=True))):
        body = Node("list", (shapes.Repeat(index, axis.count, (shapes.Item(axis.has(index), body),)),))
    extents = node("tuple", *(Leaf("int", axis.length) for axis in array.axes))
    plain = "int" if array.kind is Num else "str" if array.kind is Str else "bool"
    return choice(array.is_float, node("ndarray:float", extents, body), node(f"ndarray:{plain}", extents, body))


def _shape(m: Machine, subject: Value, describe: Describe) -> Shape:
    try:
        if not m.depth:  # the function has ended, and its caller gets the array itself
            check_handed_out(m, subject)
        return array_shape(elements(m, subject), describe)
    except NotModelled:
        return node("opaque", *map(describe, _ingredients(subject)))


def _ingredients(view: Value) -> list[Value]:
    """All that a view depends on, for when the array behind it is no longer known."""
    if isinstance(view, Window):
        slots = fresh(view.rank)
        places = (Array.over(view.axes, slots, integer(slot)) for slot in (b.ZERO, *view.source.terms(*slots)))
        return [view.base, *places]
    if isinstance(view, Borrowed):
        return [view.base, view.seen, view.shown]
    assert isinstance(view, Converted)
    return [view.base, view.own, Bool(view.same)]


SHAPES.update(dict.fromkeys((Array, Window, Borrowed, Converted), _shape))
