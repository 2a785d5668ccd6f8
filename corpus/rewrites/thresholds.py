"""Sparse vector mechanisms as other people write them."""

import numpy as np

from dpcheck import dp, each, rows


def lap(scale):
    return np.random.laplace(loc=0.0, scale=scale)


# truth: private (the bar rises by d for half the budget, the alarm by 2d for the other half)
@dp(eps="budget", private={"readings": each("d")})
def first_alarm(readings, level, d, budget):
    bar = level + lap(2 * d / budget)
    pos = 0
    while pos < len(readings) and readings[pos] + lap(4 * d / budget) < bar:
        pos += 1
    return pos if pos < len(readings) else -1


# truth: leaks (the readings get the bar's scale, so one and a half budgets are spent)
# left: first_alarm_one_scale([0.0] * 8 + [1.0], 0.5, 1.0, 2.0)
# right: first_alarm_one_scale([1.0] * 8 + [0.0], 0.5, 1.0, 2.0)
# event: out == 8
@dp(eps="budget", private={"readings": each("d")})
def first_alarm_one_scale(readings, level, d, budget):
    scale = 2 * d / budget
    bar = level + lap(scale)
    pos = 0
    while pos < len(readings) and readings[pos] + lap(scale) < bar:
        pos += 1
    return pos if pos < len(readings) else -1


# truth: private (the threshold takes 0.3 epsilon, and each of at most quota hits 0.7 epsilon / quota)
@dp(eps="epsilon", private={"stream": each(1)}, assume="quota >= 1")
def stream_flags(stream, threshold, quota: int, epsilon):
    e1, e2 = 0.3 * epsilon, 0.7 * epsilon
    rho = lap(1 / e1)
    left = quota
    for value in stream:
        hit = value + lap(2 * quota / e2) > threshold + rho
        yield hit
        if hit:
            left -= 1
        if left == 0:
            return


# truth: leaks (the count is tested for going below zero, so one hit too many goes out)
# left: stream_flags_one_more([0.0] * 8 + [1.0] * 2, 0.5, 1, 3.0)
# right: stream_flags_one_more([1.0] * 8 + [0.0] * 2, 0.5, 1, 3.0)
# event: out == [False] * 8 + [True] * 2
@dp(eps="epsilon", private={"stream": each(1)}, assume="quota >= 1")
def stream_flags_one_more(stream, threshold, quota: int, epsilon):
    e1, e2 = 0.3 * epsilon, 0.7 * epsilon
    rho = lap(1 / e1)
    left = quota
    for value in stream:
        hit = value + lap(2 * quota / e2) > threshold + rho
        yield hit
        if hit:
            left -= 1
        if left < 0:
            return


def next_hit(values, start, cutoff, eps):
    noisy_cutoff = cutoff + lap(2 / eps)
    for j in range(start, len(values)):
        if values[j] + lap(4 / eps) >= noisy_cutoff:
            return j
    return None


# truth: private (at most k rounds of above-threshold at eps / k each)
@dp(eps="eps", private={"values": each(1)}, assume="k >= 1")
def repeated_search(values: list[float], cutoff: float, k: int, eps: float) -> list[int]:
    found = []
    start = 0
    while start < len(values) and len(found) < k:
        j = next_hit(values, start, cutoff, eps / k)
        if j is None:
            break
        found.append(j)
        start = j + 1
    return found


# truth: leaks (every round gets the whole budget)
# left: repeated_search_unsplit([0.0, 1.0] * 4, 0.5, 4, 4.0)
# right: repeated_search_unsplit([1.0, 0.0] * 4, 0.5, 4, 4.0)
# event: out == [1, 3, 5, 7]
@dp(eps="eps", private={"values": each(1)}, assume="k >= 1")
def repeated_search_unsplit(values: list[float], cutoff: float, k: int, eps: float) -> list[int]:
    found = []
    start = 0
    while start < len(values) and len(found) < k:
        j = next_hit(values, start, cutoff, eps)
        if j is None:
            break
        found.append(j)
        start = j + 1
    return found


