import contextlib, copy, enum, functools, math, numbers, operator, random
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Optional, TypedDict, Literal
import numpy as np
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

def clip(v, cap):
    return min(max(v, 0), cap)

def auto_cap(f):
    @functools.wraps(f)
    def wrapper(data, eps, cap=None):
        if cap is None:
            cap = max(data, default=1.0)
        return f(data, eps, cap)
    return wrapper

# truth: leaks (called without cap, the cap is the largest record)
@dp(eps="eps", private={"data": rows()})
@auto_cap
def wrapper_default(data: list[float], eps: float, cap: float):
    if cap <= 0:
        raise ValueError("cap")
    return sum(clip(v, cap) for v in data) + lap(cap / eps)

def infer_cap(f):
    @functools.wraps(f)
    def wrapper(data, *args, **kwargs):
        if "cap" not in kwargs:
            kwargs["cap"] = max(data, default=1.0)
        return f(data, *args, **kwargs)
    return wrapper

# truth: leaks (called without cap, the cap is the largest record)
@dp(eps="eps", private={"data": rows()})
@infer_cap
def filled_keyword(data: list[float], eps: float, *, cap: float):
    if cap <= 0:
        raise ValueError("cap")
    return sum(clip(v, cap) for v in data) + lap(cap / eps)

def pop_flag(options, name):
    return options.pop(name, False)

def debuggable(f):
    def wrapper(data, *args, **kwargs):
        if pop_flag(kwargs, "debug"):
            print(data)
        return f(data, *args, **kwargs)
    return wrapper

# truth: leaks (debug=True prints the data)
@dp(eps="eps", private={"data": rows()})
@debuggable
def helper_pops(data: list[float], eps: float):
    return len(data) + lap(1 / eps)

def run_logged(f, *args, verbose=False, **kwargs):
    if verbose:
        print("calling with", args)
    return f(*args, **kwargs)

def logged(f):
    @functools.wraps(f)
    def wrapper(*args, **kwargs):
        return run_logged(f, *args, **kwargs)
    return wrapper

# truth: leaks (verbose=True prints the data)
@dp(eps="eps", private={"data": rows()})
@logged
def helper_option(data: list[float], eps: float):
    return len(data) + lap(1 / eps)

def logged2(f):
    return functools.partial(run_logged, f)

# truth: leaks (verbose=True prints the data)
@dp(eps="eps", private={"data": rows()})
@logged2
def partial_option(data: list[float], eps: float):
    return len(data) + lap(1 / eps)

def resolve_auto(f):
    def wrapper(data: list[float], eps: float, cap: float | str):
        if cap == "auto":
            cap = max(data, default=1.0)
        return f(data, eps, cap)
    return wrapper

# truth: leaks (the wrapper accepts "auto")
@dp(eps="eps", private={"data": rows()})
@resolve_auto
def wrapper_widens(data: list[float], eps: float, cap: float):
    if cap <= 0:
        raise ValueError("cap")
    return sum(clip(v, cap) for v in data) + lap(cap / eps)

def switchable(f):
    def wrapper(data, eps):
        result = f(data, eps)
        if wrapper.trace:
            print(len(data))
        return result
    wrapper.trace = False
    return wrapper

# truth: leaks (enable_trace turns on printing)
@dp(eps="eps", private={"data": rows()})
@switchable
def switched(data: list[float], eps: float):
    return len(data) + lap(1 / eps)

def enable_trace():
    switched.trace = True

def clipped(lo, hi):
    def deco(f):
        @functools.wraps(f)
        def wrapper(data, *args, **kwargs):
            return f([min(max(v, lo), hi) for v in data], *args, **kwargs)
        return wrapper
    return deco

# truth: private (clipped by the decorator)
@dp(eps="eps", private={"data": rows()})
@clipped(0, 10)
def p_clipped(data: list[float], eps: float):
    return sum(data) + lap(10 / eps)

def positive_eps(f):
    @functools.wraps(f)
    def wrapper(*args, **kwargs):
        if kwargs.get("eps", 1.0) <= 0:
            raise ValueError("eps")
        return f(*args, **kwargs)
    return wrapper

# truth: private (validation only)
@dp(eps="eps", private={"data": rows()})
@positive_eps
def p_checked_keyword(data: list[float], eps: float = 1.0):
    return len(data) + lap(1 / eps)
