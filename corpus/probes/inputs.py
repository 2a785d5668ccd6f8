import contextlib, copy, enum, math, statistics
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Optional, TypedDict, Literal
import numpy as np
from dpcheck import dp, rows, each, one, l1, within, anything

def lap(s):
    return np.random.laplace(0, s)

# truth: leaks (a list is a table by default, and its length comes back)
@dp(eps="eps")
def default_union(data: float | list[float], eps: float):
    if isinstance(data, list):
        return len(data)
    return data + lap(1 / eps)

# truth: leaks (one row of a matrix moves the sum by its width)
# unless: type
@dp(eps="eps", private={"x": rows(bounds=(0, 1))}, assume="x.ndim >= 1")
def ndim_at_least(x: np.ndarray, eps: float):
    return x.sum() + lap(1 / eps)

# truth: leaks (one row of a matrix moves the sum by its width)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))}, assume="x.ndim in (1, 2)")
def ndim_either(x: np.ndarray, eps: float):
    return x.sum() + lap(1 / eps)

# truth: leaks (three axes are allowed)
# unless: type
@dp(eps="eps", private={"x": rows(bounds=(0, 1))}, assume="x.ndim >= 2")
def ndim_three(x: np.ndarray, eps: float):
    return x[:, 0].sum() + lap(1 / eps)

# truth: leaks (the query sees rescaled rows)
@dp(eps="eps", private={"data": rows()}, sensitivity={"q": 1})
def query_after_change(data: list[list[float]], q: Callable, eps: float):
    for r in data:
        r.append(len(data))
    return q(data) + lap(1 / eps)

# truth: leaks (the original is summed, the copy was clipped)
@dp(eps="eps", private={"data": each(1)}, assume="len(data) == 1")
def deep_copy(data: list[list[float]], eps: float):
    safe = copy.deepcopy(data)
    safe[0].clear()
    return sum(data[0]) + lap(1 / eps)

# truth: leaks (only the person's own age is bounded)
@dp(eps="eps", private={"data": rows(bounds={"amount": (0, 1)})})
def nested_bound(data: list[dict], eps: float):
    return sum(r["amount"] / 2 + r["account"]["amount"] / 2 for r in data) + lap(1 / eps)

@dataclass
class Result:
    exact: int

def plain(obj):
    return obj.exact if hasattr(obj, "__dict__") else None

# truth: leaks (every dataclass has a __dict__)
@dp(eps="eps", private={"data": rows()})
def has_dict(data: list[float], eps: float):
    return len(data) + lap(1 / eps), plain(Result(len(data)))

# truth: leaks (the same, by the usual test for a dataclass)
@dp(eps="eps", private={"data": rows()})
def has_fields(data: list[float], eps: float):
    r = Result(len(data))
    if hasattr(r, "__dataclass_fields__"):
        return r.exact
    return len(data) + lap(1 / eps)

class Tally:
    def __init__(self, n):
        if n > 3:
            self.large = True

# truth: leaks (the attribute is set for large tables only)
@dp(eps="eps", private={"data": rows()})
def has_sometimes(data: list[float], eps: float):
    return hasattr(Tally(len(data)), "large")

# truth: leaks (a deque is a sequence to match)
@dp(eps="eps", private={"x": within(1)})
def match_deque(x: float, eps: float):
    match deque([x]):
        case [only]:
            return only
    return x + lap(1 / eps)

@dataclass
class Stat:
    exact: float = field(kw_only=True)
    noisy: float

@dataclass
class Stat2:
    noisy: float = field(kw_only=True)
    exact: float

# truth: leaks (kw_only fields are not in __match_args__)
@dp(eps="eps", private={"x": within(1)})
def match_kw_only(x: float, eps: float):
    match Stat2(x, noisy=x + lap(1 / eps)):
        case Stat2(first):
            return first

# truth: leaks (records of another shape are counted)
@dp(eps="eps", private={"data": rows()})
def match_rows(data, eps: float):
    total, odd = 0.0, 0
    for r in data:
        match r:
            case {"cost": c}:
                total += min(max(c, 0), 1)
            case _:
                odd += 1
    return total + lap(1 / eps), odd

# truth: leaks (rows of another width are counted)
@dp(eps="eps", private={"data": rows()})
def width_test(data, eps: float):
    total, odd = 0.0, 0
    for r in data:
        if len(r) != 2:
            odd += 1
            continue
        name, v = r
        total += min(max(v, 0), 1)
    return total + lap(1 / eps), odd

# truth: leaks (one bound makes it take the other from the data)
@dp(eps="eps", private={"data": rows()})
def short_bounds(data: list[float], eps: float, bounds=(0, 1)):
    if len(bounds) == 1:
        bounds = (bounds[0], max(data, default=1))
    lo, hi = bounds
    return sum(min(max(v, lo), hi) for v in data) + lap((abs(lo) + abs(hi) + 1) / eps)

