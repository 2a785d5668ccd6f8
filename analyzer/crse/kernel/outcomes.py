"""What a search for a proof reports, other than the proof itself."""

from __future__ import annotations

import enum
from dataclasses import dataclass

from crse.ir.program import Sample, Statement
from crse.ir.terms import Term
from crse.kernel.certificate import Shift, Treatment


class Refused(Exception):
    """A rule does not apply."""


def require(condition: bool) -> None:
    if not condition:
        raise Refused


class Obligation(enum.Enum):
    FORM = "the certificate is well sorted, and reads only what it may"
    RULE = "each rewriting and each case split meets the conditions of its rule"
    UNSUPPORTED = "a statement that is not modelled never runs"
    ORDER = "each shift reads only earlier draws"
    INVARIANT = "the loop keeps its invariants"
    LOCKSTEP = "the loop goes the same way in both runs"
    PARAMETERS = "the noise has the same parameters in both runs"
    SHIFT = "the noise can be moved that far"
    LABEL = "both runs choose the same shift"
    AGREEMENT = "both runs show the same"
    BUDGET = "the shifts cost no more than the claim"


@dataclass(frozen=True)
class Cost:
    """What one sampling statement spends, over all rounds of its loops."""

    sample: Sample
    treatment: Treatment
    shift: Shift | None = None
    bound: Term | None = None  # in eps; None if no closed form was found, and for Gaussian noise
    movement: Term | None = None  # a bound on the shifts' L1 norm (L2 for Gaussian noise)
    shared_with: tuple[Sample, ...] = ()  # other statements that the same bound covers too


@dataclass(frozen=True)
class Stuck:
    """The first obligation that could not be shown. It does not mean that the claim is false."""

    obligation: Obligation
    statement: Statement | None
    costs: tuple[Cost, ...] = ()  # when only the budget failed
