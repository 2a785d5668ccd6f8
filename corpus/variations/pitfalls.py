"""Exact semantics, careless couplings and false alarms."""

import functools
import random
from collections import Counter

import numpy as np
import pandas as pd
from scipy import stats

from dpcheck import dp, each, l1, rows, within


def lap(scale):
    return np.random.laplace(0, scale)


@functools.cache
def cached_noise(scale):
    return np.random.laplace(0, scale)


def add_noise(value, noise=None, scale=1.0):
    return value + (noise or lap(scale))


# truth: leaks (the cache returns one draw for both)
# left: memoised_noise(1.0, 0.0, 1.0)
# right: memoised_noise(0.0, 0.0, 1.0)
# event: out[0] - out[1] > 0.5
@dp(eps="eps", private={"x": within(1), "y": within(1)})
def memoised_noise(x: float, y: float, eps: float):
    return x + cached_noise(2 / eps), y + cached_noise(2 / eps)


# truth: leaks (floor division gives scale 0 above eps = 1)
# left: floored_scale(1.0, 2.0)
# right: floored_scale(0.0, 2.0)
# event: out == 1
@dp(eps="eps")
def floored_scale(x: float, eps: float):
    return x + lap(1 // eps)  # blame


# truth: leaks (the missing brackets halve the scale where it should double)
# left: missing_brackets(1.0, 1.0)
# right: missing_brackets(0.0, 1.0)
# event: out[0] >= 1
@dp(eps="eps")
def missing_brackets(x: float, eps: float):
    scale = 1 / eps / 2  # blame
    return x + lap(scale), x + lap(scale)  # blame


# truth: leaks (the conditional takes in the whole sum, so values up to 0 get no noise)
# left: conditional_binds_loosely(0.0, 1.0)
# right: conditional_binds_loosely(1.0, 1.0)
# event: out == 0
@dp(eps="eps")
def conditional_binds_loosely(x: float, eps: float):
    return lap(1 / eps) + x if x > 0 else 0.0  # blame


# truth: leaks (an epsilon of 0 is false, and the default takes its place)
# left: zero_is_false(1.0, 0.0)
# right: zero_is_false(0.0, 0.0)
# event: out >= 1
@dp(eps="eps")
def zero_is_false(x: float, eps: float):
    eps = eps or 1.0
    return x + lap(1 / eps)


# truth: private (the zero that is passed is false, so the helper draws)
@dp(eps="eps")
def zero_noise_is_replaced(x: float, eps: float):
    return add_noise(x, noise=0, scale=1 / eps)


# truth: leaks (round goes to the even neighbour, so 0.5 and 1.5 end up 2 apart)
# left: rounds_first(1.5, 1.0)
# right: rounds_first(0.5, 1.0)
# event: out >= 2
@dp(eps="eps")
def rounds_first(x: float, eps: float):
    return round(x) + lap(1 / eps)


# truth: private (truncation towards zero never moves values more than 1 apart)
@dp(eps="eps")
def truncates_first(x: float, eps: float):
    return int(x) + lap(1 / eps)


# truth: leaks (the first sum uses up the generator, so the scale is always 0)
# left: exhausted_generator([1.0, 1.0], 1.0)
# right: exhausted_generator([0.0, 1.0], 1.0)
# event: out == 2
@dp(eps="eps", private={"q": each(1)})
def exhausted_generator(q: list[float], eps: float):
    values = (v for v in q)
    total = sum(values)
    return total + lap(sum(1 for _ in values) / eps)


# truth: leaks (the keys are public, but they are inserted in the order of the data)
# left: insertion_order(["b"], 1.0)
# right: insertion_order([], 1.0)
# event: list(out) == ["b", "a"]
@dp(eps="eps")
def insertion_order(votes: list[str], eps: float):
    counts = Counter(v for v in votes if v in ("a", "b"))
    counts.update({"a": 0, "b": 0})
    return {key: n + lap(1 / eps) for key, n in counts.items()}


# truth: leaks (the shallow copy shares its inner list, which is left exact)
# left: shallow_copy(1.0, 1.0)
# right: shallow_copy(0.0, 1.0)
# event: out["values"] == [1.0]
@dp(eps="eps")
def shallow_copy(x: float, eps: float):
    result = {"values": [x + lap(1 / eps)]}
    debug = result.copy()
    debug["values"][0] = x
    return result


# truth: private (plain + makes a new list, so the result never sees x)
@dp(eps="eps")
def concatenation_copies(x: float, eps: float):
    result = [x + lap(1 / eps)]
    debug = result
    debug = debug + [x]  # noqa: RUF005
    return result


# truth: leaks (+= extends the list that both names share)
# left: extension_shares(1.0, 1.0)
# right: extension_shares(0.0, 1.0)
# event: out[-1] == 1
@dp(eps="eps")
def extension_shares(x: float, eps: float):
    result = [x + lap(1 / eps)]
    debug = result
    debug += [x]
    return result


# truth: leaks (with no rows nothing divides by a zero eps)
# left: divides_only_with_rows([], 0.0)
# right: divides_only_with_rows([1.0], 0.0)
# event: raised is None
@dp(eps="eps")
def divides_only_with_rows(data: list[float], eps: float):
    if data:
        return len(data) + lap(1 / eps)
    return lap(1 / max(eps, 1e-9))


# truth: leaks (the sum of an empty array is a float and that of integers is not)
# left: empty_array_is_float([], 1.0)
# right: empty_array_is_float([1], 1.0)
# event: isinstance(out, float)
@dp(eps="eps", assume="eps > 0")
def empty_array_is_float(bits: list[int], eps: float):
    return np.clip(bits, 0, 1).sum() + stats.dlaplace.rvs(eps)


# truth: private (a mask makes a copy, so taking the noise out of it changes nothing)
@dp(eps="eps", private={"q": l1(1)})
def mask_is_a_copy(q: list[float], eps: float):
    noise = np.random.laplace(0, 1 / eps, len(q))
    released = np.array(q) + noise
    check = released[np.ones(len(q), dtype=bool)]
    check -= noise
    return released


# truth: leaks (chained indexing adds the noise to a temporary copy)
# left: noise_into_a_copy([1.0], 1.0)
# right: noise_into_a_copy([0.0], 1.0)
# event: out[0] == 1
@dp(eps="eps", private={"q": l1(1)})
def noise_into_a_copy(q: list[float], eps: float):
    released = np.array(q, dtype=float)
    released[np.arange(len(q))][:] += np.random.laplace(0, 1 / eps, len(q))
    return released


# truth: private (clip with out= does change the array)
@dp(eps="eps")
def clips_in_place(data: list[float], eps: float):
    values = np.array(data, dtype=float)
    np.clip(values, 0, 1, out=values)
    return values.sum() + lap(1 / eps)


# truth: private (adding boolean arrays is a logical or, so a row counts once)
@dp(eps="eps")
def booleans_add_as_or(data: list[float], eps: float):
    values = np.array(data)
    return ((values > 0) + (values > 1)).sum() + lap(1 / eps)


# truth: leaks (Python's booleans add as integers, so a row counts twice)
# left: booleans_add_as_integers([5.0], 1.0)
# right: booleans_add_as_integers([], 1.0)
# event: out >= 2
@dp(eps="eps")
def booleans_add_as_integers(data: list[float], eps: float):
    return sum((v > 0) + (v > 1) for v in data) + lap(1 / eps)


# truth: leaks (pandas aligns on the index, and the missing label becomes NaN)
# left: aligned_noise(pd.Series([1, 2]), 1.0)
# right: aligned_noise(pd.Series([1, 1]), 1.0)
# event: not math.isnan(out[2])
@dp(eps="eps", private={"grades": rows(replace=True, bounds=(1, 2))})
def aligned_noise(grades: pd.Series, eps: float):
    noise = pd.Series(np.random.laplace(0, 2 / eps, 2), index=[1, 2])
    return grades.value_counts().sort_index() + noise


# truth: leaks (a row's position is its weight, and adding one in front moves all the rest)
# left: every_other_row([0.0] + [1.0, 0.0] * 4, 1.0)
# right: every_other_row([1.0, 0.0] * 4, 1.0)
# event: out <= 0
@dp(eps="eps", private={"data": rows(bounds=(0, 1))})
def every_other_row(data: list[float], eps: float):
    return sum(data[::2]) + lap(1 / eps)


# truth: private (the first ten rows gain one value and lose at most one, all in [0, 1])
@dp(eps="eps", private={"data": rows(bounds=(0, 1))})
def first_ten_rows(data: list[float], eps: float):
    return sum(data[:10]) + lap(1 / eps)


# truth: leaks (clamping the noise bounds the result around x)
# left: clamped_noise(1.0, 1.0)
# right: clamped_noise(0.0, 1.0)
# event: out > 3
@dp(eps="eps")
def clamped_noise(x: float, eps: float):
    return x + min(max(lap(1 / eps), -3 / eps), 3 / eps)  # blame


# truth: leaks (the mean of two draws is narrower than either)
# left: averaged_draws(1.0, 1.0)
# right: averaged_draws(0.0, 1.0)
# event: out >= 1.5
@dp(eps="eps")
def averaged_draws(x: float, eps: float):
    return x + (lap(1 / eps) + lap(1 / eps)) / 2


# truth: private (scaling a unit draw gives scale 1 / eps, whatever its sign)
@dp(eps="eps")
def rescaled_draw(x: float, eps: float):
    return (eps * x - lap(1.0)) / eps


# truth: private (the largest of values that each move by 1 moves by 1)
@dp(eps="eps", private={"q": each(1)})
def exact_maximum(q: list[float], eps: float):
    return max(q) + lap(1 / eps)


# truth: leaks (the range can grow at both ends)
# left: exact_range([-1.0, 1.0], 1.0)
# right: exact_range([0.0, 0.0], 1.0)
# event: out >= 2
@dp(eps="eps", private={"q": each(1)})
def exact_range(q: list[float], eps: float):
    return max(q) - min(q) + lap(1 / eps)


# truth: private (the number of retries depends on the draws alone, and the kept draw is a fresh one)
@dp(eps="eps")
def harmless_retries(x: float, eps: float):
    tries = 1
    while random.random() < 0.5:
        tries += 1
    return tries, x + lap(1 / eps)


# truth: private (the two parts add up to the whole, so together they move by 1)
@dp(eps="eps")
def positive_and_negative_parts(x: float, eps: float):
    return max(x, 0) + lap(1 / eps), min(x, 0) + lap(1 / eps)
