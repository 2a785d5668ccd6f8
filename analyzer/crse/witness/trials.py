"""Tries one pair of inputs: proposes events, estimates each one's loss, and keeps the best."""

from __future__ import annotations

import math
from dataclasses import dataclass

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.terms import Sort, Term
from crse.unroll import Evaluator, TooLarge, Values, approximate
from crse.witness.cases import Cases
from crse.witness.events import Event, Sum
from crse.witness.execution import Execution, Subject, Unreadable
from crse.witness.integration import ROUGH, Integrator
from crse.witness.intervals import TooHard
from crse.witness.pairs import Pair
from crse.witness.proposals import Proposer
from crse.witness.sampling import Sampler

SAMPLES = 2_000
CLOSER_SAMPLES = 30_000
MOST_SAMPLED_STEPS = 300_000_000  # terms times runs, in one confirmation
LEAST_EXCESS = 1e-4  # of the loss over eps, relative


@dataclass(frozen=True)
class Finding:
    """Estimates for an event that is likelier on the left. `runs` is how many samples should confirm it."""

    pair: Pair
    event: Event
    eps: float
    delta: float
    p_left: float
    p_right: float
    integrated: bool
    runs: int = 0

    @property
    def score(self) -> float:
        """The privacy loss as a share of the claim."""
        if self.p_left <= self.delta:
            return 0
        loss = math.log(self.p_left - self.delta) - math.log(max(self.p_right, 1e-300))
        return max(loss, 0) / max(self.eps, 1e-3)

    @property
    def leaks(self) -> bool:
        return self.score > 1 + LEAST_EXCESS and self.p_left > 1e-200

    @property
    def clarity(self) -> float:
        """How few runs of the real program would show the leak. More is better."""
        allowed = math.exp(self.eps) * self.p_right + self.delta
        noise = self.p_left * (1.05 - self.p_left) + math.exp(2 * self.eps) * self.p_right
        return (self.p_left - allowed) / math.sqrt(noise) if self.leaks else 0


class Trials:
    """`work` counts steps of about ten microseconds each, the same on any machine."""

    def __init__(self, subject: Subject, budget: Budget) -> None:
        self.subject, self.budget = subject, budget
        self.cases = Cases()
        self.sampler = Sampler(subject.laws, SAMPLES, (0,))
        self.closer = Sampler(subject.laws, CLOSER_SAMPLES, (0, 0, 1))
        self.integrator = Integrator(subject.laws, ROUGH, self.cases)
        self.executions: dict[tuple[object, ...], Execution] = {}
        self.spent = 0

    @property
    def work(self) -> int:
        return self.spent + 2 * self.cases.steps + 2 * self.sampler.steps + 12 * self.closer.steps

    def execute(self, values: Values, steps: int) -> Execution:
        key = tuple(values.values())
        if key not in self.executions:
            if len(self.executions) > 32:
                self.executions.clear()
            self.spent += steps
            self.executions[key] = Execution(self.subject, values, self.cases, steps)
            self.spent += 2 * self.executions[key].run.steps - steps
        return self.executions[key]

    def attempt(self, pair: Pair, steps: int, polish: bool = False) -> Finding | None:
        """The first leak, or else the largest loss. With `polish`, the clearest leak."""
        self.budget.check()
        self.sampler.forget()
        self.closer.forget()
        self.spent += 40
        try:
            return _Trial(self, pair, steps).best(polish)
        except (TooLarge, TooHard, Unreadable, RecursionError, OverflowError):
            return None


