import contextlib, copy, enum, math, statistics
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Optional, TypedDict, Literal
import numpy as np
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

# truth: leaks (the copy was clipped, and the original is summed)
@dp(eps="eps", private={"data": rows()})
def deep_copy_clip(data: list[list[float]], eps: float):
    safe = copy.deepcopy(data)
    for r in safe:
        if r:
            r[0] = min(max(r[0], 0.0), 1.0)
    return sum(r[0] for r in data if r) + lap(1 / eps)

# truth: leaks (noise goes on the copy, and the original is returned)
@dp(eps="eps", private={"t": l1(1)}, assume=["len(t) == 1", "len(t[0]) == 1"])
def deep_copy_noise(t: list[list[float]], eps: float):
    noisy = copy.deepcopy(t)
    noisy[0][0] += lap(1 / eps)
    return t[0][0]

# truth: private (noise goes on the copy, which is returned)
@dp(eps="eps", private={"t": l1(1)}, assume=["len(t) == 1", "len(t[0]) == 1"])
def p_deep_copy_public(t: list[list[float]], log: list[list[float]], eps: float):
    mine = copy.deepcopy(log)
    if mine:
        mine[0].append(t[0][0])
    return t[0][0] + lap(1 / eps)

# truth: leaks (the default field is infinite)
@dp(eps="eps", private={"data": rows()})
def self_ne_list(data: list[float], eps: float):
    return len(data) + lap(1 / eps), sum(1 for v in data if v != v)

# truth: leaks (NaN makes int fail, and is counted)
@dp(eps="eps", private={"data": rows()})
def int_of_nan(data: list[float], eps: float):
    total, bad = 0, 0
    for v in data:
        try:
            total += min(max(int(v), 0), 1)
        except (ValueError, OverflowError):
            bad += 1
    return total + lap(1 / eps), bad

# truth: leaks (cap=inf is not clipped, by isinf)
@dp(eps="eps", private={"data": rows()}, assume="cap > 0")
def isinf_cap(data: list[float], eps: float, cap: float = math.inf):
    if math.isinf(cap):
        cap = max(map(abs, data), default=1.0) + 1
    return sum(min(max(v, 0), cap) for v in data) + lap(cap / eps)

class Counterr:
    def __init__(self, eps: float, strict):
        self.eps, self.strict = eps, strict
    def _reject(self):
        if self.strict is None:
            raise ValueError("value out of range")
    # truth: leaks (raises iff a value is out of range)
    @dp(eps="self.eps", private={"data": rows()})
    def count(self, data: list[float]):
        if any(v > 1 for v in data):
            self._reject()
        return len(data) + lap(1 / self.eps)

# truth: leaks (raises iff there is an outlier and no handler)
@dp(eps="eps", private={"data": rows()})
def late_string(data: list[float], eps: float, on_outlier):
    for v in data:
        if v > 1:
            if on_outlier == "raise":
                raise ValueError("outlier")
    return len(data) + lap(1 / eps)

# truth: leaks (under local privacy the type of the answer is told)
@dp(eps="eps", private={"answer": anything()})
def local_index(answer, eps: float):
    try:
        v = answer["score"]
    except TypeError:
        return None
    return min(max(v, 0), 1) + lap(1 / eps)

# truth: leaks (a record without the field raises)
@dp(eps="eps", private={"data": rows()}, types={"data.cost": "float"})
def bare_except(data: list[dict], eps: float):
    try:
        costs = [r["cost"] for r in data]
    except:
        return None
    return len(costs) + lap(1 / eps)

# truth: leaks (a frozenset is told from a set)
@dp(eps="eps", private={"x": within(1)})
def frozen(x: float, tags: frozenset[str], eps: float):
    if isinstance(tags, frozenset):
        return x
    return x + lap(1 / eps)

# truth: leaks (the array path does not clip)
@dp(eps="eps", private={"data": rows()})
def type_name(data: Sequence[float], eps: float):
    if type(data) is tuple:
        return sum(data) + lap(1 / eps)
    return sum(min(max(v, 0), 1) for v in data) + lap(1 / eps)
