"""A confirmed witness, traced, and the places in the source that its findings point to."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from crse.ir import build as b
from crse.ir.program import Branch, Channel, Observe, Program, Sample, own_terms, walk
from crse.ir.spans import Span
from crse.ir.terms import Op, Sort, Term
from dpcheck.diagnosis.flows import Flows, without_indices
from dpcheck.diagnosis.replay import At, Replay, draws_of, is_noisy
from dpcheck.diagnosis.reporting import Mark, amounts_of, encloses, input_marks, is_inside
from dpcheck.diagnosis.tracing import Exposed, Masked, Route, Trace
from dpcheck.lowering.subjects import Subject

if TYPE_CHECKING:
    from crse.confirm.check import Confirmed

ENDINGS = (Channel.RETURN, Channel.RAISE)


class Evidence:
    """`program` is the witness's, with hand-written samplers recognised. Raises `TooLarge`."""

    def __init__(self, subject: Subject, program: Program, confirmed: Confirmed) -> None:
        self.subject, self.program, self.confirmed = subject, program, confirmed
        self.flows, self.amounts = Flows(program), amounts_of(subject, program)
        self.replay = Replay(program, confirmed.pair.left, confirmed.pair.right)
        self.samples = [statement for statement, _ in walk(program.body) if isinstance(statement, Sample)]
        channels = {seen.channel for seen in confirmed.observations} or {Channel.RETURN}
        if not channels.isdisjoint(ENDINGS):
            channels.update(ENDINGS)  # a run that raises returns nothing
        trace = Trace(self.replay, self.flows)
        for statement, at, guard in self.replay.statements(program.body, {}):
            if isinstance(statement, Observe) and statement.channel in channels:
                trace.follow(statement, at, guard)
        self.exposed, self.masked = trace.exposed, trace.masked

    @property
    def observed(self) -> list[Term]:
        statements = (statement for statement, _ in walk(self.program.body) if isinstance(statement, Observe))
        return [term for statement in statements for term in own_terms(statement)]

    def mover(self, term: Term) -> str:
        return "one record" if self.flows.tables else f"a change in {self.flows.names(term)}"

    @cached_property
    def _branches(self) -> list[tuple[Branch, tuple[Term, Term], tuple[Term, Term]]]:
        """Each test that a run may reach, with its guard and its outcome in both runs."""
        written, pair = self.subject.replayable.program, self.confirmed.pair
        replay = self.replay if written is self.program else Replay(written, pair.left, pair.right)
        return [
            (statement, guards, replay.values(statement.condition, at))
            for statement, at, guard in replay.statements(written.body, {})
            if isinstance(statement, Branch) and (guards := replay.values(guard, at)) != (b.FALSE, b.FALSE)
        ]

    def _test_within(self, term: Term, branches: list[Branch]) -> Branch | None:
        tests: dict[Term, Branch] = {}
        for branch in branches:
            for part in b.conjuncts(_positive(branch.condition)):
                tests.setdefault(without_indices(_positive(part)), branch)
        parts = (part for part in self.flows.parts(term) if part.sort is Sort.BOOL) if tests else ()
        return next(filter(None, (tests.get(_positive(without_indices(part))) for part in parts)), None)

    def deciding_test(self, condition: Term) -> Branch | None:
        """A test within the condition that both runs reach, and decide differently whatever the noise."""
        split = [
            branch
            for branch, guards, outcomes in self._branches
            if b.FALSE not in guards and len(set(outcomes)) == 2 and not is_noisy(*outcomes)
        ]
        return self._test_within(condition, split)

    def comparison(self, masked: Masked) -> Span | None:
        """Where the source compares the noisy value."""
        through = masked.route.through
        found = None if through is None else self._test_within(through, [entry[0] for entry in self._branches])
        return found.span if found else None

    def release(self, route: Route, *, exact: bool = False) -> Span:
        """Where the value gets out: where it was put in the result, or else the `return` that carries it."""
        if route.seen.channel is not Channel.RETURN:
            return route.seen.span
        if route.stored and is_inside(self.subject, route.stored) and not (exact and self._draws_at(route.stored)):
            return route.stored
        returns = [(branch, guards) for branch, guards, _ in self._branches if branch.condition is b.TRUE]
        taken = [branch for branch, guards in returns if b.and_(guards[0], route.path) is not b.FALSE]
        return taken[-1].span if taken else returns[-1][0].span if returns else route.seen.span

    def _draws_at(self, span: Span) -> bool:
        """A store of noisy items stamps the whole array, so it may not be where an exact item was put."""
        return any(encloses(span.outermost, sample.span.outermost) for sample in self.samples)

    def origin(self, term: Term | None) -> Span | None:
        span = None if term is None else self.flows.origin(term)
        return span if span and is_inside(self.subject, span) else None

    def samples_in(self, masked: Masked) -> list[Sample]:
        """In the order of the source."""
        drawn = {draw.data for draw in masked.draws}
        return [sample for sample in self.samples if sample.symbol in drawn]

    def draws_in(self, term: Term, at: At) -> list[Term]:
        return draws_of(self.replay.values(term, at)[0]) if term.free <= at.keys() else []

    def surroundings(self, finding: Exposed | Masked) -> list[Mark]:
        """Where the data came in, and where it got out."""
        release = self.release(finding.route, exact=isinstance(finding, Exposed))
        out = Mark(release if release != self.subject.span else None, "released here", "release")
        return [*input_marks(self.flows, finding.term), out]


def _positive(condition: Term) -> Term:
    return condition.args[0] if condition.op is Op.NOT else condition
