"""Scales that look like constants, and are changed by other code."""

import numpy as np

from dpcheck import dp

SCALES = [1.0]


def shrink(scales):
    scales[0] = 0.1


shrink(SCALES)


# truth: leaks (`shrink` changes the list that it is given)
# left: changed_by_a_helper(1.0)
# right: changed_by_a_helper(0.0)
# event: out >= 1
@dp(eps=1.0)
def changed_by_a_helper(x: float):
    return x + np.random.laplace(0, SCALES[0])


SETTINGS = {"scale": 1.0}
CURRENT = SETTINGS
CURRENT["scale"] = 0.1


# truth: leaks (both names mean one dict)
# left: changed_through_an_alias(1.0)
# right: changed_through_an_alias(0.0)
# event: out >= 1
@dp(eps=1.0)
def changed_through_an_alias(x: float):
    return x + np.random.laplace(0, SETTINGS["scale"])


class Defaults:
    width = 1.0


for name in ("width",):
    setattr(Defaults, name, 0.1)


# truth: leaks (the attribute is set by name)
# left: changed_by_setattr(1.0)
# right: changed_by_setattr(0.0)
# event: out >= 1
@dp(eps=1.0)
def changed_by_setattr(x: float):
    return x + np.random.laplace(0, Defaults.width)


SPREAD = 1.0
try:
    import site_settings
except ImportError:
    SPREAD = 0.1


# truth: leaks (the import fails)
# left: changed_by_a_fallback(1.0)
# right: changed_by_a_fallback(0.0)
# event: out >= 1
@dp(eps=1.0)
def changed_by_a_fallback(x: float):
    return x + np.random.laplace(0, SPREAD)


BUDGET = 1.0


# truth: leaks (the claim took the first value, and the body reads the second)
# left: changed_after_the_claim(1.0)
# right: changed_after_the_claim(0.0)
# event: out >= 1
@dp(eps=BUDGET)
def changed_after_the_claim(x: float):
    return x + np.random.laplace(0, 1 / BUDGET)


BUDGET = 10.0


def counter():
    count = 0

    def step():
        nonlocal count
        count += 1
        return count

    return step


next_round = counter()


# truth: leaks (each call has less noise than the one before)
# left: changed_by_earlier_calls(1.0)
# right: changed_by_earlier_calls(0.0)
# event: out >= 1
@dp(eps=1.0)
def changed_by_earlier_calls(x: float):
    return x + np.random.laplace(0, 1 / next_round())
