"""`torch.distributions.Laplace`, written from its published source. It was not run against torch."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data.values import Value, integer, tuple_of
from dpcheck.lowering.runtime.coercing import given, message, static_items
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.lowering.runtime.observing import SHAPES, node
from dpcheck.lowering.runtime.registry import ALIASES, function
from dpcheck.models.numpy import cases
from dpcheck.models.numpy.array import Array
from dpcheck.models.numpy.broadcasting import broadcast
from dpcheck.models.samplers.draws import Sampler, noisy
from dpcheck.models.samplers.generators import TORCH, global_generator
from dpcheck.models.samplers.methods import read_state, sampler, write_state
from dpcheck.models.samplers.seeding import reseed
from dpcheck.models.samplers.tensors import unwrapped, wrapped
from dpcheck.models.samplers.vectors import anywhere, each_element, numbers

LAPLACE = Sampler("torch.laplace", "laplace")


@dataclass(frozen=True)
class Laplace(Value):
    mutable = True
    loc: Array
    scale: Array


@cases.function("torch.distributions.Laplace")
def _laplace(m: Machine, loc: Value, scale: Value) -> Value:
    centres, scales = broadcast(m, numbers(m, unwrapped(m, loc)), numbers(m, unwrapped(m, scale)))
    invalid = b.or_(anywhere(centres, lambda x: x.nan), anywhere(scales, lambda s: b.le(s.term, b.ZERO)))
    m.fail_if(invalid, "ValueError", message("a parameter is out of range", centres, scales))
    return m.new(Laplace(centres, scales))


@cases.method(Laplace, "sample", "rsample")
def _sample(m: Machine, subject: Value, sample_shape: Value | None = None) -> Value:
    law = m.expect(subject, Laplace)
    extents = static_items(m, sample_shape) if given(sample_shape) else []
    size = tuple_of(*extents, *(integer(axis.length) for axis in law.loc.axes)) if extents else None

    def one(rng: Value) -> Value:
        return wrapped(m, "torch", each_element(m, rng, LAPLACE, (law.loc, law.scale), size, partial(noisy, m)))

    return m.split(global_generator(m, TORCH), one)


sampler([TORCH], "manual_seed")(lambda m, rng, /, seed: reseed(m, rng, seed))
sampler([TORCH], "get_rng_state")(read_state)
sampler([TORCH], "set_rng_state")(write_state)
function("torch.Size")(lambda m, extents, /: tuple_of(*static_items(m, extents)))
SHAPES[Laplace] = lambda m, law, describe: node("opaque", describe(law.loc), describe(law.scale))
ALIASES["torch.distributions.laplace.Laplace"] = "torch.distributions.Laplace"
ALIASES["torch.random"] = "torch"
