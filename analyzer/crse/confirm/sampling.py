"""Evaluates terms on many independent draws at once, in floating point."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crse.budget import Budget
from crse.confirm.intervals import ROUNDING, TooHard
from crse.ir import build as b
from crse.ir.terms import Op, Role, Sort, Symbol, Term, subterms
from crse.semantics.noise.law import Floats, Standard

MOST_VALUES = 4_000_000  # held at once
_WIDE = 2.0**38  # beyond this, a float made from one draw has too few bits to spare for a remainder


class Sampler:
    """Each draw keeps its values, so two runs are compared on the same noise. Different seeds are independent."""

    def __init__(self, laws: Mapping[Symbol, Standard], size: int, seed: Sequence[int]) -> None:
        self.laws, self.size = laws, size
        self.generator = np.random.default_rng(seed)
        self.noise: dict[Term, Floats] = {}
        self.known: dict[Term, Any] = {}
        self.steps = 0

    def __call__(self, term: Term) -> Any:
        """An array of `size` values. Raises `TooHard` for a term that reads something without a value."""
        try:
            with np.errstate(all="ignore"):
                value = self._value(term)
        except (RecursionError, OverflowError):
            raise TooHard from None
        return value if np.ndim(value) else np.full(self.size, value)

    def draw(self, law: Standard) -> Floats:
        return law.sample(self.generator, self.size)

    def forget(self) -> None:
        """Frees everything but the noise."""
        self.known.clear()

    def _value(self, term: Term) -> Any:
        value = self.known.get(term)
        if value is None:
            self.steps += 1
            value = self.known[term] = self._compute(term)
        return value

    def _compute(self, term: Term) -> Any:
        op = term.op
        if op is Op.CONST:
            return np.array(term.data) if term.sort in (Sort.BOOL, Sort.STR) else np.float64(term.data)
        if op is Op.APPLY and term.data.role is Role.DRAW:
            if term not in self.noise:
                self.noise[term] = self.draw(self.laws[term.data])
            return self.noise[term]
        args = [self._value(argument) for argument in term.args]
        match op:
            case Op.ADD:
                parts = [float(term.data[0]), *(float(c) * x for c, x in zip(term.data[1], args, strict=True))]
                return _added(term, parts)
            case Op.MUL:
                product = functools.reduce(np.multiply, args)
                return _snapped(product, abs(product)) if _may_tie(term) else product
            case Op.AND:
                return functools.reduce(np.logical_and, args)
            case Op.APPLY if term.data.role is Role.FUNCTION and term.data.evaluate:
                return self._function(term, args)
        if op not in _OPERATORS:
            raise TooHard
        return _OPERATORS[op](*args)

    def _function(self, term: Term, args: list[Any]) -> Any:
        columns = [
            np.broadcast_to(values, self.size).astype(int if argument.sort is Sort.INT else values.dtype).tolist()
            for argument, values in zip(term.args, args, strict=True)
        ]
        rows = list(zip(*columns, strict=True))
        results = {row: self._value(b.apply(term.data, *map(b.const, row))) for row in dict.fromkeys(rows)}
        self.steps += len(results)
        return np.array([results[row] for row in rows])


def _added(term: Term, parts: Sequence[Any]) -> Any:
    """Raises `TooHard` if the sum is what remains of far larger parts, as are the low bits of a wide integer."""
    total, ties = sum(parts), _may_tie(term)
    if not ties and not any(part.op is Op.FLOOR for part in term.args):
        return total
    size = sum(map(abs, parts))
    if np.max(size) > _WIDE and np.any((size > _WIDE) & (abs(total) * _WIDE < size * 2**12)):
        raise TooHard
    return _snapped(total, size) if ties else total


def _may_tie(term: Term) -> bool:
    """False where the arithmetic is exact, or a continuous draw keeps the result off any one value."""
    return term.sort is Sort.REAL and not any(part.op is Op.APPLY and part.data.role is Role.DRAW for part in term.args)


def _snapped(value: Any, size: Any) -> Any:
    """Undoes the rounding of a whole result, such as 0.1 * 3 - 0.3, which may tip a test or a floor in one run."""
    whole = np.rint(value)
    return np.where(abs(value - whole) <= ROUNDING * size, whole, value)


def size_of(event: Term) -> int:
    return sum(1 for _ in subterms(event))


def count_hits(laws: Mapping[Symbol, Standard], event: Term, runs: int, seed: Sequence[int], budget: Budget) -> int:
    """How many of `runs` independent runs fall in the event. Goes in batches, to keep memory small."""
    batch, hits = max(MOST_VALUES // size_of(event), 100), 0
    for start in range(0, runs, batch):
        budget.check()
        hits += int(Sampler(laws, min(batch, runs - start), (*seed, start + 1))(event).sum())
    return hits


class TailSampler(Sampler):
    """Pushes many draws far into their tails. It shows which rare outcomes there are, and not how rare they are."""

    def draw(self, law: Standard) -> Floats:
        values, stretch = super().draw(law), 64 ** self.generator.uniform(-1, 1, self.size).clip(0)
        low, high = law.span
        if np.isinf(high - low):
            return np.asarray(values * stretch, float)
        gaps = (high - low) / 2 * (2 * np.minimum(values - low, high - values) / (high - low)) ** stretch
        return np.asarray(np.where(values < (low + high) / 2, low + gaps, high - gaps), float)


_OPERATORS: dict[Op, Any] = {
    Op.INV: lambda x: np.where(x == 0, 0, 1 / x),
    Op.ABS: np.abs,
    Op.FLOOR: np.floor,
    Op.EXP: np.exp,
    Op.LOG: lambda x: np.log(np.where(x > 0, x, 1)),
    Op.SQRT: lambda x: np.sqrt(np.maximum(x, 0)),
    Op.ITE: np.where,
    Op.LE: lambda x: x <= 0,
    Op.ZERO: lambda x: x == 0,
    Op.SAME: np.equal,
    Op.BEFORE: np.less,
    Op.NOT: np.logical_not,
}
