"""Bounds what the draws spend: each on its own, then those of one rate together, and at last all at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from crse.ir import build as b
from crse.ir.terms import Op, Role, Sort, Symbol, Term
from crse.kernel.certificate import Account
from crse.kernel.charges import Charge, joint
from crse.kernel.runs import Runs
from crse.kernel.spending import closed_form, fits, whole_bound
from crse.kernel.theory.algebra import cancel
from crse.prover import lemmas_for, solver_of
from crse.synthesis.bounds import distances, least_bound, numerators
from crse.synthesis.instances import lengths_of


def by_rate(runs: Runs) -> list[tuple[Symbol, ...]]:
    groups: dict[tuple[Term, bool], list[Symbol]] = {}
    for draw, charge in runs.charges.items():
        groups.setdefault((charge.rate, charge.squared), []).append(draw)
    return [tuple(group) for group in groups.values()]


def units_for(runs: Runs, charge: Charge, outer: int = 0) -> list[Term]:
    """What a bound on one round of the `outer` loops may be a multiple of."""
    rate = charge.rate.args[0] if charge.rate.op is Op.ABS else charge.rate
    for count in charge.counts[:outer]:
        while (cancelled := cancel(b.mul(rate, count)))[1]:
            rate = cancelled[0]
    return [*numerators(b.inv(rate)), *(b.mul(d, d) if charge.squared else d for d in distances(runs.pair))]


def cutoffs(runs: Runs) -> list[Term]:
    """The public integers that loops test their states against, other than lengths."""
    pair = runs.pair
    read = {symbol for recurrence in pair.states.values() for symbol in recurrence.state.step.symbols}
    numbers = (
        d.symbol for d in pair.program.inputs if d.symbol in read and d.symbol.sort is Sort.INT and not d.indices
    )
    return [symbol() for symbol in numbers if symbol not in lengths_of(pair.program) and pair.is_public(symbol())]


def reads_states(runs: Runs, charge: Charge) -> bool:
    """Whether invariants may bound the charge: it reads states, other than real numbers that the runs share."""
    states = (symbol for symbol in charge.size.symbols if symbol.role is Role.STATE)
    return any(s in charge.guard.symbols or s.sort is not Sort.REAL or s in runs.pair.right_only for s in states)


def round_bound(runs: Runs, charge: Charge, outer: int) -> Term | None:
    """A bound on the sizes in any one round of the `outer` loops."""
    added, _ = charge.rounds(len(charge.counts), outer)
    return least_bound(runs.pair, runs.theory, added, charge.within(outer), units_for(runs, charge))


def gaussian_ceiling(runs: Runs, accounts: Sequence[Account], eps: Term) -> Term | None:
    """The most that the other noise can leave of eps for Gaussian noise, if the assumptions bound it."""
    squared = [charge.when for charge in runs.charges.values() if charge.squared]
    if not squared:
        return None
    prices = (closed_form(runs, account) for account in accounts if not runs.charges[account.draws[0]].squared)
    left = b.sub(eps, b.add(*(price for price in prices if price is not None)))
    facts = lemmas_for(runs.theory, (b.or_(*squared),), about=(left,)).facts
    most = None if left.is_constant else solver_of(runs.theory).maximum(left, list(facts))
    return None if most is None else b.const(most)


class Ledger:
    """The best accounts found so far. They improve as the runs learn invariants."""

    def __init__(self, runs: Runs, eps: Term | None) -> None:
        self.runs, self.eps = runs, eps
        self.single = {draw: Account((draw,), None) for draw in runs.pair.samples if draw in runs.coupling.shifts}
        self.joint: dict[tuple[Symbol, ...], Account] = {}

    @property
    def accounts(self) -> list[Account]:
        covered = {draw for group in self.joint for draw in group}
        return [*self.joint.values(), *(account for draw, account in self.single.items() if draw not in covered)]

    def balance(self, tallied: int, nonlinear: bool) -> list[Account] | None:
        """Accounts that fit the budget. Without a budget, only improves the bounds."""
        for draw, old in self.single.items():
            if old.bound is None or (not nonlinear and reads_states(self.runs, self.runs.charges[draw])):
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
        return self.eps is not None and fits(
            self.runs, accounts, self.eps, gaussian_ceiling(self.runs, accounts, self.eps)
        )

    def _beats(self, whole: Account, parts: Sequence[Account]) -> bool:
        bounds = [bound for part in parts if (bound := whole_bound(self.runs, part)) is not None]
        return len(bounds) < len(parts) or self._better(Account(whole.draws, b.add(*bounds)), whole) is whole

    def _better(self, old: Account, new: Account) -> Account:
        old_bound, new_bound = whole_bound(self.runs, old), whole_bound(self.runs, new)
        if old_bound is None or new_bound is None:
            return new if old_bound is None else old
        when, _ = joint([self.runs.charges[draw] for draw in old.draws], 0)
        if old.repeated and not new.repeated:  # one that does not grow with the loop is what its author had in mind
            return new
        return old if self.runs.theory.proves(b.le(old_bound, new_bound), when) else new

    def _account(self, draws: tuple[Symbol, ...], tallied: int, nonlinear: bool) -> Account:
        charges = [self.runs.charges[draw] for draw in draws]
        tallied = tallied if any(reads_states(self.runs, charge) for charge in charges) else 0
        for outer in self._repetitions(charges, nonlinear):
            first = charges[0]
            when, movement = joint(charges, tallied, outer)
            # The weight may be any constant, and the multiples that nonlinear arithmetic tries are small ones.
            weight = first.weight or 1
            movement = b.div(movement, b.const(weight))
            units = [*units_for(self.runs, first, outer), *(cutoffs(self.runs) if tallied else ())]
            shares = (Fraction(1, parts ** (1 + first.squared)) / weight for parts in (1, 2, 3, 4))
            bound = least_bound(self.runs.pair, self.runs.theory, movement, when, units, nonlinear, shares)
            if bound is not None:
                return Account(draws, b.times(weight, bound), tallied, outer)
        return Account(draws, None, tallied)

    def _repetitions(self, charges: Sequence[Charge], nonlinear: bool) -> list[int]:
        """For how many outer loops to bound each round alone. Likeliest are those that the budget is split over."""
        first, depths = charges[0], [0]
        split_by = {symbol for factor in b.factors(first.rate)[1] if not factor.height for symbol in factor.symbols}
        for depth, count in enumerate(first.counts, start=1):
            same = all(c.site.indices[:depth] == first.site.indices[:depth] for c in charges)
            if count.free or not same or not self.runs.pair.is_public(count):
                break
            if not count.symbols.isdisjoint(split_by) and depths[0] == depth - 1:
                depths.insert(0, depth)
            elif nonlinear or not any(reads_states(self.runs, charge) for charge in charges):
                depths.append(depth)
        return depths if nonlinear or not depths[0] else depths[:1]
