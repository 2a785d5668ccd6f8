"""Takes a private input without annotation for an integer or a bit, if the noise that it meets suits nothing else."""

from __future__ import annotations

from collections.abc import Iterable

from crse.ir import binders
from crse.ir import build as b
from crse.ir.program import Sample, Unsupported, own_terms, walk
from crse.ir.terms import Op, Role, subterms
from crse.semantics.noise import LAWS
from dpcheck.lowering.inputs.guessing import guessed
from dpcheck.lowering.inputs.places import Place
from dpcheck.lowering.runtime.machine import Machine


def suit_discrete_noise(m: Machine, private: Iterable[Place]) -> None:
    """Code that only adds whole numbers, or flips coins about a local answer, is not meant for fractions."""
    statements = [statement for statement, _ in walk(m.statements)]
    laws = {statement.law for statement in statements if isinstance(statement, Sample)}
    if not laws or not all(LAWS[law].integer or law == "uniform" for law in laws):
        return
    terms = subterms(*(term for statement in statements for term in own_terms(statement)))
    continuous = any(term.op is Op.LOG and any(s.role is Role.DRAW for s in term.symbols) for term in terms)
    guesses = guessed(m).guesses
    for place in (place for root in private for place in root.descendants() if place.type.kind is None):
        if place.secret is None:
            continue
        local = place.secret.kind == "anything"
        if continuous or not (local or laws & {"geometric", "discrete_laplace"}):
            continue
        if guesses.kinds.get(place.path) == "float?" and local and place.path in guesses.tested:
            guesses.revise(place.path, "bool")
        elif place.kind == "float":
            guesses.revise(place.path, "int")
        elif place.kind == "int" and local and not place.secret.bounds and "" in place.symbols:
            # It is likely to be a bit, and other values would be no fair example.
            outside = b.not_(b.in_range(place.symbols[""](*place.indices), b.const(2)))
            for index, extent in reversed(list(zip(place.indices, place.extents, strict=True))):
                outside = binders.exists(index, extent, outside)
            m.modes_differ = True
            if m.replayable:
                m.statements.insert(0, Unsupported(outside, "the input may be a bit", "Annotate it.", place.span))
