"""Makes a leak easy to read: shorter inputs, plainer values, and an event that is not much harder to see."""

from __future__ import annotations

from collections.abc import Callable, Collection
from fractions import Fraction

from crse.ir.terms import Sort
from crse.refutation.findings import Finding
from crse.refutation.parameters import Knobs
from crse.refutation.plans import Fill, Knob, Part, Plan, constant

Attempt = Callable[[Plan, Collection[Knob]], tuple[Plan, Finding] | None]
PLAINEST = 12  # how many of a knob's options to try in place of its setting


def shrink(knobs: Knobs, plan: Plan, finding: Finding, attempt: Attempt) -> tuple[Plan, Finding]:
    """`attempt(plan, kept)` may move knobs other than the kept ones to meet the assumptions."""
    wanted = min(finding.clarity / 4, 0.05)

    def improve(change: dict[Knob, Fill]) -> bool:
        nonlocal plan, finding
        result = attempt({**plan, **change}, change)
        if result is None or not _as_good(result[1], finding, wanted):
            return False
        plan, finding = result
        return True

    for chosen in [knobs.sizes] * (len(knobs.sizes) > 1) + [[knob] for knob in knobs.sizes]:
        low, high = 1, int(plan[chosen[0]].values[0])
        # A length read from the code is usually the least that leaks, so that is tried first.
        middle = high - 1 if high > 8 else high // 2
        while low < high:
            low, high = (low, middle) if improve(dict.fromkeys(chosen, constant(middle))) else (middle + 1, high)
            middle = (low + high) // 2
    for knob, options in knobs.options.items():
        if knob not in knobs.sizes and (knob.part is not Part.MOVE or plan[knob] not in options):
            plainer = options[: options.index(plan[knob])] if plan[knob] in options else options
            plainer = plainer if len(plan[knob].values) == 1 else [*plainer[:1], *_rounded(plan[knob])]
            # Equal bounds would make a true witness look like a quibble.
            reals = knobs.parameters_of(Sort.REAL)
            taken = [plan[other] for other in reals] if knob in reals else []
            any(improve({knob: fill}) for fill in plainer[:PLAINEST] if fill not in taken)
    return plan, finding


def _rounded(fill: Fill) -> list[Fill]:
    """For the solver's values."""
    whole = tuple(round(value) if isinstance(value, Fraction) else value for value in fill.values)
    return [fill._replace(values=whole)] if whole != fill.values else []


def _as_good(found: Finding, current: Finding, clarity: float) -> bool:
    roomy = found.score >= min(1.02, current.score)
    return (
        found.leaks
        and (found.eps > 0 or not current.eps)
        and roomy
        and found.clarity >= clarity
        and found.integrated >= current.integrated
    )
