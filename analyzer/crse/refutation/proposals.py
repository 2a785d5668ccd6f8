"""Reads events off samples of two runs. An event may be far too rare for the samples to show its loss."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crse.confirm.events import Condition, Event, Quantity, Relation, Sum
from crse.confirm.execution import Execution
from crse.confirm.numbers import plain, roundest
from crse.confirm.sampling import Sampler
from crse.ir import build as b
from crse.ir.terms import Rational, Sort
from crse.refutation import recovery
from crse.refutation.columns import Column, Lead, evidence

MOST_COLUMNS = 160
MOST_EXAMINED = 24
MOST_OUTCOMES = 4
_POINTS = (Relation.IS, Relation.NEAR)
Proposal = tuple[int, Event]  # the side on which the event is likelier


class _Outcomes:
    """Gives samples with the same discrete outcome the same label."""

    def __init__(self, columns: Sequence[Column], numbers: Sequence[Column]) -> None:
        size = len(columns[0].values[0])
        keys, self.lean = np.zeros((2, size), np.int64), np.zeros((2, size))
        for column in columns:
            counts = [np.bincount(codes, minlength=len(column.atoms) + 2) + 3 for codes in column.codes]
            keys = keys * 1_000_003 + column.codes
            for side, codes in enumerate(column.codes):
                self.lean[side] += np.log(counts[side] / counts[1 - side])[codes]
        self.loose = np.any([np.equal(column.codes, 1) for column in numbers] or [keys != keys], axis=0)
        self.labels = np.unique(keys, return_inverse=True)[1].reshape(2, size)
        self.counts = [np.bincount(labels, minlength=self.labels.max() + 1) for labels in self.labels]

    def hope(self, side: int, label: int) -> float:
        """The largest loss that the counts leave open."""
        return -float(evidence(self.counts[1 - side][label], self.counts[side][label]))

    def picks(self) -> Iterator[tuple[int, int]]:
        """Samples whose parts each lean to their side, and samples whose whole outcome does."""
        for side in (0, 1):
            if self.loose[side].any():
                yield side, int(np.argmax(np.where(self.loose[side], self.lean[side], -np.inf)))
            yield side, int(np.argmax(self.lean[side]))
        ratios = np.array([(self.counts[side] + 0.5) / (self.counts[1 - side] + 0.5) for side in (0, 1)])
        for flat in np.argsort(-ratios, axis=None, kind="stable")[:MOST_OUTCOMES]:
            side, label = divmod(int(flat), ratios.shape[1])
            if ratios[side, label] > 1:
                yield side, int(np.argmax(self.labels[side] == label))


class Proposer:
    def __init__(self, runs: tuple[Execution, Execution], sampler: Sampler, delta: float) -> None:
        self.runs, self.sampler, self.floor = runs, sampler, delta * sampler.size
        self.columns: dict[Quantity, Column | None] = {}
        self.lost = [0 if run.lost is b.FALSE else int(sampler(run.lost).sum()) for run in runs]
        left, right = (run.view.probes() for run in runs)
        self.probed = self._build(dict.fromkeys((*left[:1], *right[:1], *left, *right)))
        self.differs = any(column and column.differs for column in self.columns.values())
        self.best_loss = 0.0  # so far; outcomes that plainly lose less are not proposed

    def column(self, quantity: Quantity) -> Column | None:
        """None if the quantity cannot be read, or is one constant wherever it is defined."""
        if quantity not in self.columns:
            left, right = (run.reading(quantity) for run in self.runs)
            self.columns[quantity] = None
            if left and right and (left.value is not right.value or left.value.symbols):
                self.columns[quantity] = Column(quantity, (left, right), self.sampler)
        return self.columns[quantity]

    def _build(self, quantities: Iterable[Quantity]) -> list[Column]:
        """Leaves out a truth that never varies, or that only repeats or denies an earlier one."""
        found: list[Column] = []
        seen = set()
        for quantity in quantities:
            if (column := self.column(quantity)) is None:
                continue
            if column.truth:
                pooled = np.concatenate(column.values)
                known = pooled[pooled == pooled]
                if (
                    not len(known)
                    or known.min() == known.max()
                    or (key := np.nan_to_num(abs(pooled - known[0]), nan=2).astype(np.int8).tobytes()) in seen
                ):
                    continue
                seen.add(key)
            found.append(column)
            if len(found) == MOST_COLUMNS:
                break
        return found

    def proposals(self) -> Iterator[Proposal]:
        """The simplest first."""
        numbers = [column for column in self.probed if column.noisy]
        yield from self._singles(self.probed, 2)
        recovered = [quantity for side in (0, 1) for quantity in recovery.noiseless(numbers, side)]
        recovered += [*recovery.nonlinear(numbers, self.runs[0].cases), *recovery.remainders(numbers)]
        yield from self._singles(self._build(dict.fromkeys(recovered)), 1)

        steady = [column for column in numbers if column.always]
        apart = self._build(recovery.innovations(steady)) + steady[recovery.MOST_OUTPUTS :]
        everywhere = np.ones(self.sampler.size, bool)
        corner = self._corner(apart, 0, everywhere, 0.15)
        if len(corner) > 1 or (corner and corner[0].quantity not in [column.quantity for column in steady]):
            yield 0, corner
            if len({column.readings[0].value.sort for column in apart}) > 1 or any(c.atoms for c in apart):
                yield 1, self._corner(apart, 1, everywhere, 0.15)
        yield from self._patterns()
        yield from self._singles(self._build(self._totals()), 1)

    def _singles(self, columns: Sequence[Column], most: int) -> Iterator[Proposal]:
        columns = [column for column in columns if column.differs]
        if len(columns) > MOST_EXAMINED:
            columns = columns[: MOST_EXAMINED - 6] + columns[-6:]
        leads: list[Lead] = [lead for column in columns for lead in column.best(self.lost, self.floor)]
        # Among leads that are about as good, the earlier is the plainer.
        leads.sort(
            key=lambda lead: (
                -round(lead.evidence * 4),
                lead.condition.relation not in _POINTS,
                lead.condition.value is False,
            )
        )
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
        """Every number that the change of input moves is `push` spreads beyond its median, away from the other run."""
        conditions = []
        for column in columns:
            values = column.values[side][among]
            values = values[values == values]
            if not column.differs or not len(values):
                continue
            drift, middle = self._drift(column) * (-1) ** side, float(np.median(values))
            own, other = column.spreads[side], column.spreads[1 - side]
            if abs(own - other) > max(abs(drift), 0.1 * other):
                relation = Relation.FAR if own > other else Relation.NEAR
                conditions.append(Condition(column.quantity, relation, roundest(middle, own / 4), column.stride))
            elif abs(drift) > 1e-9 * own:
                conditions.append(column.beyond(middle + np.sign(drift) * push * own, own / 4, drift > 0))
        return tuple(conditions)

    def _patterns(self) -> Iterator[Proposal]:
        """Whole discrete outcomes, such as a list of flags, with a corner of the numbers that come with them."""
        columns = [c for c in self.probed if not c.always or any(codes.min() != codes.max() for codes in c.codes)]
        if not columns:
            return
        numbers = [column for column in self.probed if not column.truth and not column.exact]
        outcomes = _Outcomes(columns, numbers)
        seen = set()
        for side, sample in outcomes.picks():
            label = outcomes.labels[side][sample]
            free = [column for column in numbers if column.codes[side][sample] == 1]
            if (side, label) not in seen and (free or outcomes.hope(side, label) > self.best_loss):
                seen.add((side, label))
                corner = self._corner(free, side, outcomes.labels[side] == label, 1.5)
                pattern = self._pattern(columns, side, sample)
                yield side, pattern + corner
                if len(seen) == 1 and len(free) == 1 and pattern:
                    # A number that also bounds a shared draw may tell most where its own noise is nil.
                    yield side, (*pattern, free[0].centred(side))

    def _pattern(self, columns: Sequence[Column], side: int, sample: int) -> Event:
        """Conditions that single out the sample's discrete outcome, without those that the others seem to imply."""
        chosen: dict[int, tuple[Condition, Any]] = {}
        matching = np.ones((2, self.sampler.size), bool)
        # What holds says more than what does not, so it goes first and makes the rest redundant.
        for position in sorted(
            range(len(columns)), key=lambda k: columns[k].truth and columns[k].values[side][sample] != 1
        ):
            column = columns[position]
            code = int(column.codes[side][sample])
            if code == 0 or (code == 1 and (len(column.atoms) != 1 or column.exact)):
                continue
            same = column.codes == code
            nearby = (chosen[k][1] for k in range(position - 3, position + 4) if k in chosen)
            if any(np.count_nonzero(mask) >= 6 and not (mask & ~same).any() for mask in (matching, *nearby)):
                continue
            condition = column.at(column.atoms[max(code - 2, 0)])
            chosen[position] = condition if code > 1 else replace(condition, relation=Relation.FAR), same
            matching = matching & same
        return tuple(chosen[position][0] for position in sorted(chosen))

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

    def slide(self, event: Event, strides: Rational, narrowing: bool = True) -> Event:
        """The event with every threshold moved outwards, and with `narrowing` every tolerance made finer."""
        moved = []
        for condition in event:
            column = self.column(condition.quantity)
            step = strides * column.stride if column and (isinstance(strides, int) or not column.exact) else 0
            if condition.relation in (Relation.AT_LEAST, Relation.AT_MOST):
                sign = 1 if condition.relation is Relation.AT_LEAST else -1
                condition = replace(condition, value=plain(condition.value + sign * step))
            elif condition.relation is Relation.FAR and column and not column.atoms and condition.radius + step > 0:
                condition = replace(condition, radius=plain(condition.radius + step))
            elif condition.relation is Relation.NEAR and column and column.atoms and strides >= 1 and narrowing:
                nearest = min(column.atoms, key=lambda atom: abs(atom - condition.value))
                condition = column.at(nearest, float(condition.radius) / 10 ** int(strides))
            moved.append(condition)
        return tuple(moved)
