"""Looks for a witness: classic inputs, then the solver's, then a local search on the loss. Nothing here is trusted."""

from __future__ import annotations

import heapq
import itertools
import math
import random
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal

from crse.budget import Budget
from crse.confirm.check import Checker, Confirmed, Rejected
from crse.confirm.events import Reader
from crse.confirm.execution import MOST_STEPS, Subject
from crse.confirm.pairs import fault
from crse.ir.program import Program
from crse.refutation import patterns
from crse.refutation.findings import Finding
from crse.refutation.parameters import Knobs
from crse.refutation.plans import Builder, Fill, Knob, Plan
from crse.refutation.product_program import Twins
from crse.refutation.settings import Settings
from crse.refutation.shrinking import shrink
from crse.refutation.strategies import Strategies
from crse.refutation.trials import Trials
from crse.semantics import TooLarge

Effort = Literal["quick", "full"]
WORK = {"quick": 30_000, "full": 250_000}  # in the steps of `Trials.work`
SHRINKING_WORK = 15_000
SOLVER_SIZES = {"quick": (2,), "full": (2, 3, 5)}
TRIES_PER_KNOB = 40
RARE = 1e-6
HOPELESS = 50  # pairs that reach unread code, if no other pair shows any difference
PATIENCE = 0.004  # how much of its score a plan loses each time that one of its neighbours is tried


def find_witness(
    program: Program, reader: Reader, budget: Budget, effort: Effort = "full", max_length: int | None = None
) -> Confirmed | None:
    """None once the effort is spent. Raises `OutOfTime`."""
    return Search(program, reader, budget, max_length).run(effort)


@dataclass(frozen=True)
class _Tried:
    plan: Plan
    score: float


