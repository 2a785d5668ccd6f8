"""Products and norms, and the softmax of scipy.special."""

from __future__ import annotations

import math
from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data import texts
from dpcheck.lowering.data.arithmetic import choose
from dpcheck.lowering.data.values import Bool, Value, real
from dpcheck.lowering.runtime.coercing import as_number, constant_flag, given, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy import folds, kernels
from dpcheck.models.numpy.array import Array, NDArray, as_num, result
from dpcheck.models.numpy.broadcasting import conformed, lengths_in, quoting, same_slots
from dpcheck.models.numpy.cases import function, method
from dpcheck.models.numpy.conversion import as_array, need_rank, suggest_rank
from dpcheck.models.numpy.dtypes import note_wrapping
from dpcheck.models.numpy.elementwise import apply, defers, operate, operate_on_one, used_as
from dpcheck.models.numpy.reductions import axes_named, folded
from dpcheck.models.numpy.shaping import flattened, rearranged
from dpcheck.models.numpy.windows import elements


def _spread(m: Machine, array: Array, *order: int | None) -> Array:
    return elements(m, rearranged(m, array, order))


def _contracted(m: Machine, left: Array, right: Array) -> Array:
    """Sums over the last axis of the left and the first of the right."""
    if max(left.rank, right.rank) > 2 or left.kind is right.kind is Bool:
        raise NotModelled
    if left.axes[-1].is_dense and not same_slots(m, left.axes[-1], right.axes[0]):
        left = conformed(m, left, (*left.axes[:-1], right.axes[0]))
    right = conformed(m, right, (left.axes[-1], *right.axes[1:]))
    products = operate(m, "mul", _spread(m, left, *range(left.rank), *[None] * (right.rank - 1)), right)
    note_wrapping(m, sums := folded(m, folds.total, products, [left.rank - 1]))
    return sums


@function("numpy.matmul")
def _matmul(m: Machine, x1: Value, x2: Value, /) -> Value:
    if defers(m, x1, "sequence") or defers(m, x2, "sequence"):
        raise NotModelled
    left, right = as_array(m, x1, "sequence"), as_array(m, x2, "sequence")
    need_rank(m, left, 1)
    need_rank(m, right, 1)
    if left.rank == right.rank == 1 and not same_slots(m, left.axes[0], right.axes[0]):
        suggest_rank(m, left, 2)  # `A @ x` says more than `np.dot(a, x)`
    return result(m, _contracted(m, left, right))


@function("numpy.dot")
@method(NDArray, "dot")
def _dot(m: Machine, a: Value, b: Value) -> Value:
    left, right = as_array(m, a, "sequence"), as_array(m, b, "sequence")
    with quoting(m, *lengths_in(left, right)):
        return result(m, _contracted(m, left, right) if left.rank and right.rank else operate(m, "mul", left, right))


@function("numpy.inner")
def _inner(m: Machine, a: Value, b: Value, /) -> Value:
    if as_array(m, b, "sequence").rank > 1:
        raise NotModelled
    return _dot(m, a, b)


@function("numpy.outer")
def _outer(m: Machine, a: Value, b: Value) -> Value:
    left, right = (flattened(m, as_array(m, value, "sequence")) for value in (a, b))
    return m.new(operate(m, "mul", _spread(m, left, 0, None), right))


def _order(m: Machine, order: Value) -> float:
    number = as_number(m, order)
    if not number.term.is_constant or not number.inf.is_constant or number.nan is not b.FALSE:
        raise NotModelled
    return float(number.term.data) * (float("inf") if number.inf is b.TRUE else 1)


@function("numpy.linalg.norm")
def _norm(
    m: Machine, x: Value, ord: Value | None = None, axis: Value | None = None, keepdims: Value | None = None
) -> Value:
    array = as_array(m, x, "sequence")
    used_as(m, array, "float")
    along, keep = axes_named(m, array, axis), constant_flag(m, keepdims)
    if not given(ord) or (len(along) == 2 and texts.constant_text(ord) == "fro"):
        return result(m, folded(m, partial(folds.norm, 2), array, along, keep=keep))
    order = _order(m, ord)
    need_rank(m, array, 1)
    if len(along) == 1:
        return result(m, folded(m, partial(folds.norm, order), array, along, keep=keep))
    if array.rank != 2 or given(axis) or keep or order not in (1, float("inf")):
        raise NotModelled
    sums = folded(m, partial(folds.norm, 1), array, [0 if order == 1 else 1])
    return result(m, folded(m, partial(folds.norm, float("inf")), sums, [0]))


def _exponentials(m: Machine, x: Value, axis: Value | None) -> tuple[Array, list[int]]:
    array = as_array(m, x, "sequence")
    if not m.impossible(array.some(lambda scalar: b.not_(as_num(scalar).finite))):
        raise NotModelled
    return apply(m, kernels.UNARY["numpy.exp"], array), axes_named(m, array, axis)


@function("scipy.special.softmax")
def _softmax(m: Machine, x: Value, axis: Value | None = None) -> Value:
    weights, along = _exponentials(m, x, axis)
    operate_on_one(m, "neg", as_array(m, x))  # scipy subtracts the largest score, in the dtype of the scores
    m.fail_if(b.or_(*(weights.axes[k].is_empty for k in along)), "ValueError", message("the array is empty"))
    share = kernels.plain(lambda weight, total: real(b.div(weight.term, total.term)))
    return result(m, apply(m, share, weights, folded(m, folds.total, weights, along, keep=True)))


@function("scipy.special.logsumexp")
def _logsumexp(m: Machine, a: Value, axis: Value | None = None) -> Value:
    weights, along = _exponentials(m, a, axis)
    empty = m.decide(b.or_(*(weights.axes[k].is_empty for k in along)))
    totals = folded(m, folds.total, weights, along)
    return result(m, totals.map(lambda total: choose(empty, real(-math.inf), real(b.log(total.term)))))
