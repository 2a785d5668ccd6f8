"""The proof checker: the only code that builds a `Proof`."""

from __future__ import annotations

from dataclasses import dataclass

from crse.ir.program import Call
from crse.ir.terms import Term
from crse.kernel import obligations, spending
from crse.kernel.certificate import Certificate
from crse.kernel.outcomes import Cost, Obligation, Stuck
from crse.kernel.pair import Pair
from crse.kernel.runs import Runs
from crse.kernel.scopes import CONDITION, NUMBER


@dataclass(frozen=True)
class Proof:
    """The program is `eps`-private, for all inputs and all lengths."""

    eps: Term
    certificate: Certificate
    costs: tuple[Cost, ...]  # one for each sampling statement
    calls: tuple[Call, ...]  # unread code, taken to depend only on what it is given


def check(pair: Pair, certificate: Certificate, eps: Term | None = None) -> Proof | Stuck:
    """Checks the certificate from nothing but the program, against its own claim unless `eps` is given."""
    eps = pair.program.eps if eps is None else eps
    if stuck := obligations.malformed(pair, certificate.coupling):
        return stuck
    if not _is_well_formed(pair, certificate, eps):
        return Stuck(Obligation.FORM, None)
    runs = Runs(pair, certificate.coupling)
    runs.define_tallies()
    for induction in certificate.inductions:
        if not runs.is_inductive(induction):
            return Stuck(Obligation.INVARIANT, induction.loop)
        runs.learn(induction)
    if stuck := next(obligations.failures(runs), None):
        return stuck
    accounts = certificate.accounts
    if not all(spending.is_sound(runs, account) for account in accounts) or not spending.fits(
        runs, accounts, eps, certificate.ceiling
    ):
        return Stuck(Obligation.BUDGET, None)
    return Proof(eps, certificate, spending.costs(runs, accounts), tuple(site.statement for site in pair.calls))


def _is_well_formed(pair: Pair, certificate: Certificate, eps: Term) -> bool:
    admits, both = pair.scope.admits, (*pair.neighbours.unknowns, *pair.right_only)
    for induction in certificate.inductions:
        site = next((site for site in pair.loops if site.statement is induction.loop), None)
        if site is None:
            return False
        variables = (*site.indices, site.statement.index, *(k for r in pair.states.values() for k in r.state.keys))
        if not all(admits(fact, CONDITION, variables, both) for fact in induction.facts):
            return False
    for account in certificate.accounts:
        if not account.draws or not certificate.coupling.shifts.keys() >= set(account.draws):
            return False
        depth = min(len(pair.samples[draw].loops) for draw in account.draws)
        bounded = account.bound is None or admits(account.bound, NUMBER, (), both)
        if not bounded or not 0 <= account.repeated <= depth or account.tallied < 0:
            return False
    return admits(eps, NUMBER) and pair.is_public(eps)
