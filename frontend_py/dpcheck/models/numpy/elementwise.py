"""Operators and ufuncs: a kernel at every element of operands that are broadcast together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Op, Term
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.arithmetic import Hazard
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import NONE, Bool, External, Num, Str, Value, real
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.runtime import protocols, unread, wrapping
from dpcheck.lowering.runtime.coercing import as_real, constant_integer, given, message, numpy_warning
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import warn_if
from dpcheck.lowering.runtime.registry import TAKE_BOUNDS
from dpcheck.models.builtin.numbers import remember
from dpcheck.models.numpy import kernels
from dpcheck.models.numpy.array import (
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
from dpcheck.models.numpy.dtypes import cast, dtype_of, promoted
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
    return _within_dtype(m, name, apply(m, partial(kernels.operator, name), left, right, quiet=quiet))


def operate_on_one(m: Machine, name: str, array: Array) -> Array:
    settle_types(m, name, array)
    return _within_dtype(m, name, apply(m, kernels.UNARY_OPERATORS[name], array))


def _within_dtype(m: Machine, name: str, computed: Array) -> Array:
    if name in wrapping.OPERATORS and computed.kind is Num:
        slots = fresh(computed.rank)
        wrapping.note_result(m, computed.number(*slots), in_range(computed.axes, slots))
    return computed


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
        return result(m, elements(m, right if left is NONE else left).map(lambda _: Bool(b.const(name == "ne"))))
    return compute_on(m, partial(operate, m, name), [left, right])


protocols.UNARY.register(NDArray)(lambda m, array, name: result(m, operate_on_one(m, name, elements(m, array))))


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


def _unary_ufunc(kernel: Kernel, m: Machine, x: Value, /, out: Value | None = None) -> Value:
    return compute_on(m, partial(apply, m, kernel), [x], out)


def _binary_ufunc(kernel: Kernel, m: Machine, x1: Value, x2: Value, /, out: Value | None = None) -> Value:
    return compute_on(m, partial(apply, m, kernel), [x1, x2], out)


for _table, _ufunc in ((kernels.UNARY, _unary_ufunc), (kernels.BINARY, _binary_ufunc)):
    for _names, _kernel in _table.items():
        function(*_names.split())(partial(_ufunc, _kernel))


@function("numpy.divide", "numpy.true_divide")
def _divide(m: Machine, x1: Value, x2: Value, /, out: Value | None = None, *, where: Value | None = None) -> Value:
    if where is None:
        return _binary_ufunc(kernels.BINARY["numpy.divide"], m, x1, x2, out)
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
    return apply(m, plain(lambda x: arithmetic.round_to(x, digits)), array)


@function("numpy.round", "numpy.around")
@method(NDArray, "round")
def _round(m: Machine, a: Value, decimals: Value | None = None, out: Value | None = None) -> Value:
    return compute_on(m, lambda array: rounded(m, array, decimals), [a], out)


def selected(m: Machine, condition: Array, then: Array, otherwise: Array) -> Array:
    kernel = plain(lambda test, x, y: m.expect(join(is_true(test), x, y), type(x)))
    return apply(m, kernel, condition, *promoted(m, then, otherwise))


@function("numpy.where")
def _where(m: Machine, condition: Value, x: Value | None = None, y: Value | None = None, /) -> Value:
    if x is None or y is None:
        if x is not None:
            raise NotModelled
        return protocols.call(m, External("numpy.nonzero"), [condition])
    return m.new(selected(m, *(as_array(m, operand) for operand in (condition, x, y))))


def closeness(m: Machine, a: Value, b: Value, rtol: Value | None = None, atol: Value | None = None) -> Array:
    tolerances = [real(as_real(m, value)) for value in (rtol or real(1e-5), atol or real(1e-8))]
    return apply(m, plain(kernels.close), *(as_array(m, value) for value in (a, b, *tolerances)))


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

    return result(m, apply(m, plain(kernel), as_array(m, x)))


TAKE_BOUNDS.update(("numpy.clip", "clip", "between"))
