"""Looks for a certificate that the checker accepts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.program import Program
from crse.ir.terms import Term
from crse.kernel import spending
from crse.kernel.certificate import Account, Certificate
from crse.kernel.check import Proof, check
from crse.kernel.outcomes import Obligation, Stuck
from crse.kernel.pair import Pair
from crse.prover import OutOfWork, pair_of, solver_of
from crse.synthesis.accounts import Ledger, gaussian_ceiling
from crse.synthesis.attempt import Attempt, OneRunFacts
from crse.synthesis.forms import equivalents
from crse.synthesis.instances import all_instances, by_zero_budget, instances, lengths_of
from crse.synthesis.neighbours import has_neighbours
from crse.synthesis.plans import Plan, plans

Effort = Literal["quick", "full"]
Planner = Callable[[Pair, bool], Iterator[Plan]]  # proposes couplings, with labels if the flag says so

# In the solver's units, of which a second holds about two million. A larger program gets more.
_WORK_FOR_ONE_COUPLING = 2_500_000
_WORK_FOR_ALL = {"quick": 2_500_000, "full": 7_000_000}
_DRAWS_PER_ALLOWANCE = 25


def find_proof(program: Program, budget: Budget, effort: Effort = "full", planner: Planner = plans) -> Proof | Stuck:
    """A proof for all lengths, or how far the best attempt got. "quick" tries no labels. Raises `OutOfTime`."""
    outcome = _prove_all(by_zero_budget(program), budget, effort, planner)
    if isinstance(outcome, Stuck) and effort == "full" and (cases := all_instances(program, budget)):
        # The longest comes first, as it is the likeliest to fail, and its costs speak for all.
        return proof if isinstance(proof := _prove_all(cases[::-1], budget, effort, planner), Proof) else outcome
    return outcome


def _prove_all(cases: Sequence[Program], budget: Budget, effort: Effort, planner: Planner) -> Proof | Stuck:
    """The first case's proof, if every case has one."""
    outcomes: list[Proof | Stuck] = []
    for case in cases:
        outcomes.append(_prove_any_form(case, budget, effort, planner))
        if isinstance(outcomes[-1], Stuck):
            return outcomes[-1]
    return outcomes[0]


def _prove_any_form(program: Program, budget: Budget, effort: Effort, planner: Planner) -> Proof | Stuck:
    failures: list[Stuck] = []
    for equivalent in equivalents(program, budget):
        if isinstance(outcome := prove_pair(pair_of(equivalent, budget), effort, planner), Proof):
            return outcome
        failures.append(outcome)
    return _most_telling(program, failures)


def _most_telling(program: Program, failures: Sequence[Stuck]) -> Stuck:
    """A failure that names what was spent, if there is one, and best if that does not grow with the input."""
    priced = [stuck for stuck in failures if stuck.costs and all(cost.bound is not None for cost in stuck.costs)]
    return min(priced, key=lambda stuck: _grows(program, stuck), default=failures[0])


def _grows(program: Program, stuck: Stuck) -> bool:
    lengths = lengths_of(program)
    return not stuck.costs or any(c.bound is None or not c.bound.symbols.isdisjoint(lengths) for c in stuck.costs)


def _attempts(
    pair: Pair, effort: Effort, eps: Term | None, planner: Planner
) -> Iterator[tuple[Attempt, list[Account]] | Stuck]:
    """For each coupling, its accounts if they fit `eps`, or the best ones if there is none, and else why not."""
    solver, one_run = solver_of(pair.theory()), OneRunFacts()
    allowances = 1 + len(pair.samples) // _DRAWS_PER_ALLOWANCE
    proposed = planner(pair, effort == "full")
    while solver.spent <= allowances * _WORK_FOR_ALL[effort]:
        try:
            with solver.allowance(allowances * _WORK_FOR_ONE_COUPLING):
                if (plan := next(proposed, None)) is None:
                    return
                attempt = Attempt(pair, plan, one_run)
                ledger = Ledger(attempt.runs, eps)
                stuck = attempt.failure()
                accounts = None if stuck else attempt.balance(ledger)
        except OutOfWork:
            yield Stuck(Obligation.BUDGET, None)
            continue
        if stuck is None and accounts is None and eps is not None:
            stuck = Stuck(Obligation.BUDGET, None, spending.costs(attempt.runs, ledger.accounts))
        yield stuck or (attempt, ledger.accounts if accounts is None else accounts)


def _certificate(attempt: Attempt, accounts: Sequence[Account], eps: Term) -> Certificate:
    return replace(attempt.certificate(accounts), ceiling=gaussian_ceiling(attempt.runs, accounts, eps))


def prove_pair(pair: Pair, effort: Effort, planner: Planner = plans) -> Proof | Stuck:
    failures: list[Stuck] = []
    for found in _attempts(pair, effort, pair.program.eps, planner):
        outcome = found if isinstance(found, Stuck) else check(pair, _certificate(*found, pair.program.eps))
        if isinstance(outcome, Proof) or (outcome.obligation is Obligation.UNSUPPORTED and not failures):
            return outcome
        if failures and _grows(pair.program, failures[0]) and not _grows(pair.program, outcome):
            return outcome  # this is the coupling that the author meant, and it costs too much
        failures.append(outcome)
    return _most_telling(pair.program, failures)


def least_budget(program: Program, budget: Budget) -> Term | None:
    """The smallest eps that can be proved in closed form, under the program's assumptions. Raises `OutOfTime`."""
    usual, *others = by_zero_budget(program)
    for equivalent in equivalents(usual, budget):
        if (eps := _least_budget(pair_of(equivalent, budget))) is not None:
            outcomes = (_prove_any_form(replace(case, eps=eps), budget, "full", plans) for case in others)
            return eps if all(isinstance(outcome, Proof) for outcome in outcomes) else None
    return None


def _least_budget(pair: Pair) -> Term | None:
    theory, lengths = pair.theory(), lengths_of(pair.program)
    best: Term | None = None
    for found in _attempts(pair, "full", None, plans):
        if isinstance(found, Stuck):
            if found.obligation is Obligation.UNSUPPORTED:
                break
            continue
        attempt, accounts = found
        for eps in spending.totals(attempt.runs, accounts):
            shorter = best is not None and eps.symbols.isdisjoint(lengths) and not best.symbols.isdisjoint(lengths)
            better = best is None or shorter or theory.proves(b.le(eps, best))
            if better and isinstance(check(pair, _certificate(attempt, accounts, eps), eps), Proof):
                best = eps
                break
    return best


def find_bounded_proof(program: Program, max_length: int, budget: Budget, planner: Planner = plans) -> int | None:
    """The largest length up to which the claim is proved, if two neighbours lie within it. Raises `OutOfTime`."""
    proved, inhabited = None, False
    for length in range(max_length + 1):
        for instance in instances(program, length):
            if instance is None or not isinstance(find_proof(instance, budget, "full", planner), Proof):
                return proved
            inhabited = inhabited or has_neighbours(instance, budget)
        proved = length if inhabited and length else None
    return proved
