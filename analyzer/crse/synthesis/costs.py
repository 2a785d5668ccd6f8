"""What each sampling statement spends, for reports and for guesses at a budget."""

from __future__ import annotations

from collections.abc import Sequence

from crse.ir import build as b
from crse.ir.terms import Term
from crse.kernel.certificate import Account
from crse.kernel.outcomes import Cost
from crse.kernel.prices import is_finite, price_of
from crse.kernel.runs import Runs
from crse.kernel.spending import closed_form, whole_bound
from crse.kernel.theory.algebra import cancel


def costs(runs: Runs, accounts: Sequence[Account]) -> tuple[Cost, ...]:
    account_of = {draw: account for account in accounts for draw in account.draws}
    found = []
    for draw, site in runs.pair.samples.items():
        sample, treatment = site.statement, runs.coupling.treatment(draw)
        if (account := account_of.get(draw)) is None:
            found.append(Cost(sample, treatment, None, b.ZERO, b.ZERO))
            continue
        bound, squared = closed_form(runs, account), runs.charges[draw].squared
        others = tuple(runs.pair.samples[other].statement for other in account.draws if other is not draw)
        movement = None
        if (whole := whole_bound(runs, account)) is not None and not is_finite(sample):
            price = price_of(sample).rate(*sample.parameters)
            movement, _ = cancel(b.mul(whole, runs.charges[draw].rate, *[b.inv(price)] * (1 + squared)))
            movement = (b.sqrt(movement) if squared else movement) if runs.pair.is_public(movement) else None
        found.append(Cost(sample, treatment, runs.coupling.shifts[draw], None if squared else bound, movement, others))
    return tuple(found)


def totals(runs: Runs, accounts: Sequence[Account]) -> list[Term]:
    """Guesses at the total cost, smallest first: the dearest account if they exclude each other, and else their sum."""
    prices = [price for account in accounts if (price := closed_form(runs, account)) is not None]
    if len(prices) < len(accounts) or any(charge.squared for charge in runs.charges.values()):
        return []
    return [*list(dict.fromkeys(prices))[:4], b.add(*prices)]
