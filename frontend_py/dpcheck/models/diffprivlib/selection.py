"""`Exponential`, `PermuteAndFlip` and `Binary`."""

from __future__ import annotations

from dataclasses import replace

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Term, variable
from dpcheck.lowering.data import arithmetic, sequences
from dpcheck.lowering.data.comparing import equal
from dpcheck.lowering.data.joining import join
from dpcheck.lowering.data.values import NONE, Num, Value, boolean, real, string
from dpcheck.lowering.runtime import protocols, wrapping
from dpcheck.lowering.runtime.coercing import as_real, constant_flag, given, message
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.diffprivlib import checks
from dpcheck.models.diffprivlib.additive import REAL
from dpcheck.models.diffprivlib.checks import Settings
from dpcheck.models.diffprivlib.mechanism import Calibrated, declare
from dpcheck.models.numpy.array import Array, generate
from dpcheck.models.numpy.broadcasting import conformed
from dpcheck.models.numpy.conversion import as_vector
from dpcheck.models.samplers.draws import Sampler, noisy, source, weighted
from dpcheck.models.samplers.vectors import anywhere, finite, is_negative
from dpcheck.results import Assumption

_EXPONENTIAL = Sampler("permute-and-flip", "exponential")


def _numbers(m: Machine, values: Value) -> Array:
    checks.require(m, values, "builtins.list", "sequence", values)
    array = as_vector(m, values)
    if array.kind is not Num:
        raise NotModelled
    return finite(m, array)


def _lists(m: Machine, settings: Settings) -> None:
    utility = _numbers(m, settings["utility"])
    score = utility.number(variable("i"))
    wrapping.note_result(m, replace(score, term=b.neg(score.term)))  # the library subtracts the largest score
    m.fail_if(utility.is_empty, "ValueError", message("there are no utilities"))
    for name in ("candidates", "measure"):
        if given(values := settings.get(name)):
            checks.require(m, values, "builtins.list", "sequence")
            differ = b.not_(b.eq(protocols.length(m, values), utility.size))
            m.fail_if(differ, "ValueError", message(f"the length of the {name} is wrong"))


def _rate(m: Machine, settings: Settings, value: Value) -> Term:
    """What a utility is multiplied by in the exponent."""
    if value is not NONE:
        m.fail("ValueError", message("there is no value to randomise", value))
    epsilon, change = as_real(m, settings["epsilon"]), as_real(m, settings["sensitivity"])
    m.give_up_if(
        b.eq(change, b.ZERO), "a selection with a sensitivity of 0 is not modelled", "Rule it out in `assume`."
    )
    return b.div(epsilon, b.times(1 if constant_flag(m, settings["monotonic"]) else 2, change))


def _candidate(m: Machine, settings: Settings, utility: Array, slot: Term, numpy: Term) -> Value:
    position = utility.axes[0].position_of(slot)
    if not given(settings["candidates"]):
        return Num(position, b.FALSE, numpy)
    parts = items_of(m, settings["candidates"])
    m.give_up_if(b.not_(b.eq(sequences.length(parts), utility.size)), "the candidates have changed in number")
    return sequences.nth(parts, position, m.certain)


def _exponential(m: Machine, rng: Value, settings: Settings, value: Value) -> Value:
    rate, utility, index = _rate(m, settings, value), _numbers(m, settings["utility"]), variable("i")
    axis, weight = utility.axes[0], b.exp(b.mul(rate, utility.number(index).term))
    if given(settings["measure"]):
        measure = conformed(m, _numbers(m, settings["measure"]), utility.axes)
        empty = b.not_(anywhere(measure, lambda number: b.lt(b.ZERO, number.term)))
        m.give_up_if(b.or_(anywhere(measure, is_negative), empty), "the measure may be negative, or 0 everywhere")
        if not m.impossible(anywhere(measure, arithmetic.is_zero)):
            text = f"on line {m.span.outermost.line}, not all weights with a measure above 0 round to 0"
            m.take_for_granted(Assumption("floats", text, "Leave out the candidates whose measure is 0."))
        weight = b.mul(measure.number(index).term, weight)
    slot = weighted(m, rng, index, axis.count, b.ite(axis.has(index), weight, b.ZERO))()
    return _candidate(m, settings, utility, slot, b.TRUE)


def _permute_and_flip(m: Machine, rng: Value, settings: Settings, value: Value) -> Value:
    """It has the law of noisy max under exponential noise (Ding et al., 2021)."""
    scale, utility, index = real(b.inv(_rate(m, settings, value))), _numbers(m, settings["utility"]), variable("i")
    (axis,), noise = utility.axes, source(m, rng, _EXPONENTIAL, utility.axes, hardened=True)
    scores = generate(m, [axis], lambda slot: noisy(m, noise, utility.number(slot), scale), real(0.0))
    best = binders.pick(index, axis.count, b.ZERO, axis.has(index), [b.neg(scores.number(index).term)])
    return _candidate(m, settings, utility, best, b.FALSE)


def _labels(m: Machine, settings: Settings) -> None:
    labels = settings["value0"], settings["value1"]
    for label in labels:
        checks.require(m, label, "builtins.str", "str")
    first, second = (m.view(label) for label in labels)
    m.fail_if(b.or_(equal(first, string("")), equal(second, string(""))), "ValueError", message("a label is empty"))
    m.fail_if(equal(first, second), "ValueError", message("the labels are equal"))


def _binary(m: Machine, rng: Value, settings: Settings, value: Value) -> Value:
    checks.require(m, value, "builtins.str", "str")
    first, second, truth = (m.view(label) for label in (settings["value0"], settings["value1"], value))
    is_first = equal(truth, first)
    unknown = b.not_(b.or_(is_first, equal(truth, second)))
    m.fail_if(unknown, "ValueError", message("this is no label", first, second, truth))
    flipped, odds = variable("i"), b.exp(as_real(m, settings["epsilon"]))
    outcome = weighted(m, rng, flipped, b.const(2), b.ite(b.eq(flipped, b.ZERO), odds, b.ONE))()
    return join(b.eq(is_first, b.eq(outcome, b.ZERO)), first, second)


_SCORED = "epsilon sensitivity utility monotonic candidates"
_DEFAULTS = {"monotonic": boolean(False), "candidates": NONE, "measure": NONE}
_WHEN = Calibrated.ON_CONSTRUCTION
declare("exponential.Exponential", f"{_SCORED} measure", (*REAL, _lists), _WHEN, _exponential, **_DEFAULTS)
declare("exponential.PermuteAndFlip", _SCORED, (*REAL, _lists), _WHEN, _permute_and_flip, **_DEFAULTS)
declare("binary.Binary", "epsilon value0 value1", (checks.budget, _labels), Calibrated.EACH_CALL, _binary)
