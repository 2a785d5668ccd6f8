"""Takes one claim through the lowering and the engine to its result."""

from __future__ import annotations

import functools
import time
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from crse.budget import Budget, OutOfTime
from crse.decide import Proved, Search, Violated, decide
from crse.ir.printing import show_program
from crse.ir.program import Program
from crse.kernel.check import Proof
from crse.synthesis.search import find_proof
from dpcheck import diagnosis
from dpcheck.diagnosis import find_unclaimed, infer_claim
from dpcheck.lowering.source.lost_claims import find_lost_claims
from dpcheck.lowering.subjects import Subject, Target, find_claims, locate
from dpcheck.project.sources import Sources
from dpcheck.results import Result

if TYPE_CHECKING:
    from dpcheck.diagnosis.witnesses.reader import PythonReader

__all__ = [
    "Target",
    "check_claim",
    "find_claims",
    "find_lost_claims",
    "find_unclaimed",
    "infer_claim",
    "locate",
    "show_ir",
    "show_traces",
]


def check_claim(
    target: Target, sources: Sources, timeout: float, max_length: int | None, search: Search = "all"
) -> Result:
    subject = Subject.of(target, sources, Budget(timeout))
    started = time.perf_counter()
    try:
        result = _decide(subject, max_length, search)
    except OutOfTime:
        result = diagnosis.out_of_time(subject, timeout)
    return replace(result, seconds=time.perf_counter() - started)


def _decide(subject: Subject, max_length: int | None, search: Search) -> Result:
    @functools.cache
    def replayable() -> tuple[Program, PythonReader] | None:
        from dpcheck.diagnosis.witnesses.reader import PythonReader  # loads numpy, which a proof does without

        lowered = subject.replayable
        return (lowered.program, PythonReader(lowered.program, lowered.call)) if lowered.call else None

    verdict = decide(subject.lowered.program, replayable, subject.budget, search, max_length)
    if isinstance(verdict, Proved):
        return _without_needless_assumptions(subject, diagnosis.proved(subject, verdict.proof))
    if isinstance(verdict, Violated):
        from dpcheck.diagnosis.witnesses import refutation_of

        found = replayable()
        assert found is not None
        return diagnosis.violated(subject, refutation_of(verdict.witness, found[1]), verdict.stuck)
    if verdict.proved_up_to is None:
        return diagnosis.unknown(subject, verdict.stuck)
    return diagnosis.bounded(subject, verdict.stuck, verdict.proved_up_to, max_length)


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


def show_traces(target: Target, sources: Sources, timeout: float, length: int | None) -> str:
    from crse.listing import list_traces

    budget = Budget(timeout)
    try:
        return list_traces(Subject.of(target, sources, budget).lowered.program, budget, length)
    except OutOfTime:
        return "The time ran out. Give a smaller `--max-length`, or a larger `--timeout`."
