"""The tools for the spread of the data: variance, deviation and quantiles."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

from crse.ir import build as b
from crse.ir.terms import Sort, Term, variable
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.values import NONE, External, Num, Value, integer, items, real
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import as_number, as_real, constant_flag, message
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import warn_if
from dpcheck.models.diffprivlib.shaped import bounded_domain
from dpcheck.models.diffprivlib.stand_ins import arbitrary, as_private_as_laplace, is_for_proof
from dpcheck.models.diffprivlib.tools import (
    ONE,
    Clipped,
    begin,
    numpy_call,
    per_element,
    statistic_tool,
    summarise,
    tool,
)
from dpcheck.models.numpy.array import added_over, fresh
from dpcheck.models.numpy.conversion import as_array
from dpcheck.models.samplers.draws import Sampler, draw, is_fresh, weighted
from dpcheck.models.samplers.generators import LEGACY, global_generator
from dpcheck.models.samplers.vectors import finite
from dpcheck.results import Assumption

LEAST_WIDTH = b.const(Fraction(1, 10**5))  # the library widens narrower bounds
_UNIFORM = Sampler("quantile", "uniform")


def _count_marked(m: Machine, data: Clipped) -> Term:
    """How many elements lie in an arbitrary set. For the worst set, this moves by the number of elements changed."""
    array = finite(m, as_array(m, data.values))
    indices = fresh(array.rank)
    return added_over(array.axes, indices, b.indicator(arbitrary(m, "marked", Sort.BOOL, array.number(*indices).term)))


def _variance(m: Machine, data: Clipped) -> Value:
    width, epsilon = b.sub(data.upper, data.lower), as_real(m, data.epsilon)
    m.give_up_if(b.eq(width, b.ZERO), "the variance within equal bounds never returns", "Assume that they differ.")
    if is_for_proof(m):
        warn_if(m, b.eq(data.count, b.ZERO), message("the variance of no elements"))
        per_element(m, width, data)
        m.float_samplers[m.span] = None
        public = (data.count, data.lower, data.upper, epsilon)
        return as_private_as_laplace(m, data.rng, _count_marked(m, data), b.inv(epsilon), *public)
    variance = numpy_call(m, "var", data.values)
    step = per_element(m, width, data)
    settings = data.settings(b.mul(step, step, b.sub(data.count, b.ONE)), b.ZERO, b.mul(width, width, b.const(0.25)))
    return bounded_domain(m, data.rng, {**settings, "delta": integer(0)}, variance)


def _deviation(m: Machine, data: Clipped) -> Value:
    return Num(b.sqrt(as_number(m, _variance(m, data)).term), b.TRUE, b.TRUE)


statistic_tool("var", _variance)
statistic_tool("std", _deviation)


def _quantile_of(share: Term, m: Machine, data: Clipped) -> Value:
    epsilon, target = as_real(m, data.epsilon), b.mul(share, data.count)
    narrow = b.lt(b.sub(data.upper, data.lower), LEAST_WIDTH)
    if is_for_proof(m):
        if not is_fresh(m, global_generator(m, LEGACY)):
            m.give_up("a quantile takes part of its noise from numpy's global generator, which is seeded")
        text = f"the weights of the quantile on line {m.span.outermost.line} do not all round to 0, as with many ties"
        m.take_for_granted(Assumption("floats", text, "Add a little random jitter to each value first."))
        array, point = finite(m, as_array(m, data.values)), arbitrary(m, "point", Sort.REAL)
        indices = fresh(array.rank)
        below = b.indicator(b.le(array.number(*indices).term, point))
        gap = added_over(array.axes, indices, b.sub(below, share))
        return as_private_as_laplace(m, data.rng, gap, b.inv(epsilon), data.lower, data.upper, share, epsilon)
    m.give_up_if(b.or_(narrow, b.const(not is_fresh(m, global_generator(m, LEGACY)))), "this quantile is not modelled")
    ordered = items_of(m, protocols.call(m, External("builtins.sorted"), [finite(m, as_array(m, data.values))]))
    ends = (*items(real(data.lower)), *ordered, *items(real(data.upper)))

    def gap_at(position: Term) -> tuple[Term, Term]:
        start, end = (as_number(m, sequences.nth(ends, p)).term for p in (position, b.add(position, b.ONE)))
        return start, b.sub(end, start)

    index = variable("i")
    weight = b.mul(gap_at(index)[1], b.exp(b.mul(b.const(-0.5), epsilon, b.absolute(b.sub(index, target)))))
    start, width = gap_at(weighted(m, data.rng, index, b.add(data.count, b.ONE), weight)())
    return Num(b.add(start, b.mul(width, draw(m, data.rng, _UNIFORM))), b.TRUE, b.TRUE)


@tool("quantiles", "quantile")
def _quantile(
    m: Machine,
    /,
    array: Value,
    quant: Value,
    epsilon: Value = ONE,
    bounds: Value = NONE,
    axis: Value = NONE,
    keepdims: Value | None = None,
    random_state: Value = NONE,
    accountant: Value = NONE,
    **unused: Value,
) -> Value:
    if constant_flag(m, keepdims):
        raise NotModelled
    rng, share = begin(m, random_state, unused), as_real(m, quant)
    m.fail_if(b.or_(b.lt(share, b.ZERO), b.lt(b.ONE, share)), "ValueError", message("the quantile is out of range"))
    return summarise(m, partial(_quantile_of, share), array, epsilon, bounds, axis, rng, accountant)


@tool("quantiles", "percentile")
def _percentile(m: Machine, /, array: Value, percent: Value, *arguments: Value, **keywords: Value) -> Value:
    share = protocols.binary(m, percent, "truediv", integer(100))
    return protocols.call(m, External("diffprivlib.tools.quantile"), [array, share, *arguments], keywords)


@tool("quantiles", "median")
def _median(m: Machine, /, array: Value, *arguments: Value, **keywords: Value) -> Value:
    return protocols.call(m, External("diffprivlib.tools.quantile"), [array, real(0.5), *arguments], keywords)
