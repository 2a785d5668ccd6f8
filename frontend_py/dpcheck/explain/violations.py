"""Names the cause of a confirmed violation."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from crse.budget import OutOfTime
from crse.ir.program import Sample, walk
from crse.proof.equivalents import equivalents
from crse.proof.outcomes import Stuck
from crse.unroll import TooLarge
from dpcheck.explain import misuses
from dpcheck.explain.evidence import Evidence
from dpcheck.explain.exposures import exposure
from dpcheck.explain.flows import Flows
from dpcheck.explain.repairs import advice_for, holds_above_zero
from dpcheck.explain.reporting import Mark, Story, input_marks, result
from dpcheck.explain.seeds import predictable_noise
from dpcheck.explain.shortfalls import shortfall
from dpcheck.results import Result, Verdict
from dpcheck.subjects import Subject

if TYPE_CHECKING:
    from dpcheck.witnesses import Refutation


def violated(subject: Subject, refutation: Refutation, stuck: Stuck | None = None) -> Result:
    """`stuck` is how far the search for a proof got, which saves repeating it."""
    program, story = subject.replayable.program, None
    with suppress(OutOfTime):
        program = next(equivalents(program, subject.budget))
    with suppress(TooLarge, RecursionError):
        story = _cause(Evidence(subject, program, refutation.confirmed), stuck)
    story = story or _unclassified(subject)
    if refutation.confirmed.eps == 0 and not program.eps.is_constant:
        story.notes.append("the example has eps = 0, which the claim covers unless an `assume` rules it out")
        story.advice += advice_for(subject, holds_above_zero(subject))
    return result(subject, Verdict.VIOLATED, story, witness=refutation.witness)


def _cause(evidence: Evidence, stuck: Stuck | None) -> Story | None:
    """The gravest one: data with no noise on it, then noise that cannot work, then noise that is too little."""
    release = evidence.release(evidence.exposed[0].route) if evidence.exposed else None
    if release and (story := predictable_noise(evidence.subject, release)):
        return story
    for tell in (misuses.biased_choice, exposure, misuses.shared_noise, misuses.bare_comparisons, misuses.wrong_kind):
        if story := tell(evidence):
            return story
    return shortfall(evidence, stuck)


def _unclassified(subject: Subject) -> Story:
    program = subject.replayable.program
    flows = Flows(program)
    draws = [statement.span for statement, _ in walk(program.body) if isinstance(statement, Sample)]
    return Story(
        "DP100",
        f"what the caller sees depends on {flows.names()} more than the claim allows",
        [
            Mark(draws[-1], "this noise does not hide the difference", "noise") if draws else Mark(subject.span, ""),
            *input_marks(flows),
        ],
        ["Start from the event: find what in it depends on the data, and cover that with fresh noise."],
    )
