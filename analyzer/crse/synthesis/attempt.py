"""Completes a coupling to a certificate, inferring invariants only when something fails without them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from crse.ir.terms import Term
from crse.kernel import obligations
from crse.kernel.certificate import Account, Certificate, Induction
from crse.kernel.outcomes import Obligation, Stuck
from crse.kernel.pair import Pair
from crse.kernel.runs import Runs
from crse.synthesis import clauses, houdini
from crse.synthesis.accounts import Ledger, reads_states
from crse.synthesis.invariants import Carried, one_run_facts, spending_facts, two_run_facts
from crse.synthesis.plans import Plan

OneRunFacts = dict[Term, Induction | None]  # by loop index. They hold under any coupling, so attempts share them


class Attempt:
    def __init__(self, pair: Pair, plan: Plan, one_run: OneRunFacts) -> None:
        self.plan, self._one_run = plan, one_run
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

    def balance(self, ledger: Ledger) -> list[Account] | None:
        found = (ledger.balance(tallied, nonlinear) for tallied, nonlinear in self._stages())
        return next((accounts for accounts in found if accounts is not None), None)

    def _stages(self) -> Iterator[tuple[int, bool]]:
        """The ways to bound the costs, cheapest first. Learns what each needs just before it."""
        carried = [charge for charge in self.runs.charges.values() if reads_states(self.runs, charge)]
        if self.plan.postponed and any(charge.counts for charge in carried):
            return
        primed = any(not self.runs.pair.right_only.isdisjoint(charge.size.symbols) for charge in carried)
        counted = [
            c for c in carried if c.counts and not self.plan.coupling.shifts[c.site.statement.symbol].label.height
        ]
        if not (self.plan.predicates and counted):
            yield 0, False
        if carried and (self.plan.thorough or primed) and self._learn_states() and not self.plan.predicates:
            yield 0, False
        depths: Sequence[int] = ()
        if carried and self.plan.thorough:
            self.runs.define_tallies()
            for loop in self._carried or ():
                self._learn(houdini.infer(self.runs, loop.loop, spending_facts(loop)))
            depths = range(1, max(1, *(len(charge.counts) for charge in carried)) + 1)
        yield from ((depth, False) for depth in depths)
        if self.plan.thorough or not carried:
            yield from ((depth, True) for depth in (*reversed(depths), 0))

    def _learn_states(self) -> bool:
        """Whether anything new was learnt."""
        if self._carried is not None:
            return False
        loops = (Carried(self.runs, site) for site in self.runs.pair.loops_by_end())
        self._carried = [carried for carried in loops if carried.values]
        for carried in self._carried:
            if carried.index not in self._one_run:
                self._one_run[carried.index] = houdini.infer(self.runs, carried.loop, one_run_facts(carried))
            self._learn(self._one_run[carried.index])
        for carried in self._carried:
            predicates = self.plan.predicates and self.plan.predicates(carried)
            self._learn(houdini.infer(self.runs, carried.loop, two_run_facts(carried, not predicates)))
            if predicates:
                self._learn(clauses.infer(self.runs, carried.loop, predicates))
        return bool(self.inductions)

    def _learn(self, induction: Induction | None) -> None:
        if induction:
            self.runs.learn(induction)
            self.inductions.append(induction)
