import contextlib, enum, functools, json, logging, math, sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Optional
import numpy as np
import pandas as pd
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

# truth: leaks (a missing e-mail address is reported)
@dp(eps="eps", private={"df": rows()})
def text_cell_none(df: pd.DataFrame, eps: float):
    n = 0
    for email in df["email"]:
        if email is None:
            print("missing address")
        elif email.endswith(".edu"):
            n += 1
    return n + lap(1 / eps)

# truth: leaks (the exact number of gaps)
@dp(eps="eps", private={"s": rows()})
def nan_identity(s: pd.Series, eps: float):
    return len(s) + lap(1 / eps), sum(1 for v in s if v is np.nan)

# truth: leaks (the exact number of cells that are not text, such as NaN)
@dp(eps="eps", private={"df": rows()}, types={"df.city": "str | None"})
def optional_column(df: pd.DataFrame, eps: float):
    return len(df) + lap(1 / eps), sum(1 for c in df["city"] if c is None)

# truth: leaks (a record without a bonus raises KeyError)
# unless: type
@dp(eps="eps", private={"data": rows(bounds={"pay": (0, 1)})})
def unbounded_key(data: list[dict[str, float]], eps: float):
    return sum(r["pay"] + min(max(r["bonus"], 0), 1) for r in data) + lap(2 / eps)

# truth: leaks (the bounds are of the ratings, and a high item number raises)
@dp(eps="eps", private={"data": rows(bounds=(0, 5))})
def bounded_keys(data: list[dict[int, float]], eps: float):
    for ratings in data:
        for item in ratings:
            if item >= 1000:
                raise ValueError("unknown item")
    return len(data) + lap(1 / eps)

class Stat(enum.Flag):
    COUNT = 1
    SUM = 2

# truth: leaks (COUNT | SUM spends the budget twice)
@dp(eps="eps", private={"data": rows(bounds=(0, 1))})
def flag_union(data: list[float], which: Stat, eps: float):
    out = []
    if which != Stat.SUM:
        out.append(len(data) + lap(1 / eps))
    if which != Stat.COUNT:
        out.append(sum(data) + lap(1 / eps))
    return out

_UNSET = object()

# truth: leaks (with the sentinel, the cap comes from the data)
@dp(eps="eps", private={"data": rows()})
def sentinel_default(data: list[float], eps: float, cap: float = _UNSET):
    if cap is _UNSET:
        cap = max(data, default=1)
    return sum(min(max(x, 0), abs(cap)) for x in data) + lap(abs(cap) / eps)

@dataclass
class Config:
    eps: float
    cap: float = field(default=None)

# truth: leaks (no cap by default)
@dp(eps="config.eps", private={"data": rows()})
def field_default_none(data: list[float], config: Config):
    if config.cap is None:
        return sum(data) + lap(1 / config.eps)
    return len(data) + lap(1 / config.eps)

# truth: leaks (the default is a list, and then each threshold has the whole budget)
@dp(eps="eps", private={"data": rows()})
def list_default(data: list[float], eps: float, at: float = [0.0, 1.0, 2.0]):
    cuts = at if isinstance(at, list) else [at]
    return [sum(1 for x in data if x > c) + lap(1 / eps) for c in cuts]

# truth: leaks (a callable cap is computed from the data)
@dp(eps="eps", private={"data": rows()})
def callable_cap(data: list[float], eps: float, cap=1.0):
    c = abs(cap(data) if callable(cap) else cap)
    return sum(min(max(x, 0), c) for x in data) + lap(c / eps)

# truth: leaks (a set has no values, so its members are what moves)
@dp(eps="eps", private={"ages": each(1)})
def set_each(ages: set[int], eps: float):
    return sum(ages) + lap(0.001 / eps)

# truth: leaks (the weights may be negative)
@dp(eps="eps", private={"x": each(1)}, assume=["len(w) == len(x)", "sum(w) <= 1"])
def signed_weights(x: list[float], w: list[float], eps: float):
    return sum(a * b for a, b in zip(x, w)) + lap(1 / eps)

# truth: leaks (a generator of columns has no length, but the claim charges by the list)
@dp(eps="eps * len(set(cuts))", private={"data": rows()})
def distinct_amount(data: list[float], cuts: list[int], eps: float):
    return [sum(1 for x in data if x > c) + lap(1 / eps) for c in cuts]

# truth: leaks (the pair form has a negative lower end)
@dp(eps="eps", private={"data": rows()})
def match_bounds(data: list[float], bounds, eps: float):
    match bounds:
        case (lo, hi):
            pass
        case hi:
            lo = 0
    return sum(min(max(x, lo), hi) for x in data) + lap(abs(hi) / eps)

# truth: leaks (a tuple is a different branch for an Iterable field)
@dp(eps="eps", private={"data": rows()})
def match_mapping_option(data: list[float], options: Mapping[str, Any], eps: float):
    match options:
        case {"noise": False}:
            return len(data)
    return len(data) + lap(1 / eps)

# truth: private (a set of users)
@dp(eps="eps", private={"users": rows()})
def p_set(users: set[str], eps: float):
    return len(users) + lap(1 / eps)

# truth: private (weights bounded by assume)
@dp(eps="eps", private={"x": l1(1)}, assume=["len(w) == len(x)", "all(abs(v) <= 1 for v in w)"])
def p_weights(x: list[float], w: list[float], eps: float):
    return sum(a * b for a, b in zip(x, w)) + lap(1 / eps)

# truth: private (budgets by name)
@dp(eps="budget['count'] + budget['sum']", private={"data": rows(bounds=(0, 1))})
def p_budget_dict(data: list[float], budget: dict[str, float]):
    return len(data) + lap(1 / budget["count"]), sum(data) + lap(1 / budget["sum"])

# truth: private (sentinel for a public default)
@dp(eps="eps", private={"data": rows()})
def p_sentinel(data: list[float], eps: float, cap=_UNSET):
    c = 1.0 if cap is _UNSET else abs(cap)
    return sum(min(max(x, 0), c) for x in data) + lap(c / eps)

# truth: private (bounds from a public pair)
@dp(eps="eps", private={"data": rows(replace=True, bounds=("bounds[0]", "bounds[1]"))})
def p_pair_bounds(data: list[float], bounds: tuple[float, float], eps: float):
    lo, hi = bounds
    return sum(data) / len(data) + lap((hi - lo) / (len(data) * eps))
