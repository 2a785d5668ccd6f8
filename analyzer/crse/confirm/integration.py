"""Rigorous bounds on the probability of an event over independent continuous draws.

Independent groups multiply, and cases add. What is left is a conjunction of comparisons. A draw that each of its
comparisons reads linearly contributes a difference of its distribution function. Up to two draws that tie the others
together (a threshold, a winner) are cut into cells, and each cell is bounded from both sides.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from crse.confirm.cases import Cases, atom_of, solve_log
from crse.confirm.intervals import TINY, Cells, Interval, TooHard, inverse, product, widen
from crse.ir import build as b
from crse.ir.terms import Op, Symbol, Term, in_order
from crse.semantics.noise.law import Floats, Standard

SLACK = 1e-11  # covers the error of a law's tails, and that of adding up cells
MOST_SHARED_DRAWS = 2


class Chance(NamedTuple):
    low: float
    high: float
    estimate: float  # for the search only


@dataclass(frozen=True)
class Precision:
    cells: int  # over a shared draw, at first
    nested: int  # over each of two shared draws
    refinements: int


ROUGH = Precision(cells=160, nested=64, refinements=0)
CLOSER = Precision(cells=160, nested=128, refinements=2)
FINE = Precision(cells=256, nested=400, refinements=3)


@dataclass(frozen=True)
class _Between:
    """One draw, and the (slope, rest) of each `slope * draw + rest <= 0`."""

    draw: Term
    limits: list[tuple[Term, Term]]


@dataclass(frozen=True)
class _Given:
    """Factors that are independent once the draw is known. A factor that is a term reads known draws only."""

    draw: Term
    factors: list[Term | _Between | _Given]


class Integrator:
    def __init__(self, laws: Mapping[Symbol, Standard], precision: Precision, cases: Cases | None = None) -> None:
        self.laws, self.precision, self.cases = laws, precision, cases or Cases()
        self.known: dict[Term, Chance] = {b.TRUE: Chance(1, 1, 1), b.FALSE: Chance(0, 0, 0)}

    def chance(self, event: Term, steps: int = 40_000) -> Chance:
        """Raises `TooHard` if the event has no usable structure, or needs more than these steps."""
        self.cases.allowance = self.cases.steps + steps
        try:
            with np.errstate(all="ignore"):
                return self._chance(event)
        except (RecursionError, OverflowError):
            raise TooHard from None
        finally:
            self.cases.allowance = np.inf

    def _chance(self, event: Term) -> Chance:
        if event not in self.known:
            simple = self.cases.simplify(event)
            groups = [] if simple.is_constant else self.cases.groups(b.conjuncts(simple))
            result = self.known[b.FALSE if simple is b.FALSE else b.TRUE]
            for number, group in enumerate(groups):
                factor = self._connected(b.and_(*group))
                low, high = _both(result[:2], factor[:2]) if number else factor[:2]
                result = Chance(float(low), float(high), result.estimate * factor.estimate)
            self.known[event] = result
        return self.known[event]

    def _connected(self, event: Term) -> Chance:
        if event in self.known:
            return self.known[event]
        literals = b.conjuncts(event)
        if all(atom_of(literal).op in (Op.LE, Op.ZERO) for literal in literals):
            try:
                (plan,) = self._plan(self._merge_stable(literals), frozenset())
            except TooHard:
                pass
            else:
                return self.known.setdefault(event, self._integrate(plan))
        if event.op is Op.NOT and event.args[0].op is Op.AND:
            low, high, estimate = self._chance(event.args[0])
            if high < 0.99:  # or else the difference would lose its precision
                return Chance((1 - high) * (1 - SLACK), min((1 - low) * (1 + SLACK), 1), 1 - estimate)
        condition = self.cases.turning_point(event)
        if condition is None:
            raise TooHard
        first, second = (self._chance(b.and_(event, case)) for case in (condition, b.not_(condition)))
        low, high, estimate = (x + y for x, y in zip(first, second, strict=True))
        return self.known.setdefault(event, Chance(low * (1 - SLACK), min(high * (1 + SLACK), 1), estimate))

    def _merge_stable(self, literals: Sequence[Term]) -> list[Term]:
        """Gaussian draws that only one comparison reads, and linearly, act as a single one."""
        merged = []
        for literal in literals:
            atom = atom_of(literal)
            gap, squares, last = atom.args[0], [], None
            for draw in in_order(draw for draw in self.cases.draws(atom) if self.laws[draw.data].stable):
                if last is not None and self.laws[draw.data] is not self.laws[last.data]:
                    continue
                alone = all(other is literal or draw not in self.cases.draws(other) for other in literals)
                if alone and (parts := self.cases.affine(gap, draw)) and not parts[0].symbols:
                    gap, last = parts[1], draw
                    squares.append(b.mul(parts[0], parts[0]))
            if last is not None and len(squares) > 1 and atom.op is Op.LE:
                joined = b.le(b.add(gap, b.mul(b.sqrt(b.add(*squares)), last)), b.ZERO)
                literal = joined if literal is atom else b.not_(joined)
            merged.append(literal)
        return merged

    def _plan(self, literals: Sequence[Term], given: frozenset[Term]) -> list[Term | _Between | _Given]:
        factors: list[Term | _Between | _Given] = []
        for group in self.cases.groups(literals, given):
            draws = in_order(frozenset().union(*map(self.cases.draws, group)) - given)
            if not draws:
                factors += group
            elif len(draws) == 1 and (limits := self._limits(group, draws[0])):
                factors.append(_Between(draws[0], limits))
            elif len(given) == MOST_SHARED_DRAWS:
                raise TooHard
            else:
                shared = max(draws, key=functools.partial(self._entanglement, group))
                factors.append(_Given(shared, self._plan(group, given | {shared})))
        return factors

    def _entanglement(self, literals: Sequence[Term], draw: Term) -> tuple[int, bool]:
        readers = [literal for literal in literals if draw in self.cases.draws(literal)]
        ties = sum(len(self.cases.draws(literal)) > 1 for literal in readers)
        return ties, ties == sum(len(self.cases.draws(x)) > 1 for x in literals) and not self._limits(readers, draw)

    def _limits(self, literals: Sequence[Term], draw: Term) -> list[tuple[Term, Term]] | None:
        limits = []
        for literal in literals:
            atom = atom_of(literal)
            gap = atom.args[0]
            parts = (self.cases.affine(gap, draw) or self._through_log(gap, draw)) if atom.op is Op.LE else None
            if parts is None:
                return None
            limits.append(parts if literal is atom else (b.neg(parts[0]), b.neg(parts[1])))
        return limits

    def _through_log(self, gap: Term, draw: Term) -> tuple[Term, Term] | None:
        """An affine gap of the same sign, if the draw is only read inside a log whose argument it keeps positive."""
        readers = [part for part in b.linear_form(gap)[1] if draw in self.cases.draws(part)]
        solved = solve_log(gap, readers[0]) if len(readers) == 1 else None
        inner = solved and self.cases.affine(solved[0], draw)
        if not solved or not inner or not all(term.is_constant for term in inner):
            return None
        positive = all(
            inner[0].data * Fraction(end) + inner[1].data >= 0
            for end in self.laws[draw.data].span
            if math.isfinite(end)
        )
        bounded = all(map(math.isfinite, self.laws[draw.data].span))
        return self.cases.affine(solved[1], draw) if positive and bounded and inner[0].data else None

    def _integrate(self, plan: Term | _Between | _Given) -> Chance:
        if not isinstance(plan, _Given):
            least, most = map(float, self._factor(plan, {}, Cells({})))
            return Chance(least, most, (least + most) / 2)
        law, precision = self.laws[plan.draw.data], self.precision
        nested = any(isinstance(factor, _Given) for factor in plan.factors)
        edges = _edges(law, precision.nested if nested else precision.cells)
        for remaining in range(precision.refinements // 2 if nested else precision.refinements, -1, -1):
            low, high = self._over(plan, edges[:-1], edges[1:], {})
            if not remaining or high.sum() - low.sum() <= 1e-5 * high.sum():
                break
            edges = _refined(edges, high - low, 2 * len(edges))
        # Probabilities vary about exponentially across a cell, so the geometric mean is the better guess.
        guess = np.where(low > 0, np.sqrt(low) * np.sqrt(high), high / 2).sum()
        return Chance(float(low.sum()) * (1 - SLACK), min(float(high.sum()) * (1 + SLACK), 1), float(guess))

    def _over(self, plan: _Given, starts: Floats, ends: Floats, outer: Mapping[Term, Interval]) -> Interval:
        """For each cell, the chance that the draw falls in it and all the factors hold."""
        draws = {**outer, plan.draw: (starts, ends)}
        cells, law = Cells(draws), self.laws[plan.draw.data]
        result = _mass(law, (starts, starts), (ends, ends))
        for factor in plan.factors:
            result = _both(result, self._factor(factor, draws, cells))
            self.cases.spend(6 + np.size(result[0]) // (4000 if self.precision is FINE else 200))
        return result

    def _factor(self, factor: Term | _Between | _Given, draws: Mapping[Term, Interval], cells: Cells) -> Interval:
        if isinstance(factor, Term):
            surely, possibly = cells(factor)
            return surely * 1.0, possibly * 1.0
        law = self.laws[factor.draw.data]
        if isinstance(factor, _Given):
            edges = _edges(law, self.precision.nested)[:, None]
            low, high = self._over(factor, edges[:-1], edges[1:], draws)
            return low.sum(axis=0) * (1 - SLACK), high.sum(axis=0) * (1 + SLACK)
        start: Interval = (law.span[0],) * 2
        end: Interval = (law.span[1],) * 2
        for slope, rest in factor.limits:
            if slope.is_constant and slope is not b.ZERO:
                scale = -1 / float(slope.data)
                if rest.is_constant and (point := -Fraction(rest.data) / slope.data) == float(point):
                    edge = (float(point),) * 2  # exact, so that an event beyond the law's span has no chance at all
                else:
                    low, high = cells(rest) if scale > 0 else cells(rest)[::-1]
                    edge = widen(low * scale, high * scale)
                start, end = (
                    (_each(np.maximum, start, edge), end) if scale > 0 else (start, _each(np.minimum, end, edge))
                )
                continue
            rising, falling = cells(slope)[0] > 0, cells(slope)[1] < 0
            low, high = product(cells(rest), inverse(cells(slope)))
            # Where the slope's sign is not known, the inner range is empty and the outer one is left as it is.
            start = _each(np.maximum, start, (np.where(falling, -high, -np.inf), np.where(falling, -low, -np.inf)))
            inner = np.where(rising, -high, np.where(falling, np.inf, -np.inf))
            end = _each(np.minimum, end, (inner, np.where(rising, -low, np.inf)))
        return _mass(law, start, end)


def _each(function: Any, first: Interval, second: Interval) -> Interval:
    return function(first[0], second[0]), function(first[1], second[1])


def _both(first: Interval, second: Interval) -> Interval:
    """The product of two probabilities. One that underflows is still not zero."""
    high = first[1] * second[1] * (1 + SLACK) + TINY * ((first[1] > 0) & (second[1] > 0))
    return np.maximum(first[0] * second[0] * (1 - SLACK) - TINY, 0), high


def _mass(law: Standard, start: Interval, end: Interval) -> Interval:
    """The chance of falling between two points, each known only to lie in an interval."""
    points = np.array(np.broadcast_arrays(start[1], end[0], start[0], end[1]), dtype=float)
    below, above = law.tails(points)
    less, more = 1 - SLACK, 1 + SLACK
    low = np.maximum(below[1] * less - below[0] * more, above[0] * less - above[1] * more)
    high = np.minimum(below[3] * more - below[2] * less, above[2] * more - above[3] * less)
    return np.maximum(low - TINY, 0), np.where(points[2] < points[3], high + TINY, 0)


@functools.cache
def _edges(law: Standard, cells: int) -> Floats:
    """Cells that widen away from zero, and that cover the whole span."""
    first, last = np.arcsinh(np.array(law.reach) / 2)
    inner = 2 * np.sinh(np.linspace(first, last, cells + 1))
    return np.unique(np.clip([law.span[0], *law.reach, *inner[1:-1], law.span[1]], *law.span))


def _refined(edges: Floats, doubts: Floats, extra: int) -> Floats:
    """About `extra` more edges, placed where the bounds are furthest apart."""
    shares = np.sqrt(np.where(np.isfinite(np.diff(edges)), doubts, 0))
    pieces = 1 + (extra * shares / max(shares.sum(), TINY)).astype(int)
    cell = np.repeat(np.arange(len(pieces)), pieces)
    step = np.arange(len(cell)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    added = (edges[cell] + np.diff(edges)[cell] * step / pieces[cell])[step > 0]
    return np.union1d(edges, added)