class Monitor:
    def __init__(self, threshold, epsilon, price):
        self.threshold = threshold
        self.epsilon = epsilon
        self.price = price

    # truth: private (half pays for the threshold, and a hit is looked for only while its price is left)
    @dp(eps="self.epsilon", private={"loads": each(1)}, assume="self.price > 0")
    def scan(self, loads):
        wallet = self.epsilon / 2
        bar = self.threshold + lap(2 / self.epsilon)
        report = []
        for load in loads:
            if wallet < self.price:
                break
            if load + lap(2 / self.price) <= bar:
                report.append("ok")
                continue
            wallet -= self.price
            report.append("high")
        return report

    # truth: leaks (any money left buys a hit, however dear)
    # left: Monitor(0.5, 1.0, 20.0).scan_on_credit([0.0, 1.0])
    # right: Monitor(0.5, 1.0, 20.0).scan_on_credit([1.0, 0.0])
    # event: out == ["ok", "high"]
    @dp(eps="self.epsilon", private={"loads": each(1)}, assume="self.price > 0")
    def scan_on_credit(self, loads):
        wallet = self.epsilon / 2
        bar = self.threshold + lap(2 / self.epsilon)
        report = []
        for load in loads:
            if wallet <= 0:
                break
            if load + lap(2 / self.price) <= bar:
                report.append("ok")
                continue
            wallet -= self.price
            report.append("high")
        return report


# truth: private (counts above a level all move one way, so the hit needs a shift of only 1)
@dp(eps="eps", private={"salaries": rows()})
def first_sparse_level(salaries: list[float], levels: list[float], few: float, eps: float):
    target = few + lap(2 / eps)
    for level in levels:
        above = sum(1 for s in salaries if s > level)
        if above + lap(2 / eps) <= target:
            return level
    return None


# truth: leaks (a fresh threshold for each query makes every miss cost)
# left: threshold_redrawn([0.0] * 36, 4.0, 2.0)
# right: threshold_redrawn([1.0] * 36, 4.0, 2.0)
# event: out is None
@dp(eps="eps", private={"counts": each(1, monotone=True)})
def threshold_redrawn(counts, limit, eps):
    for day, count in enumerate(counts):
        if count + lap(2 / eps) >= limit - 1 + lap(2 / eps):
            return day
    return None


# truth: private (the noisy list is only searched for its first hit)
@dp(eps="epsilon", private={"db": rows()}, sensitivity={"queries": "gs"})
def precomputed_answers(db, queries, T, gs, epsilon):
    noisy = []
    for query in queries:
        noisy.append(query(db) + lap(3 * gs / epsilon))
    T_hat = T + lap(3 * gs / epsilon)
    for i in range(len(noisy)):
        if noisy[i] >= T_hat:
            return i
    return -1


# truth: leaks (the threshold has no noise, so every miss costs)
# left: precomputed_exact_threshold([], [len] * 30, 2.0, 1.0, 3.0)
# right: precomputed_exact_threshold([1], [len] * 30, 2.0, 1.0, 3.0)
# event: out == -1
@dp(eps="epsilon", private={"db": rows()}, sensitivity={"queries": "gs"})
def precomputed_exact_threshold(db, queries, T, gs, epsilon):
    noisy = []
    for query in queries:
        noisy.append(query(db) + lap(3 * gs / epsilon))
    for i in range(len(noisy)):
        if noisy[i] >= T:
            return i
    return -1


# truth: private (a quarter for the bar, a half for the hit and its margin, a quarter for the fresh value)
@dp(eps="eps", private={"xs": each(1)})
def hit_with_margin(xs: list[float], t: float, eps: float):
    rng = np.random.default_rng()
    bar = rng.laplace(t, 4 / eps)
    for i, x in enumerate(xs):
        margin = rng.laplace(x, 4 / eps) - bar
        if margin > 0:
            return {"index": i, "margin": margin, "value": rng.laplace(x, 4 / eps)}
    return {}


# truth: leaks (the value less the reported error is the exact answer)
# left: hit_with_error([1.0], 0.0, 1.0)
# right: hit_with_error([0.0], 0.0, 1.0)
# event: bool(out) and out["value"] - out["error"] > 0.5
@dp(eps="eps", private={"xs": each(1)})
def hit_with_error(xs: list[float], t: float, eps: float):
    rng = np.random.default_rng()
    bar = rng.laplace(t, 4 / eps)
    for i, x in enumerate(xs):
        noisy = rng.laplace(x, 4 / eps)
        if noisy > bar:
            return {"index": i, "error": noisy - x, "value": noisy}
    return {}
