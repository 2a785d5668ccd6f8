"""Sensitivity that has to be read off plain Python over records."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from dpcheck import dp, rows

REGIONS = ["north", "south", "west"]
MAX_CLAIM = 500


class Order(NamedTuple):
    region: str
    amount: float


def release(value, sensitivity, epsilon):
    return np.random.laplace(value, sensitivity / epsilon)


# truth: private (a row passes the filter or not, whatever the others do)
@dp(eps="epsilon")
def pensioners(ages, epsilon):
    return release(len(list(filter(lambda age: age >= 67, ages))), 1, epsilon)


# truth: leaks (the filter uses the mean, so one row moves many across it)
# left: above_average([1, 1, 1, 1, -100], 1.0)
# right: above_average([1, 1, 1, 1], 1.0)
# event: out >= 4
@dp(eps="epsilon")
def above_average(values, epsilon):
    mean = sum(values) / max(len(values), 1)
    return release(len([v for v in values if v > mean]), 1, epsilon)


# truth: private (a row is skipped or adds at most MAX_CLAIM)
@dp(eps="epsilon")
def claims_paid(claims, epsilon):
    paid = 0
    for claim in claims:
        if claim < 0:
            continue
        paid += claim if claim < MAX_CLAIM else MAX_CLAIM
    return release(paid, MAX_CLAIM, epsilon)


# truth: leaks (one negative row hides all that follow)
# left: claims_until_refund([500.0] * 4, 1.0)
# right: claims_until_refund([-1.0] + [500.0] * 4, 1.0)
# event: out >= 2000
@dp(eps="epsilon")
def claims_until_refund(claims, epsilon):
    paid = 0
    for claim in claims:
        if claim < 0:
            break
        paid += claim if claim < MAX_CLAIM else MAX_CLAIM
    return release(paid, MAX_CLAIM, epsilon)


# truth: private (the regions are disjoint and public, and an order adds at most 100 to one)
@dp(eps="epsilon")
def revenue_by_region(orders: list[Order], epsilon: float):
    revenue = defaultdict(float)
    for order in orders:
        revenue[order.region] += max(0.0, min(order.amount, 100.0))
    return {region: release(revenue[region], 100, epsilon) for region in REGIONS}


# truth: leaks (a replaced order leaves one region and joins another)
# left: revenue_by_region_replaced([Order("west", 100.0)], 1.0)
# right: revenue_by_region_replaced([Order("north", 100.0)], 1.0)
# event: out["west"] >= 100 and out["north"] <= 0
@dp(eps="epsilon", private={"orders": rows(replace=True)})
def revenue_by_region_replaced(orders: list[Order], epsilon: float):
    revenue = dict.fromkeys(REGIONS, 0.0)
    for region, amount in orders:
        if region in revenue:
            revenue[region] += max(0.0, min(amount, 100.0))
    return {region: release(total, 100, epsilon) for region, total in revenue.items()}  # blame


# truth: leaks (the caller may list a category twice)
# left: counts_for(["a"], ["a", "a"], 1.0)
# right: counts_for([], ["a", "a"], 1.0)
# event: min(out) >= 1
@dp(eps="epsilon")
def counts_for(labels: list[str], categories: list[str], epsilon: float):
    tally = Counter(labels)
    return [release(tally[c], 1, epsilon) for c in categories]


# truth: private (the set removes repeats, so a row is in at most one count)
@dp(eps="epsilon")
def counts_for_distinct(labels: list[str], categories: list[str], epsilon: float):
    tally = Counter(labels)
    return [release(tally.get(c, 0), 1, epsilon) for c in sorted(set(categories))]


# truth: private (the variance of n values in [0, 10] moves by at most 100 / n)
@dp(eps="epsilon", private={"marks": rows(replace=True, bounds=(0, 10))}, assume="len(marks) >= 2")
def mark_variance(marks: list[float], epsilon: float):
    return release(np.var(marks), 100 / len(marks), epsilon)


# truth: leaks (the range is not squared)
# left: mark_variance_unsquared([0.0, 10.0], 1.0)
# right: mark_variance_unsquared([0.0, 0.0], 1.0)
# event: out >= 25
@dp(eps="epsilon", private={"marks": rows(replace=True, bounds=(0, 10))}, assume="len(marks) >= 2")
def mark_variance_unsquared(marks: list[float], epsilon: float):
    return release(np.var(marks), 10 / len(marks), epsilon)  # blame


# truth: leaks (the size of the subgroup is private even when the table's is public)
# left: treated_mean([(True, 1.0)] + [(False, 0.0)] * 9, 1.0)
# right: treated_mean([(True, 0.0)] + [(False, 0.0)] * 9, 1.0)
# event: out >= 0.5
@dp(eps="epsilon", private={"people": rows(replace=True)}, assume="len(people) >= 1")
def treated_mean(people: list[tuple[bool, float]], epsilon: float):
    group = [min(max(y, 0), 1) for treated, y in people if treated]
    return release(sum(group) / max(len(group), 1), 1 / len(people), epsilon)


# truth: leaks (a basket may hold any number of tags)
# left: tags_used([["x"] * 5], 1.0)
# right: tags_used([], 1.0)
# event: out >= 5
@dp(eps="epsilon")
def tags_used(baskets: list[list[str]], epsilon: float):
    return release(sum(len(basket) for basket in baskets), 1, epsilon)


# truth: private (only the first three tags of a basket count)
@dp(eps="epsilon")
def tags_used_capped(baskets: list[list[str]], epsilon: float):
    return release(sum(len(basket[:3]) for basket in baskets), 3, epsilon)