class Search:
    def __init__(self, program: Program, reader: Reader, budget: Budget, max_length: int | None = None) -> None:
        self.subject, self.max_length = Subject(program, reader), max_length
        self.knobs = Knobs(Builder(program, reader.settable))
        self.settings = Settings(self.knobs, budget)
        self.trials = Trials(self.subject, budget)
        self.checker = Checker(self.subject, budget)
        self.findings: dict[tuple[object, ...], Finding | None] = {}
        self.tried: list[_Tried] = []
        self.spent = 0
        self.steps = MOST_STEPS  # for one run
        self.wild = False

    @property
    def work(self) -> int:
        return self.spent + self.trials.work + self.settings.work

    def run(self, effort: Effort) -> Confirmed | None:
        self.steps = min(MOST_STEPS, WORK[effort] // 4)
        limit, last_resort = WORK[effort], None
        for plan in self._plans(effort):
            self.trials.budget.check()
            known = len(self.findings)
            finding = self.attempt(plan)
            if len(self.findings) > known:
                self.tried.append(_Tried(plan, min(finding.score, 1) if finding else -0.1))
                if finding and finding.leaks and not finding.eps and self.knobs.budgets:
                    # Nobody runs a mechanism at eps = 0, so another witness would say more.
                    last_resort, limit = last_resort or (plan, finding), min(limit, self.work + WORK["quick"])
                    self.tried.pop()
                elif finding and finding.leaks and (confirmed := self.conclude(plan, finding)):
                    return confirmed
            hopeless = self.trials.lost > HOPELESS and not self.trials.differing
            if hopeless or self.work > limit or len(self.tried) > TRIES_PER_KNOB * (2 + len(self.knobs.options)):
                break
        return self.conclude(*last_resort) if last_resort else None

    def attempt(self, plan: Plan, polish: bool = False) -> Finding | None:
        self.spent += 60
        if self.max_length is not None and any(int(plan[k].values[0]) > self.max_length for k in self.knobs.sizes):
            return None
        try:
            pair = self.knobs.builder.build(plan)
            key = (polish, self.wild, *pair.left.values(), *pair.right.values())
            if key not in self.findings:
                legal = pair.left != pair.right and not fault(self.subject.program, pair)
                legal = legal and self.subject.reader.can_call(pair.left, pair.right)
                self.findings[key] = self.trials.attempt(pair, self.steps, polish, self.wild) if legal else None
        except TooLarge:
            return None
        return self.findings[key]

    def conclude(self, plan: Plan, finding: Finding) -> Confirmed | None:
        """Confirms the simplest form of a leak that can be confirmed."""
        limit = self.work + SHRINKING_WORK

        def attempt(simpler: Plan, kept: Collection[Knob]) -> tuple[Plan, Finding] | None:
            met = self.settings.meet(simpler, kept, ask=False) if self.work < limit else None
            found = met and self.attempt(met)
            return (met, found) if met and found else None

        smallest, shrunk = self._brighten(*shrink(self.knobs, plan, finding, attempt))
        polished = self.attempt(smallest, polish=True)
        for each in {(x.event, id(x.pair.left)): x for x in (polished, shrunk, finding) if x}.values():
            if each.leaks:
                self.spent += 4_000 + each.runs // 20
                try:
                    return self.checker.confirm(each.pair, each.event, each.runs)
                except Rejected:
                    continue
        return None

    def _brighten(self, plan: Plan, finding: Finding) -> tuple[Plan, Finding]:
        """Climbs from a leak that no test could observe towards one that it could."""
        limit, neighbours = self.work + 2 * SHRINKING_WORK, self._neighbours(plan, plain=True)
        while finding.p_left < RARE and self.work < limit and (nearby := next(neighbours, None)):
            found = self.attempt(nearby)
            if found and found.leaks and found.clarity > finding.clarity and found.p_left > 4 * finding.p_left:
                plan, finding, neighbours = nearby, found, self._neighbours(nearby, plain=True)
        return plan, finding

    def _best(self) -> Plan:
        """The earliest plan whose loss is about the largest."""
        top = max((tried.score for tried in self.tried), default=0)
        return next((tried.plan for tried in self.tried if tried.score >= top - 0.1), self.knobs.default)

    def _met(self, plans: Iterator[Plan]) -> Iterator[Plan]:
        return (met for plan in plans if (met := self.settings.meet(plan)))

    def _plans(self, effort: Effort) -> Iterator[Plan]:
        yield from self._met(patterns.starts(self.knobs))
        yield from self._met(patterns.echoes(self.knobs, self.tried[0].plan if self.tried else self.knobs.default))
        start = next((tried.plan for tried in self.tried if tried.score > 0.02), self._best())
        yield from self._met(patterns.classics(self.knobs, start))
        climb = self._climb()
        yield from itertools.islice(climb, 3)
        for reaching in self.settings.branches(start):
            yield reaching
            yield from self._met(patterns.echoes(self.knobs, reaching))
        yield from itertools.islice(filter(self.settings.holds, patterns.sweeps(self.knobs, self._best())), 8)
        yield from self._wildly([start, self._best()])
        for size in SOLVER_SIZES[effort]:
            yield from self.solved(self._best(), size)
            yield from itertools.islice(climb, 20)
        yield from self._wildly([tried.plan for tried in sorted(self.tried, key=lambda each: -each.score)[:4]])
        yield from climb

    def _wildly(self, plans: list[Plan]) -> Iterator[Plan]:
        """These plans once more, for outcomes too rare to come up by chance."""
        self.wild = True
        yield from plans
        self.wild = False

    def solved(self, start: Plan, size: int) -> Iterator[Plan]:
        """What strategies A, B and C propose at this size."""
        plan = self.settings.meet({**start, **dict.fromkeys(self.knobs.sizes, Fill((size,)))})
        try:
            strategies = Strategies(Twins(self.knobs, plan or start), self.settings.solver)
            weight = 300 + 6 * strategies.twins.machine.steps
            for strategy in (strategies.overspent_trace, strategies.orthogonal_trace, strategies.specular_trace):
                asked, proposal = strategies.questions, strategy()
                self.spent += weight * (1 + strategies.questions - asked)
                yield proposal or start
        except (TooLarge, RecursionError):
            self.spent += 10_000

    def _climb(self) -> Iterator[Plan]:
        """Best first: tries one more neighbour of the plan that looks best, allowing for those tried already."""
        queue: list[tuple[float, int, Iterator[Plan]]] = []
        queued, chance = 0, random.Random(0)
        for turn in itertools.count(1):
            for number, tried in enumerate(self.tried[queued:], queued):
                # Near the claim, small gains matter. A newcomer has to gain something, or ties would take over.
                rank = -tried.score + (0.02 if tried.score < 0.9 else 0.004) * math.log2(2 + number)
                heapq.heappush(queue, (rank, number, self._neighbours(tried.plan)))
            queued = len(self.tried)
            if not queue or turn % 5 == 0:
                if not queue and turn > 200:
                    return
                yield self._shaken(chance)
                continue
            rank, number, neighbours = heapq.heappop(queue)
            if (plan := next(neighbours, None)) is not None:
                heapq.heappush(queue, (rank + PATIENCE, number, neighbours))
                yield plan

    def _neighbours(self, plan: Plan, plain: bool = False) -> Iterator[Plan]:
        """Each knob's nearby settings and options, taking the knobs in turn. With `plain`, the options lead."""
        knobs = self.knobs

        def changes(chosen: list[Knob]) -> Iterator[dict[Knob, Fill]]:
            steps, options = knobs.steps(chosen[0], plan[chosen[0]]), knobs.options[chosen[0]]
            mixed = itertools.chain(options[:2] if plain else (), *itertools.zip_longest(steps, options))
            return (dict.fromkeys(chosen, fill) for fill in dict.fromkeys(mixed) if fill and fill != plan[chosen[0]])

        groups = [knobs.sizes] * (len(knobs.sizes) > 1) + [[knob] for knob in knobs.options]
        for change in itertools.chain.from_iterable(itertools.zip_longest(*map(changes, groups))):
            if change and (met := self.settings.meet({**plan, **change}, change, ask=False)):
                yield met

    def _shaken(self, chance: random.Random) -> Plan:
        """Several knobs at once, for a leak that no single change comes closer to."""
        plan = dict(self._best())
        for knob, options in self.knobs.options.items():
            if chance.random() < 0.6:
                plan[knob] = options[min(chance.randrange(len(options)), chance.randrange(len(options)))]
        return self.settings.meet(plan, ask=False) or plan
