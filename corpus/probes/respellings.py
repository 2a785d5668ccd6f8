import math
import numpy as np
from dpcheck import dp, rows

def unbounded(span):
    return abs(span) == float("inf")

# truth: leaks
@dp(eps=1)
def infinite_by_helper(x: float, low: float, high: float):
    if unbounded(high - low):
        return x
    return x + np.random.laplace(0, 1)

# truth: leaks
@dp(eps=1)
def sent_in_while(x: float):
    while (yield x + np.random.laplace(0, 1)):
        pass

# truth: leaks
@dp(eps=1, private={"cells": rows()})
def dirty_in_while(cells):
    i = bad = 0
    while i < len(cells):
        try:
            math.floor(cells[i])
        except (TypeError, ValueError):
            bad += 1
        i += 1
    return bad

# truth: leaks
@dp(eps=1)
def seeded_by_conditional(x: float, gen):
    gen = gen if gen else np.random.default_rng(7)
    return x + gen.laplace(0, 1)

# truth: leaks
@dp(eps=1)
def allowed_by_constant(x: float, kind="laplace"):
    if kind not in KINDS:
        raise ValueError("kind")
    return x + (np.random.laplace(0, 1) if kind else 0)

KINDS = ("laplace", None)
