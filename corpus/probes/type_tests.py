import contextlib, copy, enum, math, statistics
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Optional, TypedDict, Literal
import numpy as np
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

# truth: leaks (exact number of text cells)
@dp(eps="eps", private={"data": rows()})
def type_is_str(data, eps: float):
    bad = sum(1 for v in data if type(v) is str)
    return len(data) + lap(1 / eps), bad

# truth: leaks (whether any cell is None)
@dp(eps="eps", private={"data": rows()})
def none_in(data, eps: float):
    if None in data:
        raise ValueError("missing values")
    return sum(min(max(v, 0), 1) for v in data) + lap(1 / eps)

# truth: leaks (exact number of None)
@dp(eps="eps", private={"data": rows()})
def count_none(data, eps: float):
    return sum(min(max(v or 0, 0), 1) for v in data) + lap(1 / eps), data.count(None)

# truth: leaks (exact number of NaN)
@dp(eps="eps", private={"data": rows()})
def self_unequal(data: np.ndarray, eps: float):
    return len(data) + lap(1 / eps), int((data != data).sum())

# truth: leaks (exact number of None)
@dp(eps="eps", private={"data": rows()})
def nonetype(data, eps: float):
    return len(data) + lap(1 / eps), sum(1 for v in data if isinstance(v, type(None)))

# truth: leaks (a bool is an int, and is rejected)
@dp(eps="eps", private={"data": rows()})
def rejects_bool(data: list[int], eps: float):
    for v in data:
        if isinstance(v, bool):
            raise TypeError("not a count")
    return sum(min(max(v, 0), 1) for v in data) + lap(1 / eps)

# truth: leaks (the array path forgets the clipping)
@dp(eps="eps", private={"data": rows()})
def duck_array(data: Iterable[float], eps: float):
    if hasattr(data, "sum"):
        return data.sum() + lap(1 / eps)
    return sum(min(max(v, 0), 1) for v in data) + lap(1 / eps)

# truth: leaks (the set path forgets the noise)
@dp(eps="eps", private={"data": rows()})
def set_path(data: Collection[int], eps: float):
    if isinstance(data, (set, frozenset)):
        return len(data)
    return len(data) + lap(1 / eps)

# truth: leaks (the Counter path forgets the noise)
@dp(eps="eps", private={"counts": l1(1)})
def counter_path(counts: Mapping[str, int], eps: float):
    if isinstance(counts, Counter):
        return sum(counts.values())
    return sum(counts.values()) + lap(1 / eps)

# truth: leaks (np.float64 is a float, and returns early)
@dp(eps="eps", private={"x": within(1)})
def numpy_scalar(x: float, eps: float):
    if isinstance(x, np.floating):
        return x.item()
    return x + lap(1 / eps)

# truth: leaks (verbose=2 prints the exact count)
@dp(eps="eps", private={"data": rows()})
def verbosity(data: list[float], eps: float, verbose=False):
    if verbose:
        print("counting")
    if verbose > 1:
        print(len(data))
    return len(data) + lap(1 / eps)

# truth: leaks (with no fallback it raises iff some value is too large)
@dp(eps="eps", private={"data": rows()})
def late_validation(data: list[float], eps: float, fallback):
    total = 0.0
    for v in data:
        if v > 1:
            if fallback is None:
                raise ValueError("out of range, and no fallback")
            v = fallback
        total += min(max(v, 0), 1)
    return total + lap(1 / eps)

def check(policy):
    if not isinstance(policy, str):
        raise TypeError("policy")

# truth: leaks (a bad policy raises only when the table is not empty)
@dp(eps="eps", private={"data": rows()})
def late_assert(data: list[float], eps: float, cap):
    n = 0
    for v in data:
        assert cap is not None
        n += 1
    return n + lap(1 / eps)

# truth: leaks (cap=inf meets the assumption and gives the exact sum)
@dp(eps="eps", private={"data": rows()}, assume="cap > 0")
def infinite_cap(data: list[float], eps: float, cap: float):
    if cap == math.inf:
        return sum(data) + lap(1 / eps)
    return sum(min(max(v, 0), cap) for v in data) + lap(cap / eps)

# truth: leaks ("auto" meets the assumption)
@dp(eps="eps", private={"data": rows()}, assume="cap != 0")
def auto_cap(data: list[float], eps: float, cap):
    if cap == "auto":
        cap = max(data, default=1)
    cap = abs(cap)
    return sum(min(max(v, 0), cap) for v in data) + lap(cap / eps)

@dataclass
class Config:
    eps: float
    cap: float = None

# truth: leaks (the default Config does not clip)
@dp(eps="cfg.eps", private={"data": rows()})
def dataclass_none(data: list[float], cfg: Config):
    if cfg.cap is None:
        return sum(data) + lap(1 / cfg.eps)
    cap = abs(cfg.cap) + 1
    return sum(min(max(v, 0), cap) for v in data) + lap(cap / cfg.eps)

class Show(enum.Flag):
    COUNT = 1
    SUM = 2

# truth: leaks (COUNT | SUM spends eps twice)
@dp(eps="eps", private={"data": rows()})
def flags(data: list[float], eps: float, show: Show):
    if show == Show.COUNT:
        return len(data) + lap(1 / eps)
    if show == Show.SUM:
        return sum(min(max(v, 0), 1) for v in data) + lap(1 / eps)
    return len(data) + lap(1 / eps), sum(min(max(v, 0), 1) for v in data) + lap(1 / eps)

# truth: leaks (exact number of infinite values)
@dp(eps="eps", private={"data": rows()})
def abs_inf(data: list[float], eps: float):
    return len(data) + lap(1 / eps), sum(1 for v in data if abs(v) == math.inf)

# truth: private (dispatch on the type of a public input)
@dp(eps="eps", private={"data": rows()})
def p_dispatch(data: list[float], eps: float, label=None):
    if isinstance(label, str):
        print(label)
    return len(data) + lap(1 / eps)

# truth: private (None is skipped)
@dp(eps="eps", private={"data": rows()})
def p_skip_none(data, eps):
    if not isinstance(eps, (int, float)) or eps <= 0:
        raise ValueError("eps")
    return sum(min(max(v, 0), 1) for v in data if v is not None) + lap(1 / eps)

# truth: private (only numbers are kept)
@dp(eps="eps", private={"data": rows()})
def p_numbers_only(data, eps: float):
    return sum(min(max(v, 0), 1) for v in data if isinstance(v, (int, float))) + lap(1 / eps)

# truth: private (the same with a union of classes)
@dp(eps="eps", private={"data": rows()})
def p_union_class(data: list[float | str], eps: float):
    return sum(min(max(v, 0), 1) for v in data if isinstance(v, int | float)) + lap(1 / eps)

# truth: private (converted first)
@dp(eps="eps", private={"data": rows()})
def p_convert(data: Iterable[float], eps: float):
    if not isinstance(data, list):
        data = list(data)
    return len(data) + lap(1 / eps)
