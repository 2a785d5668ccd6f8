"""Puts the engine's findings in the user's terms. What a proof does without is imported only when it is needed."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from crse.proof.outcomes import Stuck
from dpcheck.explain.proofs import proved
from dpcheck.results import Result, Suggestion
from dpcheck.sources import Sources
from dpcheck.subjects import Subject, Target

if TYPE_CHECKING:
    from dpcheck.witnesses import Refutation

__all__ = ["bounded", "find_unclaimed", "infer_claim", "out_of_time", "proved", "unknown", "violated"]


def violated(subject: Subject, refutation: Refutation, stuck: Stuck | None = None) -> Result:
    from dpcheck.explain.violations import violated

    return violated(subject, refutation, stuck)


def bounded(subject: Subject, stuck: Stuck, length: int) -> Result:
    from dpcheck.explain.doubts import bounded

    return bounded(subject, stuck, length)


def unknown(subject: Subject, stuck: Stuck) -> Result:
    from dpcheck.explain.doubts import unknown

    return unknown(subject, stuck)


def out_of_time(subject: Subject, timeout: float) -> Result:
    from dpcheck.explain.doubts import out_of_time

    return out_of_time(subject, timeout)


def find_unclaimed(path: Path, sources: Sources) -> list[Target]:
    from dpcheck.explain.unclaimed import find_unclaimed

    return find_unclaimed(path, sources)


def infer_claim(target: Target, sources: Sources, timeout: float) -> Suggestion:
    from dpcheck.explain.inference import infer_claim

    return infer_claim(target, sources, timeout)