class _Trial:
    def __init__(self, owner: Trials, pair: Pair, steps: int) -> None:
        self.owner, self.pair = owner, pair
        program = owner.subject.program
        claim = Evaluator(program, pair.left)
        eps, delta = approximate(claim.term(program.eps)), approximate(claim.term(program.delta))
        if eps is None or delta is None or eps > 300:
            raise Unreadable
        self.eps, self.delta = eps, delta
        self.runs = owner.execute(pair.left, steps), owner.execute(pair.right, steps)
        self.proposer = Proposer(self.runs, owner.sampler, delta)
        self.seen: dict[tuple[int, Event], Finding | None] = {}
        self.failures = 0

    def best(self, polish: bool) -> Finding | None:
        if not self.proposer.differs:
            return None
        found: list[tuple[int, Finding]] = []
        for side, event in self.proposer.proposals():
            if event and (finding := self._estimate(side, event)):
                found.append((side, finding))
                self.proposer.best_loss = max(self.proposer.best_loss, min(finding.score, 1) * self.eps)
                if finding.leaks and (not polish or finding.clarity > 0.15):
                    break
        self.owner.spent += 50 * sum(column is not None for column in self.proposer.columns.values())
        if not found:
            return None
        # A longer event has to earn its place.
        side, finding = max(found, key=lambda entry: (entry[1].clarity / len(entry[1].event) ** 0.5, entry[1].score))
        if not finding.leaks:
            finding = self._climb(side, finding, "score")
        if not finding.leaks and not finding.integrated and finding.score > 0.55:
            closer = self._sample(side, finding.event, self.owner.closer)
            finding = self._climb(side, closer, "score", self.owner.closer)
        if polish and finding.leaks:
            finding = self._prune(side, self._climb(side, finding, "clarity"))
        return finding

    def _climb(self, side: int, finding: Finding, goal: str, sampler: Sampler | None = None) -> Finding:
        """Moves the thresholds out, or else in, for as long as that helps."""
        for strides in (1, -1) if goal == "clarity" or self.delta or sampler else (1,):
            start = finding
            for _ in range(7):
                event = self.proposer.slide(finding.event, strides)
                moved = self._sample(side, event, sampler) if sampler else self._estimate(side, event)
                if moved is None or getattr(moved, goal) <= getattr(finding, goal) * 1.01:
                    break
                finding = moved
                if goal == "score" and finding.leaks:
                    break
                strides *= 2 if goal == "score" and strides > 0 and not self.delta else 1
            if finding is not start:
                break
        return finding

    def _prune(self, side: int, finding: Finding) -> Finding:
        """Drops the conditions that the leak does not need."""
        for condition in reversed(finding.event) if 1 < len(finding.event) <= 5 else ():
            shorter = tuple(other for other in finding.event if other is not condition)
            pruned = self._estimate(side, shorter) if shorter else None
            if pruned and pruned.integrated >= finding.integrated and pruned.clarity > 0.8 * finding.clarity:
                finding = pruned
        return finding

    def _terms(self, side: int, event: Event) -> tuple[Term, Term, Term]:
        self.owner.spent += 10 * len(event)
        other = self.runs[1 - side]
        return self.runs[side].surely(event), other.possibly(event), other.lost

    def _finding(self, side: int, event: Event, p_left: float, p_right: float, integrated: bool, runs: int) -> Finding:
        pair = self.pair.swapped() if side else self.pair
        return Finding(pair, event, self.eps, self.delta, p_left, p_right, integrated, runs)

    def _estimate(self, side: int, event: Event) -> Finding | None:
        if (side, event) not in self.seen:
            try:
                self.seen[side, event] = self._integrate(side, event) or self._sample(side, event, self.owner.sampler)
            except Unreadable:
                self.seen[side, event] = None
        return self.seen[side, event]

    def _integrate(self, side: int, event: Event) -> Finding | None:
        sums = [condition.quantity for condition in event if isinstance(condition.quantity, Sum)]
        counts = (self.runs[side].reading(total.parts[0][1]) for total in sums if len(total.parts) > 3)
        if self.failures > 2 or any(reading and reading.value.sort is Sort.BOOL for reading in counts):
            return None
        try:
            left, right, lost = map(self.owner.integrator.chance, self._terms(side, event))
        except TooHard:
            self.failures += 1
            return None
        p_right = right.estimate + lost.estimate
        if not left.low and not right.low and left.high and right.high:
            return None  # the cells are too coarse to say anything
        return self._finding(side, event, left.estimate, p_right, True, self._runs(left.estimate, p_right, 100))

    def _sample(self, side: int, event: Event, sampler: Sampler) -> Finding:
        surely, possibly, lost = self._terms(side, event)
        hits, other_hits = int(sampler(surely).sum()), int(sampler(b.or_(possibly, lost)).sum())
        p_left = max(hits - 2 * math.sqrt(hits * (1 - hits / sampler.size)), 0) / sampler.size
        p_right = (other_hits + 2 * math.sqrt(other_hits) + 1) / sampler.size
        runs = self._runs(hits / sampler.size, (other_hits + 0.5) / sampler.size, len(sampler.known) // 2 + 10)
        finding = self._finding(side, event, p_left, p_right, False, runs)
        if finding.leaks and not runs:
            return self._finding(side, event, p_left, (p_left - self.delta) / math.exp(self.eps), False, 0)
        return finding

    def _runs(self, p_left: float, p_right: float, size: int) -> int:
        """Enough samples to confirm these estimates, or 0 if that would take too long."""
        factor = math.exp(self.eps)
        excess = p_left - factor * p_right - self.delta
        if excess < 1e-9:
            return 0
        runs = (9 * (math.sqrt(p_left) + factor * math.sqrt(p_right)) / excess) ** 2 + 100 * factor / excess
        return math.ceil(runs) if runs * (size + 50) <= MOST_SAMPLED_STEPS else 0
