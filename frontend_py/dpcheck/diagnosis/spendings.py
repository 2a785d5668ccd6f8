"""What each noisy value spends in a witness."""

from __future__ import annotations

import math
from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.program import Sample
from crse.ir.terms import Term
from crse.kernel.prices import is_movable, price_of
from crse.semantics import approximate
from dpcheck.diagnosis.amounts import quoted
from dpcheck.diagnosis.evidence import Evidence
from dpcheck.diagnosis.repairs import SCALED
from dpcheck.diagnosis.reporting import Mark
from dpcheck.diagnosis.tracing import Masked, Use


@dataclass(frozen=True)
class Spending:
    """What one noisy value spends in the witness. `cost` is None for laws that have no price in eps alone."""

    masked: Masked
    sample: Sample
    scale: float | None
    cost: float | None


def spendings_of(evidence: Evidence) -> list[Spending]:
    """One for each draw that hides a change. Of several draws in one sum, the latest is taken to hide it."""
    found: dict[Term, Spending] = {}
    path = b.TRUE
    for masked in sorted(evidence.masked, key=lambda masked: masked.route.use is not Use.VALUE):
        if not masked.move or not masked.draws:
            continue
        if masked.route.use is Use.VALUE:
            if b.and_(path, masked.route.path) is b.FALSE:
                continue  # no run shows both this and an earlier value
            path = b.and_(path, masked.route.path)
        sample = evidence.samples_in(masked)[-1]
        draw = max((d for d in masked.draws if d.data is sample.symbol), key=lambda d: [i.data for i in d.args])
        weight = math.fabs(b.linear_form(masked.noise)[1].get(draw, 1))
        cost = None
        if is_movable(sample) and not price_of(sample).squared:
            parameters = (evidence.replay.left.term(p, evidence.replay.sample_of(draw)[1]) for p in sample.parameters)
            rate = approximate(price_of(sample).rate(*parameters))
            cost = None if rate is None else abs(masked.move) / weight * rate if rate else math.inf
        scale = evidence.replay.scale(draw) if sample.law in SCALED else None
        found.setdefault(draw, Spending(masked, sample, scale and scale * weight, cost))
    order = {sample.symbol: position for position, sample in enumerate(evidence.samples)}
    return sorted(found.values(), key=lambda spending: order[spending.sample.symbol])


def noise_label(evidence: Evidence, sample: Sample) -> str:
    scale = evidence.amounts.python(sample.parameters[0]) if sample.law in SCALED else None
    return f"noise of scale {quoted(scale)}" if scale else "this noise"


def value_marks(evidence: Evidence, masked: Masked, label: str) -> list[Mark]:
    return [Mark(evidence.origin(masked.term), label), *evidence.surroundings(masked)]
