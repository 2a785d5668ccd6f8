"""The couplings to try, in order."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.proof.certificate import Coupling
from crse.proof.guess.alignment import default_couplings, unequal_states
from crse.proof.guess.contests import Contest, Hints, Proposal, contests
from crse.proof.guess.thresholds import threshold_proposals
from crse.proof.guess.uses import Uses
from crse.proof.guess.winners import winner_proposals
from crse.proof.pair import Pair
from crse.proof.right import Right
from crse.theory.declarations import for_all_arguments

_MOST_PLANS = 24


@dataclass(frozen=True)
class Plan:
    coupling: Coupling
    hints: tuple[Hints, ...] = ()


def plans(pair: Pair, labelled: bool) -> Iterator[Plan]:
    uses = Uses(pair)
    defaults = default_couplings(uses)
    first = next(defaults)
    yield Plan(first)
    if labelled:
        seen = [first.shifts]
        for proposals in itertools.islice(_combinations(contests(uses, first)), _MOST_PLANS):
            shifts = {**first.shifts, **{draw: shift for p in proposals for draw, shift in p.shifts.items()}}
            if shifts not in seen:
                seen.append(shifts)
                yield Plan(_settle(pair, replace(first, shifts=shifts)), tuple(p.hints for p in proposals))
    yield from map(Plan, defaults)


def _combinations(found: Sequence[Contest]) -> Iterator[Sequence[Proposal]]:
    """One proposal for each contest. Contests in one program tend to be alike, so like choices come first."""
    offers = [itertools.chain(threshold_proposals(contest), winner_proposals(contest)) for contest in found]
    if len(offers) == 1:
        yield from ([proposal] for proposal in offers[0])
        return
    options = [[*_distinct(offer), Proposal({})] for offer in offers]
    yield from itertools.islice(zip(*(own for own in options if len(own) > 1), strict=False), 2)
    for numbers in sorted(itertools.product(*(range(len(own)) for own in options[:3])), key=sum):
        yield [own[number] for own, number in zip(options, numbers, strict=False)]


def _distinct(proposals: Iterator[Proposal]) -> list[Proposal]:
    return list({tuple(proposal.shifts.items()): proposal for proposal in proposals}.values())


def _settle(pair: Pair, coupling: Coupling) -> Coupling:
    """Keeps those states equal that stay so if both runs choose the same labels, which is checked later."""
    while True:
        right, theory = Right(pair, coupling), pair.theory()
        for draw, shift in coupling.shifts.items() if coupling.equal_states else ():
            site = pair.samples[draw]
            if not shift.label.is_constant and not shift.label.height:
                theory.add_rule(draw, for_all_arguments(site.indices, b.implies(site.runs, right.agrees(shift.label))))
        if not (unequal := unequal_states(pair, right, coupling.equal_states, theory)):
            return coupling
        coupling = replace(coupling, equal_states=coupling.equal_states - unequal)
