"""Estimates how each run's outcomes are spread, for plots. No part of the evidence."""

from __future__ import annotations

import itertools

import numpy as np

from crse.confirm.check import Confirmed
from crse.confirm.events import Condition, Relation
from crse.confirm.numbers import round_step
from crse.confirm.sampling import Sampler
from crse.refutation.columns import Column
from dpcheck.diagnosis.witnesses import phrases
from dpcheck.results import Outcomes

SAMPLES = 4_000
CELLS = 24


def outcomes(confirmed: Confirmed) -> Outcomes:
    """A histogram if the event is about one number, and otherwise the event against everything else."""
    sides, condition = (confirmed.left, confirmed.right), confirmed.event[0]
    sampler = Sampler(confirmed.left.subject.laws, SAMPLES, (0,))
    left, right = (side.reading(condition.quantity) for side in sides)
    if len(confirmed.event) == 1 and left and right and not isinstance(condition.value, bool):
        return _histogram(Column(condition.quantity, (left, right), sampler), condition)
    shares = [(p, 1 - p) for p in (confirmed.p_left, confirmed.p_right)]
    return Outcomes("the outcome", ("the event", "anything else"), shares[0], shares[1], (True, False))


def _histogram(column: Column, condition: Condition) -> Outcomes:
    centre, radius = float(condition.value), float(condition.radius)
    pooled = np.concatenate([*column.ordered, [centre]])
    if len(column.atoms) and np.isin(pooled[:-1], column.atoms).all():
        points = np.array(sorted(column.atoms))
        labels = [f"{point:.6g}" for point in points]
        counts = [(values[:, None] == points).sum(axis=0) for values in column.ordered]
    else:
        low, high = np.quantile(pooled, [0.005, 0.995])
        step = float(round_step(max(2 * (max(high, centre) - min(low, centre)) / CELLS, 1e-9)))
        step = max(step, 1) if column.exact else step
        # The event's own limits are edges, so that each cell lies inside it or outside.
        limits = [centre - radius, centre + radius]
        if column.exact:
            limits = [centre - 0.5, centre + 0.5]
        grid = limits[0] + step * np.arange(np.floor((low - centre) / step), np.ceil((high - centre) / step) + 1)
        edges = np.union1d(grid.round(12), np.round(limits, 12))
        points = np.concatenate([edges[:1] - step, (edges[:-1] + edges[1:]) / 2, edges[-1:] + step])
        inner = [f"{x:.4g} to {y:.4g}" for x, y in itertools.pairwise(edges)]
        labels = [f"below {edges[0]:.4g}", *inner, f"above {edges[-1]:.4g}"]
        counts = [np.bincount(np.searchsorted(edges, values), minlength=len(points)) for values in column.ordered]
    distance = np.abs(points - centre)
    inside = {
        Relation.IS: distance < 0.25,
        Relation.AT_LEAST: points >= centre,
        Relation.AT_MOST: points <= centre,
        Relation.NEAR: distance < radius,
        Relation.FAR: distance > radius,
    }[condition.relation].tolist()
    shares = [(count / SAMPLES).tolist() for count in counts]
    if any(len(values) < SAMPLES for values in column.ordered):
        labels, inside = [*labels, "no number"], [*inside, False]
        shares = [[*share, 1 - len(values) / SAMPLES] for share, values in zip(shares, column.ordered, strict=True)]
    name = phrases.quantity(condition.quantity).words.replace("`", "")
    return Outcomes(name, tuple(labels), tuple(shares[0]), tuple(shares[1]), tuple(inside))
