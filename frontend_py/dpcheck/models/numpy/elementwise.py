"""Operators and ufuncs: a kernel at every element of operands that are broadcast together."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Op, Term
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.arithmetic import Hazard
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import NONE, Bool, External, Num, Str, Value, integer, real
from dpcheck.lowering.inputs import guessing, readings
from dpcheck.lowering.inputs.places import place_of
from dpcheck.lowering.runtime import overflow, protocols, unread, wrapping
from dpcheck.lowering.runtime.coercing import as_real, constant_integer, given, message, numpy_warning, static_items
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import warn_if
from dpcheck.lowering.runtime.registry import TAKE_BOUNDS
from dpcheck.models.builtin.numbers import as_computed, remember
from dpcheck.models.numpy import kernels, versions
from dpcheck.models.numpy.array import (
    UNINITIALISED,
    Array,
    Axis,
    Indices,
    NDArray,
    Scalar,
    anywhere,
    as_num,
    fresh,
    in_range,
    inside,
    is_true,
    result,
)
from dpcheck.models.numpy.broadcasting import broadcast, broadcast_to
from dpcheck.models.numpy.cases import by_cases, function, method
from dpcheck.models.numpy.conversion import as_array
from dpcheck.models.numpy.dtypes import as_rounded, cast, dtype_of, is_uncertain, note_wrapping, off_the_steps, promoted
from dpcheck.models.numpy.exposure import with_width_of
from dpcheck.models.numpy.kernels import Kernel, plain
from dpcheck.models.numpy.windows import elements, overwrite

Compute = Callable[..., Array]
# Kinds of value that numpy's functions defer to, such as a Series. Each entry computes on such operands.
DEFERRED: dict[type, Callable[[Machine, Compute, Sequence[Value]], Value]] = {}


def defers(m: Machine, value: Value, use: str = "elementwise") -> bool:
    return type(m.view(value, use)) in DEFERRED


def warn_of(m: Machine, hazards: Iterable[Hazard], axes: Sequence[Axis] = (), slots: Indices = ()) -> None:
    """One warning for each kind of hazard that some element meets."""
    conditions: dict[str, Term] = {}
    for hazard in hazards:
        if hazard.warning:
            conditions[hazard.warning] = b.or_(conditions.get(hazard.warning, b.FALSE), hazard.condition)
    for warning, condition in conditions.items():
        warn_if(m, anywhere(axes, slots, condition), numpy_warning(warning))


def noted(m: Machine, array: Array) -> Array:
    if isinstance(array.element, Num):
        remember(m, array.element)
    return array


def apply(m: Machine, kernel: Kernel, *operands: Array, quiet: bool = False) -> Array:
    arrays = broadcast(m, *operands)
    axes = arrays[0].axes
    with inside(m, axes) as slots:
        value, hazards = kernel(m.decide, *(array.at(*slots) for array in arrays))
    warn_of(m, () if quiet else hazards, axes, slots)
    return noted(m, Array.over(axes, slots, value))


def used_as(m: Machine, array: Array, kind: str) -> None:
    """Lets a use decide the type of an input's elements, if nothing else has."""
    only = ("float?", "float") if kind in ("bool", "int") else ("float?", "str?")
    term = array.element.term
    if array.kind is Bool:  # such as the result of `isnan`, which says nothing of the type of what was tested
        return
    if isinstance(array.element, Num) and term.op is Op.ITE:  # an input's element may be missing or infinite
        for flag in (array.element.nan, array.element.inf):
            term = term.args[2] if term.op is Op.ITE and term.args[0] is flag else term
    if term.op is Op.APPLY or kind in ("int", "str?"):
        guessing.reconsider(m, real(term.data() if term.op is Op.APPLY else term), kind, only=only)


def settle_types(m: Machine, name: str, *operands: Array) -> None:
    for array in operands:
        if name in ("and", "or", "xor", "invert"):
            used_as(m, array, "bool")
        elif name not in protocols.COMPARISONS or all(other.kind is not Str for other in operands):
            used_as(m, array, "float")
        elif array.kind is Num:
            used_as(m, array, "str?")
    if len({array.kind is Str for array in operands}) > 1 and name in protocols.COMPARISONS:
        for array in operands:
            if array.kind is Str:
                used_as(m, array, "float")


