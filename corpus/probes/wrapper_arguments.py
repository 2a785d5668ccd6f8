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

def remember(f):
    @functools.wraps(f)
    def wrapper(data, epsilon):
        wrapper.last_size = len(data)
        return f(data, epsilon)
    return wrapper
def per_group(f):
    def wrapper(data, epsilon, *thresholds):
        if not thresholds:
            return f(data, epsilon)
        return [f([x for x in data if x > t], epsilon) for t in thresholds]
    return wrapper
def sweep(f):
    def wrapper(data, epsilon, cap):
        if isinstance(cap, list):
            return [f(data, epsilon, c) for c in cap]
        return f(data, epsilon, cap)
    return wrapper
def autocap(f):
    def wrapper(data, epsilon, cap):
        if cap is None:
            cap = max(data, default=1.0)
        return f(data, epsilon, cap)
    return wrapper
def by_size(f):
    cache = {}
    def wrapper(data, epsilon):
        if len(data) not in cache:
            cache[len(data)] = f(data, epsilon)
        return cache[len(data)]
    return wrapper
def on_error(f):
    def wrapper(*args, **kwargs):
        try:
            return f(*args, **kwargs)
        except Exception:
            logging.error("failed on %r", args)
            raise
    return wrapper
def fill_cap(f):
    def wrapper(*args):
        if len(args) == 2:
            args = (*args, max(args[0], default=1.0))
        return f(*args)
    return wrapper
def inject(f):
    def wrapper(data, epsilon, **kwargs):
        kwargs.setdefault("cap", max(data, default=1.0))
        return f(data, epsilon, **kwargs)
    return wrapper
def fill_named(f):
    def wrapper(*args, **kwargs):
        if len(args) < 3 and kwargs.get("cap") is None:
            return f(*args, cap=max(args[0], default=1.0), **kwargs)
        return f(*args, **kwargs)
    return wrapper
def announce(f):
    @functools.wraps(f)
    def wrapper(*args, **kwargs):
        logging.info("calling %s", f.__name__)
        return f(*args, **kwargs)
    return wrapper
def nonnegative(f):
    @functools.wraps(f)
    def wrapper(*args, **kwargs):
        return max(0, round(f(*args, **kwargs)))
    return wrapper

# truth: leaks (remembered)
@dp(eps="epsilon", private={"data": rows()})
@remember
def remembered(data: list[float], epsilon: float):
    return len(data) + lap(1 / epsilon)

# truth: leaks (extra_positional)
@dp(eps="epsilon", private={"data": rows()})
@per_group
def extra_positional(data: list[float], epsilon: float):
    return len(data) + lap(1 / epsilon)

# truth: leaks (swept)
@dp(eps="epsilon", private={"data": rows()})
@sweep
def swept(data: list[float], epsilon: float, cap: float):
    return total(data, cap, epsilon)

# truth: leaks (wrapper_takes_none)
@dp(eps="epsilon", private={"data": rows()})
@autocap
def wrapper_takes_none(data: list[float], epsilon: float, cap: float):
    return total(data, cap, epsilon)

# truth: leaks (memo)
@dp(eps="epsilon", private={"data": rows()})
@by_size
def memo(data: list[float], epsilon: float):
    return len(data) + lap(1 / epsilon)

# truth: leaks (logs_failure)
@dp(eps="epsilon", private={"data": rows()})
@on_error
def logs_failure(data: list[float], epsilon: float):
    return len(data) + lap(1 / epsilon)

# truth: leaks (fewer_positional)
@dp(eps="epsilon", private={"data": rows()})
@fill_cap
def fewer_positional(data: list[float], epsilon: float, cap: float):
    return total(data, cap, epsilon)

# truth: leaks (injected)
@dp(eps="epsilon", private={"data": rows()})
@inject
def injected(data: list[float], epsilon: float, *, cap: float):
    return total(data, cap, epsilon)

# truth: leaks (dispatched)
@dp(eps="epsilon", private={"data": rows()})
@functools.singledispatch
def dispatched(data: Sequence[float], epsilon: float):
    return len(data) + lap(1 / epsilon)

@dispatched.register
def _(data: tuple, epsilon: float):
    return len(data)

# truth: private (p_announced)
@dp(eps="epsilon", private={"data": rows()})
@announce
def p_announced(data: list[float], epsilon: float):
    return len(data) + lap(1 / epsilon)

# truth: private (p_rounded)
@dp(eps="epsilon", private={"data": rows()})
@nonnegative
def p_rounded(data: list[float], epsilon: float):
    return len(data) + lap(1 / epsilon)

# truth: private (p_cached)
@dp(eps="epsilon", private={"data": rows()})
@functools.lru_cache(maxsize=None)
def p_cached(data: tuple[float, ...], epsilon: float):
    return len(data) + lap(1 / epsilon)
