import datetime, enum, functools, logging, math, warnings
from collections.abc import Sequence
from typing import Any, NewType
import numpy as np
import pandas as pd
from dpcheck import dp, rows, anything, within

def lap(scale):
    return np.random.laplace(0, scale)

def total(data, cap, epsilon):
    return sum(min(max(x, 0), abs(cap)) for x in data) + lap(abs(cap) / epsilon)

def autocap(f):
    @functools.wraps(f)
    def wrapper(data, epsilon, limit=None):
        return f(data, epsilon, max(data, default=1.0) if limit is None else limit)
    return wrapper

def second(f):
    def wrapper(data, epsilon, cap):
        return f(data, epsilon, max(data, default=1.0) if cap == "auto" else cap)
    return wrapper

# truth: leaks (cap from the data)
@dp(eps="epsilon", private={"data": rows()})
@second
def wrapper_takes_auto(data: list[float], epsilon: float, cap: float):
    return total(data, cap, epsilon)

# truth: leaks (cap from the data)
@dp(eps="epsilon", private={"data": rows()})
@autocap
def renamed_option(data: list[float], epsilon: float, cap: float):
    return total(data, cap, epsilon)

# truth: leaks (cap from the data)
@dp(eps="epsilon", private={"data": rows()})
def variadic_nones(data: list[float], epsilon: float, bounds: tuple[float, ...] = (None, None)):
    hi = bounds[1]
    return total(data, max(data, default=1.0) if hi is None else hi, epsilon)

# truth: leaks (cap from the data)
@dp(eps="epsilon", private={"data": rows()})
def list_of_nones(data: list[float], epsilon: float, bounds: list[float] = [0, None]):
    hi = bounds[1]
    return total(data, max(data, default=1.0) if hi is None else hi, epsilon)

# truth: leaks (cap from the data)
# unless: type
@dp(eps="epsilon", private={"data": rows(bounds=(0, "cap"))})
def none_bound(data: list[float], epsilon: float, cap: float | None = None):
    if cap is None:
        cap = max(data, default=1.0)
    return sum(data) + lap(cap / epsilon)

# truth: leaks (cap from the data)
# unless: type
@dp(eps="epsilon", private={"data": rows()}, assume="cap > 0")
def assume_raises(data: list[float], epsilon: float, cap: float | None = None):
    if cap is None:
        cap = max(data, default=1.0)
    return total(data, cap, epsilon)