def operate(m: Machine, name: str, left: Array, right: Array, *, quiet: bool = False) -> Array:
    settle_types(m, name, left, right)
    if name in protocols.COMPARISONS and left == right:  # a test for NaN
        guessing.admit_missing(m, left.element)
    for array, limit in ((left, right), (right, left)):
        if name in protocols.COMPARISONS and isinstance(limit.element, Num) and limit.element.inf is b.TRUE:
            _admit_infinite(m, array)
            guessing.admit_missing(m, array.element)
    if (left.kind is Str) != (right.kind is Str) and any(_may_hold_objects(m, side) for side in (left, right)):
        raise NotModelled
    if name in (*protocols.COMPARISONS, "floordiv", "mod"):
        _refuse_close_calls(m, name, left, right)
        left, right = as_rounded(left), as_rounded(right)
    computed = apply(m, partial(kernels.operator, name), left, right, quiet=quiet)
    if name in ("add", "sub", "mul", "truediv") and left.kind is right.kind is Num:
        exact = as_computed(m, as_num(computed.element), getattr(operator, name), *_scalars(left, right))
        computed = replace(computed, cells=replace(computed.cells, values=(exact,)))
        if (_is_uninitialised(left) or _is_uninitialised(right)) and not _is_uninitialised(computed):
            raise NotModelled  # it may hold a NaN, which neither `* 0` nor `x - x` removes
    if name == "pow":
        note_overflow(m, overflow.note_power, left, right)
    if name in wrapping.OPERATORS:
        note_wrapping(m, computed)
    return computed


def _is_uninitialised(array: Array) -> bool:
    return any(symbol.name == UNINITIALISED for symbol in array.element.term.symbols)


def _scalars(*arrays: Array) -> list[Num]:
    return [as_num(array.element) for array in arrays]


def _refuse_close_calls(m: Machine, name: str, left: Array, right: Array) -> None:
    """`np.linspace(0, 1, 11) > 0.7` holds of its eighth element, which is 0.7000000000000001."""
    if not is_uncertain(left, right):
        return
    if name not in protocols.COMPARISONS:
        off_the_steps(m, operate(m, "truediv", left, right, quiet=True))
    elif not m.impossible(apply(m, partial(kernels.operator, "eq"), left, right).some(is_true)):
        raise NotModelled


def operate_on_one(m: Machine, name: str, array: Array) -> Array:
    settle_types(m, name, array)
    computed = apply(m, kernels.UNARY_OPERATORS[name], array)
    if name in wrapping.OPERATORS:
        note_wrapping(m, computed)
    return computed


def _may_hold_objects(m: Machine, array: Array) -> bool:
    """Whether these are the elements of an input that is taken to hold numbers, though nothing says so."""
    state = guessing.guessed(m)
    paths = (state.paths.get(symbol) for symbol in array.element.term.symbols)
    as_given = array.element.term.op in (Op.APPLY, Op.ITE)
    return array.kind is Num and as_given and any(path in state.guesses.kinds for path in paths)


def note_overflow(m: Machine, note: Callable[..., None], *operands: Array) -> None:
    arrays = broadcast(m, *operands)
    slots = fresh(arrays[0].rank)
    note(m, *(array.number(*slots).term for array in arrays), in_range(arrays[0].axes, slots))


def store(m: Machine, target: Value, computed: Array) -> Value:
    """Writes a result into an array as `out=` does, which refuses to lose the kind of a number."""
    old = elements(m, target)
    if old.kind is Str or (old.kind is Bool and computed.kind is not Bool):
        raise NotModelled
    m.fail_if(b.and_(computed.is_float, b.not_(old.is_float)), "TypeError", message("cannot cast the output"))
    overwrite(m, target, cast(m, broadcast_to(m, computed, old.axes), dtype_of(old)))
    return target


def compute_on(m: Machine, compute: Compute, operands: Sequence[Value], out: Value | None = None) -> Value:
    for operand in operands:
        if defers(m, operand):
            if given(out):
                raise NotModelled
            return DEFERRED[type(m.view(operand))](m, compute, operands)
    computed = compute(*(as_array(m, operand) for operand in operands))
    return store(m, out, computed) if given(out) else result(m, computed)


