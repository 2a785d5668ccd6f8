"""Bounds what the draws spend: each on its own, then those of one rate together, and at last all at once."""

from __future__ import annotations

from collections.abc import Sequence

from crse.ir import build as b
from crse.ir.binders import total
from crse.ir.terms import Op, Symbol, Term
from crse.proof.certificate import Account
from crse.proof.charges import Charge, joint
from crse.proof.guess.bounds import distances, least_bound, numerators
from crse.proof.runs import Runs
from crse.proof.spending import fits


def by_rate(runs: Runs) -> list[tuple[Symbol, ...]]:
    groups: dict[Term, list[Symbol]] = {}
    for draw, charge in runs.charges.items():
        groups.setdefault(charge.rate, []).append(draw)
    return [tuple(group) for group in groups.values()]


def units_for(runs: Runs, charge: Charge) -> list[Term]:
    rate = charge.rate.args[0] if charge.rate.op is Op.ABS else charge.rate
    return [*numerators(b.inv(rate)), *distances(runs.pair)]


def round_bound(runs: Runs, charge: Charge) -> Term | None:
    """A bound on the size of any one round."""
    ranges = b.and_(charge.when, *map(b.in_range, charge.site.indices, charge.counts))
    return least_bound(runs.theory, charge.size, ranges, units_for(runs, charge))


class Ledger:
    """The best accounts found so far. They improve as the runs learn invariants."""

    def __init__(self, runs: Runs, eps: Term | None) -> None:
        self.runs, self.eps = runs, eps
        self.single = {draw: Account((draw,), None) for draw in runs.charges}
        self.joint: dict[tuple[Symbol, ...], Account] = {}

    @property
    def accounts(self) -> list[Account]:
        covered = {draw for group in self.joint for draw in group}
        return [*self.joint.values(), *(account for draw, account in self.single.items() if draw not in covered)]

    def balance(self, tallied: int) -> list[Account] | None:
        """Accounts that fit the budget. Without a budget, only improves the bounds."""
        for draw, old in self.single.items():
            if not tallied or self.runs.charges[draw].counts:
                self.single[draw] = self._better(old, self._account((draw,), tallied))
        if all(account.bound is not None for account in self.accounts) and self._fits(self.accounts):
            return self.accounts
        for group in by_rate(self.runs):
            if len(group) > 1 and (account := self._account(group, tallied)).bound is not None:
                parts = [self.single[draw] for draw in group]
                if not self._same_as_parts(account, parts):
                    self.joint[group] = self._better(self.joint.get(group, account), account)
        if self._fits(self.accounts):
            return self.accounts
        unbounded = [Account(group, None, tallied) for group in by_rate(self.runs)]
        return unbounded if self._fits(unbounded) else None

    def _fits(self, accounts: Sequence[Account]) -> bool:
        return self.eps is not None and fits(self.runs, accounts, self.eps)

    def _same_as_parts(self, whole: Account, parts: Sequence[Account]) -> bool:
        bounds = [part.bound for part in parts if part.bound is not None]
        return len(bounds) == len(parts) and b.add(*bounds) is whole.bound

    def _better(self, old: Account, new: Account) -> Account:
        if old.bound is None or new.bound is None:
            return new if old.bound is None else old
        when, _ = joint([self.runs.charges[draw] for draw in old.draws], 0)
        return old if self.runs.theory.proves(b.le(old.bound, new.bound), when) else new

    def _account(self, draws: tuple[Symbol, ...], tallied: int) -> Account:
        charges = [self.runs.charges[draw] for draw in draws]
        when, movement = joint(charges, tallied)
        first, theory = charges[0], self.runs.theory
        if len(charges) > 1:
            return Account(draws, least_bound(theory, movement, when, units_for(self.runs, first)), tallied)
        # The weight may be any constant, and the multiples that are tried are small ones.
        rounds = first.rounds(tallied)[0]
        bound = least_bound(theory, rounds, when, units_for(self.runs, first), guess=not first.counts)
        if bound is None and first.counts and not tallied:
            bound = self._product_bound(first, rounds)
        if bound is None and first.counts and not tallied:
            bound = least_bound(theory, rounds, when, units_for(self.runs, first))
        return Account(draws, None if bound is None else b.times(first.weight, bound), tallied)

    def _product_bound(self, charge: Charge, rounds: Term) -> Term | None:
        """The number of rounds of some outer loops, times a bound on each."""
        indices, counts = charge.site.indices, charge.counts
        for outer in range(1, len(indices) + 1):
            if any(count.free for count in counts[:outer]):
                break
            inner = charge.size
            for index, count in reversed(list(zip(indices[outer:], counts[outer:], strict=True))):
                inner = total(index, count, inner)
            ranges = b.and_(charge.when, *map(b.in_range, indices[:outer], counts))
            each = least_bound(self.runs.theory, inner, ranges, units_for(self.runs, charge))
            if each is not None and self.runs.theory.proves(
                b.le(rounds, bound := b.mul(each, *counts[:outer])), charge.when
            ):
                return bound
        return None
