"""The sparse vector coupling. The threshold moves away, so misses stay misses for free, and only hits follow it."""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from crse.ir import build as b
from crse.ir.binders import pick, substitute
from crse.ir.terms import Op, Role, Symbol, Term, subterms
from crse.kernel.certificate import Case, Shift
from crse.kernel.runs import Advance, Runs
from crse.synthesis.bounds import directed_bound, least_bound, units_of
from crse.synthesis.comparisons import Contest, Proposal, pull
from crse.synthesis.invariants import Carried
from crse.synthesis.uses import sign_of

_MOST_CONTEXTS = 2


@dataclass(frozen=True)
class Test:
    """A comparison `gap <= 0` of a noisy answer with a noisy threshold, in the indices of the answer's loops."""

    written: Term
    renaming: Mapping[Term, Term]
    gap: Term
    answer: Symbol
    coefficient: Term
    thresholds: Mapping[Symbol, Term]  # with their coefficients


def threshold_proposals(contest: Contest) -> Iterator[Proposal]:
    tests = _tests(contest)
    firsts = list({test.answer: test for test in reversed(tests)}.values())[::-1]
    for chosen in (tests, firsts) if len(firsts) < len(tests) else (tests,):
        if chosen and {test.answer for test in chosen}.isdisjoint(t for test in chosen for t in test.thresholds):
            yield from _Proposer(contest, chosen).proposals()


def _tests(contest: Contest) -> list[Test]:
    uses, samples = contest.uses, contest.uses.pair.samples
    popularity = Counter(draw for comparison in contest.comparisons for draw in pull(uses, comparison.args[0]))
    position = {symbol: number for number, symbol in enumerate(samples)}
    tests: dict[Term, Test] = {}
    for comparison in contest.comparisons:
        pulled = pull(uses, comparison.args[0])
        own = [
            (d, r)
            for d in uses.draws_in(comparison.args[0])
            if d.data in pulled and (r := uses.renaming(d)) is not None
        ]
        own = [(draw, renaming) for draw, renaming in own if comparison.free <= renaming.keys()]
        if not own or len(pulled) < 2:
            continue
        draw, renaming = min(own, key=lambda o: (-len(o[0].args), popularity[o[0].data], -position[o[0].data]))
        coefficient = substitute(pulled.pop(draw.data), renaming)
        # A noisy value that is released too cannot serve as the threshold.
        thresholds = {t: c for t, c in pulled.items() if t not in contest.default.shifts}
        thresholds = thresholds or dict([max(pulled.items(), key=lambda item: position[item[0]])])
        gap = substitute(comparison.args[0], renaming)
        tests.setdefault(gap, Test(comparison, renaming, gap, draw.data, coefficient, thresholds))
    return list(tests.values())


