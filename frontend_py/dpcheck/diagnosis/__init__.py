"""Puts the engine's findings in the user's terms. What a proof does without is imported only when it is needed."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from crse.kernel.outcomes import Stuck
from dpcheck.diagnosis.proofs import proved
from dpcheck.lowering.subjects import Subject, Target
from dpcheck.project.sources import Sources
from dpcheck.results import Result, Suggestion

if TYPE_CHECKING:
    from dpcheck.diagnosis.witnesses import Refutation

__all__ = ["bounded", "find_unclaimed", "infer_claim", "out_of_time", "proved", "unknown", "violated"]


def violated(subject: Subject, refutation: Refutation, stuck: Stuck | None = None) -> Result:
    from dpcheck.diagnosis.violations import violated

    return violated(subject, refutation, stuck)


def bounded(subject: Subject, stuck: Stuck, length: int, max_length: int | None) -> Result:
    from dpcheck.diagnosis.undecided import bounded

    return bounded(subject, stuck, length, max_length)


def unknown(subject: Subject, stuck: Stuck) -> Result:
    from dpcheck.diagnosis.undecided import unknown

    return unknown(subject, stuck)


def out_of_time(subject: Subject, timeout: float) -> Result:
    from dpcheck.diagnosis.undecided import out_of_time

    return out_of_time(subject, timeout)


def find_unclaimed(path: Path, sources: Sources) -> list[Target]:
    from dpcheck.diagnosis.unclaimed import find_unclaimed

    return find_unclaimed(path, sources)


def infer_claim(target: Target, sources: Sources, timeout: float) -> Suggestion:
    from dpcheck.diagnosis.inference import infer_claim

    return infer_claim(target, sources, timeout)
