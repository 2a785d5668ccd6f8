"""Noise that follows from a seed which an observer may know."""

from __future__ import annotations

from crse.ir.program import Call, Observe, walk
from crse.ir.shapes import terms_of
from crse.ir.spans import Span
from crse.ir.terms import Op, Term
from dpcheck.diagnosis.flows import Flows
from dpcheck.diagnosis.reporting import Mark, Story, input_marks, is_inside
from dpcheck.lowering.subjects import Subject
from dpcheck.models.samplers.generators import KNOWN_NOISE

UNSEEDED = "Leave the generator unseeded. For repeatable tests, let the caller pass a generator or a seed."


def predictable_noise(subject: Subject, release: Span | None) -> Story | None:
    """If such noise is all that stands between private data and the observer."""
    flows = Flows(subject.lowered.program)
    statements = [statement for statement, _ in walk(flows.program.body)]
    seeded = [statement for statement in statements if isinstance(statement, Call) and statement.name == KNOWN_NOISE]
    if not seeded:
        return None
    shown = [term for seen in statements if isinstance(seen, Observe) for term in terms_of(seen.value)]
    sums = [part for part in flows.parts(*shown) if part.op is Op.ADD and not part.symbols.isdisjoint(flows.private)]
    for call in seeded:
        hidden = [term for term in (*sums, *shown) if _hides(flows, call, term)]
        if hidden:
            marks = [Mark(call.span, "the seed is fixed here", "noise"), Mark(release, "released here", "release")]
            return Story(
                "DP109",
                f"the noise comes from a known seed, so anyone can compute it and recover {flows.names(*hidden)}",
                [*(marks if is_inside(subject, call.span) else reversed(marks)), *input_marks(flows, *hidden)],
                [UNSEEDED],
            )
    return None


def _hides(flows: Flows, call: Call, term: Term) -> bool:
    """Whether the term joins private data to the known draw, and to no other noise on that path."""
    if call.results[0] not in flows.symbols(term):
        return False
    parts = term.args if term.op is Op.ADD else (term,)
    known = [[case for case, _ in flows.cases(part) if not flows.has_noise(case)] for part in parts]
    return all(known) and any(flows.is_bare(case) for cases in known for case in cases)
