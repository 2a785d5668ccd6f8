"""What a proof sees in place of a mechanism whose law the IR lacks. docs/diffprivlib.md has the argument for each.

A stand-in is an unknown function of a noisy value, so the only way to a proof is to make that value agree.
"""

from __future__ import annotations

from crse.ir import build as b
from crse.ir.terms import Role, Sort, Symbol, Term
from dpcheck.lowering.data.values import Num, Value, real
from dpcheck.lowering.runtime.machine import Machine
from dpcheck.models.builtin.numbers import remember
from dpcheck.models.samplers.draws import Sampler, draw

_LAPLACE = Sampler("stand-in", "laplace")
_DISCRETE = Sampler("stand-in", "discrete_laplace")


def is_for_proof(m: Machine) -> bool:
    """A witness gets the mechanism's true law instead."""
    m.modes_differ = True
    return not m.replayable


def arbitrary(m: Machine, name: str, sort: Sort, *arguments: Term) -> Term:
    """Any function of the arguments, chosen anew for each call and round, and the same in both runs."""
    return Symbol(name, Role.FUNCTION, sort)(*m.indices, *arguments)


def _release(m: Machine, hidden: Term, noise: Term, public: tuple[Term, ...]) -> Num:
    noisy = remember(m, real(b.add(hidden, noise))).term
    return Num(arbitrary(m, "output", Sort.REAL, noisy, *public), b.TRUE, b.TRUE)


def as_private_as_laplace(m: Machine, rng: Value, value: Term, scale: Term, *public: Term) -> Num:
    """For a mechanism whose loss is at most the value's movement over the scale."""
    return _release(m, value, draw(m, rng, _LAPLACE, scale, hardened=True), public)


def private_for_each_step(m: Machine, rng: Value, value: Term, step: Term, epsilon: Term, *public: Term) -> Num:
    """For a mechanism that loses `epsilon` for each `step` that the value moves, or part of one."""
    cell = b.floor(b.add(b.div(value, step), arbitrary(m, "offset", Sort.REAL)))
    return _release(m, cell, draw(m, rng, _DISCRETE, epsilon), (step, epsilon, *public))
