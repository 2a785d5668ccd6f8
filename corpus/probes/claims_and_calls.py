import contextlib, copy, enum, functools, logging, math, numbers, traceback
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Optional, TypedDict, TypeVar
import numpy as np
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

def unit(v):
    return min(max(v, 0), 1)

# truth: leaks (None passes the validation and does not clip)
@dp(eps="eps", private={"data": rows(bounds=(0, 100))}, assume="data.ndim == 1")
def validation_allows_none(data: np.ndarray, upper, eps: float):
    if upper is not None and upper <= 0:
        raise ValueError("upper must be positive")
    return np.clip(data, 0, upper).sum() + lap((upper or 1) / eps)

# truth: leaks (None passes the assert and means exact)
@dp(eps="eps", private={"data": rows()})
def assert_allows_none(data: list[float], k, eps: float):
    assert k is None or k >= 1
    if not k:
        return len(data)
    return len(data) + lap(k / eps)

# truth: leaks (a bad policy raises only if some value is large)
@dp(eps="eps", private={"data": rows()})
def closure_validation(data: list[float], fallback, eps: float):
    def usable():
        return fallback is not None or all(v <= 1 for v in data)
    if not usable():
        raise ValueError("no fallback")
    return len(data) + lap(1 / eps)

# truth: leaks (the message shows the size when no name is given)
@dp(eps="eps", private={"data": rows()})
def message_branch(data: list[float], name, k: int, eps: float):
    if k < 1:
        raise ValueError(f"bad k for {len(data) if name is None else name}")
    return len(data) + lap(1 / eps)

# truth: leaks (a failed validation prints the size)
@dp(eps="eps", private={"data": rows()})
def finally_validation(data: list[float], shift, eps: float):
    done = False
    try:
        if shift is None:
            raise ValueError("shift")
        done = True
    finally:
        if not done:
            print("failed on", len(data))
    return len(data) + shift + lap(1 / eps)

# truth: leaks (a failed validation leaves the exact count in the caller's dict)
@dp(eps="eps", private={"data": rows()})
def written_then_validation(data: list[float], out: list[float], shift, eps: float):
    noise = lap(1 / eps)
    out.append(len(data))
    if shift is None:
        raise ValueError("shift")
    out[-1] += noise

# truth: leaks (None meets the assumption)
@dp(eps="eps", private={"data": rows()}, assume="cap != 0")
def assume_unequal(data: list[float], cap, eps: float):
    if cap is None:
        return sum(data) + lap(1 / eps)
    return sum(min(max(v, 0), abs(cap)) for v in data) + lap(abs(cap) / eps)

# truth: leaks (None meets the assumption)
@dp(eps="eps", private={"data": rows()}, assume="not quiet")
def assume_falsy(data: list[float], quiet, eps: float):
    if quiet is None:
        print(len(data))
    return len(data) + lap(1 / eps)

# truth: leaks (eps=inf claims 10 and gives the exact count)
@dp(eps="min(eps, 10)", private={"data": rows()})
def capped_amount(data: list[float], eps: float):
    if math.isinf(eps):
        return len(data)
    return len(data) + lap(1 / min(eps, 10))

# truth: leaks (exact number of infinite values)
@dp(eps="eps", private={"data": rows()})
def below_inf(data: list[float], eps: float):
    return len(data) + lap(1 / eps), sum(1 for v in data if not -math.inf < v < math.inf)

# truth: leaks (0.1 and 0.4 are told apart; guessed as an integer there is one value)
@dp(eps="eps", private={"x": anything(bounds=(0, 0.5))})
def empty_guess(x, eps: float):
    p = 1 - math.exp(-eps)
    return x + np.random.geometric(p) - np.random.geometric(p)

def logged(f):
    @functools.wraps(f)
    def wrapper(*args, **kwargs):
        return f(*args, **kwargs)
    return wrapper

# truth: leaks (debug=True)
@dp(eps="eps", private={"data": rows()})
@logged
def wrapped_kwargs(data: list[float], eps: float, **options):
    if options.get("debug"):
        print(len(data))
    return len(data) + lap(1 / eps)

def noised(f):
    @functools.wraps(f)
    def wrapper(data, eps, raw=False):
        return f(data, eps) if raw else f(data, eps) + lap(1 / eps)
    return wrapper

# truth: leaks (raw=True)
# unless: type
@dp(eps="eps", private={"data": rows()})
@noised
def wrapper_option(data: list[float], eps: float):
    return len(data)

def traced(f):
    @functools.wraps(f)
    def wrapper(*args, **kwargs):
        print("calling with", kwargs)
        return f(*args, **kwargs)
    return wrapper

# truth: leaks (x passed by keyword is printed)
@dp(eps="eps", private={"x": within(1)})
@traced
def by_keyword(x: float, eps: float):
    return x + lap(1 / eps)

# truth: leaks (a query may return an int on one side)
@dp(eps="eps", private={"data": rows()}, sensitivity={"q": 1})
def query_int(data: list[float], q: Callable, eps: float):
    a = q(data)
    if isinstance(a, int):
        return a
    return a + lap(1 / eps)

# truth: private (weights)
@dp(eps="sum(budgets)", private={"data": rows()}, assume="all(e > 0 for e in budgets)")
def p_budgets(data: list[float], budgets: list[float]):
    return [len(data) + lap(1 / e) for e in budgets]

# truth: private (optional cap)
@dp(eps="eps", private={"data": rows()}, assume="cap is None or cap > 0")
def p_optional_cap(data: list[float], eps: float, cap=None):
    cap = cap or 1.0
    return sum(min(max(v, 0), cap) for v in data) + lap(cap / eps)

# truth: private (config dict)
@dp(eps="config['eps']", private={"data": rows()})
def p_config(data: list[float], config: dict):
    return len(data) + lap(1 / config["eps"])

# truth: private (validated)
@dp(eps="eps", private={"data": rows()})
def p_validated(data, eps, cap=1.0):
    if not isinstance(eps, (int, float)) or eps <= 0:
        raise ValueError(f"bad eps: {eps!r}")
    assert cap > 0
    return sum(min(max(v, 0), cap) for v in data) + lap(cap / eps)

# truth: private (wrapped)
@dp(eps="eps", private={"data": rows()})
@logged
def p_wrapped(data: list[float], eps: float, **options):
    return len(data) + lap(1 / eps)