@protocols.binary_operators(NDArray)
@by_cases
def _binary(m: Machine, left: Value, name: str, right: Value) -> Value:
    if name == "matmul":
        return protocols.call(m, External("numpy.matmul"), [left, right])
    if NONE in (left, right) and name in ("eq", "ne"):
        array = elements(m, right if left is NONE else left)
        if array.kind is Str or _may_hold_objects(m, array):
            raise NotModelled
        return result(m, array.map(lambda _: Bool(b.const(name == "ne"))))
    return compute_on(m, partial(operate, m, name), [left, right])


@protocols.UNARY.register(NDArray)
@by_cases
def _unary(m: Machine, subject: Value, name: str) -> Value:
    return result(m, operate_on_one(m, name, elements(m, subject)))


@protocols.IN_PLACE.register(NDArray)
def _in_place(m: Machine, subject: Value, name: str, other: Value) -> Value:
    @by_cases
    def update(m: Machine, other: Value) -> Value:
        old = elements(m, subject)
        if defers(m, other):
            raise NotModelled
        return store(m, subject, operate(m, name, old, broadcast_to(m, as_array(m, other), old.axes)))

    def one(case: Value) -> Value:
        return protocols.attempt(
            m, partial(update, m, case), lambda: unread.call(m, f"operator i{name}", [subject, case], changes=True)
        )

    return m.split(other, one)


_LOOK_FOR_NAN = ("numpy.isnan", "numpy.isfinite", "numpy.fmax", "numpy.fmin")
_LOOK_FOR_INFINITY = ("numpy.isfinite", "numpy.isinf", "numpy.isposinf", "numpy.isneginf")
_ROUNDINGS = ("numpy.floor", "numpy.ceil", "numpy.trunc")
_AS_IN_MATH = ("numpy.exp", "numpy.log", "numpy.log2", "numpy.log10", "numpy.sqrt")
_AS_OPERATORS = {"numpy.negative": "neg", "numpy.abs": "abs", "numpy.absolute": "abs"}


def _ufunc(name: str, kernel: Kernel, m: Machine, *arrays: Array) -> Array:
    first = arrays[0]
    if name in _AS_OPERATORS:
        return operate_on_one(m, _AS_OPERATORS[name], first)
    if name == "numpy.square" and first.kind is Num:
        return operate(m, "pow", first, as_array(m, integer(2)))
    for array in arrays if name in _LOOK_FOR_NAN else ():
        guessing.admit_missing(m, array.element)
    if name in _LOOK_FOR_INFINITY:
        _admit_infinite(m, first)
        overflow.note_test(m, first.element.term)
    if name == "numpy.copysign" and _shows_sign_of_zero(m, *broadcast(m, *arrays)):
        raise NotModelled
    if name in (*_ROUNDINGS, "numpy.rint", "numpy.sign"):
        arrays = (first := off_the_steps(m, first, 2 if name == "numpy.rint" else 1),)
    if name in _ROUNDINGS and first.kind is Num and _rounds_to_floats(m, first):
        arrays = (first.map(kernels.as_float),)
    if name in ("numpy.exp", "numpy.expm1"):
        note_overflow(m, overflow.note_exponential, first)
    computed = apply(m, kernel, *arrays)
    if computed.is_float is b.TRUE and not any(array.is_float is b.TRUE for array in arrays):
        # numpy computes in 16 bits for booleans and for integers of 8 bits.
        if all(array.kind is Bool for array in arrays):
            raise NotModelled
        note_wrapping(m, first)
    if name in _AS_IN_MATH and computed.rank == 0 and computed.number().finite is b.TRUE:
        exact = as_computed(m, computed.number(), getattr(math, name.removeprefix("numpy.")), first.number())
        return Array.over((), (), exact)
    return computed


def _admit_infinite(m: Machine, array: Array) -> None:
    """The code looks for an infinity in this array, so the inputs that it comes from may hold some."""
    places = (place_of(m, symbol) for symbol in array.element.term.symbols)
    readings.admit_infinite(m, [place for place in places if place])


def _shows_sign_of_zero(m: Machine, size: Array, sign: Array) -> bool:
    """Whether `copysign` may tell a private -0.0 from 0.0, which are one number here."""
    with inside(m, size.axes) as slots:
        x, y = size.number(*slots), sign.number(*slots)
        return overflow.is_bare(m, y.term) and not m.impossible(b.and_(is_true(x), b.not_(is_true(y))))


