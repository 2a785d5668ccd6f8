"""numpy's `choice`, and `multinomial` with one trial."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Op, Term, subterms, variable
from dpcheck.lowering.data.values import Bool, Container, Num, Str, Value, integer
from dpcheck.lowering.runtime.coercing import constant_flag, given, message
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import Array, Axis, NDArray, generate
from dpcheck.models.numpy.broadcasting import matched
from dpcheck.models.numpy.conversion import as_vector, axis_of_length
from dpcheck.models.samplers.draws import is_fresh, source, weighted
from dpcheck.models.samplers.methods import sampler
from dpcheck.models.samplers.numpy_random import BELOW, BOTH
from dpcheck.models.samplers.vectors import anywhere, axes_of, is_negative, whole

TOLERANCE = b.const(Fraction(1, 2**26))  # how far from 1 numpy lets the chances add up


def _without(term: Term, factor: Term) -> Term | None:
    """The term with that factor taken out, if each of its cases and summands has it."""
    if term is b.ZERO or term is factor:
        return b.ONE if term is factor else term
    if term.op is Op.MUL and factor in term.args:
        position = term.args.index(factor)
        return b.mul(*term.args[:position], *term.args[position + 1 :])
    kept = 1 if term.op is Op.ITE else 0
    if term.op is Op.ITE or (term.op is Op.ADD and term.data[0] == 0):
        parts = [part for argument in term.args[kept:] if (part := _without(argument, factor)) is not None]
        if kept + len(parts) == len(term.args):
            return binders.rebuild(term, [*term.args[:kept], *parts])
    return None


def _weight(m: Machine, chances: Array, index: Term, *, strict: bool = True) -> Term:
    """Raises unless the chances are a distribution. Those written as `w / sum(w)` give `w`, which is simpler."""
    axis = chances.axes[0]
    invalid = anywhere(chances, lambda p: b.or_(b.not_(p.finite), is_negative(p)))
    faults = anywhere(chances, lambda p: p.nan), anywhere(chances, is_negative)
    m.fail_if(invalid, "ValueError", message("the probabilities are not valid", *map(Bool, faults)))
    weight = b.ite(axis.has(index), _finite_part(chances.number(index)), b.ZERO)
    for factor in (t for t in subterms(weight) if t.op is Op.INV and t.free <= set(m.indices)):
        plain, divisor = _without(weight, factor), factor.args[0]
        if plain is None:
            continue
        if m.certain(b.and_(b.eq(binders.total(index, axis.count, plain), divisor), b.lt(b.ZERO, divisor))):
            return plain
    gap = b.sub(binders.total(index, axis.count, weight), b.ONE)
    if not strict and not m.certain(b.eq(gap, b.ZERO)):
        raise NotModelled  # `multinomial` gives the last outcome whatever is left
    m.fail_if(b.lt(TOLERANCE, b.absolute(gap)), "ValueError", message("the probabilities do not sum to 1"))
    return weight


def _finite_part(number: Num) -> Term:
    """The term of a number that is known to be finite, without the cases for NaN and infinity."""
    term = number.term
    for flag in (number.nan, number.inf):
        if term.op is Op.ITE and (term.args[0] is flag or term.args[0] is b.not_(flag)):
            term = term.args[2 if term.args[0] is flag else 1]
    return term


def _population(m: Machine, a: Value) -> tuple[Axis, Callable[[Term], Value]]:
    if isinstance(m.view(a, "is sequence"), Num):
        axis = axis_of_length(m, whole(m, a))
        return axis, lambda slot: integer(axis.position_of(slot))
    array = as_vector(m, a)
    if array.kind is Str and isinstance(m.view(a), Container | NDArray):  # a Series holds Python's own strings
        return array.axes[0], lambda slot: Str(array.at(slot).term, b.TRUE)
    return array.axes[0], array.at


@sampler(BOTH, "choice")
def _choice(
    m: Machine,
    rng: Value,
    /,
    a: Value,
    size: Value | None = None,
    replace: Value | None = None,
    p: Value | None = None,
) -> Value:
    axis, item = _population(m, a)
    if isinstance(size, Num):  # numpy looks at the population before the size
        m.fail_if(b.and_(axis.is_empty, is_negative(size)), "ValueError", message("there is nothing to choose from"))
    axes = axes_of(m, size)
    several = b.lt(b.ONE, b.mul(*(each.length for each in axes)))
    if not constant_flag(m, replace, True) and not (m.impossible(several) and is_fresh(m, rng)):
        raise NotModelled
    wanted = b.not_(b.or_(*(each.is_empty for each in axes)))
    m.fail_if(b.and_(axis.is_empty, wanted), "ValueError", message("there is nothing to choose from"))
    if given(p):
        chances, index = as_vector(m, p), variable("i")
        corresponding = matched(m, axis, chances.axes[0])
        slot = weighted(m, rng, index, chances.axes[0].count, _weight(m, chances, index), axes)
    else:
        corresponding = partial(axis.slot_at, m)
        slot = partial(source(m, rng, BELOW, axes), axis.length)
    if not axes:
        return item(corresponding(slot()))
    return m.new(generate(m, axes, lambda *_: item(corresponding(slot())), Array.over((), (), item(b.ZERO)).element))


@sampler(BOTH, "multinomial")
def _multinomial(m: Machine, rng: Value, /, n: Value, pvals: Value) -> Value:
    if m.expect(n, Num, "int").term is not b.ONE or not is_fresh(m, rng):
        raise NotModelled
    chances, index = as_vector(m, pvals), variable("i")
    m.fail_if(chances.is_empty, "ValueError", message("there is nothing to choose from"))
    chosen = weighted(m, rng, index, chances.axes[0].count, _weight(m, chances, index, strict=False))()
    return m.new(Array.of(chances.axes, lambda slot: integer(b.indicator(b.eq(slot, chosen)))))
