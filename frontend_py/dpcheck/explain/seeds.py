"""Noise that follows from a seed which an observer may know."""

from __future__ import annotations

from crse.ir.program import Call, Observe, walk
from crse.ir.shapes import terms_of
from crse.ir.spans import Span
from dpcheck.explain.flows import Flows
from dpcheck.explain.reporting import Mark, Story, input_marks, is_inside
from dpcheck.models.samplers.generators import KNOWN_NOISE
from dpcheck.subjects import Subject


def predictable_noise(subject: Subject, release: Span | None) -> Story | None:
    """If such noise is all that stands between private data and the observer."""
    flows = Flows(subject.lowered.program)
    statements = [statement for statement, _ in walk(flows.program.body)]
    seeded = [statement for statement in statements if isinstance(statement, Call) and statement.name == KNOWN_NOISE]
    shown = [term for seen in statements if isinstance(seen, Observe) for term in terms_of(seen.value)]
    for call in seeded:
        hidden = [term for term in shown if flows.is_bare(term) and call.results[0] in flows.symbols(term)]
        if hidden:
            marks = [Mark(call.span, "the seed is fixed here", "noise"), Mark(release, "released here", "release")]
            return Story(
                "DP109",
                f"the noise comes from a known seed, so anyone can compute it and recover {flows.names(*hidden)}",
                [*(marks if is_inside(subject, call.span) else reversed(marks)), *input_marks(flows, *hidden)],
                ["Leave the generator unseeded. For repeatable tests, let the caller pass a generator or a seed."],
            )
    return None
