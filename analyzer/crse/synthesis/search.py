"""Looks for a certificate that the checker accepts."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from crse.budget import Budget
from crse.ir import build as b
from crse.ir.program import Program
from crse.ir.terms import Sort, Term
from crse.kernel import subsampling
from crse.kernel.certificate import Account, Amplified, Cases, Derivation
from crse.kernel.check import Proof, check, coupling_failure
from crse.kernel.outcomes import Cost, Obligation, Refused, Stuck
from crse.kernel.pair import Pair
from crse.kernel.prices import FINITE
from crse.prover import OutOfWork, pair_of, solver_of
from crse.synthesis.accounts import Ledger, gaussian_ceiling
from crse.synthesis.attempt import Attempt, OneRunFacts
from crse.synthesis.cases import Case, by_flags, by_lengths, by_zero_budget
from crse.synthesis.costs import costs, totals
from crse.synthesis.instances import instances, lengths_of
from crse.synthesis.plans import Plan, plans
from crse.synthesis.rewriting import Form, by_uniforms, forms
from crse.synthesis.subsampling import samplings

Effort = Literal["quick", "full"]
Planner = Callable[[Pair, bool], Iterator[Plan]]  # proposes couplings, with labels if the flag says so

# In the solver's units, of which a second holds about two million. A larger program gets more.
_WORK_FOR_ONE_COUPLING = 2_500_000
_WORK_FOR_ALL = {"quick": 2_500_000, "full": 7_000_000}
_DRAWS_PER_ALLOWANCE = 25
_ALLOWANCES_FOR_A_DENSITY = 5


@dataclass(frozen=True)
class _Found:
    certificate: Derivation
    costs: tuple[Cost, ...]


def find_proof(program: Program, budget: Budget, effort: Effort = "full", planner: Planner = plans) -> Proof | Stuck:
    """A proof for all lengths, or how far the best attempt got. "quick" tries no labels. Raises `OutOfTime`."""
    pair = pair_of(program, budget)
    for careful in (False, True):
        if isinstance(found := _Search(effort, planner, careful).by_any_split(Form(pair)), Stuck):
            return found
        if isinstance(outcome := check(program, found.certificate, budget, pair.empty.tactic), Proof):
            return replace(outcome, costs=found.costs)
    return outcome


@dataclass(frozen=True)
class _Search:
    effort: Effort
    planner: Planner
    careful: bool = False  # tries the coupling rule on each certificate. Needed only once the kernel has refused one

    def by_any_split(self, form: Form) -> _Found | Stuck:
        outcome = self.by_budget(form)
        for split, then in ((by_flags, self.by_budget), (by_lengths, self.in_any_form)):
            if self.effort == "full" and isinstance(outcome, Stuck) and (cases := split(form.pair)):
                outcome = found if isinstance(found := _by_cases(form, cases, then), _Found) else outcome
        return outcome

    def by_budget(self, form: Form) -> _Found | Stuck:
        cases = by_zero_budget(form.pair)
        return _by_cases(form, cases, self.in_any_form) if cases else self.in_any_form(form)

    def in_any_form(self, start: Form) -> _Found | Stuck:
        failures: list[Stuck] = []
        for form in forms(start):
            if isinstance(outcome := self.by_coupling(form), _Found):
                return outcome
            failures.append(outcome)
        sampled = self.by_sampling(by_uniforms(start)) if self.effort == "full" else None
        return sampled or _most_telling(start.program, failures)

    def by_sampling(self, form: Form) -> _Found | None:
        """Tries the inner claim that the program spends, and then the largest that the sampling could pay for."""
        program = form.program
        for sampling in samplings(form):
            try:
                inner, free = subsampling.premises(form.pair, sampling, b.ZERO, b.ZERO)
            except Refused:
                continue
            if not isinstance(dropped := _Search("quick", plans).in_any_form(form.of(free)), _Found):
                continue
            most = b.log(b.add(b.ONE, b.div(b.sub(b.exp(program.eps), b.ONE), sampling.rate)))
            spent = _least_budget(next(forms(form.of(inner))).pair)
            for eps, delta in ((most if spent is None else spent, b.ZERO), (most, b.div(program.delta, sampling.rate))):
                with contextlib.suppress(Refused):
                    kept = self.in_any_form(form.of(subsampling.premises(form.pair, sampling, eps, delta)[0]))
                    if isinstance(kept, _Found):
                        amplified = Amplified(
                            sampling, eps, delta, kept.certificate, dropped.certificate, form.rewritings
                        )
                        return _Found(amplified, tuple(replace(cost, bound=None) for cost in kept.costs))
        return None

    def by_coupling(self, form: Form) -> _Found | Stuck:
        program, failures = form.program, list[Stuck]()
        for found in _attempts(form.pair, self.effort, program.eps, self.planner):
            outcome = found if isinstance(found, Stuck) else self.completed(form, *found)
            if isinstance(outcome, _Found) or (outcome.obligation is Obligation.UNSUPPORTED and not failures):
                return outcome
            if failures and _grows(program, failures[0]) and not _grows(program, outcome):
                return outcome  # this is the coupling that the author meant, and it costs too much
            failures.append(outcome)
        return _most_telling(program, failures)

    def completed(self, form: Form, attempt: Attempt, accounts: Sequence[Account]) -> _Found | Stuck:
        ceiling = gaussian_ceiling(attempt.runs, accounts, form.program.eps)
        certificate = replace(attempt.certificate(accounts), ceiling=ceiling, rewritings=form.rewritings)
        stuck = coupling_failure(form.pair, certificate) if self.careful else None
        return stuck or _Found(certificate, costs(attempt.runs, accounts))


def _by_cases(form: Form, cases: Sequence[Case], prove: Callable[[Form], _Found | Stuck]) -> _Found | Stuck:
    """The costs of the first case speak for all."""
    proved: list[_Found] = []
    for case in cases:
        if isinstance(outcome := prove(case.form(form.pair)), Stuck):
            return outcome
        proved.append(outcome)
    branches = tuple((case.condition, found.certificate) for case, found in zip(cases, proved, strict=True))
    return _Found(Cases(branches, form.rewritings), proved[0].costs)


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
    if effort == "full" and any(
        s.statement.law == FINITE and draw.sort is Sort.REAL for draw, s in pair.samples.items()
    ):
        allowances *= _ALLOWANCES_FOR_A_DENSITY
    proposed = planner(pair, effort == "full")
    start = solver.spent
    while solver.spent - start <= allowances * _WORK_FOR_ALL[effort]:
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
            stuck = Stuck(Obligation.BUDGET, None, costs(attempt.runs, ledger.accounts))
        yield stuck or (attempt, ledger.accounts if accounts is None else accounts)


def least_budget(program: Program, budget: Budget) -> Term | None:
    """The smallest eps that can be proved in closed form, under the program's assumptions. Raises `OutOfTime`.

    It is advice: a verdict comes only from `find_proof`, with this eps as the claim.
    """
    pair = pair_of(program, budget)
    usual, *others = [case.form(pair) for case in by_zero_budget(pair)] or [Form(pair)]
    for form in forms(usual):
        if (eps := _least_budget(form.pair)) is not None:
            outcomes = (
                _Search("full", plans).in_any_form(other.of(replace(other.program, eps=eps))) for other in others
            )
            return eps if all(isinstance(outcome, _Found) for outcome in outcomes) else None
    return None


def _claiming(pair: Pair, eps: Term) -> Pair:
    return Pair(replace(pair.program, eps=eps), pair.empty)


def _least_budget(pair: Pair) -> Term | None:
    theory, lengths = pair.theory(), lengths_of(pair.program)
    best: Term | None = None
    for found in _attempts(pair, "full", None, plans):
        if isinstance(found, Stuck):
            if found.obligation is Obligation.UNSUPPORTED:
                break
            continue
        attempt, accounts = found
        for eps in totals(attempt.runs, accounts):
            shorter = best is not None and eps.symbols.isdisjoint(lengths) and not best.symbols.isdisjoint(lengths)
            better = best is None or shorter or theory.proves(b.le(eps, best))
            if better and not coupling_failure(_claiming(pair, eps), attempt.certificate(accounts)):
                best = eps
                break
    return best


def find_bounded_proof(program: Program, max_length: int, budget: Budget, planner: Planner = plans) -> int | None:
    """The largest length up to which the claim is proved, if two neighbours lie within it. Raises `OutOfTime`."""
    from crse.synthesis.neighbours import has_neighbours  # loads numpy, which a proof does without

    proved, inhabited = None, False
    for length in range(max_length + 1):
        for instance in instances(program, length):
            if instance is None or not isinstance(find_proof(instance, budget, "full", planner), Proof):
                return proved
            inhabited = inhabited or has_neighbours(instance, budget)
        proved = length if inhabited and length else None
    return proved
