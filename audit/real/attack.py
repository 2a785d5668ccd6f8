"""Looks for a leak by sampling: events are chosen on some runs, and tested on fresh ones."""

import contextlib
import random
import time
from typing import NamedTuple

from audit.real import confidence
from audit.real.claims import Module
from audit.real.events import Event, Sample, best_event
from audit.real.findings import Finding, Status
from audit.real.pairs import Pair, pairs
from audit.real.running import TooSlow, outcomes, time_limit

PAIRS, LEAST_PAIRS = 16, 4
FIRST_LOOK, SECOND_LOOK, TEST = 120, 700, 3000  # runs of each call
FINALISTS = 2
PROMISING = 1.5  # standard errors


class Lead(NamedTuple):
    excess: float
    pair: Pair
    event: Event


def attack(module: Module, function: str, choices: random.Random, seconds: float = 0.25) -> Finding:
    """`seconds` of processor time limit the first look, so a slow function is tried on fewer pairs."""
    leads: list[Lead] = []
    started = time.process_time()
    for number, pair in enumerate(pairs(module, function, choices), 1):
        with contextlib.suppress(TooSlow), time_limit(1 + 4 * seconds):
            leads.append(_look(module, pair, FIRST_LOOK))
        if number >= PAIRS * seconds / 0.25 or (number >= LEAST_PAIRS and time.process_time() - started > seconds):
            break
    if not leads:
        return Finding(Status.UNTESTED, "no pair of calls could be made and run")
    slow = time.process_time() - started > 2 * seconds
    for lead in sorted(leads, key=lambda lead: -lead.excess)[:FINALISTS]:
        if slow and lead.excess < PROMISING:
            break
        with contextlib.suppress(TooSlow), time_limit(60 * seconds):
            if leak := _pursue(module, lead.pair):
                return Finding(Status.LEAKS, leak)
    return Finding(Status.WITHSTOOD, f"{len(leads)} pairs")


def _look(module: Module, pair: Pair, runs: int) -> Lead:
    left, right = (Sample(outcomes(module, call, runs)) for call in (pair.left, pair.right))
    forward, backward = best_event(left, right, pair.eps, pair.delta), best_event(right, left, pair.eps, pair.delta)
    if forward[0] >= backward[0]:
        return Lead(forward[0], pair, forward[1])
    return Lead(backward[0], pair._replace(left=pair.right, right=pair.left), backward[1])


def _pursue(module: Module, pair: Pair) -> str | None:
    excess, pair, event = _look(module, pair, SECOND_LOOK)
    if excess < PROMISING:
        return None
    runs = SECOND_LOOK if excess > 8 else TEST
    left, right = (event.hits(Sample(outcomes(module, call, runs))) for call in (pair.left, pair.right))
    if confidence.shows_leak(left, right, runs, pair.eps, pair.delta):
        return f"{left} and {right} times in {runs} runs: {pair.left} against {pair.right}, {event}"
    return None
