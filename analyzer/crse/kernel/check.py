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
    runs = Runs(pair, certificate.coupling)
    runs.define_tallies()
    for induction in certificate.inductions:
        if not runs.is_inductive(induction):
            return Stuck(Obligation.INVARIANT, induction.loop)
        runs.learn(induction)
    if stuck := next(obligations.failures(runs), None):
        return stuck
    accounts = certificate.accounts
    if not all(spending.is_sound(runs, account) for account in accounts) or not spending.fits(runs, accounts, eps):
        return Stuck(Obligation.BUDGET, None)
    return Proof(eps, certificate, spending.costs(runs, accounts), tuple(site.statement for site in pair.calls))
