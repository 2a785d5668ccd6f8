import contextlib, enum, functools, json, logging, math, sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Optional
import numpy as np
import pandas as pd
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

def debuggable(fn):
    @functools.wraps(fn)
    def wrapper(data, *args, **kwargs):
        debug = kwargs.pop("debug", False)
        result = fn(data, *args, **kwargs)
        return (result, len(data)) if debug else result
    return wrapper

# truth: leaks (debug=True gives the exact size)
@dp(eps="eps", private={"data": rows()})
@debuggable
def popped_option(data: list[float], eps: float):
    return len(data) + lap(1 / eps)

def log_call(name, *args, **kwargs):
    print(name, len(args), kwargs)

def audited(fn):
    def wrapper(*args, **kwargs):
        log_call("query", *args, **kwargs)
        return fn(*args, **kwargs)
    return wrapper

# truth: leaks (data=... is printed)
@dp(eps="eps", private={"data": rows()})
@audited
def helper_logs_keywords(data: list[float], eps: float):
    return len(data) + lap(1 / eps)

def with_noise(fn):
    def wrapper(*args, **kwargs):
        return fn(*args, **kwargs) + lap(kwargs.get("cap", 1.0))
    return wrapper

# truth: leaks (when cap is left out, the two defaults disagree)
@dp(eps=1, private={"data": rows()}, assume="cap > 0")
@with_noise
def omitted_keyword(data: list[float], *, cap: float = 100.0):
    return sum(min(max(x, 0), cap) for x in data)

class Verbose:
    def __init__(self, fn):
        self.fn = fn
    def __call__(self, data, eps, verbose=False):
        if verbose:
            print(len(data))
        return self.fn(data, eps)

# truth: leaks (verbose=True prints the size)
@dp(eps="eps", private={"data": rows()})
@Verbose
def class_wrapper_option(data: list[float], eps: float):
    return len(data) + lap(1 / eps)

def repeated(fn):
    def wrapper(data, eps, repeats=1):
        return [fn(data, eps) for _ in range(repeats)]
    return wrapper

def passthrough(fn):
    @functools.wraps(fn)
    def wrapper(*args, **kwargs):
        return fn(*args, **kwargs)
    return wrapper

# truth: leaks (repeats=5 spends five times the budget)
@dp(eps="eps", private={"data": rows()})
@passthrough
@repeated
def stacked_option(data: list[float], eps: float):
    return len(data) + lap(1 / eps)

def retry(times):
    def deco(fn):
        def wrapper(*args, **kwargs):
            for _ in range(times):
                try:
                    return fn(*args, **kwargs)
                except ValueError:
                    pass
            return None
        return wrapper
    return deco

# truth: leaks (three tries at a positive count)
@dp(eps="eps", private={"data": rows()})
@retry(3)
def retried(data: list[float], eps: float):
    n = len(data) + lap(1 / eps)
    if n < 10:
        raise ValueError("small")
    return n

def checked(fn):
    @functools.wraps(fn)
    def wrapper(data, eps, **kwargs):
        if eps <= 0:
            raise ValueError("eps")
        return fn(data, eps, **kwargs)
    return wrapper

# truth: private (validation only)
@dp(eps="eps", private={"data": rows()})
@checked
def p_checked(data: list[float], eps: float, *, rounded: bool = False):
    n = len(data) + lap(1 / eps)
    return round(n) if rounded else n

def safe(fn):
    def wrapper(*args, **kwargs):
        try:
            return fn(*args, **kwargs)
        except Exception:
            logging.error("query failed")
            return None
    return wrapper

# truth: private (only public failures)
@dp(eps="eps", private={"data": rows()})
@safe
def p_safe(data: list[float], eps: float):
    return len(data) + lap(1 / eps)
