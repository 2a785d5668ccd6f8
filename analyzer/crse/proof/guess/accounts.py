"""Bounds what the draws spend: each on its own, then those of one rate together, and at last all at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.binders import total
from crse.ir.terms import Op, Role, Symbol, Term
from crse.proof.certificate import Account
from crse.proof.charges import Charge, joint
from crse.proof.guess.bounds import distances, least_bound, numerators
from crse.proof.runs import Runs
from crse.proof.spending import fits


def by_rate(runs: Runs) -> list[tuple[Symbol, ...]]:
    groups: dict[tuple[Term, bool], list[Symbol]] = {}
    for draw, charge in runs.charges.items():
        groups.setdefault((charge.rate, charge.squared), []).append(draw)
    return [tuple(group) for group in groups.values()]


def units_for(runs: Runs, charge: Charge) -> list[Term]:
    rate = charge.rate.args[0] if charge.rate.op is Op.ABS else charge.rate
    return [*numerators(b.inv(rate)), *(b.mul(d, d) if charge.squared else d for d in distances(runs.pair))]


def reads_states(charge: Charge) -> bool:
    return any(symbol.role is Role.STATE for symbol in charge.size.symbols)


def round_bound(runs: Runs, charge: Charge) -> Term | None:
    """A bound on the size of any one round."""
    ranges = b.and_(charge.when, *map(b.in_range, charge.site.indices, charge.counts))
    return least_bound(runs.pair, runs.theory, charge.size, ranges, units_for(runs, charge))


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

    def balance(self, tallied: int, nonlinear: bool) -> list[Account] | None:
        """Accounts that fit the budget. Without a budget, only improves the bounds."""
        for draw, old in self.single.items():
            if (not tallied or self.runs.charges[draw].counts) and (old.bound is None or not nonlinear):
                self.single[draw] = self._better(old, self._account((draw,), tallied, nonlinear))
        if self._is_bounded() and self._fits(self.accounts):
            return self.accounts
        for group in by_rate(self.runs):
            if len(group) > 1 and not (nonlinear and group in self.joint):
                account = self._account(group, tallied, nonlinear and not self._is_bounded())
                if account.bound is not None and self._beats(account, [self.single[draw] for draw in group]):
                    self.joint[group] = self._better(self.joint.get(group, account), account)
        if self._is_bounded() and self._fits(self.accounts):
            return self.accounts
        if not nonlinear:
            return None
        partly = [replace(account, tallied=tallied) if account.bound is None else account for account in self.accounts]
        unbounded = [Account(group, None, tallied) for group in by_rate(self.runs)]
        return next((accounts for accounts in (partly, unbounded) if self._fits(accounts)), None)

    def _is_bounded(self) -> bool:
        return all(account.bound is not None for account in self.accounts)

    def _fits(self, accounts: Sequence[Account]) -> bool:
        return self.eps is not None and fits(self.runs, accounts, self.eps)

    def _beats(self, whole: Account, parts: Sequence[Account]) -> bool:
        bounds = [part.bound for part in parts if part.bound is not None]
        return len(bounds) < len(parts) or self._better(replace(whole, bound=b.add(*bounds)), whole) is whole

    def _better(self, old: Account, new: Account) -> Account:
        if old.bound is None or new.bound is None:
            return new if old.bound is None else old
        when, _ = joint([self.runs.charges[draw] for draw in old.draws], 0)
        return old if self.runs.theory.proves(b.le(old.bound, new.bound), when) else new

    def _account(self, draws: tuple[Symbol, ...], tallied: int, nonlinear: bool) -> Account:
        charges = [self.runs.charges[draw] for draw in draws]
        first, theory = charges[0], self.runs.theory
        when, movement = joint(charges, tallied)
        # The weight may be any constant, and the multiples that nonlinear arithmetic tries are small ones.
        movement, units = b.div(movement, b.const(first.weight)), units_for(self.runs, first)
        bound = least_bound(self.runs.pair, theory, movement, when, units, nonlinear=False)
        if bound is None and len(charges) == 1 and not tallied and (nonlinear or not reads_states(first)):
            bound = self._product_bound(first, movement)
        if bound is None and nonlinear:
            shares = (Fraction(1, parts ** (1 + first.squared)) / first.weight for parts in (1, 2, 3, 4))
            bound = least_bound(self.runs.pair, theory, movement, when, units, multiples=shares)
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
            each = least_bound(self.runs.pair, self.runs.theory, inner, ranges, units_for(self.runs, charge))
            if each is not None and self.runs.theory.proves(
                b.le(rounds, bound := b.mul(each, *counts[:outer])), charge.when
            ):
                return bound
        return None
