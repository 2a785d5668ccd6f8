"""Sums and running counters as other people write them."""

import itertools

import numpy as np

from dpcheck import dp, l1, one


def noisy_items(values, scale):
    for value in values:
        yield value + np.random.laplace(0, scale)


# truth: private (running totals of items that were each noised for the L1 distance)
@dp(eps="eps", private={"events": l1("reach")})
def running_totals(events, reach, eps):
    return list(itertools.accumulate(noisy_items(events, reach / eps)))


# truth: leaks (the first item is in every total, and each total has noise for one)
# left: totals_noised_last([1.0, 0.0, 0.0], 1.0, 1.0)
# right: totals_noised_last([0.0, 0.0, 0.0], 1.0, 1.0)
# event: min(out) >= 1
@dp(eps="eps", private={"events": l1("reach")})
def totals_noised_last(events, reach, eps):
    return list(noisy_items(itertools.accumulate(events), reach / eps))


# truth: private (the windows are disjoint, so the one change is in one total)
@dp(eps="epsilon", private={"clicks": one(1)}, assume="width >= 1")
def tumbling_windows(clicks: list[float], width: int, epsilon: float):
    totals = []
    start = 0
    while start < len(clicks):
        subtotal = 0.0
        for j in range(start, min(start + width, len(clicks))):
            subtotal += clicks[j]
        totals.append(subtotal + np.random.laplace(0, 1 / epsilon))
        start += width
    return totals


# truth: leaks (each window reaches one item into the next)
# left: overlapping_windows([0.0, 0.0, 1.0], 2, 1.0)
# right: overlapping_windows([0.0, 0.0, 0.0], 2, 1.0)
# event: min(out) >= 1
@dp(eps="epsilon", private={"clicks": one(1)}, assume="width >= 1")
def overlapping_windows(clicks: list[float], width: int, epsilon: float):
    totals = []
    start = 0
    while start < len(clicks):
        subtotal = 0.0
        for j in range(start, min(start + width + 1, len(clicks))):
            subtotal += clicks[j]
        totals.append(subtotal + np.random.laplace(0, 1 / epsilon))
        start += width
    return totals


class WeeklyCounter:
    def __init__(self, eps):
        self.day_scale = 1 / (0.4 * eps)
        self.week_scale = 1 / (0.6 * eps)
        self.closed = self.shown = self.pending = 0.0
        self.days = 0

    def push(self, x):
        self.days += 1
        self.pending += x
        self.shown += np.random.laplace(x, self.day_scale)
        if self.days == 7:
            self.closed += np.random.laplace(self.pending, self.week_scale)
            self.days, self.shown, self.pending = 0, 0.0, 0.0
        return self.closed + self.shown


# truth: private (a day is paid for once alone, at 0.4 eps, and once in its week, at 0.6 eps)
@dp(eps="eps", private={"visits": one(1)})
def visitors_so_far(visits, eps):
    counter = WeeklyCounter(eps)
    return [counter.push(v) for v in visits]


# truth: leaks (the exact subtotal is never reset, so an early day is paid for in every block)
# left: pair_totals([1.0] + [0.0] * 5, 1.0)
# right: pair_totals([0.0] * 6, 1.0)
# event: min(out) >= 1
@dp(eps="eps", private={"visits": one(1)})
def pair_totals(visits, eps):
    pending = 0.0
    for n, v in enumerate(visits, start=1):
        pending += v
        if n % 2 == 0:
            yield pending + np.random.laplace(0, 1 / eps)
