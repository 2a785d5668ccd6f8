"""Tries one pair of inputs: proposes events, estimates each one's loss, and keeps the best."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from crse.budget import Budget
from crse.confirm.cases import Cases
from crse.confirm.check import violates
from crse.confirm.events import Condition, Event, Sum
from crse.confirm.execution import Execution, Subject, Unreadable
from crse.confirm.integration import CLOSER, ROUGH, Integrator
from crse.confirm.intervals import TooHard
from crse.confirm.pairs import Pair
from crse.confirm.sampling import Sampler, TailSampler, count_hits, size_of
from crse.ir import build as b
from crse.ir.terms import Rational, Sort, Term
from crse.refutation.columns import evidence
from crse.refutation.findings import Finding
from crse.refutation.proposals import Proposer
from crse.semantics import Evaluator, TooLarge, Values, approximate

SAMPLES = 2_000
CLOSER_SAMPLES, CLOSER_STEPS = 40_000, 20_000_000
STEPS_PER_UNIT = 1_500  # sampled values that take as long as one unit of work
MOST_SAMPLED_STEPS = 600_000_000  # terms times runs, in one confirmation


@dataclass(frozen=True)
class Asked:
    events: Sequence[Event] = ()  # to try, on either side
    sampling: bool = True  # whether samples suggest further ones
    polish: bool = False  # for the clearest leak, and not the first
    tails: bool = False  # for rare outcomes


class Trials:
    """`work` counts steps of about ten microseconds each, the same on any machine."""

    def __init__(self, subject: Subject, budget: Budget) -> None:
        self.subject, self.budget = subject, budget
        self.cases = Cases()
        self.sampler = Sampler(subject.laws, SAMPLES, (0,))
        self.tails = TailSampler(subject.laws, SAMPLES, (0, 0, 2))

        self.rough, self.closer = (Integrator(subject.laws, each, self.cases) for each in (ROUGH, CLOSER))
        self.executions: dict[tuple[object, ...], Execution] = {}
        self.spent = 0
        self.lost = self.differing = 0  # pairs on which a run is wholly lost, and pairs with any visible difference

    @property
    def work(self) -> int:
        return self.spent + 2 * self.cases.steps + 2 * (self.sampler.steps + self.tails.steps)

    def execute(self, values: Values, steps: int) -> Execution:
        key = tuple(values.values())
        if key not in self.executions:
            if len(self.executions) > 32:
                self.executions.clear()
            self.spent += steps
            self.executions[key] = Execution(self.subject, values, self.cases, steps)
            self.spent += self.executions[key].run.steps * 5 // 4 - steps
        return self.executions[key]

    def attempt(self, pair: Pair, steps: int, asked: Asked) -> Finding | None:
        """The first leak, or else the largest loss."""
        self.budget.check()
        for sampler in (self.sampler, self.tails):
            sampler.forget()
        self.spent += 100
        try:
            return _Trial(self, pair, steps, asked.tails).best(asked)
        except (TooLarge, TooHard, Unreadable, RecursionError, OverflowError):
            return None


class _Trial:
    def __init__(self, owner: Trials, pair: Pair, steps: int, tails: bool) -> None:
        self.owner, self.pair, self.tails = owner, pair, tails
        program = owner.subject.program
        claim = Evaluator(program, pair.left)
        eps, delta = approximate(claim.term(program.eps)), approximate(claim.term(program.delta))
        if eps is None or delta is None or eps > 300:
            raise Unreadable
        self.eps, self.delta = eps, delta
        self.runs = owner.execute(pair.left, steps), owner.execute(pair.right, steps)
        if any(run.lost is b.TRUE for run in self.runs):
            owner.lost += 1
            raise Unreadable
        self.proposer = Proposer(self.runs, owner.tails, 0) if tails else Proposer(self.runs, owner.sampler, delta)
        self.seen: dict[tuple[int, Event], Finding | None] = {}
        self.failures = 0  # the work that integration has wasted
        self.limit = owner.work + steps

    @property
    def out_of_work(self) -> bool:
        return self.owner.work > self.limit

    def best(self, asked: Asked) -> Finding | None:
        polish = asked.polish
        if not self.proposer.differs:
            return None
        self.owner.differing += 1
        found: list[tuple[int, Finding]] = []
        given = ((side, self._telling(event)) for event in asked.events for side in (0, 1))
        for side, event in itertools.chain(self.proposer.proposals() if asked.sampling else (), given):
            if event and (finding := self._estimate(side, event)):
                found.append((side, finding))
                self.proposer.best_loss = max(self.proposer.best_loss, min(finding.score, 1) * self.eps)
                if self.out_of_work or (finding.leaks and (not polish or finding.clarity > 0.15)):
                    break
        self.owner.spent += 30 * sum(column is not None for column in self.proposer.columns.values())
        found.sort(key=lambda entry: -entry[1].score)
        if found and not found[0][1].leaks:
            movable = [entry for entry in found if self.proposer.slide(entry[1].event, 1) != entry[1].event]
            longest = max(movable, key=lambda entry: len(entry[1].event), default=found[0])
            chosen = movable if self.tails else (found[0], longest)[: 1 + (longest is not found[0])]
            found += [(side, self._deepen(side, each)) for side, each in chosen]
        if polish:
            leaks = [(side, each) for side, each in found if each.leaks][:3]
            found += [
                (side, self._prune(side, self._climb(side, each, "clarity", (-16, -4, -1, 1)))) for side, each in leaks
            ]
        # A longer event has to earn its place.
        ranked = (each for _, each in found)
        return max(ranked, key=lambda each: (each.clarity / each.length, each.score), default=None)

    def _telling(self, event: Event) -> Event:
        """Without the conditions that cannot be read, and those that plainly follow from earlier ones in both runs."""
        kept: list[Condition] = []
        known = [b.TRUE, b.TRUE]
        for condition in event:
            with contextlib.suppress(Unreadable):
                joined = [b.and_(term, run.possibly((condition,))) for term, run in zip(known, self.runs, strict=True)]
                if joined != known:
                    kept, known = [*kept, condition], joined
        return tuple(kept)

    def _deepen(self, side: int, finding: Finding) -> Finding:
        """Looks further out in the tails, or with more samples."""
        if finding.integrated:
            finding = self._climb(side, finding, "score", (4, 1, -1) if self.delta else (4,))
            # Under bounded noise the loss peaks at the very edge of the range, which whole strides jump over.
            return self._climb(side, finding, "score", (Fraction(1, 10),)) if finding.score > 0.7 else finding
        if finding.score < 0.7:
            return finding
        return self._climb(side, self._sample(side, finding.event, closely=True), "score", (1, -1))

    def _climb(self, side: int, finding: Finding, goal: str, moves: Sequence[Rational]) -> Finding:
        """Moves the thresholds by each number of strides in turn, for as long as that helps."""
        for strides in moves:
            for _ in range(8):
                if goal == "score" and finding.leaks:
                    return finding
                event = self.proposer.slide(finding.event, strides, narrowing=goal == "score")
                if event == finding.event or self.out_of_work:
                    break
                moved = self._estimate(side, event) if finding.integrated else self._sample(side, event, closely=True)
                if moved is None or getattr(moved, goal) <= getattr(finding, goal) * (1.0005 if self.delta else 1.01):
                    break
                finding = moved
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
                self.seen[side, event] = (
                    self._from_samples(side, event) or self._integrate(side, event) or self._sample(side, event)
                )
            except Unreadable:
                self.seen[side, event] = None
        return self.seen[side, event]

    def _from_samples(self, side: int, event: Event) -> Finding | None:
        """Spares the integration of an event that has no threshold to move, and is common on both sides."""
        if self.proposer.slide(event, 1) != event:
            return None
        hits, other_hits = (int(self.owner.sampler(term).sum()) for term in self._terms(side, event)[:2])
        if other_hits < 25 or -evidence(other_hits, hits) > 0.7 * self.eps:
            return None
        return self._finding(side, event, hits / SAMPLES, other_hits / SAMPLES, False, 0)

    def _integrate(self, side: int, event: Event) -> Finding | None:
        sums = [condition.quantity for condition in event if isinstance(condition.quantity, Sum)]
        counts = (self.runs[side].reading(total.parts[0][1]) for total in sums if len(total.parts) > 3)
        if self.failures > 2_500 or any(reading and reading.value.sort is Sort.BOOL for reading in counts):
            return None
        steps = min(500 + 3 * max(run.run.steps for run in self.runs), 8_000)
        try:
            terms = self._terms(side, event)
            left, right, lost = (self.owner.rough.chance(term, steps) for term in terms)
            seems = violates(left.estimate, right.estimate + lost.estimate, self.eps, self.delta)
            if seems and not violates(left.low, right.high + lost.high, self.eps, self.delta):
                left, right, lost = (self.owner.closer.chance(term, 4 * steps) for term in terms)
        except TooHard:
            self.failures += steps
            return None
        p_right = right.estimate + lost.estimate
        # An excess that is small beside the width of the bounds is the grid's doing.
        doubt = (left.high * (right.high + lost.high) / max(left.low * (right.low + lost.low), 1e-300)) ** 0.3
        unproved = not violates(left.low, right.high + lost.high, self.eps, self.delta)
        if unproved and not violates(left.estimate, p_right * min(doubt, 1.5), self.eps, self.delta):
            p_right = max(p_right, (left.estimate - self.delta) / math.exp(self.eps))
        if not left.low and not right.low and left.high and right.high:
            return None  # the cells are too coarse to say anything
        return self._finding(side, event, left.estimate, p_right, True, self._runs(left.estimate, p_right, 100))

    def _sample(self, side: int, event: Event, closely: bool = False) -> Finding:
        owner, (surely, possibly, lost) = self.owner, self._terms(side, event)
        terms, size = (surely, b.or_(possibly, lost)), size_of(surely) + 20
        runs = max(min(CLOSER_SAMPLES, CLOSER_STEPS // size), SAMPLES) if closely else SAMPLES
        owner.spent += size // 4 + closely * runs * size // STEPS_PER_UNIT
        if closely:
            hits, other_hits = (count_hits(owner.subject.laws, term, runs, (0, 1), owner.budget) for term in terms)
        else:
            hits, other_hits = (int(owner.sampler(term).sum()) for term in terms)
        p_left = max(hits - 2 * math.sqrt(hits * (1 - hits / runs)), 0) / runs
        p_right = (other_hits + 2 * math.sqrt(other_hits) + 1) / runs
        needed = self._runs(hits / runs, (other_hits + 0.5) / runs, size)
        if not needed:
            # However large the loss, it cannot be confirmed here.
            p_right = max(p_right, (p_left - self.delta) / math.exp(0.95 * self.eps))
        return self._finding(side, event, p_left, p_right, False, needed)

    def _runs(self, p_left: float, p_right: float, size: int) -> int:
        """Enough samples to confirm these estimates, or 0 if that would take too long."""
        factor = math.exp(self.eps)
        excess = p_left - factor * p_right - self.delta
        if excess < 1e-9:
            return 0
        runs = (9 * (math.sqrt(p_left) + factor * math.sqrt(p_right)) / excess) ** 2 + 100 * factor / excess
        return math.ceil(runs) if runs * (size + 50) <= MOST_SAMPLED_STEPS else 0
