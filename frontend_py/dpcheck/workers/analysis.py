"""Checks one claim: the cheap searches for a proof and for a witness first, then the thorough ones."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace

from crse.budget import Budget, OutOfTime
from crse.ir.printing import show_program
from crse.kernel.check import Proof
from crse.kernel.outcomes import Stuck
from crse.synthesis.search import find_bounded_proof, find_proof
from dpcheck import diagnosis
from dpcheck.diagnosis import find_unclaimed, infer_claim
from dpcheck.lowering.source.lost_claims import find_lost_claims
from dpcheck.lowering.subjects import Subject, Target, find_claims, locate
from dpcheck.project.sources import Sources
from dpcheck.results import Result

__all__ = [
    "Target",
    "check_claim",
    "find_claims",
    "find_lost_claims",
    "find_unclaimed",
    "infer_claim",
    "locate",
    "show_ir",
]

DEFAULT_MAX_LENGTH = 5  # of a bounded proof


def check_claim(target: Target, sources: Sources, timeout: float, max_length: int | None) -> Result:
    subject = Subject.of(target, sources, Budget(timeout))
    started = time.perf_counter()
    try:
        result = _decide(subject, max_length)
    except OutOfTime:
        result = diagnosis.out_of_time(subject, timeout)
    return replace(result, seconds=time.perf_counter() - started)


def _decide(subject: Subject, max_length: int | None) -> Result:
    program, budget = subject.lowered.program, subject.budget
    outcome: Proof | Stuck
    refutable = True
    for effort in ("quick", "full"):
        outcome = find_proof(program, budget, effort)
        if isinstance(outcome, Proof):
            return _without_needless_assumptions(subject, diagnosis.proved(subject, outcome))
        from dpcheck.diagnosis.witnesses import refute  # loads numpy, which a proof does without

        replayable = subject.replayable
        if effort == "full" and replayable is not subject.lowered:
            # It may be only what other code could have done before the call that stands in the way of a proof.
            refutable = isinstance(find_proof(replayable.program, budget, "quick"), Stuck)
        if refutable and replayable.call:
            refutation = refute(replayable.program, replayable.call, budget, effort, max_length)
            if refutation:
                return diagnosis.violated(subject, refutation, outcome)
    assert isinstance(outcome, Stuck)
    length = find_bounded_proof(program, DEFAULT_MAX_LENGTH if max_length is None else max_length, budget)
    if length is None:
        return diagnosis.unknown(subject, outcome)
    return diagnosis.bounded(subject, outcome, length, max_length)


def _without_needless_assumptions(subject: Subject, result: Result) -> Result:
    """Much code on tables copes with NaN as it stands, so the claim is tried again with missing values admitted."""
    if not subject.lowered.leaves_out_nan:
        return result
    with suppress(OutOfTime):
        wider = subject.with_missing_values()
        if isinstance(find_proof(wider.lowered.program, subject.budget, "quick"), Proof):
            return min(result, replace(result, assumptions=wider.lowered.assumptions), key=lambda r: len(r.assumptions))
    return result


def show_ir(target: Target, sources: Sources) -> str:
    return show_program(Subject.of(target, sources, Budget(None)).lowered.program)
