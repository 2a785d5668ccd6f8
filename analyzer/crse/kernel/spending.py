"""Whether the shifts are within the budget."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from crse.ir import build as b
from crse.ir.terms import Term
from crse.kernel import gaussian
from crse.kernel.certificate import Account
from crse.kernel.charges import joint
from crse.kernel.runs import Runs
from crse.kernel.scopes import NUMBER
from crse.kernel.theory import THOROUGH, Effort
from crse.kernel.theory.algebra import cancel


def is_sound(runs: Runs, account: Account) -> bool:
    """Whether the draws are shifted ones of one rate, and their movement is within the bound."""
    pair, charges = runs.pair, [runs.charges[draw] for draw in account.draws if draw in runs.charges]
    if len(charges) < len(account.draws) or len({(charge.rate, charge.squared) for charge in charges}) != 1:
        return False
    both = (*pair.neighbours.unknowns, *pair.right_only)
    in_scope = account.bound is None or pair.scope.admits(account.bound, NUMBER, (), both)
    if not in_scope or account.tallied < 0 or not all(0 <= account.repeated <= len(c.counts) for c in charges):
        return False
    outer = account.repeated
    rounds = {(charge.site.indices[:outer], charge.counts[:outer]) for charge in charges}
    if account.bound is None or len(rounds) > 1 or any(n.free for n in charges[0].counts[:outer]):
        return account.bound is None
    when, movement = joint(charges, account.tallied, outer)
    return runs.theory.proves(b.le(movement, account.bound), when)


def whole_bound(runs: Runs, account: Account) -> Term | None:
    """The bound for all rounds. A charge is made only where its counts are positive."""
    counts = runs.charges[account.draws[0]].counts[: account.repeated]
    return None if account.bound is None else b.mul(account.bound, *counts)


def spent(runs: Runs, account: Account) -> Term:
    """At least what the draws of a sound account cost."""
    charges = [runs.charges[draw] for draw in account.draws]
    when, movement = joint(charges, account.tallied)
    bound = whole_bound(runs, account)
    return b.ite(when, b.mul(movement if bound is None else bound, charges[0].rate), b.ZERO)


def fits(runs: Runs, accounts: Sequence[Account], eps: Term, ceiling: Term | None = None) -> bool:
    """Whether sound accounts cover every shift and stay within eps. `ceiling` guesses the most left for Gaussians."""
    if {draw for account in accounts for draw in account.draws} != runs.charges.keys() or not runs.pair.is_public(eps):
        return False
    pure = [account for account in accounts if not runs.charges[account.draws[0]].squared]
    if len(pure) < len(accounts):
        spread = b.add(*(spent(runs, account) for account in accounts if account not in pure))
        bound = _public_total(runs, pure)
        return bound is not None and _gaussian_fits(runs, spread, b.sub(eps, bound), ceiling)
    # Without their conditions the prices add up to one linear form, however many there are.
    if len(pure) > 4 and (bound := _public_total(runs, pure)) is not None and runs.theory.proves(b.le(bound, eps)):
        return True
    # With closed bounds, binders are left only in the conditions, where they seldom matter.
    effort = THOROUGH if any(account.bound is None for account in pure) or eps.height else Effort(0, nonlinear=True)
    return runs.theory.proves(b.le(b.add(*(spent(runs, account) for account in pure)), eps), effort=effort)


def _public_total(runs: Runs, accounts: Sequence[Account]) -> Term | None:
    bounds = []
    for account in accounts:
        bound = closed_form(runs, account)
        if bound is None or not runs.theory.proves(b.le(spent(runs, account), bound)):
            return None
        bounds.append(bound)
    return b.add(*bounds)


def _gaussian_fits(runs: Runs, spread: Term, eps: Term, ceiling: Term | None) -> bool:
    theory, delta = runs.theory, runs.pair.program.delta
    highest = next((Fraction(term.data) for term in (eps, ceiling) if term is not None and term.is_constant), None)
    conditions = (b.FALSE, *gaussian.sufficient(spread, eps, delta, highest))
    return theory.proves(b.le(b.ZERO, eps)) and any(theory.proves(c, b.lt(b.ZERO, spread)) for c in conditions)


def closed_form(runs: Runs, account: Account) -> Term | None:
    """What the account spends where its draws are made, if that depends on public inputs alone."""
    if (bound := whole_bound(runs, account)) is None:
        return None
    price, _ = cancel(b.mul(bound, runs.charges[account.draws[0]].rate))
    return price if runs.pair.is_public(price) else None
