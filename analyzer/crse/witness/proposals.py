"""Reads events off samples of two runs. An event may be far too rare for the samples to show its loss."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crse.ir import build as b
from crse.ir.terms import Sort
from crse.witness import recovery
from crse.witness.columns import Column, Lead, evidence
from crse.witness.events import Condition, Event, Quantity, Relation, Sum
from crse.witness.execution import Execution
from crse.witness.numbers import plain, roundest
from crse.witness.sampling import Sampler

MOST_COLUMNS = 160
MOST_EXAMINED = 24
Proposal = tuple[int, Event]  # the side on which the event is likelier


class Proposer:
    def __init__(self, runs: tuple[Execution, Execution], sampler: Sampler, delta: float) -> None:
        self.runs, self.sampler, self.floor = runs, sampler, delta * sampler.size
        self.columns: dict[Quantity, Column | None] = {}
        self.lost = [0 if run.lost is b.FALSE else int(sampler(run.lost).sum()) for run in runs]
        self.probed = self._build(dict.fromkeys(probe for run in runs for probe in run.view.probes()))
        self.differs = any(column.differs for column in self.probed)

    def column(self, quantity: Quantity) -> Column | None:
        """None if the quantity cannot be read, or is one constant wherever it is defined."""
        if quantity not in self.columns:
            left, right = (run.reading(quantity) for run in self.runs)
            self.columns[quantity] = None
            if left and right and (left.value is not right.value or left.value.symbols):
                self.columns[quantity] = Column(quantity, (left, right), self.sampler)
        return self.columns[quantity]

    def _build(self, quantities: Iterable[Quantity]) -> list[Column]:
        found = []
        for quantity in quantities:
            if column := self.column(quantity):
                found.append(column)
            if len(found) == MOST_COLUMNS:
                break
        return found

    def proposals(self) -> Iterator[Proposal]:
        """The simplest first."""
        numbers = [c for c in self.probed if not c.truth and any(r.value.symbols for r in c.readings)]
        yield from self._singles(self.probed, 2)
        recovered = [quantity for side in (0, 1) for quantity in recovery.noiseless(numbers, side)]
        recovered += [*recovery.entangled(numbers, self.runs[0].cases), *recovery.remainders(numbers)]
        yield from self._singles(self._build(dict.fromkeys(recovered)), 1)

        steady = [column for column in numbers if column.always]
        apart = self._build(recovery.innovations(steady)) + steady[recovery.MOST_OUTPUTS :]
        everywhere = np.ones(self.sampler.size, bool)
        corner = self._corner(apart, 0, everywhere, 0.2)
        if len(corner) > 1 or (corner and corner[0].quantity not in [column.quantity for column in steady]):
            yield 0, corner
            if len({column.readings[0].value.sort for column in apart}) > 1 or any(c.atoms for c in apart):
                yield 1, self._corner(apart, 1, everywhere, 0.2)
        yield from self._patterns()
        yield from self._singles(self._build(self._totals()), 1)

    def _singles(self, columns: Sequence[Column], most: int) -> Iterator[Proposal]:
        columns = [column for column in columns if column.differs]
        if len(columns) > MOST_EXAMINED:
            columns = columns[: MOST_EXAMINED - 6] + columns[-6:]
        leads: list[Lead] = [lead for column in columns for lead in column.best(self.lost, self.floor)]
        # Among leads that are about as good, the earlier is the plainer.
        leads.sort(key=lambda lead: -round(lead.evidence * 4))
        for lead in leads[:most]:
            if lead.evidence > leads[0].evidence - 1:
                yield lead.side, (lead.condition,)

    def _drift(self, column: Column) -> float:
        """How far the left run's value lies above the right run's, on the same noise."""
        gaps = column.values[0] - column.values[1]
        gaps = gaps[gaps == gaps]
        if not len(gaps) or not gaps.any():
            return 0
        return float(np.median(gaps[gaps != 0]) * np.mean(gaps != 0))

    def _corner(self, columns: Sequence[Column], side: int, among: Any, push: float) -> Event:
        """Every number that the change of input moves is `push` strides beyond its median, away from the other run."""
        conditions = []
        for column in columns:
            values = column.values[side][among]
            values = values[values == values]
            if not column.differs or not len(values):
                continue
            drift, middle = self._drift(column) * (1 - 2 * side), float(np.median(values))
            own, other = column.spreads[side], column.spreads[1 - side]
            if abs(own - other) > max(abs(drift), 0.1 * other):
                relation = Relation.FAR if own > other else Relation.NEAR
                conditions.append(Condition(column.quantity, relation, roundest(middle, own / 4), column.stride))
            elif abs(drift) > 1e-9 * own:
                conditions.append(column.beyond(middle + np.sign(drift) * push * float(column.stride), drift > 0))
        return tuple(conditions)

    def _patterns(self) -> Iterator[Proposal]:
        """Whole discrete outcomes, such as a list of flags, with a corner of the numbers that come with them."""
        columns = [c for c in self.probed if any(codes.min() != codes.max() for codes in c.codes) or not c.always]
        if not columns:
            return
        keys = [np.zeros(self.sampler.size, np.int64) for _ in (0, 1)]
        lean = [np.zeros(self.sampler.size) for _ in (0, 1)]
        loose = [np.zeros(self.sampler.size, bool) for _ in (0, 1)]
        for column in columns:
            counts = [np.bincount(codes, minlength=len(column.atoms) + 2) + 3 for codes in column.codes]
            for side, codes in enumerate(column.codes):
                keys[side] = keys[side] * 1_000_003 + codes
                lean[side] += np.log(counts[side] / counts[1 - side])[codes]
        numbers = [column for column in self.probed if not column.truth and not column.exact]
        for column in numbers:
            for side in (0, 1):
                loose[side] |= column.codes[side] == 1
        _, labels = np.unique(np.concatenate(keys), return_inverse=True)
        sides = labels.reshape(2, -1)
        totals = [np.bincount(side, minlength=labels.max() + 1) for side in sides]
        picks = []
        for side in (0, 1):
            counted = evidence(totals[side], totals[1 - side])[sides[side]]
            picks.append((side, int(np.argmax(lean[side]))))
            picks.append((side, int(np.argmax(counted))))
            if loose[side].any():
                picks.append((side, int(np.argmax(np.where(loose[side], lean[side], -np.inf)))))
        for side, sample in {(side, sides[side][sample]): (side, sample) for side, sample in picks}.values():
            pattern = self._pattern(columns, side, sample)
            free = [column for column in numbers if column.codes[side][sample] == 1]
            corner = self._corner(free, side, sides[side] == sides[side][sample], 1.5)
            if len(pattern) + len(corner) > 1 or (pattern and len(columns) == 1):
                yield side, pattern + corner

    def _pattern(self, columns: Sequence[Column], side: int, sample: int) -> Event:
        """Conditions that single out the sample's discrete outcome, without those that the others plainly imply."""
        conditions = []
        matching = [np.ones(self.sampler.size, bool) for _ in (0, 1)]
        for column in columns:
            code = int(column.codes[side][sample])
            narrowed = [match & (codes == code) for match, codes in zip(matching, column.codes, strict=True)]
            before, after = (sum(map(np.count_nonzero, masks)) for masks in (matching, narrowed))
            if code == 0 or (before == after and (after >= 12 or self._implied(column, code, conditions, side))):
                continue
            if code > 1:
                conditions.append(column.at(column.atoms[code - 2]))
            elif len(column.atoms) == 1 and not column.exact:
                conditions.append(replace(column.at(column.atoms[0]), relation=Relation.FAR))
            else:
                continue
            matching = narrowed
        return tuple(conditions)

    def _implied(self, column: Column, code: int, conditions: Sequence[Condition], side: int) -> bool:
        if code < 2:
            return True
        run = self.runs[side]
        return (
            b.and_(run.surely(tuple(conditions)), b.not_(run.surely((column.at(column.atoms[code - 2]),)))) is b.FALSE
        )

    def _totals(self) -> Iterator[Quantity]:
        """Signed sums and counts, which gather the evidence of many outputs."""
        for truth in (False, True):
            columns = [c for c in self.probed if c.truth == truth and c.always and c.differs]
            columns = [
                c for c in columns if truth or any(r.value.sort is Sort.REAL for r in c.readings) or c.spreads[0]
            ]
            drifts = [self._drift(column) for column in columns]
            parts = [(column, drift) for column, drift in zip(columns, drifts, strict=True) if drift]
            if len(parts) > (3 if truth else 1):
                sizes = [1.0 if truth else abs(drift) / (column.spreads[0] or 1) ** 2 for column, drift in parts]
                weights = [roundest(size / max(sizes), 0.45 * size / max(sizes)) for size in sizes]
                signs = [1 if drift * parts[0][1] > 0 else -1 for _, drift in parts]
                yield Sum(tuple((plain(s * w), c.quantity) for s, w, (c, _) in zip(signs, weights, parts, strict=True)))

    def slide(self, event: Event, strides: int) -> Event:
        """The event with every threshold moved outwards."""
        moved = []
        for condition in event:
            column = self.column(condition.quantity)
            step = strides * column.stride if column else 0
            if condition.relation in (Relation.AT_LEAST, Relation.AT_MOST):
                sign = 1 if condition.relation is Relation.AT_LEAST else -1
                condition = replace(condition, value=plain(condition.value + sign * step))
            elif condition.relation is Relation.FAR and column and not column.atoms and condition.radius + step > 0:
                condition = replace(condition, radius=plain(condition.radius + step))
            moved.append(condition)
        return tuple(moved)
