"""Reductions along any axes, as functions and as methods."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Term
from dpcheck.lowering.data import arithmetic
from dpcheck.lowering.data.arithmetic import INVALID, Decide
from dpcheck.lowering.data.values import NONE, Bool, Container, Num, Tuple, Value, integer, real
from dpcheck.lowering.inputs import guessing
from dpcheck.lowering.runtime import overflow, protocols
from dpcheck.lowering.runtime.coercing import constant_flag, constant_integer, given, message, static_items
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.registry import ALIASES, Model
from dpcheck.models.numpy import folds, versions
from dpcheck.models.numpy.array import SINGLE, Array, NDArray, Scalar, as_num, inside, result
from dpcheck.models.numpy.broadcasting import broadcast_to, conformed
from dpcheck.models.numpy.cases import function, method
from dpcheck.models.numpy.conversion import as_array, plain_array, suggest_rank
from dpcheck.models.numpy.dtypes import FLOAT, cast, dtype_of, python_scalar, read_dtype
from dpcheck.models.numpy.elementwise import defers, note_overflow, noted, operate, selected, used_as, warn_of
from dpcheck.models.numpy.folds import Fold
from dpcheck.models.numpy.kernels import Result
from dpcheck.models.numpy.ranks import admit_matrix
from dpcheck.models.numpy.shaping import axis_number, flattened, rearranged
from dpcheck.models.numpy.windows import elements


def axes_named(m: Machine, array: Array, axis: Value | None) -> list[int]:
    if not given(axis):
        return list(range(array.rank))
    listed = static_items(m, axis) if isinstance(m.view(axis, "int"), Tuple) else [axis]
    numbers = sorted(axis_number(m, array, value) for value in listed)
    if len(set(numbers)) < len(numbers):
        raise NotModelled
    if numbers == [0] and listed == [integer(0)]:
        suggest_rank(m, array, 2)  # hardly anyone names the only axis
    if listed == [integer(-1)]:
        admit_matrix(m, array)
    return numbers


def folded(
    m: Machine, fold: Fold, array: Array, along: Sequence[int], *, keep: bool = False, quiet: bool = False
) -> Array:
    kept = [k for k in range(array.rank) if k not in along]
    axes = [array.axes[k] for k in kept]
    with inside(m, axes) as outer:

        def element(*inner: Term) -> Value:
            slots = dict(zip((*kept, *along), (*outer, *inner), strict=True))
            return array.at(*(slots[k] for k in range(array.rank)))

        value, hazards = fold(
            m.decide, Array.of([array.axes[k] for k in along] or [SINGLE], lambda *s: element(*s[: len(along)]))
        )
    # Having too few values is a matter of shape, which numpy warns of even if the result is empty.
    of_shape = [h for h in hazards if not str(h.warning).startswith(INVALID) and h.condition.free.isdisjoint(outer)]
    if not quiet:
        warn_of(m, of_shape)
        warn_of(m, [hazard for hazard in hazards if hazard not in of_shape], axes, outer)
    reduced = noted(m, Array.over(axes, outer, value))
    order = [kept.index(k) if k in kept else None for k in range(array.rank)]
    return elements(m, rearranged(m, reduced, order)) if keep else reduced


def reduce_with(
    m: Machine,
    fold: Fold,
    array: Array,
    axis: Value | None,
    keepdims: Value | None = None,
    *,
    if_empty: str | None = None,
    in_one_lane: bool = False,
) -> Value:
    """`if_empty` is the exception for a lane without elements."""
    along, keep = axes_named(m, array, axis), constant_flag(m, keepdims)
    if if_empty:
        empty = b.or_(*(array.axes[k].is_empty for k in along))
        m.fail_if(empty, if_empty, message(f"the array on line {m.span.line}, column {m.span.column} is empty"))
    if in_one_lane and len(along) != 1:
        if keep or len(along) < array.rank:
            raise NotModelled
        array, along = flattened(m, array), [0]
    return result(m, folded(m, fold, array, along, keep=keep))


def numbers_in(m: Machine, a: Value, dtype: Value | None = None) -> Array:
    array = as_array(m, a, "sequence")
    used_as(m, array, "float")
    if given(dtype) and read_dtype(m, dtype).kind is not Num:
        raise NotModelled
    return cast(m, array, read_dtype(m, dtype)) if given(dtype) else array


def _adding(
    fold: Fold,
    m: Machine,
    a: Value,
    axis: Value | None = None,
    dtype: Value | None = None,
    *,
    keepdims: Value | None = None,
) -> Value:
    array = numbers_in(m, a, dtype)
    if fold is folds.product and array.kind is Num:
        note_overflow(m, overflow.note_power, array, as_array(m, integer(array.size)))
    return reduce_with(m, fold, array, axis, keepdims)


def _averaging(
    fold: Fold,
    m: Machine,
    a: Value,
    axis: Value | None = None,
    dtype: Value | None = None,
    *,
    keepdims: Value | None = None,
) -> Value:
    if read_dtype(m, dtype) != FLOAT:
        raise NotModelled
    return reduce_with(m, fold, numbers_in(m, a), axis, keepdims)


def _spreading(
    fold: Callable[[int], Fold],
    m: Machine,
    a: Value,
    axis: Value | None = None,
    dtype: Value | None = None,
    *,
    ddof: Value | None = None,
    keepdims: Value | None = None,
) -> Value:
    return _averaging(fold(constant_integer(m, ddof) if ddof else 0), m, a, axis, dtype, keepdims=keepdims)


def _starting_from(m: Machine, array: Array, initial: Value) -> Scalar:
    start = as_array(m, initial)
    if start.rank or array.kind is not Num:
        raise NotModelled
    return cast(m, start, dtype_of(array)).at()


def _only_where(m: Machine, array: Array, where: Value, blank: Scalar) -> Array:
    flags = as_array(m, where)
    if flags.kind is not Bool:
        raise NotModelled
    return selected(m, broadcast_to(m, flags, array.axes), array, Array.over((), (), blank))


def _sum(
    m: Machine,
    a: Value,
    axis: Value | None = None,
    dtype: Value | None = None,
    *,
    keepdims: Value | None = None,
    initial: Value | None = None,
    where: Value | None = None,
) -> Value:
    array = numbers_in(m, a, dtype)
    array = _only_where(m, array, where, integer(0)) if where else array
    total = reduce_with(m, folds.total, array, axis, keepdims)
    return protocols.binary(m, total, "add", _starting_from(m, array, initial)) if initial else total


def _choosing(fold: Fold, m: Machine, a: Value, axis: Value | None = None, *, keepdims: Value | None = None) -> Value:
    return reduce_with(m, fold, numbers_in(m, a), axis, keepdims, if_empty="ValueError")


def _extreme(
    largest: bool,
    m: Machine,
    a: Value,
    axis: Value | None = None,
    *,
    keepdims: Value | None = None,
    initial: Value | None = None,
    where: Value | None = None,
) -> Value:
    if initial is None and where is None:
        return _choosing(partial(folds.extreme, largest), m, a, axis, keepdims=keepdims)
    array = numbers_in(m, a)
    start = _starting_from(m, array, initial or NONE)
    array = _only_where(m, array, where, start) if where else array
    return reduce_with(m, partial(folds.extreme_from, largest, start), array, axis, keepdims)


def _locating(fold: Fold, m: Machine, a: Value, axis: Value | None = None) -> Value:
    return reduce_with(m, fold, numbers_in(m, a), axis, if_empty="ValueError", in_one_lane=True)


def _testing(fold: Fold, m: Machine, a: Value, axis: Value | None = None, *, keepdims: Value | None = None) -> Value:
    several = isinstance(m.view(a, "elementwise"), Container) and not given(axis) and not keepdims
    return reduce_with(m, fold, plain_array(m, a) if several else as_array(m, a), axis, keepdims)


def _deferring(name: str, model: Callable[..., Value], m: Machine, /, *arguments: Value, **keywords: Value) -> Value:
    """numpy hands a reduction of a Series to its method, which skips NaN and does not warn."""
    if arguments and defers(m, arguments[0], "is sequence" if name in ("sum", "mean", "var", "std") else "elementwise"):
        defaults: dict[str, Value] = {"ddof": integer(0)} if name in ("var", "std") else {}
        if len(arguments) == 1 and not name.startswith("arg"):
            defaults["axis"] = NONE
        return protocols.call_method(m, arguments[0], name, arguments[1:], {**defaults, **keywords})
    return Model(model)(m, arguments, keywords)


_METHODS: dict[str, Callable[..., Value]] = {
    "sum": _sum,
    "prod": partial(_adding, folds.product),
    "mean": partial(_averaging, folds.mean),
    "var": partial(_spreading, lambda ddof: partial(folds.variance, ddof)),
    "std": partial(_spreading, lambda ddof: partial(folds.deviation, ddof)),
    "max": partial(_extreme, True),
    "min": partial(_extreme, False),
    "argmax": partial(_locating, partial(folds.position_of_extreme, True)),
    "argmin": partial(_locating, partial(folds.position_of_extreme, False)),
    "any": partial(_testing, folds.some),
    "all": partial(_testing, folds.every),
}
for _name, _model in _METHODS.items():
    method(NDArray, _name)(_model)
    function(f"numpy.{_name}")(partial(_deferring, _name, _model))
ALIASES.update({"numpy.amax": "numpy.max", "numpy.amin": "numpy.min"})


def _skipping(fold: Fold) -> Fold:
    return partial(folds.skipping_nan, fold)


def _expecting_nan(model: Callable[..., Value], m: Machine, a: Value, *arguments: Value, **keywords: Value) -> Value:
    guessing.admit_missing(m, numbers_in(m, a).element)
    return Model(model)(m, (a, *arguments), keywords)


_SKIPPING: dict[str, Callable[..., Value]] = {
    "nansum": partial(_adding, lambda decide, lane: folds.total(decide, lane.map(folds.nan_as_zero))),
    "nanmean": partial(_averaging, _skipping(folds.mean)),
    "nanvar": partial(_spreading, lambda ddof: _skipping(partial(folds.variance, ddof))),
    "nanstd": partial(_spreading, lambda ddof: _skipping(partial(folds.deviation, ddof))),
    "nanmax": partial(_choosing, partial(folds.extreme_without_nan, True)),
    "nanmin": partial(_choosing, partial(folds.extreme_without_nan, False)),
}
for _name, _model in _SKIPPING.items():
    function(f"numpy.{_name}")(partial(_expecting_nan, _model))


@function("numpy.ptp")
def _ptp(m: Machine, a: Value, axis: Value | None = None, *, keepdims: Value | None = None) -> Value:
    largest, smallest = (_extreme(end, m, a, axis, keepdims=keepdims) for end in (True, False))
    return result(m, operate(m, "sub", as_array(m, largest), as_array(m, smallest)))


@function("numpy.count_nonzero")
def _count_nonzero(m: Machine, a: Value, axis: Value | None = None, *, keepdims: Value | None = None) -> Value:
    count = _testing(folds.count, m, m.resolve(a, "sequence"), axis, keepdims=keepdims)
    is_plain = isinstance(count, Num) and not given(axis) and versions.is_older(m, (2, 3))
    return python_scalar(as_num(count)) if is_plain else count


@function("numpy.median")
def _median(m: Machine, a: Value, axis: Value | None = None) -> Value:
    return reduce_with(m, folds.median, numbers_in(m, a), axis, in_one_lane=True)


def fractions_of(m: Machine, q: Value, whole: int) -> Array:
    """Raises unless each lies between nothing and the whole."""
    array = as_array(m, q)
    if not m.impossible(array.some(lambda x: b.not_(as_num(x).finite))):
        raise NotModelled
    outside = array.some(lambda x: b.or_(b.lt(as_num(x).term, b.ZERO), b.lt(b.const(whole), as_num(x).term)))
    m.fail_if(outside, "ValueError", message("quantiles must be in range"))
    return array.map(lambda x: real(b.div(as_num(x).term, b.const(whole))))


def _quantile(whole: int, m: Machine, a: Value, q: Value, axis: Value | None = None) -> Value:
    array, fractions = numbers_in(m, a), fractions_of(m, q, whole)
    # Whole numbers at the quantiles 0 and 1 keep their type.
    is_float = b.or_(b.const(whole != 1), array.is_float, as_array(m, q).is_float)

    def fold(fraction: Term, decide: Decide, lane: Array) -> Result:
        return replace(folds.quantile(fraction, decide, lane)[0], is_float=is_float), []

    if is_float is not b.TRUE and versions.is_older(m, (2, 0)):
        raise NotModelled
    if fractions.rank == 0:
        return reduce_with(m, partial(fold, fractions.at().term), array, axis, if_empty="IndexError", in_one_lane=True)
    if given(axis):
        raise NotModelled
    m.fail_if(array.is_empty, "IndexError", message("there are no values for the quantiles"))
    return m.new(fractions.map(lambda fraction: fold(fraction.term, m.decide, flattened(m, array))[0]))


function("numpy.quantile")(partial(_quantile, 1))
function("numpy.percentile")(partial(_quantile, 100))


@function("numpy.average")
def _average(m: Machine, a: Value, axis: Value | None = None, weights: Value | None = None) -> Value:
    array = numbers_in(m, a)
    if not given(weights):
        along = axes_named(m, array, axis)
        if not m.impossible(b.or_(*(array.axes[k].is_empty for k in range(array.rank) if k not in along))):
            raise NotModelled
        return reduce_with(m, folds.mean, array, axis)
    along, amounts = axes_named(m, array, axis), cast(m, numbers_in(m, weights), FLOAT)
    if amounts.rank != len(along):
        raise NotModelled
    amounts = conformed(m, amounts, [array.axes[k] for k in along], "ValueError" if given(axis) else "TypeError")
    scale = folded(m, folds.total, amounts, range(amounts.rank))
    m.fail_if(arithmetic.is_zero(scale.number()), "ZeroDivisionError", message("the weights sum to zero"))
    spread = elements(m, rearranged(m, amounts, [along.index(k) if k in along else None for k in range(array.rank)]))
    return result(m, operate(m, "truediv", folded(m, folds.total, operate(m, "mul", array, spread), along), scale))
