"""Events: conjunctions of tests on what an observer can measure. A frontend's `Reader` says what that is."""

from __future__ import annotations

import enum
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Protocol

from crse.ir import build as b
from crse.ir.program import Observe
from crse.ir.terms import Rational, Symbol, Term
from crse.semantics import Run, Values

Probe = Hashable  # the frontend's name for one boolean or number, such as "the length of the result"


@dataclass(frozen=True)
class Reading:
    """A probe on one run. A test of it is false where it is not `defined`, and may be anything where it is `unsure`."""

    defined: Term
    value: Term
    unsure: Term = b.FALSE
    exact: bool = True  # False if the real program computes it in floating point


class View(Protocol):
    """One run's observations, as the frontend's language shows them."""

    def probes(self) -> Sequence[Probe]:
        """What is worth measuring, the plainest first."""

    def read(self, probe: Probe) -> Reading | None:
        """Takes the probes of any run. None if measuring it on this one is not safe."""

    def sources(self, probe: Probe) -> Sequence[Observe]: ...


class Reader(Protocol):
    @property
    def settable(self) -> frozenset[Symbol]:
        """The inputs that a caller chooses. A witness must hold whatever the others are."""

    def view(self, run: Run, complete: bool) -> View:
        """Unless the run is `complete`, it may also do things that it does not list."""

    def can_call(self, left: Values, right: Values) -> bool: ...


@dataclass(frozen=True)
class Sum:
    """Booleans count as 0 and 1."""

    parts: tuple[tuple[Rational, Probe], ...]


@dataclass(frozen=True)
class Product:
    first: Probe
    second: Probe
    divide: bool = False  # then it is not defined where the second is 0


@dataclass(frozen=True)
class Remainder:
    probe: Probe
    modulus: Rational


Quantity = Hashable  # a Sum, a Product, a Remainder or a Probe


def probes_of(quantity: Quantity) -> list[Probe]:
    if isinstance(quantity, Sum):
        return [probe for _, probe in quantity.parts]
    if isinstance(quantity, Product):
        return [quantity.first, quantity.second]
    return [quantity.probe if isinstance(quantity, Remainder) else quantity]


class Relation(enum.Enum):
    IS = "is"
    AT_LEAST = "at least"
    AT_MOST = "at most"
    NEAR = "near"  # less than `radius` from the value
    FAR = "far"  # more than `radius` from it


@dataclass(frozen=True)
class Condition:
    quantity: Quantity
    relation: Relation
    value: bool | Rational
    radius: Rational = 0


Event = tuple[Condition, ...]
