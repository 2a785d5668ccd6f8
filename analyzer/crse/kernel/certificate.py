"""What a search hands to the checker. None of it is trusted."""

from __future__ import annotations

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from crse.ir import build as b
from crse.ir.program import Loop, Program
from crse.ir.terms import Symbol, Term


class Treatment(enum.Enum):
    """How a draw of the right run relates to that of the left run, under the paper's names."""

    SHIFTED = "Lap-Gen"  # moved, at a cost
    KEPT = "Avoc"  # the same noise, for free
    UNCOUPLED = "No-Coup"  # nothing is known about it


@dataclass(frozen=True)
class Case:
    """`condition` is about the left run. `amount` may read both. Their free variables are the draw's loop indices."""

    condition: Term
    amount: Term
    ceiling: Term | None = None  # a simpler bound on the size of the amount, which is paid in its place


@dataclass(frozen=True)
class Shift:
    """Moves a draw by the amount of the first case that holds, and not at all if none does."""

    cases: tuple[Case, ...]

    @staticmethod
    def by(amount: Term) -> Shift:
        return Shift((Case(b.TRUE, amount),))

    def _choose(self, values: list[Term]) -> Term:
        result = b.ZERO
        for case, value in zip(reversed(self.cases), reversed(values), strict=True):
            result = b.ite(case.condition, value, result)
        return result

    @property
    def amount(self) -> Term:
        return self._choose([case.amount for case in self.cases])

    @property
    def paid(self) -> Term:
        return self._choose([case.amount if case.ceiling is None else case.ceiling for case in self.cases])

    @property
    def label(self) -> Term:
        """The number of the case."""
        return self._choose([b.const(number + 1) for number in range(len(self.cases))])


@dataclass(frozen=True)
class Range:
    """Limits on one continuous draw of the left run. They may read both inputs, and no draw."""

    draw: Term
    low: Term | None = None
    high: Term | None = None
    when: Term = b.TRUE


@dataclass(frozen=True)
class Coupling:
    """Defines the right run in terms of the left. A draw that is not named is the same in both."""

    shifts: Mapping[Symbol, Shift] = field(default_factory=dict)
    uncoupled: frozenset[Symbol] = frozenset()
    equal_states: frozenset[Symbol] = frozenset()
    usually: tuple[Range, ...] = ()  # runs outside these ranges are excused, and delta pays for them
    untied: Mapping[Symbol, Term] = field(default_factory=dict)  # noisy values that differ from round to round

    def treatment(self, draw: Symbol) -> Treatment:
        if draw in self.uncoupled:
            return Treatment.UNCOUPLED
        return Treatment.SHIFTED if draw in self.shifts else Treatment.KEPT


@dataclass(frozen=True)
class Induction:
    """Facts about both runs that hold before each round of a loop, and after the last."""

    loop: Loop
    facts: tuple[Term, ...]
    anywhere: bool = False  # even where the loop's guard does not hold


@dataclass(frozen=True)
class Account:
    """Draws that are paid for at one rate, and a bound on how far they move in all. None is the movement itself."""

    draws: tuple[Symbol, ...]
    bound: Term | None
    tallied: int = 0  # how many of the innermost loops add the movement up in a state, and not in a sum
    repeated: int = 0  # the bound is for each round of this many outermost loops


class Rewriting(Protocol):
    """One of the rules in `crse.kernel.rewritings`."""

    def apply(self, pair: Any) -> Program: ...


@dataclass(frozen=True)
class Certificate:
    """A coupling for the program that the rewritings give."""

    coupling: Coupling
    inductions: tuple[Induction, ...] = ()
    accounts: tuple[Account, ...] = ()
    ceiling: Term | None = None  # a constant bound on the part of eps that Gaussian noise spends
    rewritings: tuple[Rewriting, ...] = ()


@dataclass(frozen=True)
class Cases:
    """A certificate under each of some conditions on the public inputs."""

    branches: tuple[tuple[Term, Derivation], ...]
    rewritings: tuple[Rewriting, ...] = ()


@dataclass(frozen=True)
class Sampling:
    """A row is kept if its uniform coin is among the lowest `rate` of its values, or else the highest."""

    coin: Symbol
    rate: Term
    high: bool = False


@dataclass(frozen=True)
class Amplified:
    """Certificates for the claim (eps, delta) given the coins, and for a cost of 0 if the extra row is dropped."""

    sampling: Sampling
    eps: Term
    delta: Term
    kept: Derivation
    dropped: Derivation
    rewritings: tuple[Rewriting, ...] = ()


Derivation = Certificate | Cases | Amplified