# truth: leaks (fractions are counted exactly)
@dp(eps="eps", private={"data": rows()})
def fractions_counted(data, eps: float):
    odd = sum(1 for v in data if v != int(v))
    total = sum(min(max(v, 0), 1) for v in data if v == int(v))
    p = 1 - math.exp(-eps)
    return total + np.random.geometric(p) - np.random.geometric(p), odd

# truth: leaks (a None answer falls through unrandomised)
@dp(eps="math.log(3)", private={"answer": anything()})
def third_answer(answer):
    if answer not in (True, False):
        return "other"
    if np.random.random() < 0.75:
        return bool(answer)
    return not answer

# truth: leaks (an empty cell is counted; objects can be falsy)
@dp(eps="eps", private={"data": rows()})
def falsy_rows(data, eps: float):
    total, blank = 0.0, 0
    for r in data:
        if not r:
            blank += 1
        else:
            total += min(max(r.cost, 0), 1)
    return total + lap(1 / eps), blank

# truth: leaks (the attribute is optional)
@dp(eps="eps", private={"data": rows()})
def optional_attribute(data, eps: float):
    return sum(min(max(r.cost, 0), 1) for r in data) + lap(1 / eps), sum(1 for r in data if not hasattr(r, "zip"))

# truth: leaks (a defaultdict or Counter gives 0 and lets the exact value out)
@dp(eps="eps", private={"x": within(1)})
def mapping_default(x: float, scales: Mapping[str, float], eps: float):
    if "x" in scales:
        return x + lap(1 / eps)
    return x + lap(scales["x"])

# truth: leaks (the finally block replaces the noisy result)
@dp(eps="eps", private={"x": within(1)})
def finally_mutates(x: float, eps: float):
    out = [x + lap(1 / eps)]
    try:
        return out
    finally:
        out.append(x)

# truth: leaks (the last test of the loop prints)
@dp(eps="eps", private={"xs": each(1)})
def while_last(xs: list[float], eps: float):
    i, last = 0, 0.0
    while (last := sum(xs[:i])) is not None and i < len(xs):
        i += 1
    return last

class Mode(enum.Enum):
    COUNT = "count"
    SUM = "sum"

# truth: private (match on an enum)
@dp(eps="eps", private={"data": rows()})
def p_match_enum(data: list[float], eps: float, mode: Mode = Mode.COUNT):
    match mode:
        case Mode.COUNT:
            v = len(data)
        case Mode.SUM:
            v = sum(min(max(x, 0), 1) for x in data)
    return v + lap(1 / eps)

# truth: private (match on records)
@dp(eps="eps", private={"data": rows()})
def p_match_rows(data: list[tuple[str, float]], eps: float):
    total = 0.0
    for r in data:
        match r:
            case ("sale", v):
                total += min(max(v, 0), 1)
            case ("refund", v):
                total -= min(max(v, 0), 1)
    return total + lap(1 / eps)

# truth: private (starred pattern)
@dp(eps="eps", private={"xs": each(1)})
def p_match_star(xs: list[float], eps: float):
    match xs:
        case [first, *rest]:
            return first + lap(1 / eps)
    return None

# truth: private (number or list)
@dp(eps="eps", private={"x": l1(1)})
def p_scalar_or_list(x: float | list[float], eps: float):
    if isinstance(x, list):
        return [v + lap(1 / eps) for v in x]
    return x + lap(1 / eps)

# truth: private (local answer of three kinds)
@dp(eps="math.log(3)", private={"answer": anything()})
def p_optional_bit(answer: Optional[bool]):
    bit = answer is True
    return bit if np.random.random() < 0.75 else not bit

class Person(NamedTuple):
    age: int
    income: Optional[float] = None

# truth: private (optional field)
@dp(eps="eps", private={"data": rows()})
def p_namedtuple(data: Sequence[Person], eps: float):
    return sum(min(max(p.income or 0, 0), 1) for p in data if p.age >= 18) + lap(1 / eps)

# truth: private (the object is closed whatever happens)
@dp(eps="eps", private={"data": rows()})
def p_getattr(data: list[Person], eps: float, column: Literal["age", "income"] = "age"):
    return sum(1 for p in data if getattr(p, column)) + lap(1 / eps)

# truth: private (one axis is checked in the code)
@dp(eps="eps", private={"x": rows(bounds=(0, 1))})
def p_ndim(x: np.ndarray, eps: float):
    if x.ndim != 1:
        raise ValueError("one axis")
    return x.sum() + lap(1 / eps)
