"""The proof checker: the only code that builds a `Proof`."""

from __future__ import annotations

from dataclasses import dataclass, replace

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.program import Call, Program, walk
from crse.ir.terms import Term
from crse.kernel import obligations, spending, subsampling
from crse.kernel.certificate import Cases, Certificate, Derivation
from crse.kernel.outcomes import Cost, Obligation, Refused, Stuck, require
from crse.kernel.pair import Pair
from crse.kernel.rewritings import arms, densities, keys, simplifying, trials, unread, unrolling, variables
from crse.kernel.runs import Runs
from crse.kernel.scopes import CONDITION
from crse.kernel.solver import Refuter
from crse.kernel.theory import Tactic, Theory

REWRITINGS = (
    *(simplifying.Simplify, unrolling.Unroll, unrolling.ListItems, unread.SkipUnread, keys.DifferingRowLast),
    *(arms.JoinReturns, arms.ShareDraw, densities.Marginalise, trials.Reject, trials.PermuteAndFlip),
    *(
        variables.InvertUniform,
        variables.SignExponential,
        variables.Rescale,
        variables.Bucket,
        variables.Spread,
        variables.ChooseByUniform,
    ),
)


@dataclass(frozen=True)
class Proof:
    """The program is `eps`-private, for all inputs and all lengths."""

    eps: Term
    certificate: Derivation
    calls: tuple[Call, ...]  # unread code, taken to depend only on what it is given
    costs: tuple[Cost, ...] = ()  # for the report. The search adds them


def check(program: Program, certificate: Derivation, budget: Budget, tactic: Tactic) -> Proof | Stuck:
    """Replays the certificate from nothing but the program, on a new solver."""
    try:
        stuck = _replay(replace(program, origins={}), certificate, Theory(Refuter(budget), tactic))
    except (Refused, RecursionError):
        return Stuck(Obligation.RULE, None)
    return stuck or Proof(program.eps, certificate, tuple(s for s, _ in walk(program.body) if isinstance(s, Call)))


def _replay(program: Program, certificate: Derivation, empty: Theory) -> Stuck | None:
    pair = Pair(program, empty)
    for rewriting in certificate.rewritings:
        require(type(rewriting) in REWRITINGS)
        pair = Pair(rewriting.apply(pair), empty)
    if isinstance(certificate, Certificate):
        return coupling_failure(pair, certificate)
    if isinstance(certificate, Cases):
        claims = _by_cases(pair, certificate)
    else:
        kept, dropped = subsampling.premises(pair, certificate.sampling, certificate.eps, certificate.delta)
        claims = [(kept, certificate.kept), (dropped, certificate.dropped)]
    return next(filter(None, (_replay(*claim, empty) for claim in claims)), None)


def _by_cases(pair: Pair, cases: Cases) -> list[tuple[Program, Derivation]]:
    """Both runs are in the same case, since the conditions are public, and they are in some case."""
    conditions = [condition for condition, _ in cases.branches]
    require(all(pair.scope.admits(condition, CONDITION) and pair.is_public(condition) for condition in conditions))
    require(pair.theory().proves(b.or_(*conditions)))
    return [(pair.assuming(condition), certificate) for condition, certificate in cases.branches]


def coupling_failure(pair: Pair, certificate: Certificate) -> Stuck | None:
    """The coupling rule, on a program that is already rewritten."""
    if stuck := obligations.malformed(pair, certificate.coupling):
        return stuck
    runs = Runs(pair, certificate.coupling)
    runs.define_tallies()
    for induction in certificate.inductions:
        if not runs.accepts(induction, (*pair.neighbours.unknowns, *pair.right_only)):
            return Stuck(Obligation.INVARIANT, induction.loop)
    if stuck := next(obligations.failures(runs), None):
        return stuck
    accounts = certificate.accounts
    sound = all(spending.is_sound(runs, account) for account in accounts)
    if not sound or not spending.fits(runs, accounts, pair.program.eps, certificate.ceiling):
        return Stuck(Obligation.BUDGET, None)
    return None
