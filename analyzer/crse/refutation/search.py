"""Looks for a witness: classic inputs, then the solver's, then a local search on the loss. Nothing here is trusted."""

from __future__ import annotations

import heapq
import itertools
import math
import random
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from crse.budget import Budget
from crse.confirm.check import Checker, Confirmed, Rejected
from crse.confirm.events import Event, Reader
from crse.confirm.execution import MOST_STEPS, Subject
from crse.confirm.pairs import fault
from crse.ir.program import Program
from crse.prover import Solver
from crse.refutation import patterns
from crse.refutation.findings import Finding
from crse.refutation.parameters import Space
from crse.refutation.plans import Builder, Fill, Parameter, Plan, constant
from crse.refutation.settings import Settings
from crse.refutation.shrinking import shrink
from crse.refutation.suspects import SymbolicPlan, events_of
from crse.refutation.trials import Asked, Trials
from crse.semantics import TooLarge

Effort = Literal["quick", "full", "symbolic"]
Proposal = tuple[Plan, Sequence[Event]]  # inputs, and the events that a strategy gave with them
WORK = {"quick": 30_000, "full": 250_000, "symbolic": 700_000}  # in the steps of `Trials.work`
SHRINKING_WORK = 15_000
SOLVER_SIZES = {"quick": (2,), "full": (2, 3, 5), "symbolic": (2, 1, 3, 5, 7)}
SOLVER_WORK = {"quick": 15_000, "full": 50_000, "symbolic": 150_000}  # for one question
SOLVER_STEPS_PER_UNIT = 5
TRIES_PER_PARAMETER = 40
MOST_ZEROS = 2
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
        self.space = Space(Builder(program, reader.settable))
        self.settings = Settings(self.space, budget)
        self.trials = Trials(self.subject, budget)
        self.checker = Checker(self.subject, budget)
        self.findings: dict[tuple[object, ...], Finding | None] = {}
        self.tried: list[_Tried] = []
        self.spent = 0
        self.steps = MOST_STEPS  # for one run
        self.tails = False
        self.effort: Effort = "full"
        self.solver = Solver(budget)
        self.asked: set[tuple[Fill, ...]] = set()

    @property
    def work(self) -> int:
        return self.spent + self.trials.work + self.settings.work + self.solver.spent // SOLVER_STEPS_PER_UNIT

    @property
    def sampling(self) -> bool:
        """Whether samples suggest events, and a local search makes a leak plainer."""
        return self.effort != "symbolic"

    def run(self, effort: Effort) -> Confirmed | None:
        self.steps = min(MOST_STEPS, WORK[effort] // 4)
        limit, last_resort = WORK[effort], None
        self.effort = effort
        for plan, events in self._proposals(effort):
            self.trials.budget.check()
            known = len(self.findings)
            finding = self.attempt(plan, events=events)
            if len(self.findings) > known:
                self.tried.append(_Tried(plan, min(finding.score, 1) if finding else -0.1))
                if finding and finding.leaks and not finding.eps and self.space.budgets:
                    # Nobody runs a mechanism at eps = 0, so another witness would say more.
                    last_resort, limit = last_resort or (plan, finding), min(limit, self.work + WORK["quick"])
                    self.tried.pop()
                elif finding and finding.leaks and (confirmed := self.conclude(plan, finding)):
                    return confirmed
            hopeless = self.trials.lost > HOPELESS and not self.trials.differing
            enough = self.sampling and len(self.tried) > TRIES_PER_PARAMETER * (2 + len(self.space.options))
            if hopeless or enough or self.work > limit:
                break
        return self.conclude(*last_resort) if last_resort else None

    def attempt(self, plan: Plan, polish: bool = False, events: Sequence[Event] = ()) -> Finding | None:
        self.spent += 60
        if self.max_length is not None and any(int(plan[k].values[0]) > self.max_length for k in self.space.sizes):
            return None
        try:
            pair = self.space.builder.build(plan)
            key = (polish, self.tails, *pair.left.values(), *pair.right.values(), *events)
            if key not in self.findings:
                legal = pair.left != pair.right and not fault(self.subject.program, pair)
                legal = legal and self.subject.reader.can_call(pair.left, pair.right)
                asked = Asked(events, self.sampling, polish, self.tails)
                self.findings[key] = self.trials.attempt(pair, self.steps, asked) if legal else None
        except TooLarge:
            return None
        return self.findings[key]

    def conclude(self, plan: Plan, finding: Finding) -> Confirmed | None:
        """Confirms the simplest form of a leak that can be confirmed."""
        limit = self.work + SHRINKING_WORK

        def attempt(simpler: Plan, kept: Collection[Parameter]) -> tuple[Plan, Finding] | None:
            met = self.settings.meet(simpler, kept, ask=False) if self.work < limit else None
            found = met and self.attempt(met)
            return (met, found) if met and found else None

        smallest, shrunk = plan, finding
        if self.sampling:
            smallest, shrunk = self._made_likelier(*shrink(self.space, plan, finding, attempt))
        polished = self.attempt(smallest, polish=True, events=() if self.sampling else (finding.event,))
        for each in {(x.event, id(x.pair.left)): x for x in (polished, shrunk, finding) if x}.values():
            if each.leaks:
                self.spent += 4_000 + each.runs // 20
                try:
                    return self.checker.confirm(each.pair, each.event, each.runs)
                except Rejected:
                    continue
        return None

    def _made_likelier(self, plan: Plan, finding: Finding) -> tuple[Plan, Finding]:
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
        return next((tried.plan for tried in self.tried if tried.score >= top - 0.1), self.space.default)

    def _met(self, plans: Iterator[Plan]) -> Iterator[Plan]:
        return (met for plan in plans if (met := self.settings.meet(plan)))

    def _plans(self, effort: Effort) -> Iterator[Plan | Proposal]:
        yield from self._met(patterns.starts(self.space))
        yield from self._met(
            patterns.at_public_values(self.space, self.tried[0].plan if self.tried else self.space.default)
        )
        start = next((tried.plan for tried in self.tried if tried.score > 0.02), self._best())
        yield from self._met(patterns.classics(self.space, start))
        climb = self._climb()
        yield from itertools.islice(climb, 3)
        for reaching in self.settings.branches(start):
            yield reaching
            yield from self._met(patterns.at_public_values(self.space, reaching))
        yield from itertools.islice(filter(self.settings.holds, patterns.nearby_values(self.space, self._best())), 8)
        yield from self._in_tails([start, self._best()])
        allowed = filter(self.settings.holds, patterns.zeros(self.space, start))
        for zero in itertools.islice(allowed, MOST_ZEROS if effort == "full" else 0):
            yield from self.solved(zero, 2)
            yield from filter(self.settings.holds, patterns.classics(self.space, zero))
        for size in SOLVER_SIZES[effort]:
            yield from self.solved(self._best(), size)
            yield from itertools.islice(climb, 20)
        yield from self._in_tails([tried.plan for tried in sorted(self.tried, key=lambda each: -each.score)[:4]])
        yield from climb

    def _in_tails(self, plans: list[Plan]) -> Iterator[Plan]:
        """These plans once more, for outcomes too rare to come up by chance."""
        self.tails = True
        yield from plans
        self.tails = False

    def _symbolic(self) -> Iterator[Proposal]:
        """Only the strategies, at growing sizes. A larger eps makes the noise smaller, which sharpens their leaks."""
        plainest, *others = list(self._met(patterns.small_parameters(self.space))) or [self.space.default]
        short, longer = SOLVER_SIZES["symbolic"][:2], SOLVER_SIZES["symbolic"][2:]
        questions = itertools.product(short, (plainest, *others)), itertools.product(longer, [plainest])
        for size, start in itertools.chain(*questions, itertools.product(longer[:1], others)):
            for plan, events in self.solved(start, size):
                for factor in (1, 4, 16) if self.space.budgets else (1,):
                    larger = {each: constant(plan[each].values[0] * factor) for each in self.space.budgets}
                    yield {**plan, **larger}, events

    def solved(self, start: Plan, size: int) -> Iterator[Proposal]:
        """The inputs and events that strategies A, B and C give at this size."""
        size = min(size, self.max_length or size)
        plan = self.settings.meet({**start, **dict.fromkeys(self.space.sizes, constant(size))}) or start
        if (key := tuple(plan.values())) in self.asked or self.work > WORK[self.effort]:
            return
        self.asked.add(key)
        try:
            symbolic = SymbolicPlan(self.space, plan, size, self.solver, SOLVER_WORK[self.effort])
            self.spent += 300 + 6 * symbolic.strategies.runs.left.steps
            for suspect in symbolic.strategies.suspects(thorough=size <= 2 and self.effort != "quick"):
                events = events_of(suspect, self.subject.reader)
                yield from ((each, events) for each in symbolic.plans(suspect))
        except (TooLarge, RecursionError):
            self.spent += 2_000

    def _proposals(self, effort: Effort) -> Iterator[Proposal]:
        if effort == "symbolic":
            return self._symbolic()
        return (each if isinstance(each, tuple) else (each, ()) for each in self._plans(effort))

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
                yield self._changed_at_random(chance)
                continue
            rank, number, neighbours = heapq.heappop(queue)
            if (plan := next(neighbours, None)) is not None:
                heapq.heappush(queue, (rank + PATIENCE, number, neighbours))
                yield plan

    def _neighbours(self, plan: Plan, plain: bool = False) -> Iterator[Plan]:
        """Each parameter's nearby values and options in turn. With `plain`, the options lead."""
        space = self.space

        def changes(chosen: list[Parameter]) -> Iterator[dict[Parameter, Fill]]:
            steps, options = space.steps(chosen[0], plan[chosen[0]]), space.options[chosen[0]]
            mixed = itertools.chain(options[:2] if plain else (), *itertools.zip_longest(steps, options))
            return (dict.fromkeys(chosen, fill) for fill in dict.fromkeys(mixed) if fill and fill != plan[chosen[0]])

        groups = [space.sizes] * (len(space.sizes) > 1) + [[parameter] for parameter in space.options]
        for change in itertools.chain.from_iterable(itertools.zip_longest(*map(changes, groups))):
            if change and (met := self.settings.meet({**plan, **change}, change, ask=False)):
                yield met

    def _changed_at_random(self, chance: random.Random) -> Plan:
        """Several parameters at once, for a leak that no single change comes closer to."""
        plan = dict(self._best())
        for parameter, options in self.space.options.items():
            if chance.random() < 0.6:
                plan[parameter] = options[min(chance.randrange(len(options)), chance.randrange(len(options)))]
        return self.settings.meet(plan, ask=False) or plan