class _Proposer:
    def __init__(self, contest: Contest, tests: Sequence[Test]) -> None:
        self.contest, self.tests, self.pair = contest, tests, contest.uses.pair
        self.theory = self.pair.theory()
        self.units = units_of(self.pair, (self.pair.samples[draw] for draw in contest.draws))
        right = contest.right_without(test.answer for test in tests)
        self.changes = [right.change(test.gap) for test in tests]
        self.side: dict[Symbol, Symbol] = {}  # thresholds that stand in for each other move together
        for test in tests:
            leader = next((self.side[t] for t in test.thresholds if t in self.side), next(iter(test.thresholds)))
            self.side.update(dict.fromkeys(test.thresholds, leader))

    def proposals(self) -> Iterator[Proposal]:
        leaders = list(dict.fromkeys(self.side.values()))
        ways = itertools.product((1, -1), repeat=2) if len(leaders) == 2 else [(s,) * len(leaders) for s in (1, -1)]
        moves = [move for way in ways if (move := self._move(dict(zip(leaders, way, strict=True))))]
        for narrowing in self._narrowings():
            for lifts, cases in moves:
                shifts = {t: self._lifted(t, lift) for t, lift in lifts.items() if lift is not b.ZERO}
                for test, case in zip(self.tests, cases, strict=True):
                    narrowed = Case(b.and_(case.condition, narrowing(test, case.condition)), case.amount, case.ceiling)
                    shifts[test.answer] = Shift((*shifts.get(test.answer, Shift(())).cases, narrowed))
                yield Proposal(shifts, self._hints(lifts))

    def _lifted(self, threshold: Symbol, lift: Term) -> Shift:
        """A threshold that is drawn for later rounds stays where it is if the loop is about to stop."""
        default = self.contest.default.shifts.get(threshold, Shift(())).amount
        test = next(test for test in self.tests if threshold in test.thresholds)
        site, answer = self.pair.samples[threshold], self.pair.samples[test.answer]
        direct = any(draw.data is threshold for draw in self.contest.uses.draws_in(test.gap))
        if direct or not site.loops or site.indices != answer.indices:
            return Shift.by(b.add(lift, default))
        goes_on = (part for part in b.conjuncts(answer.statement.guard) if self._reads_only_states(part))
        advance = Advance(Runs(self.pair, self.contest.default), site.indices[-1])
        return Shift((Case(advance(b.and_(*goes_on)), b.add(lift, default)),))

    def _reads_only_states(self, term: Term) -> bool:
        reads = [part for part in subterms(term) if part.op is Op.APPLY and part.free]
        return not term.height and bool(reads) and all(read.data.role is Role.STATE for read in reads)

    def _move(self, ways: Mapping[Symbol, int]) -> tuple[dict[Symbol, Term], list[Case]] | None:
        """How far each threshold moves, and for each test when and how far its answer does."""
        needs: dict[Symbol, list[Term]] = {leader: [] for leader in ways}
        pushes = []
        for test, change in zip(self.tests, self.changes, strict=True):
            threshold, coefficient = next(iter(test.thresholds.items()))
            pushes.append(ways[self.side[threshold]] * sign_of(coefficient))
            reached = self.pair.samples[test.answer].runs
            need = directed_bound(self.pair, self.theory, b.times(-pushes[-1], change), reached, self.units)
            if need is None or coefficient.free:
                return None
            needs[self.side[threshold]].append(b.div(need, b.times(sign_of(coefficient), coefficient)))
        lifts = {t: b.times(ways[leader], _largest(needs[leader])) for t, leader in self.side.items()}
        cases = []
        for test, change, push in zip(self.tests, self.changes, pushes, strict=True):
            threshold, coefficient = next(iter(test.thresholds.items()))
            amount = b.neg(b.div(b.add(change, b.mul(coefficient, lifts[threshold])), test.coefficient))
            ceiling = least_bound(
                self.pair, self.theory, b.absolute(amount), self.pair.samples[test.answer].runs, self.units
            )
            cases.append(Case(b.le(test.gap, b.ZERO) if push > 0 else b.lt(b.ZERO, test.gap), amount, ceiling))
        return lifts, cases

    def _narrowings(self) -> Iterator[Callable[[Test, Term], Term]]:
        """Which hits count: those before the loop stops, all, those that the program looks at, or the first."""
        yield self._is_read
        yield lambda test, hit: b.TRUE
        yield from (functools.partial(self._context, number) for number in range(_MOST_CONTEXTS))
        yield self._is_first

    def _context(self, number: int, test: Test, hit: Term) -> Term:
        """What the program requires along with a hit. A lower number gives a longer condition."""
        contexts = []
        for term in self.contest.uses.terms:
            if term.op is Op.AND and term.free <= test.renaming.keys():
                for literal in (test.written, b.not_(test.written)):
                    if literal in term.args and substitute(literal, test.renaming) is hit:
                        others = (part for part in term.args if test.answer not in part.symbols or part.height)
                        contexts.append(substitute(b.and_(*others), test.renaming))
        contexts = sorted(dict.fromkeys(contexts), key=lambda context: -len(b.conjuncts(context)))
        return contexts[number] if number < len(contexts) else b.TRUE

    def _is_first(self, test: Test, hit: Term) -> Term:
        site = self.pair.samples[test.answer]
        if not site.loops:
            earlier = self.tests[: self.tests.index(test)]
            at_most = hit is b.le(test.gap, b.ZERO)
            gaps = [t.gap if t.coefficient is test.coefficient else b.neg(t.gap) for t in earlier if not t.gap.free]
            return b.and_(*(b.lt(b.ZERO, gap) if at_most else b.le(gap, b.ZERO) for gap in gaps))
        loop = site.loops[-1]
        return b.eq(loop.index, pick(loop.index, loop.count, b.ZERO, b.and_(site.statement.guard, hit)))

    def _is_read(self, test: Test, hit: Term) -> Term:
        """Noise that is drawn beforehand counts only until the loop that reads it stops."""
        site = self.pair.samples[test.answer]
        for reader in self.pair.loops:
            running = reader.statement.running
            reads = any(test.answer in state.step.symbols for state in reader.statement.states)
            if (
                running
                and reads
                and len(reader.loops) + 1 == len(site.loops)
                and reader.statement is not site.loops[-1]
            ):
                return running(*site.indices)
        return b.TRUE

    def _hints(self, lifts: Mapping[Symbol, Term]) -> Callable[[Carried], Iterator[Term]]:
        def hints(carried: Carried) -> Iterator[Term]:
            for value, difference in carried.differences.items():
                for threshold, coefficient in pull(self.contest.uses, value).items():
                    if threshold in lifts:
                        moved = b.eq(difference, b.mul(coefficient, lifts[threshold]))
                        yield from (b.implies(flag, moved) for flag in (b.TRUE, *carried.flags))

        return hints


def _largest(terms: Sequence[Term]) -> Term:
    largest = terms[0]
    for term in dict.fromkeys(terms):
        largest = b.maximum(largest, term)
    return largest
