"""`torch.distributions.Laplace`, and torch's global generator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from crse.ir import build as b
from dpcheck.lowering.data.values import Value, integer, tuple_of
from dpcheck.lowering.runtime.coercing import given, message, static_items
from dpcheck.lowering.runtime.machine import Machine, NotModelled
from dpcheck.lowering.runtime.observing import SHAPES, node
from dpcheck.lowering.runtime.registry import ALIASES, function
from dpcheck.models.numpy import cases
from dpcheck.models.numpy.array import Array
from dpcheck.models.numpy.broadcasting import broadcast
from dpcheck.models.samplers.draws import Sampler, noisy
from dpcheck.models.samplers.generators import TORCH, global_generator
from dpcheck.models.samplers.methods import read_state, sampler, write_state
from dpcheck.models.samplers.seeding import reseed
from dpcheck.models.samplers.tensors import Tensor, operand, with_own_exceptions, wrapped
from dpcheck.models.samplers.vectors import anywhere, each_element, is_negative, numbers

LAPLACE = Sampler("torch.laplace", "laplace")


@dataclass(frozen=True)
class Laplace(Value):
    """It keeps the tensors that it is given, and so sees later changes to them."""

    mutable = True
    loc: Value
    scale: Value

    def parameters(self, m: Machine) -> Sequence[Array]:
        arrays = [numbers(m, operand(m, "torch", each)) for each in (self.loc, self.scale)]
        if all(array.rank for array in arrays) and arrays[0].axes != arrays[1].axes:
            raise NotModelled  # they may not fit each other
        return broadcast(m, *arrays)


@cases.function("torch.distributions.Laplace")
def _laplace(m: Machine, loc: Value, scale: Value) -> Value:
    centres, scales = Laplace(loc, scale).parameters(m)
    invalid = b.or_(anywhere(centres, lambda x: x.nan), anywhere(scales, lambda s: b.le(s.term, b.ZERO)))
    m.fail_if(invalid, "ValueError", message("a parameter is out of range", centres, scales))
    return m.new(Laplace(loc, scale))


@cases.method(Laplace, "sample", "rsample")
def _sample(m: Machine, subject: Value, sample_shape: Value | None = None) -> Value:
    law = m.expect(subject, Laplace)
    centres, scales = law.parameters(m)
    m.give_up_if(anywhere(scales, is_negative), "the scale of this distribution may have become negative")
    tensors = [content for content in map(m.view, (law.loc, law.scale)) if isinstance(content, Tensor)]
    if tensors:  # the first one decides the dtype
        m.fail_if(b.not_(tensors[0].array.is_float), "TypeError", message("the dtype is not a float"))
    extents = static_items(m, sample_shape) if given(sample_shape) else []
    size = tuple_of(*extents, *(integer(axis.length) for axis in centres.axes)) if extents else None

    def one(rng: Value) -> Value:
        draw = partial(each_element, m, rng, LAPLACE, (centres, scales), size, partial(noisy, m))
        return wrapped(m, "torch", with_own_exceptions(m, draw))

    return m.split(global_generator(m, TORCH), one)


sampler([TORCH], "manual_seed")(lambda m, rng, /, seed: reseed(m, rng, seed))
sampler([TORCH], "get_rng_state")(read_state)
sampler([TORCH], "set_rng_state")(write_state)
function("torch.Size")(lambda m, extents, /: tuple_of(*static_items(m, extents)))
SHAPES[Laplace] = lambda m, law, describe: node("opaque", describe(law.loc), describe(law.scale))
ALIASES["torch.distributions.laplace.Laplace"] = "torch.distributions.Laplace"
ALIASES["torch.random"] = "torch"
