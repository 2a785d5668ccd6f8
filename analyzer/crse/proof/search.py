"""Looks for a certificate that the checker accepts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.program import Program
from crse.ir.terms import Term
from crse.proof import spending
from crse.proof.check import Proof, check
from crse.proof.equivalents import equivalents
from crse.proof.guess.accounts import Ledger
from crse.proof.guess.attempt import Attempt
from crse.proof.guess.plans import plans
from crse.proof.instances import instances, lengths_of
from crse.proof.outcomes import Obligation, Stuck
from crse.proof.pair import Pair


def find_proof(program: Program, budget: Budget, effort: Literal["quick", "full"] = "full") -> Proof | Stuck:
    """A proof for all lengths, or how far the best attempt got. "quick" tries no labels. Raises `OutOfTime`."""
    failures: list[Stuck] = []
    for equivalent in equivalents(program, budget):
        if isinstance(outcome := prove_pair(Pair(equivalent, budget), effort), Proof):
            return outcome
        failures.append(outcome)
    return _most_telling(failures)


def _most_telling(failures: Sequence[Stuck]) -> Stuck:
    priced = [stuck for stuck in failures if stuck.costs and all(cost.bound is not None for cost in stuck.costs)]
    return priced[-1] if priced else failures[0]


def prove_pair(pair: Pair, effort: Literal["quick", "full"]) -> Proof | Stuck:
    failures: list[Stuck] = []
    for plan in plans(pair, labelled=effort == "full"):
        attempt = Attempt(pair, plan)
        if (stuck := attempt.failure()) is None:
            ledger = Ledger(attempt.runs, pair.program.eps)
            if (accounts := attempt.balance(ledger, tallies=effort == "full")) is None:
                stuck = Stuck(Obligation.BUDGET, None, spending.costs(attempt.runs, ledger.accounts))
            elif isinstance(outcome := check(pair, attempt.certificate(accounts)), Proof):
                return outcome
            else:
                stuck = outcome
        if stuck.obligation is Obligation.UNSUPPORTED and not failures:
            return stuck
        failures.append(stuck)
    return _most_telling(failures)


def least_budget(program: Program, budget: Budget) -> Term | None:
    """The smallest eps that can be proved in closed form, under the program's assumptions. Raises `OutOfTime`."""
    found = (_least_budget(Pair(equivalent, budget)) for equivalent in equivalents(program, budget))
    return next((eps for eps in found if eps is not None), None)


def _least_budget(pair: Pair) -> Term | None:
    theory, lengths = pair.theory(), lengths_of(pair.program)
    best: Term | None = None
    for plan in plans(pair, labelled=True):
        attempt = Attempt(pair, plan)
        if stuck := attempt.failure():
            if stuck.obligation is Obligation.UNSUPPORTED:
                break
            continue
        ledger = Ledger(attempt.runs, None)
        attempt.balance(ledger, tallies=True)
        for eps in spending.totals(attempt.runs, ledger.accounts):
            shorter = best is not None and eps.symbols.isdisjoint(lengths) and not best.symbols.isdisjoint(lengths)
            better = best is None or shorter or theory.proves(b.le(eps, best))
            if better and isinstance(check(pair, attempt.certificate(ledger.accounts), eps), Proof):
                best = eps
                break
    return best


def find_bounded_proof(program: Program, max_length: int, budget: Budget) -> int | None:
    """The largest length up to which the claim is proved, if there is one of at least 1. Raises `OutOfTime`."""
    proved = None
    for length in range(max_length + 1):
        for instance in instances(program, length):
            if instance is None or not isinstance(find_proof(instance, budget), Proof):
                return proved or None
        proved = length
    return proved or None
