"""diffprivlib's Laplace family and its tools."""

import diffprivlib as dpl
import numpy as np
from diffprivlib.mechanisms import Laplace, LaplaceBoundedDomain, LaplaceFolded

from dpcheck import anything, dp, l1, rows


# truth: private (a fresh draw for each cell, at the L1 sensitivity)
@dp(eps="epsilon", private={"cells": l1(2)})
def randomised_cells(cells: list[float], epsilon: float):
    mechanism = dpl.mechanisms.Laplace(epsilon=epsilon, sensitivity=2)
    return [mechanism.randomise(cell) for cell in cells]


# truth: leaks (a positive delta shrinks the scale, and the claim has none)
# left: laplace_with_delta(1.0, 0.5)
# right: laplace_with_delta(0.0, 0.5)
# event: out >= 1
@dp(eps="epsilon")
def laplace_with_delta(x: float, epsilon: float):
    return Laplace(epsilon=epsilon, delta=0.3, sensitivity=1).randomise(x)  # blame


# truth: private (folding into public bounds is post-processing)
@dp(eps=1.0)
def folded_count(records):
    return LaplaceFolded(epsilon=1.0, sensitivity=1, lower=0, upper=1000).randomise(min(len(records), 1000))


# truth: leaks (the declared sensitivity is 1, and the score ranges over 10)
# left: bounded_score(10.0)
# right: bounded_score(0.0)
# event: out >= 5
@dp(eps=1.0, private={"score": anything(bounds=(0, 10))})
def bounded_score(score: float):
    return LaplaceBoundedDomain(epsilon=1.0, sensitivity=1, lower=0, upper=10).randomise(score)  # blame


# The builder calls run only with diffprivlib 0.3.
# truth: private (the setters give Laplace noise of scale 1 / epsilon)
@dp(eps="epsilon")
def built_count(records, epsilon: float):
    return Laplace().set_epsilon(epsilon).set_sensitivity(1).randomise(len(records))


# truth: private (the library clips, and scales for one replaced value)
@dp(eps="epsilon", private={"tips": rows(replace=True)})
def total_tips(tips: list[float], epsilon: float):
    return dpl.tools.sum(np.array(tips), epsilon=epsilon, bounds=(0, 50))


# truth: leaks (the result is clamped to the number of rows)
# left: library_nonzero([True], 1.0)
# right: library_nonzero([], 1.0)
# event: out == 1
@dp(eps="epsilon")
def library_nonzero(flags: list[bool], epsilon: float):
    return dpl.tools.count_nonzero(np.array(flags), epsilon=epsilon)  # blame


# truth: private (fixed bins, calibrated for one added row)
@dp(eps="epsilon")
def library_histogram(ages: list[float], epsilon: float):
    return dpl.tools.histogram(ages, epsilon=epsilon, bins=3, range=(0, 90))


# truth: leaks (a replaced row changes two bins)
# left: library_histogram_replaced([5.0], 1.0)
# right: library_histogram_replaced([80.0], 1.0)
# event: out[0][0] >= 1 and out[0][2] == 0
@dp(eps="epsilon", private={"ages": rows(replace=True)})
def library_histogram_replaced(ages: list[float], epsilon: float):
    return dpl.tools.histogram(ages, epsilon=epsilon, bins=3, range=(0, 90))  # blame


# truth: leaks (the library takes its noise from a constant seed)
# left: seeded_library_mean([1.0])
# right: seeded_library_mean([0.0])
# event: out == dpl.tools.mean(np.ones(1), 1.0, (-9, 9), random_state=1)
@dp(eps=1.0, private={"values": rows(replace=True)})
def seeded_library_mean(values: list[float]):
    return dpl.tools.mean(np.array(values), epsilon=1.0, bounds=(-9, 9), random_state=1)  # blame
