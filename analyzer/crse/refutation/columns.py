"""One quantity sampled on both runs, and the single conditions on it that best tell them apart."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from crse.confirm.events import Condition, Quantity, Reading, Relation, Remainder
from crse.confirm.numbers import plain, round_step, roundest
from crse.confirm.sampling import Sampler
from crse.ir import build as b
from crse.ir.terms import Rational, Sort
from crse.semantics.arithmetic import extremes
from crse.semantics.noise.law import Floats

MOST_ATOMS = 16
_QUANTILES = np.array([0.01, 0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96, 0.99])


def evidence(hits: Any, other_hits: Any, floor: float = 0) -> Any:
    """A cautious estimate of the privacy loss from two counts, after `floor` hits are excused."""
    least = np.maximum(hits - 1.5 * np.sqrt(hits) - floor, 1e-3 * (1 + hits) / (1 + floor))
    return np.log(least / (other_hits + 1.5 * np.sqrt(other_hits) + 1))


@dataclass
class Lead:
    """A condition that is likelier on run `side` (0 or 1) than on the other."""

    evidence: float
    side: int
    condition: Condition


class Column:
    """`values[side]` is NaN where the quantity has no certain value."""

    def __init__(self, quantity: Quantity, readings: tuple[Reading, Reading], sampler: Sampler) -> None:
        self.quantity, self.readings = quantity, readings
        self.truth = readings[0].value.sort is Sort.BOOL
        self.exact = readings[0].exact and readings[1].exact
        self.differs = readings[0] != readings[1]
        self.always = all(r.defined is b.TRUE and r.unsure is b.FALSE for r in readings)
        laws = (sampler.laws[symbol] for symbol in readings[0].value.symbols if symbol in sampler.laws)
        self.stepped = not self.exact and any(math.isfinite(law.span[1]) for law in laws)  # its density may jump
        self.values: list[Floats] = []
        for reading in readings:
            values = sampler(reading.value).astype(float)
            certain = b.and_(reading.defined, b.not_(reading.unsure))
            known = np.abs(values) < 1e100
            self.values.append(np.where(known if certain is b.TRUE else known & sampler(certain), values, np.nan))
        self.unsure = [0 if r.unsure is b.FALSE else int(sampler(r.unsure).sum()) for r in readings]

    @property
    def noisy(self) -> bool:
        """Whether it is a number with noise in it, as opposed to a choice among constants."""
        return not self.truth and any(
            math.isinf(max(map(abs, extremes(r.value)))) for r in self.readings if r.value.symbols
        )

    @functools.cached_property
    def ordered(self) -> list[Floats]:
        return [np.sort(values[values == values]) for values in self.values]

    @functools.cached_property
    def atoms(self) -> list[float]:
        """The values that come up again and again, the commonest first."""
        if self.truth:
            return [0, 1]
        pooled = np.concatenate(self.ordered)
        if np.count_nonzero(pooled[1:] == pooled[:-1]) < 2:
            return []
        values, counts = np.unique(pooled, return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[:MOST_ATOMS]
        return [float(values[k]) for k in commonest if counts[k] > 2]

    @functools.cached_property
    def codes(self) -> Any:
        """For each sample, 2 + the number of its atom, or 1 for any other value, or 0 for none."""
        codes = np.isfinite(self.values).astype(np.int64)
        for number, atom in enumerate(self.atoms):
            for side in (0, 1):
                codes[side][self.values[side] == atom] = 2 + number
        return codes

    @functools.cached_property
    def spreads(self) -> list[float]:
        """About one scale of the noise, on each side."""
        loose = [v[~np.isin(v, self.atoms)] if self.atoms and not self.exact else v for v in self.ordered]
        chosen = [free if len(free) > 8 else every for free, every in zip(loose, self.ordered, strict=True)]
        return [float(v[-1 - len(v) // 6] - v[len(v) // 6]) / 2 if len(v) else 0 for v in chosen]

    @functools.cached_property
    def stride(self) -> Rational:
        """A round step by which to move a threshold."""
        gaps = np.diff(sorted(self.atoms))
        size = min((spread for spread in self.spreads if spread > 1e-9), default=gaps.min() if len(gaps) else 1)
        step = round_step(max(size, 1e-9))
        return max(step, 1) if self.exact else step

    def at(self, atom: float, tolerance: float = 0.01) -> Condition:
        """That the quantity takes this one value."""
        if self.truth or self.exact:
            return Condition(self.quantity, Relation.IS, bool(atom) if self.truth else round(atom))
        others = [abs(other - atom) for other in self.atoms if abs(other - atom) > 1e-7 * max(1, abs(atom))]
        room = min(
            [tolerance, *(gap / 2 for gap in others), *(spread / 100 for spread in self.spreads if spread > 1e-9)]
        )
        radius = round_step(max(room, 1e-8 * max(1, abs(atom))))
        return Condition(self.quantity, Relation.NEAR, roundest(atom, float(radius) / 4), radius)

    def centred(self, side: int) -> Condition:
        """That the quantity is close to its value without noise."""
        radius = round_step(float(self.stride) / 10)
        centre = roundest(float(b.linear_form(self.readings[side].value)[0]), float(radius) / 4)
        return Condition(self.quantity, Relation.NEAR, centre, radius)

    def beyond(self, value: float, tolerance: float, upward: bool) -> Condition:
        threshold = round(value) if self.exact else roundest(value, tolerance)
        if not self.exact and any(abs(atom - threshold) < 1e-6 * self.stride for atom in self.atoms):
            threshold = plain(threshold + Fraction(self.stride) / (-100 if upward else 100))
        return Condition(self.quantity, Relation.AT_LEAST if upward else Relation.AT_MOST, threshold)

    def best(self, lost: list[int], floor: float) -> Iterator[Lead]:
        """The most telling condition of each kind, for each side."""
        vague = [count + unsure for count, unsure in zip(lost, self.unsure, strict=True)]
        for counts, condition in self._families():
            for side in (0, 1):
                scores = evidence(counts[side], counts[1 - side] + vague[1 - side], floor)
                if counts[side][k := int(np.argmax(scores))] > counts[1 - side][k]:
                    yield Lead(float(scores[k]), side, condition(k))

    def _count(self, low: Any, high: Any) -> list[Any]:
        return [np.searchsorted(v, high, "right") - np.searchsorted(v, low, "left") for v in self.ordered]

    def _overhangs(self) -> Iterator[tuple[list[Any], Any]]:
        """Beyond the end of one run's range, which bounded noise makes certain."""
        for end, relation in ((-1, Relation.AT_LEAST), (0, Relation.AT_MOST)):
            first, second = (float(values[end]) for values in self.ordered)
            if 1e-6 < abs(first - second) < float(self.stride) / 2:
                edge = roundest((first + second) / 2, abs(first - second) / 4)
                limits = np.array([[float(edge)], [np.inf]] if end else [[-np.inf], [float(edge)]])
                yield self._count(*limits), [Condition(self.quantity, relation, edge)].__getitem__

    def _windows(self) -> Iterator[tuple[list[Any], Any]]:
        """Narrow ranges around the middle, in one of which a density that goes by steps may be too high."""
        radius = Fraction(round_step(float(self.stride) * 0.99)) / 2
        middle = round(float(np.median(np.concatenate(self.ordered))) / radius / 2) * 2
        centres = [plain((middle + k) * radius) for k in range(-7, 8, 2)]
        low, high = (np.array([float(centre + side * radius) for centre in centres]) for side in (-1, 1))
        yield self._count(low, high), lambda k: Condition(self.quantity, Relation.NEAR, centres[k], plain(radius))

    def _families(self) -> Iterator[tuple[list[Any], Any]]:
        """Counts on both sides for a family of conditions, and how to build the k-th of them."""
        if atoms := self.atoms:
            slack = 1e-9 * np.maximum(1, np.abs(atoms))
            yield self._count(atoms - slack, atoms + slack), lambda k: self.at(atoms[k])
        filled = [values for values in self.ordered if len(values)]
        if self.truth or not filled or isinstance(self.quantity, Remainder):
            return
        step = self.stride if self.exact else plain(round_step(float(self.stride) * 0.99))
        marks = np.round(np.concatenate([v[(_QUANTILES * len(v)).astype(int)] for v in filled]) / float(step))
        marks = np.unique(np.concatenate([marks - 1, marks, marks + 1]) if atoms else marks)
        edges, size = marks * float(step), len(marks)
        if not self.exact and atoms:
            clear = np.abs(edges[:, None] - atoms).min(axis=1) > 1e-6 * float(step)
            marks, edges, size = marks[clear], edges[clear], int(clear.sum())
        if size:
            ends = np.full(size, np.inf)
            relations = (Relation.AT_LEAST, Relation.AT_MOST)
            yield (
                self._count(np.concatenate([edges, -ends]), np.concatenate([ends, edges])),
                lambda k: Condition(self.quantity, relations[k // size], plain(int(marks[k % size]) * step)),
            )
        if len(filled) == 2:
            yield from self._overhangs()
            yield from self._windows() if self.stepped and not atoms else ()
        narrow, wide = sorted(self.spreads)
        if len(filled) == 2 and wide > 1.15 * narrow > 0:
            middle = filled[self.spreads.index(narrow)]
            centre = roundest(float(middle[len(middle) // 2]), narrow / 4)
            radii = [round_step(narrow / 4), *(self.stride * k for k in (1, 2, 4, 8))]
            reach = np.array(radii, dtype=float)
            inside = self._count(float(centre) - reach, float(centre) + reach)
            yield inside, lambda k: Condition(self.quantity, Relation.NEAR, centre, radii[k])
            outside = [len(values) - count for values, count in zip(self.ordered, inside, strict=True)]
            yield outside, lambda k: Condition(self.quantity, Relation.FAR, centre, radii[k])
