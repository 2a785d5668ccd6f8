"""Confirms witnesses. Nothing else builds a `Confirmed`, and nothing here trusts the search."""

from __future__ import annotations

import math
from dataclasses import InitVar, dataclass
from typing import Literal

from crse.budget import Budget
from crse.confirm import binomial
from crse.confirm.cases import Cases
from crse.confirm.events import Event, probes_of
from crse.confirm.execution import Execution, Subject, Unreadable
from crse.confirm.integration import FINE, Integrator
from crse.confirm.intervals import TooHard
from crse.confirm.pairs import Pair, fault
from crse.confirm.sampling import count_hits
from crse.ir import build as b
from crse.ir.program import Observe
from crse.ir.terms import Term
from crse.semantics import Evaluator, TooLarge, approximate

ERROR = 1e-10  # over all attempts of one checker, so up to ten searches of a claim stay within 1e-9
_KEY = object()


class Rejected(Exception):
    """The proposal is no witness, or could not be shown to be one."""


@dataclass(frozen=True)
class Confirmed:
    """The event has probability at least `p_left` on the left input and at most `p_right` on the right one."""

    pair: Pair
    event: Event
    eps: float
    delta: float
    p_left: float
    p_right: float
    method: Literal["integrated", "sampled"]
    observations: tuple[Observe, ...]  # those that the event reads, the left run's first
    left: Execution
    right: Execution
    key: InitVar[object]

    def __post_init__(self, key: object) -> None:
        if key is not _KEY:
            raise TypeError("only a Checker confirms a witness")


def violates(p_left: float, p_right: float, eps: float, delta: float) -> bool:
    """With room for the rounding of eps, delta and this very test."""
    return eps < 700 and p_left > (math.exp(eps) * p_right + delta) * (1 + 1e-9)


class Checker:
    def __init__(self, subject: Subject, budget: Budget) -> None:
        self.subject, self.budget = subject, budget
        self.attempts = 0

    def confirm(self, pair: Pair, event: Event, runs: int = 0) -> Confirmed:
        """Integrates, and if that shows no violation, samples each side `runs` times. Raises `Rejected`."""
        try:
            return self._confirm(pair, event, runs)
        except (TooLarge, TooHard, Unreadable, OverflowError, RecursionError) as error:
            raise Rejected("the event cannot be evaluated") from error

    def _confirm(self, pair: Pair, event: Event, runs: int) -> Confirmed:
        program, reader = self.subject.program, self.subject.reader
        if pair.left.keys() != reader.settable or not reader.can_call(pair.left, pair.right):
            raise Rejected("no two calls pass these inputs")
        if reason := fault(program, pair):
            raise Rejected(reason)
        claim = Evaluator(program, pair.left)
        eps, delta = approximate(claim.term(program.eps)), approximate(claim.term(program.delta))
        if eps is None or delta is None or not program.private.isdisjoint(program.eps.symbols | program.delta.symbols):
            raise Rejected("the claim has no value that both runs share")

        cases = Cases()
        left, right = Execution(self.subject, pair.left, cases), Execution(self.subject, pair.right, cases)
        surely, possibly = left.surely(event), right.possibly(event)
        method: Literal["integrated", "sampled"] = "integrated"
        try:
            on_left, on_right, lost = map(
                Integrator(self.subject.laws, FINE, cases).chance, (surely, possibly, right.lost)
            )
            p_left, p_right = on_left.low, on_right.high + lost.high
            if not violates(on_left.estimate, on_right.estimate, eps, delta):
                runs = 0
        except TooHard:
            p_left, p_right = 0, 1
        if runs and not violates(p_left, p_right, eps, delta):
            method, self.attempts = "sampled", self.attempts + 1
            error = ERROR / (2 * self.attempts * (self.attempts + 1))  # these add up to ERROR, two for each attempt
            p_left = binomial.lower_bound(self._count(surely, runs, 0), runs, error)
            p_right = binomial.upper_bound(self._count(b.or_(possibly, right.lost), runs, 1), runs, error)
        if not violates(p_left, p_right, eps, delta):
            raise Rejected("the bounds show no violation")

        probes = [probe for condition in event for probe in probes_of(condition.quantity)]
        read = {id(seen): seen for side in (left, right) for probe in probes for seen in side.view.sources(probe)}
        return Confirmed(pair, event, eps, delta, p_left, p_right, method, tuple(read.values()), left, right, _KEY)

    def _count(self, event: Term, runs: int, side: int) -> int:
        """On noise that no earlier attempt has seen, nor the search, whose seeds start with 0."""
        return count_hits(self.subject.laws, event, runs, (self.attempts, side), self.budget)
