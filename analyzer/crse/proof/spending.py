"""Whether the shifts are within the budget, and what each statement spends."""

from __future__ import annotations

from collections.abc import Sequence

from crse.ir import build as b
from crse.ir.terms import Role, Term
from crse.proof.certificate import Account
from crse.proof.charges import joint
from crse.proof.outcomes import Cost
from crse.proof.runs import Runs
from crse.theory.algebra import cancel


def is_sound(runs: Runs, account: Account) -> bool:
    charges = [runs.charges[draw] for draw in account.draws]
    if len({charge.rate for charge in charges}) != 1:
        return False
    when, movement = joint(charges, account.tallied)
    return account.bound is None or runs.theory.proves(b.le(movement, account.bound), when)


def spent(runs: Runs, account: Account) -> Term:
    """At least what the draws of a sound account cost."""
    charges = [runs.charges[draw] for draw in account.draws]
    when, movement = joint(charges, account.tallied)
    return b.ite(when, b.mul(movement if account.bound is None else account.bound, charges[0].rate), b.ZERO)


def fits(runs: Runs, accounts: Sequence[Account], eps: Term) -> bool:
    """Whether sound accounts cover every shift and stay within eps."""
    if {draw for account in accounts for draw in account.draws} != runs.charges.keys():
        return False
    prices = [spent(runs, account) for account in accounts]
    # Without their conditions the prices add up to one linear form, however many there are.
    plain = [closed_form(runs, account) for account in accounts]
    if len(prices) > 4 and all(price is not None for price in plain):
        bounds = [price for price in plain if price is not None]
        if all(map(runs.theory.proves, map(b.le, prices, bounds))) and runs.theory.proves(b.le(b.add(*bounds), eps)):
            return True
    return runs.theory.proves(b.le(b.add(*prices), eps))


def closed_form(runs: Runs, account: Account) -> Term | None:
    """What the account spends where its draws are made, if that depends on public inputs alone."""
    if account.bound is None:
        return None
    price, _ = cancel(b.mul(account.bound, runs.charges[account.draws[0]].rate))
    return price if is_public(runs, price) else None


def is_public(runs: Runs, term: Term) -> bool:
    given = all(s.role in (Role.INPUT, Role.FUNCTION) and s not in runs.pair.neighbours.meanings for s in term.symbols)
    return given and not term.free and runs.pair.is_shared(term)


def costs(runs: Runs, accounts: Sequence[Account]) -> tuple[Cost, ...]:
    account_of = {draw: account for account in accounts for draw in account.draws}
    found = []
    for draw, site in runs.pair.samples.items():
        sample, treatment = site.statement, runs.coupling.treatment(draw)
        if (account := account_of.get(draw)) is None:
            found.append(Cost(sample, treatment, None, b.ZERO, b.ZERO))
            continue
        bound = closed_form(runs, account)
        others = tuple(runs.pair.samples[other].statement for other in account.draws if other is not draw)
        movement = None
        if bound is not None and sample.law in ("laplace", "exponential", "gumbel"):
            movement, _ = cancel(b.mul(bound, sample.parameters[0]))
        movement = movement if movement is not None and is_public(runs, movement) else None
        found.append(Cost(sample, treatment, runs.coupling.shifts[draw], bound, movement, others))
    return tuple(found)


def totals(runs: Runs, accounts: Sequence[Account]) -> list[Term]:
    """Guesses at the total cost, smallest first: the dearest account if they exclude each other, and else their sum."""
    prices = [price for account in accounts if (price := closed_form(runs, account)) is not None]
    if len(prices) < len(accounts):
        return []
    return [*list(dict.fromkeys(prices))[:4], b.add(*prices)]
