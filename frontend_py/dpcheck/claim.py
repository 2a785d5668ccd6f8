"""What users write in their own code. Only the standard library is needed here, and nothing happens at run time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

Amount = float | str
Bounds = tuple[Amount, Amount]
F = TypeVar("F")


class Adjacency(NamedTuple):
    """Which two values of a private input must be hard to tell apart."""

    kind: str
    distance: Amount | None = None
    monotone: bool = False
    replace: bool = False
    bounds: Bounds | Mapping[str, Bounds] | None = None
    missing: bool = False


def dp(
    eps: Amount,
    *,
    delta: Amount = 0,
    private: Mapping[str, Adjacency] | None = None,
    sensitivity: Mapping[str, Amount] | None = None,
    assume: str | Sequence[str] | None = None,
    types: Mapping[str, str] | None = None,
) -> Callable[[F], F]:
    """Claims that the function is (eps, delta)-differentially private. The function is returned as it is."""
    return lambda function: function


def within(d: Amount) -> Adjacency:
    """Numbers at most `d` apart."""
    return Adjacency("within", d)


def each(d: Amount, *, monotone: bool = False) -> Adjacency:
    """Equally long sequences whose elements are each at most `d` apart; with `monotone`, all in one direction."""
    return Adjacency("each", d, monotone)


def one(d: Amount) -> Adjacency:
    """Equally long sequences in which at most one element differs, by at most `d`."""
    return Adjacency("one", d)


def l1(d: Amount) -> Adjacency:
    """Equally long sequences whose absolute differences add up to at most `d`."""
    return Adjacency("l1", d)


def l2(d: Amount) -> Adjacency:
    """Equally long sequences at most `d` apart in the Euclidean norm."""
    return Adjacency("l2", d)


def rows(
    *, replace: bool = False, bounds: Bounds | Mapping[str, Bounds] | None = None, missing: bool = False
) -> Adjacency:
    """Tables with one record added or removed, or with `replace`, changed.

    Records are known to meet `bounds`. With `missing`, their values may be NaN or `None`.
    """
    return Adjacency("rows", replace=replace, bounds=bounds, missing=missing)


def anything(*, bounds: Bounds | Mapping[str, Bounds] | None = None) -> Adjacency:
    """Any two values of the type: local privacy."""
    return Adjacency("anything", bounds=bounds)
