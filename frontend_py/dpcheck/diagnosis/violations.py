"""Names the cause of a confirmed violation."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from crse.budget import OutOfTime
from crse.ir import build as b
from crse.ir.program import Sample, walk
from crse.ir.terms import Op
from crse.kernel.outcomes import Stuck
from crse.semantics import TooLarge
from crse.synthesis.rewriting import plainest
from dpcheck.diagnosis.amounts import figure
from dpcheck.diagnosis.evidence import Evidence
from dpcheck.diagnosis.exposures import exposure
from dpcheck.diagnosis.flows import Flows
from dpcheck.diagnosis.misuses import bare_comparisons, biased_choice, shared_noise, wrong_kind
from dpcheck.diagnosis.repairs import holds_assuming
from dpcheck.diagnosis.reporting import Mark, Story, input_marks, result
from dpcheck.diagnosis.seeds import predictable_noise
from dpcheck.diagnosis.shortfalls import shortfall
from dpcheck.lowering.subjects import Subject
from dpcheck.results import Result, Verdict

if TYPE_CHECKING:
    from dpcheck.diagnosis.witnesses import Refutation


def violated(subject: Subject, refutation: Refutation, stuck: Stuck | None = None) -> Result:
    """`stuck` is how far the search for a proof got, which saves repeating it."""
    program = subject.replayable.program
    with suppress(OutOfTime):
        program = plainest(program, subject.budget)
    try:
        story = _cause(Evidence(subject, program, refutation.confirmed), stuck) or _unclassified(subject)
    except (TooLarge, RecursionError):
        story = _unclassified(subject)
    except Exception as error:  # the witness is confirmed, so a fault in naming its cause must not cost the verdict
        story = _unclassified(subject)
        story.notes.append(f"a bug in dpcheck kept it from naming the cause ({type(error).__name__}: {error})")
    story.advice += _narrower_claim(subject, refutation.confirmed.eps)
    return result(subject, Verdict.VIOLATED, story, witness=refutation.witness)


def _narrower_claim(subject: Subject, eps: float) -> list[str]:
    """For a witness at eps = 0, or beyond the range of the classical Gaussian calibration."""
    program = subject.lowered.program
    if eps == 0:
        condition, text = b.lt(b.ZERO, program.eps), f"{subject.claim.eps} > 0"
    elif eps > 1 and program.delta is not b.ZERO:
        condition, text = b.le(program.eps, b.ONE), f"{subject.claim.eps} <= 1"
    else:
        return []
    if program.eps.is_constant or not holds_assuming(subject, condition):
        return []
    return [f'The example has eps = {figure(eps)}. With `assume="{text}"` added, the claim is proved.']


def _is_inverted(evidence: Evidence) -> bool:
    """Whether a value is drawn by inverting a distribution that depends on the data, so it has no separate noise."""
    uniform = {sample.symbol for sample in evidence.samples if sample.law == "uniform"}
    logs = (part for part in evidence.flows.parts(*evidence.observed) if part.op is Op.LOG)
    return any(part.symbols & uniform and part.symbols & evidence.flows.private for part in logs)


def _cause(evidence: Evidence, stuck: Stuck | None) -> Story | None:
    """The gravest one: data with no noise on it, then noise that cannot work, then noise that is too little."""
    if _is_inverted(evidence):
        return None
    release = evidence.release(evidence.exposed[0].route) if evidence.exposed else None
    if release and (story := predictable_noise(evidence.subject, release)):
        return story
    for tell in (biased_choice, exposure, shared_noise, bare_comparisons, wrong_kind):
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
