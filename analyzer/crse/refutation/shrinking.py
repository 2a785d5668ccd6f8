"""Makes a leak easy to read: shorter inputs, plainer values, and an event that is not much harder to see."""

from __future__ import annotations

from collections.abc import Callable, Collection
from fractions import Fraction

from crse.ir.terms import Sort
from crse.refutation.findings import Finding
from crse.refutation.parameters import Space
from crse.refutation.plans import Fill, Parameter, Part, Plan, constant

Attempt = Callable[[Plan, Collection[Parameter]], tuple[Plan, Finding] | None]
PLAINEST = 12  # how many of a parameter's options to try in place of its setting


def shrink(space: Space, plan: Plan, finding: Finding, attempt: Attempt) -> tuple[Plan, Finding]:
    """`attempt(plan, kept)` may move parameters other than the kept ones to meet the assumptions."""
    wanted = min(finding.clarity / 4, 0.05)

    def improve(change: dict[Parameter, Fill]) -> bool:
        nonlocal plan, finding
        result = attempt({**plan, **change}, change)
        if result is None or not _as_good(result[1], finding, wanted):
            return False
        plan, finding = result
        return True

    for chosen in [space.sizes] * (len(space.sizes) > 1) + [[parameter] for parameter in space.sizes]:
        low, high = 1, int(plan[chosen[0]].values[0])
        # A length read from the code is usually the least that leaks, so that is tried first.
        middle = high - 1 if high > 8 else high // 2
        while low < high:
            low, high = (low, middle) if improve(dict.fromkeys(chosen, constant(middle))) else (middle + 1, high)
            middle = (low + high) // 2
    for parameter, options in space.options.items():
        if parameter not in space.sizes and (parameter.part is not Part.MOVE or plan[parameter] not in options):
            plainer = options[: options.index(plan[parameter])] if plan[parameter] in options else options
            plainer = plainer if len(plan[parameter].values) == 1 else [*plainer[:1], *_rounded(plan[parameter])]
            # Equal bounds would make a true witness look like a quibble.
            reals = space.numbers_of(Sort.REAL)
            taken = [plan[other] for other in reals] if parameter in reals else []
            any(improve({parameter: fill}) for fill in plainer[:PLAINEST] if fill not in taken)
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
