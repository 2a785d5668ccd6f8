"""Couplings with labels: one proposal for each contest, in place of the default shifts of its draws."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from crse.ir import build as b
from crse.ir.terms import Sort
from crse.kernel.certificate import Coupling
from crse.kernel.pair import Pair
from crse.kernel.right import Right
from crse.kernel.theory.declarations import for_all_arguments
from crse.synthesis.alignment import unequal_states
from crse.synthesis.comparisons import Contest, Hints, Proposal
from crse.synthesis.thresholds import threshold_proposals
from crse.synthesis.winners import winner_proposals

_MOST_COUPLINGS = 24


def labelled_couplings(
    pair: Pair, default: Coupling, found: Sequence[Contest]
) -> Iterator[tuple[Coupling, tuple[Hints, ...]]]:
    seen = [default.shifts]
    for proposals in itertools.islice(_combinations(found), _MOST_COUPLINGS):
        shifts = {**default.shifts, **{draw: shift for p in proposals for draw, shift in p.shifts.items()}}
        if shifts not in seen:
            seen.append(shifts)
            yield _settle(pair, replace(default, shifts=shifts)), tuple(p.hints for p in proposals)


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
    """Keeps those states equal that stay so if both runs choose the same labels and winners, which is checked later."""
    supposed = coupling.equal_states
    while True:
        right, theory = Right(pair, coupling), pair.theory()
        for draw, shift in coupling.shifts.items() if supposed else ():
            site = pair.samples[draw]
            if not shift.label.is_constant and not shift.label.height:
                theory.add_rule(draw, for_all_arguments(site.indices, b.implies(site.runs, right.agrees(shift.label))))
        for loop in pair.loops:
            for symbol in (state.symbol for state in loop.statement.states if not state.keys):
                if symbol in supposed - coupling.equal_states and symbol.sort is not Sort.REAL:
                    final = symbol(*loop.indices, loop.statement.count)
                    theory.add_rule(symbol, for_all_arguments(loop.indices, right.agrees(final)))
        unequal = unequal_states(pair, right, coupling.equal_states, theory)
        if not unequal:
            return coupling
        # The loops that follow may only seem to differ because this one was supposed not to.
        first = next(site for site in pair.loops_by_end() if any(s.symbol in unequal for s in site.statement.states))
        coupling = replace(
            coupling, equal_states=coupling.equal_states - (unequal & {s.symbol for s in first.statement.states})
        )
