"""The couplings to try, in order."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from crse.ir import build as b
from crse.ir.program import Loop
from crse.ir.terms import Sort
from crse.proof.certificate import Coupling
from crse.proof.guess.alignment import default_couplings, unequal_states
from crse.proof.guess.contests import Contest, Hints, Proposal, contests
from crse.proof.guess.thresholds import threshold_proposals
from crse.proof.guess.uses import Uses
from crse.proof.guess.winners import winner_proposals
from crse.proof.pair import Pair, Site
from crse.proof.right import Right
from crse.theory.declarations import for_all_arguments

_MOST_PLANS = 24


@dataclass(frozen=True)
class Plan:
    coupling: Coupling
    hints: tuple[Hints, ...] = ()
    thorough: bool = True  # whether it is worth inferring invariants on what is spent
    postponed: bool = False  # it comes again after likelier ones, so costs that read states can wait


def plans(pair: Pair, labelled: bool) -> Iterator[Plan]:
    uses = Uses(pair)
    defaults = default_couplings(uses)
    first = next(defaults)
    found = contests(uses, first) if labelled else []
    yield Plan(first, thorough=labelled and not found, postponed=bool(found))
    if found:
        seen = [first.shifts]
        for proposals in itertools.islice(_combinations(found), _MOST_PLANS):
            shifts = {**first.shifts, **{draw: shift for p in proposals for draw, shift in p.shifts.items()}}
            if shifts not in seen:
                seen.append(shifts)
                yield Plan(_settle(pair, replace(first, shifts=shifts)), tuple(p.hints for p in proposals))
        yield Plan(first)
    yield from (Plan(coupling, thorough=labelled) for coupling in defaults)
    if pair.program.delta is not b.ZERO:
        for draw, site in pair.samples.items():
            if site.statement.law == "laplace" and draw in uses.symbols and len(site.loops) <= 1:
                rounds = [(place,) for place in pair.neighbours.places] if site.loops else [()]
                yield from (Plan(replace(first, rare=draw(*at)), thorough=labelled) for at in rounds)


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
        first = next(site for site in inner_first(pair) if any(s.symbol in unequal for s in site.statement.states))
        coupling = replace(
            coupling, equal_states=coupling.equal_states - (unequal & {s.symbol for s in first.statement.states})
        )


def inner_first(pair: Pair) -> list[Site[Loop]]:
    """The loops in the order in which they end, since a step reads the final states of its inner loops."""
    ended: list[Site[Loop]] = []
    open_loops: list[Site[Loop]] = []
    for site in pair.loops:
        while len(open_loops) > len(site.loops):
            ended.append(open_loops.pop())
        open_loops.append(site)
    return [*ended, *reversed(open_loops)]