def _rounds_to_floats(m: Machine, array: Array) -> bool:
    if array.is_float is b.FALSE:
        return not versions.has_change(m, (2, 1), "`floor`, `ceil` and `trunc` of integers are integers")
    return versions.is_older(m, (2, 1))


def _unary_ufunc(compute: Compute, m: Machine, x: Value, /, out: Value | None = None) -> Value:
    return compute_on(m, partial(compute, m), [x], out)


def _binary_ufunc(compute: Compute, m: Machine, x1: Value, x2: Value, /, out: Value | None = None) -> Value:
    return compute_on(m, partial(compute, m), [x1, x2], out)


def _operator_ufunc(name: str, m: Machine, x1: Value, x2: Value, /, out: Value | None = None) -> Value:
    if not given(out) and (defers(m, x1) or defers(m, x2)):
        return protocols.binary(m, x1, name, x2)  # pandas runs its own operator
    return compute_on(m, partial(operate, m, name), [x1, x2], out)


for _table, _model in ((kernels.UNARY, _unary_ufunc), (kernels.BINARY, _binary_ufunc)):
    for _names, _kernel in _table.items():
        for _name in _names.split():
            function(_name)(partial(_model, partial(_ufunc, _name, _kernel)))
for _name, _operation in kernels.OPERATOR_NAMES.items():
    function(f"numpy.{_name}")(partial(_operator_ufunc, _operation))


@function("numpy.divide", "numpy.true_divide")
def _divide(m: Machine, x1: Value, x2: Value, /, out: Value | None = None, *, where: Value | None = None) -> Value:
    if where is None:
        return _operator_ufunc("truediv", m, x1, x2, out)
    if not given(out):
        raise NotModelled

    def kernel(decide: arithmetic.Decide, x: Scalar, y: Scalar, wanted: Scalar, old: Scalar) -> kernels.Result:
        test = is_true(wanted)

        def where_wanted(condition: Term) -> Term:
            return b.FALSE if decide(b.and_(test, condition)) is b.FALSE else condition

        value, hazards = arithmetic.divide(as_num(x), as_num(y), where_wanted)
        met = [Hazard(b.and_(test, hazard.condition), None, hazard.warning) for hazard in hazards]
        return arithmetic.choose(test, value, kernels.as_float(old)), met

    return compute_on(m, partial(apply, m, kernel), [x1, x2, where, out], out)


def clipped(m: Machine, a: Value, lower: Value | None, upper: Value | None, out: Value | None = None) -> Value:
    bounds = [(largest, bound) for largest, bound in ((True, lower), (False, upper)) if given(bound)]

    def kernel(x: Scalar, *limits: Scalar) -> Scalar:
        for (largest, _), limit in zip(bounds, limits, strict=True):
            x = kernels.extreme(largest, x, limit)
        return x

    def compute(*arrays: Array) -> Array:
        settle_types(m, "clip", *arrays)
        return apply(m, plain(kernel), *arrays)

    if defers(m, a):
        if given(out):
            raise NotModelled
        return protocols.call_method(m, a, "clip", [lower or NONE, upper or NONE])
    limits = [m.resolve(bound, "arithmetic") for _, bound in bounds]
    return compute_on(m, compute, [a, *limits], out)


@function("numpy.clip")
def _clip(
    m: Machine,
    a: Value,
    a_min: Value | None = None,
    a_max: Value | None = None,
    out: Value | None = None,
    *,
    min: Value | None = None,
    max: Value | None = None,
) -> Value:
    if (a_min is None) != (a_max is None) or (a_min and (min or max)):
        raise NotModelled
    return clipped(m, a, a_min or min, a_max or max, out)


method(NDArray, "clip")(lambda m, a, min=None, max=None, out=None: clipped(m, a, min, max, out))


def rounded(m: Machine, array: Array, decimals: Value | None) -> Array:
    digits = constant_integer(m, decimals) if decimals else 0
    if array.kind is not Num:
        raise NotModelled
    halves = array.map(lambda x: replace(as_num(x), term=b.add(b.times(Fraction(10) ** digits, x.term), b.const(0.5))))
    if is_uncertain(array):
        off_the_steps(m, halves)
    tidy = apply(m, plain(lambda x: arithmetic.round_to(x, digits)), as_rounded(array))
    return tidy.map(lambda x: replace(as_num(x), rounded=None))


