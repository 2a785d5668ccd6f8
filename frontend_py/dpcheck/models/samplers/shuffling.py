"""`shuffle`, `permutation` and `sample`. A random order is the order of independent uniform keys."""

from __future__ import annotations

from collections.abc import Callable

from crse.ir import binders
from crse.ir import build as b
from crse.ir.terms import Term, variable
from dpcheck.lowering.data import sequences
from dpcheck.lowering.data.values import NONE, External, List, Num, Parts, Repeat, Slice, Value, integer, items, real
from dpcheck.lowering.runtime import protocols
from dpcheck.lowering.runtime.coercing import message
from dpcheck.lowering.runtime.iterating import items_of
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.models.numpy.array import Array, Axis, NDArray, generate
from dpcheck.models.numpy.conversion import as_array
from dpcheck.models.samplers.draws import UNIFORM, is_fresh, source
from dpcheck.models.samplers.generators import PYTHON
from dpcheck.models.samplers.methods import sampler
from dpcheck.models.samplers.numpy_random import BOTH
from dpcheck.models.samplers.python_random import class_names
from dpcheck.models.samplers.vectors import whole


def _random_order(m: Machine, rng: Value, count: Term) -> Callable[[Term], Term]:
    """Gives, for each new position, the old one."""
    if not is_fresh(m, rng):
        raise NotModelled
    axes, index = (Axis(count),), variable("i")
    draw = source(m, rng, UNIFORM, axes)
    keys = generate(m, axes, lambda _: real(draw()), real(0.0))
    return lambda position: binders.pick(index, count, position, b.TRUE, [keys.number(index).term])


def _first_items(m: Machine, rng: Value, parts: Parts, count: Term) -> List:
    if not list(sequences.leaves(parts)):
        return List(())
    old, position = _random_order(m, rng, sequences.length(parts)), variable("k")
    return List((Repeat(position, count, items(sequences.nth(parts, old(position), m.certain))),))


@sampler([PYTHON], "sample")
def _sample(m: Machine, rng: Value, /, population: Value, k: Value) -> Value:
    if "collections.abc.Sequence" not in class_names(m, population):
        raise NotModelled
    parts, count = items_of(m, population), whole(m, k)
    outside = b.or_(b.lt(count, b.ZERO), b.lt(sequences.length(parts), count))
    m.fail_if(outside, "ValueError", message("the sample is larger than the population, or negative"))
    return m.new(_first_items(m, rng, parts, count))


@sampler([PYTHON], "shuffle")
def _shuffle_list(m: Machine, rng: Value, /, x: Value) -> None:
    parts = m.expect(x, List, "sequence").parts
    m.update(x, _first_items(m, rng, parts, sequences.length(parts)))


@sampler(BOTH, "permutation")
def _permutation(m: Machine, rng: Value, x: Value, /) -> Value:
    is_count = isinstance(m.view(x, "is sequence"), Num)
    array = as_array(m, protocols.call(m, External("numpy.arange"), [integer(whole(m, x))]) if is_count else x)
    if not array.rank:
        raise NotModelled
    first = array.axes[0]
    old = _random_order(m, rng, first.length)
    axes = [Axis(first.length), *array.axes[1:]]
    return m.new(Array.of(axes, lambda position, *rest: array.at(first.slot_at(m, old(position)), *rest)))


@sampler(BOTH, "shuffle")
def _shuffle(m: Machine, rng: Value, /, x: Value) -> None:
    if isinstance(m.view(x, "sequence"), NDArray):
        protocols.set_item(m, x, Slice(NONE, NONE, NONE), _permutation(m, rng, x))
    else:
        _shuffle_list(m, rng, x)
