"""Completes a coupling to a certificate, inferring invariants only when something fails without them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from crse.ir.program import Loop, Statement
from crse.ir.terms import Term
from crse.proof import obligations
from crse.proof.certificate import Account, Certificate, Induction
from crse.proof.guess import houdini
from crse.proof.guess.accounts import Ledger, reads_states
from crse.proof.guess.invariants import Carried, one_run_facts, spending_facts, two_run_facts
from crse.proof.guess.plans import Plan
from crse.proof.outcomes import Obligation, Stuck
from crse.proof.pair import Pair
from crse.proof.runs import Runs


class Attempt:
    def __init__(self, pair: Pair, plan: Plan) -> None:
        self.plan = plan
        self.runs = Runs(pair, plan.coupling)
        self.inductions: list[Induction] = []
        self._carried: list[Carried] | None = None

    def certificate(self, accounts: Iterable[Account]) -> Certificate:
        return Certificate(self.plan.coupling, tuple(self.inductions), tuple(accounts))

    def failure(self) -> Stuck | None:
        """What keeps the coupling from making both runs show the same."""
        if stuck := obligations.malformed(self.runs.pair, self.plan.coupling):
            return stuck
        stuck = next(obligations.failures(self.runs), None)
        if stuck and stuck.obligation is not Obligation.ORDER and self._learn_states():
            return next(obligations.failures(self.runs), None)
        return stuck

    def balance(self, ledger: Ledger, tallies: bool) -> list[Account] | None:
        """Accounts within the budget. With `tallies`, invariants on what has been spent are inferred too."""
        found = (ledger.balance(tallied, nonlinear) for tallied, nonlinear in self._stages(tallies))
        return next((accounts for accounts in found if accounts is not None), None)

    def _stages(self, tallies: bool) -> Iterator[tuple[int, bool]]:
        """The ways to bound the costs, cheapest first. Learns what each needs just before it."""
        yield 0, False
        charges = self.runs.charges.values()
        carried = [c for c in charges if reads_states(c) or (c.counts and c.size.height and self.plan.hints)]
        depths: Sequence[int] = ()
        if carried:
            if self._learn_states():
                yield 0, False
            self.runs.define_tallies()
            if tallies and self._learn(spending_facts):
                depths = range(1, max(len(charge.counts) for charge in carried) + 1)
        yield from ((depth, False) for depth in depths)
        yield from ((depth, True) for depth in (*reversed(depths), 0))

    def _learn_states(self) -> bool:
        """Whether anything new was learnt."""
        if self._carried is not None:
            return False
        loops = (Carried(self.runs, self.runs.site_of(loop)) for loop in _inner_first(self.runs.pair.program.body))
        self._carried = [carried for carried in loops if carried.values]
        return self._learn(self._state_facts)

    def _state_facts(self, carried: Carried) -> Iterator[Term]:
        yield from one_run_facts(carried)
        yield from two_run_facts(carried)
        for hints in self.plan.hints:
            yield from hints(carried)

    def _learn(self, candidates: Callable[[Carried], Iterable[Term]]) -> bool:
        known = len(self.inductions)
        for carried in self._carried or ():
            if induction := houdini.infer(self.runs, carried.loop, candidates(carried)):
                self.runs.learn(induction)
                self.inductions.append(induction)
        return len(self.inductions) > known


def _inner_first(body: Iterable[Statement]) -> Iterator[Loop]:
    """The loops in the order in which they end, since a step reads the final states of its inner loops."""
    for statement in body:
        if isinstance(statement, Loop):
            yield from _inner_first(statement.body)
            yield statement