@function("numpy.round", "numpy.around")
@method(NDArray, "round")
def _round(m: Machine, a: Value, decimals: Value | None = None, out: Value | None = None) -> Value:
    return compute_on(m, lambda array: rounded(m, array, decimals), [a], out)


def selected(m: Machine, condition: Array, then: Array, otherwise: Array) -> Array:
    kernel = plain(lambda test, x, y: m.expect(join(is_true(test), x, y), type(x)))
    return with_width_of(m, apply(m, kernel, condition, *promoted(m, then, otherwise)), then, otherwise)


@function("numpy.where")
def _where(m: Machine, condition: Value, x: Value | None = None, y: Value | None = None, /) -> Value:
    if x is None or y is None:
        if x is not None:
            raise NotModelled
        return protocols.call(m, External("numpy.nonzero"), [condition])
    return m.new(selected(m, *(as_array(m, operand) for operand in (condition, x, y))))


@function("numpy.select")
def _select(m: Machine, condlist: Value, choicelist: Value, default: Value | None = None) -> Value:
    conditions, choices = ([as_array(m, item) for item in static_items(m, part)] for part in (condlist, choicelist))
    if not conditions or len(conditions) != len(choices) or any(test.kind is not Bool for test in conditions):
        raise NotModelled
    chosen = as_array(m, default or integer(0))
    operands = (*conditions, *choices, chosen)
    # With other shapes, numpy's errors would differ from those of `where`.
    if chosen.kind is Str or len({array.axes for array in operands if array.rank}) > 1:
        raise NotModelled
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        chosen = selected(m, condition, choice, chosen)
    return m.new(chosen)


def closeness(m: Machine, a: Value, b: Value, rtol: Value | None = None, atol: Value | None = None) -> Array:
    tolerances = [real(as_real(m, value)) for value in (rtol or real(1e-5), atol or real(1e-8))]
    arrays = [as_array(m, value) for value in (a, b, *tolerances)]
    if arrays[0] == arrays[1]:  # a test for NaN
        guessing.admit_missing(m, arrays[0].element)
    return apply(m, plain(kernels.close), *arrays)


@function("numpy.isclose")
def _isclose(m: Machine, a: Value, b: Value, rtol: Value | None = None, atol: Value | None = None) -> Value:
    return result(m, closeness(m, a, b, rtol, atol))


def everywhere(flags: Array) -> Term:
    return b.not_(flags.some(lambda flag: b.not_(is_true(flag))))


function("numpy.allclose")(lambda m, a, b, rtol=None, atol=None: Bool(everywhere(closeness(m, a, b, rtol, atol))))


def membership(m: Machine, array: Array, allowed: Array) -> Array:
    settle_types(m, "eq", array, allowed)

    def test(x: Scalar) -> Value:
        return Bool(allowed.some(lambda y: kernels.operator("eq", m.decide, x, y)[0].term))

    if (array.kind is Str) != (allowed.kind is Str) and not m.certain(b.or_(array.is_empty, allowed.is_empty)):
        raise NotModelled  # numpy would turn the numbers into strings
    return array.map(test)


function("numpy.isin")(
    lambda m, element, test_elements: m.new(membership(m, as_array(m, element), as_array(m, test_elements, "sequence")))
)


@function("numpy.nan_to_num")
def _nan_to_num(
    m: Machine, x: Value, *, nan: Value | None = None, posinf: Value | None = None, neginf: Value | None = None
) -> Value:
    largest = 1.7976931348623157e308
    blank, top, bottom = (
        as_real(m, value if given(value) else real(default))
        for value, default in ((nan, 0.0), (posinf, largest), (neginf, -largest))
    )

    def kernel(number: Scalar) -> Scalar:
        if not isinstance(number, Num):
            raise NotModelled
        bounded = b.ite(number.inf, b.ite(b.lt(b.ZERO, number.term), top, bottom), number.term)
        return Num(b.ite(number.nan, blank, bounded), number.is_float)

    guessing.admit_missing(m, (array := as_array(m, x)).element)
    _admit_infinite(m, array)
    return result(m, apply(m, plain(kernel), array))


TAKE_BOUNDS.update(("numpy.clip", "clip", "between"))
